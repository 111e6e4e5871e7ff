//! Unnests subqueries. Each is computed once, for all the values that it takes from outside, and then looked up.
//!
//! Where it only equates those values with its own, its own are the keys. Otherwise it is joined with the different
//! values that occur outside, as in Neumann and Kemper, "Unnesting Arbitrary Queries" (2015).

use super::{define, define_step, reading};
use crate::base::diagnostic::Span;
use crate::sql::algebra::{
    Body, Expr, Function, Grouping, Nulls, Op, Outcome, Probe, Query, RelationId, Rows, Select, SubqueryUse, place_in,
    unsupported,
};
use crate::sql::relations::Relations;

/// What tells the rows of one outer value from those of another.
struct Key {
    inside: Expr,
    outside: Expr,
    nulls: Nulls,
}

/// A subquery as a relation, whose first columns are its keys.
struct Keyed {
    relation: RelationId,
    keys: Vec<Key>,
}

struct Unnester<'r, 's> {
    relations: &'r mut Relations<'s>,
    /// They include every row for which a subquery is asked.
    outer: Rows,
}

pub fn remove(relations: &mut Relations, select: &mut Select) -> Outcome<()> {
    let mut unnester = Unnester { relations, outer: Rows::default() };
    for place in 0..select.rows.optional.len() {
        // The `on` of a left join is about its own table too, whose rows are then taken as an inner join's.
        let (instance, on) = &select.rows.optional[place];
        let mut outer = Rows { optional: select.rows.optional[..place].to_vec(), ..select.rows.clone() };
        outer.inner.push(*instance);
        let known = outer.instances().filter(|known| known != instance).collect();
        outer.conditions.retain(|condition| condition.instances().is_subset(&known));
        outer.conditions.extend(on.iter().cloned());
        unnester.ask_for(outer);
        select.rows.optional[place].1.iter_mut().try_for_each(|condition| unnester.unnest(condition, true))?;
    }
    unnester.ask_for(select.rows.clone());
    select.rows.conditions.iter_mut().try_for_each(|condition| unnester.unnest(condition, true))?;
    // A key and the items that repeat it must stay the same expression.
    let mut done: Vec<(Expr, Expr)> = Vec::new();
    for key in select.grouping.iter_mut().flat_map(|grouping| &mut grouping.keys).filter(|key| key.has(Op::is_subquery))
    {
        let written = key.clone();
        unnester.unnest(key, false)?;
        done.push((written, key.clone()));
    }
    for item in select.items.iter_mut().filter(|item| item.has(Op::is_subquery)) {
        let written = item.clone();
        item.replace(&mut |part| Some(done.iter().find(|(written, _)| written == part)?.1.clone()));
        unnester.unnest(item, false)?;
        done.push((written, item.clone()));
    }
    for expr in select.outputs_mut() {
        expr.replace(&mut |part| Some(done.iter().find(|(written, _)| written == part)?.1.clone()));
        unnester.unnest(expr, false)?;
    }
    Ok(())
}

impl Unnester<'_, '_> {
    fn ask_for(&mut self, mut rows: Rows) {
        rows.conditions.retain(|condition| !condition.has(Op::is_subquery));
        self.outer = rows;
    }

    /// In a `condition`, null and false have the same effect.
    fn unnest(&mut self, expr: &mut Expr, is_condition: bool) -> Outcome<()> {
        self.relations.enter(expr.span)?;
        self.unnest_parts(expr, is_condition)?;
        self.relations.leave();
        Ok(())
    }

    fn unnest_parts(&mut self, expr: &mut Expr, is_condition: bool) -> Outcome<()> {
        let passes_on = is_condition && matches!(expr.op, Op::And | Op::Or);
        expr.args.iter_mut().try_for_each(|arg| self.unnest(arg, passes_on))?;
        let Op::Subquery(usage, index) = expr.op else { return Ok(()) };
        let (query, span) = (self.relations.subqueries[index].clone(), expr.span);
        let (tested, arguments) = expr.args.split_at(match usage {
            SubqueryUse::Value | SubqueryUse::Exists => 0,
            SubqueryUse::In(count) => count,
            SubqueryUse::Any(_) => 1,
        });
        let new = match (usage, query.body) {
            (SubqueryUse::Value, body) if arguments.is_empty() => {
                Expr::of(Op::Value(define(self.relations, "subquery", Query { body, ..query })?), [])
            }
            (_, Body::Select(select)) if select.is_total() && !arguments.is_empty() => {
                self.of_total(usage, *select, tested, arguments, span)?
            }
            (_, Body::Select(select)) => self.of_rows(usage, *select, tested, arguments, is_condition, span)?,
            (_, body) => {
                let relation = define(self.relations, "subquery", Query { body, ..query })?;
                let select = reading(self.relations, relation, span)?;
                self.of_rows(usage, select, tested, arguments, is_condition, span)?
            }
        };
        *expr = self.relations.copy(&new, span)?;
        Ok(())
    }

