//! A sum of floats that does not depend on the order of its terms.
//!
//! Each term is cut at fixed powers of 2^64 and each piece is added exactly to its own bin. Only the highest
//! bins are kept, and which those are depends on the largest term alone. So any number of threads, and any
//! chain of roll-ups, gives the same bits, with at least 128 bits of precision below the largest term's own.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

const BINS: usize = 4;
/// Shifts exponents so that even the square of the smallest float has a positive one.
const BIAS: i32 = 35 * 64;
const PLUS_INFINITY: u8 = 1;
const MINUS_INFINITY: u8 = 2;
const NOT_A_NUMBER: u8 = PLUS_INFINITY | MINUS_INFINITY;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Precise {
    /// `bins[i]` counts multiples of `2^(64 * (top - i) - BIAS)`.
    bins: [i128; BINS],
    top: i32,
    special: u8,
}

impl Precise {
    #[inline]
    pub fn add(&mut self, value: f64) {
        if let Some((mantissa, exponent)) = self.split(value) {
            self.add_limb(mantissa, exponent, value < 0.0);
        }
    }

    #[inline]
    pub fn add_square(&mut self, value: f64) {
        if let Some((mantissa, exponent)) = self.split(value.abs()) {
            let square = u128::from(mantissa) * u128::from(mantissa);
            self.add_limb((square >> 64) as u64, 2 * exponent + 64, false);
            self.add_limb(square as u64, 2 * exponent, false);
        }
    }

    pub fn merge(&mut self, other: &Precise) {
        self.special |= other.special;
        self.raise_to(other.top);
        let gap = (self.top - other.top) as usize;
        for (bin, part) in self.bins.iter_mut().skip(gap).zip(other.bins) {
            *bin += part;
        }
    }

    pub fn to_f64(self) -> f64 {
        match self.special {
            0 => {}
            PLUS_INFINITY => return f64::INFINITY,
            MINUS_INFINITY => return f64::NEG_INFINITY,
            _ => return f64::NAN,
        }
        let negative = carried(self.bins)[0] < 0;
        let bins = carried(if negative { self.bins.map(|bin| -bin) } else { self.bins });
        let mut leading = bins[0] as u128;
        let mut exponent = 64 * self.top - BIAS;
        for bin in &bins[1..] {
            if leading >> 64 == 0 {
                leading = leading << 64 | *bin as u128;
                exponent -= 64;
            } else {
                // A sticky bit makes the one rounding below a correct one.
                leading |= u128::from(*bin != 0);
            }
        }
        let size = times_power_of_two(leading as f64, exponent);
        if negative { -size } else { size }
    }

    /// Whole numbers from 0 to below this, and their squares, lie in one bin.
    pub const SMALL: u32 = 1 << 20;

    /// The very bits that adding such numbers, or their squares, gives if they come to `total`.
    pub fn of_small_terms(total: i128) -> Precise {
        Precise { bins: [total, 0, 0, 0], top: if total == 0 { 0 } else { BIAS / 64 }, special: 0 }
    }

    /// As plain numbers, for a temporary file.
    pub fn to_words(self) -> [i128; BINS + 1] {
        let [a, b, c, d] = self.bins;
        [a, b, c, d, i128::from(self.top) << 8 | i128::from(self.special)]
    }

    pub fn from_words([bins @ .., rest]: [i128; BINS + 1]) -> Precise {
        Precise { bins, top: (rest >> 8) as i32, special: rest as u8 }
    }

    /// Whether finite terms have added up to more than a float holds.
    pub fn overflows(&self) -> bool {
        self.special == 0 && self.to_f64().is_infinite()
    }

    /// The sample variance of `count` values, from their sum and the sum of their squares.
    pub fn variance(count: i128, sum: &Precise, squares: &Precise) -> Option<f64> {
        Precise::squared_deviations_over(count - 1, count, sum, squares)
    }

    /// The same for a whole population.
    pub fn population_variance(count: i128, sum: &Precise, squares: &Precise) -> Option<f64> {
        Precise::squared_deviations_over(count, count, sum, squares)
    }

