//! Splits a select where treeq would read its clauses otherwise than SQL does.

use super::{define_step, reading};
use crate::sql::algebra::{Expr, Op, Outcome, Select, place_in, unsupported};
use crate::sql::relations::Relations;

pub fn in_levels(relations: &mut Relations, mut select: Select) -> Outcome<Select> {
    if select.distinct {
        order_by_items(&select)?;
    }
    let Some(grouping) = &mut select.grouping else { return Ok(select) };
    if let Some(key) = grouping.keys.iter().find(|key| key.is_constant() && grouping.sets.is_some()) {
        return unsupported("a constant in a grouping set", key.span);
    }
    // A constant key tells no rows apart, but with it there is no group when there is no row.
    let had_keys = !grouping.keys.is_empty();
    grouping.keys.retain(|key| !key.is_constant());
    if had_keys && grouping.keys.is_empty() {
        select.having.push(Expr::aggregate("count", []).infix(">", Expr::literal("0")));
    }
    // treeq's `over` can range over a grouped select's source, and a subquery's rewriting needs single rows.
    let is_correlated = |expr: &Expr| {
        let mut found = false;
        expr.visit(&mut |part| found |= part.op.is_subquery() && !part.args.is_empty());
        found
    };
    if select.has_windows() || select.outputs().any(is_correlated) {
        above_groups(relations, select)
    } else {
        Ok(select)
    }
}

/// Makes the groups a relation, and gives the select that does the rest on its rows.
fn above_groups(relations: &mut Relations, mut select: Select) -> Outcome<Select> {
    let grouping = select.grouping.take().unwrap_or_default();
    let mut columns = grouping.keys.clone();
    for expr in select.outputs() {
        expr.visit(&mut |part| {
            if part.op.is_aggregate() {
                place_in(&mut columns, part);
            }
        });
    }
    if columns.is_empty() {
        columns.push(Expr::aggregate("count", []));
    }
    let groups = Select {
        grouping: Some(grouping),
        ..Select::new(std::mem::take(&mut select.rows), columns.clone(), select.span)
    };
    let groups = define_groups(relations, groups)?;
    let read = reading(relations, groups, select.span)?;
    for expr in select.outputs_mut() {
        expr.replace(&mut |part| Some(read.items[columns.iter().position(|column| column == part)?].clone()));
    }
    select.rows = read.rows;
    select.rows.conditions = std::mem::take(&mut select.having);
    Ok(select)
}

/// Subqueries inside keys and aggregates are about single rows, so they go before the groups are looked at again.
fn define_groups(relations: &mut Relations, mut groups: Select) -> Outcome<crate::sql::algebra::RelationId> {
    super::subqueries::remove(relations, &mut groups)?;
    define_step(relations, "groups", groups)
}

/// After `distinct`, a row has only the values of its items.
fn order_by_items(select: &Select) -> Outcome<()> {
    fn is_shown(expr: &Expr, items: &[Expr]) -> bool {
        let is_leaf = matches!(expr.op, Op::Column(..) | Op::Aggregate(_) | Op::Window(..));
        items.contains(expr) || (!is_leaf && expr.args.iter().all(|arg| is_shown(arg, items)))
    }
    match select.order.iter().find(|key| !is_shown(key, &select.items)) {
        Some(key) => unsupported("an order by a value that `select distinct` does not show", key.span),
        None => Ok(()),
    }
}
