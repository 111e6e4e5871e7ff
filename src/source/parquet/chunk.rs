//! A cursor over one column of one row group. Pages that hold no wanted row are never read.

use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::DictionaryPage;
use super::io::{DecodeError, PositionedFile, catch_panics, damaged};
use super::page::DataPage;
use super::stored_type::StoredType;
use super::{Pick, snappy};
use crate::base::column::{Column, DictionaryBuilder, Values};
use crate::base::value::Type;

pub struct ColumnChunk {
    pages: SerializedPageReader<PositionedFile>,
    column: ColumnDescPtr,
    stored_type: StoredType,
    is_snappy: bool,
    rows: usize,
    dictionary: Option<DictionaryPage>,
    /// The pages that overlap the current batch, which may be read again for other rows.
    window: Vec<Held>,
    /// The first row of the page that `pages` gives next.
    next_row: usize,
}

struct Held {
    start: usize,
    end: usize,
    page: DataPage,
}

/// Pages in Snappy are left compressed.
fn page_reader(
    file: &PositionedFile,
    chunk: &ColumnChunkMetaData,
    rows: usize,
) -> Result<SerializedPageReader<PositionedFile>, DecodeError> {
    if chunk.file_path().is_some_and(|path| !path.is_empty()) {
        return Err(damaged("its data is kept in another file"));
    }
    let compression = match chunk.compression() {
        Compression::SNAPPY => Compression::UNCOMPRESSED,
        codec => codec,
    };
    let chunk = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
        .set_compression(compression)
        .set_total_compressed_size(chunk.compressed_size())
        .set_data_page_offset(chunk.data_page_offset())
        // Some writers say zero where they mean that there is no dictionary.
        .set_dictionary_page_offset(chunk.dictionary_page_offset().filter(|offset| *offset != 0));
    catch_panics(|| {
        let chunk = chunk.build()?;
        SerializedPageReader::new(Arc::new(file.for_chunk(chunk.byte_range())?), &chunk, rows, None)
    })
}

fn decompress(page: &mut Page, stored_type: StoredType) -> Result<(), DecodeError> {
    let holds_words = stored_type.width == Some(8) && (page.is_dictionary_page() || page.encoding() == Encoding::PLAIN);
    let (bytes, kept) = match page {
        Page::DataPageV2 { is_compressed: false, .. } => return Ok(()),
        Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
            (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
        }
        Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
    };
    *bytes = snappy::decompress(bytes, kept, holds_words).ok_or_else(|| damaged("a page does not decompress"))?;
    Ok(())
}

/// Texts from different pages are just laid end to end: looking for repeats among them would cost more than it saves.
fn joined(ty: Type, pieces: &[Column]) -> Column {
    let texts = |piece: &'_ Column| {
        if let Values::Texts { codes, dictionary } = &piece.values {
            Some((codes.clone(), dictionary.clone()))
        } else {
            None
        }
    };
    let texts: Vec<_> = pieces.iter().filter_map(texts).collect();
    if texts.windows(2).all(|pair| Arc::ptr_eq(&pair[0].1, &pair[1].1)) {
        return Column::concat(ty, pieces);
    }
    let mut all = DictionaryBuilder::default();
    for (codes, dictionary) in &texts {
        let codes = codes.offsets(0);
        if codes.iter().copied().eq(0..dictionary.len() as u32) {
            all.append(dictionary);
        } else {
            for code in codes.iter() {
                all.push(dictionary.get(*code as usize));
            }
        }
    }
    let valid = |piece: &Column| piece.valid.as_ref().map_or_else(|| vec![1; piece.len()], |valid| valid.to_vec());
    Column::texts(all.finish()).with_valid(pieces.iter().map(valid).collect::<Vec<_>>().concat())
}

impl ColumnChunk {
    pub fn new(
        file: &PositionedFile,
        chunk: &ColumnChunkMetaData,
        stored_type: StoredType,
        rows: usize,
    ) -> Result<ColumnChunk, DecodeError> {
        let pages = page_reader(file, chunk, rows)?;
        Ok(ColumnChunk {
            pages,
            column: chunk.column_descr_ptr(),
            stored_type,
            is_snappy: chunk.compression() == Compression::SNAPPY,
            rows,
            dictionary: None,
            window: Vec::new(),
            next_row: 0,
        })
    }

    /// The batch of `len` rows from `start`, or those of them at `rows`, of which there is at least one.
    pub fn read(&mut self, start: usize, len: usize, rows: Option<&[u32]>) -> Result<Column, DecodeError> {
        let end = start + len;
        self.window.retain(|held| held.end > start);
        let needed = rows.and_then(<[u32]>::last).map_or(end, |last| start + *last as usize + 1);
        while self.next_row < needed {
            self.next_page(start)?;
        }
        let mut pieces = Vec::with_capacity(2);
        for held in self.window.iter_mut().filter(|held| held.start < needed) {
            let from = held.start.max(start);
            let to = held.end.min(end);
            let in_page: Vec<u32>;
            let pick = match rows {
                None => Pick::Range(from - held.start, to - from),
                Some(rows) => {
                    let before = |bound: usize| rows.partition_point(|row| start + (*row as usize) < bound);
                    let shift = start.wrapping_sub(held.start) as u32;
                    in_page = rows[before(from)..before(to)].iter().map(|row| row.wrapping_add(shift)).collect();
                    Pick::At(&in_page)
                }
            };
            if pick.len() > 0 {
                pieces.push(held.page.read(pick, self.dictionary.as_mut())?);
            }
        }
        Ok(if pieces.len() == 1 { pieces.remove(0) } else { joined(self.stored_type.ty, &pieces) })
    }

    /// Takes the next page, or passes over it if it ends before the row `wanted`.
    fn next_page(&mut self, wanted: usize) -> Result<(), DecodeError> {
        let short = || damaged("a column has fewer rows than its row group");
        if self.next_row < wanted {
            let facts = catch_panics(|| self.pages.peek_next_page())?.ok_or_else(short)?;
            if let Some(rows) = facts.num_levels.filter(|rows| !facts.is_dict && *rows <= wanted - self.next_row) {
                self.next_row += rows;
                return catch_panics(|| self.pages.skip_next_page());
            }
        }
        let mut page = catch_panics(|| self.pages.get_next_page())?.ok_or_else(short)?;
        if self.is_snappy {
            decompress(&mut page, self.stored_type)?;
        }
        if page.is_dictionary_page() {
            self.dictionary = Some(DictionaryPage::new(page, self.stored_type)?);
            return Ok(());
        }
        let start = self.next_row;
        let end = self.next_row + page.num_values() as usize;
        if end > self.rows {
            return Err(damaged("a column has more rows than its row group"));
        }
        self.next_row = end;
        if end > start {
            let page = DataPage::new(page, &self.column, self.stored_type, self.dictionary.as_ref())?;
            self.window.push(Held { start, end, page });
        }
        Ok(())
    }
}
