//! Exact quantiles. Each thread lays its values out group by group, and each group is then selected in, not sorted.
//! Many groups, or more values than memory holds, are partitioned first.

use rayon::prelude::*;

use super::Error;
use super::guard::Guard;
use super::kernels::selection;
use super::keys::{Numbering, number_keys, rows_by_number};
use super::relation::Rows;
use super::spill::{Partitioned, Partitioner, Partitions};
use crate::base::column::{Column, Values, map, take};
use crate::base::value::{Type, Value, float_from_order, float_order};

/// Takes one thread's rows.
pub struct QuantileCollector {
    numbering: Numbering,
    /// Each batch's group numbers, and its values as words that order as they do.
    batches: Vec<(Vec<u32>, Vec<i64>)>,
    values: usize,
    types: Vec<Type>,
    /// Once there is one, it takes all the rows.
    partitioner: Option<Partitioner>,
}

/// What all the threads have made of their rows.
pub enum Collected {
    Grouped(Vec<GroupedValues>),
    Partitioned(Partitioned),
}

/// A value's word and its group's number, and the word again when it is laid out.
const VALUE_BYTES: usize = 20;

/// One thread's groups, with their values that are not null.
pub struct GroupedValues {
    keys: Vec<Column>,
    /// Where each group's words end, after a leading zero.
    ends: Vec<usize>,
    words: Vec<i64>,
}

impl QuantileCollector {
    /// The last type is the values', and those before it the keys'.
    pub fn new(types: &[Type]) -> QuantileCollector {
        let numbering = Numbering::new(&types[..types.len() - 1]);
        QuantileCollector { numbering, batches: Vec::new(), values: 0, types: types.to_vec(), partitioner: None }
    }

