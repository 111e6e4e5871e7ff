//! One pass: every thread takes parts of the scan and pushes their batches down the tree of branches.

use std::sync::Arc;

use rayon::prelude::*;

use super::Error;
use super::collect::{self, Chunk, Collector};
use super::conditions::{Conditions, rules_out};
use super::evaluate::{Evaluator, Scratch, Shared};
use super::group::{Grouper, Partial};
use super::guard::Guard;
use super::relation::{Data, blame_aggregate, group_spec};
use super::scan::Input;
use crate::plan::{Branch, Kind, Pass, Plan, Relation, Role, Sink};

/// One thread's state for a branch.
struct Worker<'a> {
    conditions: Conditions,
    sinks: Vec<(&'a Sink, Receiver<'a>)>,
    branches: Vec<Worker<'a>>,
}

enum Receiver<'a> {
    Groups(&'a Relation, Grouper),
    Rows(Collector<'a>),
}

/// What one thread gave one sink.
#[derive(Default)]
struct Delivery {
    partials: Vec<Partial>,
    chunks: Vec<Chunk>,
    rows: u64,
}

/// Delivers to the relations that the pass feeds, and gives the number of rows that it read.
pub fn run(plan: &Plan, pass: &Pass, relations: &mut [Data], guard: &Guard) -> Result<u64, Error> {
    let (rows, by_thread) = scan(plan, pass, relations, guard)?;
    let sinks: Vec<&Sink> = pass.root.walk().into_iter().flat_map(|branch| &branch.sinks).collect();
    let mut memos = vec![Vec::new(); sinks.len()];
    for (index, delivery) in by_thread.into_iter().flat_map(|deliveries| deliveries.into_iter().enumerate()) {
        match sinks[index] {
            Sink::Feed { relation, .. } => {
                let data = &mut relations[relation.0];
                data.partials.extend(delivery.partials);
                data.chunks.extend(delivery.chunks);
                data.rows_delivered += delivery.rows;
            }
            Sink::Memo(_) => memos[index].extend(delivery.chunks),
        }
    }
    let memo = |(sink, chunks): (&&Sink, Vec<Chunk>)| {
        let Sink::Memo(expr) = sink else { return None };
        Some((Role::Memo(*expr), collect::concat(&[plan.exprs.ty(*expr)], chunks).1.pop()?))
    };
    for (role, column) in sinks.par_iter().zip(memos).filter_map(memo).collect::<Vec<_>>() {
        relations[pass.scan.0].resident.columns.insert(role, Arc::new(column));
    }
    Ok(rows)
}

fn scan(plan: &Plan, pass: &Pass, relations: &[Data], guard: &Guard) -> Result<(u64, Vec<Vec<Delivery>>), Error> {
    let shared = Shared::new(plan, &plan.exprs_of(pass), relations)?;
    let input = Input::new(plan, pass, relations, guard)?;
    let new_state = || (Worker::new(plan, &pass.root), Scratch::default(), 0);
    let states = guard.share_parts(
        input.parts(),
        input.source_name().as_deref(),
        new_state,
        |(worker, scratch, rows), part| {
            if rules_out(&plan.exprs, &pass.root, &input, part) {
                return Ok(());
            }
            let mut evaluator = Evaluator::new(&shared, scratch, input.open(part)?);
            while evaluator.advance()? {
                guard.check()?;
                *rows += evaluator.len() as u64;
                worker.push(&mut evaluator, part)?;
            }
            worker.end_part()
        },
    )?;
    let rows = states.iter().map(|(.., rows)| rows).sum();
    let deliver = |(worker, ..): (Worker, Scratch, u64)| {
        let mut deliveries = Vec::new();
        worker.deliver(&mut deliveries).map(|()| deliveries)
    };
    Ok((rows, states.into_par_iter().map(deliver).collect::<Result<_, _>>()?))
}

impl<'a> Worker<'a> {
    fn new(plan: &'a Plan, branch: &'a Branch) -> Worker<'a> {
        let receiver = |sink: &Sink| {
            let Sink::Feed { relation: id, .. } = sink else { return Receiver::Rows(Collector::default()) };
            let relation = &plan.relations[id.0];
            match &relation.kind {
                Kind::Groups(_) => Receiver::Groups(relation, Grouper::new(group_spec(relation))),
                Kind::Answer(answer) => Receiver::Rows(Collector::for_answer(answer, &relation.types)),
                _ => Receiver::Rows(Collector::default()),
            }
        };
        Worker {
            conditions: Conditions::new(&plan.exprs, &branch.conditions, plan.may_reorder),
            sinks: branch.sinks.iter().map(|sink| (sink, receiver(sink))).collect(),
            branches: branch.branches.iter().map(|inner| Worker::new(plan, inner)).collect(),
        }
    }

    fn push(&mut self, evaluator: &mut Evaluator, part: usize) -> Result<(), Error> {
        let depth = evaluator.depth();
        if self.conditions.apply(evaluator)? {
            for (sink, receiver) in &mut self.sinks {
                let (columns, inputs) = match sink {
                    Sink::Feed { columns, inputs, .. } => (&columns[..], &inputs[..]),
                    Sink::Memo(expr) => (std::slice::from_ref(expr), &[][..]),
                };
                match receiver {
                    Receiver::Groups(relation, grouper) => {
                        let (keys, inputs) = (evaluator.all(columns)?, evaluator.all(inputs)?);
                        grouper
                            .add(&keys, &inputs, evaluator.len())
                            .map_err(|failure| blame_aggregate(relation, failure))?;
                    }
                    Receiver::Rows(collector) => collector.add(evaluator, columns, part)?,
                }
            }
            self.branches.iter_mut().try_for_each(|branch| branch.push(evaluator, part))?;
        }
        evaluator.widen_to(depth);
        Ok(())
    }

    fn end_part(&mut self) -> Result<(), Error> {
        for (_, receiver) in &mut self.sinks {
            if let Receiver::Groups(relation, grouper) = receiver {
                grouper.end_part().map_err(|failure| blame_aggregate(relation, failure))?;
            }
        }
        self.branches.iter_mut().try_for_each(|branch| branch.end_part())
    }

    /// In the order of `Branch::walk`.
    fn deliver(self, deliveries: &mut Vec<Delivery>) -> Result<(), Error> {
        for (_, receiver) in self.sinks {
            deliveries.push(match receiver {
                Receiver::Groups(relation, grouper) => Delivery {
                    partials: grouper.finish().map_err(|failure| blame_aggregate(relation, failure))?,
                    ..Delivery::default()
                },
                Receiver::Rows(collector) => {
                    Delivery { rows: collector.rows_seen, chunks: collector.chunks, ..Delivery::default() }
                }
            });
        }
        self.branches.into_iter().try_for_each(|branch| branch.deliver(deliveries))
    }
}
