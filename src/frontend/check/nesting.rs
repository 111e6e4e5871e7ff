//! Queries inside queries: `with`, and a select as a source, a set or one value.

use std::rc::Rc;

use foldhash::HashSet;

use super::answer::{Answer, answer_named, lower_query};
use super::checker::Checker;
use super::context::Context;
use super::failure::{Outcome, fail, suggest};
use super::function::Function;
use super::grain::Grain;
use super::graph::Name;
use super::lower::columns::Spelling;
use super::lower::sets::Set;
use super::node::{Naming, Node, ScopeId};
use super::select::from::limited;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::frontend::syntax::ast;
use crate::frontend::syntax::ast::{Expr, ExprKind, Query};
use crate::term::{AggOp, Op, Prim, TermId, TreeId};

pub const INSTEAD_OF_OUTER_NAMES: &str = "to ask about each outer row, write `exists TABLE[condition]`, an aggregate of the other table, or one with `over (KEYS)`";

/// What the query that is being checked knows of those around it.
#[derive(Default)]
pub struct Nesting {
    /// Those after `with`, innermost last.
    named: Vec<(Name, Rc<Answer>)>,
    /// The item's `in TREE`, which hides the rest of the database from its selects too.
    pub tree: Option<Box<Expr>>,
    /// The tree and the alias of each select that this one is an expression of.
    outer: Vec<(Option<TreeId>, Option<Name>)>,
}

impl Nesting {
    pub fn named(&self, name: &str) -> Option<Rc<Answer>> {
        let find = |is_it: &dyn Fn(&str) -> bool| self.named.iter().rev().find(|(known, _)| is_it(known));
        let found = find(&|known| known == name).or_else(|| find(&|known| known.eq_ignore_ascii_case(name)));
        found.map(|(_, answer)| answer.clone())
    }

    pub fn unknown_source<'n>(
        &'n self,
        error: Diagnostic,
        name: &str,
        known: impl Iterator<Item = &'n str>,
    ) -> Diagnostic {
        suggest(error, name, known.chain(self.named.iter().map(|(name, _)| &**name)))
    }

    pub fn is_outer_alias(&self, name: &str) -> bool {
        self.outer.iter().any(|(_, alias)| alias.as_ref().is_some_and(|alias| Spelling::Loose.matches(name, alias)))
    }
}

/// Checks the queries after `with`, and then the rest with their names known.
pub fn with_named<T>(
    checker: &mut Checker,
    query: &Query,
    rest: impl FnOnce(&mut Checker) -> Outcome<T>,
) -> Outcome<T> {
    let known = checker.nesting.named.len();
    let outcome = query.with.iter().try_for_each(|named| {
        let answer = nested_answer(checker, named)?;
        checker.nesting.named.push((named.name.text.clone(), answer));
        Ok(())
    });
    let outcome = outcome.and_then(|()| rest(checker));
    checker.nesting.named.truncate(known);
    outcome
}

pub fn nested_answer(checker: &mut Checker, query: &Query) -> Outcome<Rc<Answer>> {
    let span = query.name.span;
    if let Some(known) = checker.resolved.nested.get(&span) {
        return Ok(known.clone());
    }
    let mut answer = checker.nested(span, |checker| lower_query(checker, query))?;
    if let Some(spare) = query.titles.get(answer.columns.len()) {
        let error =
            Diagnostic::error(Code::WrongArguments, format!("`{}` has no column for this name", query.name.text));
        return fail(error.at(spare.span, format!("its select has {}", answer.columns.len())));
    }
    for (column, title) in answer.columns.iter_mut().zip(&query.titles) {
        column.output.name = title.text.to_string();
    }
    let mut names = HashSet::default();
    if let Some(repeated) = answer.columns.iter().find(|column| !names.insert(&column.output.name)) {
        let error =
            Diagnostic::error(Code::DuplicateName, format!("two columns are called `{}`", repeated.output.name));
        return fail(error.at(span, "in this query"));
    }
    let answer = Rc::new(answer);
    checker.resolved.nested.insert(span, answer.clone());
    Ok(answer)
}

/// The answer that a nested select or a query's name stands for. A node or an item hides a query of the file.
pub fn answer_of(checker: &mut Checker, expr: &Expr, scope: ScopeId) -> Outcome<Option<Rc<Answer>>> {
    let answer = match &expr.bare().kind {
        ExprKind::Select(query) => nested_answer(checker, query)?,
        ExprKind::Name(name) => match checker.nesting.named(&name.text) {
            Some(answer) => answer,
            None if checker.items.queries.contains_key(&name.text)
                && checker.items.global(name).is_none()
                && checker.scopes.graph(scope).named(&name.text).is_none()
                && !checker.scopes.is_closed(scope) =>
            {
                checker.references.add_item(checker.items, name);
                answer_named(checker, name)?
            }
            None => return Ok(None),
        },
        _ => return Ok(None),
    };
    checker.checks.extend(answer.checks.iter().cloned());
    Ok(Some(answer))
}

