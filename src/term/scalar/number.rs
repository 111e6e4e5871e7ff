//! Arithmetic: exact or a fault, never a wrong number.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::Fault;
use crate::base::value::{MAX_EXACT, Type, Value};
use crate::term::Prim;

pub fn apply(prim: Prim, ty: Type, args: &[Value]) -> Result<Value, Fault> {
    let misapplied = || Fault::misapplied(prim, args);
    let (Some(first), Some(last)) = (args.first(), args.last()) else { return Err(misapplied()) };
    match (prim, exact(first), exact(last)) {
        (Prim::Div | Prim::Sqrt | Prim::Ln | Prim::Power, ..) | (_, None, _) | (.., None) => {
            let (a, b) = first.to_f64().zip(last.to_f64()).ok_or_else(misapplied)?;
            of_floats(prim, a, b)
        }
        (Prim::Rem, _, Some((0, _))) => Ok(Value::Null),
        (_, Some(a), Some(b)) => {
            let units = of_exact(prim, a, b, ty.scale()).filter(|units| units.unsigned_abs() <= MAX_EXACT as u128);
            units.map(|units| Value::from_units(ty, units)).ok_or_else(Fault::overflow)
        }
    }
}

/// The units and scale of an `int` or a `decimal`.
pub fn exact(value: &Value) -> Option<(i128, i32)> {
    match *value {
        Value::Int(units) => Some((units, 0)),
        Value::Decimal { units, scale } => Some((units, scale.into())),
        _ => None,
    }
}

/// The same number at another scale, rounded half away from zero. `None` is an overflow.
pub fn rescale(units: i128, from: i32, to: i32) -> Option<i128> {
    let factor = 10_i128.checked_pow(from.abs_diff(to));
    match factor {
        _ if units == 0 => Some(0),
        _ if to >= from => units.checked_mul(factor?),
        Some(factor) => Some(units / factor + units.signum() * i128::from((units % factor).abs() >= factor / 2)),
        None => Some(0),
    }
}

/// A unary operation gets its argument as both operands.
fn of_exact(prim: Prim, (a, a_scale): (i128, i32), (b, b_scale): (i128, i32), scale: u8) -> Option<i128> {
    let common = a_scale.max(b_scale);
    let aligned = || rescale(a, a_scale, common).zip(rescale(b, b_scale, common));
    let one = || 10_i128.pow(a_scale as u32);
    let (units, units_scale) = match prim {
        Prim::Add => (aligned().and_then(|(a, b)| a.checked_add(b))?, common),
        Prim::Sub => (aligned().and_then(|(a, b)| a.checked_sub(b))?, common),
        Prim::Rem => (aligned().and_then(|(a, b)| a.checked_rem(b))?, common),
        Prim::Mul => (a.checked_mul(b)?, a_scale + b_scale),
        Prim::Neg => (a.checked_neg()?, a_scale),
        Prim::Abs => (a.checked_abs()?, a_scale),
        Prim::Floor => (a.div_euclid(one()), 0),
        Prim::Ceil => (-a.checked_neg()?.div_euclid(one()), 0),
        Prim::Round(digits) => {
            let digits = a_scale.min(digits.into());
            (rescale(a, a_scale, digits)?, digits)
        }
        _ => return None,
    };
    rescale(units, units_scale, scale.into())
}

fn of_floats(prim: Prim, a: f64, b: f64) -> Result<Value, Fault> {
    let undefined = |call: String| Err(Fault::new(format!("{call} is not defined")));
    let result = match prim {
        Prim::Div | Prim::Rem if b == 0.0 => return Ok(Value::Null),
        Prim::Sqrt if a < 0.0 => return undefined(format!("sqrt({a:?})")),
        Prim::Ln if a <= 0.0 => return undefined(format!("ln({a:?})")),
        Prim::Power if (a == 0.0 && b < 0.0) || (a < 0.0 && b.is_finite() && b.fract() != 0.0) => {
            return undefined(format!("power({a:?}, {b:?})"));
        }
        Prim::Add => a + b,
        Prim::Sub => a - b,
        Prim::Mul => a * b,
        Prim::Div => a / b,
        Prim::Rem => a % b,
        Prim::Neg => -a,
        Prim::Abs => a.abs(),
        Prim::Floor => a.floor(),
        Prim::Ceil => a.ceil(),
        Prim::Sqrt => a.sqrt(),
        Prim::Ln => a.ln(),
        Prim::Power => a.powf(b),
        Prim::Round(digits) => round_float(a, digits.into()),
        _ => return Err(Fault::misapplied(prim, &[Value::Float(a), Value::Float(b)])),
    };
    if result.is_infinite() && a.is_finite() && b.is_finite() {
        return Err(Fault::float_overflow());
    }
    Ok(Value::Float(result))
}

/// Rounds the number as it is printed, so that 1.005 becomes 1.01 although its bits are a little less.
fn round_float(value: f64, digits: i32) -> f64 {
    if (0..=22).contains(&digits) {
        let factor = 10_i128.pow(digits as u32) as f64;
        let scaled = value * factor;
        if scaled.abs() < 1e12 && (scaled.abs().fract() - 0.5).abs() > 1e-3 {
            return scaled.round() / factor;
        }
    }
    let Some((units, scale)) = printed_digits(value).filter(|(_, scale)| *scale > digits) else { return value };
    rescale(units, scale, digits).and_then(|units| format!("{units}e{}", -digits).parse().ok()).unwrap_or(value)
}

/// The units and scale of the shortest decimal that reads back as a finite float.
pub fn printed_digits(value: f64) -> Option<(i128, i32)> {
    let (units, scale) = read_decimal(&format!("{value:e}"))?;
    Some((units.to_i128()?, scale))
}

/// The units and scale of a number such as `-12.5` or `1e3`.
pub fn read_decimal(text: &str) -> Option<(BigInt, i32)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let unsigned = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    if text.len() > 1000 || !unsigned.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some((format!("{whole}{fraction}").parse().ok()?, fraction.len() as i32 - i32::from(exponent.parse::<i16>().ok()?)))
}
