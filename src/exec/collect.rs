//! Collects rows. Under a limit it keeps only those that can still be shown, and computes nothing else for the rest.

use rayon::prelude::*;

use super::Error;
use super::evaluate::Evaluator;
use super::kernels::{compare, selection, truth};
use super::sort::{first_rows, sort_keys};
use crate::base::column::Column;
use crate::base::value::{Type, Value};
use crate::exec::plan::{Answer, ExprId};
use crate::term::{Direction, Prim};

#[derive(Clone)]
pub struct Chunk {
    part: usize,
    pub len: usize,
    columns: Vec<Column>,
}

impl Chunk {
    pub fn new(part: usize, len: usize, columns: Vec<Column>) -> Chunk {
        Chunk { part, len, columns }
    }
}

#[derive(Default)]
pub struct Collector<'a> {
    pub chunks: Vec<Chunk>,
    pub rows_seen: u64,
    top: Option<Top<'a>>,
}

struct Top<'a> {
    order: &'a [(usize, Direction)],
    types: &'a [Type],
    keep: usize,
    held: usize,
    /// The leading sort value of the last row that is kept. No row beyond it can be shown.
    cutoff: Value,
}

impl<'a> Collector<'a> {
    pub fn for_answer(answer: &'a Answer, types: &'a [Type]) -> Collector<'a> {
        let top = Top { order: &answer.order, types, keep: rows_needed(answer), held: 0, cutoff: Value::Null };
        Collector { top: answer.limit.filter(|_| !answer.order.is_empty()).map(|_| top), ..Collector::default() }
    }

    pub fn add(&mut self, evaluator: &mut Evaluator, columns: &[ExprId], part: usize) -> Result<(), Error> {
        self.rows_seen += evaluator.len() as u64;
        let depth = evaluator.depth();
        if self.top.as_ref().map_or(Ok(true), |top| top.narrow(evaluator, columns))? {
            let len = evaluator.len();
            self.chunks.push(Chunk { part, len, columns: evaluator.all(columns)? });
            if let Some(top) = &mut self.top {
                top.held += len;
                top.prune(&mut self.chunks);
            }
        }
        evaluator.widen_to(depth);
        Ok(())
    }
}

impl Top<'_> {
    /// Narrows the evaluator to the rows that may be shown, and says whether any may.
    fn narrow(&self, evaluator: &mut Evaluator, columns: &[ExprId]) -> Result<bool, Error> {
        let (leading, direction) = self.order[0];
        if !self.cutoff.is_null() {
            let values = evaluator.value(columns[leading])?;
            let within = if direction == Direction::Ascending { Prim::Le } else { Prim::Ge };
            let rows =
                selection(&truth(&compare(within, &values, &Column::constant(values.ty, &self.cutoff, values.len()))));
            if rows.is_empty() {
                return Ok(false);
            }
            evaluator.narrow(rows);
        }
        if evaluator.len() > self.keep && self.keep > 0 {
            let key = |(column, direction): &(usize, Direction)| Ok((evaluator.value(columns[*column])?, *direction));
            let keys: Vec<_> = self.order.iter().map(key).collect::<Result<_, Error>>()?;
            let mut rows = first_rows(&keys, evaluator.len(), self.keep);
            rows.sort_unstable();
            evaluator.narrow(rows);
        }
        Ok(self.keep > 0)
    }

    fn prune(&mut self, chunks: &mut Vec<Chunk>) {
        if self.held < self.keep.saturating_mul(2) {
            return;
        }
        let (len, columns) = concat(self.types, std::mem::take(chunks));
        let rows = first_rows(&sort_keys(self.order, &columns), len, self.keep);
        let columns: Vec<Column> = columns.iter().map(|column| column.take(&rows)).collect();
        self.cutoff = columns[self.order[0].0].value(self.keep - 1);
        self.held = self.keep;
        chunks.push(Chunk { part: 0, len: self.keep, columns });
    }
}

pub fn rows_needed(answer: &Answer) -> usize {
    answer.limit.and_then(|limit| usize::try_from(limit.checked_add(answer.offset)?).ok()).unwrap_or(usize::MAX)
}

/// The number of rows, and the columns with their rows in the order of the scan.
pub fn concat(types: &[Type], mut chunks: Vec<Chunk>) -> (usize, Vec<Column>) {
    chunks.sort_by_key(|chunk| chunk.part);
    let len = chunks.iter().map(|chunk| chunk.len).sum();
    let joined = |index: usize| {
        Column::concat(types[index], &chunks.iter().map(|chunk| chunk.columns[index].clone()).collect::<Vec<_>>())
    };
    (len, (0..types.len()).into_par_iter().with_min_len(super::min_items_per_task(len)).map(joined).collect())
}

/// The output columns of the rows that are shown, in order.
pub fn answer(answer: &Answer, columns: &[Column], len: usize) -> Vec<Column> {
    let rows = first_rows(&sort_keys(&answer.order, columns), len, rows_needed(answer));
    let rows = usize::try_from(answer.offset).ok().and_then(|offset| rows.get(offset..)).unwrap_or(&[]);
    let outputs = answer.outputs.par_iter().with_min_len(super::min_items_per_task(rows.len()));
    outputs.map(|output| columns[*output].take(rows)).collect()
}
