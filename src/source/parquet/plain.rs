//! Values in the PLAIN encoding, from which any can be fetched without decoding the rest.

use bytes::Bytes;
use num_bigint::BigInt;

use super::io::{DecodeError, damaged};
use super::stored_type::{Storage, StoredType};
use super::{Pick, short_float};
use crate::base::column::{Buffer, Column, Dictionary, Ints, Packed, Values};
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{MAX_EXACT, Type, Value};
use crate::source::spans::dictionary_of;

pub struct Plain {
    stored_type: StoredType,
    bytes: Bytes,
    /// Where each value's length stands, and where the last value ends. Empty for values of one width.
    starts: Vec<u32>,
}

impl Plain {
    pub fn new(stored_type: StoredType, bytes: Bytes, count: usize) -> Result<Plain, DecodeError> {
        let short = || damaged("a page holds fewer values than it says");
        if count.saturating_mul(stored_type.width.unwrap_or(4)) > bytes.len() || bytes.len() > u32::MAX as usize {
            return Err(short());
        }
        let mut starts = Vec::new();
        if stored_type.width.is_none() {
            starts.resize(count + 1, 0);
            let page = &bytes[..];
            let mut at = 0;
            for next in &mut starts[1..] {
                let len = page.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(short)?;
                at += 4 + u32::from_le_bytes(*len) as usize;
                *next = at as u32;
            }
            if at > bytes.len() {
                return Err(short());
            }
        }
        Ok(Plain { stored_type, bytes, starts })
    }

    pub fn column(&self, pick: Pick<'_>) -> Result<Column, DecodeError> {
        let ty = self.stored_type.ty;
        let ints = |values: Vec<i64>| Column::ints(ty, Ints::new(values));
        Ok(match self.stored_type.storage {
            Storage::Bool => Column::bools(self.fixed(pick, |[flag]| flag)),
            Storage::I32 => {
                // Flipping the sign bit adds 2^31, which the base takes off again.
                let shifted = self.fixed(pick, |bytes| u32::from_le_bytes(bytes) ^ (1 << 31));
                Column::ints(ty, unsigned(shifted, i32::MIN.into()))
            }
            Storage::U32 => Column::ints(ty, unsigned(self.fixed(pick, u32::from_le_bytes), 0)),
            Storage::I64 => ints(self.fixed(pick, i64::from_le_bytes)),
            Storage::U64 => Column::exact(ty, self.fixed(pick, |bytes| u64::from_le_bytes(bytes).into())),
            Storage::Millis => {
                let micros = self.fixed(pick, |bytes| i64::from_le_bytes(bytes).checked_mul(1000));
                ints(micros.into_iter().collect::<Option<_>>().ok_or(DecodeError::OutOfRange)?)
            }
            Storage::Nanos => timestamps(
                ty,
                &self.fixed(pick, |bytes| {
                    let nanos = i64::from_le_bytes(bytes);
                    (Some(nanos.div_euclid(1000)), nanos.rem_euclid(1000))
                }),
            )?,
            Storage::Int96 => timestamps(ty, &self.fixed(pick, int96))?,
            Storage::F16 => Column::floats(self.fixed(pick, |bytes| short_float::half(u16::from_le_bytes(bytes)))),
            Storage::F32 => Column::floats(self.fixed(pick, |bytes| short_float::single(f32::from_le_bytes(bytes)))),
            Storage::F64 => Column::floats(self.fixed(pick, f64::from_le_bytes)),
            Storage::BigEndian => self.decimals(pick)?,
            Storage::WideDecimal { .. } if ty.is_exact() => return Err(DecodeError::TooManyDigits),
            Storage::WideDecimal { scale } => self.wide_decimals(pick, scale),
            Storage::Utf8 => Column::texts(self.texts(pick)?),
            Storage::Uuid => Column::from_values(ty, &self.fixed(pick, uuid)),
        })
    }

    /// The first `len` values, with numbers in the narrowest width that holds them.
    pub fn narrowed(&self, len: usize) -> Result<Column, DecodeError> {
        let in_place = self.stored_type.storage == Storage::I64
            && cfg!(target_endian = "little")
            && self.bytes.as_ptr().cast::<i64>().is_aligned();
        let mut column = if in_place {
            let words = Packed::I64(Buffer::new(self.bytes.clone().into(), 0, len));
            Column::ints(self.stored_type.ty, Ints::from_parts(words, 0, i64::MIN, i64::MAX).tightened())
        } else {
            self.column(Pick::Range(0, len))?
        };
        if let Values::Ints(ints) = &mut column.values {
            *ints = ints.narrowed();
        }
        Ok(column)
    }

    #[inline]
    fn fixed<const WIDTH: usize, T>(&self, pick: Pick<'_>, read: impl Fn([u8; WIDTH]) -> T) -> Vec<T> {
        let (values, _) = self.bytes.as_chunks::<WIDTH>();
        match pick {
            Pick::Range(start, len) => values[start..start + len].iter().map(|value| read(*value)).collect(),
            Pick::At(indexes) => indexes.iter().map(|index| read(values[*index as usize])).collect(),
        }
    }

    #[inline]
    fn value(&self, index: usize) -> &[u8] {
        match self.stored_type.width {
            Some(width) => &self.bytes[index * width..][..width],
            None => &self.bytes[self.starts[index] as usize + 4..self.starts[index + 1] as usize],
        }
    }

