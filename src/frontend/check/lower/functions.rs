//! Calls of scalar functions. Most are checked by their signature in the table of functions alone.

use super::anchors::function_product;
use super::cast::lower_cast;
use super::coerce::{Operand, Purpose, Typer};
use super::operators::{lower_binary, lower_case};
use super::unknown_function::unknown_function;
use super::{shorthands, text, time, time_functions, warn_if_column_meant, zones};
use crate::base::diagnostic::{Code, Diagnostic, Span, counted};
use crate::base::value::{MAX_DIGITS, Type};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::syntax::ast::{Binary, Call, Expr, ExprKind};
use crate::term::aggregate::Compound;
use crate::term::function::{Callee, Shorthand};
use crate::term::{AggOp, Prim, Signature, Takes};

pub const NO_CLOCK: &str = "there is only `current_date`; for a time of day, declare `param now = timestamp \"2024-01-31 09:30:00\"`, and set it with `--param`";

/// The signatures of all the scalar functions and aggregates.
pub fn signatures() -> impl Iterator<Item = &'static Signature> {
    Callee::all()
        .map(Callee::signature)
        .chain(AggOp::all().into_iter().map(|op| &op.entry().signature))
        .chain(Compound::all().into_iter().map(Compound::signature))
}

pub fn lower_function(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<Function> {
    let name = &*call.name.text;
    if name == "current_date" && call.arguments.is_empty() {
        return Ok(time_functions::current_date(checker, span));
    }
    let Some(callee) = Callee::named(name) else { return fail(unknown_function(call)) };
    let signature = callee.signature();
    let args = &call.arguments[..];
    let wrong_use = |what: String| {
        fail(Diagnostic::error(Code::WrongArguments, what).at(span, format!("write `{name}({})`", signature.usage())))
    };
    if call.quantifier.is_some() || call.per.is_some() {
        return wrong_use(format!("`{name}` is not an aggregate, so it takes no `distinct`, `all` or `per`"));
    }
    if !signature.arity().contains(&args.len()) {
        let arguments = counted(args.len() as u64, "argument", "arguments");
        return wrong_use(format!("`{name}` does not take {arguments}"));
    }
    let who = format!("`{name}`");
    match callee {
        Callee::Prim(prim @ (Prim::Cast | Prim::TryCast)) => {
            let ExprKind::As(value, ty) = &args[0].kind else { return wrong_use(format!("{who} needs a type")) };
            lower_cast(checker, prim, value, ty, cx)
        }
        // The terms of these two hold an argument in their operator.
        Callee::Prim(Prim::Round(_)) => lower_round(checker, args, &who, cx),
        Callee::Prim(Prim::Trunc(_)) => time::trunc(checker, args, cx),
        Callee::Prim(Prim::AtTimeZone) => zones::at_time_zone(checker, &args[0], &args[1], cx),
        Callee::Prim(Prim::Strptime) => time_functions::strptime(checker, args, cx),
        Callee::Prim(Prim::ConcatWs) => text::concat_ws(checker, Some(&args[0]), &args[1..], cx),
        Callee::Prim(prim @ (Prim::Left | Prim::Substring)) => text::part(checker, prim, args, &who, cx),
        Callee::Prim(prim @ (Prim::RegexpMatches | Prim::RegexpExtract | Prim::RegexpReplace)) => {
            text::regexp(checker, prim, args, &who, cx)
        }
        Callee::Prim(prim) => {
            let operands = converted_arguments(checker, signature, args, &who, cx)?;
            if prim.period().is_some() || prim.entry().calendar_role.is_some() {
                zones::warn_of_zone(checker, &operands[0], cx);
            }
            if prim == Prim::Coalesce {
                for unsure in &args[..args.len() - 1] {
                    warn_if_column_meant(checker, unsure, "in `coalesce`, double quotes make a text", cx);
                }
            }
            let types: Vec<Type> = operands.iter().map(|operand| operand.ty).collect();
            let Some(ty) = prim.entry().gives.for_arguments(&types) else {
                return wrong_use(format!("`{name}` does not take arguments of these types"));
            };
            Ok(checker.typer().apply(prim, ty, &operands))
        }
        Callee::Shorthand(Shorthand::NullIf) => shorthands::nullif(checker, args, cx),
        Callee::Shorthand(Shorthand::If) => {
            lower_case(checker, None, &[(args[0].clone(), args[1].clone())], Some(&args[2]), cx)
        }
        Callee::Shorthand(Shorthand::IsDistinctFrom) => shorthands::is_distinct_from(checker, args, cx),
        Callee::Shorthand(Shorthand::Log) => shorthands::log(checker, signature, args, cx),
        Callee::Shorthand(Shorthand::Mod) => lower_binary(checker, Binary::Rem, &args[0], &args[1], span, cx),
        Callee::Shorthand(Shorthand::Pi) => Ok(shorthands::pi(checker)),
        Callee::Shorthand(Shorthand::Concat) => text::concat_ws(checker, None, args, cx),
        Callee::Shorthand(Shorthand::DateDiff) => time::date_diff(checker, args, cx),
        Callee::Shorthand(Shorthand::DateTrunc) => time::trunc(checker, &[args[1].clone(), args[0].clone()], cx),
        Callee::Shorthand(Shorthand::DatePart) => time_functions::date_part(checker, &args[0], &args[1], cx),
        Callee::Shorthand(Shorthand::Epoch) => time_functions::part(checker, Prim::UnixTime, &args[0], &who, cx),
        Callee::Shorthand(Shorthand::Strftime) => time_functions::strftime(checker, args, cx),
        Callee::Shorthand(Shorthand::DateAdd) => time::date_add(checker, args, cx),
        Callee::Shorthand(Shorthand::FiscalYear) => time::fiscal(checker, Prim::Year, args, &who, cx),
        Callee::Shorthand(Shorthand::FiscalQuarter) => time::fiscal(checker, Prim::Quarter, args, &who, cx),
        Callee::Shorthand(Shorthand::Product) => function_product(checker, args, span, cx),
    }
}

/// Reads a call's arguments, and converts each to what its parameter takes.
pub fn converted_arguments(
    checker: &mut Checker,
    signature: &Signature,
    args: &[Expr],
    who: &str,
    cx: &Context,
) -> Outcome<Vec<Operand>> {
    let mut operands = Vec::new();
    for (index, arg) in args.iter().enumerate() {
        let is_constant = signature.parameter(index).is_constant;
        operands.push(if is_constant {
            Operand::new(checker.read_constant(arg)?, arg.span)?
        } else {
            checker.operand(arg, cx)?
        });
    }
    let mut typer = checker.typer();
    for (index, operand) in operands.iter_mut().enumerate() {
        convert_argument(&mut typer, operand, signature.parameter(index).takes, who)?;
    }
    let places: Vec<usize> = (0..args.len()).filter(|index| signature.parameter(*index).takes.is_unified()).collect();
    if !places.is_empty() {
        let mut alike: Vec<Operand> = places.iter().map(|place| operands[*place].clone()).collect();
        typer.unify(&mut alike, Purpose::Combine, "choose between")?;
        for (place, operand) in places.into_iter().zip(alike) {
            operands[place] = operand;
        }
    }
    Ok(operands)
}

/// `who` is the function, for the message if the argument does not fit.
pub fn convert_argument(typer: &mut Typer, operand: &mut Operand, takes: Takes, who: &str) -> Outcome<()> {
    match takes {
        Takes::Any | Takes::Alike | Takes::Comparable => Ok(()),
        Takes::Exactly(ty) if operand.ty == ty => Ok(()),
        Takes::Exactly(ty) => typer.expect(operand, |_| false, ty, who),
        Takes::Number => typer.expect(operand, Type::is_number, Type::Float, who),
        Takes::Float => {
            typer.expect(operand, Type::is_number, Type::Float, who)?;
            typer.convert(operand, Type::Float)
        }
        Takes::Moment => time::expect_moment(typer, operand, who),
        Takes::Timestamp => {
            time::expect_moment(typer, operand, who)?;
            typer.convert(operand, Type::Timestamp)
        }
    }
}

fn lower_round(checker: &mut Checker, args: &[Expr], who: &str, cx: &Context) -> Outcome<Function> {
    // Reading the places as well reports an unknown name in them as such.
    let mut number = checker.operands(args, cx)?.swap_remove(0);
    convert_argument(&mut checker.typer(), &mut number, Takes::Number, who)?;
    let limit = i64::from(MAX_DIGITS);
    let places = match args.get(1) {
        Some(places) => checker.constant_int(places, -limit..=limit, "a number of places")? as i8,
        None => 0,
    };
    let ty = match number.ty {
        Type::Decimal(scale) => Type::Decimal(scale.min(places.max(0) as u8)),
        other => other,
    };
    Ok(checker.typer().apply(Prim::Round(places), ty, &[number]))
}
