//! Finds the bytes that structure delimited text, 64 at a time.

use super::blocks::Syntax;

pub const BLOCK: usize = 64;

/// Bit `i` stands for a block's byte `i`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Masks {
    pub delimiter: u64,
    pub quote: u64,
    pub line_feed: u64,
    pub carriage_return: u64,
    /// Spaces and control characters.
    pub blank: u64,
}

pub fn classify(blocks: &[[u8; BLOCK]], syntax: Syntax, masks: &mut [Masks]) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512bw") {
        // SAFETY: the processor has AVX-512.
        return unsafe { classify_avx512(blocks, syntax, masks) };
    } else if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { classify_avx2(blocks, syntax, masks) };
    }
    for (block, masks) in blocks.iter().zip(masks) {
        *masks = classify_portably(block, syntax);
    }
}

fn classify_portably(block: &[u8; BLOCK], syntax: Syntax) -> Masks {
    // The compiler vectorises the comparisons, and one multiplication gathers eight of their results.
    let gather = |flags: [u8; BLOCK]| {
        let words =
            flags.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56);
        words.rev().fold(0, |mask, bits| mask << 8 | bits)
    };
    let equal = |wanted: u8| gather(block.map(|byte| u8::from(byte == wanted)));
    Masks {
        delimiter: equal(syntax.delimiter),
        quote: syntax.quote.map_or(0, equal),
        line_feed: equal(b'\n'),
        carriage_return: equal(b'\r'),
        blank: gather(block.map(|byte| u8::from(byte <= b' '))),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn classify_avx2(blocks: &[[u8; BLOCK]], syntax: Syntax, masks: &mut [Masks]) {
    use std::arch::x86_64::*;
    let all = |byte: u8| _mm256_set1_epi8(byte as i8);
    let bits =
        |low, high| u64::from(_mm256_movemask_epi8(low) as u32) | u64::from(_mm256_movemask_epi8(high) as u32) << 32;
    for (block, masks) in blocks.iter().zip(masks) {
        let [low, high]: [__m256i; 2] = bytemuck::cast(*block);
        let equal = |byte| bits(_mm256_cmpeq_epi8(low, all(byte)), _mm256_cmpeq_epi8(high, all(byte)));
        let blank = |half| _mm256_cmpeq_epi8(_mm256_min_epu8(half, all(b' ')), half);
        *masks = Masks {
            delimiter: equal(syntax.delimiter),
            quote: if let Some(quote) = syntax.quote { equal(quote) } else { 0 },
            line_feed: equal(b'\n'),
            carriage_return: equal(b'\r'),
            blank: bits(blank(low), blank(high)),
        };
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512bw")]
fn classify_avx512(blocks: &[[u8; BLOCK]], syntax: Syntax, masks: &mut [Masks]) {
    use std::arch::x86_64::*;
    for (block, masks) in blocks.iter().zip(masks) {
        // SAFETY: any 64 bytes are a vector.
        let bytes: __m512i = unsafe { std::mem::transmute(*block) };
        let equal = |byte: u8| _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(byte as i8));
        *masks = Masks {
            delimiter: equal(syntax.delimiter),
            quote: if let Some(quote) = syntax.quote { equal(quote) } else { 0 },
            line_feed: equal(b'\n'),
            carriage_return: equal(b'\r'),
            blank: _mm512_cmple_epu8_mask(bytes, _mm512_set1_epi8(b' ' as i8)),
        };
    }
}

/// Writes `base` plus the position of each set bit. Sixteen entries are written at a time, needed or not, which leaves
/// few branches to mispredict.
#[inline(always)]
pub fn positions(mut bits: u64, base: u32, entries: &mut [[u32; 16]]) {
    for entries in entries {
        for entry in entries {
            *entry = base + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512vbmi2")]
#[inline]
pub fn positions_avx512(bits: u64, base: u32, entries: &mut [[u32; 16]]) {
    use std::arch::x86_64::*;
    use std::mem::transmute;
    // SAFETY: any 64 bytes are a vector, and any vector is 16 numbers.
    unsafe {
        let mut set = _mm512_maskz_compress_epi8(bits, transmute::<[u8; BLOCK], __m512i>(COUNTING));
        for (index, entries) in entries.iter_mut().enumerate() {
            let widened = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(set));
            *entries = transmute::<__m512i, [u32; 16]>(_mm512_add_epi32(widened, _mm512_set1_epi32(base as i32)));
            if bits.count_ones() as usize <= 16 * (index + 1) {
                break;
            }
            set = _mm512_alignr_epi32(set, set, 4);
        }
    }
}

#[cfg(target_arch = "x86_64")]
const COUNTING: [u8; BLOCK] = {
    let mut bytes = [0; BLOCK];
    let mut index = 0;
    while index < BLOCK {
        bytes[index] = index as u8;
        index += 1;
    }
    bytes
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_count_from_the_base() {
        let mut entries = [[0; 16]; 4];
        positions(u64::MAX << 44 | 0b10, 100, &mut entries);
        assert!(entries.as_flattened()[..21].iter().copied().eq([101].into_iter().chain(144..164)));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn vector_positions_agree_with_the_portable_ones() {
        let each = [0, 1, 1 << 63, 0xffff, 0x1_ffff, 0xf0f0_0ff0_ffff_1234, u64::MAX];
        for bits in each.into_iter().filter(|_| is_x86_feature_detected!("avx512vbmi2")) {
            let [mut wanted, mut found] = [[[0; 16]; 4]; 2];
            let len = bits.count_ones() as usize;
            positions(bits, 7, &mut wanted);
            // SAFETY: the processor has AVX-512 VBMI2.
            unsafe { positions_avx512(bits, 7, &mut found) };
            assert_eq!(found.as_flattened()[..len], wanted.as_flattened()[..len]);
        }
    }

    #[test]
    fn vector_instructions_agree_with_the_portable_code() {
        let block = std::array::from_fn(|index| b"a,\"\n\r \t\xe9;"[index * index % 11 % 9]);
        let syntax = Syntax { delimiter: b',', quote: Some(b'"') };
        let mut masks = [Masks::default()];
        classify(&[block], syntax, &mut masks);
        assert_eq!(masks[0], classify_portably(&block, syntax));
        assert_ne!(masks[0].delimiter, 0);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            unsafe { classify_avx2(&[block], syntax, &mut masks) };
            assert_eq!(masks[0], classify_portably(&block, syntax));
        }
    }
}
