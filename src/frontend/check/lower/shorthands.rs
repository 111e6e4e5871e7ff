//! The functions of logic and of numbers that are written out in terms of others.

use super::coerce::result;
use super::functions::converted_arguments;
use super::row_numbers::warn_of_row_numbers;
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::Outcome;
use crate::frontend::check::function::Function;
use crate::frontend::syntax::ast::Expr;
use crate::term::{Prim, Signature};

pub fn nullif(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let operands = checker.operands(args, cx)?;
    let ty = operands[0].ty;
    let equal = checker.typer().compare(Prim::Eq, &operands[0], &operands[1])?;
    let branches = [equal, checker.terms.null(ty), operands[0].term];
    Ok(result(checker.terms.call(Prim::Case, ty, &branches), ty, &operands))
}

/// Where `a != b` is null, they are distinct unless both are null.
pub fn is_distinct_from(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let operands = checker.operands(args, cx)?;
    let differ = checker.typer().compare(Prim::Ne, &operands[0], &operands[1])?;
    warn_of_row_numbers(checker, [0, 1].map(|side| (&operands[side].function.end, None)), args[1].span);
    let are_null = [0, 1].map(|side| checker.terms.test(Prim::IsNull, &[operands[side].term]));
    let one_is_null = checker.terms.test(Prim::Ne, &are_null);
    Ok(result(checker.terms.test(Prim::Coalesce, &[differ, one_is_null]), Type::Bool, &operands))
}

pub fn log(checker: &mut Checker, signature: &Signature, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let operands = converted_arguments(checker, signature, args, "`log`", cx)?;
    let mut logarithm = |index: usize| {
        let term = checker.terms.call(Prim::Log10, Type::Float, &[operands[index].term]);
        checker.terms.written_at(term, operands[index].span);
        term
    };
    let mut term = logarithm(0);
    if operands.len() == 2 {
        let quotient = [logarithm(1), term];
        term = checker.terms.call(Prim::Div, Type::Float, &quotient);
    }
    Ok(result(term, Type::Float, &operands))
}

pub fn pi(checker: &mut Checker) -> Function {
    Function::constant(&mut checker.terms, Type::Float, Value::Float(std::f64::consts::PI))
}
