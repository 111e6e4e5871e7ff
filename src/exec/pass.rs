//! One pass: every thread takes parts of the scan and pushes their batches down the tree of branches.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::collect::{Chunk, Collector};
use super::evaluate::{Evaluator, Scratch};
use super::group::Grouper;
use super::guard::Guard;
use super::kernels::selection;
use super::predicates::{Matches, Predicates};
use super::quantile::QuantileCollector;
use super::relation::{RelationState, Resident, group_spec};
use super::scan::ScanInput;
use super::shared::Shared;
use super::skip::Preview;
use super::survivors::Survivors;
use super::{Error, min_items_per_task};
use crate::base::column::{BATCH, Column, GrowingColumn, LONG_BATCH};
use crate::exec::plan::{Branch, ExprId, Kind, Pass, Plan, Role, Sink};

struct Thread<'a> {
    worker: Worker<'a>,
    scratch: Scratch,
    /// The length for the next batch. A longer one spreads the cost of interpreting, if its vectors stay in cache.
    batch: usize,
    rows: u64,
    kept: Vec<Chunk>,
}

/// One thread's state for a branch.
struct Worker<'a> {
    predicates: Predicates<'a>,
    sinks: Vec<(&'a Sink, Receiver<'a>)>,
    branches: Vec<Worker<'a>>,
}

