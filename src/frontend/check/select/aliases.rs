//! A select's aliases, and which of its expressions hold calls. Nothing is lowered here.

use std::rc::Rc;

use super::balance::{BALANCE_FUNCTIONS, is_balance};
use super::previous::STEP_FUNCTIONS;
use super::window::WINDOW_FUNCTIONS;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::graph::Name;
use crate::frontend::check::lower::columns::{Spelling, is_column, own_column};
use crate::frontend::check::lower::lookup::{is_lookup, sought_values};
use crate::frontend::check::lower::quoted::spells_a_column;
use crate::frontend::check::lower::tables::{Table, tree_called};
use crate::frontend::check::resolver::Resolver;
use crate::frontend::syntax::ast::{self, Expr, ExprKind, ItemKind, Test};
use crate::frontend::syntax::quote_name;
use crate::term::AggOp;
use crate::term::aggregate::Compound;

/// The most that an expression asks of its select.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Calls {
    None,
    /// Every call has `over`.
    Windowed,
    /// `previous` or `next` of a value that aggregates nothing.
    Stepped,
    Grouped,
}

#[derive(Clone, Default)]
pub struct Aliases {
    all: Rc<[Option<Alias>]>,
    /// An item sees only those before it, so there are no cycles.
    visible: usize,
    /// Whether they come before other names, as in `having` and `order by`.
    first: bool,
    /// Whether a single row is being read, where a column wins over an alias of an aggregate.
    of_rows: bool,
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
        Aliases { all: self.all.clone(), visible: item, first: false, of_rows: self.of_rows }
    }

    pub fn last(&self) -> Aliases {
        self.before(self.visible)
    }

    pub fn of_rows(&self) -> Aliases {
        Aliases { of_rows: true, ..self.last() }
    }

    pub fn has(&self, name: &Name) -> bool {
        self.find(name).is_some()
    }

    fn find(&self, name: &Name) -> Option<(usize, &Alias)> {
        let visible = self.all[..self.visible].iter().enumerate();
        visible.filter_map(|(index, alias)| Some((index, alias.as_ref()?))).find(|(_, alias)| alias.name == *name)
    }
}

pub fn aliases_of(resolver: Resolver, items: &[Expr], cx: &Context) -> Aliases {
    let alias = |item: &Expr| match &item.kind {
        ExprKind::As(value, name) => {
            Some(Alias { name: name.name.text.clone(), value: (**value).clone(), calls: Calls::None })
        }
        _ => None,
    };
    let mut aliases =
        Aliases { all: items.iter().map(alias).collect(), visible: items.len(), first: false, of_rows: false };
    for (index, item) in items.iter().enumerate() {
        let calls = calls_in(resolver, item, &Context { aliases: aliases.before(index), ..cx.clone() });
        if let Some(Some(alias)) = Rc::get_mut(&mut aliases.all).map(|all| &mut all[index]) {
            alias.calls = calls;
        }
    }
    aliases
}

/// The alias that a name stands for: any where aliases come first, else one whose name has no other use.
fn alias_named<'c>(resolver: Resolver, name: &ast::Name, cx: &'c Context) -> Option<(usize, &'c Alias)> {
    let has_other_use =
        || resolver.items.global(name).is_some() || resolver.scopes.graph(cx.scope).declares(&name.text);
    let yields = |alias: &Alias| {
        cx.aliases.of_rows
            && alias.calls != Calls::None
            && (is_column(resolver, &name.text, Spelling::Loose, cx) || tree_called(resolver, name).is_some())
    };
    cx.aliases.find(&name.text).filter(|(_, alias)| cx.aliases.first || !(has_other_use() || yields(alias)))
}

/// The same for a text in double quotes, whose only other use is as a column.
fn alias_quoted<'c>(resolver: Resolver, name: &ast::Name, cx: &'c Context) -> Option<(usize, &'c Alias)> {
    cx.aliases.find(&name.text).filter(|_| cx.aliases.first || !spells_a_column(resolver, &name.text, cx))
}

/// The expression that a name stands for if it is an alias, and where to read it.
pub fn expand_alias(resolver: Resolver, expr: &Expr, cx: &Context) -> Option<(Expr, Context)> {
    let (index, alias) = match &expr.kind {
        ExprKind::Name(name) => alias_named(resolver, name, cx)?,
        ExprKind::Quoted(name) => alias_quoted(resolver, name, cx)?,
        _ => return None,
    };
    Some((alias.value.clone(), Context { aliases: cx.aliases.before(index), ..cx.clone() }))
}

pub fn is_measure(resolver: Resolver, name: &ast::Name, cx: &Context) -> bool {
    matches!(resolver.items.global(name), Some(ItemKind::Measure { .. })) && !resolver.scopes.is_near(&name.text, cx)
}

