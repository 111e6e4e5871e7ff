//! Sorts an answer that may be larger than memory, and gives it piece by piece.
//!
//! Each thread sorts runs of rows, and keeps the keys of every so many in memory. Sorting those fences shows which
//! stretch of each run belongs to which piece of the answer, so the pieces can be made apart from each other.

use std::ops::Range;

use rayon::prelude::*;

use super::{first_rows, sort_keys};
use crate::base::column::Column;
use crate::base::diagnostic::Diagnostic;
use crate::base::value::Type;
use crate::exec::Error;
use crate::exec::guard::Guard;
use crate::exec::plan::Answer;
use crate::exec::spill::{Block, Gathered};

/// A piece takes in about this many fences.
const FENCES_IN_A_PIECE: usize = 256;

#[derive(Debug)]
pub struct SortedRun {
    block: Block,
    /// The sort keys of every `spacing`-th row.
    fences: Vec<Column>,
    spacing: usize,
    /// For each column, whether it has a number beyond 64 bits.
    is_wide: Vec<bool>,
}

/// Takes one thread's rows.
pub struct Sorter<'a> {
    answer: &'a Answer,
    gathered: Gathered,
    pub runs: Vec<SortedRun>,
}

impl<'a> Sorter<'a> {
    pub fn new(answer: &'a Answer, types: &[Type]) -> Sorter<'a> {
        Sorter { answer, gathered: Gathered::new(types), runs: Vec::new() }
    }

    pub fn add(&mut self, columns: Vec<Column>, len: usize, guard: &Guard) -> Result<(), Error> {
        self.gathered.add(columns, len);
        if self.gathered.is_full(guard) { self.end_run(guard) } else { Ok(()) }
    }

    /// The rows that are in no run.
    pub fn rest(&mut self) -> (usize, Vec<Column>) {
        self.gathered.take()
    }

    pub fn end_run(&mut self, guard: &Guard) -> Result<(), Error> {
        let (len, columns) = self.gathered.take();
        if len == 0 {
            return Ok(());
        }
        let rows = first_rows(&sort_keys(&self.answer.order, &columns), len, len);
        let spacing = (len / 1024).max(1);
        let fenced: Vec<u32> = rows.iter().copied().step_by(spacing).collect();
        let fences = self.answer.order.iter().map(|(key, _)| columns[*key].take(&fenced).with_own_texts()).collect();
        let is_wide = columns.iter().map(Column::has_wide_number).collect();
        let mut block = Block::new(columns, &rows);
        if guard.spills(block.bytes()) {
            block.spill(guard)?;
        } else if guard.spools(block.bytes()) {
            // Nothing needs the disk yet, so a failure to use it is no error.
            _ = block.spill(guard);
        }
        self.runs.push(SortedRun { block, fences, spacing, is_wide });
        Ok(())
    }
}

/// All the threads' runs.
#[derive(Debug)]
pub struct SortedRuns {
    answer: Answer,
    types: Vec<Type>,
    runs: Vec<SortedRun>,
    pieces: Vec<Piece>,
}

/// A run's number, and a row of it.
type Place = (usize, usize);

/// The rows from one fence up to another.
#[derive(Debug)]
struct Piece {
    first: Place,
    next: Option<Place>,
    /// For each run, a stretch that holds them, and both fences.
    rows: Vec<Range<usize>>,
}

impl SortedRuns {
    /// There is at least one run, and the answer has an order.
    pub fn new(answer: &Answer, types: &[Type], runs: Vec<SortedRun>) -> SortedRuns {
        let places = |(number, run): (usize, &SortedRun)| {
            (0..run.block.len()).step_by(run.spacing).map(move |row| (number, row))
        };
        let places: Vec<Place> = runs.iter().enumerate().flat_map(places).collect();
        let key = |(index, (column, direction)): (usize, &(usize, _))| {
            (
                Column::concat(types[*column], &Vec::from_iter(runs.iter().map(|run| run.fences[index].clone()))),
                *direction,
            )
        };
        let order = first_rows(&Vec::from_iter(answer.order.iter().enumerate().map(key)), places.len(), places.len());
        // A piece reads some rows too many from each run, which should be few beside those that it needs.
        let fences_each = (order.len() / runs.len()).min(FENCES_IN_A_PIECE).max(runs.len().min(order.len() / 2)).max(1);
        let mut pieces: Vec<Piece> = Vec::new();
        let mut reached = vec![0..0; runs.len()];
        for fences in order.chunks(fences_each) {
            let first = places[fences[0] as usize];
            if let Some(earlier) = pieces.last_mut() {
                earlier.next = Some(first);
                earlier.rows[first.0].end = first.1 + 1;
            }
            let mut rows = reached.clone();
            for (run, row) in fences.iter().map(|fence| places[*fence as usize]) {
                reached[run] = row..runs[run].block.len().min(row + runs[run].spacing);
                rows[run].end = reached[run].end;
            }
            pieces.push(Piece { first, next: None, rows });
        }
        SortedRuns { answer: answer.clone(), types: types.to_vec(), runs, pieces }
    }