enum Receiver<'a> {
    Groups(Box<Grouper>),
    Quantiles(QuantileCollector),
    Rows(Collector<'a>),
    /// With the batches of the current part.
    Memo(&'a GrowingColumn, Vec<Column>),
}

type Memos = BTreeMap<ExprId, GrowingColumn>;

/// What one thread gave one sink.
#[derive(Default)]
struct Delivery {
    grouper: Option<Box<Grouper>>,
    chunks: Vec<Chunk>,
    quantiles: Option<QuantileCollector>,
    rows: u64,
}

/// What the threads of a pass did.
struct Scanned {
    rows: u64,
    by_thread: Vec<Vec<Delivery>>,
    memos: Vec<(ExprId, Column)>,
    survivors: Option<Resident>,
}

/// Delivers to the relations that the pass feeds. It reads only `kept` if an earlier pass kept rows for it, and
/// gives the number of rows that it read and those that it keeps in turn.
pub fn run(
    plan: &Plan,
    pass: &Pass,
    relations: &mut [RelationState],
    kept: Option<Resident>,
    guard: &Guard,
) -> Result<(u64, Option<Resident>), Error> {
    let Scanned { rows, by_thread, memos, survivors } = scan(plan, pass, relations, kept.as_ref(), guard)?;
    let sinks = pass.root.sinks_below();
    for (index, delivery) in by_thread.into_iter().flat_map(|deliveries| deliveries.into_iter().enumerate()) {
        if let Sink::Feed { relation, .. } = sinks[index] {
            let data = &mut relations[relation.0];
            if let Some(grouper) = delivery.grouper {
                data.groupers.push(*grouper);
            }
            data.chunks.extend(delivery.chunks);
            if let Some(quantiles) = delivery.quantiles {
                data.quantile_collectors.push(quantiles);
            }
            data.rows_delivered += delivery.rows;
        }
    }
    for (expr, column) in memos {
        relations[pass.scan.0].resident.columns.insert(Role::Memo(expr), Arc::new(column));
    }
    Ok((rows, survivors))
}

fn scan(
    plan: &Plan,
    pass: &Pass,
    relations: &[RelationState],
    kept: Option<&Resident>,
    guard: &Guard,
) -> Result<Scanned, Error> {
    let mut shared = Shared::new(plan, relations, kept.unwrap_or(&relations[pass.scan.0].resident));
    // Kept rows hold only this pass's columns, so they cannot serve a third.
    let later = pass.keeps_for.filter(|_| kept.is_none());
    let survivors = later.map(|later| Survivors::wanted_by(plan, &plan.passes[later], &shared));
    let exprs =
        plan.exprs.closure(plan.exprs_of(pass).into_iter().chain(survivors.iter().flat_map(|kept| kept.exprs.clone())));
    shared.prepare(plan, &exprs)?;
    let input = match kept {
        Some(kept) => ScanInput::Resident(kept),
        None => ScanInput::new(plan, pass, &exprs, relations, guard)?,
    };
    let is_exact = !plan.may_reorder || survivors.is_some();
    let sinks = pass.root.sinks_below();
    let memo = |sink: &&Sink| {
        let Sink::Memo(expr) = **sink else { return None };
        Some((expr, GrowingColumn::new(plan.exprs.ty(expr), input.parts())))
    };
    let memos: Memos = sinks.iter().filter_map(memo).collect();
    let only_memos = memos.len() == sinks.len();
    let new_state = || Thread {
        worker: Worker::new(plan, &pass.root, &memos),
        scratch: Scratch::default(),
        batch: BATCH,
        rows: 0,
        kept: Vec::new(),
    };
    let mut threads = guard.share_parts(input.parts(), input.source_name().as_deref(), new_state, |thread, part| {
        if (Preview { shared: &shared, input: &input, part }).rules_out(&pass.root, survivors.is_some()) {
            return Ok(());
        }
        let mut evaluator = Evaluator::new(&shared, &mut thread.scratch, input.open(part)?);
        while evaluator.advance(thread.batch)? {
            guard.check()?;
            let read = evaluator.len();
            thread.rows += read as u64;
            let survived = thread.worker.push(&mut evaluator, part, is_exact)?;
            let is_narrow = only_memos || !survived || evaluator.len() <= read / 2;
            thread.batch = if is_narrow { LONG_BATCH } else { BATCH };
            if let Some(survivors) = &survivors
                && let Some(chunk) = survivors.keep(&mut evaluator, read, survived, part)?
            {
                thread.kept.push(chunk);
            }
        }
        thread.worker.end_part(part)
    })?;
    let rows = threads.iter().map(|thread| thread.rows).sum();
    let chunks = threads.iter_mut().flat_map(|thread| std::mem::take(&mut thread.kept)).collect();
    let deliver = |thread: Thread| {
        let mut deliveries = Vec::new();
        thread.worker.deliver(&mut deliveries);
        deliveries
    };
    let by_thread = threads.into_iter().map(deliver).collect();
    let memos = Vec::from_iter(memos).into_par_iter().with_min_len(min_items_per_task(rows as usize));
    let memos = memos.map(|(expr, memo)| (expr, memo.finish())).collect();
    Ok(Scanned {
        rows,
        by_thread,
        memos,
        survivors: survivors.and_then(|survivors| survivors.finish(plan, &shared, chunks)),
    })
}

impl<'a> Worker<'a> {
    fn new(plan: &'a Plan, branch: &'a Branch, memos: &'a Memos) -> Worker<'a> {
        let receiver = |sink: &Sink| {
            let relation = match sink {
                Sink::Feed { relation, .. } => &plan.relations[relation.0],
                Sink::Memo(expr) => return Receiver::Memo(&memos[expr], Vec::new()),
            };
            match &relation.kind {
                Kind::Groups(_) => Receiver::Groups(Box::new(Grouper::new(group_spec(relation)))),
                Kind::Quantiles(_) => Receiver::Quantiles(QuantileCollector::new(&relation.types)),
                Kind::Answer(answer) => Receiver::Rows(Collector::for_answer(answer, &relation.types)),
                _ => Receiver::Rows(Collector::default()),
            }
        };
        Worker {
            predicates: Predicates::new(&plan.exprs, &branch.conditions, plan.may_reorder),
            sinks: branch.sinks.iter().map(|sink| (sink, receiver(sink))).collect(),
            branches: branch.branches.iter().map(|inner| Worker::new(plan, inner, memos)).collect(),
        }
    }

    /// Says whether any row met the predicates. If `is_exact`, it leaves the evaluator narrowed to those that did.
    fn push(&mut self, evaluator: &mut Evaluator, part: usize, is_exact: bool) -> Result<bool, Error> {
        let mask = match self.predicates.apply(evaluator)? {
            Matches::None => return Ok(false),
            Matches::All => None,
            Matches::Most(mask) if !is_exact && self.can_discard(evaluator)? => Some(mask),
            Matches::Most(mask) => {
                evaluator.narrow(selection(&mask));
                None
            }
        };
        for (sink, receiver) in &mut self.sinks {
            let (columns, inputs) = match sink {
                Sink::Feed { columns, inputs, .. } => (&columns[..], &inputs[..]),
                Sink::Memo(expr) => (std::slice::from_ref(expr), &[][..]),
            };
            match receiver {
                Receiver::Groups(grouper) => {
                    let keys = evaluator.all(columns)?;
                    let inputs = evaluator.all(inputs)?;
                    match &mask {
                        Some(mask) => grouper.add_where(&keys, &inputs, mask),
                        None => grouper.add(&keys, &inputs, evaluator.len()),
                    }
                }
                Receiver::Quantiles(quantiles) => quantiles.add(&evaluator.all(columns)?),
                Receiver::Rows(collector) => collector.add(evaluator, columns, part)?,
                Receiver::Memo(_, batches) => batches.push(evaluator.value(columns[0])?),
            }
        }
        let depth = evaluator.depth();
        for branch in &mut self.branches {
            branch.push(evaluator, part, is_exact)?;
            evaluator.widen_to(depth);
        }
        Ok(true)
    }

    /// Whether the sinks can take the whole frame and a mask, which saves copying nearly every row of each column.
    fn can_discard(&self, evaluator: &mut Evaluator) -> Result<bool, Error> {
        let takes_masks =
            |(_, receiver): &(_, Receiver)| matches!(receiver, Receiver::Groups(grouper) if grouper.can_discard());
        if !self.branches.is_empty() || !self.sinks.iter().all(takes_masks) {
            return Ok(false);
        }
        match self.sinks.iter().try_for_each(|(sink, _)| evaluator.all(&sink.exprs()).map(drop)) {
            // The predicates may be what keeps such rows from the sinks.
            Err(Error::Fault { .. }) => Ok(false),
            result => result.map(|()| true),
        }
    }

    fn end_part(&mut self, part: usize) -> Result<(), Error> {
        for (_, receiver) in &mut self.sinks {
            match receiver {
                Receiver::Groups(grouper) => grouper.end_part(),
                Receiver::Memo(memo, batches) => memo.add(part, std::mem::take(batches)),
                Receiver::Quantiles(_) | Receiver::Rows(_) => {}
            }
        }
        self.branches.iter_mut().try_for_each(|branch| branch.end_part(part))
    }

    /// In the order of `Branch::walk`.
    fn deliver(self, deliveries: &mut Vec<Delivery>) {
        for (_, receiver) in self.sinks {
            deliveries.push(match receiver {
                Receiver::Groups(grouper) => Delivery { grouper: Some(grouper), ..Delivery::default() },
                Receiver::Quantiles(quantiles) => Delivery { quantiles: Some(quantiles), ..Delivery::default() },
                Receiver::Rows(collector) => {
                    Delivery { rows: collector.rows_seen, chunks: collector.chunks, ..Delivery::default() }
                }
                Receiver::Memo(..) => Delivery::default(),
            });
        }
        for branch in self.branches {
            branch.deliver(deliveries);
        }
    }
}
