//! A column chunk's dictionary.

use parquet::column::page::Page;

use super::Pick;
use super::io::{Fault, damaged};
use super::plain::Plain;
use super::shape::Shape;
use crate::column::{Column, Ints, Packed, Values};
use crate::value::Type;

pub struct Dictionary {
    pub page: Page,
    plain: Plain,
    len: usize,
    ty: Type,
    decoded: Option<Column>,
}

/// Decoding all the entries pays unless the rows that are read are this many times fewer.
const FEW: usize = 64;

impl Dictionary {
    pub fn new(page: Page, shape: Shape) -> Result<Dictionary, Fault> {
        let len = page.num_values() as usize;
        Ok(Dictionary { plain: Plain::new(shape, page.buffer().clone(), len)?, page, len, ty: shape.ty, decoded: None })
    }

    pub fn look_up(&mut self, codes: Vec<u32>) -> Result<Column, Fault> {
        if highest(&codes) as usize >= self.len {
            return Err(damaged("a code lies beyond its dictionary"));
        }
        let decoded = match &self.decoded {
            Some(decoded) => decoded,
            None if codes.len() * FEW < self.len => return self.plain.column(Pick::At(&codes)),
            None => {
                let mut decoded = self.plain.column(Pick::Range(0, self.len))?;
                if let Values::Ints(ints) = &mut decoded.values {
                    *ints = ints.narrowed();
                }
                self.decoded.insert(decoded)
            }
        };
        let Values::Texts { pool, .. } = &decoded.values else { return Ok(decoded.take(&codes)) };
        let codes = Ints::from_parts(Packed::U32(codes.into()), 0, 0, self.len as i64 - 1);
        Ok(Column::new(self.ty, Values::Texts { codes, pool: pool.clone() }))
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn highest(codes: &[u32]) -> u32 {
    codes.iter().fold(0, |highest, code| highest.max(*code))
}
