//! A column's mapped files, seen as typed arrays. Whoever asks for rows must know them to be sound.

use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::{ArrowNativeType, Buffer as Bytes};

use super::folder::Folder;
use super::manifest::{Layout, Prefix, Section};
use crate::base::column::{BATCH, Buffer, Column, Dictionary, DictionaryBuilder, Ints, Packed, Values, take};
use crate::base::diagnostic::Diagnostic;

/// What is known of one batch of rows without reading it.
#[derive(Clone, Copy)]
pub struct Block {
    /// As in `ColumnRecord`.
    pub bounds: (i64, i64),
    pub checksum: u32,
    pub has_nulls: bool,
    pub ascending: bool,
}

impl Block {
    pub const WORDS: usize = 3;

    pub fn from_words([min, max, rest]: [i64; Block::WORDS]) -> Block {
        Block { bounds: (min, max), checksum: rest as u32, has_nulls: rest >> 32 & 1 == 1, ascending: rest >> 33 == 1 }
    }

    pub fn words(self) -> [i64; Block::WORDS] {
        let rest = i64::from(self.checksum) | i64::from(self.has_nulls) << 32 | i64::from(self.ascending) << 33;
        [self.bounds.0, self.bounds.1, rest]
    }
}

pub fn rows_of_block(block: usize, rows: usize) -> Range<usize> {
    block * BATCH..rows.min((block + 1) * BATCH)
}

pub struct Arrays {
    pub layout: Layout,
    values: Bytes,
    text: Buffer<u8>,
    valid: Option<Buffer<u8>>,
    pub dictionary: Option<Arc<Dictionary>>,
}

impl Arrays {
    pub fn map(
        folder: &Folder,
        layout: Layout,
        values: Prefix,
        [text, valid]: [Option<Prefix>; 2],
    ) -> Result<Arrays, Diagnostic> {
        let map = |prefix: Option<Prefix>| prefix.map(|prefix| folder.map(prefix).map(Buffer::from)).transpose();
        let text = map(text)?.unwrap_or_else(|| Vec::new().into());
        Ok(Arrays { layout, values: folder.map(values)?, text, valid: map(valid)?, dictionary: None })
    }

    /// `None` if the rows' offsets lead outside the text. This alone may be asked of rows that are not sound.
    pub fn checksum(&self, rows: Range<usize>) -> Option<u32> {
        let mut hasher = crc32fast::Hasher::new();
        let (width, extra) = match self.layout {
            Layout::Ints { width, .. } => (usize::from(width), 0),
            Layout::Wide => (16, 0),
            Layout::Floats => (8, 0),
            Layout::Texts => (8, 1),
        };
        hasher.update(self.values.get(rows.start * width..(rows.end + extra) * width)?);
        if self.layout == Layout::Texts {
            let offsets: &[u64] = self.values.typed_data();
            hasher.update(self.text.get(offsets[rows.start] as usize..offsets[rows.end] as usize)?);
        }
        // A block with no null keeps its checksum when a later block brings the column its first.
        if let Some(valid) = self.valid(rows).filter(|valid| valid.iter().fold(0, |odd, flag| odd | flag ^ 1) != 0) {
            hasher.update(&valid);
        }
        Some(hasher.finalize())
    }

    pub fn valid(&self, rows: Range<usize>) -> Option<Buffer<u8>> {
        self.valid.as_ref().map(|valid| valid.slice(rows.start, rows.len()))
    }

    pub fn valid_at(&self, rows: &[u32]) -> Option<Buffer<u8>> {
        self.valid.as_ref().map(|valid| take(valid, rows).into())
    }

    /// No number or text is copied. Texts with no stored dictionary come with one of just these rows.
    pub fn slice(&self, rows: Range<usize>, bounds: (i64, i64)) -> Values {
        match self.layout {
            Layout::Ints { width, base } => self.ints(self.packed(width, rows), base, bounds),
            Layout::Wide => Values::Wide(self.array(rows)),
            Layout::Floats => Values::Floats(self.array(rows)),
            Layout::Texts => {
                Column::texts(Dictionary::new(self.array(rows.start..rows.end + 1), self.text.clone())).values
            }
        }
    }

    /// Texts with no stored dictionary are copied into one of just these rows.
    pub fn take(&self, rows: &[u32], bounds: (i64, i64)) -> Values {
        match self.layout {
            Layout::Ints { width, base } => {
                self.ints(self.packed(width, 0..self.values.len() / usize::from(width)).take(rows), base, bounds)
            }
            Layout::Wide => Values::Wide(take(self.values.typed_data(), rows).into()),
            Layout::Floats => Values::Floats(take(self.values.typed_data(), rows).into()),
            Layout::Texts => {
                let offsets: &[u64] = self.values.typed_data();
                let mut dictionary = DictionaryBuilder::with_capacity(rows.len(), 0);
                for row in rows.iter().map(|row| *row as usize) {
                    dictionary.push(&self.text[offsets[row] as usize..offsets[row + 1] as usize]);
                }
                Column::texts(dictionary.finish()).values
            }
        }
    }

    fn ints(&self, packed: Packed, base: i64, (min, max): (i64, i64)) -> Values {
        let ints = Ints::from_parts(packed, base, min, max);
        match &self.dictionary {
            Some(dictionary) => Values::Texts { codes: ints, dictionary: dictionary.clone() },
            None => Values::Ints(ints),
        }
    }

    fn packed(&self, width: u8, rows: Range<usize>) -> Packed {
        match width {
            1 => Packed::U8(self.array(rows)),
            2 => Packed::U16(self.array(rows)),
            4 => Packed::U32(self.array(rows)),
            _ => Packed::I64(self.array(rows)),
        }
    }

    fn array<T: ArrowNativeType>(&self, rows: Range<usize>) -> Buffer<T> {
        Buffer::new(self.values.clone(), rows.start, rows.len())
    }
}

pub fn read_dictionary(folder: &Folder, (entries, section): (usize, Section)) -> Result<Dictionary, Diagnostic> {
    let bytes = folder.section(section)?;
    Ok(Dictionary::new(Buffer::new(bytes.clone(), 0, entries + 1), bytes.slice((entries + 1) * 8).into())
        .without_repeats())
}

pub fn dictionary_bytes(dictionary: &Dictionary) -> Vec<u8> {
    [bytemuck::cast_slice(dictionary.offsets()), dictionary.bytes()].concat()
}
