//! Looks each link up once, so that a query follows it with a gather.

use rayon::prelude::*;

use super::Context;
use super::column::{Appender, Wish};
use crate::base::column::{BATCH, Column, Ints};
use crate::base::value::Type;
use crate::exec::{Error, Index, Vector};
use crate::store::manifest::{Layout, LinkRecord, LinkRows, TableRecord, fields_of};
use crate::term::{Catalog, Field, TableId};

const WAVE_ROWS: usize = 256 * BATCH;

/// The tables that a table's fields can be looked up in, each with those fields. A link that is missed here, or
/// that no query follows, changes no answer.
pub fn candidates(catalog: &Catalog, from: TableId) -> Vec<(TableId, Vec<usize>)> {
    let fields: Vec<&Field> = fields_of(&catalog[from]).collect();
    let mut links = Vec::new();
    for (target, table) in catalog.tables.iter().enumerate().map(|(id, table)| (TableId(id), table)) {
        let fields_for = |node: &str, ty: Type| {
            let is_a = |field: &Field| field.node == node || field.link.is_some_and(|link| catalog[link].node == node);
            let mut found: Vec<usize> =
                (0..fields.len()).filter(|at| fields[*at].ty == ty && is_a(fields[*at])).collect();
            found.sort_by_key(|at| fields[*at].node != node);
            found
        };
        let keys: Vec<Vec<usize>> = match &table.key[..] {
            [] => fields_for(&table.node, Type::Int).into_iter().map(|field| vec![field]).collect(),
            [key] => fields_for(&key.node, key.ty).into_iter().map(|field| vec![field]).collect(),
            parts => Vec::from_iter(
                parts.iter().map(|key| fields_for(&key.node, key.ty).first().copied()).collect::<Option<_>>(),
            ),
        };
        let is_own_key = |key: &[usize]| target == from && key.iter().copied().eq(0..table.key.len());
        links.extend(keys.into_iter().filter(|key| !is_own_key(key)).map(|key| (target, key)));
    }
    links
}

/// The number that a table's keys count up from, if they do.
fn origin(table: &TableRecord) -> Option<i64> {
    let [key] = &table.fields[..table.key_width] else { return (table.key_width == 0).then_some(1) };
    let (min, max) = key.data.bounds;
    let counts_up = key.data.sorted && table.rows > 0 && max.abs_diff(min) == table.rows as u64 - 1;
    (counts_up && matches!(key.data.layout, Layout::Ints { .. })).then_some(min)
}

impl Context<'_> {
    /// Where a table's rows lead, and whether any dangles. `earlier` is right for the rows that it covers.
    pub fn link(
        &self,
        (table, fields): (&TableRecord, &[usize]),
        target: &TableRecord,
        earlier: Option<&LinkRecord>,
    ) -> Result<(LinkRows, bool), Error> {
        let first = &table.fields[fields[0]].data;
        if let Some(origin) = origin(target)
            && matches!(first.layout, Layout::Ints { .. })
            && table.rows > 0
            && first.bounds.0 >= origin
            && first.bounds.1.abs_diff(origin) < target.rows as u64
        {
            return Ok((LinkRows::Shifted(origin), false));
        }
        let wish = Wish { base: 0, room: Some((0, target.rows.saturating_sub(1) as i64)) };
        let (mut rows, done, mut dangles) = match earlier.map(|earlier| (&earlier.rows, earlier.dangles)) {
            Some((same @ LinkRows::Stored(column), dangles)) if column.rows == table.rows => {
                return Ok((same.clone(), dangles));
            }
            Some((LinkRows::Stored(column), dangles)) => {
                (Appender::after(self.disk, column, wish)?, column.rows, dangles)
            }
            _ => (Appender::new(self.disk, Type::Int, wish)?, 0, false),
        };
        let keys = match target.key_width {
            0 => vec![Column::ints(Type::Int, Ints::sequence(1, target.rows))],
            _ => self.keys(target)?,
        };
        let index = Index::new(&keys, target.rows);
        let columns: Vec<_> = fields.iter().map(|field| self.column(&table.fields[*field].data)).collect();
        let find = |start: usize| {
            let len = BATCH.min(table.rows - start);
            let keys = columns.iter().map(|column| column.slice(start, len)).collect::<Result<Vec<_>, _>>()?;
            let found = index.find(&keys, len);
            let mut missing = memchr::memchr_iter(0, found.valid.as_deref().unwrap_or_default());
            let dangles = missing.any(|row| keys.iter().all(|key| !key.is_null(row)));
            Ok((found, dangles))
        };
        for start in (done..table.rows).step_by(WAVE_ROWS) {
            let starts = (start..table.rows.min(start + WAVE_ROWS)).into_par_iter().step_by(BATCH);
            let (found, dangling): (Vec<Column>, Vec<bool>) = starts.map(find).collect::<Result<_, Error>>()?;
            dangles |= dangling.contains(&true);
            rows.push(&found)?;
        }
        Ok((LinkRows::Stored(rows.finish()?.into()), dangles))
    }
}
