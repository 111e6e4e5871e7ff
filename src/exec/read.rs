//! Reads a table's columns from its source, and points a source's errors at the declaration.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::Error;
use super::guard::{Guard, Work};
use crate::base::column::{Column, GrowingColumn};
use crate::base::diagnostic::{Code, Diagnostic, closest};
use crate::base::value::Type;
use crate::exec::plan::Role;
use crate::source::{NanWatch, Request, Scan, Source, SourceError, Sources, find_column};
use crate::term::{Catalog, Field, Table, TableId, Tree};

#[derive(Clone)]
pub struct Reader<'a> {
    pub table: &'a Table,
    pub tree: &'a Tree,
    pub source: Arc<dyn Source>,
    nans: NanWatch,
}

impl<'a> Reader<'a> {
    pub fn open(catalog: &'a Catalog, table: TableId, sources: &Sources) -> Result<Reader<'a>, Error> {
        let table = &catalog[table];
        let tree = &catalog.trees[table.tree.0];
        let source = sources.open(&tree.origin).map_err(|error| blame(error, tree, |_| None))?;
        if table.key.is_empty() {
            let of_source = catalog.tables.iter().filter(|other| catalog.trees[other.tree.0].origin == tree.origin);
            let (names, fields) = (source.columns(), of_source.flat_map(|other| other.key.iter().chain(&other.edges)));
            source.keep_order(&fields.filter_map(|field| find_column(&names, &field.column)).collect::<Vec<_>>());
        }
        Ok(Reader { table, tree, source, nans: sources.nans.clone() })
    }

    /// `None` for the row number.
    pub fn field(&self, role: Role) -> Option<&'a Field> {
        match role {
            Role::Key(index) => self.table.key.get(index),
            Role::Value(index) => self.table.edges.get(index),
            Role::Memo(_) => None,
        }
    }

    /// The role that stands for the row's number in the source: the key just past the declared ones.
    pub fn row_number(&self) -> Role {
        Role::Key(self.table.key.len())
    }

    pub fn key_roles(&self) -> Vec<Role> {
        (0..self.table.key.len()).map(Role::Key).collect()
    }

    pub fn all_roles(&self) -> Vec<Role> {
        (0..self.table.key.len().max(1)).map(Role::Key).chain((0..self.table.edges.len()).map(Role::Value)).collect()
    }

