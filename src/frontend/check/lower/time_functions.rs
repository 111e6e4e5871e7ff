//! SQL's functions of dates and timestamps that need more than their signature says.

use chrono::Local;

use super::coerce::Operand;
use super::functions::{convert_argument, converted_arguments};
use super::time::read_moment;
use super::zones::warn_of_zone;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::calendar::days_of;
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail, suggest};
use crate::frontend::check::function::Function;
use crate::frontend::syntax::ast;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::scalar::time_format::shows_time;
use crate::term::{Prim, Takes};

/// As in DuckDB, the part `weekday` counts from Sunday.
const PARTS: [(&str, Prim); 16] = [
    ("year", Prim::Year),
    ("quarter", Prim::Quarter),
    ("month", Prim::Month),
    ("week", Prim::IsoWeek),
    ("day", Prim::Day),
    ("hour", Prim::Hour),
    ("minute", Prim::Minute),
    ("second", Prim::Second),
    ("dow", Prim::Dayofweek),
    ("dayofweek", Prim::Dayofweek),
    ("weekday", Prim::Dayofweek),
    ("isodow", Prim::Weekday),
    ("doy", Prim::Dayofyear),
    ("dayofyear", Prim::Dayofyear),
    ("isoyear", Prim::IsoYear),
    ("epoch", Prim::UnixTime),
];

/// Today where the program runs. It is read once, so that all of a run agrees on it.
pub fn current_date(checker: &mut Checker, span: Span) -> Function {
    let (today, _) = *checker.today.get_or_insert_with(|| (days_of(Local::now().date_naive()), span));
    Function::constant(&mut checker.terms, Type::Date, Value::Date(today))
}

pub fn date_part(checker: &mut Checker, name: &Expr, moment: &Expr, cx: &Context) -> Outcome<Function> {
    let word = checker.constant(name)?.to_string().to_lowercase();
    let Some((_, prim)) = PARTS.iter().find(|(known, _)| *known == word.strip_suffix('s').unwrap_or(&word)) else {
        let error = Diagnostic::error(Code::InvalidConstant, format!("\"{word}\" is not a part of a date"));
        return fail(suggest(error.at(name.span, "unknown part"), &word, PARTS.map(|(known, _)| known)));
    };
    part(checker, *prim, moment, "`date_part`", cx)
}

/// A function of one date or timestamp.
pub fn part(checker: &mut Checker, prim: Prim, moment: &Expr, who: &str, cx: &Context) -> Outcome<Function> {
    let mut moment = checker.operand(moment, cx)?;
    convert_argument(&mut checker.typer(), &mut moment, prim.entry().signature.parameter(0).takes, who)?;
    if prim.entry().calendar_role.is_some() {
        warn_of_zone(checker, &moment, cx);
    }
    Ok(checker.typer().apply(prim, prim.fixed_type().unwrap_or(Type::Int), &[moment]))
}

pub fn strftime(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    // SQLite puts the format first, and DuckDB takes it there too.
    let is_format = |arg: &Expr| matches!(&arg.kind, ExprKind::Text(text) | ExprKind::Quoted(ast::Name { text, .. }) if text.contains('%'));
    let (moment, format) = if is_format(&args[0]) { (&args[1], &args[0]) } else { (&args[0], &args[1]) };
    let mut moment = read_moment(checker, moment, "`strftime`", cx)?;
    let mut format = Operand::new(checker.read_constant(format)?, format.span)?;
    convert_argument(&mut checker.typer(), &mut format, Takes::Exactly(Type::Text), "`strftime`")?;
    warn_of_zone(checker, &moment, cx);
    // There are few days, so each is formatted only once.
    if !check_format(checker, &format)? {
        checker.typer().convert(&mut moment, Type::Date)?;
    }
    Ok(checker.typer().apply(Prim::FormatTime, Type::Text, &[moment, format]))
}

pub fn strptime(checker: &mut Checker, args: &[Expr], cx: &Context) -> Outcome<Function> {
    let operands = converted_arguments(checker, &Prim::Strptime.entry().signature, args, "`strptime`", cx)?;
    check_format(checker, &operands[1])?;
    Ok(checker.typer().apply(Prim::Strptime, Type::Timestamp, &operands))
}

/// Gives whether it has a time of day.
fn check_format(checker: &Checker, format: &Operand) -> Outcome<bool> {
    let Some(Value::Text(text)) = checker.terms.value(format.term) else { return Ok(false) };
    shows_time(text).map_err(|fault| {
        let error = Diagnostic::error(Code::InvalidConstant, fault.message).at(format.span, "in this format");
        error.help("a date is `%Y-%m-%d`, a time `%H:%M:%S`, and `%%` is the sign itself").into()
    })
}
