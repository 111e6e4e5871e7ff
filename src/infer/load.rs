//! Reads a table, and profiles the columns that may be keys or links.

use std::sync::Arc;

use rayon::prelude::*;

use super::opening::{self, Opening};
use super::profile::{ColumnProfile, fingerprints};
use super::words::{ColumnName, entity, shared_prefix};
use crate::base::column::Column;
use crate::base::value::Type;
use crate::source::{Constraints, Found, Request, Source, SourceError, Sources};
use crate::term::Origin;

/// Batches are gathered so that each column's thread has enough to do.
const BATCHES_AT_ONCE: usize = 32;
/// So many rows are enough to rule out most pairs of columns as keys.
const SAMPLE_ROWS: usize = 1 << 16;
/// A column with more values is given up, unless its name or its place suggests a key.
const MOST_VALUES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// The columns that may be keys or links, with the codes of a sample of rows.
    Keys,
    Everything,
}

pub struct LoadedTable {
    pub name: String,
    /// What one row is, in words.
    pub entity: Vec<String>,
    pub origin: Origin,
    pub source: Arc<dyn Source>,
    pub constraints: Constraints,
    pub rows: usize,
    pub columns: Vec<ColumnProfile>,
    /// The table whose rows hold these as an array.
    pub outer: Option<usize>,
    pub doubts_header: bool,
    /// How it is read and what cannot be, where that needs saying.
    pub remarks: Vec<String>,
}

impl LoadedTable {
    pub fn load(found: &Found, sources: &Sources) -> Result<LoadedTable, SourceError> {
        let Opening { origin, mut remarks, doubts_header } = opening::choose(found, sources);
        let source = sources.open(&origin)?;
        if source.row_count() >= u32::MAX.into() {
            return Err(SourceError::new(format!("{} has too many rows to be examined whole", source.name())));
        }
        source.settle_types()?;
        let mut readable: Vec<usize> = (0..source.columns().len()).collect();
        let (rows, columns) = loop {
            match read(&*source, &readable, Depth::Keys) {
                Err(SourceError::Failed { message, help, column: Some(column), .. }) if readable.contains(&column) => {
                    readable.retain(|other| *other != column);
                    let help = help.map(|help| format!("; {help}")).unwrap_or_default();
                    remarks.push(format!("A column cannot be used as it is: {message}{help}."));
                }
                outcome => break outcome?,
            }
        };
        Ok(LoadedTable {
            name: found.name.clone(),
            entity: entity(&found.name),
            origin,
            constraints: source.constraints(),
            source,
            rows,
            columns,
            outer: None,
            doubts_header,
            remarks,
        })
    }

    /// The same table with the codes of all its cells.
    pub fn whole(&self) -> Result<LoadedTable, SourceError> {
        let readable: Vec<usize> = self.columns.iter().map(|column| column.index).collect();
        let (rows, columns) = read(&*self.source, &readable, Depth::Everything)?;
        Ok(LoadedTable {
            name: self.name.clone(),
            entity: self.entity.clone(),
            origin: self.origin.clone(),
            source: self.source.clone(),
            constraints: self.constraints.clone(),
            rows,
            columns,
            outer: self.outer,
            doubts_header: self.doubts_header,
            remarks: Vec::new(),
        })
    }

    /// A fingerprint of what each row has in some columns, unless one of them is null. They are in order.
    pub fn combinations(&self, columns: &[usize]) -> Result<Vec<u64>, SourceError> {
        let requests: Vec<Request> = columns.iter().map(|column| request(&self.columns[*column])).collect();
        let mut found = Vec::new();
        for_each_batch(&*self.source, &requests, |len, batch| {
            let parts: Vec<_> = batch.iter().map(fingerprints).collect();
            let filled = (0..len).filter(|row| batch.iter().all(|column| !column.is_null(*row)));
            let mix = |hash: u64, part: i64| xxhash_rust::xxh3::xxh3_64_with_seed(&part.to_le_bytes(), hash);
            found.extend(filled.map(|row| parts.iter().map(|part| part(row).0).fold(0, mix)));
        })?;
        found.par_sort_unstable();
        Ok(found)
    }

    /// The place of the first column that the table's writer meant.
    pub fn first_column(&self) -> usize {
        usize::from(self.columns.first().is_some_and(|column| column.is_examined && column.is_pandas_index()))
    }

    /// The columns' names, for a comment.
    pub fn listed(&self, columns: &[usize]) -> String {
        columns.iter().map(|column| self.columns[*column].name.written.as_str()).collect::<Vec<_>>().join(" and ")
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        let exact = self.columns.iter().position(|column| column.name.written == name);
        exact.or_else(|| self.columns.iter().position(|column| column.name.written.eq_ignore_ascii_case(name)))
    }
}

fn request(column: &ColumnProfile) -> Request {
    Request::Column(column.index, column.ty)
}

fn for_each_batch(
    source: &dyn Source,
    requests: &[Request],
    mut visit: impl FnMut(usize, Vec<Column>),
) -> Result<(), SourceError> {
    let scan = source.scan(requests)?;
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            visit(len, (0..requests.len()).map(|request| part.read(request, None)).collect::<Result<_, _>>()?);
        }
    }
    Ok(())
}

fn read(source: &dyn Source, readable: &[usize], depth: Depth) -> Result<(usize, Vec<ColumnProfile>), SourceError> {
    let names = source.columns();
    let prefix = shared_prefix(&names);
    let mut columns = Vec::new();
    for index in readable.iter().copied() {
        let ty = source.column_type(index, None).map_err(|error| error.in_column(index))?;
        let name = ColumnName::new(&names[index], prefix);
        let may_be_key = matches!(ty, Type::Int | Type::Text | Type::Date) || name.says_id();
        // No declaration can spell a name that has a control character.
        let is_examined = (may_be_key || depth == Depth::Everything) && !name.written.contains(char::is_control);
        columns.push(ColumnProfile::new(name, index, ty, is_examined));
    }
    let mut examined: Vec<&mut ColumnProfile> = columns.iter_mut().filter(|column| column.is_examined).collect();
    let requests: Vec<Request> = examined.iter().map(|column| request(column)).collect();
    let kept_rows = if depth == Depth::Keys { SAMPLE_ROWS } else { usize::MAX };
    let mut add = |batches: Vec<Vec<Column>>| {
        examined.par_iter_mut().enumerate().with_max_len(1).for_each(|(place, profile)| {
            if profile.is_examined {
                batches.iter().for_each(|batch| profile.add(&batch[place], kept_rows));
            }
            if depth == Depth::Keys && profile.distinct() > MOST_VALUES && profile.index > 0 && !profile.name.says_id()
            {
                profile.forget_values();
            }
        });
    };
    let (mut rows, mut batches) = (0, Vec::new());
    for_each_batch(source, &requests, |len, batch| {
        rows += len;
        batches.push(batch);
        if batches.len() == BATCHES_AT_ONCE {
            add(std::mem::take(&mut batches));
        }
    })?;
    add(batches);
    Ok((rows, columns))
}
