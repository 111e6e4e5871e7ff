//! Conversions between types.

use chrono::{NaiveDate, NaiveTime, Timelike};
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use super::Fault;
use super::number::{exact, printed_digits, read_decimal, rescale};
use crate::base::value::calendar::{MICROS_PER_DAY, days_of};
use crate::base::value::{MAX_DIGITS, MAX_EXACT, Type, Value};

pub fn cast(value: &Value, ty: Type) -> Result<Value, Fault> {
    let refused = || match value {
        Value::Text(text) => {
            let shown: String = text.chars().take(60).collect();
            let rest = if shown.len() < text.len() { "..." } else { "" };
            Fault::new(format!("cannot cast \"{shown}{rest}\" to {ty}"))
        }
        _ => Fault::new(format!("cannot cast {value} to {ty}")),
    };
    let to_exact = |(units, scale): (i128, i32)| {
        let units = rescale(units, scale, ty.scale().into()).filter(|units| units.unsigned_abs() <= MAX_EXACT as u128);
        units.map(|units| Value::from_units(ty, units)).ok_or_else(|| too_long(value, ty))
    };
    match (value, ty) {
        (Value::Text(_), Type::Text)
        | (Value::Bool(_), Type::Bool)
        | (Value::Date(_), Type::Date)
        | (Value::Timestamp(_), Type::Timestamp)
        | (Value::Precise(_), Type::Precise) => Ok(value.clone()),
        (_, Type::Text) => Ok(Value::text(&value.to_string())),
        (Value::Text(text), Type::Int | Type::Decimal(_)) => {
            let (units, scale) = read_decimal(text.trim()).ok_or_else(refused)?;
            let (units, scale) = cut_to(units, scale, ty.scale().into());
            to_exact((units.to_i128().ok_or_else(|| too_long(value, ty))?, scale))
        }
        (Value::Text(text), _) => read(text.trim(), ty).ok_or_else(refused),
        (Value::Precise(sum), Type::Float) if sum.overflows() => Err(Fault::float_overflow()),
        (Value::Precise(sum), Type::Float) => Ok(Value::Float(sum.to_f64())),
        (Value::Bool(flag), _) if ty.is_number() => cast(&Value::Int((*flag).into()), ty),
        (Value::Float(float), _) if ty.is_exact() => to_exact(printed_digits(*float).ok_or_else(refused)?),
        (_, Type::Int | Type::Decimal(_)) => to_exact(exact(value).ok_or_else(refused)?),
        (_, Type::Float) => value.to_f64().map(Value::Float).ok_or_else(refused),
        (_, Type::Bool) => value.to_f64().map(|number| Value::Bool(number != 0.0)).ok_or_else(refused),
        (Value::Timestamp(micros), Type::Date) => Ok(Value::Date(micros.div_euclid(MICROS_PER_DAY) as i32)),
        (Value::Date(days), Type::Timestamp) => {
            i64::from(*days).checked_mul(MICROS_PER_DAY).map(Value::Timestamp).ok_or_else(refused)
        }
        _ => Err(refused()),
    }
}

fn too_long(value: &Value, ty: Type) -> Fault {
    let target = if ty.scale() > 0 { format!("a decimal with {} places", ty.scale()) } else { ty.to_string() };
    Fault::new(format!("overflow: {value} has more than {MAX_DIGITS} digits as {target}"))
}

/// Rounds away the digits beyond `wanted` places, which may be too many for 128 bits.
fn cut_to(units: BigInt, scale: i32, wanted: i32) -> (BigInt, i32) {
    if scale <= wanted {
        return (units, scale);
    }
    let factor = BigInt::from(10).pow((scale - wanted) as u32);
    ((&units + units.signum() * &factor / 2) / factor, wanted)
}

fn read(text: &str, ty: Type) -> Option<Value> {
    match ty {
        Type::Bool => match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "yes" | "1" => Some(Value::Bool(true)),
            "false" | "f" | "no" | "0" => Some(Value::Bool(false)),
            _ => None,
        },
        Type::Float => {
            let is_spelt_out = !text.contains(|c: char| c.is_ascii_digit());
            text.parse().ok().filter(|float: &f64| float.is_finite() || is_spelt_out).map(Value::Float)
        }
        Type::Date => read_moment(text).map(|(days, _)| Value::Date(days)),
        Type::Timestamp => {
            read_moment(text).map(|(days, micros)| Value::Timestamp(i64::from(days) * MICROS_PER_DAY + micros))
        }
        _ => None,
    }
}

/// The day and the microseconds into it of an ISO date with an optional time.
fn read_moment(text: &str) -> Option<(i32, i64)> {
    let (date, time) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
    // Four digits, so that "01-02-03" is refused rather than read as the year 1.
    date.split('-').next().filter(|year| year.len() == 4)?;
    let date = NaiveDate::parse_from_str(date, "%Y-%m-%d").ok()?;
    let time = time.strip_suffix('Z').unwrap_or(time);
    let time = ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|form| NaiveTime::parse_from_str(time, form).ok())?;
    Some((days_of(date), i64::from(time.num_seconds_from_midnight()) * 1_000_000 + i64::from(time.nanosecond() / 1000)))
}
