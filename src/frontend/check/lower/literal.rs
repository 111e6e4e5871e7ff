//! Literals.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{MAX_DIGITS, MAX_EXACT, Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::failure::Outcome;
use crate::frontend::check::function::Function;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::{Prim, scalar};

/// A number as written: whole, a plain fraction, or a float if it has an exponent.
pub fn number(text: &str) -> Option<(Type, Value)> {
    if text.contains(['e', 'E']) {
        let float: f64 = text.parse().ok()?;
        return float.is_finite().then_some((Type::Float, Value::Float(float)));
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let units =
        format!("{whole}{fraction}").parse::<i128>().ok().filter(|units| units.unsigned_abs() <= MAX_EXACT as u128)?;
    let scale = u8::try_from(fraction.len()).ok().filter(|scale| *scale <= MAX_DIGITS)?;
    let ty = if text.contains('.') { Type::Decimal(scale) } else { Type::Int };
    fraction.bytes().all(|digit| digit.is_ascii_digit()).then(|| (ty, Value::from_units(ty, units)))
}

pub fn from_text(text: &str, ty: Type) -> Option<Value> {
    scalar::apply(Prim::Cast, ty, &[Value::text(text)]).ok()
}

pub fn not_a_moment(text: &str, ty: Type, span: Span) -> Diagnostic {
    Diagnostic::error(Code::InvalidConstant, format!("\"{text}\" is not a {ty}"))
        .blaming([ty])
        .at(span, format!("this is read as a {ty}"))
        .help("write a day that exists as \"2024-01-31\", or a moment as \"2024-01-31 09:30:00\"")
}

pub fn lower_literal(terms: &mut Builder, expr: &Expr) -> Outcome<Function> {
    let (ty, value) = match &expr.kind {
        ExprKind::Number(text) => number(text).ok_or_else(|| {
            Diagnostic::error(Code::InvalidConstant, "overflow: this number is too long")
                .at(expr.span, format!("an exact number has at most {MAX_DIGITS} digits, and a float is below 1e309"))
        })?,
        ExprKind::Text(text) => (Type::Text, Value::Text(text.clone())),
        ExprKind::Bool(value) => (Type::Bool, Value::Bool(*value)),
        ExprKind::Typed(ty, text) => {
            let ty = if &*ty.text == "date" { Type::Date } else { Type::Timestamp };
            (ty, from_text(text, ty).ok_or_else(|| not_a_moment(text, ty, expr.span))?)
        }
        _ => (Type::Int, Value::Null),
    };
    Ok(Function::constant(terms, ty, value))
}
