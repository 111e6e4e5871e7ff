//! Turns each join on a table's key into a path, if it follows a link, or else into a lookup.

use std::collections::BTreeSet;

use crate::frontend::check::ColumnShape;
use crate::sql::algebra::{Expr, InstanceId, Nulls, Op, Outcome, Probe, Rows, Select, unsupported};
use crate::sql::relations::Relations;

/// How the one row of an instance is found, once the rows of some others are known.
pub struct KeyJoin {
    probe: Probe,
    /// One for each column of the key.
    values: Vec<Expr>,
    /// The conditions that say so.
    used: Vec<Expr>,
}

/// Finds equalities that give the instance's whole key from the `known` instances.
pub fn key_join(
    relations: &Relations,
    instance: InstanceId,
    conditions: &[Expr],
    known: &BTreeSet<InstanceId>,
) -> Option<KeyJoin> {
    let mut join = KeyJoin {
        probe: Probe { relation: relations[instance].relation, keys: Vec::new() },
        values: Vec::new(),
        used: Vec::new(),
    };
    for &column in relations.of(instance).key.as_ref()? {
        let sides = conditions
            .iter()
            .flat_map(|condition| condition.equated().into_iter().map(move |sides| (condition, sides)));
        let usable = sides.filter(|(_, (own, other, _))| {
            own.op == Op::Column(instance, column) && other.instances().is_subset(known)
        });
        // A column may be a link, which a constant or a calculation cannot be.
        let (condition, (_, value, nulls)) =
            usable.min_by_key(|(_, (_, value, _))| (value.is_constant(), !value.op.is_column()))?;
        join.probe.keys.push((column, nulls));
        join.values.push(value.clone());
        join.used.push(condition.clone());
    }
    Some(join)
}

/// Leaves only the instances whose rows no others determine.
pub fn remove(relations: &mut Relations, select: &mut Select) -> Outcome<()> {
    let (roots, mut joins) = arrange(relations, &select.rows);
    refuse_measures_off_their_links(relations, select, &joins)?;
    let written = select.rows.conditions.clone();
    select.rows.inner = roots;
    let is_used = |condition: &Expr| {
        joins.iter().any(|(instance, join)| !is_optional(&select.rows, *instance) && join.used.contains(condition))
    };
    select.rows.conditions = written.iter().filter(|condition| !is_used(condition)).cloned().collect();
    while !joins.is_empty() {
        let (instance, join) = joins.remove(0);
        let matches = Expr::new(Op::Matches(join.probe.clone()), join.values.clone(), relations[instance].span);
        let mut columns = columns_by(relations, &join);
        if let Some(place) = select.rows.optional.iter().position(|(optional, _)| *optional == instance) {
            let (_, on) = select.rows.optional.remove(place);
            let mut rest: Vec<Expr> = on.into_iter().filter(|condition| !join.used.contains(condition)).collect();
            substitute(relations, rest.iter_mut(), instance, &columns)?;
            for column in &mut columns {
                // A link's value is there even if it leads to no row.
                let is_own = matches!(column.op, Op::Path(..) | Op::Lookup(..)) && column.args == join.values;
                let guards: Vec<Expr> =
                    (!is_own).then(|| matches.clone()).into_iter().chain(rest.iter().cloned()).collect();
                if !guards.is_empty() {
                    *column = Expr::of(Op::Case, [Expr::all_of(guards), column.clone()]);
                }
            }
        } else if !written.iter().any(|condition| needs_row(condition, instance, &join.probe)) {
            select.rows.conditions.push(matches);
        }
        let later = joins.iter_mut().flat_map(|(_, join)| join.values.iter_mut().chain(&mut join.used));
        substitute(relations, select.exprs_mut().chain(later), instance, &columns)?;
    }
    Ok(())
}

/// A measure finds its own way to its table. If the select joins that table in another way, the two would disagree.
fn refuse_measures_off_their_links(
    relations: &Relations,
    select: &Select,
    joins: &[(InstanceId, KeyJoin)],
) -> Outcome<()> {
    let Some(measure) = select.outputs().find_map(|expr| expr.find(Op::is_measure)) else { return Ok(()) };
    let mut astray = BTreeSet::new();
    for (instance, join) in joins {
        let Some(tree) = relations.of(*instance).tree() else {
            astray.insert(*instance);
            continue;
        };
        let is_link = |(value, key): (&Expr, &ColumnShape)| match value.op {
            Op::Column(from, column) if !astray.contains(&from) => {
                relations.of(from).tree().is_some_and(|tree| tree.columns[column].node == key.node)
            }
            _ => false,
        };
        let has_more_conditions =
            select.rows.optional.iter().any(|(optional, on)| optional == instance && on.len() > join.used.len());
        if !has_more_conditions && join.values.iter().zip(&tree.columns).all(is_link) {
            continue;
        }
        astray.insert(*instance);
        let has_edges = |(place, column): &(usize, &ColumnShape)| {
            *place < tree.key_width
                || tree
                    .columns
                    .iter()
                    .any(|below| below.path.len() > column.path.len() && below.path.starts_with(&column.path))
        };
        let mut nodes =
            tree.columns.iter().enumerate().filter(has_edges).filter_map(|(_, column)| column.node.as_ref());
        if nodes.any(|node| relations.measured.contains(node)) {
            return unsupported("a measure whose table is joined by anything but its own link", measure.span);
        }
    }
    Ok(())
}

