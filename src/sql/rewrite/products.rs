//! What is left of a select's joins is a product. Each factor becomes a query, with the conditions that are its own.

use super::{define, name_of};
use crate::sql::algebra::{Expr, InstanceId, Op, Outcome, Query, Rows, Select, place_in, unsupported};
use crate::sql::relations::{Relations, loosely, unused_name};

pub fn separate_factors(relations: &mut Relations, select: &mut Select) -> Outcome<()> {
    if let Some(measure) = select.outputs().find_map(|expr| expr.find(Op::is_measure))
        && !matches!(select.rows.inner[..], [only] if relations.of(only).tree().is_some())
    {
        return unsupported(
            "a measure beside a join that can give a row several partners, or over a query,",
            measure.span,
        );
    }
    match select.rows.inner.len() {
        0 => read_one_row(relations, select),
        1 => Ok(()),
        _ => {
            let mut names = Vec::new();
            for place in 0..select.rows.inner.len() {
                select.rows.inner[place] = factor(relations, select, select.rows.inner[place], &mut names)?;
            }
            Ok(())
        }
    }
}

/// With no `from`, treeq would look for a source among the names.
fn read_one_row(relations: &mut Relations, select: &mut Select) -> Outcome<()> {
    let needs_source = |op: &Op| matches!(op, Op::Lookup(..) | Op::Matches(_) | Op::Aggregate(_) | Op::Window(..));
    if select.grouping.is_some() || select.exprs().any(|expr| expr.has(needs_source)) {
        let row = Select::new(Rows::default(), vec![Expr::literal("true")], select.span);
        let relation = define(relations, "one_row", Query::new(row, vec!["present".into()]))?;
        select.rows.inner.push(relations.mention(relation, "one_row", select.span)?);
    }
    Ok(())
}

/// `taken` has the names of the earlier factors' columns, which this one's must differ from.
fn factor(
    relations: &mut Relations,
    select: &mut Select,
    root: InstanceId,
    taken: &mut Vec<String>,
) -> Outcome<InstanceId> {
    let is_own = |expr: &Expr| expr.instances().into_iter().eq([root]);
    let is_column = |expr: &Expr| matches!(expr.op, Op::Column(..) | Op::Path(..) | Op::Lookup(..)) && is_own(expr);
    let (conditions, rest) = std::mem::take(&mut select.rows.conditions).into_iter().partition(is_own);
    select.rows.conditions = rest;
    let mut items = Vec::new();
    select.exprs().for_each(|expr| gather(expr, &is_column, &mut items));
    let mut own = Select::new(Rows { conditions, ..Rows::of(root) }, items.clone(), relations[root].span);
    if own.items.is_empty() {
        own.items.push(Expr::literal("true"));
    }
    let first = taken.len();
    for item in &own.items {
        let name =
            unused_name(&name_of(relations, item), |name| taken.iter().any(|known| loosely(known) == loosely(name)));
        taken.push(name);
    }
    let (name, span) = (relations[root].name.clone(), own.span);
    let relation = define(relations, &name, Query::new(own, taken[first..].to_vec()))?;
    let instance = relations.mention(relation, &name, span)?;
    select.replace(|expr| Some(Expr::column(instance, items.iter().position(|item| item == expr)?)));
    Ok(instance)
}

/// Adds the outermost parts of an expression that are columns.
fn gather(expr: &Expr, is_column: &impl Fn(&Expr) -> bool, columns: &mut Vec<Expr>) {
    if is_column(expr) {
        place_in(columns, expr);
    } else {
        expr.args.iter().for_each(|arg| gather(arg, is_column, columns));
    }
}
