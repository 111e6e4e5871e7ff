//! Arithmetic: exact or a fault, never a wrong number.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::{Call, Fault};
use crate::base::value::{MAX_EXACT, Precise, Value};
use crate::term::Prim;

/// An `int` or a `decimal` as its units and its scale.
type Exact = (i128, i32);

pub fn add(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[a, b]| at_common_scale(a, b, i128::checked_add), |[a, b]| a + b)
}

pub fn subtract(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[a, b]| at_common_scale(a, b, i128::checked_sub), |[a, b]| a - b)
}

pub fn multiply(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[(a, a_scale), (b, b_scale)]| Some((a.checked_mul(b)?, a_scale + b_scale)), |[a, b]| a * b)
}

/// Of any two numbers, each as its nearest float.
pub fn divide(call: &Call) -> Result<Value, Fault> {
    if call.float(1)? == 0.0 {
        return Ok(Value::Null);
    }
    call.of_floats(|_| false, |[a, b]| a / b)
}

pub fn remainder(call: &Call) -> Result<Value, Fault> {
    if call.float(1)? == 0.0 {
        return Ok(Value::Null);
    }
    arithmetic(call, |[a, b]| at_common_scale(a, b, i128::checked_rem), |[a, b]| a % b)
}

pub fn negate(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[(units, scale)]| Some((units.checked_neg()?, scale)), |[a]| -a)
}

pub fn abs(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[(units, scale)]| Some((units.checked_abs()?, scale)), |[a]| a.abs())
}

pub fn floor(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[(units, scale)]| Some((units.div_euclid(one(scale)), 0)), |[a]| a.floor())
}

pub fn ceil(call: &Call) -> Result<Value, Fault> {
    arithmetic(call, |[(units, scale)]| Some((-units.checked_neg()?.div_euclid(one(scale)), 0)), |[a]| a.ceil())
}

pub fn round(call: &Call) -> Result<Value, Fault> {
    let Prim::Round(digits) = call.prim else { return Err(call.misapplied()) };
    let of_exact = |[(units, scale)]: [Exact; 1]| {
        let digits = scale.min(digits.into());
        Some((rescale(units, scale, digits)?, digits))
    };
    arithmetic(call, of_exact, |[a]| round_float(a, digits.into()))
}

pub fn sign(call: &Call) -> Result<Value, Fault> {
    let number = call.float(0)?;
    Ok(Value::Int(i128::from(number > 0.0) - i128::from(number < 0.0)))
}

pub fn power(call: &Call) -> Result<Value, Fault> {
    let is_undefined = |[base, exponent]: [f64; 2]| {
        (base == 0.0 && exponent < 0.0) || (base < 0.0 && exponent.is_finite() && exponent.fract() != 0.0)
    };
    call.of_floats(is_undefined, |[base, exponent]| base.powf(exponent))
}

/// A statistic of a count, an unrounded sum and an unrounded sum of squares. Where it has no value it is null.
pub fn of_moments(call: &Call, statistic: fn(i128, &Precise, &Precise) -> Option<f64>) -> Result<Value, Fault> {
    let [Value::Int(count), Value::Precise(sum), Value::Precise(squares)] = call.args else {
        return Err(call.misapplied());
    };
    match statistic(*count, sum, squares) {
        Some(result) if result.is_infinite() => Err(Fault::float_overflow()),
        Some(result) => Ok(Value::Float(result)),
        None => Ok(Value::Null),
    }
}

/// What rounding takes off the product of two floats.
pub fn product_error(call: &Call) -> Result<Value, Fault> {
    let (a, b) = (call.float(0)?, call.float(1)?);
    Ok(Value::Float(a.mul_add(b, -(a * b))))
}

pub fn covariance(call: &Call) -> Result<Value, Fault> {
    use Value::{Int, Precise as Sum};
    let [Int(count), Sum(a), Sum(b), Sum(products), Sum(errors)] = call.args else { return Err(call.misapplied()) };
    let mut exact = **products;
    exact.merge(errors);
    match Precise::covariance(*count, *count, [a, b], &exact) {
        Some(result) if result.is_infinite() => Err(Fault::float_overflow()),
        result => Ok(result.map_or(Value::Null, Value::Float)),
    }
}

/// Computes exactly if all the arguments are exact, where `None` is an overflow, and otherwise in floats.
fn arithmetic<const N: usize>(
    call: &Call,
    of_exact: impl Fn([Exact; N]) -> Option<Exact>,
    of_floats: impl Fn([f64; N]) -> f64,
) -> Result<Value, Fault> {
    let mut operands = [(0, 0); N];
    for (index, operand) in operands.iter_mut().enumerate() {
        match exact(call.value(index)?) {
            Some(number) => *operand = number,
            None => return call.of_floats(|_| false, of_floats),
        }
    }
    of_exact(operands)
        .and_then(|(units, scale)| rescale(units, scale, call.ty.scale().into()))
        .filter(|units| units.unsigned_abs() <= MAX_EXACT as u128)
        .map(|units| Value::from_units(call.ty, units))
        .ok_or_else(Fault::overflow)
}

fn at_common_scale((a, a_scale): Exact, (b, b_scale): Exact, combine: fn(i128, i128) -> Option<i128>) -> Option<Exact> {
    let scale = a_scale.max(b_scale);
    Some((combine(rescale(a, a_scale, scale)?, rescale(b, b_scale, scale)?)?, scale))
}

/// The units of the number 1.
fn one(scale: i32) -> i128 {
    10_i128.pow(scale as u32)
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

/// Rounds the number as it is printed, so that 1.005 becomes 1.01 although its bits are a little less.
pub fn round_float(value: f64, digits: i32) -> f64 {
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
