//! A column chunk's dictionary.

use parquet::column::page::Page;

use super::Pick;
use super::io::{DecodeError, damaged};
use super::plain::Plain;
use super::stored_type::StoredType;
use crate::base::column::{Column, Ints, Packed, Values, each_width};
use crate::base::value::Type;

pub struct DictionaryPage {
    pub page: Page,
    plain: Plain,
    len: usize,
    ty: Type,
    decoded: Option<Column>,
}

/// Decoding all the entries pays unless the rows that are read are this many times fewer.
const FEW: usize = 64;

impl DictionaryPage {
    pub fn new(page: Page, stored_type: StoredType) -> Result<DictionaryPage, DecodeError> {
        let len = page.num_values() as usize;
        Ok(DictionaryPage {
            plain: Plain::new(stored_type, page.buffer().clone(), len)?,
            page,
            len,
            ty: stored_type.ty,
            decoded: None,
        })
    }

    pub fn look_up(&mut self, codes: Vec<u32>) -> Result<Column, DecodeError> {
        let highest = highest(&codes);
        if highest.code >= self.len {
            return Err(damaged("a code lies beyond its dictionary"));
        }
        let decoded = match &self.decoded {
            Some(decoded) => decoded,
            None if codes.len() * FEW < self.len => return self.plain.column(Pick::At(&codes)),
            None => self.decoded.insert(self.plain.narrowed(self.len)?),
        };
        let values = match &decoded.values {
            Values::Texts { dictionary, .. } => {
                let codes = Ints::from_parts(Packed::U32(codes.into()), 0, 0, self.len as i64 - 1);
                Values::Texts { codes, dictionary: dictionary.clone() }
            }
            Values::Ints(ints) if ints.as_constant().is_none() => {
                let packed = each_width!(ints.packed(), |entries, wrap| wrap(gather(entries, highest).into()));
                Values::Ints(Ints::from_parts(packed, ints.base(), ints.min(), ints.max()))
            }
            Values::Floats(entries) => Values::Floats(gather(entries, highest).into()),
            _ => return Ok(decoded.take(&codes)),
        };
        Ok(Column::new(self.ty, values))
    }
}

/// Some codes and the highest of them. Only [`highest`] makes one.
#[derive(Clone, Copy)]
struct Highest<'a> {
    codes: &'a [u32],
    code: usize,
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn highest(codes: &[u32]) -> Highest<'_> {
    let mut highest = 0;
    for code in codes {
        highest = highest.max(*code);
    }
    Highest { codes, code: highest as usize }
}

fn gather<T: Copy>(entries: &[T], highest: Highest) -> Vec<T> {
    assert!(highest.code < entries.len());
    // SAFETY: no code is above the highest.
    highest.codes.iter().map(|code| unsafe { *entries.get_unchecked(*code as usize) }).collect()
}
