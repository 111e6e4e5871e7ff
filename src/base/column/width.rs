//! Chooses how whole numbers are held when more may follow.

/// Each number less `base`, in this many bytes. Eight bytes have a base of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Width {
    pub bytes: u8,
    pub base: i64,
}

impl Width {
    /// The base is `preferred_base` if that fits, else zero, else one that leaves equal room below and above.
    pub fn narrowest((min, max): (i64, i64), preferred_base: i64) -> Width {
        let Some(tight) =
            [1, 2, 4].map(|bytes| Width { bytes, base: min }).into_iter().find(|width| width.holds((min, max)))
        else {
            return Width { bytes: 8, base: 0 };
        };
        let centred = min.saturating_sub_unsigned((tight.largest_offset() - max.abs_diff(min)) / 2);
        let at = |base| Width { base, ..tight };
        [preferred_base, 0].map(at).into_iter().find(|width| width.holds((min, max))).unwrap_or(at(centred))
    }

    pub fn holds(self, (min, max): (i64, i64)) -> bool {
        self.bytes == 8 || self.base <= min && max.abs_diff(self.base) <= self.largest_offset()
    }

    fn largest_offset(self) -> u64 {
        u64::MAX >> (64 - 8 * self.bytes)
    }
}

/// The bounds that cover both.
pub fn covering((min, max): (i64, i64), other: Option<(i64, i64)>) -> (i64, i64) {
    other.map_or((min, max), |other| (min.min(other.0), max.max(other.1)))
}
