//! Gives each key a slot in the accumulators: by arithmetic if the keys' ranges are small, by runs if the
//! leading key ascends, and else by hashing. It decides from the data, and switches when the keys no longer suit.

use super::packing::Packing;
use crate::base::column::{each_width, update, widen};
use crate::exec::keys::{KeyTable, Words};

/// Arrays of this many slots are always cheap enough.
const SMALL: usize = 1 << 16;
const MOST_DIRECT_SLOTS: usize = 1 << 24;
const MOST_SPARSE_BYTES: usize = 128 << 20;
/// Past this many slots, ascending keys are better served by runs.
const RUNS_FROM: usize = 1 << 13;
/// The most groups with one leading key that are searched one by one.
const LONGEST_RUN: usize = 32;

pub struct Slots {
    method: SlotMethod,
    most_direct: usize,
    room: Room,
    /// The ranges of the last direct layout, which the next must cover.
    digits: Vec<Digit>,
    runs_failed: bool,
}

enum SlotMethod {
    Undecided,
    Direct,
    Runs(Runs),
    Hashed(KeyTable, Option<Packing>),
}

/// One key column's part in a slot's number.
#[derive(Clone, Copy)]
struct Digit {
    min: i64,
    max: i64,
    /// Null takes the place after `max`.
    nullable: bool,
}

struct Runs {
    keys: Vec<Vec<i64>>,
    /// The slot where the current leading key's groups start.
    run_start: usize,
    /// The last leading key, which outlives a drain.
    last: i64,
}

impl Slots {
    pub fn new(estimated_groups: usize, room: Room) -> Slots {
        let most_direct = room.most_direct(estimated_groups);
        Slots { method: SlotMethod::Undecided, most_direct, room, digits: Vec::new(), runs_failed: false }
    }

    pub fn is_in_runs(&self) -> bool {
        matches!(self.method, SlotMethod::Runs(_))
    }

    pub fn table(&self) -> Option<&KeyTable> {
        if let SlotMethod::Hashed(table, _) = &self.method { Some(table) } else { None }
    }

    /// A slot for rows that are in no group. Only an array has one, and only it has slots that get no row.
    pub fn discard(&self) -> Option<u32> {
        matches!(self.method, SlotMethod::Direct).then(|| self.size() as u32)
    }

    pub fn size(&self) -> usize {
        match &self.method {
            SlotMethod::Undecided => 0,
            SlotMethod::Direct => layout_size(&self.digits),
            SlotMethod::Runs(runs) => runs.keys[0].len(),
            SlotMethod::Hashed(table, _) => table.len(),
        }
    }

    /// `None` if these keys do not suit the present method. The caller then drains and adapts.
    pub fn assign(&mut self, words: &[Words], len: usize) -> Option<Vec<u32>> {
        match &mut self.method {
            SlotMethod::Undecided => None,
            SlotMethod::Direct => direct(&self.digits, words, len),
            SlotMethod::Runs(runs) => runs.assign(words),
            SlotMethod::Hashed(table, packing) => {
                // There may prove to be enough groups to fill an array that the estimate did not allow.
                let allowed = self.room.most_direct(table.len());
                let wanted = layout_size(&self.digits);
                if self.most_direct < wanted && wanted <= allowed {
                    self.most_direct = self.room.most_direct(2 * table.len());
                    return None;
                }
                match packing {
                    Some(packing) => Some(table.insert(&[packing.pack(words, len)?], len)),
                    None => Some(table.insert(words, len)),
                }
            }
        }
    }

