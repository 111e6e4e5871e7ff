//! Orders rows. Each key becomes a word that orders as it should, and as many as fit are packed into one.

use rayon::prelude::*;

use super::keys::KeyEncoder;
use crate::base::column::{BATCH, Column, Values, take};
use crate::base::value::float_order;
use crate::term::Direction;

/// The first `keep` rows in order. Nulls come last in both directions.
pub fn first_rows(keys: &[(Column, Direction)], len: usize, keep: usize) -> Vec<u32> {
    let in_order = |(column, direction): &(Column, Direction)| matches!(&column.values, Values::Ints(ints) if *direction == Direction::Ascending && column.valid.is_none() && ints.is_strictly_ascending());
    if len < 2 || keys.first().is_none_or(in_order) {
        return (0..len.min(keep) as u32).collect();
    }
    let words = keys.par_iter().with_min_len(super::min_items_per_task(len));
    let mut words =
        words.map(|(column, direction)| order_words(column, *direction)).collect::<Vec<_>>().into_iter().peekable();
    let mut entries: Vec<(u64, u32)> = (0..len as u32).map(|row| (0, row)).collect();
    let mut free_bits = u64::BITS;
    while let Some((words, bits)) = words.next_if(|(_, bits)| *bits <= free_bits) {
        free_bits -= bits;
        for (entry, word) in entries.iter_mut().zip(words) {
            entry.0 |= word.unbounded_shl(free_bits);
        }
    }
    let rest: Vec<Vec<u64>> = words.map(|(words, _)| words).collect();
    let rest_of = |row: u32| rest.iter().map(move |words| words[row as usize]);
    let compare = |a: &(u64, u32), b: &(u64, u32)| a.0.cmp(&b.0).then_with(|| rest_of(a.1).cmp(rest_of(b.1)));
    if keep < len {
        entries.select_nth_unstable_by(keep, compare);
        entries.truncate(keep);
    }
    if entries.len() > 4 * BATCH {
        entries.par_sort_unstable_by(compare);
    } else {
        entries.sort_unstable_by(compare);
    }
    entries.into_iter().map(|(_, row)| row).collect()
}

/// A word for each row that orders as the row should, and how many bits the words use.
pub fn order_words(column: &Column, direction: Direction) -> (Vec<u64>, u32) {
    let signed: Vec<i64> = match &column.values {
        // Null needs a word beyond the others, which the full range would not leave.
        Values::Ints(ints) if ints.max().abs_diff(ints.min()) < u64::MAX => ints.wide().into_owned(),
        Values::Floats(values) => values.iter().map(|value| float_order(*value)).collect(),
        Values::Texts { .. } => {
            let mut encoder = KeyEncoder::new(column.ty);
            let codes = encoder.encode(column).ints;
            let texts = encoder.texts();
            let by_prefix = |code: usize| (prefix(texts.get(code)), texts.get(code));
            take(&ranks((0..texts.len()).map(by_prefix).collect()), &codes.offsets(0))
        }
        _ => ranks(column.units().into_owned()),
    };
    let (min, max) = signed.iter().fold((i64::MAX, i64::MIN), |(min, max), word| (min.min(*word), max.max(*word)));
    let from_start =
        |word: i64| if direction == Direction::Ascending { word.abs_diff(min) } else { max.abs_diff(word) };
    let mut words: Vec<u64> = signed.into_iter().map(from_start).collect();
    let mut last = max.abs_diff(min);
    if let Some(valid) = &column.valid {
        last = last.saturating_add(1);
        for (word, ok) in words.iter_mut().zip(valid.iter()) {
            if *ok == 0 {
                *word = last;
            }
        }
    }
    (words, u64::BITS - last.leading_zeros())
}

/// The first bytes as a number, which settles most comparisons without reading the texts.
fn prefix(text: &[u8]) -> u64 {
    let mut bytes = [0; 8];
    for (byte, own) in bytes.iter_mut().zip(text) {
        *byte = *own;
    }
    u64::from_be_bytes(bytes)
}

/// Each value's place among the different values.
fn ranks<T: Ord + Send>(values: Vec<T>) -> Vec<i64> {
    let mut sorted: Vec<(T, usize)> = values.into_iter().zip(0..).collect();
    sorted.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let mut ranks = vec![0; sorted.len()];
    for (rank, equal) in sorted.chunk_by(|a, b| a.0 == b.0).enumerate() {
        for (_, index) in equal.iter() {
            ranks[*index] = rank as i64;
        }
    }
    ranks
}
