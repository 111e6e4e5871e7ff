//! Scalar functions.

use super::aggregate::Aggregate;
use super::anchors::function_product;
use super::coerce::{Operand, Purpose, Typer, result};
use super::literal::number;
use super::time::time_function;
use crate::base::diagnostic::{Code, Diagnostic, Span, closest, counted};
use crate::base::value::{MAX_DIGITS, Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::select::window::WINDOW_FUNCTIONS;
use crate::frontend::check::types::{can_cast, type_named};
use crate::frontend::syntax::TREE_FUNCTIONS;
use crate::frontend::syntax::ast::{Call, ExprKind};
use crate::term::{Prim, scalar};

/// The places of `cast(x as decimal)` where `x` does not say how many it has.
const DEFAULT_SCALE: u8 = 9;

const ANY: usize = usize::MAX;

pub const NO_CLOCK: &str =
    "no answer depends on the clock: declare `param today = date \"2024-01-31\"`, and set it with `--param`";

/// Each function's name, how it is written, and the least and the most arguments that it takes.
pub const FUNCTIONS: [(&str, &str, usize, usize); 36] = [
    ("cast", "x as type", 1, 1),
    ("coalesce", "x, y, ...", 1, ANY),
    ("nullif", "x, y", 2, 2),
    ("least", "x, y, ...", 1, ANY),
    ("greatest", "x, y, ...", 1, ANY),
    ("abs", "number", 1, 1),
    ("round", "number, [places]", 1, 2),
    ("floor", "number", 1, 1),
    ("ceil", "number", 1, 1),
    ("sqrt", "number", 1, 1),
    ("ln", "number", 1, 1),
    ("power", "base, exponent", 2, 2),
    ("lower", "text", 1, 1),
    ("upper", "text", 1, 1),
    ("trim", "text", 1, 1),
    ("length", "text", 1, 1),
    ("substr", "text, start, [length]", 2, 3),
    ("replace", "text, from, to", 3, 3),
    ("starts_with", "text, prefix", 2, 2),
    ("year", "date", 1, 1),
    ("quarter", "date", 1, 1),
    ("month", "date", 1, 1),
    ("day", "date", 1, 1),
    ("weekday", "date", 1, 1),
    ("week", "date", 1, 1),
    ("iso_week", "date", 1, 1),
    ("iso_year", "date", 1, 1),
    ("hour", "timestamp", 1, 1),
    ("minute", "timestamp", 1, 1),
    ("second", "timestamp", 1, 1),
    ("trunc", "date, \"month\", [start]", 2, 3),
    ("date_diff", "\"day\", start, end", 3, 3),
    ("date_add", "\"day\", count, date", 3, 3),
    ("fiscal_year", "date, first month", 2, 2),
    ("fiscal_quarter", "date, first month", 2, 2),
    ("product", "f, g, ...", 2, ANY),
];

pub fn lower_function(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<Function> {
    let name = &*call.name.text;
    let Some(&(_, usage, least, most)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
        return fail(unknown_function(call));
    };
    let wrong_use =
        |what: String| fail(Diagnostic::error(Code::WrongArguments, what).at(span, format!("write `{name}({usage})`")));
    if call.quantifier.is_some() || call.per.is_some() {
        return wrong_use(format!("`{name}` is not an aggregate, so it takes no `distinct`, `all` or `per`"));
    }
    if !(least..=most).contains(&call.arguments.len()) {
        let arguments = counted(call.arguments.len() as u64, "argument", "arguments");
        return wrong_use(format!("`{name}` does not take {arguments}"));
    }
    match (name, &call.arguments[0].kind) {
        ("product", _) => return function_product(checker, &call.arguments, span, cx),
        ("cast", ExprKind::As(value, ty)) => {
            let value = checker.operand(value, cx)?;
            let sized = !ty.arguments.is_empty();
            return lower_cast(&mut checker.typer(), value, type_named(ty)?, sized);
        }
        ("cast", _) => return wrong_use("`cast` needs a type".into()),
        _ => {}
    }
    if let Some(function) = time_function(checker, call, cx)? {
        return Ok(function);
    }
    let mut operands = checker.operands(&call.arguments, cx)?;
    let who = format!("`{name}`");
    let (prim, ty) = match name {
        "coalesce" | "least" | "greatest" => {
            let ty = checker.typer().unify(&mut operands, Purpose::Combine, "choose between")?;
            match name {
                "coalesce" => (Prim::Coalesce, ty),
                "least" => (Prim::Least, ty),
                _ => (Prim::Greatest, ty),
            }
        }
        "nullif" => {
            let ty = operands[0].ty;
            let equal = checker.typer().compare(Prim::Eq, &operands[0], &operands[1])?;
            let args = [equal, checker.terms.null(ty), operands[0].term];
            return Ok(result(checker.terms.call(Prim::Case, ty, &args), ty, &operands));
        }
        "abs" | "round" | "floor" | "ceil" => {
            operands.truncate(1);
            checker.typer().expect(&mut operands[0], Type::is_number, Type::Float, &who)?;
            rounding(checker, call, operands[0].ty)?
        }
        "sqrt" | "ln" | "power" => {
            for operand in &mut operands {
                checker.typer().expect(operand, Type::is_number, Type::Float, &who)?;
                checker.typer().convert(operand, Type::Float)?;
            }
            match name {
                "sqrt" => (Prim::Sqrt, Type::Float),
                "ln" => (Prim::Ln, Type::Float),
                _ => (Prim::Power, Type::Float),
            }
        }
        _ => text_function(&mut checker.typer(), name, &mut operands, &who)?,
    };
    Ok(checker.typer().apply(prim, ty, &operands))
}

fn rounding(checker: &mut Checker, call: &Call, ty: Type) -> Outcome<(Prim, Type)> {
    let whole = if ty.is_exact() { Type::Int } else { ty };
    Ok(match &*call.name.text {
        "abs" => (Prim::Abs, ty),
        "floor" => (Prim::Floor, whole),
        "ceil" => (Prim::Ceil, whole),
        _ => {
            let limit = i64::from(MAX_DIGITS);
            let places =
                call.arguments.get(1).map(|places| checker.constant_int(places, -limit..=limit, "a number of places"));
            let places = places.transpose()?.unwrap_or(0) as i8;
            let rounded =
                if let Type::Decimal(scale) = ty { Type::Decimal(scale.min(places.max(0) as u8)) } else { ty };
            (Prim::Round(places), rounded)
        }
    })
}

fn text_function(typer: &mut Typer, name: &str, operands: &mut [Operand], who: &str) -> Outcome<(Prim, Type)> {
    for (index, operand) in operands.iter_mut().enumerate() {
        if name == "substr" && index > 0 {
            typer.expect(operand, |ty| ty == Type::Int, Type::Int, who)?;
        } else {
            typer.expect(operand, |ty| ty == Type::Text, Type::Text, who)?;
        }
    }
    Ok(match name {
        "lower" => (Prim::Lower, Type::Text),
        "upper" => (Prim::Upper, Type::Text),
        "trim" => (Prim::Trim, Type::Text),
        "length" => (Prim::Length, Type::Int),
        "substr" => (Prim::Substr, Type::Text),
        "replace" => (Prim::Replace, Type::Text),
        _ => (Prim::StartsWith, Type::Bool),
    })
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
    Ok(result(operand.term, ty, &[operand]))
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
        "log" => Some("ln"),
        "concat" => Some("a || b"),
        "if" | "iif" => Some("case when c then a else b end"),
        "date" | "timestamp" | "int" | "float" | "text" => Some("cast(x as type)"),
        "percentile" | "percentile_cont" | "quantile_cont" => Some("quantile"),
        _ => closest(name, FUNCTIONS.iter().map(|function| function.0).chain(Aggregate::NAMES).chain(WINDOW_FUNCTIONS)),
    };
    match meant {
        Some(meant) => error.help(format!("did you mean `{meant}`?")),
        None => error,
    }
}
