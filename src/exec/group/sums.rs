//! Row counts and exact sums. A slot's lie side by side, so that a row costs one cache miss however many there are.
//!
//! They are kept in 64 bits while the inputs' bounds prove that none can overflow, and spill into 128 before one could.
//! If nothing asks for the count, it has no cell: the first sum is doubled, and its lowest bit marks a slot that has had rows.

use std::borrow::Cow;
use std::ops::Range;

use multiversion::multiversion;

use super::compact::Compact;
use super::wide::WideSums;
use super::{Picked, grow, narrow_column};
use crate::base::column::{Column, Ints, Values, combine, each_width, map, visit_slots};
use crate::base::value::Type;
use crate::exec::kernels::selection;

/// With the count, this many sums fill a cache line. More go in further blocks.
const PER_BLOCK: usize = 7;

/// How far a narrow sum may move from zero and still be doubled.
const HEADROOM: u64 = i64::MAX as u64 / 2;

/// An array of more bytes than this is made compact if it can be.
const LARGE: usize = 1 << 20;

type AddRows = fn(&mut [i64], &[u32], &[Cow<[i64]>]);
/// By the number of cells in a slot, less one.
const fn add_rows_by_stride<const COUNTS: bool>() -> [AddRows; PER_BLOCK + 1] {
    [
        add_rows::<1, COUNTS>,
        add_rows::<2, COUNTS>,
        add_rows::<3, COUNTS>,
        add_rows::<4, COUNTS>,
        add_rows::<5, COUNTS>,
        add_rows::<6, COUNTS>,
        add_rows::<7, COUNTS>,
        add_rows::<8, COUNTS>,
    ]
}

pub struct Sums {
    /// Each has, for each slot, the count and then its share of the sums.
    blocks: Vec<Vec<i64>>,
    spills: Vec<Spill>,
    counts: bool,
    /// Stands in for the only block.
    compact: Option<Compact>,
}

#[derive(Clone)]
struct Spill {
    wide: WideSums,
    /// How much further the narrow sums may move.
    headroom: u64,
}

impl Sums {
    pub fn new(sums: usize, needs_count: bool) -> Sums {
        let spill = Spill { wide: WideSums::default(), headroom: HEADROOM };
        Sums {
            blocks: vec![Vec::new(); sums.div_ceil(PER_BLOCK).max(1)],
            spills: vec![spill; sums],
            counts: needs_count || !(1..=PER_BLOCK).contains(&sums),
            compact: None,
        }
    }

    /// Gives each slot a count, in which all its rows so far are one.
    pub fn start_counting(&mut self) {
        if self.counts {
            return;
        }
        let mut cells = Vec::with_capacity(self.blocks[0].len() / self.stride(0) * (self.stride(0) + 1));
        for slot in self.blocks[0].chunks_exact(self.stride(0)) {
            cells.extend([slot[0] & 1, slot[0] >> 1]);
            cells.extend(&slot[1..]);
        }
        self.blocks[0] = cells;
        self.counts = true;
    }

    /// A sum's block, its place in a slot there, and how many bits lie below it.
    fn place(&self, sum: usize) -> (usize, usize, u32) {
        (sum / PER_BLOCK, usize::from(self.counts) + sum % PER_BLOCK, u32::from(!self.counts && sum == 0))
    }

    fn stride(&self, block: usize) -> usize {
        usize::from(self.counts) + PER_BLOCK.min(self.spills.len() - block * PER_BLOCK)
    }

    /// Without `slots`, every row is in slot 0.
    pub fn add(&mut self, (slots, len): (Option<&[u32]>, usize), size: usize, inputs: &[&Column]) {
        if slots.is_none() {
            self.start_counting();
        }
        if self.blocks.len() == 1 && slots.is_some() {
            self.choose_layout(size, inputs);
        }
        for block in 0..self.blocks.len() {
            let mut addends = Vec::with_capacity(PER_BLOCK);
            for (sum, input) in inputs.iter().enumerate().skip(block * PER_BLOCK).take(PER_BLOCK) {
                let narrow = self.admit(sum, slots, size, input);
                match (narrow, &input.valid) {
                    (Some(ints), None) if slots.is_none() => {
                        let total = each_width!(ints.packed(), |values| total(values, ints.base()));
                        addends.push(Cow::Owned(vec![total]));
                    }
                    (Some(ints), None) => addends.push(ints.wide()),
                    (Some(ints), Some(valid)) => {
                        addends.push(combine(&ints.wide(), valid, |value, ok| value & -i64::from(ok)).into());
                    }
                    (None, _) => addends.push(vec![0; len].into()),
                }
            }
            if let (Some(compact), Some(slots)) = (&mut self.compact, slots) {
                compact.add(slots, size, &addends);
                continue;
            }
            let stride = self.stride(block);
            let cells = &mut self.blocks[block];
            grow(cells, size * stride, 0);
            match slots {
                Some(slots) if self.counts => add_rows_by_stride::<true>()[stride - 1](cells, slots, &addends),
                Some(slots) => add_rows_by_stride::<false>()[stride - 1](cells, slots, &addends),
                None => {
                    cells[0] += len as i64;
                    for (cell, values) in cells[1..].iter_mut().zip(addends) {
                        *cell += total(&values, 0);
                    }
                }
            }
        }
    }