    pub fn add(&mut self, columns: Vec<Column>, len: usize, guard: &Guard) -> Result<(), Error> {
        if let Some(partitioner) = &mut self.partitioner {
            return partitioner.add(columns, len, guard).map(drop);
        }
        self.hold(&columns);
        if self.numbering.len() > guard.sizes.many_groups || self.bytes() > guard.sizes.table_bytes || guard.is_tight()
        {
            let fresh = QuantileCollector::new(&self.types);
            self.partitioner = Some(std::mem::replace(self, fresh).partitioned(guard)?);
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.values * VALUE_BYTES + self.numbering.bytes()
    }

    fn partitioned(self, guard: &Guard) -> Result<Partitioner, Error> {
        let mut partitioner =
            self.partitioner.unwrap_or_else(|| Partitioner::new(&self.types, 0..self.types.len() - 1));
        let keys = self.numbering.into_keys();
        for (numbers, words) in self.batches.into_iter().filter(|(numbers, _)| !numbers.is_empty()) {
            let keys = keys.iter().map(|key| key.take(&numbers));
            partitioner.add(
                keys.chain([Column::floats(map(&words, float_from_order))]).collect(),
                words.len(),
                guard,
            )?;
        }
        Ok(partitioner)
    }

    fn hold(&mut self, columns: &[Column]) {
        let (numbers, words) = numbered_words(&mut self.numbering, columns);
        self.values += words.len();
        self.batches.push((numbers, words));
    }

    fn laid_out(self) -> GroupedValues {
        let mut ends = vec![0; self.numbering.len() + 1];
        for (numbers, _) in &self.batches {
            for number in numbers.iter() {
                ends[*number as usize + 1] += 1;
            }
        }
        // Each group's end begins at its start, and moves up as its words are placed.
        let mut total = 0;
        for end in &mut ends {
            let count = *end;
            *end = total;
            total += count;
        }
        let mut laid_out = vec![0; total];
        for (numbers, words) in self.batches {
            for (number, word) in numbers.into_iter().zip(words) {
                let end = &mut ends[number as usize + 1];
                laid_out[*end] = word;
                *end += 1;
            }
        }
        GroupedValues { keys: self.numbering.into_keys(), ends, words: laid_out }
    }
}

/// The group's number and the word of each value that is not null.
fn numbered_words(numbering: &mut Numbering, columns: &[Column]) -> (Vec<u32>, Vec<i64>) {
    let Some((Column { values: Values::Floats(values), valid, .. }, keys)) = columns.split_last() else {
        unreachable!("a checked program takes quantiles only of floats")
    };
    let numbers = numbering.number(keys, values.len());
    let words = map(values, float_order);
    match valid.as_deref().map(selection) {
        Some(rows) => (take(&numbers, &rows), take(&words, &rows)),
        None => (numbers, words),
    }
}

pub fn finish(types: &[Type], collectors: Vec<QuantileCollector>, guard: &Guard) -> Result<Collected, Error> {
    let bytes = collectors.iter().map(QuantileCollector::bytes).sum();
    if collectors.iter().all(|each| each.partitioner.is_none()) && guard.has_room_for(bytes) {
        return Ok(Collected::Grouped(collectors.into_par_iter().map(QuantileCollector::laid_out).collect()));
    }
    let partitioners = collectors.into_par_iter().map(|each| each.partitioned(guard)).collect::<Result<_, _>>()?;
    Ok(Collected::Partitioned(Partitioned::of(types, partitioners, guard)?))
}

/// The quantiles of the groups in some partitions.
pub fn of_partitions(
    (types, fractions): (&[Type], &[f64]),
    input: &Partitioned,
    partitions: &Partitions,
    guard: &Guard,
) -> Result<Rows, Error> {
    if input.rows(partitions) * VALUE_BYTES > 2 * guard.sizes.table_bytes {
        return by_digits((types, fractions), input, partitions, guard);
    }
    let mut collector = QuantileCollector::new(types);
    input.each_piece(partitions, guard, |_, columns| collector.hold(&columns))?;
    let grouped = collector.laid_out();
    let mut results = Vec::with_capacity(grouped.ends.len() * fractions.len());
    let GroupedValues { keys, ends, mut words } = grouped;
    for ends in ends.windows(2) {
        results.extend(fractions.iter().map(|fraction| select(&mut words[ends[0]..ends[1]], *fraction)));
    }
    Ok(with_results(keys, &results, fractions.len()))
}

/// Holds no value of a large group: each reading of the rows settles the next byte of the two that every quantile lies
/// between.
fn by_digits(
    (types, fractions): (&[Type], &[f64]),
    input: &Partitioned,
    partitions: &Partitions,
    guard: &Guard,
) -> Result<Rows, Error> {
    let mut numbering = Numbering::new(&types[..types.len() - 1]);
    let mut counts: Vec<usize> = Vec::new();
    input.each_piece(partitions, guard, |_, columns| {
        let (numbers, _) = numbered_words(&mut numbering, &columns);
        counts.resize(numbering.len(), 0);
        numbers.iter().for_each(|number| counts[*number as usize] += 1);
    })?;
    // A small group takes less room than its tallies would. The large ones are numbered apart.
    let each = 2 * fractions.len();
    let large: Vec<usize> = (0..counts.len()).filter(|group| counts[*group] > 256 * each).collect();
    let mut rank = vec![None; counts.len()];
    large.iter().enumerate().for_each(|(index, group)| rank[*group] = Some(index));
    let mut held: Vec<Vec<i64>> = vec![Vec::new(); counts.len()];
    // For each large group and fraction in turn, two of these: the leading bytes of a value, and its place among those
    // that start with them.
    let mut sought: Vec<(u64, usize)> = Vec::new();
    for (count, fraction) in large.iter().flat_map(|group| fractions.iter().map(|fraction| (counts[*group], fraction)))
    {
        let (place, _) = place_of(*fraction, count);
        sought.extend([(0, place), (0, (place + 1).min(count - 1))]);
    }
    for shift in (0..u64::BITS).step_by(8).rev() {
        let mut tallies = vec![[0_usize; 256]; sought.len()];
        input.each_piece(partitions, guard, |_, columns| {
            let (numbers, words) = numbered_words(&mut numbering, &columns);
            for (number, word) in numbers.into_iter().zip(words) {
                let Some(rank) = rank[number as usize] else {
                    if shift == 0 {
                        held[number as usize].push(word);
                    }
                    continue;
                };
                let digits = word.abs_diff(i64::MIN) >> shift;
                for index in (rank * each..).take(each).filter(|index| sought[*index].0 == digits >> 8) {
                    tallies[index][usize::from(digits as u8)] += 1;
                }
            }
        })?;
        for ((leading, place), tally) in sought.iter_mut().zip(tallies) {
            let mut digit = 0;
            while digit < 255 && *place >= tally[digit] {
                *place -= tally[digit];
                digit += 1;
            }
            *leading = *leading << 8 | digit as u64;
        }
    }
    let mut results = Vec::with_capacity(counts.len() * fractions.len());
    for (group, words) in held.iter_mut().enumerate() {
        results.extend(fractions.iter().enumerate().map(|(index, fraction)| match rank[group] {
            None => select(words, *fraction),
            Some(rank) => {
                let [low, high] =
                    [0, 1].map(|side| i64::MIN.wrapping_add_unsigned(sought[rank * each + 2 * index + side].0));
                interpolate(low, Some(high), place_of(*fraction, counts[group]).1)
            }
        }));
    }
    Ok(with_results(numbering.into_keys(), &results, fractions.len()))
}

/// `results` has each group's quantiles in turn.
fn with_results(keys: Vec<Column>, results: &[Value], each: usize) -> Rows {
    let column = |index: usize| {
        Column::from_values(Type::Float, &Vec::from_iter(results.iter().skip(index).step_by(each).cloned()))
    };
    Rows::new(results.len() / each, keys, (0..each).map(column).collect())
}

impl GroupedValues {
    fn groups(&self) -> impl Iterator<Item = &[i64]> {
        self.ends.windows(2).map(|ends| &self.words[ends[0]..ends[1]])
    }
}

pub fn quantiles(types: &[Type], grouped: &[GroupedValues], fractions: &[f64]) -> Rows {
    let joined = |key: usize| {
        Column::concat(types[key], &grouped.iter().map(|grouped| grouped.keys[key].clone()).collect::<Vec<_>>())
    };
    let keys: Vec<Column> = (0..types.len() - 1).map(joined).collect();
    let pieces: Vec<&[i64]> = grouped.iter().flat_map(GroupedValues::groups).collect();
    let (numbers, first_rows) = number_keys(&keys, pieces.len());
    let (starts, rows) = rows_by_number(&numbers, first_rows.len());
    let mut results = vec![Value::Null; first_rows.len() * fractions.len()];
    let select_all = |words: &mut Vec<i64>, (ends, results): (&[u32], &mut [Value])| {
        words.clear();
        for row in &rows[ends[0] as usize..ends[1] as usize] {
            words.extend(pieces[*row as usize]);
        }
        for (result, fraction) in results.iter_mut().zip(fractions) {
            *result = select(words, *fraction);
        }
    };
    starts.par_windows(2).zip(results.par_chunks_mut(fractions.len())).for_each_init(Vec::new, select_all);
    with_results(keys.iter().map(|key| key.take(&first_rows)).collect(), &results, fractions.len())
}

pub fn select(words: &mut [i64], fraction: f64) -> Value {
    if words.is_empty() {
        return Value::Null;
    }
    let (place, rest) = place_of(fraction, words.len());
    let (_, low, above) = words.select_nth_unstable(place);
    interpolate(*low, above.iter().copied().min(), rest)
}

/// The place of the value at or below a quantile, and how far the quantile lies towards the next.
pub fn place_of(fraction: f64, count: usize) -> (usize, f64) {
    let position = fraction * (count - 1) as f64;
    (position.floor() as usize, position.fract())
}

pub fn interpolate(low: i64, high: Option<i64>, rest: f64) -> Value {
    let high = float_from_order(high.unwrap_or(low));
    let low = float_from_order(low);
    Value::Float(if rest == 0.0 || low == high { low } else { low + (high - low) * rest })
}
