//! Outer joins. One on a key finds at most one row. Any other is its matches, and then the rows that have none.

use super::joins::key_join;
use super::{define, reading};
use crate::base::diagnostic::Span;
use crate::sql::algebra::{
    Body, Expr, Op, Outcome, Query, Rows, Select, SubqueryUse, UNION_ALL, place_in, unsupported,
};
use crate::sql::relations::Relations;

/// The rows on one side of a join, and their columns.
#[derive(Clone)]
pub struct Side {
    pub rows: Rows,
    pub values: Vec<Expr>,
    pub names: Vec<String>,
}

/// The result has the columns of `left`, and then those of `right`.
pub fn left_join(relations: &mut Relations, mut left: Side, right: Side, on: Vec<Expr>, span: Span) -> Outcome<Side> {
    let [instance] = right.rows.inner[..] else { return united(relations, left, right, on, false, span) };
    let conditions = [&on[..], &right.rows.conditions].concat();
    if !right.rows.optional.is_empty()
        || key_join(relations, instance, &conditions, &left.rows.instances().collect()).is_none()
    {
        return united(relations, left, right, on, false, span);
    }
    // A computed column must be null too where no row is found. Only there is a key that `=` matched null.
    let matched =
        conditions.iter().filter(|condition| condition.op == Op::Infix("=")).flat_map(|condition| &condition.args);
    let key = matched.into_iter().find(|side| matches!(side.op, Op::Column(owner, _) if owner == instance));
    let is_found = key.map(|key| key.clone().inside(Op::IsNull).inside(Op::Not));
    let or_null = |value: &Expr| match value.op {
        Op::Column(..) => Some(value.clone()),
        _ => Some(Expr::of(Op::Case, [is_found.clone()?, value.clone()])),
    };
    let Some(values) = right.values.iter().map(or_null).collect::<Option<Vec<_>>>() else {
        return united(relations, left, right, on, false, span);
    };
    left.rows.optional.push((instance, conditions));
    left.values.extend(values);
    Ok(left)
}

pub fn full_join(relations: &mut Relations, left: Side, right: Side, on: Vec<Expr>, span: Span) -> Outcome<Side> {
    united(relations, left, right, on, true, span)
}

fn united(
    relations: &mut Relations,
    left: Side,
    right: Side,
    on: Vec<Expr>,
    keeps_right: bool,
    span: Span,
) -> Outcome<Side> {
    let mut matches = left.rows.clone();
    matches.combine(right.rows.clone());
    matches.conditions.extend(on.iter().cloned());
    let values = [&left.values[..], &right.values].concat();
    let mut branches = vec![Select::new(matches.clone(), values.clone(), span)];
    let nulls = |side: &Side| vec![Expr::literal("null"); side.values.len()];
    let mut unmatched = vec![(&left, &right, [left.values.clone(), nulls(&right)].concat())];
    if keeps_right {
        unmatched.push((&right, &left, [nulls(&left), right.values.clone()].concat()));
    }
    for (kept, other, items) in unmatched {
        let mut rows = kept.rows.clone();
        rows.conditions.push(exists(relations, other.rows.clone(), on.clone(), span)?.inside(Op::Not));
        branches.push(Select::new(rows, items, span));
    }
    let names = [left.names, right.names].concat();
    let relation = define(relations, "joined", Query { body: Body::Combined(UNION_ALL, branches), names })?;
    let Select { rows, items, .. } = reading(relations, relation, span)?;
    relations.instances[rows.inner[0].0].joined = Some((matches, values));
    Ok(Side { rows, values: items, names: Vec::new() })
}

/// Whether some of `rows` meet the conditions, which may also read the columns of other instances.
pub fn exists(relations: &mut Relations, mut rows: Rows, conditions: Vec<Expr>, span: Span) -> Outcome<Expr> {
    rows.conditions.extend(conditions);
    if let Some(outer) = rows.exprs().find_map(|expr| expr.find(Op::is_parameter)) {
        return unsupported("an outer column in this kind of join", outer.span);
    }
    let own: Vec<_> = rows.instances().collect();
    let mut select = Select::new(rows, vec![Expr::literal("true")], span);
    let mut arguments = Vec::new();
    select.replace(|expr| match expr.op {
        Op::Column(instance, _) if !own.contains(&instance) => {
            Some(Expr::of(Op::Parameter(place_in(&mut arguments, expr)), []))
        }
        _ => None,
    });
    relations.subqueries.push(Query::new(select, vec!["present".into()]));
    Ok(Expr::new(Op::Subquery(SubqueryUse::Exists, relations.subqueries.len() - 1), arguments, span))
}