    fn decimals(&self, pick: Pick<'_>) -> Result<Column, DecodeError> {
        let ty = self.stored_type.ty;
        match self.stored_type.width {
            Some(width @ ..=8) => {
                let mut units = Vec::with_capacity(pick.len());
                pick.for_each(|index| {
                    units.push(match self.bytes[index * width..].first_chunk() {
                        Some(word) => i64::from_be_bytes(*word) >> (64 - 8 * width),
                        None => big_endian(self.value(index)).unwrap_or(0) as i64,
                    });
                });
                Ok(Column::ints(ty, Ints::new(units)))
            }
            _ => {
                let mut units = Vec::with_capacity(pick.len());
                pick.for_each(|index| units.extend(big_endian(self.value(index))));
                (units.len() == pick.len()).then(|| Column::exact(ty, units)).ok_or(DecodeError::TooManyDigits)
            }
        }
    }

    /// As the nearest floats, or as texts with every digit.
    fn wide_decimals(&self, pick: Pick<'_>, scale: u8) -> Column {
        let mut values = Vec::with_capacity(pick.len());
        pick.for_each(|index| {
            let units = BigInt::from_signed_bytes_be(self.value(index));
            let sign = if units < BigInt::ZERO { "-" } else { "" };
            let digits = format!("{:0>1$}", units.magnitude().to_string(), usize::from(scale) + 1);
            let (whole, fraction) = digits.split_at(digits.len() - usize::from(scale));
            let text = format!("{sign}{whole}{}{fraction}", if scale > 0 { "." } else { "" });
            values.push(match self.stored_type.ty {
                Type::Float => Value::Float(text.parse().expect("these are digits")),
                _ => Value::text(&text),
            });
        });
        Column::from_values(self.stored_type.ty, &values)
    }

    fn texts(&self, pick: Pick<'_>) -> Result<Dictionary, DecodeError> {
        let starts = &self.starts[..];
        let dictionary = match (pick, self.stored_type.width) {
            (Pick::Range(start, len), None) => dictionary_of(
                &self.bytes,
                starts[start..=start + len].windows(2).map(|ends| ends[0] as usize + 4..ends[1] as usize),
            ),
            (Pick::At(indexes), None) => dictionary_of(
                &self.bytes,
                indexes.iter().map(|index| starts[*index as usize] as usize + 4..starts[*index as usize + 1] as usize),
            ),
            (_, Some(width)) => {
                let mut spans = Vec::with_capacity(pick.len());
                pick.for_each(|index| spans.push(index * width..(index + 1) * width));
                dictionary_of(&self.bytes, spans.into_iter())
            }
        };
        let whole = |text: &str| dictionary.offsets().iter().all(|offset| text.is_char_boundary(*offset as usize));
        let valid = dictionary.bytes().is_ascii() || simdutf8::basic::from_utf8(dictionary.bytes()).is_ok_and(whole);
        valid.then_some(dictionary).ok_or(DecodeError::NotUtf8)
    }
}

fn unsigned(values: Vec<u32>, base: i64) -> Ints {
    Ints::from_parts(Packed::U32(values.into()), base, base, base + i64::from(u32::MAX)).tightened()
}

/// `None` beyond 38 digits.
pub fn big_endian(bytes: &[u8]) -> Option<i128> {
    let sign = bytes.first().map_or(0, |first| i128::from(*first as i8 >> 7));
    let (padding, digits) = bytes.split_at(bytes.len().saturating_sub(16));
    let units = match digits.try_into() {
        Ok(digits) => i128::from_be_bytes(digits),
        Err(_) => digits.iter().fold(sign, |units, byte| units << 8 | i128::from(*byte)),
    };
    let fits = padding.iter().all(|byte| *byte == sign as u8) && units >> 127 == sign;
    (fits && units.unsigned_abs() <= MAX_EXACT as u128).then_some(units)
}

/// Microseconds, if they fit, and the nanoseconds beyond them.
type Instant = (Option<i64>, i64);

fn int96(bytes: [u8; 12]) -> Instant {
    const JULIAN_1970: i64 = 2_440_588;
    let [time @ .., a, b, c, d] = bytes;
    let nanos = i64::from_le_bytes(time);
    let days = i64::from(i32::from_le_bytes([a, b, c, d])) - JULIAN_1970;
    (
        days.checked_mul(MICROS_PER_DAY).and_then(|micros| micros.checked_add(nanos.div_euclid(1000))),
        nanos.rem_euclid(1000),
    )
}

fn timestamps(ty: Type, instants: &[Instant]) -> Result<Column, DecodeError> {
    let text = |(micros, nanos): &Instant| {
        let micros = micros.unwrap_or(0);
        let fraction = micros.rem_euclid(1_000_000);
        format!("{}.{fraction:06}{nanos:03}", Value::Timestamp(micros.saturating_sub(fraction)))
    };
    let micros = instants.iter().map(|instant| instant.0).collect::<Option<Vec<_>>>().ok_or(DecodeError::OutOfRange)?;
    if ty == Type::Text {
        return Ok(Column::from_values(
            ty,
            &instants.iter().map(|instant| Value::text(&text(instant))).collect::<Vec<_>>(),
        ));
    }
    match instants.iter().find(|instant| instant.1 != 0) {
        Some(instant) => Err(DecodeError::Nanoseconds(text(instant))),
        None => Ok(Column::ints(ty, Ints::new(micros))),
    }
}

fn uuid(bytes: [u8; 16]) -> Value {
    let hex = format!("{:032x}", u128::from_be_bytes(bytes));
    Value::text(&[&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"))
}
