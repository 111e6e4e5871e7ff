//! What a Parquet column's bytes mean.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::schema::types::ColumnDescriptor;

use crate::base::value::{MAX_DIGITS, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// One byte each, as the general decoder leaves them.
    Bool,
    I32,
    U32,
    I64,
    U64,
    Millis,
    Nanos,
    /// Nanoseconds of the day, then a Julian day.
    Int96,
    F16,
    F32,
    F64,
    /// Two's complement with the highest byte first.
    BigEndian,
    /// The same, with more digits than an exact type may hold.
    WideDecimal {
        scale: u8,
    },
    Utf8,
    Uuid,
}

#[derive(Clone, Copy, Debug)]
pub struct StoredType {
    pub ty: Type,
    pub storage: Storage,
    /// The bytes in each value, unless each is preceded by its length.
    pub width: Option<usize>,
}

impl StoredType {
    /// The error says what the column holds instead.
    pub fn of(column: &ColumnDescriptor) -> Result<StoredType, &'static str> {
        use ConvertedType as Converted;
        if column.max_rep_level() > 0 {
            return Err("lists or maps");
        }
        let physical = column.physical_type();
        let logical = column.logical_type_ref();
        let width = match physical {
            Physical::BOOLEAN => Some(1),
            Physical::INT32 | Physical::FLOAT => Some(4),
            Physical::INT64 | Physical::DOUBLE => Some(8),
            Physical::INT96 => Some(12),
            Physical::FIXED_LEN_BYTE_ARRAY if column.type_length() > 0 => Some(column.type_length() as usize),
            Physical::FIXED_LEN_BYTE_ARRAY => return Err("raw bytes"),
            Physical::BYTE_ARRAY => None,
        };
        let (ty, storage) = match (physical, logical, column.converted_type()) {
            (Physical::BOOLEAN, ..) => (Type::Bool, Storage::Bool),
            (Physical::FLOAT, ..) => (Type::Float, Storage::F32),
            (Physical::DOUBLE, ..) => (Type::Float, Storage::F64),
            (Physical::INT96, ..) => (Type::Timestamp, Storage::Int96),
            (Physical::FIXED_LEN_BYTE_ARRAY | Physical::BYTE_ARRAY, _, Converted::DECIMAL)
                if column.type_precision() > MAX_DIGITS.into() =>
            {
                let scale = u8::try_from(column.type_scale()).map_err(|_| "decimals of more than 255 places")?;
                (Type::Decimal(scale.min(MAX_DIGITS)), Storage::WideDecimal { scale })
            }
            (_, _, Converted::DECIMAL) => {
                let scale = u8::try_from(column.type_scale()).ok().filter(|scale| *scale <= MAX_DIGITS);
                let storage = match physical {
                    Physical::INT32 => Storage::I32,
                    Physical::INT64 => Storage::I64,
                    _ => Storage::BigEndian,
                };
                (Type::Decimal(scale.ok_or("decimals of more than 38 digits")?), storage)
            }
            (_, Some(LogicalType::Time(_)), _) | (_, _, Converted::TIME_MILLIS | Converted::TIME_MICROS) => {
                return Err("times of day");
            }
            (_, _, Converted::INTERVAL) => return Err("intervals"),
            (Physical::INT32, _, Converted::DATE) => (Type::Date, Storage::I32),
            (Physical::INT32, _, Converted::UINT_32) => (Type::Int, Storage::U32),
            (Physical::INT32, ..) => (Type::Int, Storage::I32),
            (Physical::INT64, Some(LogicalType::Timestamp(timestamp)), _) => match timestamp.unit {
                TimeUnit::MILLIS => (Type::Timestamp, Storage::Millis),
                TimeUnit::MICROS => (Type::Timestamp, Storage::I64),
                TimeUnit::NANOS => (Type::Timestamp, Storage::Nanos),
            },
            (Physical::INT64, _, Converted::TIMESTAMP_MILLIS) => (Type::Timestamp, Storage::Millis),
            (Physical::INT64, _, Converted::TIMESTAMP_MICROS) => (Type::Timestamp, Storage::I64),
            (Physical::INT64, _, Converted::UINT_64) => (Type::Int, Storage::U64),
            (Physical::INT64, ..) => (Type::Int, Storage::I64),
            (_, Some(LogicalType::Uuid), _) if width == Some(16) => (Type::Text, Storage::Uuid),
            (_, Some(LogicalType::Float16), _) if width == Some(2) => (Type::Float, Storage::F16),
            (_, None | Some(LogicalType::String | LogicalType::Enum | LogicalType::Json), _) => {
                (Type::Text, Storage::Utf8)
            }
            _ => return Err("raw bytes"),
        };
        Ok(StoredType { ty, storage, width })
    }

    /// What the type's own range would lose or refuse is decoded straight to the type that is asked for.
    pub fn read_as(self, ty: Type) -> StoredType {
        match (self.storage, ty) {
            (Storage::Nanos | Storage::Int96, Type::Text) | (Storage::WideDecimal { .. }, Type::Float | Type::Text) => {
                StoredType { ty, ..self }
            }
            (Storage::WideDecimal { scale }, _) if scale <= MAX_DIGITS => {
                StoredType { storage: Storage::BigEndian, ..self }
            }
            _ => self,
        }
    }
}
