//! Asks each source what it doubts about the columns that were used.

use std::collections::BTreeSet;

use super::{Compiled, Job, Messages};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::frontend::syntax::quote_name;
use crate::source::{Source, SourceWarning, Statistics, UsedColumn, find_column, text_of};
use crate::term::{AggOp, Catalog, Field, Op, Prim, Program, TableId, TermId, Terms, Tree, TreeId, WindowOp};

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
                let is_ordered =
                    usage.ordered.iter().any(|(table, edge)| std::ptr::eq(&catalog[*table].edges[*edge], *field));
                match used.iter_mut().find(|known| (known.column, known.ty) == (column, field.ty)) {
                    Some(known) => {
                        (known.is_key, known.is_ordered) = (known.is_key || *is_key, known.is_ordered || is_ordered)
                    }
                    None => used.push(UsedColumn {
                        column,
                        ty: field.ty,
                        is_key: *is_key,
                        is_ordered,
                        is_declared: field.is_declared,
                    }),
                }
            }
            let mut warnings = source.warnings(&used);
            for (field, is_key) in &fields {
                let Some(column) = place(field) else { continue };
                let is_compared =
                    usage.compared.iter().any(|(table, edge)| std::ptr::eq(&catalog[*table].edges[*edge], *field));
                if is_compared && self.sources.nans.has_seen(&tree.name, &field.column) {
                    warnings.push(not_a_number(&*source, field).in_column(column));
                }
                if *is_key && field.ty == Type::Text {
                    let linked = linked_in_database(catalog, tree, field);
                    let linked = linked.as_ref().map(|(table, key)| (table.as_str(), *key));
                    warnings.extend(source.case_warning(column, linked).map(|warning| warning.in_column(column)));
                }
                if *is_key && field.link.is_some() && field.ty == Type::Text && !field.is_declared {
                    warnings.extend(float_key(&*source, column, field));
                }
            }
            for warning in warnings {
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

/// The table and the column that a field leads to, if they are in its own database.
fn linked_in_database<'c>(catalog: &'c Catalog, tree: &Tree, field: &Field) -> Option<(String, &'c str)> {
    let table = &catalog[field.link?];
    let ([database, name], [key]) = (&catalog.trees[table.tree.0].origin.arguments[..], &table.key[..]) else {
        return None;
    };
    (tree.origin.arguments.first() == Some(database)).then_some((text_of(name).ok()?, &key.column))
}

fn not_a_number(source: &dyn Source, field: &Field) -> SourceWarning {
    SourceWarning::new(
        Code::NotANumber,
        format!("{} has NaN in `{}`, which counts as greater than every number", source.name(), field.column),
        format!(
            "if it stands for a missing value, add `where not isnan({})`, or for a text file give `null = \"NaN\"`",
            quote_name(&field.node)
        ),
    )
}

/// A key that is read as text only because another tree's is. As a text, `1.0` is not `1`.
fn float_key(source: &dyn Source, column: usize, field: &Field) -> Option<SourceWarning> {
    let own = source.column_type(column, None).ok()?;
    let are_whole = || {
        let Statistics { min, max, .. } = source.statistics(column, own);
        [min, max].iter().all(|end| end.as_ref().and_then(Value::to_f64).is_some_and(|end| end.fract() == 0.0))
    };
    (own == Type::Float || (own == Type::Decimal(1) && are_whole())).then(|| {
        let message = format!(
            "`{}` holds floats in {}, and texts in another tree, so 1.0 does not meet 1",
            field.node,
            source.name()
        );
        let help = format!(
            "declare `{0}: int` if the keys are numbers, or `{0}: text` to match them as they are spelt",
            quote_name(&field.node)
        );
        SourceWarning::new(Code::FloatKey, message, help).in_column(column)
    })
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
    /// The edges of floats whose order matters, and that no query tests with `isnan`.
    compared: BTreeSet<(TableId, usize)>,
    /// The edges whose least or greatest value is taken, or that are compared by order.
    ordered: BTreeSet<(TableId, usize)>,
}

impl Usage {
    fn of(program: &Program, scope: Scope) -> Usage {
        let terms = &program.terms;
        let mut usage = Usage {
            scope,
            tables: BTreeSet::new(),
            edges: BTreeSet::new(),
            keys: BTreeSet::new(),
            compared: BTreeSet::new(),
            ordered: BTreeSet::new(),
        };
        let (mut keys, mut ordered) = (Vec::new(), Vec::new());
        for term in terms.subterms(program.queries.iter().flat_map(|query| query.terms())) {
            match terms.view(term) {
                (Op::Agg(AggOp::Min | AggOp::Max, _), &[.., measure]) => ordered.push(measure),
                (Op::Call(Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge, _), sides) => ordered.extend(sides),
                _ => {}
            }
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
        usage.ordered = last_edges(terms, ordered);
        usage.compared = compared_floats(program);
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

fn compared_floats(program: &Program) -> BTreeSet<(TableId, usize)> {
    let terms = &program.terms;
    let (mut ordered, mut tested) = (Vec::new(), Vec::new());
    for term in terms.subterms(program.queries.iter().flat_map(|query| query.terms())) {
        match terms.view(term) {
            (Op::Call(Prim::Isnan, _), args) => tested.extend(args),
            (Op::Call(Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge, _), args) => ordered.extend(args),
            (Op::Agg(AggOp::Max | AggOp::Quantile(_), _), &[.., measure]) => ordered.push(measure),
            (Op::Window(window, _), &[.., order, measure]) => {
                let is_by_order = matches!(window.op, WindowOp::Aggregate(AggOp::Max | AggOp::Quantile(_), _));
                ordered.extend(std::iter::once(order).chain(is_by_order.then_some(measure)));
            }
            _ => {}
        }
    }
    let floats = |roots: Vec<TermId>| -> BTreeSet<(TableId, usize)> {
        let edge = |term: TermId| match terms.view(term) {
            (&Op::Edge(table, edge), _) if program.catalog[table].edges[edge].ty == Type::Float => Some((table, edge)),
            _ => None,
        };
        terms.subterms(roots).into_iter().filter_map(edge).collect()
    };
    &floats(ordered) - &floats(tested)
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
