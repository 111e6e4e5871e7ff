//! How an expression in a select is read: what counts as a call, and what the keys determine.

use std::rc::Rc;

use super::WINDOW_FUNCTIONS;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Failure, Outcome, fail, list};
use crate::frontend::check::graph::Name;
use crate::frontend::check::lower::Aggregate;
use crate::frontend::check::node::{Function, Node, ScopeId};
use crate::frontend::syntax::ast::{self, Expr, ExprKind, ItemKind, Test};
use crate::term::TermId;

/// The most that an expression asks of its select.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Calls {
    None,
    /// Every call has `over`.
    Windowed,
    Grouped,
}

#[derive(Clone)]
pub struct Level {
    pub shape: AnswerRow,
    /// The rows that `having` leaves, once they are known.
    pub answer: Option<TermId>,
    /// Restrictions that have already removed their rows.
    pub applied: Vec<TermId>,
    /// The keys as written.
    pub keys: Rc<[Name]>,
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
    /// The conditions of `filter`, each with where it was written.
    pub filters: Vec<(Rc<Expr>, Context)>,
    /// Inside a measure, the groups of the query, from which the measures that it uses start.
    pub outer: Option<Rc<Groups>>,
}

impl Groups {
    pub fn new(cx: &Context, set: TermId, keys: Vec<TermId>, to_node: TermId) -> Groups {
        let (omitted, filters) = Default::default();
        Groups {
            scope: cx.scope,
            node: cx.node.clone(),
            set,
            keys,
            to_node,
            omitted,
            is_element: None,
            filters,
            outer: None,
        }
    }
}

impl Level {
    pub fn with(&self, groups: Groups) -> Level {
        Level { shape: AnswerRow::Groups(groups), answer: None, ..self.clone() }
    }
}

impl Context {
    pub(super) fn over(&self, level: Level) -> Context {
        Context { level: Some(Rc::new(level)), ..self.clone() }
    }
}

#[derive(Clone, Default)]
pub struct Aliases {
    all: Rc<[Option<Alias>]>,
    /// An item sees only those before it, so there are no cycles.
    visible: usize,
    /// Whether they come before other names, as in `having` and `order by`.
    first: bool,
}

struct Alias {
    name: Name,
    value: Expr,
    calls: Calls,
}

impl Aliases {
    pub fn first(&self) -> Aliases {
        Aliases { first: true, ..self.clone() }
    }

    pub fn before(&self, item: usize) -> Aliases {
        Aliases { all: self.all.clone(), visible: item, first: false }
    }

    pub fn last(&self) -> Aliases {
        self.before(self.visible)
    }

    fn find(&self, name: &Name) -> Option<(usize, &Alias)> {
        let visible = self.all[..self.visible].iter().enumerate();
        visible.filter_map(|(index, alias)| Some((index, alias.as_ref()?))).find(|(_, alias)| alias.name == *name)
    }
}