    fn squared_deviations_over(divisor: i128, count: i128, sum: &Precise, squares: &Precise) -> Option<f64> {
        // Bits that the sums dropped may leave a little less than nothing.
        Precise::covariance(divisor, count, [sum, sum], squares).map(|spread| if spread < 0.0 { 0.0 } else { spread })
    }

    /// The sum of the products of two measures' distances from their means, divided by `divisor` if that is positive.
    pub fn covariance(divisor: i128, count: i128, sums: [&Precise; 2], products: &Precise) -> Option<f64> {
        if divisor < 1 {
            return None;
        }
        if sums[0].special | sums[1].special | products.special != 0 {
            return Some(f64::NAN);
        }
        let (leading, exponent) = small_spread(count, sums, products).or_else(|| spread(count, sums, products))?;
        Some(times_power_of_two(leading / (count as f64 * divisor as f64), exponent))
    }

    /// As units and an exponent, if the units fit 128 bits. Those of whole numbers do.
    fn small(&self) -> Option<(i128, i32)> {
        let used = self.bins.iter().rposition(|bin| *bin != 0).map_or(0, |last| last + 1);
        let units = self.bins[..used].iter().try_fold(0_i128, |high, bin| shifted(high, 64)?.checked_add(*bin))?;
        let zeros = if units == 0 { return Some((0, 0)) } else { units.trailing_zeros() };
        Some((units >> zeros, 64 * (self.top + 1 - used as i32) - BIAS + zeros as i32))
    }

    fn exact(&self) -> (BigInt, i32) {
        let units = self.bins.iter().fold(BigInt::ZERO, |high, bin| (high << 64) + bin);
        (units, 64 * (self.top - (BINS as i32 - 1)) - BIAS)
    }

    /// The mantissa and exponent of a finite value other than zero. Any other value is dealt with here.
    #[inline]
    fn split(&mut self, value: f64) -> Option<(u64, i32)> {
        let exponent = (value.to_bits() >> 52) as i32 & 0x7ff;
        let fraction = value.to_bits() & ((1 << 52) - 1);
        match exponent {
            0 => (fraction != 0).then_some((fraction, -1074)),
            0x7ff => {
                self.special |= match (fraction, value < 0.0) {
                    (0, false) => PLUS_INFINITY,
                    (0, true) => MINUS_INFINITY,
                    _ => NOT_A_NUMBER,
                };
                None
            }
            _ => Some((fraction | 1 << 52, exponent - 1075)),
        }
    }

    #[inline]
    fn add_limb(&mut self, limb: u64, exponent: i32, negative: bool) {
        let position = exponent + BIAS;
        let shifted = u128::from(limb) << (position & 63);
        let high_bin = (position >> 6) + 1;
        self.raise_to(high_bin);
        let index = (self.top - high_bin) as usize;
        for (index, piece) in [(index, (shifted >> 64) as u64), (index + 1, shifted as u64)] {
            if let Some(bin) = self.bins.get_mut(index) {
                *bin += if negative { -i128::from(piece) } else { i128::from(piece) };
            }
        }
    }

    #[inline]
    fn raise_to(&mut self, top: i32) {
        if top > self.top {
            let gap = (top - self.top) as usize;
            let old = self.bins;
            self.bins = std::array::from_fn(|index| index.checked_sub(gap).map_or(0, |index| old[index]));
            self.top = top;
        }
    }
}

/// `count * products - sums[0] * sums[1]`, as its leading 100 bits and an exponent.
fn spread(count: i128, sums: [&Precise; 2], products: &Precise) -> Option<(f64, i32)> {
    let [(a, a_exponent), (b, b_exponent)] = sums.map(Precise::exact);
    let (products, products_exponent) = products.exact();
    let exponent = products_exponent.min(a_exponent + b_exponent);
    let spread: BigInt =
        ((products * count) << (products_exponent - exponent)) - ((a * b) << (a_exponent + b_exponent - exponent));
    let excess = spread.bits().saturating_sub(100) as i32;
    Some(((spread >> excess).to_f64()?, exponent + excess))
}

