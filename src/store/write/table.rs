//! Writes a table's rows. A root's pass from the source to the disk a few parts at a time.

use foldhash::HashMap;
use rayon::prelude::*;

use super::Context;
use super::column::{Appender, Wish};
use crate::base::column::{BATCH, Column};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Value;
use crate::exec::plan::Role;
use crate::exec::{Error, Guard, Index, Reader, Vector, load_table};
use crate::source::{Scan, SourceError};
use crate::store::manifest::{ColumnRecord, FieldRecord, TableRecord, fields_of};
use crate::store::vector::StoredColumn;
use crate::term::{Field, Table, TableId};

/// More parts in a wave keep the threads more evenly busy, and take more memory.
const PARTS_PER_THREAD: usize = 2;

/// Some rows, as the batches of each field.
struct Wave {
    rows: usize,
    fields: Vec<Vec<Column>>,
}

impl Wave {
    fn empty(fields: usize) -> Wave {
        Wave { rows: 0, fields: vec![Vec::new(); fields] }
    }

    fn of_columns(rows: usize, columns: &[Column]) -> Wave {
        Wave { rows, fields: columns.iter().map(batches_of).collect() }
    }

    fn extend(&mut self, later: Wave) {
        self.rows += later.rows;
        self.fields.iter_mut().zip(later.fields).for_each(|(batches, later)| batches.extend(later));
    }
}

pub fn batches_of(column: &Column) -> Vec<Column> {
    (0..column.len()).step_by(BATCH).map(|start| column.slice(start, BATCH.min(column.len() - start))).collect()
}

struct TableWriter<'a> {
    table: &'a Table,
    rows: usize,
    columns: Vec<Appender<'a>>,
}

impl<'a> TableWriter<'a> {
    fn new(context: &Context<'a>, id: TableId, earlier: Option<&TableRecord>) -> Result<TableWriter<'a>, Error> {
        let table = &context.catalog[id];
        let appender = |(index, field): (usize, &Field)| {
            // Keys most often count from 1. With that base, the stored numbers are the rows of the target.
            let wish = Wish { base: field.link.is_some().into(), room: None };
            match earlier {
                Some(earlier) => Appender::after(context.disk, &earlier.fields[index].data, wish),
                None => Appender::new(context.disk, field.ty, wish),
            }
        };
        let columns = fields_of(table).enumerate().map(appender).collect::<Result<_, _>>()?;
        Ok(TableWriter { table, rows: earlier.map_or(0, |earlier| earlier.rows), columns })
    }

    fn push(&mut self, wave: Wave) -> Result<(), Error> {
        self.rows += wave.rows;
        if u32::try_from(self.rows).is_err() {
            let message = format!("`{}` has more than {} rows, the most that a store holds", self.table.node, u32::MAX);
            return Err(Diagnostic::error(Code::Limit, message).into());
        }
        self.columns.par_iter_mut().zip(wave.fields).try_for_each(|(column, batches)| column.push(&batches))
    }

    fn finish(self) -> Result<TableRecord, Error> {
        let TableWriter { table, rows, columns } = self;
        let columns: Vec<ColumnRecord> = columns.into_par_iter().map(Appender::finish).collect::<Result<_, _>>()?;
        let field =
            |(field, data): (&Field, _)| FieldRecord { node: field.node.clone(), column: field.column.clone(), data };
        let node = table.node.clone();
        let fields = fields_of(table).zip(columns).map(field).collect();
        Ok(TableRecord { node, nested: table.nested, rows, key_width: table.key.len(), fields, links: Vec::new() })
    }
}

impl Context<'_> {
    /// A whole table, checked. For a root, the number is that of the source's rows.
    pub fn write_table(&self, id: TableId) -> Result<(TableRecord, u64), Error> {
        let mut rows_read = 0;
        if !self.catalog[id].nested {
            let mut writer = TableWriter::new(self, id, None)?;
            rows_read = self.read(id, 0, |wave| writer.push(wave))?;
            let record = writer.finish()?;
            let keys = self.keys(&record)?;
            if keys.is_empty()
                || keys.iter().all(|key| key.valid.is_none()) && !Index::new(&keys, record.rows).has_repeats()
            {
                return Ok((record, rows_read));
            }
        }
        let (rows, columns) = load_table(self.catalog, id, self.sources, self.options)?;
        let mut writer = TableWriter::new(self, id, None)?;
        writer.push(Wave::of_columns(rows, &columns))?;
        Ok((writer.finish()?, rows_read))
    }

    /// Adds the source's rows after the first `skip`, and says how many it has in all. It gives `None` if they
    /// break a rule, since only a reading of all rows can say where.
    pub fn grow_table(&self, id: TableId, old: &TableRecord, skip: u64) -> Result<Option<(TableRecord, u64)>, Error> {
        let mut writer = TableWriter::new(self, id, Some(old))?;
        let mut added = Wave::empty(old.fields.len());
        let rows_read = self.read(id, skip, |wave| {
            if old.key_width == 0 {
                return writer.push(wave);
            }
            added.extend(wave);
            Ok(())
        })?;
        if added.rows > 0 {
            let join = |(field, batches): (&FieldRecord, &Vec<Column>)| Column::concat(field.data.ty, batches);
            let columns: Vec<Column> = old.fields.par_iter().zip(&added.fields).map(join).collect();
            let Some(rows) = self.new_members(old, &columns)? else { return Ok(None) };
            let members: Vec<Column> = columns.iter().map(|column| column.take(&rows)).collect();
            writer.push(Wave::of_columns(rows.len(), &members))?;
        }
        Ok(Some((writer.finish()?, rows_read)))
    }