impl Checker<'_> {
    pub fn aliases(&self, items: &[Expr], cx: &Context) -> Aliases {
        let alias = |item: &Expr| match &item.kind {
            ExprKind::As(value, name) => {
                Some(Alias { name: name.name.text.clone(), value: (**value).clone(), calls: Calls::None })
            }
            _ => None,
        };
        let mut aliases = Aliases { all: items.iter().map(alias).collect(), visible: items.len(), first: false };
        for (index, item) in items.iter().enumerate() {
            let calls = self.calls(item, &Context { aliases: aliases.before(index), ..cx.clone() });
            if let Some(Some(alias)) = Rc::get_mut(&mut aliases.all).map(|all| &mut all[index]) {
                alias.calls = calls;
            }
        }
        aliases
    }

    /// The alias that a name stands for: any where aliases come first, else one whose name has no other use.
    fn alias<'c>(&self, name: &ast::Name, cx: &'c Context) -> Option<(usize, &'c Alias)> {
        let has_other_use = || self.global(name).is_some() || self.graph(cx.scope).knows(&name.text);
        cx.aliases.find(&name.text).filter(|_| cx.aliases.first || !has_other_use())
    }

    /// The expression that a name stands for if it is an alias, and where to read it.
    pub(super) fn expand_alias(&self, expr: &Expr, cx: &Context) -> Option<(Expr, Context)> {
        let (index, alias) = self.alias(expr.as_name()?, cx)?;
        Some((alias.value.clone(), Context { aliases: cx.aliases.before(index), ..cx.clone() }))
    }

    /// An alias without calls, for a name that means nothing else here.
    pub fn read_shadowed_alias(&mut self, name: &ast::Name, cx: &Context) -> Option<Outcome<Function>> {
        let (index, alias) = cx.aliases.find(&name.text).filter(|(_, alias)| alias.calls == Calls::None)?;
        Some(self.read(&alias.value, &Context { aliases: cx.aliases.before(index), ..cx.clone() }))
    }

    pub(super) fn is_measure(&self, name: &ast::Name, cx: &Context) -> bool {
        matches!(self.global(name), Some(ItemKind::Measure { .. })) && !self.is_near(&name.text, cx)
    }

    pub(super) fn calls(&self, expr: &Expr, cx: &Context) -> Calls {
        let most = |exprs: Vec<&Expr>| exprs.into_iter().map(|expr| self.calls(expr, cx)).max().unwrap_or(Calls::None);
        match &expr.kind {
            ExprKind::Name(name) => match self.alias(name, cx) {
                Some((_, alias)) => alias.calls,
                None if self.is_measure(name, cx) => Calls::Grouped,
                None => Calls::None,
            },
            ExprKind::Call(call) if WINDOW_FUNCTIONS.contains(&&*call.name.text) => Calls::Windowed,
            ExprKind::Call(call) if is_group_function(&call.name.text) => Calls::Grouped,
            ExprKind::Over(core, _) => {
                let inner = unfiltered(core).as_call().map(|call| call.arguments.iter().collect()).unwrap_or_default();
                let inner = if is_call(unfiltered(core)) { most(inner) } else { Calls::None };
                Calls::Windowed.max(inner).max(most(expr.kind.children().split_off(1)))
            }
            ExprKind::Test { value, test: Test::In(within), .. } => match &within.kind {
                ExprKind::Tuple(items) => most([&**value].into_iter().chain(items).collect()),
                ExprKind::Paren(item) => most(vec![value, item]),
                _ => self.calls(value, cx),
            },
            ExprKind::Then(first, _) | ExprKind::Filter(first, _) => self.calls(first, cx),
            ExprKind::Tuple(_) | ExprKind::Of(..) => Calls::None,
            other => most(other.children()),
        }
    }

    /// Reads what only a select gives a meaning to. Anything else is left to the caller.
    pub fn read_in_select(&mut self, expr: &Expr, cx: &Context) -> Outcome<Option<Function>> {
        if let ExprKind::Name(_) = &expr.kind
            && let Some((value, cx)) = self.expand_alias(expr, cx)
        {
            return self
                .read(&value, &cx)
                .map(Some)
                .map_err(|failure| failure.amend(|error| error.at(expr.span, "it is used here by its alias")));
        }
        let is_call = match &expr.kind {
            ExprKind::Name(name) => self.is_measure(name, cx),
            ExprKind::Call(_) => is_call(expr),
            ExprKind::Over(core, _) | ExprKind::Filter(core, _) => self.calls(core, cx) != Calls::None,
            _ => false,
        };
        match &cx.level {
            Some(level) if is_call => self.call(expr, level, cx).map(Some),
            Some(level) if self.calls(expr, cx) == Calls::None => {
                let function = self.read(expr, &cx.row(""))?;
                self.determine(function, expr.span, level, cx).map(Some)
            }
            None if is_call => fail(
                Diagnostic::error(
                    Code::Misplaced,
                    format!("`{}` aggregates many rows, which cannot be done here", self.quote(expr.span)),
                )
                .at(expr.span, "this is read at a single row")
                .help(cx.instead_of_calls),
            ),
            _ => Ok(None),
        }
    }

    /// A function of the groups' node as a function of their keys, if they determine it.
    pub(super) fn by_keys(&mut self, term: TermId, keys: &[TermId], groups: &Groups) -> Option<TermId> {
        let term = self.terms.then(groups.to_node, term);
        let arity = if self.terms.is_id(groups.to_node) { groups.node.arity() } else { 1 };
        factor::through(&mut self.terms, term, keys, arity)
    }

    /// A function of a single row as a function of the answer's row.
    pub(super) fn determine(
        &mut self,
        function: Function,
        span: Span,
        level: &Level,
        cx: &Context,
    ) -> Outcome<Function> {
        let mut lift = |term: TermId| match &level.shape {
            AnswerRow::Rows(_) => Some(term),
            AnswerRow::Groups(groups) => self.by_keys(term, &groups.keys, groups),
            AnswerRow::Sets { keys, sets } => {
                let by_keys = self.by_keys(term, keys, &sets[0])?;
                let parts: Vec<TermId> = (1..=keys.len()).map(|slot| self.terms.proj(slot)).collect();
                let keys = self.terms.tuple(&parts);
                Some(self.terms.then(keys, by_keys))
            }
        };
        let keep = function.keep.iter().filter(|condition| !level.applied.contains(condition));
        let keep: Option<Vec<TermId>> = keep.map(|condition| lift(*condition)).collect();
        match lift(function.term).zip(keep) {
            Some((term, keep)) => Ok(Function { term, keep, rows: Vec::new(), ..function }),
            None => Err(self.undetermined(span, level, cx)),
        }
    }

    pub(super) fn undetermined(&self, span: Span, level: &Level, cx: &Context) -> Failure {
        let written = self.quote(span);
        let error = match &level.keys[..] {
            [] => Diagnostic::error(
                Code::NotDetermined,
                format!("`{written}` has a value for each `{}`, but there is one group of all", cx.node),
            ),
            keys => Diagnostic::error(
                Code::NotDetermined,
                format!("`{written}` is not determined by {}", list(keys, "and")),
            ),
        };
        let help = format!("make it a key, or aggregate it, as in `max({written})`");
        error.at(span, "one group may have several values of this").help(help).into()
    }
}

fn is_group_function(name: &str) -> bool {
    Aggregate::NAMES.contains(&name) || matches!(name, "grouping" | "previous")
}

/// Whether it is a call of a function that needs more than one row.
pub(super) fn is_call(expr: &Expr) -> bool {
    expr.as_call()
        .is_some_and(|call| is_group_function(&call.name.text) || WINDOW_FUNCTIONS.contains(&&*call.name.text))
}

pub(super) fn unfiltered(expr: &Expr) -> &Expr {
    if let ExprKind::Filter(inner, _) = &expr.bare().kind { unfiltered(inner) } else { expr.bare() }
}
