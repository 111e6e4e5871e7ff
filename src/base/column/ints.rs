//! Whole numbers in the narrowest width that holds them, with known bounds.

use std::borrow::Cow;

use multiversion::multiversion;

use super::{Buffer, LONG_BATCH, map, take, take_bytes, update};

/// The bounds may be loose but are never wrong, for null rows too. Kernels rely on them to rule out overflow,
/// to skip comparisons and to address arrays directly. Equal bounds make a constant.
#[derive(Clone, Debug)]
pub struct Ints {
    packed: Packed,
    base: i64,
    min: i64,
    max: i64,
}

/// Each number less the base. The base of `I64` is zero.
#[derive(Clone, Debug)]
pub enum Packed {
    U8(Buffer<u8>),
    U16(Buffer<u16>),
    U32(Buffer<u32>),
    I64(Buffer<i64>),
}

/// Runs one expression on whichever buffer a [`Packed`] holds; `$wrap` packs a buffer of the same width.
macro_rules! each_width {
    ($packed:expr, |$values:ident| $body:expr) => {
        $crate::base::column::each_width!($packed, |$values, _wrap| $body)
    };
    ($packed:expr, |$values:ident, $wrap:ident| $body:expr) => {{
        use $crate::base::column::Packed;
        match $packed {
            Packed::U8($values) => {
                let $wrap = Packed::U8;
                $body
            }
            Packed::U16($values) => {
                let $wrap = Packed::U16;
                $body
            }
            Packed::U32($values) => {
                let $wrap = Packed::U32;
                $body
            }
            Packed::I64($values) => {
                let $wrap = Packed::I64;
                $body
            }
        }
    }};
}
pub(crate) use each_width;

impl Packed {
    pub fn take(&self, rows: &[u32]) -> Packed {
        match self {
            Packed::U8(values) => Packed::U8(take_bytes(values, rows).into()),
            packed => each_width!(packed, |values, wrap| wrap(take(values, rows).into())),
        }
    }
}

impl Ints {
    pub fn new(values: Vec<i64>) -> Ints {
        let (min, max) = bounds(&values);
        Ints::bounded(values, min, max)
    }

    /// For a caller that already knows bounds.
    pub fn bounded(values: Vec<i64>, min: i64, max: i64) -> Ints {
        Ints::from_parts(Packed::I64(values.into()), 0, min, max)
    }

    pub fn from_parts(packed: Packed, base: i64, min: i64, max: i64) -> Ints {
        debug_assert!(base == 0 || !matches!(packed, Packed::I64(_)));
        let ints = Ints { packed, base, min, max };
        debug_assert!(ints.wide().iter().all(|value| (min..=max).contains(value)));
        ints
    }

    pub fn constant(value: i64, len: usize) -> Ints {
        // Threads that shared them would fight over their reference count.
        thread_local!(static ZEROS: Buffer<u8> = vec![0; LONG_BATCH].into());
        let zeros = if len <= LONG_BATCH { ZEROS.with(|zeros| zeros.slice(0, len)) } else { vec![0; len].into() };
        Ints { packed: Packed::U8(zeros), base: value, min: value, max: value }
    }

    /// `first`, `first + 1` and so on.
    pub fn sequence(first: i64, len: usize) -> Ints {
        let packed = Packed::U32((0..len as u32).collect::<Vec<_>>().into());
        Ints { packed, base: first, min: first, max: first + len.saturating_sub(1) as i64 }
    }

    pub fn packed(&self) -> &Packed {
        &self.packed
    }

    /// The bytes of each number.
    pub fn width(&self) -> usize {
        match self.packed {
            Packed::U8(_) => 1,
            Packed::U16(_) => 2,
            Packed::U32(_) => 4,
            Packed::I64(_) => 8,
        }
    }

    pub fn base(&self) -> i64 {
        self.base
    }

    pub fn min(&self) -> i64 {
        self.min
    }

    pub fn max(&self) -> i64 {
        self.max
    }

    pub fn as_constant(&self) -> Option<i64> {
        (self.min == self.max).then_some(self.min)
    }

    pub fn len(&self) -> usize {
        each_width!(&self.packed, |values| values.len())
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, row: usize) -> i64 {
        self.base + each_width!(&self.packed, |values| widen(values[row]))
    }

    pub fn slice(&self, start: usize, len: usize) -> Ints {
        Ints { packed: each_width!(&self.packed, |values, wrap| wrap(values.slice(start, len))), ..*self }
    }

    pub fn take(&self, rows: &[u32]) -> Ints {
        if let Some(value) = self.as_constant() {
            return Ints::constant(value, rows.len());
        }
        Ints { packed: self.packed.take(rows), ..*self }
    }