    pub fn keys(&self, table: &TableRecord) -> Result<Vec<Column>, Error> {
        table.fields[..table.key_width].iter().map(|field| self.column(&field.data).whole()).collect()
    }

    pub fn column(&self, record: &ColumnRecord) -> StoredColumn {
        StoredColumn::new(&self.disk.folder, record)
    }

    /// The first row of each key that the table lacks, provided that all other rows agree with the first of theirs.
    fn new_members(&self, old: &TableRecord, columns: &[Column]) -> Result<Option<Vec<u32>>, Error> {
        let (keys, edges) = columns.split_at(old.key_width);
        let len = columns[0].len();
        let values = |columns: &[Column], row| columns.iter().map(|column| column.value(row)).collect::<Vec<Value>>();
        let found = Index::new(&self.keys(old)?, old.rows).find(keys, len);
        let may_repeat = Index::new(keys, len).has_repeats();
        let mut first_rows = HashMap::default();
        let mut members = Vec::new();
        let mut known = Vec::new();
        for row in 0..len {
            if keys.iter().any(|key| key.is_null(row)) {
                if !old.nested || edges.iter().any(|edge| !edge.is_null(row)) {
                    return Ok(None);
                }
                continue;
            }
            let first = if may_repeat { *first_rows.entry(values(keys, row)).or_insert(row) } else { row };
            match found.value(row).units() {
                _ if first != row && values(edges, first) != values(edges, row) => return Ok(None),
                _ if first != row => {}
                Some(stored) => known.push((row, stored as u32)),
                None => members.push(row as u32),
            }
        }
        let (rows, stored_rows): (Vec<usize>, Vec<u32>) = known.into_iter().unzip();
        for (edge, field) in edges.iter().zip(&old.fields[old.key_width..]) {
            let stored = self.column(&field.data).take(&stored_rows)?;
            if rows.iter().enumerate().any(|(index, row)| edge.value(*row) != stored.value(index)) {
                return Ok(None);
            }
        }
        Ok(Some(members))
    }

    /// Hands over the source's rows after the first `skip`, in order, while the next are being read.
    fn read(
        &self,
        id: TableId,
        skip: u64,
        mut take: impl FnMut(Wave) -> Result<(), Error> + Send,
    ) -> Result<u64, Error> {
        let reader = Reader::open(self.catalog, id, self.sources)?;
        let mut roles = reader.key_roles();
        roles.extend((0..reader.table.edges.len()).map(Role::Value));
        let fields = roles.len();
        roles.extend((skip > 0).then_some(reader.row_number()));
        let scan = reader.scan(&roles)?;
        let (first, before) = find_row(&*scan, fields, skip).map_err(|error| reader.blame(error))?;
        let guard = Guard::new(self.options);
        let parts: Vec<usize> = (first..scan.parts()).collect();
        let read = |parts: &[usize]| {
            let skipped = |part: usize| if part == first { skip - before } else { 0 };
            let read = |part: &usize| read_part(&reader, (&*scan, *part), fields, skipped(*part), &guard);
            let mut wave = Wave::empty(fields);
            // The results are looked at in order, so that the error reported is the first in the source.
            for part in parts.par_iter().with_max_len(1).map(read).collect::<Vec<_>>() {
                wave.extend(part?);
            }
            Ok::<_, Error>(wave)
        };
        let mut wave = Wave::empty(fields);
        let mut rows = skip;
        let mut done = 0;
        for next in parts.chunks(PARTS_PER_THREAD * rayon::current_num_threads()) {
            let (taken, next_wave) = rayon::join(|| take(wave), || read(next));
            wave = taken.and(next_wave)?;
            rows += wave.rows as u64;
            done += next.len();
            if let Some(progress) = &self.options.progress {
                progress.report(&reader.source.name(), done, parts.len());
            }
        }
        take(wave).map(|()| rows)
    }
}

/// The last part that starts within the first `skip` rows or just after them, and the number of rows before it.
fn find_row(scan: &dyn Scan, row_number: usize, skip: u64) -> Result<(usize, u64), SourceError> {
    for number in (1..scan.parts()).rev().filter(|_| skip > 0) {
        let mut part = scan.open(number)?;
        if part.advance()?.is_some() {
            let before = part.read(row_number, None)?.value(0).units().map_or(0, |first| first as u64 - 1);
            if before <= skip {
                return Ok((number, before));
            }
        }
    }
    Ok((0, 0))
}

fn read_part(
    reader: &Reader,
    (scan, number): (&dyn Scan, usize),
    fields: usize,
    mut skip: u64,
    guard: &Guard,
) -> Result<Wave, Error> {
    let blame = |error| reader.blame(error);
    let mut part = scan.open(number).map_err(blame)?;
    let mut wave = Wave::empty(fields);
    while let Some(len) = part.advance().map_err(blame)? {
        guard.check()?;
        let start = skip.min(len as u64) as usize;
        skip -= start as u64;
        wave.rows += len - start;
        for (request, batches) in wave.fields.iter_mut().enumerate().filter(|_| start < len) {
            batches.push(part.read(request, None).map_err(blame)?.slice(start, len - start));
        }
    }
    Ok(wave)
}
