//! Each kind of relation as a `SELECT`.

use super::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use super::numbers::{NARROW_SCALE, narrow_sum};
use super::scan::Rows;
use super::text::{Level, Lines, Sql, list};
use super::{Purpose, Writer};
use crate::backend::emit::{Said, Unsaid};
use crate::base::value::{Type, Value};
use crate::exec::plan::{Aggregate, Answer, Kind, RelationId, Role};
use crate::term::aggregate::{Parts, derived_aggregate};
use crate::term::{AggOp, Direction, Frame, Query, TableId, WindowOp};

impl Writer<'_> {
    pub(super) fn select(&self, relation: RelationId) -> Said<Lines> {
        let select = match self.flow.kind(relation) {
            Kind::Table(table) => self.table(relation, *table),
            Kind::Groups(aggregates) => self.groups(relation, aggregates),
            Kind::Quantiles(fractions) => self.quantiles(relation, fractions),
            Kind::Window(windows) => {
                let function = &windows.functions[0];
                let directions: Vec<Direction> = function.order.iter().map(|(_, direction)| *direction).collect();
                self.window(relation, function.op, function.ty, windows.partition.len(), &directions)
            }
            Kind::Join { left, right, equal } => Ok(self.pairs(relation, [*left, *right], *equal)),
            Kind::List => self.rows(relation).map(|rows| self.finish(relation, "SELECT", rows, Vec::new())),
            Kind::Unit | Kind::Answer(_) => unreachable!("nothing reads these by name"),
        };
        select.map_err(|unsaid| unsaid.in_term(self.flow.plan.relations[relation.0].term))
    }

    /// All that a relation's feeds deliver.
    fn rows(&self, relation: RelationId) -> Said<Rows> {
        let mut parts = self.flow[relation].feeds.iter().map(|feed| self.scan(feed)).collect::<Said<Vec<_>>>()?;
        Ok(if parts.len() == 1 { parts.remove(0) } else { self.subquery(relation, parts) })
    }

    /// The rows of all the parts, with each value computed into a column.
    fn subquery(&self, relation: RelationId, parts: Vec<Rows>) -> Rows {
        let stage = &self.flow[relation];
        let quote = |name: &str| self.dialect.quote(name);
        let mut spare = stage.names.clone();
        let known = stage.columns.iter().chain(&stage.values).cloned();
        let names = known.chain(std::iter::repeat_with(|| spare.fresh("step")));
        let names: Vec<String> = names.take(parts[0].values.len()).map(|name| quote(&name)).collect();
        let column = |(value, name): (&Sql, &String)| match value.constant {
            Some(_) if parts.len() == 1 => value.clone(),
            _ => Sql::atom(format!("{}.{name}", quote("fed")), value.ty),
        };
        let values = parts[0].values.iter().zip(&names).map(column).collect();
        let select = |part: Rows| {
            let items = part.values.iter().zip(&names).map(|(value, name)| named(&value.text, name));
            Lines::select("SELECT", items.collect()).then(part.clauses)
        };
        let all = parts.into_iter().map(select).reduce(|all, next| all.line("UNION ALL").then(next));
        Rows {
            values,
            clauses: all.unwrap_or_default().enclosed("FROM (".to_string(), format!(") AS {}", quote("fed"))),
        }
    }

    /// Selects the key from the first of the rows' values, and then these values.
    fn finish(&self, relation: RelationId, keyword: &str, rows: Rows, values: Vec<String>) -> Lines {
        let stage = &self.flow[relation];
        let keys = rows.values.iter().map(Sql::to_string).zip(&stage.columns[..stage.keys]);
        let all = keys.chain(values.into_iter().zip(&stage.values));
        let mut items: Vec<String> = all.map(|(text, name)| named(&text, &self.dialect.quote(name))).collect();
        if stage.is_tested && self.certain_key(relation).is_none() || items.is_empty() {
            let is_grouped = matches!(self.flow.kind(relation), Kind::Groups(_) | Kind::Quantiles(_));
            items.push(named(if is_grouped { "count(*)" } else { "1" }, &self.marker(relation)));
        }
        Lines::select(keyword, items).then(rows.clauses)
    }

    fn grouped(&self, relation: RelationId, rows: Rows, values: Vec<String>) -> Lines {
        let places: Vec<String> = (1..=self.flow[relation].keys).map(|place| place.to_string()).collect();
        let select = self.finish(relation, "SELECT", rows, values).clause("GROUP BY", &places);
        if places.is_empty() && !self.always_has_a_row(relation) { select.line("HAVING count(*) > 0") } else { select }
    }

    /// A table whose rows must be numbered, made distinct or given plain keys before they can be used.
    fn table(&self, relation: RelationId, id: TableId) -> Said<Lines> {
        let table = &self.flow.program.catalog[id];
        let stage = &self.flow[relation];
        let stored = &self.tables.trees[table.tree.0];
        let alias = self.dialect.quote("stored");
        let read = |field| stored.read(self.dialect, &alias, field);
        let key = table.key.iter().map(read).collect::<Said<Vec<_>>>()?;
        let mut columns: Vec<(String, &String)> = key.iter().map(Sql::to_string).zip(&stage.columns).collect();
        if key.is_empty() {
            columns.push((stored.row_number(self.dialect, &alias), &stage.columns[0]));
        }
        for index in (0..table.edges.len()).filter(|index| self.flow.is_used(relation, Role::Value(*index))) {
            columns.push((read(&table.edges[index])?.text, &stage.values[index]));
        }
        let items = columns.iter().map(|(text, name)| named(text, &self.dialect.quote(name))).collect();
        let keyword = if self.may_repeat(id) { "SELECT DISTINCT" } else { "SELECT" };
        let mut from = self.table_name(stored)?;
        // A view may order its rows differently for each choice of columns, so its numbers are those of the whole.
        if key.is_empty() && stored.is_view && stored.home == Some(self.dialect) {
            from = format!("(WITH whole AS MATERIALIZED (SELECT * FROM {from}) SELECT * FROM whole)");
        }
        let select = Lines::select(keyword, items).line(format!("FROM {from} AS {alias}"));
        let present = list(key.iter().map(|part| format!("{} IS NOT NULL", part.at(Level::Sum))), " AND ");
        Ok(if table.nested { select.line(format!("WHERE {present}")) } else { select })
    }

    fn pairs(&self, relation: RelationId, sides: [RelationId; 2], equal: usize) -> Lines {
        let quote = |name: &str| self.dialect.quote(name);
        let [left, right] = sides.map(|side| {
            let side = &self.flow[side];
            side.columns.iter().map(|column| format!("{}.{}", quote(&side.name), quote(column))).collect::<Vec<_>>()
        });
        let [(left, left_key), (right, right_key)] = [&left, &right].map(|all| all.split_at(all.len() - equal));
        let types = &self.flow.plan.relations[relation.0].types;
        let values = left.iter().chain(right).zip(types).map(|(text, ty)| Sql::atom(text, *ty)).collect();
        let [first, second] = sides.map(|side| quote(&self.flow[side].name));
        let equalities = list(left_key.iter().zip(right_key).map(|(left, right)| format!("{left} = {right}")), " AND ");
        let join = if equal == 0 { format!("CROSS JOIN {second}") } else { format!("JOIN {second} ON {equalities}") };
        self.finish(
            relation,
            "SELECT",
            Rows { values, clauses: Lines(vec![format!("FROM {first}"), join]) },
            Vec::new(),
        )
    }

    fn groups(&self, relation: RelationId, aggregates: &[Aggregate]) -> Said<Lines> {
        let mut rows = self.rows(relation)?;
        let keys = self.flow[relation].keys;
        // SQLite has no variance. A window gives each value's distance from its group's mean.
        let is_by_hand = |aggregate: &Aggregate| self.dialect == Sqlite && aggregate.op == AggOp::PreciseSquares;
        if aggregates.iter().any(is_by_hand) {
            let partition = partition_by(&rows.values[..keys]);
            for (input, _) in rows.values[keys..].iter_mut().zip(aggregates).filter(|pair| is_by_hand(pair.1)) {
                *input = Sql::atom(format!("({} - avg({input}) OVER ({partition}))", input.at(Level::Sum)), input.ty);
            }
            rows = self.subquery(relation, vec![rows]);
        }
        let is_narrow = self.purpose == Purpose::Narrow
            && self.flow[relation].feeds.iter().all(|feed| matches!(self.flow.kind(feed.scan), Kind::Table(_)));
        let value = |(input, aggregate): (&Sql, &Aggregate)| match (aggregate.op, input.ty) {
            _ if is_by_hand(aggregate) => Ok(format!("sum({input} * {input}) / nullif(count({input}) - 1, 0)")),
            (AggOp::Sum, Type::Decimal(..=NARROW_SCALE)) if is_narrow => Ok(narrow_sum(input)),
            (op, _) => self.aggregate(op, input, ""),
        };
        let values = rows.values[keys..].iter().zip(aggregates).map(value).collect::<Said<_>>()?;
        Ok(self.grouped(relation, rows, values))
    }

    /// `over` is empty, or a window with a space before it.
    fn aggregate(&self, op: AggOp, input: &Sql, over: &str) -> Said<String> {
        let dialect = self.dialect;
        let call = |name: &str| format!("{name}({input}){over}");
        let in_window = |what: &str| Err(Unsaid::new(format!("{what} over an ordered window")));
        Ok(match op {
            AggOp::Count if input.constant.as_ref().is_some_and(|value| !value.is_null()) => format!("count(*){over}"),
            AggOp::Count => call("count"),
            AggOp::Sum | AggOp::PreciseSum if dialect == DuckDb && !input.ty.is_exact() => call("fsum"),
            AggOp::Total if !over.is_empty() => format!("coalesce({}, 0)", call("sum")),
            AggOp::Sum | AggOp::PreciseSum | AggOp::Total => call("sum"),
            AggOp::Min if dialect == Postgres && input.ty == Type::Bool => call("bool_and"),
            AggOp::Max if dialect == Postgres && input.ty == Type::Bool => call("bool_or"),
            AggOp::Min => format!("min({}){over}", dialect.ordered(input)),
            AggOp::Max => format!("max({}){over}", dialect.ordered(input)),
            // Engines have no unrounded sums, so the sample variance stands in for the squares.
            AggOp::PreciseSquares if dialect == Sqlite => return in_window("a variance"),
            AggOp::PreciseSquares => call("var_samp"),
            derived_aggregate!() => {
                let ty = op.result_type(input.ty);
                let Parts { finish, aggregates } = op.parts(ty).expect("a derived aggregate has parts");
                let part = |op: &AggOp| Ok(Sql::atom(self.aggregate(*op, input, over)?, op.result_type(input.ty)));
                dialect.call(finish, ty, &aggregates.iter().map(part).collect::<Said<Vec<_>>>()?)?.text
            }
            AggOp::CountDistinct => match dialect {
                DuckDb => format!("count(DISTINCT {input}){over}"),
                Spark => format!("size({})", call("collect_set")),
                Postgres | Sqlite => return in_window("a distinct count"),
            },
            AggOp::Quantile(bits) => {
                let fraction = dialect.literal(&Value::Float(f64::from_bits(bits)), Type::Float)?;
                match dialect {
                    DuckDb => format!("quantile_cont({input}, {fraction}){over}"),
                    Spark => format!("percentile({input}, {fraction}){over}"),
                    Postgres if over.is_empty() => {
                        format!("percentile_cont({fraction}) WITHIN GROUP (ORDER BY {input})")
                    }
                    Postgres | Sqlite => return in_window("a median or quantile"),
                }
            }
        })
    }

    fn quantiles(&self, relation: RelationId, fractions: &[f64]) -> Said<Lines> {
        let mut rows = self.rows(relation)?;
        let keys = self.flow[relation].keys;
        if self.dialect != Sqlite {
            let value = |fraction: &f64| self.aggregate(AggOp::Quantile(fraction.to_bits()), &rows.values[keys], "");
            let values = fractions.iter().map(value).collect::<Said<_>>()?;
            return Ok(self.grouped(relation, rows, values));
        }
        let input = rows.values[keys].clone();
        let partition = partition_by(&rows.values[..keys]);
        let order = order_by(&self.sort_keys([(&input, Direction::Ascending)]));
        let places =
            [format!("row_number() OVER ({partition} {order}) - 1"), format!("count({input}) OVER ({partition}) - 1")];
        rows.values.extend(places.map(|text| Sql::new(text, Type::Int, Level::Sum)));
        let rows = self.subquery(relation, vec![rows]);
        let [input, place, last] = [0, 1, 2].map(|index| &rows.values[keys + index]);
        let value = |fraction: &f64| {
            let wanted = format!("{fraction:?} * {last}");
            let low = format!("max({input}) FILTER (WHERE {place} <= {wanted})");
            let high = format!("min({input}) FILTER (WHERE {place} >= {wanted})");
            format!("{low} + ({high} - {low}) * max({wanted} - CAST({wanted} AS INTEGER))")
        };
        let values = fractions.iter().map(value).collect();
        Ok(self.grouped(relation, rows, values))
    }

    fn window(&self, relation: RelationId, op: WindowOp, ty: Type, parts: usize, order: &[Direction]) -> Said<Lines> {
        let rows = self.rows(relation)?;
        let (element, rest) = rows.values.split_at(self.flow[relation].keys);
        let (partition, rest) = rest.split_at(parts);
        let measure = &rest[order.len()];
        let keeps_ties = match op.frame() {
            Some(frame) => !matches!(frame, Frame::Rows { .. }),
            None => matches!(op, WindowOp::Rank | WindowOp::DenseRank | WindowOp::PercentRank | WindowOp::CumeDist),
        };
        let tie_breakers = element.iter().filter(|_| !keeps_ties).map(|part| (part, Direction::Ascending));
        let mut keys = self.sort_keys(rest.iter().zip(order.iter().copied()).chain(tie_breakers));
        if keys.is_empty() && self.dialect == Spark {
            keys.push("NULL".to_string());
        }
        let frame = if op == WindowOp::Joined { Some(Frame::WHOLE) } else { op.frame() };
        let frame = frame.map(|frame| self.dialect.frame(frame, keys.is_empty())).transpose()?;
        let clauses = [partition_by(partition), order_by(&keys), frame.unwrap_or_default()];
        let over =
            |clauses: &[String]| format!(" OVER ({})", list(clauses.iter().filter(|clause| !clause.is_empty()), " "));
        let (unframed, over) = (over(&clauses[..2]), over(&clauses));
        let value = match op {
            WindowOp::RowNumber => format!("row_number(){over}"),
            WindowOp::Rank => format!("rank(){over}"),
            WindowOp::DenseRank => format!("dense_rank(){over}"),
            WindowOp::PercentRank => format!("percent_rank(){over}"),
            WindowOp::CumeDist => format!("cume_dist(){over}"),
            WindowOp::Tile(count) => format!("ntile({count}){over}"),
            WindowOp::Shift(by) => {
                format!("{}({measure}, {}){over}", if by < 0 { "lag" } else { "lead" }, by.unsigned_abs())
            }
            WindowOp::Nth(place, _) => format!("nth_value({measure}, {place}){over}"),
            WindowOp::Last(_) => format!("last_value({measure}){over}"),
            WindowOp::Joined => {
                let joined = match self.dialect {
                    Spark => format!("nullif(concat_ws('', collect_list({measure}){over}), '')"),
                    Sqlite => format!("group_concat({measure}, ''){over}"),
                    DuckDb | Postgres => format!("string_agg({measure}, ''){over}"),
                };
                format!("CASE WHEN row_number(){unframed} = 1 THEN {joined} END")
            }
            WindowOp::Aggregate(op, Frame::Rows { from: Some(from), to: Some(to) }) if from > to => {
                self.dialect.literal(&op.empty_value(), ty)?.text
            }
            WindowOp::Aggregate(op, _) => self.aggregate(op, measure, &over)?,
        };
        Ok(self.finish(relation, "SELECT", rows, vec![value]))
    }

    /// Leaves out constants, which an engine would take for places, and keys that came before.
    fn sort_keys<'k>(&self, keys: impl IntoIterator<Item = (&'k Sql, Direction)>) -> Vec<String> {
        let mut seen = foldhash::HashSet::default();
        let keys = keys.into_iter().filter(|(key, _)| key.constant.is_none() && seen.insert(&key.text));
        let direction = |direction| if direction == Direction::Descending { " DESC" } else { "" };
        keys.map(|(key, way)| format!("{}{} NULLS LAST", self.dialect.ordered(key), direction(way))).collect()
    }

    /// If it `is_counted`, a last column holds the number of rows before the limit.
    pub(super) fn answer(&self, relation: RelationId, answer: &Answer, query: &Query, is_counted: bool) -> Said<Lines> {
        let rows = self.rows(relation)?;
        let mut items = Vec::new();
        for (place, output) in answer.outputs.iter().zip(&query.columns) {
            let mut value = rows.values[*place].clone();
            if self.dialect == Sqlite && self.purpose == Purpose::Standalone && value.ty.scale() > 0 {
                value = self.dialect.cast(&value, Type::Float)?;
            }
            // A title is often an expression's own text, which may hold what Spark takes for a variable.
            let title = if self.dialect == Spark { output.name.replace("${", "$ {") } else { output.name.clone() };
            items.push(named(&value.text, &self.dialect.name(&title)?));
        }
        items.extend(is_counted.then(|| "count(*) OVER ()".to_string()));
        let order = self.sort_keys(answer.order.iter().map(|(place, direction)| (&rows.values[*place], *direction)));
        let select = Lines::select("SELECT", items).then(rows.clauses).clause("ORDER BY", &order);
        let most = if self.dialect == Spark { i32::MAX as u64 / 2 } else { i64::MAX as u64 / 4 };
        let limit = answer.limit.map(|limit| limit.max(is_counted.into()).min(most));
        Ok(match (limit, answer.offset.min(most)) {
            (None, 0) => select,
            (Some(limit), 0) => select.line(format!("LIMIT {limit}")),
            (limit, offset) => select.line(format!("LIMIT {} OFFSET {offset}", limit.unwrap_or(most))),
        })
    }
}

fn named(text: &str, name: &str) -> String {
    let is_that_column = text
        .strip_suffix(name)
        .and_then(|rest| rest.strip_suffix('.'))
        .is_some_and(|alias| alias.chars().all(|c| c.is_ascii_alphanumeric() || "_\"`".contains(c)));
    if is_that_column { text.to_string() } else { format!("{text} AS {name}") }
}

fn partition_by(keys: &[Sql]) -> String {
    let keys = list(keys.iter().filter(|key| key.constant.is_none()), ", ");
    if keys.is_empty() { keys } else { format!("PARTITION BY {keys}") }
}

fn order_by(keys: &[String]) -> String {
    if keys.is_empty() { String::new() } else { format!("ORDER BY {}", keys.join(", ")) }
}
