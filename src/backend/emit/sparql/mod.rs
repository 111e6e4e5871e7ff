//! Writes a query as SPARQL 1.1 over the triples that `export` writes. Each relation is a subquery.
//!
//! An unbound variable would join with every row, so wherever null is a key, an IRI stands in for it.

mod scalars;
pub mod vocabulary;

use foldhash::HashMap;

use super::flow::Flow;
use super::names::Names;
use super::{Said, Unsaid, within_limit};
use crate::base::diagnostic::Diagnostic;
use crate::base::value::Type;
use crate::exec::plan::{Aggregate, Answer, ColumnId, Expr, ExprId, Kind, RelationId, Role};
use crate::optimize::cardinality::Estimator;
use crate::term::aggregate::derived_aggregate;
use crate::term::{AggOp, Direction, Program, Query, TableId};
use scalars::Operand;
use vocabulary::{BASE, XSD, properties};

const NULL: &str = "treeq:null";
/// A variable that is never bound.
const NOTHING: &str = "?nothing";

type Lines = Vec<String>;

/// The program's first query.
pub fn query(program: &Program, estimator: &Estimator) -> Result<String, Diagnostic> {
    let flow = Flow::new(program, estimator, Names::default());
    let mut writer = Writer { flow: &flow, variables: Names::default() };
    let relation = flow.plan.answers[0];
    writer.variables.reserve(&NOTHING[1..]);
    let (query, Kind::Answer(answer)) = (&program.queries[0], flow.kind(relation)) else { unreachable!("an answer") };
    let lines = writer.answer(relation, answer, query).map_err(|unsaid| unsaid.report("SPARQL", program, query))?;
    Ok(format!("PREFIX xsd: <{XSD}>\nPREFIX treeq: <{BASE}>\n{}\n", lines.join("\n")))
}

struct Writer<'a> {
    flow: &'a Flow<'a>,
    variables: Names,
}

/// The variables that stand for one row of a relation.
#[derive(Clone)]
struct Row {
    /// Bound whenever the row is there.
    present: String,
    keys: Vec<String>,
    /// `None` where the value is not wanted.
    values: Vec<Option<String>>,
}

/// One feed's pattern, as far as it has been written.
struct Pattern {
    exprs: Vec<ExprId>,
    /// Under each look-up, and under `None` for the scan.
    rows: HashMap<Option<ExprId>, Row>,
    lines: Lines,
}

fn block(opening: &str, lines: Lines) -> Lines {
    let inner = lines.into_iter().map(|line| format!("  {line}"));
    [format!("{opening}{{")].into_iter().chain(inner).chain(["}".to_string()]).collect()
}