/// The same without allocating, if it has no more than 100 bits.
fn small_spread(count: i128, sums: [&Precise; 2], products: &Precise) -> Option<(f64, i32)> {
    let ((a, a_exponent), (b, b_exponent)) = (sums[0].small()?, sums[1].small()?);
    let (products, products_exponent) = products.small()?;
    let exponent = products_exponent.min(a_exponent + b_exponent);
    let spread = shifted(products.checked_mul(count)?, products_exponent - exponent)?
        .checked_sub(shifted(a.checked_mul(b)?, a_exponent + b_exponent - exponent)?)?;
    // Far from 1, scaling rounds in steps that depend on the exponent.
    (spread.unsigned_abs() >> 100 == 0 && exponent.abs() < 500).then_some((spread as f64, exponent))
}

fn shifted(units: i128, bits: i32) -> Option<i128> {
    units.checked_shl(bits as u32).filter(|moved| moved >> bits == units)
}

/// The same number with every bin but the first in `0..2^64`.
fn carried(mut bins: [i128; BINS]) -> [i128; BINS] {
    for index in (1..BINS).rev() {
        bins[index - 1] += bins[index] >> 64;
        bins[index] &= i128::from(u64::MAX);
    }
    bins
}

fn times_power_of_two(mut value: f64, mut exponent: i32) -> f64 {
    while exponent != 0 {
        let step = exponent.clamp(-1000, 1000);
        value *= f64::from_bits(((1023 + step) as u64) << 52);
        exponent -= step;
    }
    value
}

#[cfg(test)]
mod tests {
    use super::Precise;

    fn sum(values: &[f64]) -> Precise {
        let mut sum = Precise::default();
        for value in values.iter() {
            sum.add(*value);
        }
        sum
    }

    #[test]
    fn cancellation_loses_nothing() {
        assert_eq!(sum(&[1e20, 0.1, -1e20]).to_f64(), 0.1);
        assert_eq!(sum(&[-0.1; 10]).to_f64(), -1.0);
        assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]).to_f64(), f64::MAX);
        assert_eq!(sum(&[5e-324, 5e-324]).to_f64(), 1e-323);
        assert!(sum(&[f64::INFINITY, f64::NEG_INFINITY]).to_f64().is_nan());
    }

    #[test]
    fn small_whole_terms_can_be_added_as_whole_numbers() {
        for terms in [[0, 0], [0, 1], [3, 77], [Precise::SMALL - 1; 2]] {
            let mut squares = Precise::default();
            terms.iter().for_each(|term| squares.add_square((*term).into()));
            let [a, b] = terms.map(i128::from);
            assert_eq!(sum(&terms.map(f64::from)), Precise::of_small_terms(a + b));
            assert_eq!(squares, Precise::of_small_terms(a * a + b * b));
        }
    }

    #[test]
    fn only_finite_terms_overflow() {
        assert!(sum(&[f64::MAX, f64::MAX]).overflows());
        assert!(!sum(&[f64::MAX, f64::INFINITY]).overflows());
    }

    #[test]
    fn any_split_gives_the_same_bits() {
        let values = [3.5e-80, 1e300, -7.25, 1e240, -1e300, 0.1];
        for cut in 0..values.len() {
            let mut merged = sum(&values[cut..]);
            merged.merge(&sum(&values[..cut]));
            assert_eq!(merged, sum(&values));
        }
    }

    #[test]
    fn the_small_spread_is_the_exact_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut small = 0;
        for _ in 0..2000 {
            let scale = 2_f64.powi(random.i32(-80..80));
            let values: Vec<f64> = (0..5).map(|_| (random.i64(..) >> random.u32(20..64)) as f64 * scale).collect();
            let mut squares = Precise::default();
            values.iter().for_each(|value| squares.add_square(*value));
            let sum = sum(&values);
            let value = |(leading, exponent)| super::times_power_of_two(leading, exponent);
            if let Some(quick) = super::small_spread(5, [&sum, &sum], &squares) {
                assert_eq!(Some(value(quick)), super::spread(5, [&sum, &sum], &squares).map(value));
                small += 1;
            }
        }
        assert!(small > 500, "{small}");
    }

    #[test]
    fn variance_survives_a_large_mean() {
        let values = [1e15 + 1.0, 1e15 + 2.0, 1e15 + 3.0];
        let mut squares = Precise::default();
        for value in values.iter() {
            squares.add_square(*value);
        }
        assert_eq!(Precise::variance(3, &sum(&values), &squares), Some(1.0));
    }
}
