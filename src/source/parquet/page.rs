//! One data page, kept encoded so that only the rows that are asked for are decoded.

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::DictionaryPage;
use super::hybrid::Hybrid;
use super::io::{DecodeError, damaged};
use super::plain::Plain;
use super::stored_type::{Storage, StoredType};
use super::{Pick, delta, general};
use crate::base::column::Column;
use crate::base::value::{Type, Value};

pub struct DataPage {
    content: PageValues,
    nulls: Option<Nulls>,
}

/// The encodings that are decoded here.
#[derive(Clone, Copy, PartialEq)]
enum PageEncoding {
    Plain,
    Codes,
    Delta,
}

enum PageValues {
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
    fn from_levels(levels: Bytes, present: u32, rows: usize) -> Result<Option<Nulls>, DecodeError> {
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
        dictionary: Option<&DictionaryPage>,
    ) -> Result<DataPage, DecodeError> {
        let rows = page.num_values() as usize;
        let present = column.max_def_level();
        let encoding = match (page.encoding(), stored_type.width) {
            _ if stored_type.storage == Storage::Bool => None,
            (Encoding::PLAIN, _) => Some(PageEncoding::Plain),
            (Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY, _) => Some(PageEncoding::Codes),
            (Encoding::DELTA_BINARY_PACKED, Some(_)) | (Encoding::DELTA_LENGTH_BYTE_ARRAY, None) => {
                Some(PageEncoding::Delta)
            }
            _ => None,
        };
        let (nulls, bytes, encoding) = match encoding.zip(split(&page, present)?) {
            Some((encoding, (_, values))) if present == 0 => (None, values, encoding),
            Some((encoding, (levels, values))) => (Nulls::from_levels(levels, present as u32, rows)?, values, encoding),
            None => {
                let dictionary = dictionary.filter(|_| encoding == Some(PageEncoding::Codes));
                let decoded =
                    general::decode(column.clone(), dictionary.map(|dictionary| dictionary.page.clone()), page)?;
                let valid = decoded.levels.iter().map(|level| u8::from(*level == present)).collect();
                (Nulls::new(valid), decoded.plain.into(), PageEncoding::Plain)
            }
        };
        let count = nulls.as_ref().map_or(rows, |nulls| nulls.values);
        let short = || damaged("a page holds fewer values than it says");
        let content = match encoding {
            _ if count == 0 => PageValues::OnlyNulls(stored_type.ty),
            PageEncoding::Plain => PageValues::Plain(Plain::new(stored_type, bytes, count)?),
            PageEncoding::Codes => {
                let width = *bytes.first().ok_or_else(short)?;
                PageValues::Codes(Hybrid::new(bytes.slice(1..), width, count)?)
            }
            PageEncoding::Delta => PageValues::Plain(Plain::new(
                stored_type,
                delta::to_plain(&bytes, count, stored_type.width).ok_or_else(short)?.into(),
                count,
            )?),
        };
        Ok(DataPage { content, nulls })
    }

    pub fn read(&self, rows: Pick<'_>, dictionary: Option<&mut DictionaryPage>) -> Result<Column, DecodeError> {
        let values = |pick: Pick<'_>| match &self.content {
            PageValues::Plain(plain) => plain.column(pick),
            PageValues::Codes(codes) => {
                dictionary.ok_or_else(|| damaged("a dictionary page is missing"))?.look_up(codes.values(pick))
            }
            PageValues::OnlyNulls(ty) => Ok(Column::constant(*ty, &Value::Null, pick.len())),
        };
        match &self.nulls {
            None => values(rows),
            Some(nulls) => Ok(values(Pick::At(&rows.of(&nulls.indexes)))?.with_valid(rows.of(&nulls.valid))),
        }
    }
}

/// A page's definition levels and its values, unless the levels are in a legacy encoding.
fn split(page: &Page, present: i16) -> Result<Option<(Bytes, Bytes)>, DecodeError> {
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
