//! Single values and their types.

pub mod calendar;
mod exact_sum;
mod precise;
mod print;
pub mod zone;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use exact_sum::ExactSum;
pub use precise::Precise;

/// The most digits that an `int` or a `decimal` has. One more is an overflow.
pub const MAX_DIGITS: u8 = 38;
pub const MAX_EXACT: i128 = 10_i128.pow(MAX_DIGITS as u32) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Type {
    Bool,
    Int,
    /// Exact, with this many digits after the point.
    Decimal(u8),
    Float,
    Text,
    Date,
    Timestamp,
    /// An unrounded sum of floats. It exists only inside plans.
    Precise,
}

impl Type {
    pub fn is_exact(self) -> bool {
        matches!(self, Type::Int | Type::Decimal(_))
    }

    pub fn is_number(self) -> bool {
        self.is_exact() || self == Type::Float
    }

    pub fn scale(self) -> u8 {
        if let Type::Decimal(scale) = self { scale } else { 0 }
    }
}

/// Values are totally ordered as answers are: null last, NaN after every other float, text by code point.
/// Null equals null here, as in a grouping. Only values of one type compare meaningfully.
#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Bool(bool),
    Int(i128),
    /// `units / 10^scale`.
    Decimal {
        units: i128,
        scale: u8,
    },
    Float(f64),
    Text(Arc<str>),
    /// Days since 1970-01-01.
    Date(i32),
    /// Microseconds since 1970-01-01 00:00:00, with no time zone.
    Timestamp(i64),
    /// An element of a product. The empty tuple is the element of the one-element node.
    Tuple(Arc<[Value]>),
    Precise(Arc<Precise>),
}

impl Value {
    pub fn text(text: &str) -> Value {
        Value::Text(text.into())
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// The value of a type that is stored as a whole number.
    pub fn from_units(ty: Type, units: i128) -> Value {
        match ty {
            Type::Bool => Value::Bool(units != 0),
            Type::Decimal(scale) => Value::Decimal { units, scale },
            Type::Date => Value::Date(units as i32),
            Type::Timestamp => Value::Timestamp(units as i64),
            _ => Value::Int(units),
        }
    }

    /// The whole number that stores this value, if one does.
    pub fn units(&self) -> Option<i128> {
        match *self {
            Value::Bool(value) => Some(value.into()),
            Value::Int(units) | Value::Decimal { units, .. } => Some(units),
            Value::Date(days) => Some(days.into()),
            Value::Timestamp(micros) => Some(micros.into()),
            _ => None,
        }
    }

    /// The nearest float to a number.
    pub fn to_f64(&self) -> Option<f64> {
        match *self {
            Value::Int(units) => Some(units as f64),
            Value::Decimal { units, scale } => Some(units as f64 / power_of_ten(scale)),
            Value::Float(value) => Some(value),
            _ => None,
        }
    }

    fn rank(&self) -> (u8, u8) {
        match self {
            Value::Bool(_) => (0, 0),
            Value::Int(_) => (1, 0),
            Value::Decimal { scale, .. } => (2, *scale),
            Value::Float(_) => (3, 0),
            Value::Text(_) => (4, 0),
            Value::Date(_) => (5, 0),
            Value::Timestamp(_) => (6, 0),
            Value::Tuple(_) => (7, 0),
            Value::Precise(_) => (8, 0),
            Value::Null => (9, 0),
        }
    }
}

pub fn power_of_ten(scale: u8) -> f64 {
    10_i128.pow(scale.into()) as f64
}

/// A whole number that orders as the float does, with one zero and one NaN.
pub fn float_order(value: f64) -> i64 {
    let bits = if value.is_nan() { f64::NAN.abs() } else { value + 0.0 }.to_bits() as i64;
    bits ^ ((bits >> 63) & i64::MAX)
}

/// The inverse of [`float_order`].
pub fn float_from_order(order: i64) -> f64 {
    f64::from_bits((order ^ ((order >> 63) & i64::MAX)) as u64)
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        self.rank().cmp(&other.rank()).then_with(|| match (self, other) {
            (Value::Float(a), Value::Float(b)) => float_order(*a).cmp(&float_order(*b)),
            (Value::Text(a), Value::Text(b)) => a.cmp(b),
            (Value::Tuple(a), Value::Tuple(b)) => a.cmp(b),
            (Value::Precise(a), Value::Precise(b)) => a.cmp(b),
            _ => self.units().cmp(&other.units()),
        })
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Value::Float(value) => float_order(*value).hash(state),
            Value::Text(text) => text.hash(state),
            Value::Tuple(values) => values.hash(state),
            _ => self.units().hash(state),
        }
    }
}

/// The ways in which files spell true and false.
pub const FLAG_WORDS: [(&[u8], &[u8]); 6] =
    [(b"true", b"false"), (b"yes", b"no"), (b"t", b"f"), (b"y", b"n"), (b"on", b"off"), (b"1", b"0")];

/// The flag that one of [`FLAG_WORDS`] stands for, in any letter case.
pub fn flag_spelt(word: &[u8]) -> Option<bool> {
    let (yes, _) =
        FLAG_WORDS.iter().find(|(yes, no)| word.eq_ignore_ascii_case(yes) || word.eq_ignore_ascii_case(no))?;
    Some(word.eq_ignore_ascii_case(yes))
}
