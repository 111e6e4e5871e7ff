//! Parquet, with each column's type kept.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, Int32Type, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type as Schema;

use super::{Answer, cell};
use crate::base::column::Column;
use crate::base::value::{MAX_DIGITS, Type};

const ROW_GROUP: usize = 128 * 1024;

pub fn write(answer: &Answer, out: &mut (dyn Write + Send)) -> io::Result<()> {
    write_groups(answer, out).map_err(cause)
}

fn cause(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast::<io::Error>().map_or_else(io::Error::other, |cause| *cause),
        _ => io::Error::other(error),
    }
}

fn write_groups(answer: &Answer, out: &mut (dyn Write + Send)) -> Result<()> {
    let field = |(index, (name, column)): (usize, (&str, &Column))| {
        let is_wide = answer.pieces.as_ref().map_or_else(|| column.has_wide_number(), |pieces| pieces.is_wide(index));
        field(name, column.ty, is_wide).map(Arc::new)
    };
    let fields = answer.named_columns().enumerate().map(field);
    let fields: Vec<Arc<Schema>> = fields.collect::<Result<_>>()?;
    let schema = Schema::group_type_builder("answer").with_fields(fields.clone()).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(out, schema.into(), properties.into())?;
    answer.each_piece(|len, columns| {
        for start in (0..len).step_by(ROW_GROUP) {
            let mut write_group = || {
                let mut group = file.next_row_group()?;
                for (column, field) in columns.iter().zip(&fields) {
                    let Some(mut writer) = group.next_column()? else { break };
                    write_column(
                        &column.slice(start, ROW_GROUP.min(len - start)),
                        field.get_physical_type(),
                        &mut writer,
                    )?;
                    writer.close()?;
                }
                group.close()
            };
            write_group().map_err(cause)?;
        }
        Ok(())
    })?;
    file.close().map(drop)
}

fn field(name: &str, ty: Type, is_wide: bool) -> Result<Schema> {
    let plain = |physical| Schema::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
    let marked = |physical, logical| plain(physical).with_logical_type(Some(logical));
    let builder = match ty {
        Type::Bool => plain(Physical::BOOLEAN),
        Type::Int if !is_wide => plain(Physical::INT64),
        Type::Int | Type::Decimal(_) => {
            let scale = ty.scale().into();
            let precision = MAX_DIGITS.into();
            let decimal = marked(Physical::FIXED_LEN_BYTE_ARRAY, LogicalType::decimal(scale, precision));
            decimal.with_length(16).with_precision(precision).with_scale(scale)
        }
        Type::Float | Type::Precise => plain(Physical::DOUBLE),
        Type::Text => marked(Physical::BYTE_ARRAY, LogicalType::String),
        Type::Date => marked(Physical::INT32, LogicalType::Date),
        Type::Timestamp => marked(Physical::INT64, LogicalType::timestamp(false, TimeUnit::MICROS)),
    };
    builder.build()
}

fn write_column(column: &Column, physical: Physical, writer: &mut SerializedColumnWriter) -> Result<()> {
    let units = |row| column.value(row).units().unwrap_or_default();
    match physical {
        Physical::BOOLEAN => write_values::<BoolType>(column, writer, |row| units(row) != 0),
        Physical::INT32 => write_values::<Int32Type>(column, writer, |row| units(row) as i32),
        Physical::INT64 => write_values::<Int64Type>(column, writer, |row| units(row) as i64),
        Physical::DOUBLE => {
            write_values::<DoubleType>(column, writer, |row| column.value(row).to_f64().unwrap_or_default())
        }
        Physical::BYTE_ARRAY => {
            write_values::<ByteArrayType>(column, writer, |row| cell::text(column, row).unwrap_or_default().into())
        }
        _ => write_values::<FixedLenByteArrayType>(column, writer, |row| units(row).to_be_bytes().to_vec().into()),
    }
}

fn write_values<T: DataType>(
    column: &Column,
    writer: &mut SerializedColumnWriter,
    value: impl Fn(usize) -> T::T,
) -> Result<()> {
    // Parquet marks a null with definition level 0, and stores no value for it.
    let levels: Vec<i16> = (0..column.len()).map(|row| i16::from(!column.is_null(row))).collect();
    let values: Vec<T::T> = (0..column.len()).filter(|row| !column.is_null(*row)).map(value).collect();
    writer.typed::<T>().write_batch(&values, Some(&levels), None).map(drop)
}
