//! The pairs of two lists' rows that agree on some columns, made a batch at a time and never stored.

use std::ops::Range;

use super::Error;
use super::guard::Guard;
use super::keys::{Index, number_keys, rows_by_number};
use super::relation::Resident;
use super::scan::Cursor;
use crate::base::column::{BATCH, Column, take};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::exec::plan::Role;

/// About a minute's work. A product that is larger is nearly always a mistake.
const MOST_PAIRS: u64 = 10_000_000_000;
const PAIRS_IN_A_PART: u64 = 64 * BATCH as u64;

pub struct Join {
    left: Vec<Column>,
    right: Vec<Column>,
    /// The right rows, those with equal columns together.
    right_rows: Vec<u32>,
    /// For each left row, where its partners start in `right_rows`.
    partners: Vec<u32>,
    /// For each left row, the number of its first pair; then the number of pairs.
    first_pairs: Vec<u64>,
}

impl Join {
    pub fn new(left: &Resident, right: &Resident, equal: usize, span: Span, guard: &Guard) -> Result<Join, Error> {
        guard.reserve(16 * (left.len + right.len))?;
        let mut left_columns = left.keys()?;
        let mut right_columns = right.keys()?;
        let left_keys = left_columns.split_off(left_columns.len() - equal);
        let right_keys = right_columns.split_off(right_columns.len() - equal);
        let (numbers, first_rows) = number_keys(&right_keys, right.len);
        let (starts, right_rows) = rows_by_number(&numbers, first_rows.len());
        let different: Vec<Column> = right_keys.iter().map(|key| key.take(&first_rows)).collect();
        let found = Index::new(&different, first_rows.len()).find(&left_keys, left.len);
        let mut partners = Vec::with_capacity(left.len);
        let mut first_pairs = vec![0];
        for row in 0..left.len {
            // Null equals nothing here, as in any predicate.
            let number = found.value(row).units().filter(|_| left_keys.iter().all(|key| !key.is_null(row)));
            let run = number.map_or(0..0, |number| starts[number as usize]..starts[number as usize + 1]);
            partners.push(run.start);
            first_pairs.push(first_pairs[row] + run.len() as u64);
        }
        let pairs = first_pairs[left.len];
        if pairs > MOST_PAIRS {
            return Err(Error::Data(
                Diagnostic::error(Code::Limit, format!("a product of {} rows by {} rows has {pairs} pairs, too many to run", left.len, right.len))
                    .at(span, "this query needs it")
                    .note(format!("the limit is {MOST_PAIRS} pairs"))
                    .help("restrict each side first, or add a condition that makes a value of one side equal to one of the other"),
            ));
        }
        Ok(Join { left: left_columns, right: right_columns, right_rows, partners, first_pairs })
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
            left: Vec::new(),
            right: Vec::new(),
        }
    }
}

pub struct Pairs<'a> {
    join: &'a Join,
    rest: Range<u64>,
    left: Vec<u32>,
    right: Vec<u32>,
}

impl Cursor for Pairs<'_> {
    fn advance(&mut self, _preferred_len: usize) -> Result<Option<usize>, Error> {
        let Join { first_pairs, partners, right_rows, .. } = self.join;
        let end = self.rest.end.min(self.rest.start + BATCH as u64);
        let mut row = first_pairs.partition_point(|first| *first <= self.rest.start) - 1;
        self.left.clear();
        self.right.clear();
        while self.rest.start < end {
            let count = (end.min(first_pairs[row + 1]) - self.rest.start) as usize;
            let first = partners[row] as usize + (self.rest.start - first_pairs[row]) as usize;
            self.right.extend_from_slice(&right_rows[first..first + count]);
            self.left.resize(self.right.len(), row as u32);
            self.rest.start += count as u64;
            row += 1;
        }
        Ok(Some(self.left.len()).filter(|len| *len > 0))
    }

    fn read(&mut self, role: Role, rows: Option<&[u32]>) -> Result<Column, Error> {
        let Role::Key(index) = role else { unreachable!("a join has only keys") };
        let (column, all) = match self.join.left.get(index) {
            Some(column) => (column, &self.left),
            None => (&self.join.right[index - self.join.left.len()], &self.right),
        };
        Ok(rows.map_or_else(|| column.take(all), |rows| column.take(&take(all, rows))))
    }
}
