//! A select with no `from`: each aggregate ranges over its own table, and the keys are read from each of those.

use std::rc::Rc;

use foldhash::HashMap;

use super::Grouped;
use super::aliases::aliases_of;
use super::elsewhere::{aggregates_in, home_of};
use super::from::FromClause;
use super::level::{AnswerRow, Level};
use super::previous::STEP_FUNCTIONS;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::lower::tables::Table;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::syntax::ast::{Expr, ExprKind, Query, Select};
use crate::term::saved::element_types;

/// For each aggregate, by where it stands, the place of its table.
pub type Places = HashMap<Span, usize>;

pub struct Facts {
    places: Places,
    /// Each table's own groups, whose keys are laid out alike.
    tables: Vec<(Context, Level)>,
}

pub fn sources(checker: &mut Checker, query: &Query, select: &Select) -> Outcome<(Vec<FromClause>, Places)> {
    let mut cx = Context::new(ScopeId::DATABASE, Node::one());
    cx.aliases = aliases_of(checker.resolver(), &select.items, &cx);
    let late = Context { aliases: cx.aliases.first(), ..cx.clone() };
    let mut tables: Vec<Table> = Vec::new();
    let mut places = Places::default();
    for (index, (clause, cx)) in super::clauses_with_calls(query, select, &cx, &late).into_iter().enumerate() {
        let aliases = if index < select.items.len() { cx.aliases.before(index) } else { cx.aliases.clone() };
        for (call, cx) in aggregates_in(checker.resolver(), clause, &Context { aliases, ..cx.clone() }) {
            let Some(home) = home_of(checker, &call, &cx.in_call(), None)? else {
                return fail(homeless(checker, &call, &cx));
            };
            // A restriction in `count(orders[c])` belongs to that aggregate alone.
            let table = home.tree.map_or(Table::of_node(home.node), |tree| Table::of_tree(checker, tree));
            let place = tables.iter().position(|known| known.is_same(&table)).unwrap_or(tables.len());
            tables.extend((place == tables.len()).then_some(table));
            places.insert(call.span, place);
        }
    }
    if tables.is_empty() {
        let reads_a_row = |item: &Expr| {
            checker
                .trial(item.span, |checker| checker.read(item, &cx))
                .is_err_and(|failure| matches!(failure, Failure::New(error) if error.code == Code::NoPath))
        };
        if select.items.iter().any(|item| matches!(item.kind, ExprKind::Star)) || select.items.iter().any(reads_a_row) {
            let error = Diagnostic::error(Code::NoPath, "this select has no `from`")
                .at(select.span, "say which table it reads");
            return fail(error.help("write `from TABLE`, naming the finest one that the items need"));
        }
        tables.push(Table::of_node(Node::one()));
    }
    let source = |table: &Table| {
        let rows = table.rows(checker);
        FromClause::new(&mut checker.terms, table.context(), rows)
    };
    Ok((tables.iter().map(source).collect(), places))
}

/// Why an aggregate belongs to no table.
fn homeless(checker: &mut Checker, call: &Expr, cx: &Context) -> Diagnostic {
    for argument in call.as_call().iter().flat_map(|call| &call.arguments) {
        if let Err(Failure::New(error)) = checker.read(argument, &cx.in_call())
            && !matches!(error.code, Code::NoPath | Code::Misplaced)
        {
            return *error;
        }
    }
    Diagnostic::error(Code::NoPath, format!("`{}` belongs to no one table", checker.snippets.quote(call.span)))
        .at(call.span, "this select has no `from`, so each aggregate must tell its own table")
        .help("add `from TABLE`, or count a table's rows with `count(TABLE)`")
}

/// Says which table a key or a condition was being read from.
pub fn blame_table(checker: &Checker, failure: Failure, select: &Select, cx: &Context) -> Failure {
    if select.from.is_some() || cx.scope != ScopeId::DATABASE || cx.node.is_one() {
        return failure;
    }
    let table = Table { tree: cx.table, ..Table::of_node(cx.node.clone()) }.name(checker.database);
    failure.amend(|error| {
        error.note(format!("with no `from`, the keys and `where` are read from each table, also `{table}`"))
    })
}

/// The groups that occur in any of the tables. The first table's keys stand for those of all.
pub(super) fn side_by_side(
    checker: &mut Checker,
    select: &Select,
    mut parts: Vec<Grouped>,
    places: Places,
) -> Outcome<Grouped> {
    if parts.len() == 1 {
        return Ok(parts.swap_remove(0));
    }
    let shape = |part: &Grouped| element_types(&checker.database.catalog, &checker.terms, part.rows).ok();
    if let Some(other) =
        parts.iter().find(|part| shape(part) != shape(&parts[0]) || part.level.keys != parts[0].level.keys)
    {
        let [first, second] = [&parts[0], other].map(|part| match shape(part) {
            Some(shape) => format!("{shape} at `{}`", part.cx.node),
            None => format!("others at `{}`", part.cx.node),
        });
        return fail(
            Diagnostic::error(Code::TypeMismatch, format!("the keys are {first}, but {second}"))
                .at(select.span, "with no `from`, they are read from each table")
                .help("give them one type with `cast`"),
        );
    }
    let rows = checker.terms.union(&parts.iter().map(|part| part.rows).collect::<Vec<_>>());
    let tables = parts.iter().map(|part| (part.cx.clone(), part.level.clone())).collect();
    let mut first = parts.swap_remove(0);
    first.level.facts = Some(Rc::new(Facts { places, tables }));
    Ok(Grouped { rows, ..first })
}

impl Facts {
    /// Where to read a call: among the groups of its own table. `None` leaves it to the first table's keys.
    pub fn place_of(&self, checker: &Checker, call: &Expr, level: &Level, cx: &Context) -> Outcome<Option<Context>> {
        let aggregates = aggregates_in(checker.resolver(), call, cx);
        let mut places = aggregates.iter().filter_map(|(aggregate, _)| self.places.get(&aggregate.span));
        let Some(first) = places.next() else { return Ok(None) };
        if places.all(|place| place == first) {
            let (table, own) = &self.tables[*first];
            let cx = Context { aliases: cx.aliases.clone(), ..table.clone() };
            return Ok(Some(cx.over(Level { answer: level.answer, ..own.clone() })));
        }
        let is_step = call.as_call().is_some_and(|call| STEP_FUNCTIONS.contains(&&*call.name.text));
        if is_step && matches!(level.shape, AnswerRow::Groups(_)) {
            return Ok(None);
        }
        fail(
            Diagnostic::error(Code::Misplaced, "this covers aggregates of several tables")
                .at(call.span, "each table has rows of its own")
                .help("write it for each aggregate by itself"),
        )
    }
}
