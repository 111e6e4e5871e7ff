//! Constants, params, types and intervals.

use sqlparser::ast::{self, DataType, ExactNumberInfo, TimezoneInfo, Value};

use super::Binder;
use super::scope::Scope;
use super::select::bare;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::DefinitionKind;
use crate::frontend::syntax::quote_name;
use crate::sql::algebra::{Expr, Op, Outcome, unsupported};

const UNITS: [&str; 8] = ["year", "quarter", "month", "week", "day", "hour", "minute", "second"];

pub fn text(value: &str) -> Expr {
    Expr::literal(format!("'{}'", value.replace('\'', "''")))
}

/// The text that a literal holds.
pub fn text_of(expr: &Expr) -> Option<String> {
    let Op::Literal(literal) = &expr.op else { return None };
    Some(literal.strip_prefix('\'')?.strip_suffix('\'')?.replace("''", "'"))
}

pub fn type_name(ty: &DataType, span: Span) -> Outcome<String> {
    use DataType::*;
    Ok(match ty {
        TinyInt(_) | SmallInt(_) | Int(_) | Integer(_) | BigInt(_) | HugeInt | Int2(_) | Int4(_) | Int8(_) | Int64 => {
            "int"
        }
        Float(_) | Float4 | Float8 | Float64 | Real | Double(_) | DoublePrecision => "float",
        Text | String(_) | Varchar(_) | Char(_) | Character(_) | CharacterVarying(_) | Nvarchar(_) => "text",
        Bool | Boolean => "bool",
        Date => "date",
        Datetime(None) | Timestamp(None, TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => "timestamp",
        Decimal(ExactNumberInfo::None) | Numeric(ExactNumberInfo::None) => "decimal(18, 3)",
        Decimal(ExactNumberInfo::Precision(digits)) | Numeric(ExactNumberInfo::Precision(digits)) => {
            return Ok(format!("decimal({digits}, 0)"));
        }
        Decimal(ExactNumberInfo::PrecisionAndScale(digits, places))
        | Numeric(ExactNumberInfo::PrecisionAndScale(digits, places)) => {
            return Ok(format!("decimal({digits}, {places})"));
        }
        _ => return unsupported(&format!("the type `{ty}`"), span),
    }
    .into())
}

/// treeq wants a digit on both sides of a point.
fn number(digits: &str) -> String {
    let digits = digits.replace('_', "").to_lowercase().replace(".e", "e");
    let lead = if digits.starts_with('.') { "0" } else { "" };
    format!("{lead}{}", digits.trim_end_matches('.'))
}

fn unit_named(word: &str) -> Option<&'static str> {
    UNITS.into_iter().find(|unit| unit.eq_ignore_ascii_case(word.trim_end_matches(['s', 'S'])))
}

impl Binder<'_, '_> {
    pub(super) fn literal(&mut self, value: &ast::ValueWithSpan) -> Outcome<Expr> {
        let span = self.span(value.span);
        let literal = match &value.value {
            Value::Number(digits, false) => Expr::literal(number(digits)),
            Value::SingleQuotedString(value)
            | Value::EscapedStringLiteral(value)
            | Value::NationalStringLiteral(value) => text(value),
            Value::DollarQuotedString(quoted) => text(&quoted.value),
            Value::Boolean(value) => Expr::literal(value.to_string()),
            Value::Null => Expr::literal("null"),
            Value::Placeholder(name) => return self.param(name, value.span),
            _ => return unsupported("this kind of constant", span),
        };
        Ok(literal.at(span))
    }

    /// `$year` is the file's `param year`.
    pub(super) fn param(&mut self, written: &str, span: sqlparser::tokenizer::Span) -> Outcome<Expr> {
        let (name, span) = (written.trim_start_matches(['$', ':']), self.span(span));
        if !self.declares(DefinitionKind::Param, name) {
            let error = Diagnostic::error(Code::UnknownName, format!("unknown param `{written}`"));
            return Err(error.at(span, "`$NAME` stands for a `param NAME` of the .tq file"));
        }
        self.relations.items.push((name.into(), span));
        Ok(Expr::literal(quote_name(name)).at(span))
    }

