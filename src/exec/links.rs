//! Look-ups in a relation that is too large to hold.
//!
//! The scanned rows are partitioned by the key that they look up, as the relation is. Each partition of them then
//! meets only its own partition of the relation.

use std::collections::{BTreeMap, BTreeSet};

use super::Error;
use super::deferred::Deferred;
use super::evaluate::{Evaluator, Scratch};
use super::guard::{Guard, Work};
use super::kernels::selection;
use super::plan::{Expr, ExprId, Pass, Plan, Role, Sink};
use super::predicates::{Matches, Predicates};
use super::relation::Rows;
use super::scan::ScanInput;
use super::shared::Shared;
use super::skip::Preview;
use super::spill::{Partitioned, Partitioner, Partitions, parts_of};
use crate::base::column::{BATCH, Column};
use crate::base::value::Type;

/// Scanned rows, and the relations that they look up by one key. Each column is an expression's [`Role::Memo`].
pub struct Linked<'a> {
    /// The key, and then all else that the pass still needs of the rows.
    carried: Vec<ExprId>,
    key_width: usize,
    rows: Partitioned,
    targets: Vec<Target<'a>>,
    parts: Vec<Partitions>,
}

struct Target<'a> {
    relation: &'a Deferred<'a>,
    find: ExprId,
    gathers: Vec<(ExprId, Role)>,
}

/// An input that has done each of a pass's look-ups in deferred relations. `shared` learns what it provides.
pub fn resolve<'a>(
    plan: &Plan,
    pass: &Pass,
    shared: &mut Shared<'a>,
    mut input: ScanInput<'a>,
    guard: &Guard,
) -> Result<ScanInput<'a>, Error> {
    let exprs = plan.exprs_of(pass);
    // Arguments come first, so the key of the first look-up needs none of the others.
    while let Some(first) = exprs.iter().find(|id| shared.pending_target(**id).is_some()) {
        let key = plan.exprs[*first].args();
        let is_ready =
            |id: &ExprId| plan.exprs.closure([*id]).iter().all(|part| shared.pending_target(*part).is_none());
        let conditions = pass.root.conditions.iter().copied();
        let conditions: Vec<ExprId> = if plan.may_reorder {
            conditions.filter(is_ready).collect()
        } else {
            conditions.take_while(is_ready).collect()
        };
        let needed = still_needed(plan, pass, shared, &[key, &conditions].concat());
        let carried: Vec<ExprId> = key.iter().chain(needed.iter().filter(|id| !key.contains(id))).copied().collect();
        shared.prepare(plan, &plan.exprs.closure([&carried[..], &conditions].concat()))?;

        let types: Vec<Type> = carried.iter().map(|id| plan.exprs.ty(*id)).collect();
        let new_state = || {
            let predicates = Predicates::new(&plan.exprs, &conditions, plan.may_reorder);
            (Partitioner::new(&types, 0..key.len()), predicates, Scratch::default())
        };
        let threads = guard.share_parts(input.work(guard), new_state, |(partitioner, predicates, scratch), part| {
            if (Preview { shared, input: &input, part }).rules_out(&pass.root, false) {
                return Ok(());
            }
            let mut evaluator = Evaluator::new(shared, scratch, input.open(part, guard)?);
            while evaluator.advance(BATCH)? {
                guard.check()?;
                match predicates.apply(&mut evaluator)? {
                    Matches::None => continue,
                    Matches::Most(mask) => evaluator.narrow(selection(&mask)),
                    Matches::All => {}
                }
                partitioner.add(evaluator.all(&carried)?, evaluator.len(), guard)?;
            }
            Ok(())
        })?;
        let rows = Partitioned::of(&types, threads.into_iter().map(|(partitioner, ..)| partitioner).collect(), guard)?;

        let target = |find: &ExprId| {
            let relation = shared.pending_target(*find).filter(|_| plan.exprs[*find].args() == key)?;
            let gather = |id: &ExprId| match plan.exprs[*id] {
                Expr::Gather(column, row) if row == *find => Some((*id, column.role)),
                _ => None,
            };
            Some(Target { relation, find: *find, gathers: exprs.iter().filter_map(gather).collect() })
        };
        let targets: Vec<Target> = exprs.iter().filter_map(target).collect();
        let found = targets.iter().flat_map(|target| target.gathers.iter().map(|(id, _)| *id).chain([target.find]));
        shared.provide(carried.iter().copied().chain(found));
        let inputs: Vec<&Partitioned> =
            targets.iter().flat_map(|target| target.relation.inputs()).chain([&rows]).collect();
        let mut parts = parts_of(&inputs, guard);
        parts.retain(|part| rows.rows(part) > 0);
        input = ScanInput::Linked(Linked { carried, key_width: key.len(), rows, targets, parts });
    }
    Ok(input)
}

/// The values of the scanned rows that the rest of the pass is computed from, if those of `known` are among them.
fn still_needed(plan: &Plan, pass: &Pass, shared: &Shared, known: &[ExprId]) -> BTreeSet<ExprId> {
    let conditions = pass.root.walk().into_iter().flat_map(|branch| branch.conditions.iter().copied());
    let mut pending: Vec<ExprId> =
        conditions.chain(pass.root.sinks_below().into_iter().flat_map(Sink::exprs)).collect();
    let (mut seen, mut needed) = (BTreeSet::new(), BTreeSet::new());
    while let Some(id) = pending.pop() {
        let is_at_hand =
            matches!(plan.exprs[id], Expr::Own(_)) || shared.provides(id) || shared.own_link(plan, id).is_some();
        if is_at_hand || known.contains(&id) {
            needed.insert(id);
        } else if seen.insert(id) {
            pending.extend(plan.exprs[id].args());
        }
    }
    needed
}

impl Linked<'_> {
    pub fn work(&self, guard: &Guard) -> Work {
        let bytes =
            |part: &Partitions| self.targets.iter().map(|target| target.relation.working_bytes(part, guard)).sum();
        let largest = self.parts.iter().map(bytes).max().unwrap_or(0);
        Work { parts: self.parts.len(), source: None, most_threads: Some(guard.threads_for(largest)) }
    }

    /// A part's rows a piece at a time, since one key may be looked up by any number of them.
    pub fn open<'s>(
        &'s self,
        part: usize,
        guard: &'s Guard,
    ) -> Result<impl Iterator<Item = Result<Rows, Error>> + 's, Error> {
        let partitions = &self.parts[part];
        let indexed =
            |target: &Target| target.relation.rows(partitions, guard).map(|rows| (rows.index(self.key_width), rows));
        let relations = self.targets.iter().map(indexed).collect::<Result<Vec<_>, _>>()?;
        Ok(self.rows.pieces(partitions, guard).map(move |piece| {
            let (len, carried): (usize, Vec<Column>) = piece?;
            let mut columns = BTreeMap::new();
            for (target, (index, rows)) in self.targets.iter().zip(&relations) {
                let found = index.find(&carried[..self.key_width], len);
                columns
                    .extend(target.gathers.iter().map(|(id, role)| (Role::Memo(*id), rows.columns[role].at(&found))));
                columns.insert(Role::Memo(target.find), found);
            }
            columns.extend(self.carried.iter().copied().map(Role::Memo).zip(carried));
            Ok(Rows { len, columns })
        }))
    }
}
