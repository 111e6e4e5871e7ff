//! How an expression in a select is read: the groups that its calls aggregate, and what their keys determine.

use std::rc::Rc;

use super::aliases::{Calls, calls_in, expand_alias, is_call, is_measure};
use super::calls::lower_call;
use super::facts::Facts;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Failure, Outcome, fail, list};
use crate::frontend::check::function::Function;
use crate::frontend::check::graph::Name;
use crate::frontend::check::lower::tables::Table;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::recount::Grouping;
use crate::frontend::check::snippets::Snippets;
use crate::frontend::syntax::ast::{self, Expr, ExprKind};
use crate::term::TermId;

#[derive(Clone)]
pub struct Level {
    pub shape: AnswerRow,
    /// The rows that `having` leaves, once they are known.
    pub answer: Option<TermId>,
    /// Restrictions that have already removed their rows.
    pub applied: Vec<TermId>,
    /// The keys as written.
    pub keys: Rc<[Name]>,
    /// In a select with no `from`, the tables that its aggregates range over, if there are several.
    pub facts: Option<Rc<Facts>>,
}

/// What one row of the answer is.
#[derive(Clone)]
pub enum AnswerRow {
    /// An element of the source.
    Rows(Groups),
    /// The keys of a group.
    Groups(Groups),
    /// The number of a grouping set, then every key, with null for those that the set leaves out.
    Sets { keys: Vec<TermId>, sets: Vec<Groups> },
}

/// The elements that calls aggregate, and how they fall into groups.
#[derive(Clone)]
pub struct Groups {
    pub scope: ScopeId,
    /// Where the calls' arguments are read.
    pub node: Node,
    pub set: TermId,
    pub keys: Vec<TermId>,
    /// From an element of the set to the node. It is the identity, except for a measure on a coarser node.
    pub to_node: TermId,
    /// Keys of the query that this grouping set leaves out.
    pub omitted: Vec<TermId>,
    /// For a measure on a coarser node: whether a value of that node is one of its elements.
    pub is_element: Option<TermId>,
    /// The conditions of `filter` that were written at this node.
    pub filters: Vec<Filter>,
    /// Those that were written at another node, on the way through a measure that uses measures.
    pub carried: Vec<Filter>,
    pub within: Option<Rc<WithinMeasure>>,
}

/// A condition, and where it was written.
pub type Filter = (Rc<Expr>, Context);

/// What the body of a measure knows of the query. The measures that it uses start from there, as if written out.
pub struct WithinMeasure {
    pub name: ast::Name,
    pub table: Table,
    /// Its keys match the measure's own, place by place. Its filters have not been applied.
    pub query: Groups,
    /// From the query's node to the measure's, unless the measure's is finer.
    pub step: Option<TermId>,
}

impl Groups {
    pub fn new(cx: &Context, set: TermId, keys: Vec<TermId>, to_node: TermId) -> Groups {
        Groups {
            scope: cx.scope,
            node: cx.node.clone(),
            set,
            keys,
            to_node,
            omitted: Vec::new(),
            is_element: None,
            filters: Vec::new(),
            carried: Vec::new(),
            within: None,
        }
    }

    /// A function of the groups' node as a function of their keys, if they determine it.
    pub fn by_keys(&self, terms: &mut Builder, term: TermId, keys: &[TermId]) -> Option<TermId> {
        let term = terms.then(self.to_node, term);
        let arity = if terms.is_id(self.to_node) { self.node.arity() } else { 1 };
        factor::through(terms, term, keys, arity)
    }

    /// A function of the groups' node as a function of their own keys, and perhaps of those that a subtotal omits.
    pub fn by_own_keys(&self, terms: &mut Builder, term: TermId, with_omitted: bool) -> Option<TermId> {
        let omitted = if with_omitted { &self.omitted[..] } else { &[] };
        self.by_keys(terms, term, &[&self.keys[..], omitted].concat()).or_else(|| {
            let within = self.within.as_ref()?;
            let written_out = terms.then(within.step?, term);
            within.query.by_own_keys(terms, written_out, with_omitted)
        })
    }

    pub fn grouping(&self) -> Grouping<'_> {
        Grouping { set: self.set, keys: &self.keys }
    }

    pub fn filtered(&self, terms: &mut Builder, conditions: &[TermId]) -> Groups {
        let conditions = terms.then_each(self.to_node, conditions);
        let set = terms.filter(self.set, &conditions);
        Groups { set, filters: Vec::new(), carried: Vec::new(), ..self.clone() }
    }
}

impl Level {
    pub fn with(&self, groups: Groups) -> Level {
        Level { shape: AnswerRow::Groups(groups), answer: None, ..self.clone() }
    }
}

