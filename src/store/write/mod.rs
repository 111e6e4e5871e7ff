//! Builds and updates a store. A build is an update that starts from nothing.

mod column;
mod dictionary;
mod disk;
mod links;
mod materialised;
mod summary;
mod table;
mod tree;

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::bound::number_in_tree;
use super::folder::Folder;
use super::manifest::{LinkRecord, Manifest, TreeRecord};
use super::{Bound, Store, freshness};
use crate::base::diagnostic::Diagnostic;
use crate::exec::{self, Error};
use crate::source::{MOST_PLACES_OF_MONEY, Sources};
use crate::term::{Catalog, Origin, TableId, TreeId};
use disk::Disk;

/// The only process that may write a store, until it is dropped.
pub struct Writer {
    disk: Disk,
    earlier: Manifest,
}

/// What became of a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    None,
    /// This many of the source's rows were read, after those that were stored before.
    Grown(u64),
    /// All of the source's rows were read, which are this many.
    Read(u64),
}

/// A state that can be queried, but that no other process sees before it is committed.
pub struct Draft {
    pub tables: Bound,
    /// For each of the catalog's trees.
    pub changes: Vec<Change>,
}

/// What each step of one draft needs.
struct Context<'a> {
    disk: &'a Disk,
    catalog: &'a Catalog,
    sources: &'a Sources,
    data: Option<&'a Path>,
    options: &'a exec::Options,
}

impl Writer {
    /// `budget` is the bytes that materialised views may take, now and after updates.
    pub fn for_build(path: &Path, budget: Option<u64>) -> Result<Writer, Diagnostic> {
        Ok(Writer { disk: Disk::lock(path)?, earlier: Manifest { budget, ..Manifest::default() } })
    }

    pub fn for_update(path: &Path) -> Result<Writer, Diagnostic> {
        Folder::new(path).manifest()?;
        let disk = Disk::lock(path)?;
        Ok(Writer { earlier: disk.folder.manifest()?, disk })
    }

    /// For a source, the columns that the store holds as decimals with no declaration that says so.
    pub fn exact_columns(&self) -> Box<impl Fn(&Origin) -> Vec<String> + Send + Sync + use<>> {
        let mut columns = Vec::new();
        for source in self.earlier.trees.iter().map(|tree| &tree.source) {
            // With fewer places, the stored values were not printed floats, and new ones may show the column to be.
            let long = source
                .typings
                .iter()
                .filter(|typing| typing.natural.is_some_and(|ty| ty.scale() > MOST_PLACES_OF_MONEY));
            columns.extend(long.map(|typing| (source.declaration, source.columns[typing.column].clone())));
        }
        Box::new(move |origin: &Origin| {
            let declaration = freshness::declaration(origin);
            columns.iter().filter(|(known, _)| *known == declaration).map(|(_, name)| name.clone()).collect()
        })
    }

    /// Reads what the store lacks of a catalog's trees, in place of any earlier draft. The store's other trees stay.
    /// `data` is the folder that `sources` reads from, if it is not each declaration's own.
    pub fn draft(
        &self,
        catalog: &Catalog,
        (sources, data): (&Sources, Option<&Path>),
        options: &exec::Options,
    ) -> Result<Draft, Vec<Error>> {
        self.disk.roll_back();
        let context = Context { disk: &self.disk, catalog, sources, data, options };
        let refresh = |tree: usize| context.refresh(TreeId(tree), self.earlier.tree(&catalog.trees[tree].name));
        let results: Vec<_> = (0..catalog.trees.len()).into_par_iter().with_max_len(1).map(refresh).collect();
        let errors: Vec<Error> = results.iter().filter_map(|result| result.as_ref().err().cloned()).collect();
        if !errors.is_empty() {
            return Err(errors);
        }
        let (mut trees, changes): (Vec<TreeRecord>, Vec<Change>) = results.into_iter().flatten().unzip();

        let link = |table| self.links(&context, TableId(table), &trees, &changes);
        let links: Result<Vec<_>, Error> =
            (0..catalog.tables.len()).into_par_iter().with_max_len(1).map(link).collect();
        for (table, links) in links.map_err(|error| vec![error])?.into_iter().enumerate() {
            trees[catalog.tables[table].tree.0].tables[number_in_tree(catalog, TableId(table))].links = links;
        }
        let is_unchanged = |name: &str| {
            catalog.trees.iter().zip(&changes).all(|(tree, change)| tree.name != name || *change == Change::None)
        };
        for other in self.earlier.trees.iter().filter(|other| catalog.trees.iter().all(|tree| tree.name != other.name))
        {
            let mut other = other.clone();
            other.tables.iter_mut().for_each(|table| table.links.retain(|link| is_unchanged(&link.target.0)));
            trees.push(other);
        }
        let manifest = Manifest { trees, views: Vec::new(), ..self.earlier };
        let store = Store { folder: self.disk.folder.clone(), manifest, _pin: None };
        Ok(Draft { tables: Bound::new(Arc::new(store), catalog), changes })
    }

    fn links(
        &self,
        context: &Context,
        from: TableId,
        trees: &[TreeRecord],
        changes: &[Change],
    ) -> Result<Vec<LinkRecord>, Error> {
        let catalog = context.catalog;
        let locate = |table: TableId| {
            let tree = catalog[table].tree.0;
            (&trees[tree], number_in_tree(catalog, table), changes[tree])
        };
        let (tree, number, change) = locate(from);
        let earlier = self.earlier.tree(&tree.name).filter(|_| !matches!(change, Change::Read(_)));
        let earlier = earlier.map_or(&[][..], |tree| &tree.tables[number].links);
        let link = |(target, fields): (TableId, Vec<usize>)| {
            let (target_tree, target_number, target_change) = locate(target);
            let target = (target_tree.name.clone(), target_number);
            let still_holds = |link: &&LinkRecord| match target_change {
                Change::None => true,
                Change::Grown(_) => !link.dangles,
                Change::Read(_) => false,
            };
            let earlier =
                earlier.iter().find(|link| link.target == target && link.fields == fields).filter(still_holds);
            let (rows, dangles) =
                context.link((&tree.tables[number], &fields), &target_tree.tables[target_number], earlier)?;
            Ok(LinkRecord { fields, target, rows, dangles })
        };
        let mut links: Vec<_> =
            links::candidates(catalog, from).into_par_iter().map(link).collect::<Result<_, Error>>()?;
        let leads_elsewhere = |link: &&LinkRecord| trees.iter().all(|tree| tree.name != link.target.0);
        links.extend(earlier.iter().filter(|_| change == Change::None).filter(leads_elsewhere).cloned());
        Ok(links)
    }

    /// Makes a draft the store's state, unless it is that already.
    pub fn commit(&self, draft: &Draft) -> Result<(), Diagnostic> {
        let mut manifest = draft.tables.store.manifest.clone();
        let mut read = manifest.trees.iter().take(draft.changes.len());
        if let Some(tree) = read.find(|tree| !freshness::still_hold(&tree.source)) {
            return Err(tree::changed_while_read(&tree.source.name));
        }
        let is_same = manifest == self.earlier && !manifest.trees.is_empty();
        if is_same { Ok(()) } else { self.disk.commit(&mut manifest) }
    }
}
