//! The few rows that met a pass's predicates, kept so that a later pass with the same predicates reads only them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Error;
use super::collect::{self, Chunk};
use super::evaluate::Evaluator;
use super::relation::{Link, Resident};
use super::shared::Shared;
use crate::base::column::Column;
use crate::base::value::Type;
use crate::exec::plan::{Expr, ExprId, Pass, Plan};

/// Keeping is given up once more rows survive than this many, and one in `ONE_IN` of those read.
const ALWAYS_KEPT: usize = 1 << 15;
const ONE_IN: usize = 16;
/// Whatever their share, so that memory does not follow a fact table's rows.
const MOST_KEPT: usize = 1 << 22;

pub struct Survivors {
    /// The later pass's own columns, and the look-ups that are stored beside them.
    pub exprs: Vec<ExprId>,
    read: AtomicUsize,
    kept: AtomicUsize,
}

impl Survivors {
    pub fn wanted_by(plan: &Plan, later: &Pass, shared: &Shared) -> Survivors {
        let is_stored = |id: &ExprId| matches!(plan.exprs[*id], Expr::Own(_)) || shared.own_link(plan, *id).is_some();
        Survivors {
            exprs: plan.exprs_of(later).into_iter().filter(is_stored).collect(),
            read: 0.into(),
            kept: 0.into(),
        }
    }

    fn is_given_up(&self) -> bool {
        self.kept.load(Relaxed) > MOST_KEPT
    }

    /// The rows that are left of a batch of `read`, unless there have been too many.
    pub fn keep(
        &self,
        evaluator: &mut Evaluator,
        read: usize,
        survived: bool,
        part: usize,
    ) -> Result<Option<Chunk>, Error> {
        let read = self.read.fetch_add(read, Relaxed) + read;
        if !survived || self.is_given_up() {
            return Ok(None);
        }
        if self.kept.fetch_add(evaluator.len(), Relaxed) > ALWAYS_KEPT + read / ONE_IN {
            self.kept.fetch_add(MOST_KEPT, Relaxed);
            return Ok(None);
        }
        // Compacting lets go of the large dictionaries that a few rows would otherwise keep alive.
        Ok(Some(Chunk::new(
            part,
            evaluator.len(),
            evaluator.all(&self.exprs)?.into_iter().map(Column::compacted).collect(),
        )))
    }

    pub fn finish(&self, plan: &Plan, shared: &Shared, chunks: Vec<Chunk>) -> Option<Resident> {
        if self.is_given_up() {
            return None;
        }
        let types: Vec<Type> = self.exprs.iter().map(|id| plan.exprs.ty(*id)).collect();
        let (len, columns) = collect::concat(&types, chunks);
        let mut resident = Resident { len, ..Resident::default() };
        for (id, column) in self.exprs.iter().zip(columns) {
            match (&plan.exprs[*id], shared.own_link(plan, *id)) {
                (Expr::Own(own), _) => {
                    resident.columns.insert(own.role, Arc::new(column));
                }
                (_, Some(link)) => resident.links.push(Link { rows: Arc::new(column), ..link.clone() }),
                (_, None) => {}
            }
        }
        Some(resident)
    }
}
