//! Some rows, of which any stretch can be read back.

use std::ops::Range;
use std::sync::Arc;

use super::file::SpillFile;
use crate::base::column::{Column, Dictionary, Ints, Packed, Values, each_width};
use crate::base::diagnostic::Diagnostic;
use crate::base::value::{Precise, Type};
use crate::exec::guard::Guard;

/// A dictionary of up to this many bytes stays in memory, and only the codes go to disk.
const SMALL_DICTIONARY: usize = 32 << 10;

#[derive(Debug)]
pub struct Block {
    len: usize,
    bytes: usize,
    place: Place,
}

#[derive(Debug)]
enum Place {
    Memory(Vec<Column>),
    Disk(Arc<SpillFile>, Vec<Written>),
}

/// A column in the file. Each `u64` is where one of its arrays starts.
#[derive(Debug)]
struct Written {
    ty: Type,
    values: WrittenValues,
    valid: Option<u64>,
}

#[derive(Debug)]
enum WrittenValues {
    Ints(WrittenInts),
    Wide(u64),
    Floats(u64),
    Precise(u64),
    Codes(WrittenInts, Arc<Dictionary>),
    Texts { offsets: u64, bytes: u64 },
}

#[derive(Debug)]
struct WrittenInts {
    /// A constant is not written.
    at: u64,
    width: usize,
    base: i64,
    bounds: (i64, i64),
}

impl Block {
    /// These rows of the columns, in this order.
    pub fn new(columns: Vec<Column>, rows: &[u32]) -> Block {
        let in_order = rows.is_sorted();
        let arrange = |column: Column| {
            let has_own = has_own_dictionary(&column);
            let column = if in_order { column } else { column.take(rows) };
            if has_own { column.with_own_texts() } else { column }
        };
        let columns: Vec<Column> = columns.into_iter().map(arrange).collect();
        Block { len: rows.len(), bytes: columns.iter().map(Column::bytes).sum(), place: Place::Memory(columns) }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// About the memory that its rows take when they are read.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn spill(&mut self, guard: &Guard) -> Result<(), Diagnostic> {
        if let Place::Memory(columns) = &self.place {
            let file = guard.spill.current()?;
            let written = columns.iter().map(|column| Written::new(&file, column)).collect::<Result<_, _>>()?;
            self.place = Place::Disk(file, written);
        }
        Ok(())
    }

    pub fn read(&self, rows: Range<usize>) -> Result<Vec<Column>, Diagnostic> {
        match &self.place {
            Place::Memory(columns) => Ok(columns.iter().map(|column| column.slice(rows.start, rows.len())).collect()),
            Place::Disk(file, columns) => {
                columns.iter().map(|column| column.read(file, rows.start, rows.len())).collect()
            }
        }
    }
}

/// Whether a column alone keeps a large dictionary in memory. That of a linked table stays there in any case.
fn has_own_dictionary(column: &Column) -> bool {
    let Values::Texts { codes, dictionary } = &column.values else { return false };
    dictionary.size() > SMALL_DICTIONARY && (Arc::strong_count(dictionary) == 1 || dictionary.len() == codes.len())
}

impl Written {
    fn new(file: &SpillFile, column: &Column) -> Result<Written, Diagnostic> {
        let values = match &column.values {
            Values::Ints(ints) => WrittenValues::Ints(WrittenInts::new(file, ints)?),
            Values::Wide(values) => WrittenValues::Wide(file.append(values)?),
            Values::Floats(values) => WrittenValues::Floats(file.append(values)?),
            Values::Precise(sums) => {
                WrittenValues::Precise(file.append(&Vec::from_iter(sums.iter().map(|sum| sum.to_words())))?)
            }
            Values::Texts { codes, dictionary } if codes.offsets(0).iter().copied().eq(0..dictionary.len() as u32) => {
                let used = &dictionary.bytes()[..dictionary.offsets()[dictionary.len()] as usize];
                WrittenValues::Texts { offsets: file.append(dictionary.offsets())?, bytes: file.append(used)? }
            }
            Values::Texts { codes, dictionary } => {
                WrittenValues::Codes(WrittenInts::new(file, codes)?, dictionary.clone())
            }
        };
        Ok(Written { ty: column.ty, values, valid: column.valid.as_ref().map(|valid| file.append(valid)).transpose()? })
    }

    fn read(&self, file: &SpillFile, start: usize, len: usize) -> Result<Column, Diagnostic> {
        let values = match &self.values {
            WrittenValues::Ints(ints) => Values::Ints(ints.read(file, start, len)?),
            WrittenValues::Wide(at) => Values::Wide(file.read(*at, start, len)?.into()),
            WrittenValues::Floats(at) => Values::Floats(file.read(*at, start, len)?.into()),
            WrittenValues::Precise(at) => {
                Values::Precise(file.read(*at, start, len)?.into_iter().map(Precise::from_words).collect())
            }
            WrittenValues::Codes(codes, dictionary) => {
                Values::Texts { codes: codes.read(file, start, len)?, dictionary: dictionary.clone() }
            }
            WrittenValues::Texts { offsets, bytes } => {
                let mut offsets: Vec<u64> = file.read(*offsets, start, len + 1)?;
                let first = offsets[0];
                offsets.iter_mut().for_each(|offset| *offset -= first);
                let bytes: Vec<u8> = file.read(*bytes, first as usize, offsets[len] as usize)?;
                Column::texts(Dictionary::new(offsets.into(), bytes.into())).values
            }
        };
        let valid = self.valid.map(|at| file.read(at, start, len)).transpose()?;
        Ok(Column { ty: self.ty, values, valid: valid.map(Into::into) })
    }
}

impl WrittenInts {
    fn new(file: &SpillFile, ints: &Ints) -> Result<WrittenInts, Diagnostic> {
        let at =
            if ints.as_constant().is_some() { 0 } else { each_width!(ints.packed(), |values| file.append(values)?) };
        Ok(WrittenInts { at, width: ints.width(), base: ints.base(), bounds: (ints.min(), ints.max()) })
    }

    fn read(&self, file: &SpillFile, start: usize, len: usize) -> Result<Ints, Diagnostic> {
        let (min, max) = self.bounds;
        let packed = match self.width {
            _ if min == max => return Ok(Ints::constant(min, len)),
            1 => Packed::U8(file.read(self.at, start, len)?.into()),
            2 => Packed::U16(file.read(self.at, start, len)?.into()),
            4 => Packed::U32(file.read(self.at, start, len)?.into()),
            _ => Packed::I64(file.read(self.at, start, len)?.into()),
        };
        Ok(Ints::from_parts(packed, self.base, min, max))
    }
}
