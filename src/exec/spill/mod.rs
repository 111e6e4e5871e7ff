//! Rows that wait for a later step, in memory or on disk.

mod block;
mod file;
mod partitions;
mod texts;

pub use block::Block;
pub use file::SpillFiles;
pub use partitions::{Partitioned, Partitioner, Partitions, Run, parts_of, share_dictionaries};

use super::guard::Guard;
use crate::base::column::Column;
use crate::base::value::Type;

/// One thread's batches, until there are enough for a run.
pub struct Gathered {
    types: Vec<Type>,
    columns: Vec<Vec<Column>>,
    len: usize,
    bytes: usize,
}

impl Gathered {
    pub fn new(types: &[Type]) -> Gathered {
        Gathered { types: types.to_vec(), columns: vec![Vec::new(); types.len()], len: 0, bytes: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn add(&mut self, batch: Vec<Column>, len: usize) {
        self.len += len;
        for (batches, column) in self.columns.iter_mut().zip(batch) {
            self.bytes += column.bytes();
            batches.push(column);
        }
    }

    pub fn is_full(&self, guard: &Guard) -> bool {
        self.len >= guard.sizes.run_rows || self.bytes >= guard.sizes.run_bytes
    }

    /// How many rows there are, and their columns. It is then empty.
    pub fn take(&mut self) -> (usize, Vec<Column>) {
        self.bytes = 0;
        // A text column may have come as codes.
        let joined = |(ty, batches): (&Type, &mut Vec<Column>)| {
            Column::concat(batches.first().map_or(*ty, |first| first.ty), &std::mem::take(batches))
        };
        (std::mem::take(&mut self.len), self.types.iter().zip(&mut self.columns).map(joined).collect())
    }
}
