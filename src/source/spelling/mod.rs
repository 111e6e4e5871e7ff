//! The ways in which people write numbers, dates, booleans and nulls.

mod moment;
mod number;

use crate::base::value::FLAG_WORDS;

pub use moment::{DateFormat, DateOrder, Moment, civil_days, has_short_year};
pub use number::{DecimalMark, FLOAT_DIGITS, MOST_PLACES_OF_MONEY, Number, without_unit};

/// Whether a text means null among numbers, dates or booleans. Among texts, `NA` may be Namibia.
pub fn is_null_word(text: &[u8]) -> bool {
    let words: [&[u8]; 5] = [b"NA", b"N/A", b"NULL", b"\\N", b"#N/A"];
    text.is_empty() || words.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// A value without the spaces around it, the no-break ones that come from web pages among them.
pub fn trimmed(text: &[u8]) -> &[u8] {
    let mut text = text.trim_ascii();
    while let [0xc2, 0xa0, rest @ ..] | [rest @ .., 0xc2, 0xa0] = text {
        text = rest.trim_ascii();
    }
    text
}

pub fn boolean(text: &[u8]) -> Option<bool> {
    boolean_among(text, &FLAG_WORDS)
}

/// Only these words make a column boolean unasked.
pub fn boolean_word(text: &[u8]) -> Option<bool> {
    boolean_among(text, &FLAG_WORDS[..2])
}

fn boolean_among(text: &[u8], pairs: &[(&[u8], &[u8])]) -> Option<bool> {
    pairs.iter().find_map(|(yes, no)| {
        text.eq_ignore_ascii_case(yes).then_some(true).or(text.eq_ignore_ascii_case(no).then_some(false))
    })
}

/// A value as messages show it: quoted, and cut if it is long.
pub fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    match text.char_indices().nth(SHOWN) {
        Some((cut, _)) => format!("\"{}…\"", &text[..cut]),
        None => format!("\"{text}\""),
    }
}
