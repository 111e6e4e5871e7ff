//! Gathers the values at given rows.

/// A table of more bytes than this is fetched ahead. Left alone, the processor overlaps too few of its misses.
const IN_CACHE: usize = 512 << 10;
/// The rows in one turn of a loop. A read is so few instructions that counting each would be a third of the work.
const UNROLLED: usize = 8;

#[inline(never)]
pub fn take<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    let Some(&last) = values.last() else { return Vec::new() };
    debug_assert!(rows.iter().all(|row| (*row as usize) < values.len()));
    // A branch that is never taken costs less than clamping the row.
    let read = move |row: u32| match values.get(row as usize) {
        Some(value) => *value,
        None => {
            std::hint::cold_path();
            last
        }
    };
    if are_clustered(rows) {
        return map_unrolled(rows, |_| {}, read);
    }
    map_fetching(values, rows, |row| row as usize, read)
}

/// Calls `before` with the number of each group of items that it is about to read.
#[inline(always)]
fn map_unrolled<R>(items: &[u32], before: impl Fn(usize), read: impl Fn(u32) -> R) -> Vec<R> {
    let (groups, rest) = items.as_chunks::<UNROLLED>();
    let mut results = Vec::with_capacity(items.len());
    let (outs, _) = results.spare_capacity_mut().as_chunks_mut::<UNROLLED>();
    for (number, (out, group)) in outs.iter_mut().zip(groups).enumerate() {
        before(number);
        for place in 0..UNROLLED {
            out[place].write(read(group[place]));
        }
    }
    // SAFETY: the capacity holds every group, so the loop has written them all.
    unsafe { results.set_len(groups.len() * UNROLLED) };
    results.extend(rest.iter().copied().map(read));
    results
}

/// Maps items with a function that reads `table` at each one's `place`. The place may lie outside it.
#[inline(always)]
pub fn map_fetching<T, R>(table: &[T], items: &[u32], place: impl Fn(u32) -> usize, read: impl Fn(u32) -> R) -> Vec<R> {
    // Hits are so quick that a rare miss needs a long lead.
    const AHEAD: usize = 128;
    if size_of_val(table) <= IN_CACHE {
        return map_unrolled(items, |_| {}, read);
    }
    let (first, later) = items.split_at(AHEAD.min(items.len()));
    first.iter().for_each(|item| prefetch(table, place(*item)));
    let (later, _) = later.as_chunks::<UNROLLED>();
    let fetch = |number: usize| {
        if let Some(group) = later.get(number) {
            group.iter().for_each(|item| prefetch(table, place(*item)));
        }
    };
    map_unrolled(items, fetch, read)
}

/// Starts to bring a value into the cache, if there is one.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    let first: *const i8 = values.as_ptr().wrapping_add(index).cast();
    let may_straddle_lines = !matches!(size_of::<T>(), 1 | 2 | 4 | 8 | 16 | 32 | 64);
    for _address in
        [first, first.wrapping_add(size_of::<T>() - 1)].into_iter().take(1 + usize::from(may_straddle_lines))
    {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every such processor has SSE, and a prefetch is only a hint, which may name any address.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address);
        }
    }
}

/// Calls `visit` with each row's number and its slot's state. Large states are fetched some rows ahead.
#[inline(always)]
pub fn visit_slots<S>(states: &mut [S], slots: &[u32], mut visit: impl FnMut(usize, &mut S)) {
    const AHEAD: usize = 128;
    const GROUP: usize = 4;
    // States share the cache with the batch's vectors, and with those of the pass's other groupings.
    let is_large = size_of_val(states) > IN_CACHE / 4;
    let (groups, rest) = slots.as_chunks::<GROUP>();
    if is_large {
        slots.iter().take(AHEAD).for_each(|slot| prefetch(states, *slot as usize));
    }
    for (number, group) in groups.iter().copied().enumerate() {
        if is_large && let Some(later) = groups.get(number + AHEAD / GROUP) {
            later.iter().for_each(|slot| prefetch(states, *slot as usize));
        }
        for (row, slot) in group.into_iter().enumerate() {
            visit(number * GROUP + row, &mut states[slot as usize]);
        }
    }
    for (row, slot) in (groups.len() * GROUP..).zip(rest) {
        visit(row, &mut states[*slot as usize]);
    }
}

/// Whether rows seem to climb slowly, as the links of lines that are stored order by order do.
pub fn are_clustered(rows: &[u32]) -> bool {
    let climbs = |from: usize, to: usize| rows[to].wrapping_sub(rows[from]) as usize * 3 < (to - from) * 2;
    rows.len() >= 64 && climbs(0, rows.len() / 2) && climbs(rows.len() / 2, rows.len() - 1)
}

/// The same as [`take`], and several times faster on clustered rows.
pub fn take_bytes(values: &[u8], rows: &[u32]) -> Vec<u8> {
    #[cfg(target_arch = "x86_64")]
    if are_clustered(rows) && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { take_from_windows(values, rows) };
    }
    take(values, rows)
}

/// Sixteen rows that lie within sixteen bytes are one load and one shuffle.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn take_from_windows(values: &[u8], rows: &[u32]) -> Vec<u8> {
    use std::arch::x86_64::*;

    let mut taken = vec![0; rows.len()];
    let (groups, rest) = rows.as_chunks::<16>();
    let (outs, rest_out) = taken.as_chunks_mut::<16>();
    for (group, out) in groups.iter().zip(outs) {
        let [low, high]: [__m256i; 2] = bytemuck::cast(*group);
        let first = _mm256_set1_epi32(group[0] as i32);
        let low = _mm256_sub_epi32(low, first);
        let high = _mm256_sub_epi32(high, first);
        let are_near = _mm256_testz_si256(_mm256_or_si256(low, high), _mm256_set1_epi32(!15)) == 1;
        match values.get(group[0] as usize..).and_then(<[u8]>::first_chunk::<16>) {
            Some(window) if are_near => {
                let words = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi32(low, high));
                let places = _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256::<1>(words));
                *out = bytemuck::cast(_mm_shuffle_epi8(bytemuck::cast(*window), places));
            }
            _ => out.iter_mut().zip(group).for_each(|(out, row)| *out = values[*row as usize]),
        }
    }
    rest_out.iter_mut().zip(rest).for_each(|(out, row)| *out = values[*row as usize]);
    taken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_that_is_fetched_ahead_gives_each_row_once() {
        let values: Vec<u32> = (0..IN_CACHE as u32).map(|row| row * 3).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for len in (0..150).chain([4096]) {
            let rows: Vec<u32> = (0..len).map(|_| random.u32(..IN_CACHE as u32)).collect();
            assert_eq!(take(&values, &rows), rows.iter().map(|row| row * 3).collect::<Vec<_>>());
        }
    }

    #[test]
    fn clustered_rows_give_the_same_bytes_as_any_others() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [64, 79, 1000, 4096] {
            let mut row = 0_u32;
            let mut step = |_| {
                row = row.saturating_add_signed(
                    [0, 0, 1, 40, -3][if random.u8(..) < 4 { 3 + len % 2 } else { random.usize(..3) }],
                );
                row
            };
            let rows: Vec<u32> = (0..len).map(&mut step).collect();
            let values: Vec<u8> = (0..=*rows.iter().max().unwrap()).map(|row| (row * 7) as u8).collect();
            assert!(len < 1000 || len % 2 == 0 || are_clustered(&rows));
            assert_eq!(take_bytes(&values, &rows), take(&values, &rows));
        }
    }
}
