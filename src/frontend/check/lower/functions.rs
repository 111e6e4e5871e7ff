//! Calls of scalar functions. Most are checked by their signature in the table of functions alone.

use super::anchors::function_product;
use super::coerce::{Operand, Purpose, Typer, result};
use super::literal::number;
use super::time;
use crate::base::diagnostic::{Code, Diagnostic, Span, closest, counted};
use crate::base::value::{MAX_DIGITS, Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::select::window::WINDOW_FUNCTIONS;
use crate::frontend::check::types::{can_cast, type_named};
use crate::frontend::syntax::TREE_FUNCTIONS;
use crate::frontend::syntax::ast::{Call, Expr, ExprKind};
use crate::term::function::{Callee, Shorthand};
use crate::term::{AggOp, Prim, Signature, Takes, scalar};

/// The places of `cast(x as decimal)` where `x` does not say how many it has.
const DEFAULT_SCALE: u8 = 9;

pub const NO_CLOCK: &str =
    "no answer depends on the clock: declare `param today = date \"2024-01-31\"`, and set it with `--param`";

/// The signatures of all the scalar functions and aggregates.
pub fn signatures() -> impl Iterator<Item = &'static Signature> {
    Callee::all().map(Callee::signature).chain(AggOp::all().into_iter().map(|op| &op.entry().signature))
}

pub fn lower_function(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<Function> {
    let name = &*call.name.text;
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
        // The terms of these three hold an argument in their operator.
        Callee::Prim(Prim::Cast) => {
            let ExprKind::As(value, ty) = &args[0].kind else { return wrong_use("`cast` needs a type".into()) };
            let value = checker.operand(value, cx)?;
            let sized = !ty.arguments.is_empty();
            lower_cast(&mut checker.typer(), value, type_named(ty)?, sized)
        }
        Callee::Prim(Prim::Round(_)) => lower_round(checker, args, &who, cx),
        Callee::Prim(Prim::Trunc(_)) => time::trunc(checker, args, cx),
        Callee::Prim(prim) => {
            let operands = converted_arguments(checker, signature, args, &who, cx)?;
            let types: Vec<Type> = operands.iter().map(|operand| operand.ty).collect();
            let Some(ty) = prim.entry().gives.for_arguments(&types) else {
                return wrong_use(format!("`{name}` does not take arguments of these types"));
            };
            Ok(checker.typer().apply(prim, ty, &operands))
        }
        Callee::Shorthand(Shorthand::NullIf) => lower_nullif(checker, args, cx),
        Callee::Shorthand(Shorthand::DateDiff) => time::date_diff(checker, args, cx),
        Callee::Shorthand(Shorthand::DateAdd) => time::date_add(checker, args, cx),
        Callee::Shorthand(Shorthand::FiscalYear) => time::fiscal(checker, Prim::Year, args, &who, cx),
        Callee::Shorthand(Shorthand::FiscalQuarter) => time::fiscal(checker, Prim::Quarter, args, &who, cx),
        Callee::Shorthand(Shorthand::Product) => function_product(checker, args, span, cx),
    }
}

/// Reads a call's arguments, and converts each to what its parameter takes.
fn converted_arguments(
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

fn lower_nullif(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let operands = checker.operands(args, cx)?;
    let ty = operands[0].ty;
    let equal = checker.typer().compare(Prim::Eq, &operands[0], &operands[1])?;
    let branches = [equal, checker.terms.null(ty), operands[0].term];
    Ok(result(checker.terms.call(Prim::Case, ty, &branches), ty, &operands))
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

fn lower_cast(typer: &mut Typer, mut operand: Operand, mut ty: Type, sized: bool) -> Outcome<Function> {
    let value = typer.terms.value(operand.term).cloned();
    if ty == Type::Decimal(0) && !sized {
        let written = if let Some(Value::Text(text)) = &value { number(text.trim()) } else { None };
        ty = match written.map_or(operand.ty, |(ty, _)| ty) {
            Type::Text | Type::Float => Type::Decimal(DEFAULT_SCALE),
            own => Type::Decimal(own.scale()),
        };
    }
    if !can_cast(operand.ty, ty) && !typer.is_null(&operand) {
        let error = Diagnostic::error(Code::TypeMismatch, format!("cannot cast {} to {ty}", operand.ty));
        return fail(error.blaming([operand.ty]).at(operand.span, format!("this is {}", operand.ty)));
    }
    if let Some(Err(fault)) = value.map(|value| scalar::apply(Prim::Cast, ty, &[value])) {
        return fail(
            Diagnostic::error(Code::InvalidConstant, fault.message)
                .at(operand.span, format!("this is not a valid {ty}")),
        );
    }
    typer.convert(&mut operand, ty)?;
    Ok(Function { addends: operand.function.addends.clone(), ..result(operand.term, ty, &[operand]) })
}

fn unknown_function(call: &Call) -> Diagnostic {
    let name = &*call.name.text;
    let span = call.name.span;
    if TREE_FUNCTIONS.contains(&name) {
        let error = Diagnostic::error(Code::Misplaced, format!("`{name}` makes a tree, not a value"));
        return error.at(span, "a tree belongs after `from`, `in`, `of` or `view NAME =`");
    }
    if matches!(name, "rollup" | "cube") {
        return Diagnostic::error(Code::Misplaced, format!("`{name}` is not a value"))
            .at(span, "it belongs after `group by`");
    }
    let error =
        Diagnostic::error(Code::UnknownName, format!("there is no function `{name}`")).at(span, "unknown function");
    let meant = match name.to_lowercase().as_str() {
        "today" | "now" | "getdate" | "current_date" | "current_timestamp" => return error.help(NO_CLOCK),
        "strftime" | "to_char" | "date_format" | "date_part" | "datepart" => {
            return error
                .help("take a part with `year(d)`, `month(d)` or `day(d)`, or a period with `trunc(d, \"month\")`");
        }
        "substring" => Some("substr"),
        "len" | "char_length" => Some("length"),
        "ifnull" | "nvl" | "isnull" => Some("coalesce"),
        "date_trunc" => Some("trunc(date, \"month\")"),
        "mean" | "average" => Some("avg"),
        "ceiling" => Some("ceil"),
        "pow" => Some("power"),
        "log" => return error.help("write `log10` for base 10, or `ln` for the natural logarithm"),
        "var_samp" | "var" => Some("variance"),
        "stddev_samp" => Some("stddev"),
        "stddev_pop" => Some("sqrt(var_pop(x))"),
        "concat" => Some("a || b"),
        "if" | "iif" => Some("case when c then a else b end"),
        "date" | "timestamp" | "int" | "float" | "text" => Some("cast(x as type)"),
        "percentile" | "percentile_cont" | "quantile_cont" => Some("quantile"),
        _ => closest(name, signatures().flat_map(Signature::call_names).chain(WINDOW_FUNCTIONS)),
    };
    match meant {
        Some(meant) => error.help(format!("did you mean `{meant}`?")),
        None => error,
    }
}
