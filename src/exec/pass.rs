//! One pass: every thread takes parts of the scan and pushes their batches down the tree of branches.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::collect::{Chunk, Collector, rows_needed};
use super::complete::group_spec;
use super::evaluate::{Evaluator, Scratch};
use super::group::GroupCollector;
use super::guard::Guard;
use super::kernels::selection;
use super::predicates::{Matches, Predicates};
use super::quantile::QuantileCollector;
use super::relation::{RelationState, Resident};
use super::scan::ScanInput;
use super::shared::Shared;
use super::skip::Preview;
use super::sort::Sorter;
use super::survivors::Survivors;
use super::window::WindowCollector;
use super::{Error, links, min_items_per_task};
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
    Groups(Box<GroupCollector>),
    Quantiles(Box<QuantileCollector>),
    Windows(Box<WindowCollector<'a>>),
    /// With the number of rows so far.
    Sorted(Sorter<'a>, u64),
    Rows(Collector<'a>),
    /// The batches of the current part.
    Memo(ExprId, Vec<Column>),
}

type Memos = BTreeMap<ExprId, GrowingColumn>;

/// What the threads of a pass did.
struct Scanned<'a> {
    rows: u64,
    workers: Vec<Worker<'a>>,
    memos: Vec<(ExprId, Column)>,
    survivors: Option<Resident>,
}

/// Delivers to the relations that the pass feeds. It reads only `kept` if an earlier pass kept rows for it, and
/// gives the number of rows that it read and those that it keeps in turn.
pub fn run<'a>(
    plan: &'a Plan,
    pass: &'a Pass,
    relations: &mut [RelationState<'a>],
    kept: Option<Resident>,
    guard: &Guard,
) -> Result<(u64, Option<Resident>), Error> {
    let Scanned { rows, workers, memos, survivors } = scan(plan, pass, relations, kept.as_ref(), guard)?;
    workers.into_iter().for_each(|worker| worker.deliver(relations));
    for (expr, column) in memos {
        relations[pass.scan.0].resident.columns.insert(Role::Memo(expr), Arc::new(column));
    }
    Ok((rows, survivors))
}

fn scan<'a>(
    plan: &'a Plan,
    pass: &'a Pass,
    relations: &[RelationState],
    kept: Option<&Resident>,
    guard: &Guard,
) -> Result<Scanned<'a>, Error> {
    let mut shared = Shared::new(plan, relations, kept.unwrap_or(&relations[pass.scan.0].resident));
    let has_large_links = plan.exprs_of(pass).into_iter().any(|id| shared.pending_target(id).is_some());
    // Kept rows hold only this pass's columns, so they cannot serve a third.
    let later = pass.keeps_for.filter(|_| kept.is_none() && !has_large_links);
    let survivors = later.map(|later| Survivors::wanted_by(plan, &plan.passes[later], &shared));
    let exprs =
        plan.exprs.closure(plan.exprs_of(pass).into_iter().chain(survivors.iter().flat_map(|kept| kept.exprs.clone())));
    let input = match kept {
        Some(kept) => ScanInput::Resident(kept),
        None => ScanInput::new(plan, pass, &exprs, relations, guard)?,
    };
    let input = links::resolve(plan, pass, &mut shared, input, guard)?;
    shared.prepare(plan, &exprs)?;
    let work = input.work(guard);
    let is_exact = !plan.may_reorder || survivors.is_some();
    let sinks = pass.root.sinks_below();
    let memo = |sink: &&Sink| {
        let Sink::Memo(expr) = **sink else { return None };
        Some((expr, GrowingColumn::new(plan.exprs.ty(expr), work.parts)))
    };
    let memos: Memos = sinks.iter().filter_map(memo).collect();
    let only_memos = memos.len() == sinks.len();
    let new_state = || Thread {
        worker: Worker::new(plan, &pass.root, guard),
        scratch: Scratch::default(),
        batch: BATCH,
        rows: 0,
        kept: Vec::new(),
    };
    let mut threads = guard.share_parts(work, new_state, |thread, part| {
        if (Preview { shared: &shared, input: &input, part }).rules_out(&pass.root, survivors.is_some()) {
            return Ok(());
        }
        let mut evaluator = Evaluator::new(&shared, &mut thread.scratch, input.open(part, guard)?);
        while evaluator.advance(thread.batch)? {
            guard.check()?;
            let read = evaluator.len();
            thread.rows += read as u64;
            let survived = thread.worker.push(&mut evaluator, part, is_exact, guard)?;
            let is_narrow = only_memos || !survived || evaluator.len() <= read / 2;
            thread.batch = if is_narrow { LONG_BATCH } else { BATCH };
            if let Some(survivors) = &survivors
                && let Some(chunk) = survivors.keep(&mut evaluator, read, survived, part)?
            {
                thread.kept.push(chunk);
            }
        }
        thread.worker.end_part(part, &memos);
        Ok(())
    })?;
    let rows = threads.iter().map(|thread| thread.rows).sum();
    let chunks = threads.iter_mut().flat_map(|thread| std::mem::take(&mut thread.kept)).collect();
    let workers = threads.into_iter().map(|thread| thread.worker).collect();
    let memos = Vec::from_iter(memos).into_par_iter().with_min_len(min_items_per_task(rows as usize));
    let memos = memos.map(|(expr, memo)| (expr, memo.finish())).collect();
    Ok(Scanned {
        rows,
        workers,
        memos,
        survivors: survivors.and_then(|survivors| survivors.finish(plan, &shared, chunks)),
    })
}

