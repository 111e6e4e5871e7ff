//! One data page, kept encoded so that only the rows that are asked for are decoded.

use super::nulls::Nulls;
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
            Some((encoding, (levels, values))) => {
                let valid = Hybrid::new(levels, present.ilog2() as u8 + 1, rows)?.presence(present as u32)?;
                (valid.and_then(Nulls::new), values, encoding)
            }
            None => {
                let dictionary = dictionary.filter(|_| encoding == Some(PageEncoding::Codes));
                let decoded =
                    general::decode(column.clone(), dictionary.map(|dictionary| dictionary.page.clone()), page)?;
                let valid = decoded.levels.iter().map(|level| u8::from(*level == present)).collect();
                (Nulls::new(valid), decoded.plain.into(), PageEncoding::Plain)
            }
        };
        let count = nulls.as_ref().map_or(rows, Nulls::values);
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

    pub fn read(&mut self, rows: Pick<'_>, dictionary: Option<&mut DictionaryPage>) -> Result<Column, DecodeError> {
        let column = match (&mut self.content, &self.nulls) {
            (PageValues::OnlyNulls(ty), _) => return Ok(Column::constant(*ty, &Value::Null, rows.len())),
            (PageValues::Plain(plain), None) => plain.column(rows)?,
            (PageValues::Plain(plain), Some(nulls)) => plain.column(Pick::At(&nulls.indexes(rows)))?,
            (PageValues::Codes(codes), nulls) => {
                let codes = match (nulls, rows) {
                    (None, _) => codes.values(rows)?,
                    (Some(nulls), Pick::At(_)) => codes.values(Pick::At(&nulls.indexes(rows)))?,
                    (Some(nulls), Pick::Range(start, len)) => {
                        let first = nulls.rank(start);
                        nulls.spread(start, len, codes.values(Pick::Range(first, nulls.rank(start + len) - first))?)
                    }
                };
                dictionary.ok_or_else(|| damaged("a dictionary page is missing"))?.look_up(codes)?
            }
        };
        Ok(match &self.nulls {
            Some(nulls) => column.with_valid(nulls.valid(rows)),
            None => column,
        })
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