/// A query after `with` hides the table of its name, and has no links by which it could stand for it.
pub fn refuse_hidden_table(checker: &Checker, name: &ast::Name) -> Outcome<()> {
    if checker.nesting.named(&name.text).is_none() {
        return Ok(());
    }
    let error =
        Diagnostic::error(Code::Misplaced, format!("`{}` is the query after `with` here, not the table", name.text));
    fail(error.at(name.span, "a query can be read only after `from` or `in`").help("give the query another name"))
}

/// Reads what may be a select inside an expression at `cx`.
pub fn inside<T>(checker: &mut Checker, cx: &Context, read: impl FnOnce(&mut Checker) -> Outcome<T>) -> Outcome<T> {
    let alias = cx.row_name.as_ref().map(|(alias, _)| alias.clone());
    checker.nesting.outer.push((checker.scopes.own_tree(cx), alias));
    let outcome = read(checker);
    checker.nesting.outer.pop();
    outcome
}

/// In SQL, the name of the outer select's table means the outer row. Here it means the row that a link leads to.
pub fn warn_if_outer(checker: &mut Checker, tree: TreeId, name: &ast::Name, cx: &Context) {
    let is_own = checker.scopes.own_tree(cx) == Some(tree) && cx.row_name.is_none();
    if !is_own && !cx.after_dot && checker.nesting.outer.contains(&(Some(tree), None)) {
        checker.warn(
            Diagnostic::warning(Code::OuterName, format!("`{}` is not the row of the outer select", name.text))
                .at(name.span, "it is reached from the rows of this one")
                .help(INSTEAD_OF_OUTER_NAMES)
                .help(format!("if that is meant, give the outer table an alias: `from {} as outer_row`", name.text)),
        );
    }
}

/// The different rows of an answer, without those that have a null.
pub fn read_as_set(checker: &mut Checker, expr: &Expr, scope: ScopeId) -> Outcome<Option<Set>> {
    let is_node = expr.as_name().is_some_and(|name| checker.database.graph.named(&name.text).is_some());
    let Some(answer) = (if is_node { None } else { answer_of(checker, expr, scope)? }) else { return Ok(None) };
    let terms = &mut checker.terms;
    let values: Vec<TermId> = answer.columns.iter().map(|column| column.output.value).collect();
    let present: Vec<TermId> = values.iter().map(|value| terms.is_present(*value)).collect();
    let rows = limited(terms, &answer);
    let rows = terms.filter(rows, &present);
    let row = terms.tuple(&values);
    let node = Node::product(answer.columns.iter().map(|column| (column.end.clone(), Naming::default())));
    Ok(Some(Set { node, elements: terms.image(rows, row) }))
}

/// The value in a select's only row, or null if it has none.
pub fn read_as_value(checker: &mut Checker, query: &Query, cx: &Context) -> Outcome<Function> {
    let span = query.name.span;
    let answer = inside(checker, cx, |checker| nested_answer(checker, query))?;
    checker.checks.extend(answer.checks.iter().cloned());
    let [column] = &answer.columns[..] else {
        let error = Diagnostic::error(Code::Misplaced, "a select that is a value has one column");
        return fail(error.at(span, format!("this has {}", answer.columns.len())));
    };
    let terms = &mut checker.terms;
    let (rows, all) = (limited(terms, &answer), terms.all());
    let value = if *terms.op(rows) == Op::One {
        column.output.value
    } else {
        terms.add(Op::Agg(AggOp::Min, column.output.ty), [rows, all, column.output.value])
    };
    let mut function = Function::new(terms.then(all, value), column.end.clone(), Grain::Constant);
    if *terms.op(terms.base(rows)) != Op::One && answer.limit.is_none_or(|limit| limit > 1) {
        let count = terms.count_rows(rows, all);
        let sides = [terms.then(all, count), terms.int(1)];
        let (one, several) = (terms.one(), terms.test(Prim::Gt, &sides));
        let offenders = terms.filter(one, &[several]);
        let report = Diagnostic::error(Code::BrokenConstraint, "a select that is a value has several rows")
            .at(span, "it may have at most one")
            .help("aggregate its column, add `limit 1`, or test with `in`");
        let shown = [Function::titled(sides[0], Type::Int, "rows")];
        let check = checker.data_checks().check_of(offenders, &Node::one(), &shown, report);
        checker.checks.push(check);
    }
    function.naming.title = Some(column.output.name.as_str().into());
    Ok(function)
}