impl<'a> Worker<'a> {
    fn new(plan: &'a Plan, branch: &'a Branch, guard: &Guard) -> Worker<'a> {
        let receiver = |sink: &Sink| {
            let relation = match sink {
                Sink::Feed { relation, .. } => &plan.relations[relation.0],
                Sink::Memo(expr) => return Receiver::Memo(*expr, Vec::new()),
            };
            match &relation.kind {
                Kind::Groups(_) => Receiver::Groups(Box::new(GroupCollector::new(group_spec(relation), guard))),
                Kind::Quantiles(_) => Receiver::Quantiles(Box::new(QuantileCollector::new(&relation.types))),
                Kind::Window(windows) => Receiver::Windows(Box::new(WindowCollector::new(windows, &relation.types))),
                Kind::Answer(answer) if !answer.order.is_empty() && rows_needed(answer) > guard.sizes.run_rows / 2 => {
                    Receiver::Sorted(Sorter::new(answer, &relation.types), 0)
                }
                Kind::Answer(answer) => Receiver::Rows(Collector::for_answer(answer, &relation.types)),
                _ => Receiver::Rows(Collector::default()),
            }
        };
        Worker {
            predicates: Predicates::new(&plan.exprs, &branch.conditions, plan.may_reorder),
            sinks: branch.sinks.iter().map(|sink| (sink, receiver(sink))).collect(),
            branches: branch.branches.iter().map(|inner| Worker::new(plan, inner, guard)).collect(),
        }
    }

    /// Says whether any row met the predicates. If `is_exact`, it leaves the evaluator narrowed to those that did.
    fn push(&mut self, evaluator: &mut Evaluator, part: usize, is_exact: bool, guard: &Guard) -> Result<bool, Error> {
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
                        Some(mask) => grouper.add_where(&keys, &inputs, mask, guard)?,
                        None => grouper.add(&keys, &inputs, evaluator.len(), guard)?,
                    }
                }
                Receiver::Quantiles(quantiles) => quantiles.add(evaluator.all(columns)?, evaluator.len(), guard)?,
                Receiver::Windows(windows) => windows.add(evaluator, columns, guard)?,
                Receiver::Sorted(sorter, rows) => {
                    *rows += evaluator.len() as u64;
                    sorter.add(evaluator.all(columns)?, evaluator.len(), guard)?;
                }
                Receiver::Rows(collector) => collector.add(evaluator, columns, part)?,
                Receiver::Memo(_, batches) => batches.push(evaluator.value(columns[0])?),
            }
        }
        let depth = evaluator.depth();
        for branch in &mut self.branches {
            branch.push(evaluator, part, is_exact, guard)?;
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

    fn end_part(&mut self, part: usize, memos: &Memos) {
        for (_, receiver) in &mut self.sinks {
            match receiver {
                Receiver::Groups(grouper) => grouper.end_part(),
                Receiver::Memo(expr, batches) => memos[expr].add(part, std::mem::take(batches)),
                _ => {}
            }
        }
        self.branches.iter_mut().for_each(|branch| branch.end_part(part, memos));
    }

    fn deliver(self, relations: &mut [RelationState<'a>]) {
        for (sink, receiver) in self.sinks {
            let Sink::Feed { relation, .. } = sink else { continue };
            let delivered = &mut relations[relation.0].delivered;
            match receiver {
                Receiver::Groups(groups) => delivered.groups.push(*groups),
                Receiver::Quantiles(quantiles) => delivered.quantiles.push(*quantiles),
                Receiver::Windows(windows) => delivered.partitioners.push(windows.into_partitioner()),
                Receiver::Sorted(sorter, rows) => {
                    delivered.sorters.push(sorter);
                    delivered.rows += rows;
                }
                Receiver::Rows(collector) => {
                    delivered.chunks.extend(collector.chunks);
                    delivered.rows += collector.rows_seen;
                }
                Receiver::Memo(..) => {}
            }
        }
        self.branches.into_iter().for_each(|branch| branch.deliver(relations));
    }
}
