//! Vectors of values: what sources deliver and the executor computes with. Cloning and slicing copy nothing.

mod buckets;
mod concat;
mod dictionary;
mod gather;
mod growing;
mod interner;
mod ints;
mod lanes;
mod width;

use std::sync::Arc;

pub use arrow_buffer::ScalarBuffer as Buffer;
pub use buckets::{Buckets, MISSING};
pub use dictionary::{Dictionary, DictionaryBuilder};
pub use gather::{are_clustered, map_fetching, prefetch, take, take_bytes, visit_slots};
pub use growing::GrowingColumn;
pub use interner::Interner;
pub(crate) use ints::each_width;
pub use ints::{Ints, Packed, widen};
pub use lanes::{combine, map, update};
pub use width::{Width, covering};

use crate::base::value::{Precise, Type, Value};

/// The most rows in one batch, chosen so that a pass's vectors stay in the second-level cache.
pub const BATCH: usize = 4096;
/// The same for a pass that decodes its rows, or drops most of them while they are still narrow.
pub const LONG_BATCH: usize = 4 * BATCH;

#[derive(Clone, Debug)]
pub struct Column {
    pub ty: Type,
    /// A null row holds an arbitrary value that is legal for the representation.
    pub values: Values,
    /// 1 where the row has a value and 0 where it is null. `None` means that no row is null.
    pub valid: Option<Buffer<u8>>,
}

#[derive(Clone, Debug)]
pub enum Values {
    /// Booleans (0 and 1), dates, timestamps, and exact numbers that fit in 64 bits.
    Ints(Ints),
    /// Exact numbers. One column's batches may mix this with `Ints`.
    Wide(Buffer<i128>),
    Floats(Buffer<f64>),
    /// Row `i` is `dictionary.get(codes[i])`. Work on a dictionary is cached by its address, so batches
    /// should share it.
    Texts {
        codes: Ints,
        dictionary: Arc<Dictionary>,
    },
    Precise(Arc<[Precise]>),
}

impl Column {
    pub fn new(ty: Type, values: Values) -> Column {
        Column { ty, values, valid: None }
    }

    pub fn ints(ty: Type, ints: Ints) -> Column {
        Column::new(ty, Values::Ints(ints))
    }

    pub fn bools(flags: Vec<u8>) -> Column {
        Column::ints(Type::Bool, Ints::from_parts(Packed::U8(flags.into()), 0, 0, 1))
    }

    pub fn floats(values: Vec<f64>) -> Column {
        Column::new(Type::Float, Values::Floats(values.into()))
    }

    /// Exact numbers, in 64 bits if they all fit.
    pub fn exact(ty: Type, units: Vec<i128>) -> Column {
        if units.iter().all(|unit| i64::try_from(*unit).is_ok()) {
            Column::ints(ty, Ints::new(units.iter().map(|unit| *unit as i64).collect()))
        } else {
            Column::new(ty, Values::Wide(units.into()))
        }
    }

    /// One row for each text of the dictionary.
    pub fn texts(dictionary: Dictionary) -> Column {
        Column::new(
            Type::Text,
            Values::Texts { codes: Ints::sequence(0, dictionary.len()), dictionary: Arc::new(dictionary) },
        )
    }

    pub fn constant(ty: Type, value: &Value, len: usize) -> Column {
        let one = Column::from_values(ty, std::slice::from_ref(value));
        let values = match one.values {
            Values::Ints(ints) => Values::Ints(Ints::constant(ints.min(), len)),
            Values::Texts { dictionary, .. } => Values::Texts { codes: Ints::constant(0, len), dictionary },
            _ => return one.take(&vec![0; len]),
        };
        Column { ty, values, valid: value.is_null().then(|| vec![0; len].into()) }
    }

    pub fn from_values(ty: Type, values: &[Value]) -> Column {
        let column = match ty {
            Type::Float => Column::floats(values.iter().map(|value| value.to_f64().unwrap_or(0.0)).collect()),
            Type::Text => {
                let mut dictionary = DictionaryBuilder::default();
                for value in values {
                    dictionary.push(if let Value::Text(text) = value { text.as_bytes() } else { b"" });
                }
                Column::texts(dictionary.finish())
            }
            Type::Precise => {
                let sum = |value: &Value| if let Value::Precise(sum) = value { **sum } else { Precise::default() };
                Column::new(ty, Values::Precise(values.iter().map(sum).collect()))
            }
            _ => {
                // Nulls repeat a real value, which keeps the bounds tight.
                let filler = values.iter().find_map(Value::units).unwrap_or(0);
                Column::exact(ty, values.iter().map(|value| value.units().unwrap_or(filler)).collect())
            }
        };
        column.with_valid(values.iter().map(|value| u8::from(!value.is_null())).collect())
    }

