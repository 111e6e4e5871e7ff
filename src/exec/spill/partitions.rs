//! Cuts rows into partitions by the hash of some columns, so that rows with one key can be worked on together, a
//! few at a time. Equal keys of any two relations fall into the same partition.

use std::ops::Range;

use rayon::prelude::*;

use super::texts::{self, Coding, TextCoder};
use super::{Block, Gathered};
use crate::base::column::{Column, map};
use crate::base::value::Type;
use crate::exec::guard::Guard;
use crate::exec::keys::{RowHasher, rows_by_number};
use crate::exec::relation::too_many_rows;
use crate::exec::{Error, min_items_per_task};

const BITS: u32 = 10;
const COUNT: usize = 1 << BITS;

/// Neighbouring partitions, which are read as one.
pub type Partitions = Range<usize>;

/// Rows in the order of their partitions.
pub struct Run {
    /// Where each partition's rows start, and then their total.
    starts: Vec<u32>,
    block: Block,
    /// For the text columns that the block has as codes.
    codings: Vec<Coding>,
}

/// Takes one thread's rows.
pub struct Partitioner {
    keys: Vec<usize>,
    hasher: RowHasher,
    coders: Vec<TextCoder>,
    gathered: Gathered,
    /// The partition of each gathered row.
    numbers: Vec<u32>,
    runs: Vec<Run>,
}

impl Partitioner {
    /// `keys` are the places of the columns that decide a row's partition.
    pub fn new(types: &[Type], keys: impl IntoIterator<Item = usize>) -> Partitioner {
        let keys = Vec::from_iter(keys);
        let hasher = RowHasher::new(keys.len());
        let coders = (0..types.len()).filter(|column| types[*column] == Type::Text).map(TextCoder::new).collect();
        Partitioner { keys, hasher, coders, gathered: Gathered::new(types), numbers: Vec::new(), runs: Vec::new() }
    }

    /// It gives the hashes of the rows' keys.
    pub fn add(&mut self, mut columns: Vec<Column>, len: usize, guard: &Guard) -> Result<Vec<u64>, Error> {
        let hashes = self.hasher.hashes(self.keys.iter().map(|key| &columns[*key]), len);
        self.numbers.extend(map(&hashes, |hash| (hash >> (u64::BITS - BITS)) as u32));
        for coder in &mut self.coders {
            columns[coder.column] = coder.codes(&columns[coder.column]);
        }
        self.gathered.add(columns, len);
        let full = Vec::from_iter(self.coders.extract_if(.., |coder| coder.is_full(guard)));
        if self.gathered.is_full(guard) || !full.is_empty() {
            self.end_run(guard)?;
            self.close(full);
        }
        Ok(hashes)
    }

    /// The same for any number of rows.
    pub fn add_all(&mut self, columns: &[Column], len: usize, guard: &Guard) -> Result<(), Error> {
        for (start, len) in crate::exec::batches(0..len) {
            self.add(columns.iter().map(|column| column.slice(start, len)).collect(), len, guard)?;
        }
        Ok(())
    }

    pub fn finish(mut self, guard: &Guard) -> Result<Vec<Run>, Error> {
        if self.gathered.len() > 0 {
            self.end_run(guard)?;
        }
        let coders = std::mem::take(&mut self.coders);
        self.close(coders);
        Ok(self.runs)
    }

    /// The runs so far have these columns as codes. Any later ones have their texts.
    fn close(&mut self, coders: Vec<TextCoder>) {
        for coding in coders.into_iter().map(TextCoder::finish) {
            self.runs.iter_mut().for_each(|run| run.codings.push(coding.clone()));
        }
    }

    fn end_run(&mut self, guard: &Guard) -> Result<(), Error> {
        let (starts, rows) = rows_by_number(&self.numbers, COUNT);
        self.numbers.clear();
        let mut block = Block::new(self.gathered.take().1, &rows);
        if guard.spills(block.bytes()) {
            block.spill(guard)?;
        }
        self.runs.push(Run { starts, block, codings: Vec::new() });
        Ok(())
    }
}

/// All the threads' rows.
pub struct Partitioned {
    types: Vec<Type>,
    runs: Vec<Run>,
}

/// Gives each coded column of the runs one dictionary.
pub fn share_dictionaries<'r>(runs: impl IntoIterator<Item = &'r mut Run>) {
    texts::share(runs.into_iter().flat_map(|run| &mut run.codings).collect());
}

