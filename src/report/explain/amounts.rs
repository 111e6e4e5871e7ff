//! Estimated counts and times, in words.

/// A count with its thousands marked, and its noun.
pub fn counted(count: f64, noun: &str) -> String {
    crate::base::diagnostic::counted(count.round_ties_even() as u64, noun, &format!("{noun}s"))
}

pub fn duration(nanoseconds: f64) -> String {
    let (amount, unit) = match nanoseconds {
        // A sum of no floats is minus zero.
        ..1e6 => (nanoseconds.abs() / 1e3, "µs"),
        ..1e9 => (nanoseconds / 1e6, "ms"),
        _ => (nanoseconds / 1e9, "s"),
    };
    format!("{amount:.*} {unit}", usize::from(amount < 10.0))
}
