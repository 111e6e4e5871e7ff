//! Literals, params and other constants.

use std::rc::Rc;

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{MAX_DIGITS, MAX_EXACT, Type, Value};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::node::{Function, Grain, Node, ScopeId};
use crate::frontend::syntax::ast::{self, Expr, ExprKind, ItemKind};
use crate::frontend::syntax::quote_name;
use crate::term::Prim;
use crate::term::scalar;

/// A number as written: whole, a plain fraction, or a float if it has an exponent.
pub fn number(text: &str) -> Option<(Type, Value)> {
    if text.contains(['e', 'E']) {
        return text
            .parse()
            .ok()
            .filter(|float: &f64| float.is_finite())
            .map(|float| (Type::Float, Value::Float(float)));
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

pub fn not_a_moment(text: &str, ty: Type, span: Span) -> Diagnostic {
    Diagnostic::error(Code::InvalidConstant, format!("\"{text}\" is not a {ty}"))
        .blaming([ty])
        .at(span, format!("this is read as a {ty}"))
        .help("write a day that exists as \"2024-01-31\", or a moment as \"2024-01-31 09:30:00\"")
}

impl Checker<'_> {
    pub(super) fn literal(&mut self, expr: &Expr) -> Outcome<Function> {
        let (ty, value) = match &expr.kind {
            ExprKind::Number(text) => number(text).ok_or_else(|| {
                Diagnostic::error(Code::InvalidConstant, "overflow: this number is too long").at(
                    expr.span,
                    format!("an exact number has at most {MAX_DIGITS} digits, and a float is below 1e309"),
                )
            })?,
            ExprKind::Text(text) => (Type::Text, Value::Text(text.clone())),
            ExprKind::Bool(value) => (Type::Bool, Value::Bool(*value)),
            ExprKind::Typed(ty, text) => {
                let ty = if &*ty.text == "date" { Type::Date } else { Type::Timestamp };
                (ty, from_text(text, ty).ok_or_else(|| not_a_moment(text, ty, expr.span))?)
            }
            _ => (Type::Int, Value::Null),
        };
        Ok(self.constant_function(ty, value))
    }

    /// In SQL, double quotes make a name. It is called where a text would make little sense.
    pub fn warn_if_quoted_name(&mut self, expr: &Expr, cx: &Context) {
        if let ExprKind::Text(text) = &expr.kind
            && (self.globals.contains_key(text) || self.graph(cx.scope).knows(text))
            && self.text(expr.span).starts_with('"')
        {
            let warning =
                Diagnostic::warning(Code::QuotedName, format!("\"{text}\" is a text, the same for every row"));
            let warning = warning.at(expr.span, "double quotes do not make a name");
            self.warn(warning.help(format!("write {} to read it, or '{text}' if the text is meant", quote_name(text))));
        }
    }

    pub fn constant_function(&mut self, ty: Type, value: Value) -> Function {
        Function::new(self.terms.constant(ty, value), Node::Value(ty), Grain::Constant)
    }

    /// The value of an expression that must be known before any data is read.
    pub fn constant(&mut self, expr: &Expr) -> Outcome<Value> {
        let function = self.read_constant(expr)?;
        Ok(self.terms.value(function.term).cloned().unwrap_or(Value::Null))
    }

    fn read_constant(&mut self, expr: &Expr) -> Outcome<Function> {
        if self.anchors(&[expr], ScopeId::DATABASE)?.is_constant() {
            let function = self.read(expr, &Context::new(ScopeId::DATABASE, Node::one()))?;
            if self.terms.value(function.term).is_some() {
                return Ok(function);
            }
        }
        let error = Diagnostic::error(Code::InvalidConstant, format!("`{}` is not a constant", self.quote(expr.span)));
        fail(error.at(expr.span, "a literal or a param is needed here"))
    }

    pub fn constant_int(&mut self, expr: &Expr, range: std::ops::RangeInclusive<i64>, what: &str) -> Outcome<i64> {
        if let Value::Int(value) = self.constant(expr)?
            && let Some(value) = i64::try_from(value).ok().filter(|value| range.contains(value))
        {
            return Ok(value);
        }
        let wanted = match (range.start(), range.end()) {
            (start, &i64::MAX) => format!("write a whole number, {start} or more"),
            (start, end) => format!("write a whole number from {start} to {end}"),
        };
        fail(
            Diagnostic::error(Code::InvalidConstant, format!("`{}` cannot be {what}", self.quote(expr.span)))
                .at(expr.span, wanted),
        )
    }

    pub fn param(&mut self, used: &ast::Name) -> Outcome<Rc<Function>> {
        let Some(ItemKind::Param { value, .. }) = self.global(used) else { return Err(Failure::Reported) };
        self.once(
            |this| &mut this.params,
            used,
            |this| {
                let mut function = this.read_constant(value)?;
                if let (Some(given), Some(ty)) = (this.overrides.get(&*used.text), function.end.ty()) {
                    let Some((ty, given)) = override_param(given, ty) else {
                        let message = format!("--param {}={given}: the value must be of type {ty}", used.text);
                        this.wrong_command_line = true;
                        return fail(
                            Diagnostic::error(Code::InvalidConstant, message)
                                .at(value.span, "the default gives the type"),
                        );
                    };
                    function = this.constant_function(ty, given);
                }
                function.naming.title = Some(used.text.clone());
                Ok(function)
            },
        )
    }
}