    /// An aggregate with no keys has a row even for an outer value that matches none, so its aggregates are looked up
    /// one by one, and the rest is computed outside.
    fn of_total(
        &mut self,
        usage: SubqueryUse,
        mut select: Select,
        tested: &[Expr],
        arguments: &[Expr],
        span: Span,
    ) -> Outcome<Expr> {
        if select.has_windows()
            || select.offset.is_some()
            || select.limit.as_ref().is_some_and(|limit| *limit != Expr::literal("1"))
        {
            return unsupported("a window or a limit on a correlated total", span);
        }
        let (mut items, mut having) = (std::mem::take(&mut select.items), std::mem::take(&mut select.having));
        let mut aggregates = vec![Expr::aggregate("count", [])];
        for expr in items.iter().chain(&having) {
            expr.visit(&mut |part| {
                if part.op.is_aggregate() {
                    place_in(&mut aggregates, part);
                }
            });
        }
        let keyed = self.keyed(
            Select { items: aggregates.clone(), order: Vec::new(), limit: None, distinct: false, ..select },
            arguments,
        )?;
        for expr in items.iter_mut().chain(&mut having) {
            expr.replace(&mut |part| match &part.op {
                Op::Parameter(place) => Some(arguments[*place].clone()),
                Op::Aggregate(function) => {
                    let value = keyed.lookup(aggregates.iter().position(|known| known == part)?);
                    Some(if function.name.starts_with("count") { or_else(value, "0") } else { value })
                }
                _ => None,
            });
            self.unnest(expr, false)?;
        }
        let (value, otherwise) = match usage {
            SubqueryUse::Value => (items.remove(0), "null"),
            SubqueryUse::Exists => (Expr::literal("true"), "false"),
            SubqueryUse::In(_) => {
                (Expr::all_of(tested.iter().cloned().zip(items).map(|(a, b)| a.infix("=", b)).collect()), "false")
            }
            SubqueryUse::Any(sign) => (tested[0].clone().infix(sign, items.remove(0)), "false"),
        };
        Ok(if having.is_empty() {
            value
        } else {
            Expr::of(Op::Case, [Expr::all_of(having), value, Expr::literal(otherwise)])
        })
    }

    fn of_rows(
        &mut self,
        usage: SubqueryUse,
        mut select: Select,
        tested: &[Expr],
        arguments: &[Expr],
        is_condition: bool,
        span: Span,
    ) -> Outcome<Expr> {
        if usage == SubqueryUse::Exists && !(select.distinct && select.offset.is_some()) {
            (select.items, select.order, select.distinct) = (vec![Expr::literal("true")], Vec::new(), false);
        }
        let keyed = self.keyed(select, arguments)?;
        let value = match (usage, tested) {
            (SubqueryUse::Value, _) => return Ok(keyed.lookup(0)),
            (SubqueryUse::Exists, _) => return Ok(keyed.matches(&[])),
            (SubqueryUse::In(_), _) if is_condition => return Ok(keyed.matches(tested)),
            (_, [value]) => value.clone(),
            _ => return unsupported("a test of several columns with `not in`, or as a value,", span),
        };
        // What is not true is unknown if a null was compared, and otherwise false.
        let [count, present, least, greatest] = self.summary(&keyed, span)?;
        let is_true = match usage {
            SubqueryUse::Any(sign @ ("<" | "<=")) => value.clone().infix(sign, greatest),
            SubqueryUse::Any(sign @ (">" | ">=")) => value.clone().infix(sign, least),
            SubqueryUse::Any(sign) => {
                Expr::of(Op::Or, [value.clone().infix(sign, least), value.clone().infix(sign, greatest)])
            }
            _ => keyed.matches(tested),
        };
        let has_rows = count.clone().infix(">", Expr::literal("0"));
        let met_null = Expr::of(Op::Or, [value.inside(Op::IsNull), present.infix("<", count)]);
        let is_unknown = Expr::of(Op::And, [has_rows, met_null]);
        Ok(Expr::of(
            Op::Case,
            [is_true, Expr::literal("true"), is_unknown, Expr::literal("null"), Expr::literal("false")],
        ))
    }

    /// For each outer value: the number of rows, and the number, the least and the greatest of their values.
    fn summary(&mut self, keyed: &Keyed, span: Span) -> Outcome<[Expr; 4]> {
        let mut select = reading(self.relations, keyed.relation, span)?;
        let value = select.items.split_off(keyed.keys.len()).remove(0);
        select.grouping = Some(Grouping { keys: select.items.clone(), sets: None });
        select.items.push(Expr::aggregate("count", []));
        select.items.extend(["count", "min", "max"].map(|name| Expr::aggregate(name, [value.clone()])));
        let relation = define_step(self.relations, "summary", select)?;
        let (probe, values) = keyed.probe();
        let lookup = |column| {
            Expr::of(Op::Lookup(Probe { relation, ..probe.clone() }, keyed.keys.len() + column), values.clone())
        };
        Ok([0, 1, 2, 3].map(lookup))
    }

