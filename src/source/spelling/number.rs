//! Numbers, with either decimal mark and with or without thousands separators.

use crate::base::value::{MAX_DIGITS, MAX_EXACT};

/// What stands before the fraction. The other of the two may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Number {
    /// All the digits as one whole number, or `None` if there are too many.
    units: Option<i128>,
    /// Set where the digits do not say it all: an exponent, an infinity, or too many of them.
    approximate: Option<f64>,
    /// The number is `units / 10^shift`.
    shift: i64,
    /// Digits before and after the mark, once the exponent has moved it.
    pub whole_digits: usize,
    pub scale: usize,
    /// Whether its exponent makes it very large or very fine, or it is infinite or not a number.
    pub is_float: bool,
    /// Whether it may be no number at all: `007`, a phone number, or an accountant's `(12)` or `12-`.
    pub is_code: bool,
}

/// Spaces and apostrophes that separate thousands under either mark.
const GROUPERS: [&str; 6] = [" ", "'", "\u{a0}", "\u{202f}", "\u{2009}", "\u{2019}"];
/// The most digits before and after the mark at which a number with an exponent is still read exactly.
const EXACT_DIGITS: (i64, i64) = (18, 9);
const PHONE_DIGITS: usize = 8;
/// A number with this many significant digits, and more places than money has, may be a float that was printed.
pub const FLOAT_DIGITS: u32 = 15;
pub const MOST_PLACES_OF_MONEY: u8 = 4;
const UNITS: [char; 15] = ['%', '$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '฿', '₫', '₴', '₦', '₱'];

/// A text without its one currency or percent sign, and that sign.
pub fn without_unit(text: &[u8]) -> Option<(Vec<u8>, char)> {
    let text = str::from_utf8(text).ok()?;
    let (at, unit) = text.char_indices().find(|(_, character)| UNITS.contains(character))?;
    let (before, after) = (text[..at].trim_end(), text[at + unit.len_utf8()..].trim_start());
    let leads = unit != '%' && matches!(before, "" | "-" | "+" | "(" | "\u{2212}");
    (leads || matches!(after, "" | ")")).then(|| ([before, after].concat().into_bytes(), unit))
}

impl Number {
    pub fn parse(text: &[u8], mark: DecimalMark) -> Option<Number> {
        let (negative, plus, body) = match text {
            [b'(', rest @ .., b')'] | [rest @ .., b'-'] if rest.first().is_some_and(u8::is_ascii_digit) => {
                (true, false, rest)
            }
            [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => (true, false, rest),
            [b'+', rest @ ..] => (false, true, rest),
            _ => (false, false, text),
        };
        let sign = if negative { -1.0 } else { 1.0 };
        if let b"inf" | b"Inf" | b"INF" | b"Infinity" | b"infinity" | b"NaN" | b"nan" = body {
            let value = if body[0].eq_ignore_ascii_case(&b'n') { f64::NAN } else { sign * f64::INFINITY };
            return Some(Number { approximate: Some(value), is_float: true, ..Number::default() });
        }
        let (point, grouper) = if mark == DecimalMark::Point { (b'.', b',') } else { (b',', b'.') };
        let (whole, rest) = body.split_at(whole_len(body, grouper)?);
        let (fraction, rest) = match rest.strip_prefix(&[point]) {
            Some(rest) => Some(rest.split_at(digits(rest))).filter(|(fraction, _)| !fraction.is_empty())?,
            None if whole.is_empty() => return None,
            None => (&rest[..0], rest),
        };
        let exponent: i32 = match rest {
            [] => 0,
            [b'e' | b'E', exponent @ ..] if exponent.len() <= 4 => std::str::from_utf8(exponent).ok()?.parse().ok()?,
            _ => return None,
        };
        let figures = || whole.iter().filter(|byte| byte.is_ascii_digit()).chain(fraction);
        let whole_digits = figures().count() - fraction.len();
        let units = if whole_digits + fraction.len() <= 18 {
            Some(figures().fold(0_i64, |sum, digit| sum * 10 + i64::from(digit - b'0')).into())
        } else {
            figures().try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()))
        };
        let units = units.filter(|units| *units <= MAX_EXACT);
        let approximate = if units.is_none() || !rest.is_empty() {
            let figures: String = figures().map(|digit| char::from(*digit)).collect();
            let value: f64 = format!("{figures}e{}", i64::from(exponent) - fraction.len() as i64).parse().ok()?;
            Some(Some(sign * value).filter(|value| value.is_finite())?)
        } else {
            None
        };
        let leading_zero = whole.first() == Some(&b'0');
        let size = whole_digits as i64 + i64::from(exponent);
        let scale = fraction.len() as i64 - i64::from(exponent);
        Some(Number {
            units: units.map(|units| if negative { -units } else { units }),
            approximate,
            shift: scale,
            whole_digits: (size - i64::from(leading_zero)).max(0) as usize,
            scale: scale.max(0) as usize,
            is_float: !rest.is_empty() && (size > EXACT_DIGITS.0 || scale > EXACT_DIGITS.1),
            is_code: matches!(text, [.., b')' | b'-'])
                || leading_zero && whole_digits > 1
                || plus && fraction.is_empty() && whole_digits >= PHONE_DIGITS,
        })
    }

    /// The number that these digits mean before or after a unit: `5%` is 0.05.
    pub fn in_unit(self, unit: Option<char>) -> Number {
        if unit != Some('%') {
            return self;
        }
        let (approximate, whole_digits) =
            (self.approximate.map(|value| value / 100.0), self.whole_digits.saturating_sub(2));
        Number { approximate, whole_digits, shift: self.shift + 2, scale: (self.shift + 2).max(0) as usize, ..self }
    }

    /// Whether it has as many digits as a program prints of a float.
    pub fn is_long(&self) -> bool {
        self.scale > MOST_PLACES_OF_MONEY.into()
            && self.units.is_none_or(|units| units.unsigned_abs() >= 10_u128.pow(FLOAT_DIGITS - 1))
    }

    pub fn is_zero(&self) -> bool {
        self.units == Some(0)
    }

    /// A number that means the same under both marks.
    pub fn parse_unmarked(text: &[u8]) -> Option<Number> {
        Number::parse(text, DecimalMark::Point).filter(|_| memchr::memchr2(b'.', b',', text).is_none())
    }

    /// The number times `10^scale`, if that is whole and not too long.
    pub fn units(&self, scale: u8) -> Option<i128> {
        let units = self.units?;
        let shift = i64::from(scale) - self.shift;
        if shift == 0 || units == 0 {
            return Some(units);
        }
        let factor = 10_i128.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
        let scaled =
            if shift > 0 { units.checked_mul(factor)? } else { (units % factor == 0).then(|| units / factor)? };
        (scaled.abs() <= MAX_EXACT).then_some(scaled)
    }

    /// The digits after the point that it takes to hold the number as written.
    pub fn exact_scale(&self) -> u8 {
        self.scale.min(MAX_DIGITS.into()) as u8
    }

    pub fn to_f64(self) -> f64 {
        match (self.approximate, self.units.unwrap_or(0)) {
            (Some(value), _) => value,
            // Both operands are exact, so the quotient is the nearest float.
            (None, units) if units.abs() < 1 << 53 && self.scale <= 22 => {
                units as i64 as f64 / crate::base::value::power_of_ten(self.scale as u8)
            }
            (None, units) => format!("{units}e-{}", self.scale).parse().unwrap_or(f64::NAN),
        }
    }
}

fn digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The length of the digits and separators before the mark. Groups have three digits, or two in India's style.
fn whole_len(text: &[u8], grouper: u8) -> Option<usize> {
    let first = digits(text);
    if first == text.len() {
        return Some(first);
    }
    let own = [grouper];
    let mut separators = GROUPERS.iter().map(|separator| separator.as_bytes()).chain([&own[..]]);
    let Some(separator) =
        separators.find(|separator| separator[0] == text[first] && text[first..].starts_with(separator))
    else {
        return Some(first);
    };
    if !(1..=3).contains(&first) || text[0] == b'0' {
        return None;
    }
    let mut end = first;
    let mut last = 0;
    while let Some(rest) = text[end..].strip_prefix(separator) {
        last = digits(rest);
        if last != 3 && !(last == 2 && separator == b"," && first < 3) {
            return None;
        }
        end += separator.len() + last;
    }
    (last == 3).then_some(end)
}