fn is_optional(rows: &Rows, instance: InstanceId) -> bool {
    rows.optional.iter().any(|(optional, _)| *optional == instance)
}

/// Chooses as few roots as it can: each is the instance that leads to most of those that are left.
fn arrange(relations: &Relations, rows: &Rows) -> (Vec<InstanceId>, Vec<(InstanceId, KeyJoin)>) {
    let (mut roots, mut known) = (Vec::new(), BTreeSet::new());
    let mut joins = if rows.inner.is_empty() { reached(relations, rows, known.clone()) } else { Vec::new() };
    loop {
        let mut best: Option<(InstanceId, Vec<(InstanceId, KeyJoin)>)> = None;
        for &root in rows.inner.iter().filter(|root| !known.contains(*root)) {
            if best.as_ref().is_some_and(|(_, found)| known.len() + 1 + found.len() == rows.instances().count()) {
                break;
            }
            let found = reached(relations, rows, known.iter().copied().chain([root]).collect());
            if best.as_ref().is_none_or(|(_, best)| found.len() > best.len()) {
                best = Some((root, found));
            }
        }
        let Some((root, found)) = best else { return (roots, joins) };
        roots.push(root);
        known.extend(found.iter().map(|(instance, _)| *instance).chain([root]));
        joins.extend(found);
    }
}

/// The instances that key joins lead to from the known ones, in an order in which they can be found.
fn reached(relations: &Relations, rows: &Rows, mut known: BTreeSet<InstanceId>) -> Vec<(InstanceId, KeyJoin)> {
    let mut found = Vec::new();
    loop {
        let count = found.len();
        let inner = rows.inner.iter().map(|instance| (*instance, &rows.conditions, false));
        for (instance, conditions, is_optional) in
            inner.chain(rows.optional.iter().map(|(instance, on)| (*instance, on, true)))
        {
            let is_known = |other: InstanceId| other == instance || known.contains(&other);
            if known.contains(&instance) || (is_optional && !conditions.iter().flat_map(Expr::instances).all(is_known))
            {
                continue;
            }
            if let Some(join) = key_join(relations, instance, conditions, &known) {
                known.insert(instance);
                found.push((instance, join));
            }
        }
        if found.len() == count {
            return found;
        }
    }
}

fn columns_by(relations: &Relations, join: &KeyJoin) -> Vec<Expr> {
    let relation = join.probe.relation;
    let follows_link = follows_link(relations, join);
    let column = |column: usize| match join.values.get(column) {
        Some(link) if follows_link => link.clone(),
        None if follows_link => Expr::of(Op::Path(relation, column), join.values.clone()),
        _ => Expr::of(Op::Lookup(join.probe.clone(), column), join.values.clone()),
    };
    (0..relations[relation].columns.len()).map(column).collect()
}

/// Whether the values are the nodes of a tree's root, so that a path from them reads that tree and no other.
fn follows_link(relations: &Relations, join: &KeyJoin) -> bool {
    let Some(tree) = relations[join.probe.relation].tree().filter(|tree| tree.is_alone) else { return false };
    join.values.iter().zip(&tree.columns).all(|(value, key)| {
        let (relation, column) = match value.op {
            Op::Column(instance, column) => (relations[instance].relation, column),
            Op::Path(relation, column) => (relation, column),
            _ => return false,
        };
        relations[relation].tree().map(|tree| &tree.columns[column]).is_some_and(|link| {
            link.node == key.node || (tree.key_width == 1 && link.role_of.is_some() && link.role_of == key.node)
        })
    })
}

fn substitute<'e>(
    relations: &mut Relations,
    exprs: impl Iterator<Item = &'e mut Expr>,
    instance: InstanceId,
    columns: &[Expr],
) -> Outcome<()> {
    let mut outcome = Ok(());
    for expr in exprs {
        expr.replace(&mut |part| match part.op {
            Op::Column(owner, column) if owner == instance && outcome.is_ok() => {
                relations.copy(&columns[column], part.span).map_err(|error| outcome = Err(error)).ok()
            }
            _ => None,
        });
    }
    outcome
}

/// Whether a condition fails where the instance has no row, so that the join needs no test of its own.
fn needs_row(condition: &Expr, instance: InstanceId, probe: &Probe) -> bool {
    fn is_null(expr: &Expr, instance: InstanceId, probe: &Probe) -> bool {
        match expr.op {
            Op::Column(owner, column) => owner == instance && probe.keys.iter().all(|(key, _)| *key != column),
            Op::Infix(_) | Op::Not | Op::Negate | Op::Cast { .. } => {
                expr.args.iter().any(|arg| is_null(arg, instance, probe))
            }
            Op::InList => is_null(&expr.args[0], instance, probe),
            _ => false,
        }
    }
    let needs = |part: &Expr| needs_row(part, instance, probe);
    match &condition.op {
        Op::And => condition.args.iter().any(needs),
        Op::Or => condition.args.iter().all(needs),
        Op::Not if condition.args[0].op == Op::IsNull => is_null(&condition.args[0].args[0], instance, probe),
        Op::Matches(other) => {
            let mut keys = other.keys.iter().zip(&condition.args);
            keys.any(|((_, nulls), value)| *nulls == Nulls::NeverMatch && is_null(value, instance, probe))
        }
        _ => is_null(condition, instance, probe),
    }
}
