//! Warns of an aggregate that a join makes count one row several times: a fan trap, or a chasm trap.
//!
//! A row is counted once in its group if it, with the group's keys, determines the row of every other table.

use std::collections::BTreeSet;

use super::shorthands::keyword;
use sqlparser::ast;
use sqlparser::keywords::RESERVED_FOR_TABLE_ALIAS;
use sqlparser::tokenizer::Token;

use super::algebra::{Expr, InstanceId, Op, Rows, Select};
use super::relations::Relations;
use crate::base::diagnostic::{Code, Diagnostic};

type Test<'t> = &'t dyn Fn(&Expr) -> bool;

/// A select as it was written, from which the query that counts once is put together.
pub struct Written<'a> {
    pub select: &'a ast::Select,
    pub keys: Vec<String>,
    /// The qualified name of a column in scope that passes a test.
    pub name_of: &'a dyn Fn(Test) -> Option<String>,
    pub text: &'a str,
}

pub fn warnings(relations: &Relations, select: &Select, written: &Written) -> Vec<Diagnostic> {
    let Some(grouping) = &select.grouping else { return Vec::new() };
    let (mut instances, mut conditions) = (Vec::new(), Vec::new());
    gather(relations, &select.rows, &mut instances, &mut conditions);
    let in_every_set = |(place, _): &(usize, &Expr)| grouping.sets.iter().flatten().all(|set| set.contains(place));
    let keys: Vec<Expr> =
        grouping.keys.iter().enumerate().filter(in_every_set).map(|(_, key)| unfolded(relations, key)).collect();
    let mut aggregates: Vec<&Expr> = Vec::new();
    for expr in select.outputs() {
        expr.visit(&mut |part| {
            if matches!(&part.op, Op::Aggregate(function) if function.counts_repeats()) && !aggregates.contains(&part) {
                aggregates.push(part);
            }
        });
    }
    let warning = |aggregate: &Expr| {
        let owners: BTreeSet<InstanceId> =
            aggregate.values().flat_map(|value| counted(&unfolded(relations, value))).collect();
        if !owners.iter().all(|owner| instances.contains(owner)) {
            return None;
        }
        let determined = determined(relations, &owners, &keys, &instances, &conditions);
        let repeater = instances.iter().rev().find(|instance| !owners.is_empty() && !determined.contains(instance))?;
        Some(report(relations, aggregate, &owners, *repeater, &conditions, written))
    };
    aggregates.into_iter().filter_map(warning).collect()
}

/// The instances and conditions of all the joins, outer ones too.
fn gather(relations: &Relations, rows: &Rows, instances: &mut Vec<InstanceId>, conditions: &mut Vec<Expr>) {
    for instance in rows.instances() {
        match &relations[instance].joined {
            Some((rows, _)) => gather(relations, rows, instances, conditions),
            None => instances.push(instance),
        }
    }
    conditions.extend(rows.exprs().map(|condition| unfolded(relations, condition)));
}

/// An expression in terms of the tables that outer joins are made of.
fn unfolded(relations: &Relations, expr: &Expr) -> Expr {
    let mut expr = expr.clone();
    expr.replace(&mut |part| {
        let Op::Column(instance, column) = part.op else { return None };
        let value = &relations[instance].joined.as_ref()?.1[column];
        // A calculation on an earlier outer join stays folded, or a chain of them could double at each step.
        let reads_a_join = value.instances().iter().any(|instance| relations[*instance].joined.is_some());
        (value.op.is_column() || !reads_a_join).then(|| unfolded(relations, value))
    });
    expr
}

/// The instances whose values are aggregated. `case when c then 1 end` counts the join's own rows, as `count(*)` does.
fn counted(value: &Expr) -> BTreeSet<InstanceId> {
    let is_result = |(place, _): &(usize, &Expr)| place % 2 == 1 || place + 1 == value.args.len();
    let has_constant_results =
        value.op == Op::Case && value.args.iter().enumerate().filter(is_result).all(|(_, result)| result.is_constant());
    if has_constant_results { BTreeSet::new() } else { value.instances() }
}