/// Reads what only a select gives a meaning to. Anything else is left to the caller.
pub fn read_in_select(checker: &mut Checker, expr: &Expr, cx: &Context) -> Outcome<Option<Function>> {
    if let Some((value, cx)) = expand_alias(checker.resolver(), expr, cx) {
        return checker
            .read(&value, &cx)
            .map(Some)
            .map_err(|failure| failure.amend(|error| error.at(expr.span, "it is used here by its alias")));
    }
    let is_call = match &expr.kind {
        ExprKind::Name(name) => is_measure(checker.resolver(), name, cx),
        ExprKind::Call(_) => is_call(expr),
        ExprKind::Over(core, _) | ExprKind::Filter(core, _) => calls_in(checker.resolver(), core, cx) != Calls::None,
        _ => false,
    };
    match &cx.level {
        Some(level) if is_call => lower_call(checker, expr, level, cx).map(Some),
        Some(level)
            if calls_in(checker.resolver(), expr, cx) == Calls::None
                && !uses_constant_key(checker, expr, level, cx) =>
        {
            let function = checker.read(expr, &cx.row(""))?;
            determine(checker, function, expr.span, level, cx).map(Some)
        }
        None if is_call => fail(
            Diagnostic::error(
                Code::Misplaced,
                format!("`{}` aggregates many rows, which cannot be done here", checker.snippets.quote(expr.span)),
            )
            .at(expr.span, "this is read at a single row")
            .help(cx.instead_of_calls),
        ),
        _ => Ok(None),
    }
}

/// A subtotal makes even a constant key null. Read whole, an expression of it would be folded before that.
pub fn uses_constant_key(checker: &mut Checker, expr: &Expr, level: &Level, cx: &Context) -> bool {
    let AnswerRow::Sets { keys, .. } = &level.shape else { return false };
    if matches!(expr.kind, ExprKind::Then(..)) || keys.iter().all(|key| checker.terms.value(*key).is_none()) {
        return false;
    }
    let is_key = |checker: &mut Checker, expr: &Expr| {
        let value = checker.trial(expr.span, |checker| checker.read(expr, &cx.row("")));
        value.is_ok_and(|value| keys.contains(&value.term))
    };
    !is_key(checker, expr)
        && expr.kind.children().into_iter().any(|part| match part.kind {
            ExprKind::Name(_) => checker
                .trial(part.span, |checker| checker.read(part, &cx.row("")))
                .is_ok_and(|value| keys.contains(&value.term) && checker.terms.value(value.term).is_some()),
            _ => uses_constant_key(checker, part, level, cx),
        })
}

/// A function of a single row as a function of the answer's row.
pub fn determine(
    checker: &mut Checker,
    mut function: Function,
    span: Span,
    level: &Level,
    cx: &Context,
) -> Outcome<Function> {
    let terms = &mut checker.terms;
    match &level.shape {
        AnswerRow::Rows(_) => {}
        AnswerRow::Groups(groups) => function.map_owners(&mut |owner| {
            let owner = owner.after(terms, groups.to_node);
            groups.grouping().regroup(terms, &checker.database.catalog, &owner)
        }),
        AnswerRow::Sets { .. } => function = function.without_owners(),
    }
    let mut lift = |term: TermId| match &level.shape {
        AnswerRow::Rows(_) => Some(term),
        AnswerRow::Groups(groups) => groups.by_own_keys(terms, term, false),
        AnswerRow::Sets { keys, sets } => {
            let by_keys = sets[0].by_keys(terms, term, keys)?;
            let parts: Vec<TermId> = (1..=keys.len()).map(|slot| terms.proj(slot)).collect();
            let keys = terms.tuple(&parts);
            Some(terms.then(keys, by_keys))
        }
    };
    let keep = function.keep.iter().filter(|condition| !level.applied.contains(condition));
    let keep: Option<Vec<TermId>> = keep.map(|condition| lift(*condition)).collect();
    match lift(function.term).zip(keep) {
        Some((term, keep)) => Ok(Function { term, keep, rows: Vec::new(), ..function }),
        None => Err(undetermined(checker.snippets, span, level, cx)),
    }
}

pub fn undetermined(snippets: Snippets, span: Span, level: &Level, cx: &Context) -> Failure {
    let written = snippets.quote(span);
    let error = match &level.keys[..] {
        [] => Diagnostic::error(
            Code::NotDetermined,
            format!("`{written}` has a value for each `{}`, but there is one group of all", cx.node),
        ),
        keys => {
            Diagnostic::error(Code::NotDetermined, format!("`{written}` is not determined by {}", list(keys, "and")))
        }
    };
    let help = format!("make it a key, or aggregate it, as in `max({written})`");
    error.at(span, "one group may have several values of this").help(help).into()
}