    fn choose_layout(&mut self, size: usize, inputs: &[&Column]) {
        let would_gain = self.stride(0) > 1 && size * self.stride(0) * size_of::<i64>() > LARGE;
        if self.compact.is_none() && !(would_gain && self.blocks[0].is_empty()) {
            return;
        }
        // A null is added as zero.
        let bounds = |input: &&Column| match &input.values {
            Values::Ints(ints) => (ints.min().min(0), ints.max().max(0)),
            _ => (i64::MIN, i64::MAX),
        };
        let bounds: Vec<_> = inputs.iter().map(bounds).collect();
        match self.compact.as_mut().map(|compact| compact.adapt(&bounds, self.counts)) {
            None => self.compact = Compact::new(&bounds, self.counts),
            Some(true) => {}
            Some(false) => self.expand(),
        }
    }

    /// Gives each count and sum a cell of its own.
    fn expand(&mut self) {
        let Some(compact) = self.compact.take() else { return };
        self.counts = true;
        let stride = self.stride(0);
        let cells = &mut self.blocks[0];
        grow(cells, compact.words().len() * stride, 0);
        for lane in 0..stride {
            let totals = compact.totals(lane, &Picked::First(compact.words().len()));
            for (slot, total) in cells.chunks_exact_mut(stride).zip(totals) {
                slot[lane] = total;
            }
        }
    }

    /// Makes room for a batch in a narrow sum and gives its numbers, or else adds it to the wide one.
    fn admit<'c>(&mut self, sum: usize, slots: Option<&[u32]>, size: usize, input: &'c Column) -> Option<&'c Ints> {
        if let Values::Ints(ints) = &input.values
            && let Some(most) = largest_total(ints)
        {
            if most > self.spills[sum].headroom {
                self.spill(sum);
            }
            self.spills[sum].headroom -= most;
            return Some(ints);
        }
        let mut units = input.units();
        if let Some(valid) = &input.valid {
            units = combine(&units, valid, |value, ok| value & -i128::from(ok)).into();
        }
        self.spills[sum].wide.add_batch(slots, size, &units);
        None
    }

    fn spill(&mut self, sum: usize) {
        self.expand();
        let (block, place, shift) = self.place(sum);
        let stride = self.stride(block);
        let cells = &mut self.blocks[block];
        let spill = &mut self.spills[sum];
        grow(&mut spill.wide.wrapped, cells.len() / stride, 0);
        for (number, slot) in cells.chunks_exact_mut(stride).enumerate() {
            let narrow = slot[place] >> shift;
            slot[place] -= narrow << shift;
            spill.wide.add(number, narrow.into());
        }
        spill.headroom = HEADROOM;
    }

    /// Those of these slots that have had rows.
    pub fn used(&self, slots: Range<usize>) -> Vec<u32> {
        let stride = self.stride(0);
        let first = slots.start as u32;
        let is_used: Vec<u8> = match &self.compact {
            Some(compact) => map(&compact.words()[slots], |word| u8::from(word != 0)),
            None => {
                let cells = self.blocks[0][slots.start * stride..slots.end * stride].chunks_exact(stride);
                cells.map(|slot| u8::from(slot[0] != 0)).collect()
            }
        };
        map(&selection(&is_used), move |slot| first + slot)
    }

    /// How many rows each slot has had.
    pub fn rows(&self, picked: &Picked) -> Vec<i64> {
        debug_assert!(self.counts);
        self.compact.as_ref().map_or_else(|| self.cells((0, 0, 0), picked), |compact| compact.totals(0, picked))
    }

    /// The sums wrapped to 128 bits, and their carries if there are any.
    pub fn values(&self, sum: usize, ty: Type, picked: &Picked) -> (Column, Vec<i64>) {
        let narrow = match &self.compact {
            Some(compact) => compact.totals(1 + sum, picked),
            None => self.cells(self.place(sum), picked),
        };
        let wide = &self.spills[sum].wide;
        if wide.wrapped.is_empty() {
            return (narrow_column(ty, narrow), Vec::new());
        }
        let mut totals = wide.pick(picked);
        for (group, narrow) in narrow.into_iter().enumerate() {
            totals.add(group, narrow.into());
        }
        (Column::exact(ty, totals.wrapped), totals.carries)
    }

    /// Empties every slot, and keeps the memory for the next.
    pub fn clear(&mut self) {
        self.blocks.iter_mut().for_each(Vec::clear);
        self.compact = None;
        self.spills = Sums::new(self.spills.len(), self.counts).spills;
    }

    fn cells(&self, (block, place, shift): (usize, usize, u32), picked: &Picked) -> Vec<i64> {
        let cells = &self.blocks[block][..];
        let stride = self.stride(block);
        picked.map(move |slot| cells[slot * stride + place] >> shift)
    }
}

/// How far a batch can move one sum, if that is so little that spills stay rare.
fn largest_total(ints: &Ints) -> Option<u64> {
    let largest = ints.min().unsigned_abs().max(ints.max().unsigned_abs());
    largest.checked_mul(ints.len() as u64).filter(|total| *total < 1 << 57)
}

#[multiversion(targets("x86_64+avx2"))]
fn total<T: Copy + Into<i64>>(values: &[T], base: i64) -> i64 {
    let mut sum = 0;
    for value in values {
        sum += (*value).into() + base;
    }
    sum
}

#[inline(never)]
fn add_rows<const STRIDE: usize, const COUNTS: bool>(cells: &mut [i64], slots: &[u32], addends: &[Cow<[i64]>]) {
    let mut columns: [&[i64]; STRIDE] = [&[]; STRIDE];
    for place in usize::from(COUNTS)..STRIDE {
        columns[place] = &addends[place - usize::from(COUNTS)][..slots.len()];
    }
    visit_slots(cells.as_chunks_mut::<STRIDE>().0, slots, move |row, cell| {
        cell[0] = if COUNTS { cell[0] + 1 } else { (cell[0] + 2 * columns[0][row]) | 1 };
        for place in 1..STRIDE {
            cell[place] += columns[place][row];
        }
    });
}
