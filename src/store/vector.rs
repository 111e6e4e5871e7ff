//! A stored column as the executor reads it. Its files are mapped when first needed, and each block is checked
//! when first touched, which also brings it into the cache for the work that follows.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use multiversion::multiversion;

use super::arrays::{Arrays, Block, read_dictionary, rows_of_block};
use super::folder::Folder;
use super::manifest::{ColumnRecord, Layout};
use crate::base::column::{BATCH, Buffer, Column, Dictionary, Ints, Packed, Values};
use crate::base::diagnostic::Diagnostic;
use crate::base::value::Type;
use crate::exec::{Error, Vector};

/// Checking whole stretches beats looking at each row when it has this many rows to ask for in each block.
const ROWS_PER_BLOCK: usize = 4;

pub struct StoredColumn {
    folder: Arc<Folder>,
    pub record: ColumnRecord,
    opened: OnceLock<Result<Opened, Diagnostic>>,
}

struct Opened {
    arrays: Arrays,
    blocks: Buffer<i64>,
    sound: Vec<AtomicBool>,
    unchecked: AtomicUsize,
    /// Of a text column with no stored dictionary: how many rows have been copied out, and the texts of all rows.
    copied: AtomicUsize,
    whole: OnceLock<Arc<Dictionary>>,
}

impl Opened {
    fn block(&self, number: usize) -> Block {
        Block::from_words(self.blocks.as_chunks().0[number])
    }

    /// The bounds of some blocks, and whether any has a null.
    fn summary(&self, blocks: Range<usize>) -> ((i64, i64), bool) {
        let each = blocks.map(|number| self.block(number)).map(|block| (block.bounds, block.has_nulls));
        each.reduce(|(a, some), (b, more)| ((a.0.min(b.0), a.1.max(b.1)), some || more)).unwrap_or_default()
    }
}

impl StoredColumn {
    pub fn new(folder: &Arc<Folder>, record: &ColumnRecord) -> StoredColumn {
        StoredColumn { folder: folder.clone(), record: record.clone(), opened: OnceLock::new() }
    }

    pub fn whole(&self) -> Result<Column, Error> {
        self.slice(0, self.record.rows)
    }

    pub fn verify(&self) -> Result<(), Error> {
        self.verify_rows(0..self.record.rows)
    }

    pub fn verify_rows(&self, rows: Range<usize>) -> Result<(), Error> {
        self.check(self.open()?, blocks_of(&rows))
    }

    /// The records of its blocks.
    pub fn blocks(&self) -> Result<Vec<Block>, Error> {
        Ok(self.open()?.blocks.as_chunks().0.iter().copied().map(Block::from_words).collect())
    }

    fn open(&self) -> Result<&Opened, Error> {
        let open = || {
            let folder = &*self.folder;
            let record = &self.record;
            let mut arrays = Arrays::map(folder, record.layout, record.values, [record.text, record.valid])?;
            arrays.dictionary = record.dictionary.map(|at| read_dictionary(folder, at).map(Arc::new)).transpose()?;
            let count = record.rows.div_ceil(BATCH);
            Ok(Opened {
                arrays,
                blocks: folder.section(record.blocks)?.into(),
                sound: (0..count).map(|_| AtomicBool::new(false)).collect(),
                unchecked: AtomicUsize::new(count),
                copied: AtomicUsize::new(0),
                whole: OnceLock::new(),
            })
        };
        self.opened.get_or_init(open).as_ref().map_err(|error| Error::Data(error.clone()))
    }

    fn check(&self, opened: &Opened, blocks: impl Iterator<Item = usize>) -> Result<(), Error> {
        if opened.unchecked.load(Relaxed) == 0 {
            return Ok(());
        }
        let sound = &opened.sound[..];
        blocks.filter(|block| !sound[*block].load(Relaxed)).try_for_each(|block| self.check_block(opened, block))
    }

    #[inline(never)]
    fn check_block(&self, opened: &Opened, block: usize) -> Result<(), Error> {
        let rows = rows_of_block(block, self.record.rows);
        if opened.arrays.checksum(rows.clone()) != Some(opened.block(block).checksum) {
            let file = self.folder.name(self.record.values.file);
            let first = rows.start + 1;
            let last = rows.end;
            let how = format!("rows {first} to {last} of the column in {file} do not match their checksum");
            return Err(Error::Data(self.folder.damaged(how)));
        }
        if !opened.sound[block].swap(true, Relaxed) {
            opened.unchecked.fetch_sub(1, Relaxed);
        }
        Ok(())
    }

    fn check_rows(&self, opened: &Opened, rows: &[u32]) -> Result<(), Error> {
        if opened.unchecked.load(Relaxed) == 0 || rows.is_empty() {
            return Ok(());
        }
        let (first, last) = extremes(rows);
        let spanned = blocks_of(&(first as usize..last as usize + 1));
        if spanned.len() * ROWS_PER_BLOCK <= rows.len() && self.record.layout != Layout::Texts {
            self.check(opened, spanned)
        } else {
            self.check(opened, rows.iter().map(|row| *row as usize / BATCH))
        }
    }