    pub fn adapt_and_assign(&mut self, words: &[Words], len: usize) -> Vec<u32> {
        self.runs_failed |= self.is_in_runs();
        let wider = |(index, key): (usize, &Words)| Digit::covering(self.digits.get(index), key);
        self.digits = words.iter().enumerate().map(wider).collect();
        let size = layout_size(&self.digits);
        if size > RUNS_FROM && !self.runs_failed {
            let mut runs = Runs { keys: vec![Vec::new(); words.len()], run_start: 0, last: i64::MIN };
            if let Some(slots) = runs.assign(words) {
                self.method = SlotMethod::Runs(runs);
                return slots;
            }
        }
        if size <= self.most_direct
            && let Some(slots) = direct(&self.digits, words, len)
        {
            self.method = SlotMethod::Direct;
            return slots;
        }
        let packing = Packing::new(&self.digits.iter().map(|digit| (digit.min, digit.max)).collect::<Vec<_>>());
        let packed = packing.as_ref().and_then(|packing| packing.pack(words, len));
        let keys = packed.as_ref().map_or(words, std::slice::from_ref);
        let mut table = KeyTable::new(keys.len());
        let slots = table.insert(keys, len);
        self.method = SlotMethod::Hashed(table, packing.filter(|_| packed.is_some()));
        slots
    }

    /// The keys of some of an array's slots.
    pub fn keys_at(&self, slots: &[u32]) -> Vec<Words> {
        decode_direct(&self.digits, slots.to_vec())
    }

    /// The keys of all the slots, which are then free again. An array's slots keep their keys.
    pub fn drain(&mut self) -> Vec<Words> {
        match &mut self.method {
            SlotMethod::Undecided | SlotMethod::Direct => Vec::new(),
            SlotMethod::Runs(runs) => {
                runs.run_start = 0;
                runs.keys.iter_mut().map(|keys| Words::from_flat(std::mem::take(keys))).collect()
            }
            SlotMethod::Hashed(table, packing) => {
                let keys = table.columns();
                table.clear();
                packing.as_ref().map(|packing| packing.unpack(&keys[0])).unwrap_or(keys)
            }
        }
    }
}

impl Digit {
    /// Leaves room to spare, so that a range that keeps growing changes the layout only a few times.
    fn covering(old: Option<&Digit>, key: &Words) -> Digit {
        // Loose bounds are worth keeping while they are small: they cover the batches to come.
        let ints = if key.ints.max().abs_diff(key.ints.min()) < 256 { key.ints.clone() } else { key.ints.tightened() };
        let min = ints.min();
        let max = ints.max();
        let nullable = key.valid.is_some();
        let Some(old) = old else {
            let spare = (max.abs_diff(min) / 64) as i64;
            return Digit { min: min.saturating_sub(spare), max: max.saturating_add(spare), nullable };
        };
        let spare = (max.max(old.max).abs_diff(min.min(old.min)) / 3) as i64;
        Digit {
            min: if min < old.min { min.saturating_sub(spare) } else { old.min },
            max: if max > old.max { max.saturating_add(spare) } else { old.max },
            nullable: nullable || old.nullable,
        }
    }

    fn radix(&self) -> usize {
        (self.max.abs_diff(self.min) as usize).saturating_add(1 + usize::from(self.nullable))
    }
}

/// The memory that an array may take, and that each of its slots does.
#[derive(Clone, Copy)]
pub struct Room {
    pub bytes: usize,
    pub slot_bytes: usize,
}

impl Room {
    /// The largest array that is worth having for this many groups. A large one must be well filled, since the
    /// system has to clear all of it.
    fn most_direct(self, groups: usize) -> usize {
        let sparse = groups.saturating_mul(24).min(MOST_SPARSE_BYTES / self.slot_bytes);
        sparse.max(groups.saturating_mul(4)).clamp(SMALL, MOST_DIRECT_SLOTS).min(self.bytes / self.slot_bytes)
    }
}

fn layout_size(digits: &[Digit]) -> usize {
    digits.iter().fold(1, |size, digit| size.saturating_mul(digit.radix()))
}

