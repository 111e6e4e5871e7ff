//! Brings one tree up to date with its source, reading no more than it must.

use super::{Change, Context};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::exec::{Error, Reader};
use crate::source::{Source, find_column};
use crate::store::bound::{redeclaration, tables_of};
use crate::store::freshness::{self, Drift};
use crate::store::manifest::{SourceRecord, TableRecord, TreeRecord, Typing, fields_of};
use crate::term::{TableId, TreeId};

pub fn changed_while_read(source: &str) -> Diagnostic {
    Diagnostic::error(Code::SourceChanged, format!("{source} changed while it was being read"))
        .help("try again once it has been written")
}

impl Context<'_> {
    /// The tables come without links.
    pub fn refresh(&self, id: TreeId, earlier: Option<&TreeRecord>) -> Result<(TreeRecord, Change), Error> {
        let tree = &self.catalog.trees[id.0];
        let tables = tables_of(self.catalog, id).collect::<Vec<_>>();
        let reader = Reader::open(self.catalog, tables[0], self.sources)?;
        let source = &*reader.source;
        let place = freshness::place(&tree.origin, self.data);
        let redeclared = earlier.is_some_and(|earlier| redeclaration(earlier, self.catalog, id).is_some());
        // The difference may be only that types guessed from a sample are narrower than those that were stored.
        if redeclared && source.settle_types().map_err(|error| reader.blame(error))? {
            return Err(Error::TypesChanged);
        }
        let earlier = earlier.filter(|earlier| !redeclared && earlier.source.columns == source.columns());
        let paths = freshness::files_at(place.as_ref());
        if !paths.iter().map(|path| path.file_name()).eq(source.files().iter().map(|path| path.file_name())) {
            return Err(changed_while_read(&source.name()).into());
        }
        let (files, drift) = freshness::survey(&paths, earlier.map_or(&[], |earlier| &earlier.source.files))?;
        let grown = match earlier {
            Some(earlier) if drift == Drift::None => {
                let source = SourceRecord { place, files, ..earlier.source.clone() };
                return Ok((TreeRecord { source, ..earlier.clone() }, Change::None));
            }
            Some(earlier) if drift == Drift::Grown => self.grow(&tables, earlier)?,
            _ => None,
        };
        let (records, rows_read, change) = match grown {
            Some(grown) => grown,
            None => {
                let written = tables.iter().map(|table| self.write_table(*table));
                let (records, rows): (Vec<_>, Vec<u64>) = written.collect::<Result<_, _>>()?;
                let rows_read = rows.into_iter().sum();
                (records, rows_read, Change::Read(rows_read))
            }
        };
        let source = SourceRecord {
            name: source.name(),
            declaration: freshness::declaration(&tree.origin),
            settings: freshness::settings(&tree.origin),
            place,
            files,
            columns: source.columns(),
            typings: self.typings(source, &tables),
        };
        Ok((TreeRecord { name: tree.name.clone(), source, rows_read, tables: records }, change))
    }

    fn grow(&self, tables: &[TableId], earlier: &TreeRecord) -> Result<Option<(Vec<TableRecord>, u64, Change)>, Error> {
        let mut records = Vec::new();
        let mut rows_read = earlier.rows_read;
        for (table, old) in tables.iter().zip(&earlier.tables) {
            let Some((record, rows)) = self.grow_table(*table, old, earlier.rows_read)? else { return Ok(None) };
            records.push(record);
            rows_read = rows;
        }
        Ok(Some((records, rows_read, Change::Grown(rows_read - earlier.rows_read))))
    }

    fn typings(&self, source: &dyn Source, tables: &[TableId]) -> Vec<Typing> {
        let names = source.columns();
        let fields = tables.iter().flat_map(|table| fields_of(&self.catalog[*table]));
        let typing = |(column, ty): (usize, Type)| {
            let natural = source.column_type(column, None).ok();
            let is_number = ty.is_number() || natural.is_some_and(Type::is_number);
            let decimal = is_number.then(|| source.column_type(column, Some(Type::Decimal(0))).ok()).flatten();
            let zone = if ty == Type::Timestamp { source.zone(column) } else { None };
            Typing { column, natural, decimal, untyped: source.is_untyped(column), zone }
        };
        fields.filter_map(|field| Some((find_column(&names, &field.column)?, field.ty))).map(typing).collect()
    }
}
