//! Row counts and exact sums. A slot's lie side by side, so that a row costs one cache miss however many there are.
//!
//! They are kept in 64 bits while the inputs' bounds prove that none can overflow, and spill into 128 before one could.

use std::borrow::Cow;

use multiversion::multiversion;

use super::accumulate::scatter;
use super::{grow, narrow_column};
use crate::column::{Column, Ints, Values, combine, each_width, visit_slots};
use crate::scalar::Fault;
use crate::value::Type;

/// With the count, this many sums fill a cache line. More go in further blocks.
const PER_BLOCK: usize = 7;

type AddRows = fn(&mut [i64], &[u32], &[Cow<[i64]>]);
/// By the number of sums.
const ADD_ROWS: [AddRows; PER_BLOCK + 1] = [
    add_rows::<1>,
    add_rows::<2>,
    add_rows::<3>,
    add_rows::<4>,
    add_rows::<5>,
    add_rows::<6>,
    add_rows::<7>,
    add_rows::<8>,
];

pub struct Sums {
    /// Each has, for each slot, the count and then its share of the sums.
    blocks: Vec<Vec<i64>>,
    spills: Vec<Spill>,
}

#[derive(Clone)]
struct Spill {
    wide: Vec<i128>,
    /// How much further the narrow sums may move.
    headroom: u64,
}

impl Sums {
    pub fn new(count: usize) -> Sums {
        let spill = Spill { wide: Vec::new(), headroom: i64::MAX as u64 };
        Sums { blocks: vec![Vec::new(); count.div_ceil(PER_BLOCK).max(1)], spills: vec![spill; count] }
    }

    fn stride(&self, block: usize) -> usize {
        1 + PER_BLOCK.min(self.spills.len() - block * PER_BLOCK)
    }

    /// Without `slots`, every row is in slot 0. A fault comes with the number of its sum.
    pub fn add(
        &mut self,
        (slots, len): (Option<&[u32]>, usize),
        size: usize,
        inputs: &[&Column],
    ) -> Result<(), (usize, Fault)> {
        for block in 0..self.blocks.len() {
            let (stride, mut addends) = (self.stride(block), Vec::with_capacity(PER_BLOCK));
            grow(&mut self.blocks[block], size * stride, 0);
            for (sum, input) in inputs.iter().enumerate().skip(block * PER_BLOCK).take(PER_BLOCK) {
                let narrow = self.admit(sum, slots, size, input).map_err(|fault| (sum, fault))?;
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
            let cells = &mut self.blocks[block];
            match slots {
                Some(slots) => ADD_ROWS[addends.len()](cells, slots, &addends),
                None => {
                    cells[0] += len as i64;
                    cells[1..].iter_mut().zip(addends).for_each(|(cell, values)| *cell += total(&values, 0));
                }
            }
        }
        Ok(())
    }

    /// Makes room for a batch in a narrow sum and gives its numbers, or else adds it to the wide one.
    fn admit<'c>(
        &mut self,
        sum: usize,
        slots: Option<&[u32]>,
        size: usize,
        input: &'c Column,
    ) -> Result<Option<&'c Ints>, Fault> {
        if let Values::Ints(ints) = &input.values
            && let Some(most) = largest_total(ints)
        {
            if most > self.spills[sum].headroom {
                self.spill(sum)?;
            }
            self.spills[sum].headroom -= most;
            return Ok(Some(ints));
        }
        let (wide, mut units, mut overflowed) = (&mut self.spills[sum].wide, input.units(), false);
        if let Some(valid) = &input.valid {
            units = combine(&units, valid, |value, ok| value & -i128::from(ok)).into();
        }
        grow(wide, size, 0);
        scatter(wide, slots, &units, |sum, value| {
            let (total, overflow) = sum.overflowing_add(value);
            *sum = total;
            overflowed |= overflow;
        });
        if overflowed { Err(Fault::overflow()) } else { Ok(None) }
    }

    fn spill(&mut self, sum: usize) -> Result<(), Fault> {
        let stride = self.stride(sum / PER_BLOCK);
        let (cells, spill) = (&mut self.blocks[sum / PER_BLOCK], &mut self.spills[sum]);
        grow(&mut spill.wide, cells.len() / stride, 0);
        for (wide, slot) in spill.wide.iter_mut().zip(cells.chunks_exact_mut(stride)) {
            let narrow = std::mem::take(&mut slot[1 + sum % PER_BLOCK]);
            *wide = wide.checked_add(narrow.into()).ok_or_else(Fault::overflow)?;
        }
        spill.headroom = i64::MAX as u64;
        Ok(())
    }

    /// The slots below `size` that have had rows, unless all have.
    pub fn used(&self, size: usize) -> Option<Vec<u32>> {
        let slots = self.blocks[0].chunks_exact(self.stride(0)).take(size);
        let is_used: Vec<u8> = slots.map(|slot| u8::from(slot[0] != 0)).collect();
        is_used.contains(&0).then(|| crate::exec::kernels::selection(&is_used))
    }

    /// How many rows each of the `used` slots has had.
    pub fn rows(&self, size: usize, used: Option<&[u32]>) -> Vec<i64> {
        self.cells(0, 0, size, used)
    }

    pub fn finish(&mut self, sum: usize, ty: Type, size: usize, used: Option<&[u32]>) -> Result<Column, Fault> {
        if self.spills[sum].wide.is_empty() {
            return Ok(narrow_column(ty, self.cells(sum / PER_BLOCK, 1 + sum % PER_BLOCK, size, used)));
        }
        self.spill(sum)?;
        Ok(Column::exact(ty, super::groups(std::mem::take(&mut self.spills[sum].wide), size, used, 0)))
    }

    /// Empties every slot, and keeps the memory for the next.
    pub fn clear(&mut self) {
        self.blocks.iter_mut().for_each(Vec::clear);
        self.spills = Sums::new(self.spills.len()).spills;
    }

    fn cells(&self, block: usize, place: usize, size: usize, used: Option<&[u32]>) -> Vec<i64> {
        let (cells, stride) = (&self.blocks[block], self.stride(block));
        match used {
            Some(used) => used.iter().map(|slot| cells[*slot as usize * stride + place]).collect(),
            None => cells[..size * stride].chunks_exact(stride).map(|slot| slot[place]).collect(),
        }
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
fn add_rows<const STRIDE: usize>(cells: &mut [i64], slots: &[u32], addends: &[Cow<[i64]>]) {
    let mut columns: [&[i64]; STRIDE] = [&[]; STRIDE];
    for place in 1..STRIDE {
        columns[place] = &addends[place - 1][..slots.len()];
    }
    visit_slots(cells.as_chunks_mut::<STRIDE>().0, slots, move |row, cell| {
        cell[0] += 1;
        for place in 1..STRIDE {
            cell[place] += columns[place][row];
        }
    });
}