    /// The same values, null where `valid` is 0.
    pub fn with_valid(mut self, valid: Vec<u8>) -> Column {
        self.valid = memchr::memchr(0, &valid).map(|_| valid.into());
        self
    }

    pub fn len(&self) -> usize {
        match &self.values {
            Values::Ints(ints) | Values::Texts { codes: ints, .. } => ints.len(),
            Values::Wide(values) => values.len(),
            Values::Floats(values) => values.len(),
            Values::Precise(values) => values.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// About the memory that its rows take, if each has a text of its own unless the dictionary is tiny.
    pub fn bytes(&self) -> usize {
        let each = match &self.values {
            Values::Ints(ints) => ints.width(),
            Values::Texts { codes, dictionary } if dictionary.len() <= 256 && dictionary.len() < codes.len() => {
                codes.width()
            }
            Values::Texts { codes, dictionary } => codes.width() + dictionary.size() / dictionary.len().max(1),
            Values::Wide(_) => size_of::<i128>(),
            Values::Floats(_) => size_of::<f64>(),
            Values::Precise(_) => size_of::<Precise>(),
        };
        (each + usize::from(self.valid.is_some())) * self.len()
    }

    /// Whether some row has a number beyond 64 bits.
    pub fn has_wide_number(&self) -> bool {
        let Values::Wide(wide) = &self.values else { return false };
        wide.iter().enumerate().any(|(row, units)| !self.is_null(row) && i64::try_from(*units).is_err())
    }

    pub fn is_null(&self, row: usize) -> bool {
        self.valid.as_ref().is_some_and(|valid| valid[row] == 0)
    }

    pub fn value(&self, row: usize) -> Value {
        if self.is_null(row) {
            return Value::Null;
        }
        match &self.values {
            Values::Ints(ints) => Value::from_units(self.ty, ints.get(row).into()),
            Values::Wide(values) => Value::from_units(self.ty, values[row]),
            Values::Floats(values) => Value::Float(values[row]),
            Values::Texts { codes, dictionary } => {
                Value::text(&String::from_utf8_lossy(dictionary.get(codes.get(row) as usize)))
            }
            Values::Precise(values) => Value::Precise(Arc::new(values[row])),
        }
    }

    pub fn slice(&self, start: usize, len: usize) -> Column {
        let values = match &self.values {
            Values::Ints(ints) => Values::Ints(ints.slice(start, len)),
            Values::Wide(values) => Values::Wide(values.slice(start, len)),
            Values::Floats(values) => Values::Floats(values.slice(start, len)),
            Values::Texts { codes, dictionary } => {
                Values::Texts { codes: codes.slice(start, len), dictionary: dictionary.clone() }
            }
            Values::Precise(values) => Values::Precise(values[start..start + len].into()),
        };
        Column { ty: self.ty, values, valid: self.valid.as_ref().map(|valid| valid.slice(start, len)) }
    }

    /// The rows that a look-up found, and null where it found none.
    pub fn at(&self, found: &Column) -> Column {
        let Values::Ints(rows) = &found.values else { unreachable!("row numbers are whole") };
        if self.is_empty() {
            return Column::constant(self.ty, &Value::Null, rows.len());
        }
        let values = self.take(&rows.offsets(0));
        match (&values.valid, &found.valid) {
            (Some(own), Some(found)) => Column { valid: Some(combine(own, found, |a, b| a & b).into()), ..values },
            (None, found) => Column { valid: found.clone(), ..values },
            _ => values,
        }
    }

    /// The given rows, in the given order. No text is copied.
    pub fn take(&self, rows: &[u32]) -> Column {
        let values = match &self.values {
            Values::Ints(ints) => Values::Ints(ints.take(rows)),
            Values::Wide(values) => Values::Wide(take(values, rows).into()),
            Values::Floats(values) => Values::Floats(take(values, rows).into()),
            Values::Texts { codes, dictionary } => {
                Values::Texts { codes: codes.take(rows), dictionary: dictionary.clone() }
            }
            Values::Precise(values) => Values::Precise(take(values, rows).into()),
        };
        Column { ty: self.ty, values, valid: self.valid.as_ref().map(|valid| take_bytes(valid, rows).into()) }
    }
}