impl Run {
    fn read(&self, partitions: &Partitions) -> Result<Vec<Column>, Error> {
        let mut columns = self.block.read(self.rows(partitions))?;
        for coding in &self.codings {
            columns[coding.column] = coding.texts(&columns[coding.column]);
        }
        Ok(columns)
    }

    fn rows(&self, partitions: &Partitions) -> Range<usize> {
        self.starts[partitions.start] as usize..self.starts[partitions.end] as usize
    }
}

impl Partitioned {
    pub const ALL: Partitions = 0..COUNT;

    pub fn new(types: &[Type], runs: Vec<Run>) -> Partitioned {
        Partitioned { types: types.to_vec(), runs }
    }

    pub fn of(types: &[Type], partitioners: Vec<Partitioner>, guard: &Guard) -> Result<Partitioned, Error> {
        let at_once = min_items_per_task(partitioners.iter().map(|each| each.gathered.len()).sum());
        let runs = partitioners.into_par_iter().with_min_len(at_once).map(|each| each.finish(guard));
        let mut runs: Vec<Run> = runs.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
        share_dictionaries(&mut runs);
        Ok(Partitioned::new(types, runs))
    }

    pub fn rows(&self, partitions: &Partitions) -> usize {
        self.runs.iter().map(|run| run.rows(partitions).len()).sum()
    }

    pub fn bytes(&self, partitions: &Partitions) -> usize {
        self.runs.iter().map(|run| run.rows(partitions).len() * run.block.bytes().div_ceil(run.block.len())).sum()
    }

    /// Moves the rows to disk.
    pub fn spill(&mut self, guard: &Guard) -> Result<(), Error> {
        Ok(self.runs.iter_mut().try_for_each(|run| run.block.spill(guard))?)
    }

    /// How many rows some partitions have, and their columns.
    pub fn read(&self, partitions: &Partitions, guard: &Guard) -> Result<(usize, Vec<Column>), Error> {
        if u32::try_from(self.rows(partitions)).is_err() {
            return Err(too_many_rows("one partition"));
        }
        guard.check()?;
        let mut gathered = Gathered::new(&self.types);
        for run in self.runs.iter().filter(|run| !run.rows(partitions).is_empty()) {
            gathered.add(run.read(partitions)?, run.rows(partitions).len());
            guard.check()?;
        }
        Ok(gathered.take())
    }

    /// The same rows a piece at a time, since one key may have more than memory holds.
    pub fn pieces<'s>(
        &'s self,
        partitions: &'s Partitions,
        guard: &'s Guard,
    ) -> impl Iterator<Item = Result<(usize, Vec<Column>), Error>> {
        let mut runs = self.runs.iter().filter(|run| !run.rows(partitions).is_empty());
        let mut next = move || {
            guard.check()?;
            let mut gathered = Gathered::new(&self.types);
            while !gathered.is_full(guard)
                && let Some(run) = runs.next()
            {
                gathered.add(run.read(partitions)?, run.rows(partitions).len());
            }
            Ok((gathered.len() > 0).then(|| gathered.take()))
        };
        std::iter::from_fn(move || next().transpose())
    }

    pub fn each_piece(
        &self,
        partitions: &Partitions,
        guard: &Guard,
        mut visit: impl FnMut(usize, Vec<Column>),
    ) -> Result<(), Error> {
        self.pieces(partitions, guard).try_for_each(|piece| piece.map(|(len, columns)| visit(len, columns)))
    }
}

/// Joins neighbouring partitions into parts that are worth a thread's while. It leaves out those with no rows.
pub fn parts_of(inputs: &[&Partitioned], guard: &Guard) -> Vec<Partitions> {
    let mut parts = Vec::new();
    let (mut start, mut rows, mut bytes) = (0, 0, 0);
    for partition in Partitioned::ALL {
        let own = partition..partition + 1;
        rows += inputs.iter().map(|input| input.rows(&own)).sum::<usize>();
        bytes += inputs.iter().map(|input| input.bytes(&own)).sum::<usize>();
        if rows >= guard.sizes.part_rows || bytes >= guard.sizes.run_bytes / 2 || (own.end == COUNT && rows > 0) {
            parts.push(start..own.end);
            (start, rows, bytes) = (own.end, 0, 0);
        }
    }
    parts
}
