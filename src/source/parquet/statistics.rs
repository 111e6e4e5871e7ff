//! What a footer says about a column's values.

use std::io::Read;

use parquet::basic::{ColumnOrder, Encoding};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::reader::ChunkReader;
use parquet::file::statistics::Statistics as Stored;

use super::file::ParquetFile;
use super::plain::big_endian;
use super::stored_type::Storage;
use super::{Place, short_float};
use crate::base::value::{Type, Value};
use crate::source::Statistics;
use crate::source::sample::population;

/// Writers, each with the first version that orders unsigned numbers and bytes as the format says. Earlier ones
/// compared them as signed bytes, or the bytes of a decimal one by one (PARQUET-251, PARQUET-686, PARQUET-1655).
const MENDED_IN: [(&str, [u32; 2]); 4] =
    [("parquet-mr", [1, 10]), ("parquet-cpp", [4, 0]), ("parquet-cpp-arrow", [4, 0]), ("parquet-rs", [20, 0])];

/// `created_by` is like `parquet-mr version 1.8.1 (build 4aba4da)`.
fn orders_bytes_rightly(created_by: &str) -> bool {
    let mut words = created_by.split_whitespace();
    let Some(writer) = words.next() else { return false };
    let Some((_, mended)) = MENDED_IN.iter().find(|(known, _)| *known == writer) else { return true };
    let version = words.nth(1).unwrap_or_default().split(['.', '-']).map_while(|number| number.parse::<u32>().ok());
    version.ge(*mended)
}

/// The least and the greatest value of a chunk, if the writer recorded them in a way that can be trusted.
pub fn range(&(file, column, stored_type): &Place<'_>, group: &RowGroupMetaData) -> Option<(Value, Value)> {
    let leaf = file.leaves[column];
    let stored = group.column(leaf).statistics()?;
    let is_order_doubtful = || {
        let facts = file.footer.file_metadata();
        let order = facts.column_orders().and_then(|orders| orders.get(leaf));
        stored.is_min_max_deprecated()
            || !matches!(order, Some(ColumnOrder::TYPE_DEFINED_ORDER(_)))
            || !facts.created_by().is_some_and(orders_bytes_rightly)
    };
    let value = |bytes: &[u8]| {
        let units: i128 = match (stored_type.storage, stored) {
            (Storage::I32, Stored::Int32(_)) => i32::from_le_bytes(bytes.try_into().ok()?).into(),
            (Storage::I64, Stored::Int64(_)) => i64::from_le_bytes(bytes.try_into().ok()?).into(),
            (Storage::Millis, _) => i64::from_le_bytes(bytes.try_into().ok()?).checked_mul(1000)?.into(),
            (Storage::Nanos, _) if stored_type.ty == Type::Timestamp => {
                i64::from_le_bytes(bytes.try_into().ok()?).div_euclid(1000).into()
            }
            (Storage::F64, _) => return Some(Value::Float(f64::from_le_bytes(bytes.try_into().ok()?))),
            (Storage::F32, _) => {
                return Some(Value::Float(short_float::single(f32::from_le_bytes(bytes.try_into().ok()?))));
            }
            _ if is_order_doubtful() => return None,
            (Storage::U32, _) => u32::from_le_bytes(bytes.try_into().ok()?).into(),
            (Storage::U64, _) => u64::from_le_bytes(bytes.try_into().ok()?).into(),
            (Storage::BigEndian, _) if stored_type.width == Some(bytes.len()) => big_endian(bytes)?,
            (Storage::Utf8, _) => return Some(Value::text(&String::from_utf8_lossy(bytes))),
            _ => return None,
        };
        Some(Value::from_units(stored_type.ty, units))
    };
    Some((value(stored.min_bytes_opt()?)?, value(stored.max_bytes_opt()?)?)).filter(|(min, max)| min <= max)
}

pub fn estimate(places: &[Place<'_>], ty: Type) -> Statistics {
    let chunks = || {
        let groups =
            places.iter().flat_map(|place| place.0.footer.row_groups().iter().map(move |group| (place, group)));
        groups
            .filter(|(_, group)| group.num_rows() > 0)
            .map(|(place, group)| (place, group.column(place.0.leaves[place.1]), group))
    };
    let Some(((file, ..), first, _)) = chunks().next() else { return Statistics::default() };
    let rows: f64 = chunks().map(|(_, chunk, _)| chunk.num_values() as f64).sum();
    let ranges: Option<Vec<_>> =
        chunks().map(|(place, _, group)| range(place, group).filter(|_| place.2.ty == ty)).collect();
    let ranges = ranges.unwrap_or_default();
    let min = ranges.iter().map(|range| &range.0).min();
    let max = ranges.iter().map(|range| &range.1).max();
    let sorted = ranges.len() > 1 && min < max && ranges.windows(2).all(|pair| pair[0].1 <= pair[1].0);

    let drawn = first.num_values() as f64;
    let seen = first.statistics().and_then(Stored::distinct_count_opt).or_else(|| dictionary_len(file, first));
    let mut distinct = match seen.map(|seen| seen as f64) {
        Some(seen) if sorted || drawn == rows => seen * rows / drawn,
        Some(seen) => {
            let population = population(drawn, seen).min(rows * rows);
            -population * (-rows / population).exp_m1()
        }
        None if ty == Type::Bool => 2.0,
        None => rows,
    };
    if let (Some(min), Some(max)) = (min.and_then(Value::units), max.and_then(Value::units)) {
        distinct = distinct.min(max.abs_diff(min) as f64 + 1.0);
    }
    Statistics { distinct: Some(distinct.min(rows).round() as u64), min: min.cloned(), max: max.cloned(), sorted }
}

/// The entries of a chunk's dictionary, unless the writer gave up on it part of the way.
fn dictionary_len(file: &ParquetFile, chunk: &ColumnChunkMetaData) -> Option<u64> {
    if chunk.page_encoding_stats_mask().is_some_and(|encodings| encodings.is_set(Encoding::PLAIN)) {
        return None;
    }
    let offset = u64::try_from(chunk.dictionary_page_offset()?).ok().filter(|offset| *offset > 0)?;
    let mut header = [0; 40];
    file.reader().ok()?.get_read(offset).ok()?.read_exact(&mut header).ok()?;
    super::thrift::dictionary_len(&header)
}
