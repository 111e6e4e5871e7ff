//! Floats of 16 and 32 bits, as the shortest decimals that they stand for. Widened bit for bit, the 19.99 that a
//! program wrote would be 19.989999771118164, and equal to no number that anyone types.

/// The powers of ten that a 64-bit float holds exactly.
const POWERS: [f64; 23] = {
    let mut powers = [1.0; 23];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10.0;
        exponent += 1;
    }
    powers
};

/// Let the step be the least power of ten that exceeds the gap between floats. At most one multiple of it reads back
/// as the float, and that is then the shortest decimal. Otherwise the nearest multiple of a tenth of the step is.
#[inline]
pub fn single(value: f32) -> f64 {
    const LOG10_OF_2_IN_4096THS: i32 = 1233;
    let gap_exponent = (value.to_bits() >> 23 & 0xff) as i32 - 150;
    let places = -1 - ((gap_exponent * LOG10_OF_2_IN_4096THS) >> 12);
    let wide = f64::from(value);
    if !(-10..=10).contains(&places) {
        return if value == 0.0 || !value.is_finite() { wide } else { by_printing(value) };
    }
    let (coarse, fine) = (rounded(wide, places), rounded(wide, places + 1));
    let nearest = if coarse as f32 == value { coarse } else { fine };
    // Below a power of two the gap is half as wide, so that even the finer step can miss.
    if nearest as f32 == value { nearest } else { by_printing(value) }
}

#[cold]
fn by_printing(value: f32) -> f64 {
    format!("{value:e}").parse().unwrap_or(value.into())
}

/// To this many places after the point, or before it if negative.
#[inline]
fn rounded(value: f64, places: i32) -> f64 {
    // A sum of this size has no fraction. `round_ties_even` would be a call on most targets.
    const WHOLE: f64 = (3_u64 << 51) as f64;
    let power = POWERS[places.unsigned_abs() as usize];
    if places >= 0 { (value * power + WHOLE - WHOLE) / power } else { (value / power + WHOLE - WHOLE) * power }
}

pub fn half(bits: u16) -> f64 {
    const INFINITY: u16 = 0x7c00;
    let size_of = |bits: u16| match (i32::from(bits >> 10), f64::from(bits & 1023)) {
        (0, fraction) => fraction * 2_f64.powi(-24),
        (exponent, fraction) => (1024.0 + fraction) * 2_f64.powi(exponent - 25),
    };
    let size = match bits & 0x7fff {
        0 => 0.0,
        INFINITY => f64::INFINITY,
        bits if bits > INFINITY => f64::NAN,
        bits => {
            let exact = size_of(bits);
            let (low, high) = ((size_of(bits - 1) + exact) / 2.0, (exact + size_of(bits + 1)) / 2.0);
            // Whole numbers are left whole: 65504 is not to become 65500.
            let mut decimals = (0..=12).map(|places| rounded(exact, places));
            decimals.find(|decimal| low < *decimal && *decimal < high).unwrap_or(exact)
        }
    };
    if bits >> 15 == 1 { -size } else { size }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_is_the_decimal_that_prints_for_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let powers_of_two = (1..255_u32).flat_map(|exponent| [(exponent << 23) - 1, exponent << 23]);
        for value in (0..200_000).map(|_| random.u32(..)).chain(powers_of_two).map(f32::from_bits) {
            let (ours, printed) = (single(value), by_printing(value));
            // Of two decimals that are equally short and near, ours ends in an even digit, as NumPy's does.
            let is_tie = ((ours + printed) / 2.0 / f64::from(value) - 1.0).abs() < 1e-15;
            assert!(value.is_nan() || ours as f32 == value && (ours == printed || is_tie), "{ours} for {printed}");
        }
        assert_eq!([19.99, -0.1, 16777216.0, 1e30].map(single), [19.99, -0.1, 16777216.0, 1e30]);
    }

    #[test]
    fn halves_keep_their_order() {
        assert_eq!([0x2e66, 0xc433, 0x7bff, 1].map(half), [0.1, -4.2, 65504.0, 6e-8]);
        assert!((0..0x7c00).all(|bits| half(bits) < half(bits + 1)));
    }
}
