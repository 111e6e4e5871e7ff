//! Proves that a table's key never repeats, without holding it. Where a proof fails, the keys themselves decide.

use std::collections::BTreeSet;

use super::Error;
use super::guard::{Guard, Work};
use super::keys::RowHasher;
use super::read::Reader;
use super::spill::{Partitioned, Partitioner, parts_of};
use crate::base::column::{Column, Ints, Values, combine, each_width, update};
use crate::base::value::Type;

/// A [`Step`] has two bits for each.
const MOST_COLUMNS: usize = 4;
const RISES: u8 = 1;
const FALLS: u8 = 2;

/// For each column of a key in turn, whether it rises or falls from one row to the next.
type Step = u8;

/// It gives false for a key with a null, too.
pub fn is_proved(reader: &Reader, guard: &Guard) -> Result<bool, Error> {
    Ok(ascends(reader, guard)? || hashes_differ(reader, guard)?)
}

#[derive(Default)]
struct Seen {
    steps: BTreeSet<Step>,
    /// Each batch's part, its first key and its last.
    ends: Vec<(usize, [Vec<i64>; 2])>,
}

/// Whether the rows are sorted by the key's columns, taken in some order, with no two alike.
fn ascends(reader: &Reader, guard: &Guard) -> Result<bool, Error> {
    let key = &reader.table.key;
    if key.len() > MOST_COLUMNS || key.iter().any(|part| matches!(part.ty, Type::Text | Type::Float)) {
        return Ok(false);
    }
    let note = |seen: &mut Seen, part: usize, len: usize, key: Vec<Column>| {
        let whole = |column: Column| match column {
            Column { values: Values::Ints(ints), valid: None, .. } => Some(ints),
            _ => None,
        };
        let Some(key) = key.into_iter().map(whole).collect::<Option<Vec<Ints>>>() else { return Ok(false) };
        seen.ends.push((part, [0, len - 1].map(|row| key.iter().map(|ints| ints.get(row)).collect())));
        seen.steps.extend(steps(&key, len));
        Ok(are_ascending(seen.steps.clone(), key.len()))
    };
    let Some(by_thread) = reader.each_batch_while(&reader.key_roles(), guard, Seen::default, note)? else {
        return Ok(false);
    };
    let mut steps: BTreeSet<Step> = by_thread.iter().flat_map(|seen| &seen.steps).copied().collect();
    let mut ends: Vec<_> = by_thread.into_iter().flat_map(|seen| seen.ends).collect();
    ends.sort_by_key(|(part, _)| *part);
    for pair in ends.windows(2) {
        steps.insert(pair[0].1[1].iter().zip(&pair[1].1[0]).rfold(0, |step, (a, b)| step << 2 | change(a, b)));
    }
    Ok(are_ascending(steps, key.len()))
}

#[inline(always)]
fn change<T: Ord>(before: T, after: T) -> Step {
    u8::from(before < after) * RISES + u8::from(before > after) * FALLS
}

/// The different steps within a batch.
fn steps(key: &[Ints], len: usize) -> Vec<Step> {
    if let [only] = key {
        return vec![if only.is_strictly_ascending() { RISES } else { FALLS }];
    }
    let mut steps = vec![0; len - 1];
    for ints in key.iter().rev() {
        let changes = each_width!(ints.packed(), |values| combine(&values[..len - 1], &values[1..], change));
        update(&mut steps, &changes, |step, change| step << 2 | change);
    }
    let mut is_seen = [false; 256];
    steps.iter().for_each(|step| is_seen[usize::from(*step)] = true);
    (0..=Step::MAX).filter(|step| is_seen[usize::from(*step)]).collect()
}

/// A column that never falls can lead the order, and then explains every step in which it rises.
fn are_ascending(mut steps: BTreeSet<Step>, width: usize) -> bool {
    for _ in 0..width {
        for column in 0..width {
            if steps.iter().all(|step| step >> (2 * column) & FALLS == 0) {
                steps.retain(|step| step >> (2 * column) & RISES == 0);
            }
        }
    }
    steps.is_empty()
}

/// Keys with different hashes are different.
fn hashes_differ(reader: &Reader, guard: &Guard) -> Result<bool, Error> {
    let new_state = || (RowHasher::new(reader.table.key.len()), Partitioner::new(&[Type::Int], [0]));
    let note = |(hasher, partitioner): &mut (RowHasher, Partitioner), _, len: usize, key: Vec<Column>| {
        let hashes = hasher.hashes(&key, len).into_iter().map(|hash| hash as i64).collect();
        partitioner.add(vec![Column::ints(Type::Int, Ints::bounded(hashes, i64::MIN, i64::MAX))], len, guard)?;
        Ok(key.iter().all(|column| column.valid.as_ref().is_none_or(|valid| !valid.contains(&0))))
    };
    let Some(by_thread) = reader.each_batch_while(&reader.key_roles(), guard, new_state, note)? else {
        return Ok(false);
    };
    let hashes = Partitioned::of(&[Type::Int], by_thread.into_iter().map(|(_, hashes)| hashes).collect(), guard)?;
    let parts = parts_of(&[&hashes], guard);
    let work = Work { parts: parts.len(), source: None, most_threads: None };
    let verdicts = guard.share_parts(
        work,
        || true,
        |differ, part| {
            let (_, columns) = hashes.read(&parts[part], guard)?;
            *differ &= matches!(&columns[0].values, Values::Ints(hashes) if all_differ(&hashes.wide()));
            Ok(())
        },
    )?;
    Ok(!verdicts.contains(&false))
}

fn all_differ(hashes: &[i64]) -> bool {
    let mut table = vec![0; (3 * hashes.len()).next_power_of_two()];
    let last = table.len() - 1;
    // Zero marks a free place, so the lowest bit is given up.
    hashes.iter().map(|hash| hash | 1).all(|hash| {
        let mut place = (hash >> 32) as usize & last;
        while table[place] != 0 && table[place] != hash {
            place = (place + 1) & last;
        }
        std::mem::replace(&mut table[place], hash) == 0
    })
}