    pub fn wide(&self) -> Cow<'_, [i64]> {
        match &self.packed {
            Packed::I64(values) => Cow::Borrowed(values),
            packed => Cow::Owned(each_width!(packed, |values| rebased(values, self.base, |value| value))),
        }
    }

    /// Each number less `origin`, for numbers that lie in `origin..origin + 2^32`.
    pub fn offsets(&self, origin: i64) -> Cow<'_, [u32]> {
        let shift = self.base.wrapping_sub(origin);
        match &self.packed {
            Packed::U32(values) if shift == 0 => Cow::Borrowed(values),
            packed => Cow::Owned(each_width!(packed, |values| rebased(values, shift, |value| value as u32))),
        }
    }

    /// Each number less `origin`, as row numbers.
    pub fn rows_from(&self, origin: i64) -> Ints {
        let rows = match (&self.packed, self.base == origin) {
            (Packed::U32(rows), true) => rows.clone(),
            _ => self.offsets(origin).into_owned().into(),
        };
        Ints { packed: Packed::U32(rows), base: 0, min: self.min - origin, max: self.max - origin }
    }

    pub fn is_ascending(&self) -> bool {
        each_width!(&self.packed, |values| neighbours_all(values, |a, b| a <= b))
    }

    pub fn is_strictly_ascending(&self) -> bool {
        each_width!(&self.packed, |values| neighbours_all(values, |a, b| a < b))
    }

    /// The rows whose number differs from the one before.
    pub fn run_starts(&self) -> Vec<u32> {
        let mut starts = vec![0; self.len() + 1];
        let mut count = self.len().min(1);
        each_width!(&self.packed, |values| for (row, pair) in values.windows(2).enumerate() {
            starts[count] = row as u32 + 1;
            count += usize::from(pair[0] != pair[1]);
        });
        starts.truncate(count);
        starts
    }

    /// The same numbers with exact bounds.
    pub fn tightened(&self) -> Ints {
        if self.is_empty() || self.min == self.max {
            return self.clone();
        }
        let (min, max) = each_width!(&self.packed, |values| bounds(values));
        Ints { packed: self.packed.clone(), base: self.base, min: self.base + min, max: self.base + max }
    }

    /// All of `parts` in turn, in the narrowest width that their bounds allow.
    pub fn concat<'a>(parts: impl Iterator<Item = &'a Ints> + Clone) -> Ints {
        let parts = parts.filter(|part| !part.is_empty());
        let min = parts.clone().map(Ints::min).min().unwrap_or(0);
        let max = parts.clone().map(Ints::max).max().unwrap_or(0);
        let (packed, base) = match max.abs_diff(min) {
            0..=0xff => (Packed::U8(joined(parts, min, |value| value as u8).into()), min),
            0x100..=0xffff => (Packed::U16(joined(parts, min, |value| value as u16).into()), min),
            0x1_0000..=0xffff_ffff => (Packed::U32(joined(parts, min, |value| value as u32).into()), min),
            _ => (Packed::I64(joined(parts, 0, |value| value).into()), 0),
        };
        Ints { packed, base, min, max }
    }

    pub fn narrowed(&self) -> Ints {
        let range = self.max.abs_diff(self.min);
        let is_narrowest = match self.packed {
            Packed::U8(_) => true,
            Packed::U16(_) => range > u8::MAX.into(),
            Packed::U32(_) => range > u16::MAX.into(),
            Packed::I64(_) => range > u32::MAX.into(),
        };
        if is_narrowest { self.clone() } else { Ints::concat(std::iter::once(self)) }
    }
}

#[inline(always)]
pub fn widen(value: impl Into<i64>) -> i64 {
    value.into()
}

fn joined<'a, U: Copy + Default>(
    parts: impl Iterator<Item = &'a Ints> + Clone,
    base: i64,
    cast: impl Fn(i64) -> U + Copy,
) -> Vec<U> {
    if parts.clone().count() == 1
        && let Some(only) = parts.clone().next()
    {
        return each_width!(&only.packed, |values| rebased(values, only.base.wrapping_sub(base), cast));
    }
    let mut all = vec![U::default(); parts.clone().map(Ints::len).sum()];
    let mut start = 0;
    for part in parts {
        let shift = part.base.wrapping_sub(base);
        each_width!(&part.packed, |values| update(&mut all[start..], values, move |_, value| {
            cast(widen(value).wrapping_add(shift))
        }));
        start += part.len();
    }
    all
}

fn rebased<T: Copy + Into<i64>, U>(values: &[T], shift: i64, cast: impl Fn(i64) -> U) -> Vec<U> {
    map(values, move |value| cast(widen(value).wrapping_add(shift)))
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn bounds<T: Copy + Ord + Into<i64>>(values: &[T]) -> (i64, i64) {
    let Some(first) = values.first() else { return (0, 0) };
    let mut min = *first;
    let mut max = *first;
    for value in values {
        min = min.min(*value);
        max = max.max(*value);
    }
    (min.into(), max.into())
}

#[multiversion(targets("x86_64+avx2"))]
fn neighbours_all<T: Copy, F: Fn(T, T) -> bool>(values: &[T], holds: F) -> bool {
    let Some(later) = values.get(1..) else { return true };
    // Blocks let the inner loop run without a branch and still end early.
    for (earlier, later) in values.chunks(512).zip(later.chunks(512)) {
        let mut all = true;
        for (a, b) in earlier.iter().zip(later) {
            all &= holds(*a, *b);
        }
        if !all {
            return false;
        }
    }
    true
}
