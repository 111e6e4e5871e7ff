//! Turns a mask into row numbers.

use super::masks::count;

/// The rows that a mask keeps.
pub fn selection(mask: &[u8]) -> Vec<u32> {
    let (whole, rest) = mask.split_at(mask.len() / 64 * 64);
    let mut rows = vec![0; count(whole) + 64];
    let found = select_lines(whole, &mut rows);
    rows.truncate(found);
    rows.extend((0..rest.len()).filter(|place| rest[*place] == 1).map(|place| (whole.len() + place) as u32));
    rows
}

/// Writes the rows that lines of 64 flags keep, and says how many. It may write up to 64 more.
fn select_lines(mask: &[u8], rows: &mut [u32]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512vbmi2") && is_x86_feature_detected!("popcnt") {
        // SAFETY: the processor has VBMI2, which implies the rest of AVX-512 that is used, and POPCNT.
        return unsafe { select_by_compressing(mask, rows) };
    }
    #[cfg(target_arch = "x86_64")]
    if has_bit_instructions() {
        // SAFETY: the processor has all three.
        return unsafe { select_by_bits(mask, rows) };
    }
    select_by_table(mask, rows)
}

#[cfg(target_arch = "x86_64")]
fn has_bit_instructions() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("popcnt")
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512vbmi2,popcnt")]
fn select_by_compressing(mask: &[u8], rows: &mut [u32]) -> usize {
    use std::arch::x86_64::*;

    let all_places: __m512i =
        bytemuck::cast(std::array::from_fn::<u32, 16, _>(|word| 0x0302_0100 + 0x0404_0404 * word as u32));
    let mut found = 0;
    for (line, flags) in mask.as_chunks::<64>().0.iter().enumerate() {
        let flags: __m512i = bytemuck::cast(*flags);
        let kept = _mm512_test_epi8_mask(flags, flags);
        let first = _mm512_set1_epi32((line * 64) as i32);
        let count = kept.count_ones() as usize;
        let places = _mm512_maskz_compress_epi8(kept, all_places);
        let mut write = |at: usize, places: __m128i| {
            let sixteen: [u32; 16] = bytemuck::cast(_mm512_add_epi32(first, _mm512_cvtepu8_epi32(places)));
            rows[found + at..][..16].copy_from_slice(&sixteen);
        };
        write(0, _mm512_castsi512_si128(places));
        if count > 16 {
            write(16, _mm512_extracti32x4_epi32::<1>(places));
            write(32, _mm512_extracti32x4_epi32::<2>(places));
            write(48, _mm512_extracti32x4_epi32::<3>(places));
        }
        found += count;
    }
    found
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,popcnt")]
fn select_by_bits(mask: &[u8], rows: &mut [u32]) -> usize {
    use std::arch::x86_64::*;

    const FEW: usize = 4;
    // Only where most lines have few rows can the processor foresee which way a line goes.
    let few = if (rows.len() - 64) * 20 < mask.len() { FEW } else { 0 };
    let mut found = 0;
    for (line, flags) in mask.as_chunks::<64>().0.iter().enumerate() {
        let [low, high]: [__m256i; 2] = bytemuck::cast(*flags);
        let bits_of = |flags| u64::from(_mm256_movemask_epi8(_mm256_slli_epi16::<7>(flags)) as u32);
        let mut kept = bits_of(low) | bits_of(high) << 32;
        let first = line as u32 * 64;
        let count = kept.count_ones() as usize;
        let out = &mut rows[found..][..64];
        if count <= few {
            for row in &mut out[..FEW] {
                *row = first + kept.trailing_zeros();
                kept &= kept.wrapping_sub(1);
            }
        } else {
            let mut at = 0;
            let mut first = _mm256_set1_epi32(first as i32);
            for pattern in kept.to_le_bytes() {
                let places = _mm_cvtsi64_si128(i64::from_le_bytes(PLACES[usize::from(pattern)]));
                let eight: [u32; 8] = bytemuck::cast(_mm256_add_epi32(first, _mm256_cvtepu8_epi32(places)));
                out[at..][..8].copy_from_slice(&eight);
                at += pattern.count_ones() as usize;
                first = _mm256_add_epi32(first, _mm256_set1_epi32(8));
            }
        }
        found += count;
    }
    found
}

/// For each pattern of eight bits, the places of those that are set.
static PLACES: [[u8; 8]; 256] = {
    let mut places = [[0; 8]; 256];
    let mut pattern = 0;
    while pattern < 256 {
        let mut bit = 0;
        let mut found = 0;
        while bit < 8 {
            if pattern >> bit & 1 == 1 {
                places[pattern][found] = bit as u8;
                found += 1;
            }
            bit += 1;
        }
        pattern += 1;
    }
    places
};

/// With fewer than one row in this many kept, most stretches of 64 rows are empty and worth a branch.
const SPARSE: usize = 128;

fn select_by_table(mask: &[u8], rows: &mut [u32]) -> usize {
    let mut found = 0;
    let (words, _) = mask.as_chunks::<8>();
    let pattern = |word: &[u8; 8]| (u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    let is_sparse = (rows.len() - 64) * SPARSE < mask.len();
    for (block, words) in words.chunks(8).enumerate() {
        let mut any = 0;
        for word in words {
            any |= u64::from_le_bytes(*word);
        }
        if is_sparse && any == 0 {
            continue;
        }
        for (index, word) in words.iter().enumerate() {
            let pattern = pattern(word);
            let first = (block * 64 + index * 8) as u32;
            for (row, place) in rows[found..found + 8].iter_mut().zip(PLACES[usize::from(pattern)]) {
                *row = first + u32::from(place);
            }
            found += pattern.count_ones() as usize;
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_selects_the_rows_that_are_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for (len, in_256) in
            [0, 63, 64, 1000, 20_000].into_iter().flat_map(|len| [0, 1, 10, 60, 200, 256].map(|share| (len, share)))
        {
            let mask: Vec<u8> = (0..len).map(|_| u8::from(random.u32(..256) < in_256)).collect();
            let set: Vec<u32> = (0..len as u32).filter(|row| mask[*row as usize] == 1).collect();
            assert_eq!((count(&mask), &selection(&mask)), (set.len(), &set));
            let whole = &mask[..len / 64 * 64];
            let mut rows = vec![0; set.len() + 64];
            let found = select_by_table(whole, &mut rows);
            assert_eq!(rows[..found], set[..count(whole)]);
            #[cfg(target_arch = "x86_64")]
            if has_bit_instructions() {
                rows.fill(0);
                // SAFETY: the processor has them.
                let found = unsafe { select_by_bits(whole, &mut rows) };
                assert_eq!(rows[..found], set[..count(whole)]);
            }
        }
    }
}
