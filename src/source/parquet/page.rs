//! One data page, kept encoded so that only the rows that are asked for are decoded.

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::Dictionary;
use super::hybrid::Hybrid;
use super::io::{Fault, damaged};
use super::plain::Plain;
use super::shape::{Shape, Storage};
use super::{Pick, general};
use crate::column::Column;
use crate::value::{Type, Value};

pub struct DataPage {
    content: Content,
    nulls: Option<Nulls>,
}

enum Content {
    Plain(Plain),
    Codes(Hybrid),
    OnlyNulls(Type),
}

struct Nulls {
    valid: Vec<u8>,
    /// The index of each row's value. A null row borrows a neighbour's.
    indexes: Vec<u32>,
    values: usize,
}

impl Nulls {
    fn new(valid: Vec<u8>) -> Option<Nulls> {
        memchr::memchr(0, &valid)?;
        let mut values = 0_u32;
        let index = |flag: &u8| {
            values += u32::from(*flag);
            values.saturating_sub(1)
        };
        let indexes = valid.iter().map(index).collect();
        Some(Nulls { valid, indexes, values: values as usize })
    }
}

impl DataPage {
    pub fn new(
        page: Page,
        column: &ColumnDescPtr,
        shape: Shape,
        dictionary: Option<&Dictionary>,
    ) -> Result<DataPage, Fault> {
        let (rows, present) = (page.num_values() as usize, column.max_def_level());
        let coded = matches!(page.encoding(), Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY);
        let direct = (coded || page.encoding() == Encoding::PLAIN) && shape.storage != Storage::Bool;
        let (nulls, bytes, coded) = match direct.then(|| split(&page, present)).transpose()?.flatten() {
            Some((_, values)) if present == 0 => (None, values, coded),
            Some((levels, values)) => {
                let levels = Hybrid::new(levels, present.ilog2() as u8 + 1, rows)?;
                let valid = || {
                    levels.values(Pick::Range(0, rows)).iter().map(|level| u8::from(*level == present as u32)).collect()
                };
                (if levels.is_all(present as u32) { None } else { Nulls::new(valid()) }, values, coded)
            }
            None => {
                let dictionary = dictionary.filter(|_| coded).map(|dictionary| dictionary.page.clone());
                let decoded = general::decode(column.clone(), dictionary, page)?;
                let valid = decoded.levels.iter().map(|level| u8::from(*level == present)).collect();
                (Nulls::new(valid), decoded.plain.into(), false)
            }
        };
        let content = match (nulls.as_ref().map_or(rows, |nulls| nulls.values), coded, bytes.first()) {
            (0, ..) => Content::OnlyNulls(shape.ty),
            (values, true, Some(width)) => Content::Codes(Hybrid::new(bytes.slice(1..), *width, values)?),
            (values, ..) => Content::Plain(Plain::new(shape, bytes, values)?),
        };
        Ok(DataPage { content, nulls })
    }

    pub fn read(&self, rows: Pick<'_>, dictionary: Option<&mut Dictionary>) -> Result<Column, Fault> {
        let values = |pick: Pick<'_>| match &self.content {
            Content::Plain(plain) => plain.column(pick),
            Content::Codes(codes) => {
                dictionary.ok_or_else(|| damaged("a dictionary page is missing"))?.look_up(codes.values(pick))
            }
            Content::OnlyNulls(ty) => Ok(Column::constant(*ty, &Value::Null, pick.len())),
        };
        match &self.nulls {
            None => values(rows),
            Some(nulls) => Ok(values(Pick::At(&rows.of(&nulls.indexes)))?.with_valid(rows.of(&nulls.valid))),
        }
    }
}

/// A page's definition levels and its values, unless the levels are in a legacy encoding.
fn split(page: &Page, present: i16) -> Result<Option<(Bytes, Bytes)>, Fault> {
    let bytes = page.buffer();
    let (start, len) = match page {
        Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
            (*rep_levels_byte_len as usize, *def_levels_byte_len as usize)
        }
        _ if present == 0 => (0, 0),
        Page::DataPage { def_level_encoding: Encoding::RLE, .. } => {
            (4, bytes.first_chunk().map_or(0, |len| u32::from_le_bytes(*len) as usize))
        }
        _ => return Ok(None),
    };
    if start + len > bytes.len() {
        return Err(damaged("a page is shorter than its header says"));
    }
    Ok(Some((bytes.slice(start..start + len), bytes.slice(start + len..))))
}
