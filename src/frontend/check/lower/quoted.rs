//! A text in double quotes that may be a column: which column it spells, if any.

use super::columns::{Spelling, columns_called, far_column, is_column, own_column};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::search::Links;
use crate::frontend::check::select::aliases::shadowed_alias;
use crate::frontend::check::select::calls::IN_A_CALL;
use crate::frontend::syntax::ast::{self, Expr, ExprKind};
use crate::frontend::syntax::quote_name;

pub fn spells_a_column(resolver: Resolver, text: &str, cx: &Context) -> bool {
    is_column(resolver, text, Spelling::Exact, cx)
}

pub fn read_quoted(checker: &mut Checker, name: &ast::Name, cx: &Context) -> Outcome<Function> {
    if let Some(column) = own_column(checker, name, &[Spelling::Exact], cx)? {
        return Ok(column);
    }
    for links in [Links::Forward, Links::AlsoToHeirs] {
        if let Some(column) = far_column(checker, name, &[Spelling::Exact], links, cx)? {
            return Ok(column);
        }
    }
    if let Some((value, cx)) = shadowed_alias(name, cx) {
        return checker.read(value, &cx);
    }
    let is_known = checker.items.globals.contains_key(&name.text) || checker.scopes.graph(cx.scope).knows(&name.text);
    if spells_a_column(checker.resolver(), &name.text, cx) {
        if cx.instead_of_calls == IN_A_CALL {
            // A constant is never what an aggregate is meant to take, and the column may be another table's.
            return fail(checker.resolver().unreadable(&name.text, name.span, &checker.scopes.widened(cx)));
        }
        let help = format!("read from a node that leads to the column, or write '{}' if the text is meant", name.text);
        checker.warn(stays_a_text(name, &format!("its column cannot be read at `{}`", cx.node)).help(help));
    } else if is_column(checker.resolver(), &name.text, Spelling::Loose, cx) && !is_known {
        checker.warn(stays_a_text(name, "no column is spelt exactly so").help(choices(&name.text, &name.text)));
    } else if is_known {
        checker.warn(stays_a_text(name, "no source has a column of this name").help(choices(&name.text, &name.text)));
    }
    Ok(Function::constant(&mut checker.terms, Type::Text, Value::Text(name.text.clone())))
}

/// Warns of a text in double quotes that spells a column, where it is not read as one.
pub fn warn_if_column_meant(checker: &mut Checker, expr: &Expr, why: &str, cx: &Context) {
    let expr = expr.bare();
    if let ExprKind::Text(text) = &expr.kind
        && checker.snippets.text(expr.span).starts_with('"')
        && spells_a_column(checker.resolver(), text, cx)
    {
        let columns = columns_called(checker.resolver(), text, Spelling::Exact, cx.scope);
        let declared = columns.first().filter(|_| !checker.scopes.graph(cx.scope).knows(text));
        let help = choices(declared.map_or(text, |column| &column.name), text);
        checker.warn(stays_a_text(&ast::Name { text: text.clone(), span: expr.span }, why).help(help));
    }
}

fn stays_a_text(name: &ast::Name, why: &str) -> Diagnostic {
    let message = format!("\"{}\" is a text, the same for every row", name.text);
    Diagnostic::warning(Code::QuotedName, message).at(name.span, why)
}

fn choices(name: &str, text: &str) -> String {
    format!("write {} to read it, or '{}' if the text is meant", quote_name(name), text.replace('\'', "''"))
}
