//! Asks each source what it doubts about the columns that were used.

use std::collections::BTreeSet;

use super::{Compiled, Job, Messages};
use crate::base::diagnostic::Diagnostic;
use crate::source::{SourceWarning, UsedColumn, find_column};
use crate::term::{AggOp, Catalog, Field, Op, Program, TableId, TermId, Terms, Tree, TreeId};

/// Whose doubts matter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// Those of the tables and columns that the queries read.
    Queries,
    /// Those of all that is declared.
    Declarations,
}

impl Job {
    /// Call it once the sources have been read, since a source finds most of its doubts on the way.
    pub(super) fn add_source_warnings(&self, compiled: &mut Compiled, scope: Scope) -> Result<(), Messages> {
        let catalog = &compiled.written.catalog;
        let usage = Usage::of(&compiled.written, scope);
        let messages = &mut compiled.messages;
        for (index, tree) in catalog.trees.iter().enumerate() {
            let Some(fields) = usage.fields(catalog, TreeId(index)) else { continue };
            let Ok(source) = self.sources.open(&tree.origin) else { continue };
            let names = source.columns();
            let place = |field: &Field| find_column(&names, &field.column);
            let mut used: Vec<UsedColumn> = Vec::new();
            for (field, is_key) in &fields {
                let Some(column) = place(field) else { continue };
                match used.iter_mut().find(|known| (known.column, known.ty) == (column, field.ty)) {
                    Some(known) => known.is_key |= is_key,
                    None => used.push(UsedColumn { column, ty: field.ty, is_key: *is_key }),
                }
            }
            for warning in source.warnings(&used) {
                let mut fields = fields.iter().map(|(field, _)| *field);
                let field = warning.column.and_then(|column| fields.find(|field| place(field) == Some(column)));
                // Several trees may read one source.
                if !messages.diagnostics.iter().any(|known| known.message == warning.message) {
                    messages.diagnostics.push(report(warning, tree, field));
                }
            }
        }
        messages.deny_warnings_if(self.options.strict);
        if messages.has_errors() { Err(messages.clone()) } else { Ok(()) }
    }
}

fn report(warning: SourceWarning, tree: &Tree, field: Option<&Field>) -> Diagnostic {
    let report = Diagnostic::warning(warning.code, warning.message);
    let report = match field {
        Some(field) => report.at(field.span, format!("`{}` is read as {}", field.node, field.ty)),
        None => report.at(tree.span, format!("the source of `{}`", tree.name)),
    };
    report.help(warning.help)
}

/// What the queries read, as they are written.
struct Usage {
    scope: Scope,
    tables: BTreeSet<TableId>,
    edges: BTreeSet<(TableId, usize)>,
    /// The edges whose values are grouped by, looked up or counted as distinct.
    keys: BTreeSet<(TableId, usize)>,
}

impl Usage {
    fn of(program: &Program, scope: Scope) -> Usage {
        let terms = &program.terms;
        let mut usage = Usage { scope, tables: BTreeSet::new(), edges: BTreeSet::new(), keys: BTreeSet::new() };
        let mut keys = Vec::new();
        for term in terms.subterms(program.queries.iter().flat_map(|query| query.terms())) {
            match terms.view(term) {
                (&Op::Rows(table), _) => {
                    usage.tables.insert(table);
                }
                (&Op::Edge(table, edge), _) => {
                    usage.tables.insert(table);
                    usage.edges.insert((table, edge));
                }
                (Op::Agg(AggOp::CountDistinct, _), &[_, key, measure]) => keys.extend([key, measure]),
                (Op::Image | Op::Agg(..) | Op::Window(..), &[_, key, ..]) => keys.push(key),
                (Op::Then, &[key, next]) if looks_up(terms, next) => keys.push(key),
                _ => {}
            }
        }
        usage.keys = last_edges(terms, keys);
        usage
    }

    /// The fields of a tree that are used, each with whether it is a key. `None` if the tree is not read at all.
    fn fields<'a>(&self, catalog: &'a Catalog, tree: TreeId) -> Option<Vec<(&'a Field, bool)>> {
        let everything = self.scope == Scope::Declarations;
        let mut fields = None;
        for (index, table) in catalog.tables.iter().enumerate() {
            let id = TableId(index);
            if table.tree != tree || table.materialised || !(everything || self.tables.contains(&id)) {
                continue;
            }
            let fields: &mut Vec<_> = fields.get_or_insert_default();
            fields.extend(table.key.iter().map(|field| (field, true)));
            for (edge, field) in table.edges.iter().enumerate() {
                if everything || self.edges.contains(&(id, edge)) {
                    fields.push((field, field.link.is_some() || self.keys.contains(&(id, edge))));
                }
            }
        }
        fields
    }
}

/// Whether a function finds its input among the keys of a table, a grouping or a set.
fn looks_up(terms: &Terms, function: TermId) -> bool {
    match terms.view(function) {
        (Op::Edge(..) | Op::Agg(..) | Op::Member, _) => true,
        (Op::Then, &[first, _]) => looks_up(terms, first),
        _ => false,
    }
}

/// The edges whose values these functions give unchanged.
fn last_edges(terms: &Terms, mut functions: Vec<TermId>) -> BTreeSet<(TableId, usize)> {
    let mut seen = BTreeSet::new();
    let mut edges = BTreeSet::new();
    while let Some(function) = functions.pop() {
        match terms.view(function) {
            (&Op::Edge(table, edge), _) => {
                edges.insert((table, edge));
            }
            (Op::Then, &[_, last]) => functions.push(last),
            (Op::Pair, parts) if seen.insert(function) => functions.extend(parts),
            _ => {}
        }
    }
    edges
}
