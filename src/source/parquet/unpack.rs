//! Unpacks numbers of up to 32 bits, laid end to end with the lowest bit first.

/// Eight numbers fill a whole number of bytes.
pub const GROUP: usize = 8;

/// Bits beyond the end of `bytes` read as zero.
#[inline(always)]
pub fn value_at(bytes: &[u8], bit: usize, width: usize) -> u32 {
    let rest = bytes.get(bit / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => rest.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
    };
    (word >> (bit % 8) & ((1 << width) - 1)) as u32
}

pub trait Unpacker: Copy {
    /// The group that starts at a byte.
    fn group(self, bytes: &[u8], at: usize) -> [u32; GROUP];
}

/// Work that is compiled once for each [`Unpacker`], with the vector instructions that it needs.
pub trait Job {
    type Output;

    fn run(self, unpacker: impl Unpacker) -> Self::Output;
}

/// Runs a job with the quickest unpacker that this processor has for the width.
pub fn with_unpacker<J: Job>(width: usize, job: J) -> J::Output {
    #[cfg(target_arch = "x86_64")]
    if (1..=avx2::WIDEST).contains(&width) && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::run(width, job) };
    }
    job.run(OneByOne { width })
}

/// Appends `groups` groups to `values`.
pub fn unpack(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) {
    struct Append<'a>(&'a [u8], usize, &'a mut [[u32; GROUP]]);

    impl Job for Append<'_> {
        type Output = ();

        #[inline(always)]
        fn run(self, unpacker: impl Unpacker) {
            let Append(bytes, width, groups) = self;
            for (number, group) in groups.iter_mut().enumerate() {
                *group = unpacker.group(bytes, number * width);
            }
        }
    }

    let start = values.len();
    values.resize(start + groups * GROUP, 0);
    with_unpacker(width, Append(bytes, width, values[start..].as_chunks_mut().0));
}

#[derive(Clone, Copy)]
struct OneByOne {
    width: usize,
}

impl Unpacker for OneByOne {
    #[inline]
    fn group(self, bytes: &[u8], at: usize) -> [u32; GROUP] {
        std::array::from_fn(|index| value_at(bytes, at * 8 + index * self.width, self.width))
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{GROUP, Job, OneByOne, Unpacker};

    /// A number and the bits before it in its first byte must fit in a 32-bit lane.
    pub const WIDEST: usize = 25;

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

    /// Only [`run`] makes one.
    #[derive(Clone, Copy)]
    struct Shuffling {
        width: usize,
        shuffle: __m256i,
        shifts: __m256i,
        mask: __m256i,
    }

    #[target_feature(enable = "avx2")]
    pub fn run<J: Job>(width: usize, job: J) -> J::Output {
        let [shuffle, shifts] = LANES[width].map(bytemuck::cast);
        job.run(Shuffling { width, shuffle, shifts, mask: _mm256_set1_epi32((1 << width) - 1) })
    }

    impl Unpacker for Shuffling {
        #[inline(always)]
        fn group(self, bytes: &[u8], at: usize) -> [u32; GROUP] {
            let Some(window) = bytes.get(at..at + 32) else {
                std::hint::cold_path();
                return OneByOne { width: self.width }.group(bytes, at);
            };
            // SAFETY: there is a `Shuffling` only where there is AVX2. The second half starts at most 12 bytes into
            // the window, and each load is of 16.
            unsafe {
                let halves = _mm256_loadu2_m128i(window.as_ptr().add(self.width / 2).cast(), window.as_ptr().cast());
                let lanes = _mm256_srlv_epi32(_mm256_shuffle_epi8(halves, self.shuffle), self.shifts);
                bytemuck::cast(_mm256_and_si256(lanes, self.mask))
            }
        }
    }
}
