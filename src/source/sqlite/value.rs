//! A stored value as one of a column's type. SQLite lets any column hold anything.

use rusqlite::types::ValueRef;

use crate::base::value::{Type, Value};
use crate::source::convert::convert_value;

/// The error is the value as text.
pub fn read_value(stored: ValueRef<'_>, ty: Type) -> Result<Value, String> {
    let value = match stored {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(value) => Value::Int(value.into()),
        ValueRef::Real(value) => Value::Float(value),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            Value::text(std::str::from_utf8(bytes).map_err(|_| bytes.escape_ascii().to_string())?)
        }
    };
    let moment = value.to_f64().filter(|_| matches!(ty, Type::Date | Type::Timestamp)).and_then(moment_counted);
    convert_value(moment.unwrap_or_else(|| value.clone()), ty).map_err(|_| value.to_string())
}

/// The moment that a number stands for, where its size leaves no doubt. 20240131 and 2024 are none.
fn moment_counted(number: f64) -> Option<Value> {
    const JULIAN_DAY_OF_1970: f64 = 2_440_587.5;
    let micros = match number.abs() {
        // From the year 1585 to 2406. Such a float holds no more than the millisecond.
        2.3e6..2.6e6 if number > 0.0 => ((number - JULIAN_DAY_OF_1970) * 86_400e3).round() * 1e3,
        0.0 | 1e8..1e11 => (number * 1e6).round(),
        // Java and JavaScript count milliseconds.
        3e11..1e13 => (number * 1e3).round(),
        _ => return None,
    };
    Some(Value::Timestamp(micros as i64))
}
