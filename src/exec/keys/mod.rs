//! Keys of any type as machine words, and the tables that find them.

mod encoder;
mod hash;
mod index;
mod ranks;
mod rows;

pub use encoder::{KeyEncoder, NULL_WORD, Words};
pub use hash::{KeyTable, mix};
pub use index::Index;
pub use rows::RowHasher;

use crate::base::column::{Column, Values};
use crate::base::value::Type;

/// Whether a column is whole numbers that never fall, with no null.
pub fn is_ascending(column: &Column) -> bool {
    matches!(&column.values, Values::Ints(ints) if column.valid.is_none() && ints.is_ascending())
}

/// Gives equal keys the same number, counting up in the order in which they come.
pub struct Numbering {
    encoders: Vec<KeyEncoder>,
    table: KeyTable,
}

impl Numbering {
    pub fn new(types: &[Type]) -> Numbering {
        Numbering {
            encoders: types.iter().copied().map(KeyEncoder::borrowing).collect(),
            table: KeyTable::new(types.len()),
        }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn number(&mut self, keys: &[Column], len: usize) -> Vec<u32> {
        let words: Vec<Words> = self.encoders.iter_mut().zip(keys).map(|(encoder, key)| encoder.encode(key)).collect();
        self.table.insert(&words, len)
    }

    /// The memory of its keys.
    pub fn bytes(&self) -> usize {
        self.len() * (24 + 8 * self.encoders.len()) + self.encoders.iter().map(KeyEncoder::bytes).sum::<usize>()
    }

    /// In the order of their numbers.
    pub fn into_keys(mut self) -> Vec<Column> {
        self.encoders
            .iter_mut()
            .zip(self.table.columns())
            .flat_map(|(encoder, words)| encoder.drain(vec![words]))
            .collect()
    }
}

/// The number of each row's key, and the first row that has each number.
pub fn number_keys(keys: &[Column], len: usize) -> (Vec<u32>, Vec<u32>) {
    let mut numbering = Numbering::new(&keys.iter().map(|key| key.ty).collect::<Vec<_>>());
    let mut numbers = Vec::with_capacity(len);
    let mut first_rows = Vec::new();
    for (start, rows) in super::batches(0..len) {
        for number in numbering.number(&keys.iter().map(|key| key.slice(start, rows)).collect::<Vec<_>>(), rows) {
            if number as usize == first_rows.len() {
                first_rows.push(numbers.len() as u32);
            }
            numbers.push(number);
        }
    }
    (numbers, first_rows)
}

/// Where each number's rows start, with their total last, and the rows in that order.
pub fn rows_by_number(numbers: &[u32], count: usize) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0_u32; count + 1];
    for number in numbers.iter() {
        starts[*number as usize + 1] += 1;
    }
    for number in 0..count {
        starts[number + 1] += starts[number];
    }
    let mut next = starts.clone();
    let mut rows = vec![0; numbers.len()];
    for (row, number) in numbers.iter().enumerate() {
        let place = &mut next[*number as usize];
        rows[*place as usize] = row as u32;
        *place += 1;
    }
    (starts, rows)
}