    /// A scan whose requests are numbered as `roles` are.
    pub fn scan(&self, roles: &[Role]) -> Result<Box<dyn Scan + '_>, Error> {
        let names = self.source.columns();
        let request = |role: &Role| {
            let Some(field) = self.field(*role) else { return Ok(Request::RowNumber) };
            find_column(&names, &field.column).map(|column| Request::Column(column, field.ty)).ok_or_else(|| {
                let error = Diagnostic::error(
                    Code::UnreadableSource,
                    format!("{} has no column `{}`", self.source.name(), field.column),
                );
                let error = error.at(field.span, "declared here");
                Error::Data(match closest(&field.column, names.iter().map(String::as_str)) {
                    Some(name) => error.help(format!("did you mean `{name}`?")),
                    None => error,
                })
            })
        };
        let requests: Vec<Request> = roles.iter().map(request).collect::<Result<_, _>>()?;
        let scan = self.source.scan(&requests).map_err(|error| self.blame(error))?;
        let floats = roles
            .iter()
            .map(|role| self.field(*role).filter(|field| field.ty == Type::Float).map(|field| field.column.as_str()));
        Ok(self.nans.over(scan, &self.tree.name, floats.collect()))
    }

    pub fn work(&self, scan: &dyn Scan) -> Work {
        Work { parts: scan.parts(), source: Some(self.source.name()), most_threads: None }
    }

    pub fn blame(&self, error: SourceError) -> Error {
        blame(error, self.tree, |column| {
            let name = self.source.columns().into_iter().nth(column)?;
            self.table.key.iter().chain(&self.table.edges).find(|field| field.column == name)
        })
    }

    /// Shows each thread's state the part, length and columns of the batches that it reads.
    pub fn each_batch<S: Send>(
        &self,
        roles: &[Role],
        guard: &Guard,
        new_state: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, usize, usize, Vec<Column>) + Sync,
    ) -> Result<Vec<S>, Error> {
        let always = |state: &mut S, part, len, columns| {
            visit(state, part, len, columns);
            Ok(true)
        };
        Ok(self.each_batch_while(roles, guard, new_state, always)?.unwrap_or_default())
    }

    /// The same, but it stops early and gives `None` once `visit` says false.
    pub fn each_batch_while<S: Send>(
        &self,
        roles: &[Role],
        guard: &Guard,
        new_state: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, usize, usize, Vec<Column>) -> Result<bool, Error> + Sync,
    ) -> Result<Option<Vec<S>>, Error> {
        let scan = self.scan(roles)?;
        let stopped = AtomicBool::new(false);
        let states = guard.share_parts(self.work(scan.as_ref()), new_state, |state, part| {
            let visit = |len, columns| visit(state, part, len, columns);
            if !stopped.load(Relaxed) && !self.visit_part(scan.as_ref(), part, roles.len(), guard, visit)? {
                stopped.store(true, Relaxed);
            }
            Ok(())
        })?;
        Ok((!stopped.into_inner()).then_some(states))
    }

    /// How many rows there are, and all of them in some columns.
    pub fn read(&self, roles: &[Role], guard: &Guard) -> Result<(usize, Vec<Column>), Error> {
        let scan = self.scan(roles)?;
        let len = AtomicUsize::new(0);
        let new_column =
            |role: &Role| GrowingColumn::new(self.field(*role).map_or(Type::Int, |field| field.ty), scan.parts());
        let columns: Vec<GrowingColumn> = roles.iter().map(new_column).collect();
        guard.share_parts(
            self.work(scan.as_ref()),
            || (),
            |(), part| {
                let mut batches = vec![Vec::new(); roles.len()];
                let mut rows = 0;
                self.visit_part(scan.as_ref(), part, roles.len(), guard, |len, columns| {
                    for (batches, column) in batches.iter_mut().zip(columns) {
                        batches.push(column.narrowed());
                    }
                    rows += len;
                    Ok(true)
                })?;
                if u32::try_from(len.fetch_add(rows, Relaxed) + rows).is_err() {
                    return Err(super::relation::too_many_rows(&self.source.name()));
                }
                for (column, batches) in columns.iter().zip(batches) {
                    column.add(part, batches);
                }
                Ok(())
            },
        )?;
        guard.reserve(columns.iter().map(|column| column.rows_waiting() * 4).sum())?;
        Ok((len.into_inner(), columns.into_par_iter().map(GrowingColumn::finish).collect()))
    }

    /// Says whether `visit` said true of every batch.
    fn visit_part(
        &self,
        scan: &dyn Scan,
        part: usize,
        requests: usize,
        guard: &Guard,
        mut visit: impl FnMut(usize, Vec<Column>) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        let mut part = scan.open(part).map_err(|error| self.blame(error))?;
        while let Some(len) = part.advance().map_err(|error| self.blame(error))? {
            guard.check()?;
            let columns = (0..requests).map(|request| part.read(request, None));
            if !visit(len, columns.collect::<Result<_, _>>().map_err(|error| self.blame(error))?)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn blame<'a>(error: SourceError, tree: &Tree, field_of: impl Fn(usize) -> Option<&'a Field>) -> Error {
    let SourceError::Failed { code, message, help, column } = error else { return Error::TypesChanged };
    let error = match column.and_then(field_of) {
        Some(field) => {
            Diagnostic::error(code, message).at(field.span, format!("`{}` is read as {}", field.node, field.ty))
        }
        None => Diagnostic::error(code, message).at(tree.span, format!("the source of `{}`", tree.name)),
    };
    Error::Data(match help {
        Some(help) => error.help(help),
        None => error,
    })
}
