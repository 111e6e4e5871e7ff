//! Unpacks numbers of up to 32 bits, laid end to end with the lowest bit first.

/// Eight numbers fill a whole number of bytes.
pub const GROUP: usize = 8;

/// Bits beyond the end of `bytes` read as zero.
#[inline]
pub fn value_at(bytes: &[u8], bit: usize, width: usize) -> u32 {
    let rest = bytes.get(bit / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => rest.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
    };
    (word >> (bit % 8) & ((1 << width) - 1)) as u32
}

/// Appends `groups` groups to `values`.
pub fn unpack(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) {
    let done = vector::unpack(bytes, width, groups, values);
    values.extend((done * GROUP..groups * GROUP).map(|index| value_at(bytes, index * width, width)));
}

#[cfg(not(target_arch = "x86_64"))]
mod vector {
    /// With the width a constant, the compiler unrolls each group into fixed shifts.
    fn unpack_width<const WIDTH: usize>(bytes: &[u8], groups: usize, values: &mut Vec<u32>) -> usize {
        let groups = groups.min(bytes.len().saturating_sub(8) / WIDTH);
        for group in 0..groups {
            let bytes = &bytes[group * WIDTH..][..WIDTH + 8];
            values.extend(std::array::from_fn::<_, 8, _>(|index| super::value_at(bytes, index * WIDTH, WIDTH)));
        }
        groups
    }

    pub fn unpack(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) -> usize {
        macro_rules! widths {
            ($($width:literal)*) => {
                match width {
                    $($width => unpack_width::<$width>(bytes, groups, values),)*
                    _ => 0,
                }
            };
        }
        widths!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20)
    }
}

#[cfg(target_arch = "x86_64")]
mod vector {
    use std::arch::x86_64::*;

    use super::GROUP;

    /// A number and the bits before it in its first byte must fit in a 32-bit lane.
    const WIDEST: usize = 25;

    /// For each width, the four bytes that each lane takes from its half of the group, and its shift.
    static LANES: [[[u32; GROUP]; 2]; WIDEST + 1] = {
        let mut lanes = [[[0; GROUP]; 2]; WIDEST + 1];
        let mut index = 0;
        while index < GROUP * (WIDEST + 1) {
            let width = index / GROUP;
            let lane = index % GROUP;
            let bit = (lane * width - lane / 4 * (width / 2 * 8)) as u32;
            lanes[width][0][lane] = bit / 8 * 0x0101_0101 + 0x0302_0100;
            lanes[width][1][lane] = bit % 8;
            index += 1;
        }
        lanes
    };

    /// Unpacks as many of the groups as it can, and says how many.
    pub fn unpack(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) -> usize {
        if !(1..=WIDEST).contains(&width) || !is_x86_feature_detected!("avx2") {
            return 0;
        }
        // SAFETY: the processor has AVX2.
        unsafe { unpack_avx2(bytes, width, groups, values) }
    }

    #[target_feature(enable = "avx2")]
    fn unpack_avx2(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) -> usize {
        let groups = if groups * width + 16 <= bytes.len() { groups } else { bytes.len().saturating_sub(16) / width };
        values.reserve(groups * GROUP);
        let [shuffle, shifts]: [__m256i; 2] = LANES[width].map(bytemuck::cast);
        let mask = _mm256_set1_epi32((1 << width) - 1);
        // SAFETY: a group's loads end within 16 bytes of its own end, which `groups` was cut to allow. The stores
        // fill exactly the room that was reserved, which is then counted in.
        unsafe {
            let out = values.as_mut_ptr().add(values.len());
            for group in 0..groups {
                let low = bytes.as_ptr().add(group * width);
                let halves = _mm256_loadu2_m128i(low.add(width / 2).cast(), low.cast());
                let lanes = _mm256_srlv_epi32(_mm256_shuffle_epi8(halves, shuffle), shifts);
                _mm256_storeu_si256(out.add(group * GROUP).cast(), _mm256_and_si256(lanes, mask));
            }
            values.set_len(values.len() + groups * GROUP);
        }
        groups
    }
}
