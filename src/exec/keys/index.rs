//! Finds a relation's rows by key, in the cheapest way that its keys allow.

use std::ops::Range;

use super::ranks::Ranks;
use super::{KeyEncoder, KeyTable, Words};
use crate::base::column::{Column, Ints, MISSING, Packed, map};
use crate::base::value::{Type, Value};
use crate::exec::batches;
use crate::exec::kernels::both_valid;

/// The longest run of one leading key that is searched row by row.
const LONGEST_RUN: usize = 16;

pub struct Index {
    encoders: Vec<KeyEncoder>,
    method: IndexMethod,
    len: usize,
    has_repeats: bool,
}

enum IndexMethod {
    /// The keys count up by one from this.
    Dense(i64),
    /// One key column. Its rank is the row, unless `rows` says otherwise.
    Ranked {
        ranks: Ranks,
        rows: Option<Vec<u32>>,
        null_row: u32,
    },
    /// Rows that share one column of their key sit together in short runs.
    Clustered {
        leading: usize,
        ranks: Ranks,
        starts: Vec<u32>,
        rest: Vec<Ints>,
    },
    Hashed(KeyTable),
}

impl Index {
    /// An index whose keys repeat is good only for saying so.
    pub fn new(keys: &[Column], len: usize) -> Index {
        let mut encoders: Vec<KeyEncoder> = keys.iter().map(|key| KeyEncoder::new(key.ty)).collect();
        let words: Vec<Words> = encoders.iter_mut().zip(keys).map(|(encoder, key)| encoder.encode(key)).collect();
        let (method, has_repeats) = match &words[..] {
            [key] if Ranks::suits(&key.ints) => ranked(key),
            _ => (0..words.len()).find_map(|leading| clustered(&words, leading)).unwrap_or_else(|| hashed(&words, len)),
        };
        Index { encoders, method, len, has_repeats }
    }

    pub fn has_repeats(&self) -> bool {
        self.has_repeats
    }

    /// A stretch that holds the row of null and of every key within some bounds, if the index can tell.
    pub fn rows_between(&self, (min, max): (i64, i64)) -> Option<Range<usize>> {
        // The very lowest numbers do not stand for themselves.
        let end = max.checked_add(1).filter(|_| min > i64::MIN / 2)?;
        match &self.method {
            IndexMethod::Dense(origin) => {
                let before = |key: i64| key.saturating_sub(*origin).clamp(0, self.len as i64) as usize;
                Some(before(min)..before(end))
            }
            IndexMethod::Ranked { ranks, rows, null_row: MISSING } => {
                Some(ranks.before(min)..ranks.before(end)).filter(|ranks| rows.is_none() || ranks.is_empty())
            }
            _ => None,
        }
    }

    /// The row of each key, null where there is none.
    pub fn find(&self, keys: &[Column], len: usize) -> Column {
        if self.len == 0 || keys.is_empty() {
            return Column::constant(Type::Int, &if self.len == 0 { Value::Null } else { Value::Int(0) }, len);
        }
        let words: Vec<Words> = self.encoders.iter().zip(keys).map(|(encoder, key)| encoder.look_up(key)).collect();
        let first = &words[0];
        let last = self.len as i64 - 1;
        let mut rows = match &self.method {
            IndexMethod::Dense(origin) if first.ints.min() >= *origin && first.ints.max() <= origin + last => {
                return Column { valid: first.valid.clone(), ..Column::ints(Type::Int, first.ints.rows_from(*origin)) };
            }
            IndexMethod::Dense(origin) => {
                let row = |key: &i64| Some(key.wrapping_sub(*origin) as u64).filter(|row| *row <= last as u64);
                first.ints.wide().iter().map(|key| row(key).map_or(MISSING, |row| row as u32)).collect()
            }
            IndexMethod::Ranked { ranks, rows, null_row } => {
                let mut found = ranks.find(&first.ints);
                if let Some(rows) = rows {
                    for rank in found.iter_mut() {
                        *rank = rows.get(*rank as usize).copied().unwrap_or(MISSING);
                    }
                }
                if let Some(valid) = &first.valid {
                    for (row, ok) in found.iter_mut().zip(valid.iter()) {
                        if *ok == 0 {
                            *row = *null_row;
                        }
                    }
                }
                return self.row_column(found);
            }
            IndexMethod::Clustered { leading, ranks, starts, rest } => {
                let mut others = words.clone();
                search_runs(ranks.find(&others.remove(*leading).ints), starts, rest, &others)
            }
            IndexMethod::Hashed(table) => return self.row_column(table.find(&words, len)),
        };
        if let Some(valid) = words.iter().map(|key| key.valid.clone()).reduce(|a, b| both_valid(&a, &b)).flatten() {
            for (row, ok) in rows.iter_mut().zip(valid.iter()) {
                *row = if *ok == 0 { MISSING } else { *row };
            }
        }
        self.row_column(rows)
    }

