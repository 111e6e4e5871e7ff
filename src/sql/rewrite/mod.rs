//! Rewrites a select until treeq can say it: it reads one table or a product, and has no join and no subquery.

mod joins;
mod levels;
mod outer_joins;
mod products;
mod subqueries;

pub use outer_joins::{Side, exists, full_join, left_join};

use super::algebra::{Body, Expr, Grouping, Op, Outcome, Query, RelationId, Rows, Select, UNION_ALL, unsupported};
use super::relations::{Definition, Relation, Relations, unused_name};
use crate::base::diagnostic::Span;

/// Rewrites a query, and makes it a relation that others can read.
pub fn define(relations: &mut Relations, name: &str, query: Query) -> Outcome<RelationId> {
    let key = key_of(relations, &query);
    let body = match query.body {
        Body::Select(select) => Body::Select(Box::new(rewritten(relations, *select)?)),
        Body::Combined(operator, branches) => Body::Combined(
            operator,
            branches.into_iter().map(|select| rewritten(relations, select)).collect::<Outcome<_>>()?,
        ),
    };
    let mut columns: Vec<String> = Vec::new();
    for name in &query.names {
        columns.push(unused_name(if name.is_empty() { "value" } else { name }, |name| {
            columns.iter().any(|known| known == name)
        }));
    }
    Ok(relations.add(Relation { name: name.into(), columns, key, definition: Definition::Query(body) }))
}

/// Defines a select that the SQL does not have, whose columns are called after what they hold.
fn define_step(relations: &mut Relations, name: &str, select: Select) -> Outcome<RelationId> {
    let names = select.items.iter().map(|item| name_of(relations, item)).collect();
    define(relations, name, Query::new(select, names))
}

fn name_of(relations: &Relations, value: &Expr) -> String {
    match &value.op {
        Op::Column(instance, column) => relations.of(*instance).columns[*column].clone(),
        Op::Path(relation, column) => relations[*relation].columns[*column].clone(),
        Op::Lookup(probe, column) => relations[probe.relation].columns[*column].clone(),
        Op::Aggregate(function) => format!("the_{}", function.name),
        _ => "value".into(),
    }
}

/// `select * from` the relation.
pub fn reading(relations: &mut Relations, relation: RelationId, span: Span) -> Outcome<Select> {
    let name = relations[relation].name.clone();
    let instance = relations.mention(relation, &name, span)?;
    Ok(Select::new(Rows::of(instance), relations.columns_of(instance), span))
}

fn rewritten(relations: &mut Relations, mut select: Select) -> Outcome<Select> {
    if let Some(outer) = select.exprs().find_map(|expr| expr.find(Op::is_parameter)) {
        return unsupported(
            "an outer column in a set operation, an outer join or a query that is read whole",
            outer.span,
        );
    }
    select.order.retain(|key| !key.is_constant());
    select = levels::in_levels(relations, select)?;
    subqueries::remove(relations, &mut select)?;
    joins::remove(relations, &mut select)?;
    if let Some(Grouping { keys, sets: Some(_) }) = &select.grouping
        && let Some((_, key)) = keys.iter().enumerate().find(|(place, key)| keys[..*place].contains(key))
    {
        return unsupported("a subtotal by both sides of a join", key.span);
    }
    products::separate_factors(relations, &mut select)?;
    Ok(select)
}

/// Columns in which no two of a query's rows are alike, if some are known.
fn key_of(relations: &Relations, query: &Query) -> Option<Vec<usize>> {
    let every_column = || (0..query.names.len()).collect();
    let select = match &query.body {
        Body::Combined(operator, _) => {
            return (*operator != UNION_ALL && !operator.ends_with("all")).then(every_column);
        }
        Body::Select(select) => select,
    };
    if select.limit == Some(Expr::literal("1")) {
        return Some(Vec::new());
    }
    let key: Option<Vec<Expr>> = match (&select.grouping, &select.rows.inner[..]) {
        (Some(grouping), _) => grouping.sets.is_none().then(|| grouping.keys.clone()),
        (None, []) => Some(Vec::new()),
        (None, [only]) => {
            relations.of(*only).key.as_ref().map(|key| key.iter().map(|column| Expr::column(*only, *column)).collect())
        }
        (None, _) => None,
    };
    let places = |key: Vec<Expr>| key.iter().map(|part| select.items.iter().position(|item| item == part)).collect();
    key.and_then(places)
        .or_else(|| select.qualify.iter().find_map(first_of_each).and_then(places))
        .or_else(|| select.distinct.then(every_column))
}

/// The keys of `row_number() over (partition by KEYS ...) = 1`.
fn first_of_each(condition: &Expr) -> Option<Vec<Expr>> {
    let (Op::Infix("=" | "<="), [number, one]) = (&condition.op, &condition.args[..]) else { return None };
    let is_first =
        matches!(&number.op, Op::Window(function, _) if function.name == "row_number") && *one == Expr::literal("1");
    is_first.then(|| number.args.iter().filter(|arg| arg.op == Op::Partition).map(|key| key.args[0].clone()).collect())
}