    /// Computes the select for every outer value at once.
    fn keyed(&mut self, mut select: Select, arguments: &[Expr]) -> Outcome<Keyed> {
        let keys = match equated_keys(&select, arguments) {
            Some((keys, conditions)) => {
                select.rows.conditions = conditions;
                keys
            }
            None => self.join_outer_values(&mut select, arguments)?,
        };
        let inside: Vec<Expr> = keys.iter().map(|key| key.inside.clone()).collect();
        if !keys.is_empty() {
            for_each_key(&mut select, &inside)?;
        }
        Ok(Keyed { relation: define_step(self.relations, "subquery", select)?, keys })
    }

    fn join_outer_values(&mut self, select: &mut Select, arguments: &[Expr]) -> Outcome<Vec<Key>> {
        if let Some(window) = arguments.iter().find_map(|argument| argument.find(Op::is_window)) {
            return unsupported("a window that a subquery reads", window.span);
        }
        let values = Select { distinct: true, ..Select::new(self.outer.clone(), arguments.to_vec(), select.span) };
        let values = define_step(self.relations, "outer_values", values)?;
        let Select { rows, items, .. } = reading(self.relations, values, select.span)?;
        select.rows.combine(rows);
        select.replace(|expr| if let Op::Parameter(place) = expr.op { Some(items[place].clone()) } else { None });
        let key = |(inside, outside): (Expr, &Expr)| Key { inside, outside: outside.clone(), nulls: Nulls::Match };
        Ok(items.into_iter().zip(arguments).map(key).collect())
    }
}

/// The keys and the other conditions, if the select uses outer values only in equalities with its own.
fn equated_keys(select: &Select, arguments: &[Expr]) -> Option<(Vec<Key>, Vec<Expr>)> {
    let (mut keys, mut rest) =
        (Vec::new(), Select { rows: Rows { conditions: Vec::new(), ..select.rows.clone() }, ..select.clone() });
    for condition in &select.rows.conditions {
        let is_key = |(inside, outside, _): &(&Expr, &Expr, Nulls)| {
            let is_outer = outside.has(Op::is_parameter) && !outside.has(|op| op.is_column() || op.is_subquery());
            is_outer && inside.has(Op::is_column) && !inside.has(Op::is_parameter)
        };
        match condition.equated().into_iter().find(is_key) {
            Some((inside, outside, nulls)) => {
                let mut outside = outside.clone();
                outside.replace(&mut |part| {
                    if let Op::Parameter(place) = part.op { Some(arguments[place].clone()) } else { None }
                });
                keys.push(Key { inside: inside.clone(), outside, nulls });
            }
            None => rest.rows.conditions.push(condition.clone()),
        }
    }
    let is_closed = !rest.exprs().any(|expr| expr.has(Op::is_parameter));
    is_closed.then_some((keys, rest.rows.conditions))
}

/// Makes a select's groups, windows and limit apply to the rows of each key apart, and puts the keys first.
fn for_each_key(select: &mut Select, keys: &[Expr]) -> Outcome<()> {
    if let Some(grouping) = &mut select.grouping {
        if grouping.sets.is_some() {
            return unsupported("subtotals in a correlated subquery", select.span);
        }
        keys.iter().for_each(|key| _ = place_in(&mut grouping.keys, key));
    }
    if select.is_limited() {
        if select.distinct || select.has_windows() {
            return unsupported("`limit` beside `distinct` or a window in a correlated subquery", select.span);
        }
        let number = Expr::of(
            Op::Window(Function { name: "row_number".into(), distinct: false }, String::new()),
            select.order.clone(),
        );
        let offset = select.offset.take();
        select.qualify.extend(offset.clone().map(|offset| number.clone().infix(">", offset)));
        let last =
            select.limit.take().map(|limit| offset.into_iter().fold(limit, |limit, offset| limit.infix("+", offset)));
        select.qualify.extend(last.map(|last| number.infix("<=", last)));
    }
    select.order.clear();
    for expr in select.outputs_mut() {
        expr.replace(&mut |part| {
            let partition = keys.iter().map(|key| key.clone().inside(Op::Partition));
            part.op.is_window().then(|| Expr::of(part.op.clone(), part.args.iter().cloned().chain(partition)))
        });
    }
    select.items.splice(0..0, keys.iter().cloned());
    Ok(())
}

fn or_else(value: Expr, literal: &str) -> Expr {
    Expr::call("coalesce", [value, Expr::literal(literal)])
}

impl Keyed {
    fn probe(&self) -> (Probe, Vec<Expr>) {
        let keys = self.keys.iter().map(|key| key.nulls).enumerate().collect();
        (Probe { relation: self.relation, keys }, self.keys.iter().map(|key| key.outside.clone()).collect())
    }

    fn lookup(&self, item: usize) -> Expr {
        let (probe, values) = self.probe();
        Expr::of(Op::Lookup(probe, self.keys.len() + item), values)
    }

    /// Whether a row has these values as its first items.
    fn matches(&self, items: &[Expr]) -> Expr {
        let (mut probe, values) = self.probe();
        probe.keys.extend((0..items.len()).map(|item| (self.keys.len() + item, Nulls::NeverMatch)));
        Expr::of(Op::Matches(probe), values.into_iter().chain(items.iter().cloned()))
    }
}
