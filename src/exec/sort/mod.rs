//! Orders rows. Each key becomes a word that orders as it should. As many of their bits as fit are packed into one
//! word with the row's place, and the other bits are looked at only for the rows that tie on those.

mod runs;

pub use runs::{SortedRuns, Sorter};

use std::ops::Range;

use rayon::prelude::*;

use super::kernels::selection;
use super::keys::KeyEncoder;
use crate::base::column::{Column, Values, map, take, update};
use crate::base::value::float_order;
use crate::term::Direction;

/// A sort of more rows than this is shared among the threads.
const MANY: usize = 1 << 17;

pub type SortKey = (Column, Direction);

pub fn sort_keys(order: &[(usize, Direction)], columns: &[Column]) -> Vec<SortKey> {
    order.iter().map(|(column, direction)| (columns[*column].clone(), *direction)).collect()
}

/// The first `keep` rows in order. Nulls come last in both directions, and rows that tie stay as they were.
pub fn first_rows(keys: &[SortKey], len: usize, keep: usize) -> Vec<u32> {
    let in_order = |(column, direction): &SortKey| matches!(&column.values, Values::Ints(ints) if *direction == Direction::Ascending && column.valid.is_none() && ints.is_strictly_ascending());
    if len < 2 || keep == 0 || keys.first().is_none_or(in_order) {
        return (0..len.min(keep) as u32).collect();
    }
    let mut rows = if keep < len / 2 {
        let (words, _) = order_words(&keys[0].0, keys[0].1);
        let last = *words.clone().select_nth_unstable(keep - 1).1;
        selection(&map(&words, move |word| u8::from(word <= last)))
    } else {
        (0..len as u32).collect()
    };
    let all = [0, rows.len() as u32];
    sort_within(keys, &mut rows, &all);
    rows.truncate(keep);
    rows
}

/// Sorts each stretch of `rows` by itself. `starts` has the start of each, and then their total.
pub fn sort_within(keys: &[SortKey], rows: &mut [u32], starts: &[u32]) {
    let mut ties = Ties::default();
    starts.windows(2).for_each(|stretch| ties.add(stretch[0]..stretch[1]));
    let mut keys = keys.iter().peekable();
    // The low bits of a key whose high ones have been used.
    let mut rest: Option<(Vec<u64>, u32)> = None;
    while !ties.places.is_empty() && (rest.is_some() || keys.peek().is_some()) {
        let tied = take(rows, &ties.places);
        let place_bits = tied.len().ilog2() + 1;
        let mut entries: Vec<u64> = (0..tied.len() as u64).collect();
        let mut free = u64::BITS - place_bits;
        // Once the words have some bits more than it takes to tell the rows apart, another key is seldom needed.
        while free > 0 && u64::BITS - free < 2 * place_bits + 8 {
            let next_key = || keys.next().map(|(column, direction)| order_words(&column.take(&tied), *direction));
            let Some((words, bits)) = rest.take().or_else(next_key) else { break };
            let left = bits.saturating_sub(free);
            free -= bits - left;
            let shift = free + place_bits;
            update(&mut entries, &words, move |entry, word| entry | (word >> left).unbounded_shl(shift));
            rest = (left > 0).then(|| (map(&words, move |word| word & ((1 << left) - 1)), left));
        }
        for stretch in &ties.stretches {
            let stretch = &mut entries[stretch.start as usize..stretch.end as usize];
            if stretch.len() > MANY { stretch.par_sort_unstable() } else { stretch.sort_unstable() }
        }
        let place_of = move |entry: u64| (entry & ((1 << place_bits) - 1)) as usize;
        for (place, entry) in ties.places.iter().zip(&entries) {
            rows[*place as usize] = tied[place_of(*entry)];
        }
        if rest.is_none() && keys.peek().is_none() {
            break;
        }
        let mut left = Ties::default();
        let mut words_left = Vec::new();
        for stretch in &ties.stretches {
            let mut first = ties.places[stretch.start as usize];
            let stretch = &entries[stretch.start as usize..stretch.end as usize];
            for equal in stretch.chunk_by(|a, b| a >> place_bits == b >> place_bits) {
                left.add(first..first + equal.len() as u32);
                first += equal.len() as u32;
                if let Some((words, _)) = rest.as_ref().filter(|_| equal.len() > 1) {
                    words_left.extend(equal.iter().map(|entry| words[place_of(*entry)]));
                }
            }
        }
        rest = rest.map(|(_, bits)| (words_left, bits));
        ties = left;
    }
}

/// The rows whose order is still open.
#[derive(Default)]
struct Ties {
    /// Their places among all the rows.
    places: Vec<u32>,
    /// The stretches of `places` that tie.
    stretches: Vec<Range<u32>>,
}

impl Ties {
    #[inline]
    fn add(&mut self, places: Range<u32>) {
        if places.len() > 1 {
            let start = self.places.len() as u32;
            self.places.extend(places);
            self.stretches.push(start..self.places.len() as u32);
        }
    }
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
            let common = (0..texts.len()).fold(usize::MAX, |common, code| {
                texts.get(code).iter().zip(texts.get(0)).take(common).take_while(|(a, b)| a == b).count()
            });
            let by_prefix = |code: usize| (prefix(&texts.get(code)[common..]), texts.get(code));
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
pub fn prefix(text: &[u8]) -> u64 {
    let mut bytes = [0; 8];
    for (byte, own) in bytes.iter_mut().zip(text) {
        *byte = *own;
    }
    u64::from_be_bytes(bytes)
}

/// Each value's place among the different values.
fn ranks<T: Ord + Send>(values: Vec<T>) -> Vec<i64> {
    let mut sorted: Vec<(T, usize)> = values.into_iter().zip(0..).collect();
    if sorted.len() > MANY / 8 {
        sorted.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
    } else {
        sorted.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    }
    let mut ranks = vec![0; sorted.len()];
    for (rank, equal) in sorted.chunk_by(|a, b| a.0 == b.0).enumerate() {
        for (_, index) in equal.iter() {
            ranks[*index] = rank as i64;
        }
    }
    ranks
}
