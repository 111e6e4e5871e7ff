//! The pairs of two lists' rows that agree on some columns, made a batch at a time and never stored.

use std::ops::Range;

use rayon::prelude::*;

use super::guard::Guard;
use super::kernels::both_valid;
use super::keys::{Index, number_keys, rows_by_number};
use super::scan::Cursor;
use super::{Error, batches, min_items_per_task};
use crate::base::column::{BATCH, Column, Values, take};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::exec::plan::Role;

/// About a minute's work. A product that is larger is nearly always a mistake.
const MOST_PAIRS: u64 = 10_000_000_000;
const PAIRS_IN_A_PART: u64 = 64 * BATCH as u64;

pub struct Join {
    /// The left side's, and the right side's.
    columns: [Vec<Column>; 2],
    /// The smaller side. The other is walked.
    indexed: usize,
    /// Its rows, those with equal columns together.
    indexed_rows: Vec<u32>,
    /// For each walked row, where its partners start in `indexed_rows`.
    partners: Vec<u32>,
    /// For each walked row, the number of its first pair; then the number of pairs.
    first_pairs: Vec<u64>,
}

impl Join {
    /// Each side is its length and its columns, of which the last `equal` must agree.
    pub fn new(mut sides: [(usize, Vec<Column>); 2], equal: usize, span: Span, guard: &Guard) -> Result<Join, Error> {
        let lens = [sides[0].0, sides[1].0];
        guard.reserve(12 * (lens[0] + lens[1]))?;
        let keys = sides.each_mut().map(|(_, columns)| columns.split_off(columns.len() - equal));
        let indexed = usize::from(lens[1] <= lens[0]);
        let (numbers, first_rows) = number_keys(&keys[indexed], lens[indexed]);
        let (starts, indexed_rows) = rows_by_number(&numbers, first_rows.len());
        let different: Vec<Column> = keys[indexed].iter().map(|key| key.take(&first_rows)).collect();
        let index = Index::new(&different, first_rows.len());
        let runs_of = |(start, len): (usize, usize)| {
            let keys: Vec<Column> = keys[1 - indexed].iter().map(|key| key.slice(start, len)).collect();
            let found = index.find(&keys, len);
            let Values::Ints(numbers) = &found.values else { unreachable!("row numbers are whole") };
            // Null equals nothing here, as in any predicate.
            let valid = keys.iter().fold(found.valid.clone(), |valid, key| both_valid(&valid, &key.valid));
            let run = |(row, number): (usize, &u32)| match &valid {
                Some(valid) if valid[row] == 0 => 0..0,
                _ => starts[*number as usize]..starts[*number as usize + 1],
            };
            numbers.offsets(0).iter().enumerate().map(run).collect()
        };
        let batches = Vec::from_iter(batches(0..lens[1 - indexed])).into_par_iter();
        let runs: Vec<Vec<Range<u32>>> =
            batches.with_min_len(min_items_per_task(lens[1 - indexed])).map(runs_of).collect();
        let mut partners = Vec::with_capacity(lens[1 - indexed]);
        let mut first_pairs = vec![0];
        let mut pairs = 0;
        for run in runs.into_iter().flatten() {
            pairs += run.len() as u64;
            partners.push(run.start);
            first_pairs.push(pairs);
        }
        if pairs > MOST_PAIRS {
            return Err(Error::Data(
                Diagnostic::error(Code::Limit, format!("a product of {} rows by {} rows has {pairs} pairs, too many to run", lens[0], lens[1]))
                    .at(span, "this query needs it")
                    .note(format!("the limit is {MOST_PAIRS} pairs"))
                    .help("restrict each side first, or add a condition that makes a value of one side equal to one of the other"),
            ));
        }
        Ok(Join { columns: sides.map(|(_, columns)| columns), indexed, indexed_rows, partners, first_pairs })
    }

    fn pairs(&self) -> u64 {
        self.first_pairs[self.partners.len()]
    }

    pub fn parts(&self) -> usize {
        self.pairs().div_ceil(PAIRS_IN_A_PART) as usize
    }

    pub fn open(&self, part: usize) -> Pairs<'_> {
        let first = part as u64 * PAIRS_IN_A_PART;
        Pairs {
            join: self,
            rest: first..self.pairs().min(first + PAIRS_IN_A_PART),
            walked: Vec::new(),
            indexed: Vec::new(),
        }
    }
}

pub struct Pairs<'a> {
    join: &'a Join,
    rest: Range<u64>,
    walked: Vec<u32>,
    indexed: Vec<u32>,
}

impl Cursor for Pairs<'_> {
    fn advance(&mut self, _preferred_len: usize) -> Result<Option<usize>, Error> {
        let Join { first_pairs, partners, indexed_rows, .. } = self.join;
        let end = self.rest.end.min(self.rest.start + BATCH as u64);
        let mut row = first_pairs.partition_point(|first| *first <= self.rest.start) - 1;
        self.walked.clear();
        self.indexed.clear();
        while self.rest.start < end {
            let count = (end.min(first_pairs[row + 1]) - self.rest.start) as usize;
            let first = partners[row] as usize + (self.rest.start - first_pairs[row]) as usize;
            self.indexed.extend_from_slice(&indexed_rows[first..first + count]);
            self.walked.resize(self.indexed.len(), row as u32);
            self.rest.start += count as u64;
            row += 1;
        }
        Ok(Some(self.walked.len()).filter(|len| *len > 0))
    }

    fn read(&mut self, role: Role, rows: Option<&[u32]>) -> Result<Column, Error> {
        let Role::Key(index) = role else { unreachable!("a join has only keys") };
        let [left, right] = &self.join.columns;
        let (side, column) = left.get(index).map_or_else(|| (1, &right[index - left.len()]), |column| (0, column));
        let all = if side == self.join.indexed { &self.indexed } else { &self.walked };
        Ok(rows.map_or_else(|| column.take(all), |rows| column.take(&take(all, rows))))
    }
}