impl Writer<'_> {
    fn variable(&mut self, wish: &str) -> String {
        format!("?{}", self.variables.fresh(wish))
    }

    fn variables(&mut self, wishes: &[String]) -> Vec<String> {
        wishes.iter().map(|wish| self.variable(wish)).collect()
    }

    fn answer(&mut self, relation: RelationId, answer: &Answer, query: &Query) -> Said<Lines> {
        let outputs: Vec<String> = query.columns.iter().map(|column| self.variable(&column.name)).collect();
        let shown_as = |place: usize| answer.outputs.iter().position(|output| *output == place);
        let flow = self.flow;
        let named = |(place, wish): (usize, &String)| {
            shown_as(place).map_or_else(|| self.variable(wish), |at| outputs[at].clone())
        };
        let columns: Vec<String> = flow[relation].columns.iter().enumerate().map(named).collect();
        let shown = answer.outputs.iter().zip(&outputs).map(|(place, output)| match &columns[*place] {
            column if column == output => output.clone(),
            column => format!("({column} AS {output})"),
        });
        let opening = format!("SELECT {} WHERE ", shown.collect::<Vec<_>>().join(" "));
        let mut lines = block(&opening, self.feeds(relation, &[], &columns)?);
        let key = |(place, direction): &(usize, Direction)| {
            let way = if *direction == Direction::Descending { "DESC" } else { "ASC" };
            let is_flag = self.flow.plan.relations[relation.0].types[*place] == Type::Bool;
            let value = if is_flag { format!("xsd:integer({})", columns[*place]) } else { columns[*place].clone() };
            format!("ASC(IF(BOUND({}), 0, 1)) {way}({value})", columns[*place])
        };
        let order: Vec<String> = answer.order.iter().map(key).collect();
        lines.extend((!order.is_empty()).then(|| format!("ORDER BY {}", order.join(" "))));
        lines.extend(answer.limit.map(|limit| format!("LIMIT {limit}")));
        lines.extend((answer.offset > 0).then(|| format!("OFFSET {}", answer.offset)));
        Ok(lines)
    }

    /// Binds all that a relation's feeds deliver: first `keys`, where null has its stand-in, and then `values`.
    fn feeds(&mut self, relation: RelationId, keys: &[String], values: &[String]) -> Said<Lines> {
        let flow = self.flow;
        let mut patterns = Vec::new();
        for feed in &flow[relation].feeds {
            let exprs = flow.plan.exprs.closure([&feed.conditions[..], &feed.columns, &feed.inputs].concat());
            let mut pattern = Pattern { exprs, rows: HashMap::default(), lines: Vec::new() };
            let scanned = self.variables(&flow[feed.scan].columns[..flow[feed.scan].keys]);
            pattern.lines = self.mention(feed.scan, scanned, None, &mut pattern)?;
            for condition in &feed.conditions {
                let condition = self.value(*condition, &mut pattern)?.text;
                pattern.lines.push(format!("FILTER({condition})"));
            }
            for (index, (expr, variable)) in
                feed.columns.iter().chain(&feed.inputs).zip(keys.iter().chain(values)).enumerate()
            {
                let value = self.value(*expr, &mut pattern)?.text;
                let value = if index < keys.len() { format!("COALESCE({value}, {NULL})") } else { value };
                pattern.lines.push(format!("BIND({value} AS {variable})"));
            }
            patterns.push(pattern.lines);
        }
        if patterns.len() == 1 {
            return Ok(patterns.remove(0));
        }
        let opening = |index: usize| if index == 0 { "" } else { "UNION " };
        Ok(patterns.into_iter().enumerate().flat_map(|(index, lines)| block(opening(index), lines)).collect())
    }

    /// A pattern for the scanned relation, or for the one that `find` looks in.
    fn mention(
        &mut self,
        relation: RelationId,
        keys: Vec<String>,
        find: Option<ExprId>,
        pattern: &mut Pattern,
    ) -> Said<Lines> {
        let flow = self.flow;
        let is_read = |index: usize| {
            let column = ColumnId { relation, role: Role::Value(index) };
            let read = find.map_or(Expr::Own(column), |find| Expr::Gather(column, find));
            pattern.exprs.iter().any(|expr| flow.plan.exprs[*expr] == read)
        };
        let values =
            flow[relation].values.iter().enumerate().map(|(index, name)| is_read(index).then(|| self.variable(name)));
        let row = Row { values: values.collect(), present: self.variable(&flow[relation].name), keys };
        let lines =
            self.relation(relation, &row).map_err(|unsaid| unsaid.in_term(flow.plan.relations[relation.0].term))?;
        pattern.rows.insert(find, row);
        if lines.iter().map(String::len).sum::<usize>() > super::MAX_TEXT_BYTES {
            return Err(Unsaid::new("a query that repeats its subqueries so often"));
        }
        Ok(lines)
    }

    fn relation(&mut self, relation: RelationId, row: &Row) -> Said<Lines> {
        let flow = self.flow;
        let subquery = |lines: Lines| {
            block("", block(&format!("SELECT {} (true AS {}) WHERE ", row.keys.join(" "), row.present), lines))
        };
        Ok(match flow.kind(relation) {
            Kind::Table(table) => self.table(*table, row),
            Kind::Unit => Vec::new(),
            Kind::Groups(aggregates) => block("", self.groups(relation, aggregates, row)?),
            Kind::List => subquery(self.feeds(relation, &row.keys, &[])?),
            Kind::Join { left, right, equal } => {
                let shared = self.variables(&vec!["shared".to_string(); *equal]);
                let (first, second) = row.keys.split_at(flow[*left].keys - equal);
                let mut side = |side: RelationId, keys: &[String]| {
                    let row =
                        Row { present: self.variable("each"), keys: [keys, &shared].concat(), values: Vec::new() };
                    self.relation(side, &row)
                };
                subquery([side(*left, first)?, side(*right, second)?].concat())
            }
            Kind::Quantiles(_) => return Err(Unsaid::new("a median or quantile")),
            Kind::Window(_) => return Err(Unsaid::new("an ordered window")),
            Kind::Answer(_) => unreachable!("nothing reads an answer"),
        })
    }

    fn table(&self, table: TableId, row: &Row) -> Lines {
        let catalog = &self.flow.program.catalog;
        let element = &row.present;
        let properties = properties(catalog, table);
        let (keys, edges) = properties.split_at(row.keys.len());
        let keys = keys.iter().zip(&row.keys).map(|(property, key)| format!("{element} {property} {key} ."));
        let edge = |(property, value): (&String, &Option<String>)| {
            value.as_ref().map(|value| format!("OPTIONAL {{ {element} {property} {value} }}"))
        };
        keys.chain(edges.iter().zip(&row.values).filter_map(edge)).collect()
    }

    fn groups(&mut self, relation: RelationId, aggregates: &[Aggregate], row: &Row) -> Said<Lines> {
        let flow = self.flow;
        let labels: Vec<String> = flow[relation].feeds[0].inputs.iter().map(|input| flow.label(*input)).collect();
        let inputs = self.variables(&labels);
        let mut lines = self.feeds(relation, &row.keys, &inputs)?;
        let mut shown = row.keys.clone();
        let grouping = (!row.keys.is_empty()).then(|| format!("GROUP BY {}", row.keys.join(" ")));
        for (index, (aggregate, input)) in aggregates.iter().zip(&inputs).enumerate() {
            let Some(variable) = &row.values[index] else { continue };
            let count = format!("COUNT({input})");
            // One unbound value would make the whole aggregate an error, so each gets a neutral stand-in.
            // No free variable may stand beside an aggregate, so `1 / 0` is what gives null here.
            let value = match aggregate.op {
                AggOp::Count => count.clone(),
                AggOp::Min if aggregate.ty == Type::Bool => format!("MIN(COALESCE(xsd:integer({input}), 1)) = 1"),
                AggOp::Max if aggregate.ty == Type::Bool => format!("MAX(COALESCE(xsd:integer({input}), 0)) = 1"),
                AggOp::Min => format!("MIN(COALESCE({input}, {}))", greatest(aggregate.ty)),
                AggOp::Max => format!("MAX(COALESCE({input}, {NULL}))"),
                AggOp::PreciseSquares => {
                    let again = self.variables(&labels);
                    let mean = self.variable("mean");
                    let average = format!("SUM(COALESCE({0}, 0e0)) / COUNT({0})", again[index]);
                    let opening = format!("SELECT {} ({average} AS {mean}) WHERE ", row.keys.join(" "));
                    let means = block(&opening, self.feeds(relation, &row.keys, &again)?);
                    lines = [block("", lines), block("", means.into_iter().chain(grouping.clone()).collect())].concat();
                    let squares = format!("SUM(COALESCE(({input} - {mean}) * ({input} - {mean}), 0))");
                    format!("IF({count} > 1, {squares} / ({count} - 1), 1 / 0)")
                }
                AggOp::Sum | AggOp::Total | AggOp::PreciseSum => format!("SUM(COALESCE({input}, 0))"),
                AggOp::CountDistinct | AggOp::Quantile(_) | derived_aggregate!() => {
                    unreachable!("a plan's groups hold only aggregates that merge")
                }
            };
            let value =
                if aggregate.op.is_zero_when_empty() { value } else { format!("IF({count} > 0, {value}, 1 / 0)") };
            shown.push(format!("({value} AS {variable})"));
        }
        shown.push(format!("(COUNT(*) AS {})", row.present));
        let mut lines = block(&format!("SELECT {} WHERE ", shown.join(" ")), lines);
        let may_be_empty = flow[relation].is_scanned || flow[relation].is_tested;
        lines.extend(grouping.or_else(|| may_be_empty.then(|| "HAVING (COUNT(*) > 0)".to_string())));
        Ok(lines)
    }

    fn row(&mut self, find: ExprId, pattern: &mut Pattern) -> Said<Row> {
        if !pattern.rows.contains_key(&Some(find)) {
            let flow = self.flow;
            let Expr::Find(relation, parts) = &flow.plan.exprs[find] else {
                unreachable!("only a look-up gives a row")
            };
            let mut keys = Vec::new();
            for (part, name) in parts.iter().zip(&flow[*relation].columns) {
                let value = self.value(*part, pattern)?.text;
                let key = self.variable(name);
                pattern.lines.push(format!("BIND(COALESCE({value}, {NULL}) AS {key})"));
                keys.push(key);
            }
            let lines = self.mention(*relation, keys, Some(find), pattern)?;
            pattern.lines.extend(block("OPTIONAL ", lines));
        }
        Ok(pattern.rows[&Some(find)].clone())
    }

    fn value(&mut self, expr: ExprId, pattern: &mut Pattern) -> Said<Operand> {
        let flow = self.flow;
        let exprs = &self.flow.plan.exprs;
        let read = |row: &Row, column: &ColumnId| match column.role {
            Role::Key(index) if flow[column.relation].nullable[index] => {
                format!("IF(isIRI({0}), {NOTHING}, {0})", row.keys[index])
            }
            Role::Key(index) => row.keys[index].clone(),
            Role::Value(index) => row.values[index].clone().expect("each value that is read has a variable"),
            Role::Memo(_) => unreachable!("a plan as written has no memo"),
        };
        let text = match &exprs[expr] {
            Expr::Const(value) => scalars::literal(value),
            Expr::Own(column) => read(&pattern.rows[&None], column),
            Expr::Gather(column, find) => read(&self.row(*find, pattern)?, column),
            Expr::Find(..) => self.row(expr, pattern)?.present,
            Expr::Call(prim, args) => {
                let args = args.iter().map(|arg| self.value(*arg, pattern)).collect::<Said<Vec<_>>>()?;
                scalars::call(*prim, exprs.ty(expr), &args).map_err(|unsaid| unsaid.in_term(exprs.term(expr)))?
            }
        };
        within_limit(&text)?;
        Ok(Operand { text, ty: exprs.ty(expr), constant: exprs.as_constant(expr).cloned() })
    }
}

/// A value that no other of the type exceeds.
fn greatest(ty: Type) -> &'static str {
    match ty {
        Type::Text => "\"\\U0010FFFF\"",
        Type::Date => "\"999999-12-31\"^^xsd:date",
        Type::Timestamp => "\"999999-12-31T00:00:00\"^^xsd:dateTime",
        _ => "\"INF\"^^xsd:double",
    }
}
