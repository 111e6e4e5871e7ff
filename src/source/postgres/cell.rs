//! Values as PostgreSQL sends them.

use std::error::Error;

use postgres::types::{FromSql, Type as Wire};

use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{MAX_DIGITS, MAX_EXACT, Value};

/// PostgreSQL counts from 2000-01-01.
const EPOCH_DAYS: i32 = 10_957;
const TOO_LONG: &str = "a number of more than 38 digits";

/// A value, or how to describe one that treeq has no value for.
pub struct Cell(pub Result<Value, &'static str>);

impl FromSql<'_> for Cell {
    fn from_sql(wire: &Wire, raw: &[u8]) -> Result<Cell, Box<dyn Error + Sync + Send>> {
        Ok(Cell(match *wire {
            Wire::BOOL => Ok(Value::Bool(bool::from_sql(wire, raw)?)),
            Wire::INT2 => Ok(Value::Int(i16::from_sql(wire, raw)?.into())),
            Wire::INT4 => Ok(Value::Int(i32::from_sql(wire, raw)?.into())),
            Wire::INT8 => Ok(Value::Int(i64::from_sql(wire, raw)?.into())),
            Wire::FLOAT4 => Ok(Value::Float(f32::from_sql(wire, raw)?.into())),
            Wire::FLOAT8 => Ok(Value::Float(f64::from_sql(wire, raw)?)),
            Wire::NUMERIC => {
                numeric(raw).or_else(|what| if what == TOO_LONG { Ok(long_numeric(raw)) } else { Err(what) })
            }
            Wire::DATE => match i32::from_sql(wire, raw)? {
                i32::MIN | i32::MAX => Err("an infinite date"),
                days => Ok(Value::Date(days.saturating_add(EPOCH_DAYS))),
            },
            Wire::TIMESTAMP | Wire::TIMESTAMPTZ => {
                let micros = Some(i64::from_sql(wire, raw)?).filter(|micros| *micros != i64::MIN);
                let micros = micros.and_then(|micros| micros.checked_add(i64::from(EPOCH_DAYS) * MICROS_PER_DAY));
                micros.map(Value::Timestamp).ok_or("an infinite timestamp")
            }
            _ if <&str>::accepts(wire) => Ok(Value::text(std::str::from_utf8(raw)?)),
            _ => Err("a value of a type that treeq does not know"),
        }))
    }

    fn from_sql_null(_: &Wire) -> Result<Cell, Box<dyn Error + Sync + Send>> {
        Ok(Cell(Ok(Value::Null)))
    }

    fn accepts(_: &Wire) -> bool {
        true
    }
}

/// A header of four words, then digits in base 10,000. The weight is the first digit's power.
fn numeric(raw: &[u8]) -> Result<Value, &'static str> {
    let mut words = raw.chunks_exact(2).map(|pair| i16::from_be_bytes([pair[0], pair[1]]));
    let mut header_word = || words.next().ok_or("a damaged number");
    let _digit_count = header_word()?;
    let weight = header_word()?;
    let sign = header_word()?;
    let scale = header_word()?;
    if sign < 0 {
        return Err("NaN or an infinite number");
    }
    let scale = scale.clamp(0, MAX_DIGITS.into());
    let mut units = 0_i128;
    for (index, digit) in words.enumerate().filter(|(_, digit)| *digit != 0) {
        let power = (i32::from(weight) - index as i32) * 4 + i32::from(scale);
        let digit = i128::from(digit);
        let factor = 10_i128.checked_pow(power.unsigned_abs()).ok_or(TOO_LONG)?;
        let part = if power < 0 { (digit % factor == 0).then(|| digit / factor) } else { digit.checked_mul(factor) };
        units = part.and_then(|part| units.checked_add(part)).filter(|units| *units <= MAX_EXACT).ok_or(TOO_LONG)?;
    }
    Ok(Value::Decimal { units: if sign == 0 { units } else { -units }, scale: scale as u8 })
}

/// A number that no exact type holds with its own places, as its digits. It may yet fit one with fewer, or a float.
fn long_numeric(raw: &[u8]) -> Value {
    let words: Vec<i16> = raw.chunks_exact(2).map(|pair| i16::from_be_bytes([pair[0], pair[1]])).collect();
    let (weight, sign, digits) = (i32::from(words[1]), if words[2] == 0 { "" } else { "-" }, &words[4..]);
    let group =
        |power: i32| format!("{:04}", usize::try_from(weight - power).ok().and_then(|at| digits.get(at)).unwrap_or(&0));
    let whole: String = (0..=weight.max(0)).rev().map(group).collect();
    let fraction: String = (weight + 1 - digits.len() as i32..0).rev().map(group).collect();
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    Value::text(&format!("{sign}{whole:0>1}{}{fraction}", if fraction.is_empty() { "" } else { "." }))
}

#[cfg(test)]
mod tests {
    use super::numeric;

    fn read(words: &[u16]) -> Result<String, &'static str> {
        let raw: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        numeric(&raw).map(|value| value.to_string())
    }

    #[test]
    fn numerics_keep_their_digits() {
        assert_eq!(read(&[3, 1, 0x4000, 2, 12, 3456, 7800]).unwrap(), "-123456.78");
        assert_eq!(read(&[1, 0xfffe, 0, 6, 1200]).unwrap(), "0.000012");
        assert_eq!(read(&[0, 0, 0, 3]).unwrap(), "0.000");
        assert_eq!(read(&[1, 9, 0, 0, 99]).unwrap().len(), 38);
        assert!(read(&[1, 9, 0, 0, 100]).is_err());
        assert!(read(&[0, 0, 0xc000, 0]).is_err());
    }
}