    pub(super) fn declares(&self, kind: DefinitionKind, name: &str) -> bool {
        self.schema.definitions.iter().any(|item| item.kind == kind && *item.name == *name)
    }

    /// `moment + amount` or `moment - amount`, if the amount is an interval.
    pub(super) fn shifted(
        &mut self,
        moment: &ast::Expr,
        amount: &ast::Expr,
        back: bool,
        scope: &Scope,
    ) -> Outcome<Option<Expr>> {
        let Some(parts) = self.interval(amount, scope)? else { return Ok(None) };
        let shift = |moment: Expr, (count, unit): (Expr, &str)| {
            Expr::call("date_add", [text(unit), if back { count.inside(Op::Negate) } else { count }, moment])
        };
        Ok(Some(parts.into_iter().fold(self.expr(moment, scope)?, shift)))
    }

    /// The counts and units of an interval, longest unit first, or nothing if the expression is no interval.
    pub(super) fn interval(&mut self, expr: &ast::Expr, scope: &Scope) -> Outcome<Option<Vec<(Expr, &'static str)>>> {
        let interval = match bare(expr) {
            ast::Expr::Interval(interval) => interval,
            ast::Expr::BinaryOp { left, op: ast::BinaryOperator::Multiply, right } => {
                let is_interval = |expr: &ast::Expr| matches!(bare(expr), ast::Expr::Interval(_));
                let (interval, factor) = if is_interval(left) { (left, right) } else { (right, left) };
                if !is_interval(interval) {
                    return Ok(None);
                }
                let (parts, factor) = (self.interval(interval, scope)?, self.expr(factor, scope)?);
                self.refuse(&[(parts.iter().flatten().count() > 1, "a multiple of an interval with several units")])?;
                let times = |(count, unit): (Expr, _)| (factor.clone().infix("*", count), unit);
                return Ok(parts.map(|parts| parts.into_iter().map(times).collect()));
            }
            _ => return Ok(None),
        };
        let value = self.expr(&interval.value, scope)?;
        let field = interval.leading_field.as_ref().map(ToString::to_string);
        let parts = match (text_of(&value), &field) {
            _ if interval.last_field.is_some() => None,
            (Some(written), _) => spelt_interval(&format!("{written} {}", field.unwrap_or_default())),
            (None, Some(field)) => unit_named(field).map(|unit| vec![(value.clone(), unit)]),
            (None, None) => None,
        };
        parts.map_or_else(|| unsupported("this interval", value.span), |parts| Ok(Some(parts)))
    }
}

/// `1 year 2 months 3 days`. Months of every kind are added at once, as a day past a month's end is lost at each step.
fn spelt_interval(written: &str) -> Option<Vec<(Expr, &'static str)>> {
    let words: Vec<&str> = written.split_whitespace().collect();
    let mut counts = [0_i64; UNITS.len()];
    for pair in words.chunks(2) {
        let (count, unit): (i32, _) = (pair[0].parse().ok()?, unit_named(pair.get(1)?)?);
        let (count, unit) = match unit {
            "year" => (i64::from(count) * 12, "month"),
            "quarter" => (i64::from(count) * 3, "month"),
            "week" => (i64::from(count) * 7, "day"),
            _ => (i64::from(count), unit),
        };
        counts[UNITS.iter().position(|known| *known == unit)?] += count;
    }
    let is_zero = counts.iter().all(|count| *count == 0);
    let parts = counts.into_iter().zip(UNITS).filter(|(count, unit)| *count != 0 || (is_zero && *unit == "day"));
    let literal = |count: i64| match Expr::literal(count.unsigned_abs().to_string()) {
        size if count < 0 => size.inside(Op::Negate),
        size => size,
    };
    (!words.is_empty()).then(|| parts.map(|(count, unit)| (literal(count), unit)).collect())
}