    /// One dictionary for all rows lets work on a text be done once, but all of it must be checked first. That pays
    /// once as many rows have been asked for as half of the column has.
    fn shared_texts(&self, opened: &Opened, rows: &[u32]) -> Result<Option<Values>, Error> {
        let len = self.record.rows;
        if (self.record.ty, self.record.layout) != (Type::Text, Layout::Texts) || rows.is_empty() {
            return Ok(None);
        }
        if opened.whole.get().is_none() {
            if opened.copied.fetch_add(rows.len(), Relaxed) + rows.len() < len / 2 {
                return Ok(None);
            }
            let Values::Texts { dictionary, .. } = self.whole()?.values else { unreachable!("the column is text") };
            _ = opened.whole.set(dictionary);
        }
        let codes = Ints::from_parts(Packed::U32(rows.to_vec().into()), 0, 0, len as i64 - 1);
        Ok(opened.whole.get().map(|dictionary| Values::Texts { codes, dictionary: dictionary.clone() }))
    }

    fn column(&self, values: Values, valid: Option<Buffer<u8>>) -> Column {
        let values = match values {
            Values::Texts { dictionary, .. } if self.record.ty == Type::Precise => Values::Precise(
                dictionary.iter().map(|bytes| postcard::from_bytes(bytes).unwrap_or_default()).collect(),
            ),
            values => values,
        };
        Column { ty: self.record.ty, values, valid }
    }

    fn has_bounds(&self) -> bool {
        matches!(self.record.layout, Layout::Ints { .. }) && self.record.dictionary.is_none()
    }
}

impl Vector for StoredColumn {
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error> {
        let opened = self.open()?;
        let rows = start..start + len;
        self.check(opened, blocks_of(&rows))?;
        let (bounds, has_nulls) = opened.summary(blocks_of(&rows));
        Ok(self.column(opened.arrays.slice(rows.clone(), bounds), opened.arrays.valid(rows).filter(|_| has_nulls)))
    }

    fn take(&self, rows: &[u32]) -> Result<Column, Error> {
        let opened = self.open()?;
        let values = match self.shared_texts(opened, rows)? {
            Some(values) => values,
            None => self.check_rows(opened, rows).map(|()| opened.arrays.take(rows, self.record.bounds))?,
        };
        Ok(self.column(values, opened.arrays.valid_at(rows)))
    }

    fn bounds(&self, start: usize, len: usize) -> Option<(i64, i64)> {
        let opened = self.has_bounds().then(|| self.open().ok())??;
        Some(opened.summary(blocks_of(&(start..start + len))).0)
    }
}

/// The row numbers of a column's keys in a table whose keys count up from `origin`.
pub struct Shifted {
    pub keys: Arc<dyn Vector>,
    pub origin: i64,
}

impl Shifted {
    fn rows(&self, keys: Column) -> Column {
        let Values::Ints(ints) = &keys.values else { unreachable!("keys that count up are whole numbers") };
        let min = ints.min() - self.origin;
        let max = ints.max() - self.origin;
        let rows = match ints.packed() {
            Packed::I64(_) => ints.rows_from(self.origin),
            packed => Ints::from_parts(packed.clone(), ints.base() - self.origin, min, max),
        };
        Column { valid: keys.valid, ..Column::ints(Type::Int, rows) }
    }
}

impl Vector for Shifted {
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error> {
        self.keys.slice(start, len).map(|keys| self.rows(keys))
    }

    fn take(&self, rows: &[u32]) -> Result<Column, Error> {
        self.keys.take(rows).map(|keys| self.rows(keys))
    }

    fn bounds(&self, start: usize, len: usize) -> Option<(i64, i64)> {
        let (min, max) = self.keys.bounds(start, len)?;
        Some((min.checked_sub(self.origin)?, max.checked_sub(self.origin)?))
    }
}

/// The key of a table that has no key column.
pub struct RowNumbers {
    pub len: usize,
}

impl Vector for RowNumbers {
    fn slice(&self, start: usize, len: usize) -> Result<Column, Error> {
        Ok(Column::ints(Type::Int, Ints::sequence(start as i64 + 1, len)))
    }

    fn take(&self, rows: &[u32]) -> Result<Column, Error> {
        let numbers = Ints::from_parts(Packed::U32(rows.to_vec().into()), 1, 1, self.len.max(1) as i64);
        Ok(Column::ints(Type::Int, numbers))
    }

    fn bounds(&self, start: usize, len: usize) -> Option<(i64, i64)> {
        Some((start as i64 + 1, (start + len) as i64))
    }
}

fn blocks_of(rows: &Range<usize>) -> Range<usize> {
    if rows.is_empty() { 0..0 } else { rows.start / BATCH..rows.end.div_ceil(BATCH) }
}

#[multiversion(targets("x86_64+avx2"))]
fn extremes(rows: &[u32]) -> (u32, u32) {
    let mut min = u32::MAX;
    let mut max = 0;
    for row in rows {
        min = min.min(*row);
        max = max.max(*row);
    }
    (min, max)
}
