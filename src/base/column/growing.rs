//! A column that is put together while its parts are being made.
//!
//! Joining the parts at the end would hold every row twice, and the system takes as long to clear fresh memory as a
//! source takes to fill it. Here a part's memory is soon free for the next.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::width::{Width, covering};
use super::{Column, Dictionary, Interner, Ints, Packed, Values, each_width, map, update, widen};
use crate::base::value::Type;

/// Parts' dictionaries are merged as they come while each is this small. Their codes then fit a byte.
const SMALL_DICTIONARY: usize = 256;

/// Any thread may add any part, and the rows end up in the order of the parts' numbers.
pub struct GrowingColumn {
    parts: usize,
    early: Mutex<BTreeMap<usize, Vec<Column>>>,
    joined: Mutex<Joined>,
}

struct Joined {
    ty: Type,
    next_part: usize,
    ints: Option<GrowingInts>,
    floats: Vec<f64>,
    dictionary: Option<GrowingDictionary>,
    /// Empty until a row is null, and short of the rows after the last batch that had one.
    valid: Vec<u8>,
    len: usize,
    /// From the first part that could not be added in place, the batches wait for the end.
    rest: Vec<Column>,
}

enum GrowingDictionary {
    /// The only one that has come.
    Borrowed(Arc<Dictionary>),
    Merged(Interner),
}

struct GrowingInts {
    offsets: Offsets,
    width: Width,
    bounds: (i64, i64),
}

enum Offsets {
    U8(Vec<u8>),
    U16(Vec<u16>),
    U32(Vec<u32>),
    I64(Vec<i64>),
}

impl GrowingColumn {
    pub fn new(ty: Type, parts: usize) -> GrowingColumn {
        let joined = Joined {
            ty,
            next_part: 0,
            ints: None,
            floats: Vec::new(),
            dictionary: None,
            valid: Vec::new(),
            len: 0,
            rest: Vec::new(),
        };
        GrowingColumn { parts, early: Mutex::default(), joined: Mutex::new(joined) }
    }

    /// A thread that finds another at work leaves its part to that one, or to a later call.
    pub fn add(&self, part: usize, batches: Vec<Column>) {
        let early = || self.early.lock().unwrap_or_else(PoisonError::into_inner);
        early().insert(part, batches);
        let Ok(mut joined) = self.joined.try_lock() else { return };
        let take = |part: usize| early().remove(&part);
        while let Some(batches) = take(joined.next_part) {
            joined.push(batches, self.parts);
        }
    }

    /// The rows that [`GrowingColumn::finish`] will have to copy.
    pub fn rows_waiting(&self) -> usize {
        let joined = self.joined.lock().unwrap_or_else(PoisonError::into_inner);
        if joined.rest.is_empty() { 0 } else { joined.len + joined.rest.iter().map(Column::len).sum::<usize>() }
    }

    /// A part that was never added has no rows.
    pub fn finish(self) -> Column {
        let mut joined = self.joined.into_inner().unwrap_or_else(PoisonError::into_inner);
        for batches in self.early.into_inner().unwrap_or_else(PoisonError::into_inner).into_values() {
            joined.push(batches, self.parts);
        }
        joined.finish()
    }
}

impl Joined {
    fn push(&mut self, mut batches: Vec<Column>, parts: usize) {
        batches.retain(|batch| !batch.is_empty());
        self.next_part += 1;
        let len = self.len + batches.iter().map(Column::len).sum::<usize>();
        // The parts to come are taken to be like these. Memory that is never written costs nothing.
        let expected = len + (len / self.next_part).saturating_mul(parts - self.next_part).min(1 << 31) / 8 * 9;
        if parts == 1 || !self.rest.is_empty() || self.push_values(&batches, expected).is_none() {
            self.rest.extend(batches);
            return;
        }
        for batch in &batches {
            if let Some(valid) = &batch.valid {
                self.valid.resize(self.len, 1);
                self.valid.extend_from_slice(valid);
            }
            self.len += batch.len();
        }
    }

    /// Adds all the batches' values, or none.
    fn push_values(&mut self, batches: &[Column], expected: usize) -> Option<()> {
        let ints: Vec<Ints> = match self.ty {
            Type::Float => {
                reserve(&mut self.floats, batches.iter().map(Column::len).sum(), expected);
                for batch in batches {
                    let Values::Floats(values) = &batch.values else { unreachable!("floats are held in one way") };
                    self.floats.extend_from_slice(values);
                }
                return Some(());
            }
            Type::Text => self.codes(batches)?,
            _ => {
                let ints =
                    |batch: &Column| if let Values::Ints(ints) = &batch.values { Some(ints.clone()) } else { None };
                batches.iter().map(ints).collect::<Option<_>>()?
            }
        };
        let all_bounds = ints.iter().map(|ints| (ints.min(), ints.max()));
        if let Some(bounds) = all_bounds.reduce(|a, b| covering(a, Some(b))) {
            let mut growing = self
                .ints
                .take()
                .map_or_else(|| GrowingInts::new(bounds, bounds), |old| old.admitting(bounds, expected));
            for ints in ints.iter() {
                growing.push(ints, expected);
            }
            self.ints = Some(growing);
        }
        Some(())
    }

