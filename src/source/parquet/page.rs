//! One data page, kept encoded so that only the rows that are asked for are decoded.

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::Dictionary;
use super::hybrid::Hybrid;
use super::io::{Fault, damaged};
use super::plain::Plain;
use super::stored_type::{Storage, StoredType};
use super::{Pick, delta, general};
use crate::base::column::Column;
use crate::base::value::{Type, Value};

pub struct DataPage {
    content: Content,
    nulls: Option<Nulls>,
}

/// The encodings that are decoded here.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Plain,
    Codes,
    Delta,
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
    fn from_levels(levels: Bytes, present: u32, rows: usize) -> Result<Option<Nulls>, Fault> {
        let levels = Hybrid::new(levels, present.ilog2() as u8 + 1, rows)?;
        if levels.is_all(present) {
            return Ok(None);
        }
        Ok(Nulls::new(levels.values(Pick::Range(0, rows)).iter().map(|level| u8::from(*level == present)).collect()))
    }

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
        stored_type: StoredType,
        dictionary: Option<&Dictionary>,
    ) -> Result<DataPage, Fault> {
        let rows = page.num_values() as usize;
        let present = column.max_def_level();
        let layout = match (page.encoding(), stored_type.width) {
            _ if stored_type.storage == Storage::Bool => None,
            (Encoding::PLAIN, _) => Some(Layout::Plain),
            (Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY, _) => Some(Layout::Codes),
            (Encoding::DELTA_BINARY_PACKED, Some(_)) | (Encoding::DELTA_LENGTH_BYTE_ARRAY, None) => Some(Layout::Delta),
            _ => None,
        };
        let (nulls, bytes, layout) = match layout.zip(split(&page, present)?) {
            Some((layout, (_, values))) if present == 0 => (None, values, layout),
            Some((layout, (levels, values))) => (Nulls::from_levels(levels, present as u32, rows)?, values, layout),
            None => {
                let dictionary = dictionary.filter(|_| layout == Some(Layout::Codes));
                let decoded =
                    general::decode(column.clone(), dictionary.map(|dictionary| dictionary.page.clone()), page)?;
                let valid = decoded.levels.iter().map(|level| u8::from(*level == present)).collect();
                (Nulls::new(valid), decoded.plain.into(), Layout::Plain)
            }
        };
        let count = nulls.as_ref().map_or(rows, |nulls| nulls.values);
        let short = || damaged("a page holds fewer values than it says");
        let content = match layout {
            _ if count == 0 => Content::OnlyNulls(stored_type.ty),
            Layout::Plain => Content::Plain(Plain::new(stored_type, bytes, count)?),
            Layout::Codes => {
                let width = *bytes.first().ok_or_else(short)?;
                Content::Codes(Hybrid::new(bytes.slice(1..), width, count)?)
            }
            Layout::Delta => Content::Plain(Plain::new(
                stored_type,
                delta::to_plain(&bytes, count, stored_type.width).ok_or_else(short)?.into(),
                count,
            )?),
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