/// The instances that have one row for given rows of the `owners` and given keys.
fn determined(
    relations: &Relations,
    owners: &BTreeSet<InstanceId>,
    keys: &[Expr],
    instances: &[InstanceId],
    conditions: &[Expr],
) -> BTreeSet<InstanceId> {
    fn is_known(expr: &Expr, rows: &BTreeSet<InstanceId>, values: &[Expr]) -> bool {
        match expr.op {
            _ if values.contains(expr) => true,
            Op::Column(instance, _) => rows.contains(&instance),
            _ => expr.args.iter().all(|arg| is_known(arg, rows, values)),
        }
    }
    let (mut rows, mut values) = (owners.clone(), keys.to_vec());
    loop {
        let before = rows.len() + values.len();
        for (a, b, _) in conditions.iter().flat_map(Expr::equated) {
            if is_known(a, &rows, &values) && !is_known(b, &rows, &values) {
                values.push(b.clone());
            }
        }
        for &instance in instances {
            let is_given = |column: &usize| values.contains(&Expr::column(instance, *column));
            if relations.of(instance).key.as_ref().is_some_and(|key| key.iter().all(is_given)) {
                rows.insert(instance);
            }
        }
        if rows.len() + values.len() == before {
            return rows;
        }
    }
}

fn report(
    relations: &Relations,
    aggregate: &Expr,
    owners: &BTreeSet<InstanceId>,
    repeater: InstanceId,
    conditions: &[Expr],
    written: &Written,
) -> Diagnostic {
    let names: Vec<String> = owners.iter().map(|owner| format!("`{}`", relations[*owner].name)).collect();
    let (owner, other) = (names.join(" and "), &relations[repeater].name);
    let joins = |condition: &&Expr| condition.instances().contains(&repeater) && condition.instances().len() > 1;
    let join = conditions.iter().find(joins).map_or(relations[repeater].span, |condition| condition.span);
    let warning = Diagnostic::warning(
        Code::RepeatedValue,
        format!("this counts a row of {owner} again for each row of `{other}`"),
    )
    .at(aggregate.span, format!("this is about {owner}"))
    .at(join, format!("this can give it several rows of `{other}`"));
    match counting_once(relations, aggregate, owners, written) {
        Some(query) => warning.help(format!("this query counts each row once:\n{query}")),
        None => warning.help(format!("aggregate `{other}` in a subquery, and join that")),
    }
}

/// Aggregates the different rows that the join has of the owners, which their keys tell apart.
fn counting_once(
    relations: &Relations,
    aggregate: &Expr,
    owners: &BTreeSet<InstanceId>,
    written: &Written,
) -> Option<String> {
    let (Op::Aggregate(function), [value]) = (&aggregate.op, &aggregate.args[..]) else { return None };
    let keys: Vec<String> = (1..=written.keys.len()).map(|number| format!("key_{number}")).collect();
    let mut items: Vec<String> = written.keys.iter().zip(&keys).map(|(key, name)| format!("{key} as {name}")).collect();
    for &owner in owners {
        for &column in relations.of(owner).key.as_ref()? {
            let column = Expr::column(owner, column);
            // `rowid` is the row's number less one.
            let shows_it = |value: &Expr| {
                [column.clone(), column.clone().infix("-", Expr::literal("1"))].contains(&unfolded(relations, value))
            };
            items.push((written.name_of)(&shows_it)?);
        }
    }
    let call = written.text.get(aggregate.span.start..aggregate.span.end)?;
    let argument = call.split_once('(')?.1.strip_suffix(')').filter(|_| value.op != Op::Filter)?;
    items.push(format!("{argument} as counted"));
    let from: Vec<String> = written.select.from.iter().map(ToString::to_string).collect();
    let condition = written.select.selection.as_ref().map_or(String::new(), |condition| format!(" where {condition}"));
    let shown: String = keys.iter().map(|key| format!("{key}, ")).collect();
    let grouping = if keys.is_empty() { String::new() } else { format!("\n  group by {}", keys.join(", ")) };
    Some(format!(
        "  select {shown}{}(counted)\n  from (select distinct {} from {}{condition}){grouping}",
        function.name,
        items.join(", "),
        from.join(", ")
    ))
}

/// A name as SQL reads it back.
pub fn quoted(name: &str) -> String {
    let is_word =
        name.starts_with(char::is_alphabetic) && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    let is_reserved = RESERVED_FOR_TABLE_ALIAS.contains(&keyword(&Token::make_word(name, None)));
    if is_word && !is_reserved { name.into() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}
