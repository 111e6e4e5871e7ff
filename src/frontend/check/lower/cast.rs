//! `cast(x as type)`, which `x::type` also spells, and `try_cast`.

use super::coerce::{Operand, result};
use super::literal::number;
use super::zones::warn_of_zone;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::types::{can_cast, type_named};
use crate::frontend::syntax::ast::{Expr, TypeName};
use crate::term::{Prim, scalar};

/// The places of `cast(x as decimal)` where `x` does not say how many it has.
const DEFAULT_SCALE: u8 = 9;

pub fn lower_cast(checker: &mut Checker, prim: Prim, value: &Expr, to: &TypeName, cx: &Context) -> Outcome<Function> {
    let mut operand = checker.operand(value, cx)?;
    if type_named(to)? == Type::Date {
        warn_of_zone(checker, &operand, cx);
    }
    let mut typer = checker.typer();
    let value = typer.terms.value(operand.term).cloned();
    let ty = target_type(&operand, value.as_ref(), to)?;
    if !can_cast(operand.ty, ty) && !typer.is_null(&operand) {
        let error = Diagnostic::error(Code::TypeMismatch, format!("cannot cast {} to {ty}", operand.ty));
        return fail(error.blaming([operand.ty]).at(operand.span, format!("this is {}", operand.ty)));
    }
    if prim == Prim::TryCast && can_fail(operand.ty, ty) {
        operand.term = typer.terms.call(prim, ty, &[operand.term]);
    } else if let Some(Err(fault)) = value.map(|value| scalar::apply(Prim::Cast, ty, &[value])) {
        let error = Diagnostic::error(Code::InvalidConstant, fault.message);
        return fail(error.at(operand.span, format!("this is not a valid {ty}")));
    } else {
        typer.convert(&mut operand, ty)?;
    }
    Ok(Function { addends: operand.function.addends.clone(), ..result(operand.term, ty, &[operand]) })
}

fn target_type(operand: &Operand, value: Option<&Value>, to: &TypeName) -> Outcome<Type> {
    let ty = type_named(to)?;
    if ty != Type::Decimal(0) || !to.arguments.is_empty() {
        return Ok(ty);
    }
    let written = if let Some(Value::Text(text)) = value { number(text.trim()) } else { None };
    Ok(match written.map_or(operand.ty, |(ty, _)| ty) {
        Type::Text | Type::Float => Type::Decimal(DEFAULT_SCALE),
        own => Type::Decimal(own.scale()),
    })
}

fn can_fail(from: Type, to: Type) -> bool {
    match from {
        Type::Text => to != Type::Text,
        Type::Float => to.is_exact(),
        Type::Int | Type::Decimal(_) => to.scale() > from.scale(),
        _ => false,
    }
}