    /// The batches' codes in this column's dictionary, unless they have too many texts that are not in it.
    fn codes(&mut self, batches: &[Column]) -> Option<Vec<Ints>> {
        let mut all = Vec::new();
        let mut recoding: Option<(&Arc<Dictionary>, [u8; SMALL_DICTIONARY])> = None;
        for batch in batches {
            let Values::Texts { codes, dictionary } = &batch.values else { return None };
            let growing = self.dictionary.get_or_insert_with(|| GrowingDictionary::Borrowed(dictionary.clone()));
            if matches!(growing, GrowingDictionary::Borrowed(own) if Arc::ptr_eq(own, dictionary)) {
                all.push(codes.clone());
                continue;
            }
            if recoding.is_none_or(|(known, _)| !Arc::ptr_eq(known, dictionary)) {
                recoding = Some((dictionary, growing.learn(dictionary)?));
            }
            let table = &recoding?.1;
            let shift = codes.base();
            let recode = |code: i64| table[usize::from(code.wrapping_add(shift) as u8)];
            let recoded = each_width!(codes.packed(), |codes| map(codes, |code| recode(widen(code))));
            let highest = table.iter().copied().max().unwrap_or(0);
            all.push(Ints::from_parts(Packed::U8(recoded.into()), 0, 0, highest.into()));
        }
        Some(all)
    }

    fn finish(mut self) -> Column {
        let values = match (self.ints.map(GrowingInts::finish), self.dictionary) {
            _ if self.len == 0 => return Column::concat(self.ty, &self.rest),
            (Some(codes), Some(GrowingDictionary::Borrowed(dictionary))) => Values::Texts { codes, dictionary },
            (Some(codes), Some(GrowingDictionary::Merged(texts))) => {
                Values::Texts { codes, dictionary: Arc::new(texts.finish()) }
            }
            (Some(ints), None) => Values::Ints(ints),
            (None, _) => Values::Floats(self.floats.into()),
        };
        let valid = (!self.valid.is_empty()).then(|| {
            self.valid.resize(self.len, 1);
            self.valid.into()
        });
        let head = Column { ty: self.ty, values, valid };
        if self.rest.is_empty() { head } else { Column::concat(self.ty, &[vec![head], self.rest].concat()) }
    }
}

impl GrowingDictionary {
    /// The code here of each of a dictionary's texts, if all fit a byte. The codes that were given before stay.
    fn learn(&mut self, dictionary: &Dictionary) -> Option<[u8; SMALL_DICTIONARY]> {
        if dictionary.len() > SMALL_DICTIONARY {
            return None;
        }
        match self {
            GrowingDictionary::Borrowed(own) if own.len() > SMALL_DICTIONARY => None,
            GrowingDictionary::Borrowed(own) => {
                let mut texts = Interner::default();
                // Merging repeated entries would change codes that are already in use.
                if texts.intern_dictionary(own).len() != texts.texts().len() {
                    return None;
                }
                *self = GrowingDictionary::Merged(texts);
                self.learn(dictionary)
            }
            GrowingDictionary::Merged(texts) => {
                let mut table = [0; SMALL_DICTIONARY];
                for (entry, code) in table.iter_mut().zip(texts.intern_dictionary(dictionary)) {
                    *entry = code.try_into().ok()?;
                }
                Some(table)
            }
        }
    }
}

impl GrowingInts {
    fn new(bounds: (i64, i64), room: (i64, i64)) -> GrowingInts {
        let width = Width::narrowest(room, 0);
        let offsets = match width.bytes {
            1 => Offsets::U8(Vec::new()),
            2 => Offsets::U16(Vec::new()),
            4 => Offsets::U32(Vec::new()),
            _ => Offsets::I64(Vec::new()),
        };
        GrowingInts { offsets, width, bounds }
    }

    /// Re-encodes the numbers if `bounds` do not fit. The range is doubled on the side that grew, so that this is rare.
    fn admitting(self, bounds: (i64, i64), expected: usize) -> GrowingInts {
        let bounds = covering(bounds, Some(self.bounds));
        let (min, max) = bounds;
        if self.width.holds(bounds) {
            return GrowingInts { bounds, ..self };
        }
        let spare = |has_grown: bool| if has_grown { max.abs_diff(min) } else { 0 };
        let room = (
            min.saturating_sub_unsigned(spare(min < self.bounds.0)),
            max.saturating_add_unsigned(spare(max > self.bounds.1)),
        );
        let mut roomier = GrowingInts::new(bounds, room);
        roomier.push(&self.finish(), expected);
        roomier
    }

