//! Offers a store's materialised views to the optimiser, each as one more table and what that table equals.

use super::Bound;
use super::bound::Place;
use super::manifest::{FieldRecord, MaterialisedView, TableRecord};
use crate::base::diagnostic::counted;
use crate::base::diagnostic::printable;
use crate::optimize::cardinality::Estimator;
use crate::optimize::{Misfit, misfits};
use crate::term::saved;
use crate::term::{Field, Op, Prim, Program, Query, Table, TableId, TermId, Terms, TreeId};

/// The views that were added to a program.
pub struct Offer {
    tables: Vec<TableId>,
    definitions: Vec<Query>,
    pub equalities: Vec<(TermId, TermId)>,
}

/// The tables that a query reads, in order.
pub fn tables_read(terms: &Terms, query: &Query) -> Vec<TableId> {
    tables_in(terms, query.terms())
}

pub fn tables_in(terms: &Terms, roots: impl IntoIterator<Item = TermId>) -> Vec<TableId> {
    let table = |term| if let Op::Rows(table) | Op::Edge(table, _) = terms[term].op { Some(table) } else { None };
    let mut tables: Vec<TableId> = terms.subterms(roots).into_iter().filter_map(table).collect();
    tables.sort_unstable();
    tables.dedup();
    tables
}

/// A table for the catalog that has these columns.
pub fn declared(record: &TableRecord) -> Table {
    let field = |FieldRecord { node, column, data }: &FieldRecord| Field {
        is_declared: false,
        node: node.clone(),
        column: column.clone(),
        ty: data.ty,
        link: None,
        span: Default::default(),
    };
    let mut key: Vec<Field> = record.fields.iter().map(field).collect();
    let edges = key.split_off(record.key_width);
    Table { node: record.node.clone(), tree: TreeId(0), nested: false, materialised: true, key, edges }
}

impl Bound {
    /// Adds a view's definition to an arena, unless it reads a table that the program lacks.
    pub(super) fn definition(&self, view: &MaterialisedView, terms: &mut Terms) -> Option<Query> {
        let tables = view.reads.iter().map(|(id, place)| Some((*id, self.find(place)?))).collect::<Option<Vec<_>>>()?;
        let own = |table: TableId| tables.iter().find(|(id, _)| *id == table).map(|(_, own)| *own);
        let mut stored = saved::terms_from_json(&view.definition)?;
        let mut ids = Vec::new();
        for (_, term) in stored.terms.iter() {
            let op = match &term.op {
                Op::Rows(table) => Op::Rows(own(*table)?),
                Op::Edge(table, edge) => Op::Edge(own(*table)?, *edge),
                op => op.clone(),
            };
            ids.push(terms.add(op, term.args.iter().map(|arg| ids[arg.index()]).collect::<Vec<TermId>>()));
        }
        let mut query = stored.queries.pop()?;
        query.terms_mut().for_each(|term| *term = ids[term.index()]);
        Some(query)
    }

    /// Adds the views of the tables that the queries read.
    pub fn offer(&mut self, program: &mut Program) -> Offer {
        let mut offer = Offer { tables: Vec::new(), definitions: Vec::new(), equalities: Vec::new() };
        let store = self.store.clone();
        if store.manifest.views.is_empty() {
            return offer;
        }
        let read: Vec<TableId> = program.all_queries().flat_map(|query| tables_read(&program.terms, query)).collect();
        for (number, view) in store.manifest.views.iter().enumerate() {
            if self.find(&view.base).is_none_or(|base| !read.contains(&base)) {
                continue;
            }
            let Some(query) = self.definition(view, &mut program.terms) else { continue };
            let table = TableId(program.catalog.tables.len());
            let terms = &mut program.terms;
            program.catalog.tables.push(declared(&view.table));
            self.places.push(Place::MaterialisedView(number));
            offer.equalities.push((query.rows, terms.add(Op::Rows(table), [])));
            for (edge, column) in query.columns.iter().filter(|column| !column.is_key).enumerate() {
                let mut value = terms.add(Op::Edge(table, edge), []);
                // A key that has no group reads as null.
                if let Op::Agg(op, _) = terms[column.value].op
                    && !op.empty_value().is_null()
                {
                    let empty = terms.constant(column.ty, op.empty_value());
                    value = terms.call(Prim::Coalesce, column.ty, [value, empty]);
                }
                offer.equalities.push((column.value, value));
            }
            offer.tables.push(table);
            offer.definitions.push(query);
        }
        offer
    }

    /// Which views each query reads, or why it reads none.
    pub fn explain(&self, offer: &Offer, written: &Program, chosen: &Program) -> String {
        if self.store.manifest.views.is_empty() {
            return "The store keeps no roll-up. Build it from a file with queries to keep theirs.\n".into();
        }
        let misfits = misfits(written, &Estimator::with_facts(&written.catalog, self.clone()), &offer.definitions);
        let line = |(query, misfit): (&Query, Option<Misfit>)| {
            let describe = |table: &TableId| {
                let rows = counted(self.record(*table).rows as u64, "group", "groups");
                format!("`{}` ({rows})", chosen.catalog[*table].node)
            };
            let read = tables_read(&chosen.terms, query);
            let used: Vec<String> = read.iter().filter(|table| offer.tables.contains(table)).map(describe).collect();
            let story = match used.is_empty() {
                true => format!("none fits, as {}", reason(misfit)),
                false => format!("uses {}", used.join(", ")),
            };
            format!("  {}\n", printable(&format!("{}: {story}", query.name)))
        };
        format!("Kept roll-ups\n{}", chosen.queries.iter().zip(misfits).map(line).collect::<String>())
    }
}

fn reason(misfit: Option<Misfit>) -> &'static str {
    match misfit {
        None => "it aggregates nothing",
        Some(Misfit::DoesNotMerge) => "its aggregate cannot be made from subtotals",
        Some(Misfit::OtherRows) => "none groups these rows",
        Some(Misfit::Filtered) => "those of these rows were filtered by a condition that it lacks",
        Some(Misfit::Key) => "none has a key that determines its grouping",
        Some(Misfit::Condition) => "its filter would split their groups",
        Some(Misfit::Measure) => "those with a fitting key lack one of its aggregates",
        Some(Misfit::Cost) => "reading the rows is estimated to cost no more",
    }
}
