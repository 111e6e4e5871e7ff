//! How values and types are spelt in answers and messages.

use std::fmt::{self, Display, Formatter};

use super::calendar::{MICROS_PER_DAY, date_of};
use super::{Type, Value};

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Bool => "bool",
            Type::Int => "int",
            Type::Decimal(_) => "decimal",
            Type::Float => "float",
            Type::Text => "text",
            Type::Date => "date",
            Type::Timestamp => "timestamp",
            Type::Precise => "unrounded sum",
        })
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => f.write_str("null"),
            Value::Bool(value) => write!(f, "{value}"),
            Value::Int(units) | Value::Decimal { units, scale: 0 } => write!(f, "{units}"),
            Value::Decimal { units, scale } => {
                let size = units.unsigned_abs();
                let one = 10_u128.pow((*scale).into());
                let sign = if *units < 0 { "-" } else { "" };
                write!(f, "{sign}{}.{:0digits$}", size / one, size % one, digits = usize::from(*scale))
            }
            // Adding zero turns -0.0 into 0.0: the two are one value.
            Value::Float(value) => write!(f, "{:?}", value + 0.0),
            Value::Text(text) => f.write_str(text),
            Value::Date(days) => match date_of(*days) {
                Some(date) => write!(f, "{date}"),
                None => write!(f, "1970-01-01 {days:+} days"),
            },
            Value::Timestamp(micros) => write_timestamp(f, *micros),
            Value::Tuple(values) => {
                let parts: Vec<String> = values.iter().map(Value::to_string).collect();
                write!(f, "({})", parts.join(", "))
            }
            Value::Precise(sum) => write!(f, "{:?}", sum.to_f64()),
        }
    }
}

fn write_timestamp(f: &mut Formatter<'_>, micros: i64) -> fmt::Result {
    let date = Value::Date(micros.div_euclid(MICROS_PER_DAY) as i32);
    let time = micros.rem_euclid(MICROS_PER_DAY);
    let seconds = time / 1_000_000;
    let fraction = time % 1_000_000;
    write!(f, "{date} {:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
    if fraction != 0 {
        write!(f, ".{}", format!("{fraction:06}").trim_end_matches('0'))?;
    }
    Ok(())
}