    /// The rows that are shown, as places among all of them.
    fn shown(&self) -> Range<usize> {
        let len: u64 = self.runs.iter().map(|run| run.block.len() as u64).sum();
        let Answer { offset, limit, .. } = self.answer;
        offset.min(len) as usize..limit.map_or(len, |limit| offset.saturating_add(limit).min(len)) as usize
    }

    pub fn row_count(&self) -> usize {
        self.shown().len()
    }

    pub fn output_types(&self) -> Vec<Type> {
        self.answer.outputs.iter().map(|output| self.types[*output]).collect()
    }

    /// Whether an output has a number beyond 64 bits.
    pub fn is_wide(&self, output: usize) -> bool {
        let is_anywhere = self.runs.iter().any(|run| run.is_wide[self.answer.outputs[output]]);
        let shows_all = self.answer.offset == 0 && self.answer.limit.is_none();
        let stop_at_wide = |_, columns: Vec<Column>| if columns[output].has_wide_number() { Err(()) } else { Ok(()) };
        is_anywhere && (shows_all || self.each_piece(drop, stop_at_wide).is_err())
    }

    /// Shows `visit` the length and the output columns of each piece, in order. None is empty.
    pub fn each_piece<E>(
        &self,
        unreadable: impl Fn(Diagnostic) -> E,
        mut visit: impl FnMut(usize, Vec<Column>) -> Result<(), E>,
    ) -> Result<(), E> {
        let shown = self.shown();
        let mut start = 0;
        for pieces in self.pieces.chunks(rayon::current_num_threads()) {
            if start >= shown.end {
                break;
            }
            for piece in pieces.par_iter().map(|piece| self.read(piece)).collect::<Vec<_>>() {
                let (len, columns) = piece.map_err(&unreadable)?;
                let wanted = shown.start.max(start) - start..shown.end.clamp(start, start + len) - start;
                if !wanted.is_empty() {
                    visit(
                        wanted.len(),
                        columns.iter().map(|column| column.slice(wanted.start, wanted.len())).collect(),
                    )?;
                }
                start += len;
            }
        }
        Ok(())
    }

    /// Rows that tie keep the order of their runs here and among the fences, so each row is in just one piece.
    fn read(&self, piece: &Piece) -> Result<(usize, Vec<Column>), Diagnostic> {
        let mut gathered = Gathered::new(&self.types);
        let mut starts = Vec::new();
        for (run, rows) in self.runs.iter().zip(&piece.rows) {
            starts.push(gathered.len());
            if !rows.is_empty() {
                gathered.add(run.block.read(rows.clone())?, rows.len());
            }
        }
        let (len, columns) = gathered.take();
        let order = first_rows(&sort_keys(&self.answer.order, &columns), len, len);
        let position = |(run, row): Place| {
            let wanted = (starts[run] + row - piece.rows[run].start) as u32;
            order.iter().position(|row| *row == wanted).expect("a piece holds its fences")
        };
        let rows = &order[position(piece.first)..piece.next.map_or(len, position)];
        Ok((rows.len(), self.answer.outputs.iter().map(|output| columns[*output].take(rows)).collect()))
    }
}
