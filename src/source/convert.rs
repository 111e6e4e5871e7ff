//! Reads a typed source's values as another type. A conversion that would lose something is refused.

use super::spelling::{self, DecimalMark, Moment, Number, excerpt};
use super::{Request, Source, SourceError};
use crate::base::column::{Column, Values};
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{MAX_EXACT, Type, Value};

/// The type that holds the values of both.
pub fn common_type(a: Type, b: Type) -> Type {
    match (a, b) {
        _ if a == b => a,
        _ if a.is_exact() && b.is_exact() => Type::Decimal(a.scale().max(b.scale())),
        _ if a.is_number() && b.is_number() => Type::Float,
        (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date) => Type::Timestamp,
        _ => Type::Text,
    }
}

/// [`Source::column_type`] for a column whose type is `own`. Floats and texts are read to find their scale.
pub fn type_as_asked(source: &dyn Source, column: usize, own: Type, asked: Option<Type>) -> Result<Type, SourceError> {
    Ok(match (own, asked) {
        (Type::Float | Type::Text, Some(Type::Decimal(least))) => {
            Type::Decimal(scale_needed(source, column, own)?.max(least))
        }
        (_, Some(Type::Decimal(least))) => Type::Decimal(own.scale().max(least)),
        _ => asked.unwrap_or(own),
    })
}

pub fn scale_needed(source: &dyn Source, column: usize, ty: Type) -> Result<u8, SourceError> {
    let scan = source.scan(&[Request::Column(column, ty)])?;
    let mut scale = 0;
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            let values = part.read(0, None)?;
            let numbers = (0..len).filter_map(|row| written_number(&values.value(row)));
            scale = numbers.map(|number| number.exact_scale()).fold(scale, u8::max);
        }
    }
    Ok(scale)
}

/// A float's digits without the noise of binary arithmetic: `0.1 + 0.2` gives `0.3`.
pub fn float_digits(value: f64) -> String {
    if value.fract() == 0.0 {
        return value.to_string();
    }
    format!("{value:.14e}").parse().unwrap_or(value).to_string()
}

fn written_number(value: &Value) -> Option<Number> {
    match value {
        Value::Float(value) => {
            // A large amount may need all 16 digits. Noise shows as a run of zeros or nines, which rounding removes.
            let (rounded, shortest) = (float_digits(*value), value.to_string());
            let is_amount =
                value.abs() >= 1e6 && significant_digits(&shortest) == 16 && significant_digits(&rounded) > 12;
            Number::parse(if is_amount { shortest } else { rounded }.as_bytes(), DecimalMark::Point)
        }
        Value::Text(text) if !text.contains(',') => Number::parse(text.trim().as_bytes(), DecimalMark::Point),
        _ => None,
    }
}

fn significant_digits(number: &str) -> usize {
    number.replace(['-', '.'], "").trim_matches('0').len()
}

pub fn convert_value(value: Value, to: Type) -> Result<Value, Value> {
    converted(&value, to).ok_or(value)
}

fn converted(value: &Value, to: Type) -> Option<Value> {
    let rescaled = |units: i128, from: u8| {
        let factor = 10_i128.pow(from.abs_diff(to.scale()).into());
        let units = if from <= to.scale() {
            units.checked_mul(factor)?
        } else {
            (units % factor == 0).then(|| units / factor)?
        };
        (units.abs() <= MAX_EXACT).then_some(units)
    };
    let units = match (value, to) {
        (Value::Null, _) | (Value::Text(_), Type::Text) | (Value::Float(_), Type::Float) => return Some(value.clone()),
        (_, Type::Text) => return Some(Value::text(&value.to_string())),
        (Value::Text(text), _) if spelling::is_null_word(text.trim().as_bytes()) => return Some(Value::Null),
        (Value::Text(_), Type::Float) => return Some(Value::Float(written_number(value)?.to_f64())),
        (_, Type::Float) => return value.to_f64().map(Value::Float),
        (Value::Float(float), Type::Decimal(scale @ ..=9)) if float.abs() >= 1e6 => {
            let shortest = Some(float.to_string()).filter(|digits| significant_digits(digits) <= 16);
            let fitting =
                shortest.and_then(|digits| Number::parse(digits.as_bytes(), DecimalMark::Point)?.units(scale));
            fitting.or_else(|| Number::parse(float_digits(*float).as_bytes(), DecimalMark::Point)?.units(scale))?
        }
        (Value::Text(_) | Value::Float(_), Type::Int | Type::Decimal(_)) => written_number(value)?.units(to.scale())?,
        (Value::Int(_) | Value::Bool(_), Type::Int | Type::Decimal(_)) => rescaled(value.units()?, 0)?,
        (Value::Decimal { units, scale }, Type::Int | Type::Decimal(_)) => rescaled(*units, *scale)?,
        (Value::Bool(_) | Value::Int(0 | 1), Type::Bool)
        | (Value::Date(_), Type::Date)
        | (Value::Timestamp(_), Type::Timestamp) => value.units()?,
        (Value::Text(text), Type::Bool) => spelling::boolean(text.trim().as_bytes())?.into(),
        (Value::Text(text), Type::Date) => Moment::parse(text.trim().as_bytes(), None)?.days()?.into(),
        (Value::Text(text), Type::Timestamp) => Moment::parse(text.trim().as_bytes(), None)?.micros.into(),
        (Value::Date(days), Type::Timestamp) => i64::from(*days).checked_mul(MICROS_PER_DAY)?.into(),
        (Value::Timestamp(micros), Type::Date) => {
            Moment { micros: *micros, has_time: true, has_offset: false, is_cut: false }.days()?.into()
        }
        _ => return None,
    };
    Some(Value::from_units(to, units))
}

/// The error holds the first row that does not convert, and its value.
pub fn convert(column: Column, to: Type) -> Result<Column, (usize, Value)> {
    let same_units = column.ty.is_exact() && to.is_exact() && column.ty.scale() == to.scale();
    if column.ty == to || same_units {
        return Ok(Column { ty: to, ..column });
    }
    if column.ty.is_exact()
        && to == Type::Float
        && let Values::Ints(ints) = &column.values
    {
        let one = crate::base::value::power_of_ten(column.ty.scale());
        let floats = Column::floats(ints.wide().iter().map(|units| *units as f64 / one).collect());
        return Ok(Column { valid: column.valid, ..floats });
    }
    let values = (0..column.len()).map(|row| convert_value(column.value(row), to).map_err(|value| (row, value)));
    Ok(Column::from_values(to, &values.collect::<Result<Vec<_>, _>>()?))
}

/// The error for a value that is not of its column's type.
pub fn misfit(place: &str, column_name: &str, value: &str, ty: Type) -> SourceError {
    let is_number =
        [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| Number::parse(value.as_bytes(), *mark).is_some());
    let (wanted, help) = match ty {
        Type::Int if is_number => ("an int".to_string(), "declare the node `: decimal` or `: float`"),
        Type::Int => ("an int".to_string(), CORRECT_IT),
        Type::Decimal(scale) if is_number => {
            (format!("a decimal with {scale} digits after the point"), "declare the node `: float`")
        }
        Type::Date if Moment::parse(value.as_bytes(), None).is_some() => {
            ("a date".to_string(), "declare the node `: timestamp`, and use `cast(... as date)` to drop the time")
        }
        _ => (format!("a {ty}"), CORRECT_IT),
    };
    SourceError::new(format!("{place}: {} in column `{column_name}` is not {wanted}", excerpt(value))).with_help(help)
}

const CORRECT_IT: &str = "correct the value, or declare the node `: text`";
