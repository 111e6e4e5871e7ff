//! One application of a function, as its definition sees it.

use chrono::NaiveDate;

use super::Fault;
use super::time::{MICROS_PER_SECOND, beyond_calendar};
use crate::base::value::calendar::{MICROS_PER_DAY, date_of};
use crate::base::value::{Type, Value};
use crate::term::Prim;

/// The methods that read an argument give a fault if it is missing or of another type, as no checked term's is.
pub struct Call<'a> {
    pub prim: Prim,
    /// The type of the result.
    pub ty: Type,
    pub args: &'a [Value],
}

impl Call<'_> {
    #[cold]
    pub fn misapplied(&self) -> Fault {
        Fault::new(format!("{:?} cannot be applied to {}", self.prim, Value::Tuple(self.args.into())))
    }

    pub fn not_null(&self) -> impl Iterator<Item = &Value> {
        self.args.iter().filter(|arg| !arg.is_null())
    }

    pub fn value(&self, index: usize) -> Result<&Value, Fault> {
        self.args.get(index).ok_or_else(|| self.misapplied())
    }

    pub fn bool(&self, index: usize) -> Result<bool, Fault> {
        if let Value::Bool(flag) = self.value(index)? { Ok(*flag) } else { Err(self.misapplied()) }
    }

    pub fn int(&self, index: usize) -> Result<i128, Fault> {
        if let Value::Int(number) = self.value(index)? { Ok(*number) } else { Err(self.misapplied()) }
    }

    /// The nearest float to any number.
    pub fn float(&self, index: usize) -> Result<f64, Fault> {
        self.value(index)?.to_f64().ok_or_else(|| self.misapplied())
    }

    pub fn text(&self, index: usize) -> Result<&str, Fault> {
        if let Value::Text(text) = self.value(index)? { Ok(text) } else { Err(self.misapplied()) }
    }

    pub fn optional_int(&self, index: usize) -> Result<Option<i128>, Fault> {
        (index < self.args.len()).then(|| self.int(index)).transpose()
    }

    pub fn optional_text(&self, index: usize) -> Result<Option<&str>, Fault> {
        (index < self.args.len()).then(|| self.text(index)).transpose()
    }

    /// The day number of a date or a timestamp, and the microseconds into that day.
    pub fn moment(&self, index: usize) -> Result<(i32, i64), Fault> {
        match *self.value(index)? {
            Value::Date(days) => Ok((days, 0)),
            Value::Timestamp(micros) => {
                Ok((micros.div_euclid(MICROS_PER_DAY) as i32, micros.rem_euclid(MICROS_PER_DAY)))
            }
            _ => Err(self.misapplied()),
        }
    }

    pub fn date(&self, index: usize) -> Result<NaiveDate, Fault> {
        date_of(self.moment(index)?.0).ok_or_else(beyond_calendar)
    }

    pub fn second_of_day(&self, index: usize) -> Result<i64, Fault> {
        Ok(self.moment(index)?.1 / MICROS_PER_SECOND)
    }

    /// A function of floats. Arguments outside its domain are a fault, and so is an infinity from finite ones.
    pub fn of_floats<const N: usize>(
        &self,
        is_undefined: impl Fn([f64; N]) -> bool,
        compute: impl Fn([f64; N]) -> f64,
    ) -> Result<Value, Fault> {
        let mut floats = [0.0; N];
        for (index, float) in floats.iter_mut().enumerate() {
            *float = self.float(index)?;
        }
        if is_undefined(floats) {
            let shown = floats.map(|float| format!("{float:?}")).join(", ");
            return Err(Fault::new(format!("{}({shown}) is not defined", self.prim.name())));
        }
        let result = compute(floats);
        if result.is_infinite() && floats.iter().all(|float| float.is_finite()) {
            return Err(Fault::float_overflow());
        }
        Ok(Value::Float(result))
    }
}
