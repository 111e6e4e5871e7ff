//! A cursor over one column of one row group. Pages that hold no wanted row are never read.

use std::sync::Arc;

use parquet::column::page::PageReader;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::Pick;
use super::dictionary::Dictionary;
use super::io::{Fault, Positioned, damaged, fenced};
use super::page::DataPage;
use super::shape::Shape;
use crate::column::Column;

pub struct Chunk {
    pages: SerializedPageReader<Positioned>,
    column: ColumnDescPtr,
    shape: Shape,
    rows: usize,
    dictionary: Option<Dictionary>,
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

pub fn page_reader(
    file: &Positioned,
    chunk: &ColumnChunkMetaData,
    rows: usize,
) -> Result<SerializedPageReader<Positioned>, Fault> {
    if chunk.file_path().is_some_and(|path| !path.is_empty()) {
        return Err(damaged("its data is kept in another file"));
    }
    // Some writers say zero where they mean that there is no dictionary.
    let mended = (chunk.dictionary_page_offset() == Some(0))
        .then(|| chunk.clone().into_builder().set_dictionary_page_offset(None).build());
    fenced(|| {
        SerializedPageReader::new(Arc::new(file.clone()), mended.transpose()?.as_ref().unwrap_or(chunk), rows, None)
    })
}

impl Chunk {
    pub fn new(file: &Positioned, chunk: &ColumnChunkMetaData, shape: Shape, rows: usize) -> Result<Chunk, Fault> {
        let pages = page_reader(file, chunk, rows)?;
        Ok(Chunk {
            pages,
            column: chunk.column_descr_ptr(),
            shape,
            rows,
            dictionary: None,
            window: Vec::new(),
            next_row: 0,
        })
    }

    /// The batch of `len` rows from `start`, or those of them at `rows`, of which there is at least one.
    pub fn read(&mut self, start: usize, len: usize, rows: Option<&[u32]>) -> Result<Column, Fault> {
        let end = start + len;
        self.window.retain(|held| held.end > start);
        let needed = rows.and_then(<[u32]>::last).map_or(end, |last| start + *last as usize + 1);
        while self.next_row < needed {
            self.next_page(start)?;
        }
        let mut pieces = Vec::with_capacity(2);
        for held in self.window.iter().filter(|held| held.start < needed) {
            let (from, to) = (held.start.max(start), held.end.min(end));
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
        Ok(if pieces.len() == 1 { pieces.remove(0) } else { Column::concat(self.shape.ty, &pieces) })
    }

    /// Takes the next page, or passes over it if it ends before the row `wanted`.
    fn next_page(&mut self, wanted: usize) -> Result<(), Fault> {
        let short = || damaged("a column has fewer rows than its row group");
        if self.next_row < wanted {
            let facts = fenced(|| self.pages.peek_next_page())?.ok_or_else(short)?;
            if let Some(rows) = facts.num_levels.filter(|rows| !facts.is_dict && *rows <= wanted - self.next_row) {
                self.next_row += rows;
                return fenced(|| self.pages.skip_next_page());
            }
        }
        let page = fenced(|| self.pages.get_next_page())?.ok_or_else(short)?;
        if page.is_dictionary_page() {
            self.dictionary = Some(Dictionary::new(page, self.shape)?);
            return Ok(());
        }
        let (start, end) = (self.next_row, self.next_row + page.num_values() as usize);
        if end > self.rows {
            return Err(damaged("a column has more rows than its row group"));
        }
        self.next_row = end;
        if end > start {
            let page = DataPage::new(page, &self.column, self.shape, self.dictionary.as_ref())?;
            self.window.push(Held { start, end, page });
        }
        Ok(())
    }
}