fn direct(digits: &[Digit], words: &[Words], len: usize) -> Option<Vec<u32>> {
    let mut slots = vec![0_u32; len];
    for (digit, key) in digits.iter().zip(words) {
        if key.valid.is_some() && !digit.nullable || !key.lie_within(digit.min, digit.max) {
            return None;
        }
        let radix = digit.radix() as u32;
        let shift = key.ints.base().wrapping_sub(digit.min) as u32;
        match &key.valid {
            None => each_width!(key.ints.packed(), |values| update(&mut slots, values, move |slot, value| {
                slot.wrapping_mul(radix).wrapping_add((widen(value) as u32).wrapping_add(shift))
            })),
            Some(valid) => {
                for ((slot, offset), ok) in slots.iter_mut().zip(key.ints.offsets(digit.min).iter()).zip(valid.iter()) {
                    *slot = *slot * radix + if *ok == 0 { radix - 1 } else { *offset };
                }
            }
        }
    }
    Some(slots)
}

fn decode_direct(digits: &[Digit], mut slots: Vec<u32>) -> Vec<Words> {
    let word = |digit: &Digit, offset: u32| {
        let is_null = digit.nullable && offset as usize == digit.radix() - 1;
        if is_null { crate::exec::keys::NULL_WORD } else { digit.min + i64::from(offset) }
    };
    let mut keys = Vec::new();
    for digit in digits[1..].iter().rev() {
        let radix = digit.radix() as u32;
        keys.push(Words::from_flat(slots.iter().map(|slot| word(digit, slot % radix)).collect()));
        for slot in slots.iter_mut() {
            *slot /= radix;
        }
    }
    keys.push(Words::from_flat(slots.iter().map(|slot| word(&digits[0], *slot)).collect()));
    keys.reverse();
    keys
}

impl Runs {
    fn assign(&mut self, words: &[Words]) -> Option<Vec<u32>> {
        let leading = &words[0].ints;
        if words[0].valid.is_some() || leading.get(0) < self.last || !leading.is_ascending() {
            return None;
        }
        let before = self.keys[0].len();
        let slots =
            if words.len() == 1 { Some(self.assign_single(&leading.wide())) } else { self.assign_several(words) };
        match slots {
            Some(_) => self.last = leading.get(leading.len() - 1),
            None => self.keys.iter_mut().for_each(|keys| keys.truncate(before)),
        }
        slots
    }

    fn assign_single(&mut self, words: &[i64]) -> Vec<u32> {
        let keys = &mut self.keys[0];
        if keys.is_empty() {
            keys.push(words[0]);
        }
        let mut slot = keys.len() - 1;
        let mut last = keys[keys.len() - 1];
        keys.resize(keys.len() + words.len(), 0);
        let mut slots = vec![0; words.len()];
        for (word, assigned) in words.iter().zip(&mut slots) {
            slot += usize::from(*word != last);
            keys[slot] = *word;
            last = *word;
            *assigned = slot as u32;
        }
        keys.truncate(slot + 1);
        slots
    }

    fn assign_several(&mut self, words: &[Words]) -> Option<Vec<u32>> {
        let columns: Vec<_> = words.iter().map(Words::flat).collect();
        let mut slots = Vec::with_capacity(columns[0].len());
        for (row, (leading, second)) in columns[0].iter().zip(columns[1].iter()).enumerate() {
            let size = self.keys[0].len();
            if self.keys[0].last() != Some(leading) {
                self.run_start = size;
            } else if size - self.run_start > LONGEST_RUN {
                return None;
            }
            let same_rest =
                |slot: usize| self.keys[2..].iter().zip(&columns[2..]).all(|(keys, column)| keys[slot] == column[row]);
            let known = (self.run_start..size).find(|slot| self.keys[1][*slot] == *second && same_rest(*slot));
            if known.is_none() {
                for (keys, column) in self.keys.iter_mut().zip(&columns) {
                    keys.push(column[row]);
                }
            }
            slots.push(known.unwrap_or(size) as u32);
        }
        Some(slots)
    }
}
