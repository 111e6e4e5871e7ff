//! Params, and the values that the command line gives them.

use std::rc::Rc;

use foldhash::HashMap;

use super::literal::{from_text, number};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::failure::{Failure, Outcome, fail, suggest};
use crate::frontend::check::function::Function;
use crate::frontend::check::items::Items;
use crate::frontend::syntax::ast::{self, Expr, Item, ItemKind};

/// The values that `--param` gives.
#[derive(Default)]
pub struct Overrides<'a> {
    values: HashMap<&'a str, &'a str>,
    /// Whether one names no param, or has a value of the wrong type.
    pub are_wrong: bool,
}

impl<'a> Overrides<'a> {
    pub fn new(given: &'a [(String, String)], items: &Items, errors: &mut Vec<Diagnostic>) -> Self {
        let is_param = |item: &Item| matches!(item.kind, ItemKind::Param { .. } | ItemKind::Broken { .. });
        let mut overrides = Overrides::default();
        for (name, value) in given {
            overrides.values.insert(name, value);
            if !items.globals.get(name.as_str()).is_some_and(|item| is_param(item)) {
                let params = items.globals.iter().filter(|(_, item)| is_param(item)).map(|(name, _)| &**name);
                let message = format!("--param {name}: the file declares no `param {name}`");
                errors.push(suggest(Diagnostic::error(Code::Usage, message), name, params));
                overrides.are_wrong = true;
            }
        }
        overrides
    }
}

pub fn param_named(checker: &mut Checker, used: &ast::Name) -> Outcome<Rc<Function>> {
    let Some(ItemKind::Param { value, .. }) = checker.items.global(used) else { return Err(Failure::Reported) };
    checker.once(|resolved| &mut resolved.params, used, |checker| lower_param(checker, used, value))
}

fn lower_param(checker: &mut Checker, name: &ast::Name, default: &Expr) -> Outcome<Function> {
    let mut function = checker.read_constant(default)?;
    if let Some(given) = checker.overrides.values.get(&*name.text)
        && let Some(ty) = function.end.ty()
    {
        let Some((ty, value)) = override_param(given, ty) else {
            let message = format!("--param {}={given}: the value must be of type {ty}", name.text);
            checker.overrides.are_wrong = true;
            return fail(Diagnostic::error(Code::Usage, message).at(default.span, "the default gives the type"));
        };
        function = Function::constant(&mut checker.terms, ty, value);
    }
    function.naming.title = Some(name.text.clone());
    Ok(function)
}

/// What the command line gives for a param whose default is of type `ty`. No digit of it is rounded away.
fn override_param(text: &str, ty: Type) -> Option<(Type, Value)> {
    match ty {
        Type::Int => number(text).filter(|(given, _)| *given == Type::Int),
        Type::Decimal(scale) => {
            let ty = Type::Decimal(number(text).filter(|(given, _)| given.is_exact())?.0.scale().max(scale));
            Some((ty, from_text(text, ty)?))
        }
        Type::Date if text.trim().contains([' ', 'T']) => None,
        _ => Some((ty, from_text(text, ty)?)),
    }
}
