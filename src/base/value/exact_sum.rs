//! A sum of exact numbers that may pass 128 bits on its way, so that only the total decides whether it overflows.

use super::MAX_EXACT;

/// The number `wrapped + carries * 2^128`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExactSum {
    pub wrapped: i128,
    pub carries: i64,
}

impl ExactSum {
    pub fn of(units: i128) -> ExactSum {
        ExactSum { wrapped: units, carries: 0 }
    }

    #[inline]
    pub fn plus(self, other: ExactSum) -> ExactSum {
        let (wrapped, overflowed) = self.wrapped.overflowing_add(other.wrapped);
        let carry = if overflowed { other.wrapped.signum() as i64 } else { 0 };
        ExactSum { wrapped, carries: self.carries + other.carries + carry }
    }

    /// The total, unless it has too many digits.
    pub fn units(self) -> Option<i128> {
        (self.carries == 0 && self.wrapped.unsigned_abs() <= MAX_EXACT as u128).then_some(self.wrapped)
    }

    /// `(high, low)` such that the sum is `high * 2^64 + low`. Many of either can be added up in 128 bits.
    pub fn halves(self) -> (i128, i128) {
        ((i128::from(self.carries) << 64) + (self.wrapped >> 64), i128::from(self.wrapped as u64))
    }

    /// The number `high * 2^64 + low`.
    pub fn from_halves(high: i128, low: i128) -> ExactSum {
        let wrapped = high << 64;
        let carries = ((high - (wrapped >> 64)) >> 64) as i64;
        ExactSum { wrapped, carries }.plus(ExactSum::of(low))
    }
}

#[cfg(test)]
mod tests {
    use super::{ExactSum, MAX_EXACT};

    fn sum(terms: &[i128]) -> ExactSum {
        terms.iter().copied().map(ExactSum::of).fold(ExactSum::default(), ExactSum::plus)
    }

    #[test]
    fn only_the_total_decides() {
        let mut terms = [[MAX_EXACT; 5], [-MAX_EXACT; 5]].concat();
        terms.push(-7);
        for _ in 0..terms.len() {
            terms.rotate_left(1);
            assert_eq!(sum(&terms).units(), Some(-7));
        }
        assert_eq!(sum(&[MAX_EXACT, 1]).units(), None);
        // This wraps round to a number that would fit.
        assert_eq!(sum(&[MAX_EXACT; 3]).units(), None);
    }

    #[test]
    fn halves_lose_nothing() {
        for term in [1, -1, 1 << 64, i128::MIN, MAX_EXACT, -MAX_EXACT] {
            for count in 0..9 {
                let whole = sum(&vec![term; count]);
                let (high, low) = whole.halves();
                assert_eq!(ExactSum::from_halves(high, low), whole);
                assert_eq!(ExactSum::from_halves(2 * high, 2 * low), whole.plus(whole));
            }
        }
    }
}
