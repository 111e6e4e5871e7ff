//! The functions of texts that need more than their signature says.

use super::coerce::{result, terms_of};
use super::functions::{convert_argument, converted_arguments};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::{Prim, Takes, scalar};

/// With no separator, it is `concat`.
pub fn concat_ws(checker: &mut Checker, separator: Option<&Expr>, parts: &[Expr], cx: &Context) -> Outcome<Function> {
    let mut operands = checker.operands(separator.into_iter().chain(parts), cx)?;
    if separator.is_some() {
        convert_argument(&mut checker.typer(), &mut operands[0], Takes::Exactly(Type::Text), "`concat_ws`")?;
    }
    for operand in &mut operands {
        checker.typer().convert(operand, Type::Text)?;
    }
    let mut args = terms_of(&operands);
    if separator.is_none() {
        args.insert(0, checker.terms.constant(Type::Text, Value::text("")));
    }
    Ok(result(checker.terms.call(Prim::ConcatWs, Type::Text, &args), Type::Text, &operands))
}

/// `left` and `substring` are `substr` where nothing counts from the end, and so can share its work.
pub fn part(checker: &mut Checker, prim: Prim, args: &[Expr], who: &str, cx: &Context) -> Outcome<Function> {
    let operands = converted_arguments(checker, &prim.entry().signature, args, who, cx)?;
    let mut args = terms_of(&operands);
    let goes_forward = args[1..].iter().all(|arg| matches!(checker.terms.value(*arg), Some(Value::Int(0..))));
    if goes_forward && prim == Prim::Left {
        args.insert(1, checker.terms.int(1));
    }
    let prim = if goes_forward { Prim::Substr } else { prim };
    Ok(result(checker.terms.call(prim, Type::Text, &args), Type::Text, &operands))
}

pub fn regexp(checker: &mut Checker, prim: Prim, args: &[Expr], who: &str, cx: &Context) -> Outcome<Function> {
    let mut args = args.to_vec();
    // The options may stand in the place of the group.
    if let (Prim::RegexpExtract, [_, _, options @ Expr { kind: ExprKind::Text(_), .. }]) = (prim, &args[..]) {
        let mut whole_match = options.clone();
        whole_match.kind = ExprKind::Number("0".into());
        args.insert(2, whole_match);
    }
    let operands = converted_arguments(checker, &prim.entry().signature, &args, who, cx)?;
    let ty = if prim == Prim::RegexpMatches { Type::Bool } else { Type::Text };
    // A trial on an empty text finds the faults of the constants. Nine groups stand in for a computed pattern.
    let stand_in = |index: usize| Value::text(&"()".repeat(if index == 1 { 9 } else { 0 }));
    let known = |index: usize| checker.terms.value(operands[index].term).cloned();
    let trial: Vec<Value> = (0..operands.len()).map(|index| known(index).unwrap_or_else(|| stand_in(index))).collect();
    if let Err(fault) = scalar::apply(prim, ty, &trial) {
        let span = Span { end: args[args.len() - 1].span.end, ..args[1].span };
        return fail(
            Diagnostic::error(Code::InvalidConstant, fault.message).at(span, format!("{who} cannot use this")),
        );
    }
    Ok(checker.typer().apply(prim, ty, &operands))
}
