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
    let mut calls: Vec<&Expr> = Vec::new();
    for expr in select.outputs() {
        expr.visit(&mut |part| {
            let counts_repeats = match &part.op {
                Op::Aggregate(function) => function.counts_repeats() && !counts_matches(part, &select.rows),
                Op::Window(function, _) => select.grouping.is_none() && ["sum", "avg"].contains(&&*function.name),
                _ => false,
            };
            if counts_repeats && !calls.contains(&part) {
                calls.push(part);
            }
        });
    }
    let (mut instances, mut conditions) = (Vec::new(), Vec::new());
    gather(relations, &select.rows, &mut instances, &mut conditions);
    // Where a left join has found nothing, it has given one row.
    let is_absent = |instance: &InstanceId| {
        let is_matched = |key: &Expr| {
            conditions.iter().any(|condition| condition.op == Op::Infix("=") && condition.args.contains(key))
        };
        let mut nulls = conditions.iter().filter(|condition| condition.op == Op::IsNull).map(|test| &test.args[0]);
        nulls.any(|key| matches!(key.op, Op::Column(owner, _) if owner == *instance) && is_matched(key))
    };
    let warning = |call: &Expr| {
        let keys: Vec<Expr> = keys_of(call, select).into_iter().map(|key| unfolded(relations, key)).collect();
        let values: Vec<Expr> = call.values().map(|value| unfolded(relations, value)).collect();
        let parts = match &values[..] {
            [value] => counted(value),
            _ => vec![values.iter().flat_map(Expr::instances).collect()],
        };
        let is_known =
            |owners: &&BTreeSet<InstanceId>| !owners.is_empty() && owners.iter().all(|owner| instances.contains(owner));
        parts.iter().filter(is_known).find_map(|owners| {
            let determined = determined(relations, owners, &keys, &instances, &conditions);
            let repeater =
                instances.iter().rev().find(|instance| !determined.contains(instance) && !is_absent(instance))?;
            Some(report(relations, call, owners, *repeater, &conditions, written))
        })
    };
    calls.into_iter().filter_map(warning).collect()
}

/// `count(c.id)` after `left join c` is the usual way to count the rows that found one.
fn counts_matches(call: &Expr, rows: &Rows) -> bool {
    let is_optional = |value: &Expr| rows.optional.iter().any(|(instance, _)| value.instances().contains(instance));
    matches!(&call.op, Op::Aggregate(function) if function.name == "count") && call.values().all(is_optional)
}

/// What is the same in all the rows that a call aggregates at once.
fn keys_of<'e>(call: &'e Expr, select: &'e Select) -> Vec<&'e Expr> {
    let Some(grouping) = &select.grouping else {
        return call.args.iter().filter(|arg| arg.op == Op::Partition).map(|key| &key.args[0]).collect();
    };
    let in_every_set = |(place, _): &(usize, &Expr)| grouping.sets.iter().flatten().all(|set| set.contains(place));
    grouping.keys.iter().enumerate().filter(in_every_set).map(|(_, key)| key).collect()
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

/// For each term of a sum, and each result of a `case`, the instances that it reads. A difference is one value.
fn counted(value: &Expr) -> Vec<BTreeSet<InstanceId>> {
    let is_result = |(place, _): &(usize, &Expr)| place % 2 == 1 || place + 1 == value.args.len();
    match value.op {
        Op::Case => value.args.iter().enumerate().filter(is_result).flat_map(|(_, result)| counted(result)).collect(),
        Op::Infix("+") => value.args.iter().flat_map(counted).collect(),
        _ => vec![value.instances()],
    }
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
    if unfolded(relations, value).instances() != *owners {
        return None;
    }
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
