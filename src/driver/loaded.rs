//! Trees that stay in memory from one run to the next.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use crate::base::value::Type;
use crate::exec::plan::{Kind, Plan, Role};
use crate::exec::{self, Error, Resident, Stored};
use crate::source::Sources;
use crate::term::{Catalog, Field, Origin, TableId, TreeId};

/// All that decides a tree's rows: its source, and each table's key and edge columns.
type Declaration = (Origin, Vec<[Vec<(String, Type)>; 2]>);

#[derive(Default)]
pub struct Loaded {
    /// Once this is set, the run stops.
    pub cancel: Arc<AtomicBool>,
    /// A tree that could not be loaded whole has no tables. It is read anew by each run, which reports a fault only
    /// if it needs the column that has it.
    trees: Mutex<HashMap<Declaration, Vec<Resident>>>,
}

struct Tables(BTreeMap<TableId, Resident>);

impl Stored for Tables {
    fn table(&self, table: TableId, _columns: &[Role]) -> Result<Option<Resident>, Error> {
        Ok(self.0.get(&table).cloned())
    }
}

impl Loaded {
    pub fn new(cancel: Arc<AtomicBool>) -> Loaded {
        Loaded { cancel, ..Loaded::default() }
    }

    /// Loads the trees that a plan reads, unless they are loaded already, and adds them to its options.
    pub(super) fn provide(
        &self,
        plan: &Plan,
        catalog: &Catalog,
        sources: &Sources,
        options: &mut exec::Options,
    ) -> Result<(), Error> {
        let tree_of = |relation: crate::exec::plan::RelationId| match plan.relations[relation.0].kind {
            Kind::Table(table) => Some(catalog[table].tree),
            _ => None,
        };
        let read = plan.passes.iter().flat_map(|pass| plan.relations_read(pass));
        let mut trees = self.trees.lock().unwrap_or_else(PoisonError::into_inner);
        let declared: Vec<Declaration> = (0..catalog.trees.len()).map(|tree| declare(catalog, TreeId(tree))).collect();
        trees.retain(|declaration, _| declared.contains(declaration));
        let mut tables = BTreeMap::new();
        for tree in read.filter_map(tree_of).collect::<BTreeSet<_>>() {
            if !trees.contains_key(&declared[tree.0]) {
                let loaded =
                    match tables_of(catalog, tree).map(|table| load(catalog, table, sources, options)).collect() {
                        Err(Error::Data(_)) if !self.cancel.load(Ordering::Relaxed) => Vec::new(),
                        loaded => loaded?,
                    };
                trees.insert(declared[tree.0].clone(), loaded);
            }
            tables.extend(tables_of(catalog, tree).zip(trees[&declared[tree.0]].iter().cloned()));
        }
        options.stored = Some(Arc::new(Tables(tables)));
        Ok(())
    }
}

fn tables_of(catalog: &Catalog, tree: TreeId) -> impl Iterator<Item = TableId> {
    (0..catalog.tables.len()).map(TableId).filter(move |table| catalog[*table].tree == tree)
}

fn declare(catalog: &Catalog, tree: TreeId) -> Declaration {
    let columns = |fields: &[Field]| fields.iter().map(|field| (field.column.clone(), field.ty)).collect();
    let tables = tables_of(catalog, tree).map(|table| [columns(&catalog[table].key), columns(&catalog[table].edges)]);
    (catalog.trees[tree.0].origin.clone(), tables.collect())
}

fn load(catalog: &Catalog, table: TableId, sources: &Sources, options: &exec::Options) -> Result<Resident, Error> {
    let (len, mut keys) = exec::load_table(catalog, table, sources, options)?;
    let edges = keys.split_off(catalog[table].key_types().len());
    Ok(Resident::new(len, keys, edges))
}