pub fn calls_in(resolver: Resolver, expr: &Expr, cx: &Context) -> Calls {
    let most =
        |exprs: Vec<&Expr>| exprs.into_iter().map(|expr| calls_in(resolver, expr, cx)).max().unwrap_or(Calls::None);
    match &expr.kind {
        ExprKind::Name(name) => match alias_named(resolver, name, cx) {
            Some((_, alias)) => alias.calls,
            None if is_measure(resolver, name, cx) => Calls::Grouped,
            None => Calls::None,
        },
        ExprKind::Quoted(name) => alias_quoted(resolver, name, cx).map_or(Calls::None, |(_, alias)| alias.calls),
        ExprKind::Call(call) if WINDOW_FUNCTIONS.contains(&&*call.name.text) => Calls::Windowed,
        ExprKind::Call(call) if STEP_FUNCTIONS.contains(&&*call.name.text) => {
            Calls::Stepped.max(most(call.arguments.iter().collect()))
        }
        ExprKind::Call(call) if is_group_function(&call.name.text) => Calls::Grouped,
        ExprKind::Call(call) if &*call.name.text == "exists" => Calls::None,
        ExprKind::Call(call) if is_lookup(call) => most(sought_values(call)),
        ExprKind::Over(core, _) => {
            let inner = unfiltered(core).as_call().map(|call| call.arguments.iter().collect()).unwrap_or_default();
            let inner =
                if is_call(unfiltered(core)) && !is_balance(unfiltered(core)) { most(inner) } else { Calls::None };
            Calls::Windowed.max(inner).max(most(expr.kind.children().split_off(1)))
        }
        ExprKind::Test { value, test: Test::In(within), .. } => match &within.kind {
            ExprKind::Tuple(items) => most([&**value].into_iter().chain(items).collect()),
            ExprKind::Paren(item) => most(vec![value, item]),
            _ => calls_in(resolver, value, cx),
        },
        ExprKind::Then(first, _) | ExprKind::Filter(first, _) => calls_in(resolver, first, cx),
        ExprKind::Tuple(_) | ExprKind::Of(..) => Calls::None,
        other => most(other.children()),
    }
}

pub fn is_aggregate(name: &str) -> bool {
    AggOp::called(name).is_some() || Compound::called(name).is_some()
}

fn is_group_function(name: &str) -> bool {
    is_aggregate(name) || BALANCE_FUNCTIONS.contains(&name) || name == "grouping" || STEP_FUNCTIONS.contains(&name)
}

/// Whether it is a call of a function that needs more than one row.
pub fn is_call(expr: &Expr) -> bool {
    expr.as_call()
        .is_some_and(|call| is_group_function(&call.name.text) || WINDOW_FUNCTIONS.contains(&&*call.name.text))
}

pub fn unfiltered(expr: &Expr) -> &Expr {
    if let ExprKind::Filter(inner, _) = &expr.bare().kind { unfiltered(inner) } else { expr.bare() }
}

/// An alias without calls, for a name that means nothing else here: its expression, and where to read it.
pub fn shadowed_alias<'c>(name: &ast::Name, cx: &'c Context) -> Option<(&'c Expr, Context)> {
    let (index, alias) = cx.aliases.find(&name.text).filter(|(_, alias)| alias.calls == Calls::None)?;
    Some((&alias.value, Context { aliases: cx.aliases.before(index), ..cx.clone() }))
}

/// In SQL, `where` and an aggregate read a column even if an item has its name.
pub fn warn_of_hidden_columns(checker: &mut Checker, condition: &Expr, cx: &Context) {
    let name = match &condition.kind {
        ExprKind::Name(name) => name,
        ExprKind::Then(..) => return,
        other => return other.children().into_iter().for_each(|inner| warn_of_hidden_columns(checker, inner, cx)),
    };
    let Some((_, alias)) = alias_named(checker.resolver(), name, cx) else { return };
    let Ok(Some(column)) = own_column(checker, name, Spelling::BOTH, cx) else { return };
    if checker
        .trial(alias.value.span, |checker| checker.read(condition, cx))
        .is_ok_and(|value| value.term != column.term)
    {
        let table =
            Table { tree: checker.scopes.own_tree(cx), ..Table::of_node(cx.node.clone()) }.name(checker.database);
        checker.warn(
            Diagnostic::warning(Code::AliasHidesColumn, format!("`{}` is the alias here, not the column", name.text))
                .at(name.span, "in SQL it would be the column")
                .at(alias.value.span, "this is what is read")
                .help(format!(
                    "write `{table}.{}` for the column, or give the item another alias",
                    quote_name(&name.text)
                )),
        );
    }
}

/// In `sum(units) as units, avg(units) over ()`, the average is of the rows and not of the sums. For a sum, that is the same.
pub fn warn_of_alias_in_window(checker: &mut Checker, core: &Expr, cx: &Context) {
    let Some(call) = unfiltered(core).as_call().filter(|call| is_aggregate(&call.name.text)) else { return };
    let Some(name) = call.arguments.first().and_then(Expr::as_name).filter(|_| &*call.name.text != "sum") else {
        return;
    };
    let as_alias = Context { aliases: cx.aliases.last(), ..cx.clone() };
    if let Some((_, alias)) = alias_named(checker.resolver(), name, &as_alias)
        && alias_named(checker.resolver(), name, &cx.in_call()).is_none()
    {
        checker.warn(
            Diagnostic::warning(Code::AliasHidesColumn, format!("`{}` is the column here, not the alias", name.text))
                .at(name.span, "so the table's rows are aggregated")
                .at(alias.value.span, "this is not what is read")
                .help("give the aggregate another alias"),
        );
    }
}

/// In `sum(Units) as Units, Units / 2`, the second item reads the node, and so becomes a key.
pub fn warn_of_hidden_aliases(checker: &mut Checker, item: &Expr, cx: &Context) {
    let name = match &item.kind {
        ExprKind::Name(name) | ExprKind::Quoted(name) => name,
        ExprKind::Then(..) | ExprKind::Tuple(_) => return,
        other => return other.children().into_iter().for_each(|inner| warn_of_hidden_aliases(checker, inner, cx)),
    };
    if let Some((_, alias)) = cx.aliases.find(&name.text).filter(|(_, alias)| alias.calls == Calls::Grouped) {
        checker.warn(
            Diagnostic::warning(Code::AliasHidesColumn, format!("`{}` is the column here, not the alias", name.text))
                .at(name.span, "so the rows are grouped by this item")
                .at(alias.value.span, "this is not what is read")
                .help("give the aggregate another alias"),
        );
    }
}
