//! A set of whole numbers that gives each its place among them. At a quarter of a byte for each number in its
//! range, it stays in cache where a table of row numbers would not.

use multiversion::multiversion;

use crate::base::column::{Ints, MISSING, each_width};

pub struct Ranks {
    origin: i64,
    /// For each 32 numbers: how many members come before them, then a bit for each.
    /// The last is empty, and answers for every number out of range.
    cells: Vec<u64>,
    len: usize,
}

impl Ranks {
    pub fn suits(keys: &Ints) -> bool {
        keys.max().abs_diff(keys.min()) < (256 * keys.len() as u64 + (1 << 16)).min(1 << 31)
    }

    pub fn new(keys: &Ints) -> Ranks {
        let origin = keys.min();
        let mut cells = vec![0_u64; (keys.max().abs_diff(origin) / 32) as usize + 2];
        let shift = keys.base().wrapping_sub(origin);
        each_width!(keys.packed(), |values| mark(&mut cells, values, shift));
        let len = count_before(&mut cells);
        Ranks { origin, cells, len }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// How many members are less than a number.
    pub fn before(&self, key: i64) -> usize {
        let offset = key.saturating_sub(self.origin).clamp(0, (self.cells.len() as i64 - 1) * 32) as usize;
        let cell = self.cells[offset / 32];
        (cell >> 32) as usize + (cell & ((1 << (offset % 32)) - 1)).count_ones() as usize
    }

    /// Each key's place, or [`MISSING`].
    pub fn find(&self, keys: &Ints) -> Vec<u32> {
        each_width!(keys.packed(), |values| find(&self.cells, values, keys.base().wrapping_sub(self.origin)))
    }
}

fn mark<T: Copy + Into<i64>>(cells: &mut [u64], keys: &[T], shift: i64) {
    let mut set = |key: &T| {
        let offset = (*key).into().wrapping_add(shift) as usize;
        cells[offset / 32] |= 1 << (offset % 32);
    };
    // Neighbours often share a cell, and would wait for each other's stores. Keys that are far apart do not.
    let quarter = keys.len() / 4;
    let quarters: [&[T]; 4] = std::array::from_fn(|index| &keys[index * quarter..][..quarter]);
    (0..quarter).for_each(|row| quarters.iter().for_each(|keys| set(&keys[row])));
    keys[4 * quarter..].iter().for_each(set);
}

#[multiversion(targets("x86_64+avx2+bmi2+popcnt"))]
fn count_before(cells: &mut [u64]) -> usize {
    let mut before = 0;
    for cell in cells {
        let members = u64::from(cell.count_ones());
        *cell |= before << 32;
        before += members;
    }
    before as usize
}

#[multiversion(targets("x86_64+avx2+bmi2+popcnt"))]
fn find<T: Copy + Into<i64>>(cells: &[u64], keys: &[T], shift: i64) -> Vec<u32> {
    let Some(last) = cells.len().checked_sub(1) else { return Vec::new() };
    let mut places = vec![0; keys.len()];
    for (place, key) in places.iter_mut().zip(keys) {
        let offset = (*key).into().wrapping_add(shift) as u64;
        let cell = cells[(offset / 32).min(last as u64) as usize];
        let bits = cell as u32;
        let bit = offset as u32 % 32;
        let rank = (cell >> 32) as u32 + (bits & ((1 << bit) - 1)).count_ones();
        *place = if bits >> bit & 1 == 1 { rank } else { MISSING };
    }
    places
}
