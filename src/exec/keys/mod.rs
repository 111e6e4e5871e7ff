//! Keys of any type as machine words, and the tables that find them.

mod coder;
mod hash;
mod index;
mod ranks;

pub use coder::{Coder, NULL_WORD, Words};
pub use hash::{KeyTable, mix};
pub use index::Index;

use crate::column::{Column, Values};

/// Whether a column is whole numbers that never fall, with no null.
pub fn is_ascending(column: &Column) -> bool {
    matches!(&column.values, Values::Ints(ints) if column.valid.is_none() && ints.is_ascending())
}

/// For each row, a number that is the same for equal keys and counts up in the order of their first rows.
/// The second result is those first rows.
pub fn number_keys(keys: &[Column], len: usize) -> (Vec<u32>, Vec<u32>) {
    let mut coders: Vec<Coder> = keys.iter().map(|key| Coder::new(key.ty)).collect();
    let mut table = KeyTable::new(keys.len());
    let (mut numbers, mut first_rows) = (Vec::with_capacity(len), Vec::new());
    for (start, rows) in super::batches(0..len) {
        let words: Vec<Words> =
            coders.iter_mut().zip(keys).map(|(coder, key)| coder.encode(&key.slice(start, rows))).collect();
        for number in table.insert(&words, rows) {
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
    numbers.iter().for_each(|number| starts[*number as usize + 1] += 1);
    (0..count).for_each(|number| starts[number + 1] += starts[number]);
    let (mut next, mut rows) = (starts.clone(), vec![0; numbers.len()]);
    for (row, number) in numbers.iter().enumerate() {
        let place = &mut next[*number as usize];
        rows[*place as usize] = row as u32;
        *place += 1;
    }
    (starts, rows)
}