    fn push(&mut self, ints: &Ints, expected: usize) {
        let base = self.width.base;
        match &mut self.offsets {
            Offsets::U8(all) => extend(all, expected, ints, base, |offset| offset as u8),
            Offsets::U16(all) => extend(all, expected, ints, base, |offset| offset as u16),
            Offsets::U32(all) => extend(all, expected, ints, base, |offset| offset as u32),
            Offsets::I64(all) => extend(all, expected, ints, base, |offset| offset),
        }
    }

    fn finish(self) -> Ints {
        let packed = match self.offsets {
            Offsets::U8(all) => Packed::U8(all.into()),
            Offsets::U16(all) => Packed::U16(all.into()),
            Offsets::U32(all) => Packed::U32(all.into()),
            Offsets::I64(all) => Packed::I64(all.into()),
        };
        Ints::from_parts(packed, self.width.base, self.bounds.0, self.bounds.1)
    }
}

fn extend<T: Copy + Default>(all: &mut Vec<T>, expected: usize, ints: &Ints, base: i64, cast: impl Fn(i64) -> T) {
    let start = all.len();
    let shift = ints.base().wrapping_sub(base);
    reserve(all, ints.len(), expected);
    all.resize(start + ints.len(), T::default());
    each_width!(ints.packed(), |values| update(&mut all[start..], values, move |_, value| {
        cast(widen(value).wrapping_add(shift))
    }));
}

fn reserve<T>(all: &mut Vec<T>, more: usize, expected: usize) {
    if all.capacity() < all.len() + more {
        // A wild guess could take more addresses than the process may have.
        all.reserve((expected - all.len()).min(64 * (all.len() + more)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::value::Value;

    /// Adds the parts in a shuffled order, each as two batches, and says how many rows had to wait for the end.
    fn assert_joins(ty: Type, parts: &[Vec<Value>]) -> usize {
        let mut order: Vec<usize> = (0..parts.len()).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut order);
        let growing = GrowingColumn::new(ty, parts.len());
        for part in order {
            let (early, late) = parts[part].split_at(parts[part].len() / 2);
            growing.add(part, [early, late].map(|values| Column::from_values(ty, values).narrowed()).into());
        }
        let waiting = growing.rows_waiting();
        let column = growing.finish();
        assert_eq!((0..column.len()).map(|row| column.value(row)).collect::<Vec<_>>(), parts.concat());
        waiting
    }

    fn ints(parts: &[&[i64]]) -> Vec<Vec<Value>> {
        parts.iter().map(|part| part.iter().map(|int| Value::from_units(Type::Int, (*int).into())).collect()).collect()
    }

    #[test]
    fn numbers_widen_in_both_directions() {
        let parts = ints(&[&[5, 6], &[], &[300, 7], &[-70_000, 1], &[1 << 33, 2], &[i64::MIN, i64::MAX], &[3]]);
        for len in 0..=parts.len() {
            assert_eq!(assert_joins(Type::Int, &parts[..len]) > 0, len == 1);
        }
        assert_joins(Type::Int, &ints(&[&[i64::MAX - 1], &[i64::MAX], &[i64::MAX - 300]]));
        assert_joins(Type::Int, &ints(&[&[i64::MIN + 1], &[i64::MIN], &[i64::MIN + 300]]));
    }

    #[test]
    fn nulls_keep_their_rows() {
        let part = |nulls: bool| vec![Value::Float(1.5), if nulls { Value::Null } else { Value::Float(2.5) }];
        assert_eq!(assert_joins(Type::Float, &[false, true, false, true, false].map(part)), 0);
    }

    #[test]
    fn small_dictionaries_are_merged_until_their_codes_leave_a_byte() {
        let part = |first: usize| (first..first + 40).map(|n| Value::text(&n.to_string())).chain([Value::Null]);
        let parts = |step: usize| (0..12).map(|number| part(number * step).collect()).collect::<Vec<_>>();
        assert_eq!(assert_joins(Type::Text, &parts(10)), 0);
        assert_eq!(assert_joins(Type::Text, &parts(40)), 12 * 41);
    }

    #[test]
    fn a_first_dictionary_with_repeats_keeps_its_codes() {
        let parts = [["a", "a", "b", "b"], ["b", "c", "c", "a"]].map(|part| part.map(Value::text).to_vec());
        assert_joins(Type::Text, &parts);
    }

    #[test]
    fn a_number_beyond_64_bits_waits_with_all_that_follow() {
        let ty = Type::Decimal(0);
        let parts = [1, 2, 1 << 100, 3].map(|units| vec![Value::from_units(ty, units)]);
        assert_eq!(assert_joins(ty, &parts), 4);
    }
}