    fn row_column(&self, mut rows: Vec<u32>) -> Column {
        let mut valid = None;
        if rows.iter().fold(false, |any, row| any | (*row == MISSING)) {
            valid = Some(map(&rows, |row| u8::from(row != MISSING)).into());
            rows = map(&rows, |row| if row == MISSING { 0 } else { row });
        }
        Column {
            valid,
            ..Column::ints(Type::Int, Ints::from_parts(Packed::U32(rows.into()), 0, 0, self.len as i64 - 1))
        }
    }
}

fn ranked(key: &Words) -> (IndexMethod, bool) {
    let len = key.ints.len();
    if key.valid.is_none() && key.ints.is_strictly_ascending() {
        if len == 0 || key.ints.get(len - 1).abs_diff(key.ints.get(0)) == len as u64 - 1 {
            return (IndexMethod::Dense(if len == 0 { 0 } else { key.ints.get(0) }), false);
        }
        return (IndexMethod::Ranked { ranks: Ranks::new(&key.ints), rows: None, null_row: MISSING }, false);
    }
    let is_present = |row: &u32| key.valid.as_ref().is_none_or(|valid| valid[*row as usize] == 1);
    let (present, nulls): (Vec<u32>, Vec<u32>) = (0..len as u32).partition(is_present);
    let keys = if nulls.is_empty() { key.ints.clone() } else { key.ints.take(&present) };
    let ranks = Ranks::new(&keys);
    let mut rows = vec![0; ranks.len()];
    for (rank, row) in ranks.find(&keys).into_iter().zip(&present) {
        rows[rank as usize] = *row;
    }
    let has_repeats = ranks.len() < present.len() || nulls.len() > 1;
    (IndexMethod::Ranked { ranks, rows: Some(rows), null_row: nulls.first().copied().unwrap_or(MISSING) }, has_repeats)
}

fn clustered(words: &[Words], place: usize) -> Option<(IndexMethod, bool)> {
    let mut rest = words.to_vec();
    let leading = rest.remove(place);
    if words.iter().any(|key| key.valid.is_some()) || !Ranks::suits(&leading.ints) || !leading.ints.is_ascending() {
        return None;
    }
    let mut starts = leading.ints.run_starts();
    starts.push(leading.ints.len() as u32);
    if starts.windows(2).any(|run| (run[1] - run[0]) as usize > LONGEST_RUN) {
        return None;
    }
    let rest: Vec<Ints> = rest.iter().map(|key| key.ints.clone()).collect();
    let has_repeats = rest.first().is_none_or(|second| {
        let same_rest = |a: usize, b: usize| rest[1..].iter().all(|column| column.get(a) == column.get(b));
        crate::base::column::each_width!(second.packed(), |values| starts.windows(2).any(|run| {
            let start = run[0] as usize;
            let end = run[1] as usize;
            (start + 1..end)
                .any(|row| (start..row).any(|earlier| values[row] == values[earlier] && same_rest(row, earlier)))
        }))
    });
    (!rest.is_empty()).then(|| {
        (IndexMethod::Clustered { leading: place, ranks: Ranks::new(&leading.ints), starts, rest }, has_repeats)
    })
}

fn search_runs(mut runs: Vec<u32>, starts: &[u32], stored: &[Ints], wanted: &[Words]) -> Vec<u32> {
    let wanted: Vec<_> = wanted.iter().map(|key| key.ints.wide()).collect();
    // Fetching every run's ends first lets the cache misses overlap.
    let ends = |run: &u32| starts.get(*run as usize..).and_then(<[u32]>::first_chunk).copied().unwrap_or([0, 0]);
    let ranges: Vec<[u32; 2]> = runs.iter().map(ends).collect();
    let base = stored[0].base();
    crate::base::column::each_width!(stored[0].packed(), |second| {
        for (row, (found, [start, end])) in runs.iter_mut().zip(ranges).enumerate() {
            let same_rest =
                |at: usize| stored[1..].iter().zip(&wanted[1..]).all(|(have, want)| have.get(at) == want[row]);
            let matches = |at: &u32| {
                crate::base::column::widen(second[*at as usize]) + base == wanted[0][row] && same_rest(*at as usize)
            };
            *found = (start..end).find(matches).unwrap_or(MISSING);
        }
    });
    runs
}

fn hashed(words: &[Words], len: usize) -> (IndexMethod, bool) {
    let mut table = KeyTable::new(words.len());
    table.reserve(len);
    for (start, rows) in batches(0..len) {
        let slice = |key: &Words| Words {
            ints: key.ints.slice(start, rows),
            valid: key.valid.as_ref().map(|valid| valid.slice(start, rows)),
        };
        table.insert(&words.iter().map(slice).collect::<Vec<_>>(), rows);
    }
    let has_repeats = table.len() < len;
    (IndexMethod::Hashed(table), has_repeats)
}
