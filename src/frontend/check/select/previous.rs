//! `previous(VALUE, KEY)` and `next`: the value in another period, whether or not that period has rows.

use super::calls::IN_A_CALL;
use super::level::{AnswerRow, Groups, Level};
use super::period::{Calendar, Step, Stepping};
use crate::base::diagnostic::{Code, Diagnostic, Severity, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Grain;
use crate::frontend::check::lower::coerce::Operand;
use crate::frontend::check::lower::time::{Unit, interval_of};
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::check::unfold::{Unfolded, grouping_sets, width};
use crate::frontend::syntax::ast::{Call, Expr, ExprKind};
use crate::term::TermId;
use crate::term::function::CalendarRole;

pub const STEP_FUNCTIONS: [&str; 2] = ["previous", "next"];

/// The parts of the key of a set's elements. Those of a grouped answer are its group keys.
pub fn source_key(checker: &mut Checker, set: TermId) -> Vec<TermId> {
    let count = width(&checker.terms, &checker.database.catalog, set).max(1);
    checker.terms.parts(count)
}

/// Whether every step in an expression is along a part of the source's own key, so that it needs no groups.
pub fn steps_along_source(checker: &mut Checker, expr: &Expr, source: TermId, cx: &Context) -> bool {
    if let ExprKind::Call(call) = &expr.kind
        && STEP_FUNCTIONS.contains(&&*call.name.text)
    {
        let Some(Ok(key)) = call.arguments.get(1).map(|key| checker.read(key, cx)) else { return false };
        let is_combined = matches!(checker.scopes.kind(cx.scope), ScopeKind::Answer(_, answer) if answer.is_combined);
        if is_combined || !source_key(checker, source).contains(&key.term) {
            return false;
        }
    }
    expr.kind.children().into_iter().all(|child| steps_along_source(checker, child, source, cx))
}

pub fn lower_previous(
    checker: &mut Checker,
    call: &Call,
    span: Span,
    groups: &Groups,
    level: &Level,
    cx: &Context,
) -> Outcome<Function> {
    let name = &call.name.text;
    let ([value, key] | [value, key, _]) = &call.arguments[..] else {
        let usage = format!("write `{name}(sum(x), KEY)`, or `{name}(sum(x), KEY, interval 1 year)`");
        return fail(
            Diagnostic::error(Code::WrongArguments, format!("`{name}` takes a value, a key and perhaps a distance"))
                .at(span, usage),
        );
    };
    let is_grouped = !matches!(level.shape, AnswerRow::Rows(_));
    let period = checker.operand(key, &cx.row(IN_A_CALL))?;
    let value = checker.operand(value, &cx.over(Level { answer: None, ..level.clone() }))?;
    let keys = if is_grouped { groups.keys.clone() } else { source_key(checker, groups.set) };
    let source = Unfolded::new(&mut checker.terms, &checker.database.catalog, groups.set);
    let definitions = source.define_each(&mut checker.terms, &keys);
    let term = checker.terms.then(groups.to_node, period.term);
    let definition = source.define(&mut checker.terms, term);
    let Some(place) = definitions.iter().position(|known| *known == definition) else {
        if groups.omitted.contains(&term) {
            return Ok(Function::constant(&mut checker.terms, value.ty, Value::Null));
        }
        let error = Diagnostic::error(
            Code::NotDetermined,
            format!("`{}` is not a key of this select", checker.snippets.quote(key.span)),
        );
        return fail(error.at(key.span, format!("`{name}` steps along one of the keys")));
    };

    let calendars: Vec<Calendar> = definitions.iter().map(|key| calendar_of(checker, &source, *key)).collect();
    // What the select itself shows to be wrong is an error. What only an earlier query shows is a warning.
    let is_written_here = Calendar::of(&mut checker.terms, term).operation == calendars[place].operation;
    let step = step_of(checker, call, &period, &calendars[place], is_written_here)?;
    let held = held_keys(&mut checker.terms, &source, &definitions, place);
    let moves_along = held.iter().any(|other| calendars[*other].moves_along_with(&calendars[place]));
    let held_keys: Vec<TermId> = held.iter().map(|key| definitions[*key]).collect();
    if moves_along || source.through(&mut checker.terms, definition, &held_keys).is_some() {
        let error = Diagnostic::error(
            Code::Meaningless,
            format!("another key changes along with `{}`", checker.snippets.quote(key.span)),
        )
        .at(key.span, "the period before may not have the same value of it")
        .help("list this key alone after `group by`, with those that do not depend on its date");
        let reads_stored_rows = checker.terms.is_id(source.element);
        object(checker, error, moves_along && reads_stored_rows)?;
    }

    let parts = checker.terms.parts(keys.len());
    let moved = step.apply(&mut checker.terms, parts[place], period.ty);
    let other = other_row(&mut checker.terms, &source, &definitions, &held, place, moved);
    let mut conditions = vec![checker.terms.is_present(parts[place])];
    let mut rows = groups.set;
    if is_grouped {
        let key = checker.terms.tuple(&keys);
        rows = checker.terms.image(rows, key);
    } else {
        conditions.push(checker.terms.member(other, rows));
    }
    let held_parts: Vec<TermId> = held.iter().map(|key| parts[*key]).collect();
    warn_if_held(checker, &value, &held_parts, call);
    Stepping { call, key: &period, step, rows, parts: &parts, place, held: &held, calendars: &calendars }
        .check_data(checker);

    let there = checker.terms.then(other, value.term);
    let term = checker.terms.only_if(&conditions, there, value.ty);
    Ok(Function { keep: value.function.keep, ..Function::new(term, value.function.end, Grain::Own) })
}

/// A key of an answer with subtotals has the period that it has in the first grouping set.
fn calendar_of(checker: &mut Checker, source: &Unfolded, mut key: TermId) -> Calendar {
    if let Some(sets) = grouping_sets(&checker.terms, source.base) {
        let (groups, row) = sets[0];
        let in_set = checker.terms.compose(row, key);
        key = Unfolded::new(&mut checker.terms, &checker.database.catalog, groups).define(&mut checker.terms, in_set);
    }
    Calendar::of(&mut checker.terms, key)
}

/// The places of the keys that stay fixed: all but the stepped one and those that follow from the rest.
fn held_keys(terms: &mut Builder, source: &Unfolded, keys: &[TermId], stepped: usize) -> Vec<usize> {
    let mut held: Vec<usize> = (0..keys.len()).filter(|key| *key != stepped).collect();
    for key in held.clone().into_iter().rev() {
        let rest: Vec<TermId> =
            held.iter().chain([&stepped]).filter(|other| **other != key).map(|other| keys[*other]).collect();
        if source.through(terms, keys[key], &rest).is_some() {
            held.retain(|other| *other != key);
        }
    }
    held
}

/// From a row's keys to those of the other period. A key that follows from the stepped one is worked out anew.
fn other_row(
    terms: &mut Builder,
    source: &Unfolded,
    keys: &[TermId],
    held: &[usize],
    stepped: usize,
    moved: TermId,
) -> TermId {
    let mut row = terms.parts(keys.len());
    row[stepped] = moved;
    let held_keys: Vec<TermId> = held.iter().map(|key| keys[*key]).collect();
    let basis = [&held_keys[..], &[keys[stepped]]].concat();
    let moved_basis: Vec<TermId> = held.iter().chain([&stepped]).map(|key| row[*key]).collect();
    let moved_basis = terms.tuple(&moved_basis);
    for (place, key) in keys.iter().enumerate() {
        if source.through(terms, *key, &held_keys).is_none()
            && let Some(from_basis) = source.through(terms, *key, &basis)
        {
            row[place] = terms.compose(moved_basis, from_basis);
        }
    }
    terms.tuple(&row)
}

fn warn_if_held(checker: &mut Checker, value: &Operand, held: &[TermId], call: &Call) {
    let is_constant = factor::through(&mut checker.terms, value.term, &[], 1).is_some();
    if is_constant || factor::through(&mut checker.terms, value.term, held, 1).is_none() {
        return;
    }
    let name = &call.name.text;
    let written = checker.snippets.quote(value.span);
    let key = checker.snippets.quote(call.arguments[1].span);
    checker.warn(
        Diagnostic::warning(Code::DoubtfulPeriod, format!("`{name}` gives each row's own `{written}`"))
            .at(value.span, format!("this is one of the keys, which stay fixed while `{key}` moves"))
            .help(format!("aggregate it wherever it stands: `max({written}), {name}(max({written}), {key})`")),
    );
}

fn object(checker: &mut Checker, error: Diagnostic, is_error: bool) -> Outcome<()> {
    if is_error {
        return fail(error);
    }
    checker.warn(Diagnostic { severity: Severity::Warning, code: Code::DoubtfulPeriod, ..error });
    Ok(())
}

/// How far a call moves its key.
fn step_of(
    checker: &mut Checker,
    call: &Call,
    key: &Operand,
    calendar: &Calendar,
    is_written_here: bool,
) -> Outcome<Step> {
    let distance = call.arguments.get(2);
    let has_interval = distance.is_some_and(is_interval);
    let own = match (key.ty, calendar.role()) {
        (Type::Date, _) => Some(calendar.period().unwrap_or(Unit::Days(1))),
        (Type::Timestamp, _) if has_interval => Some(Unit::Seconds(1)),
        (Type::Int, None | Some(CalendarRole::Year | CalendarRole::IsoYear)) if !has_interval => None,
        _ => {
            let error = Diagnostic::error(
                Code::Meaningless,
                format!("it is not clear what comes before a value of `{}`", checker.snippets.quote(key.span)),
            )
            .blaming([key.ty])
            .at(key.span, "this must be a date, a year, a counter, or a timestamp with an interval")
            .help("group by `trunc(date, \"month\")`, which unlike `month(date)` goes on across years");
            object(checker, error, is_written_here || key.ty != Type::Int || has_interval)?;
            None
        }
    };
    let (count, unit) = match distance {
        Some(interval) if has_interval => interval_of(interval).map(|(count, unit)| (count, Some(unit)))?,
        Some(count) => (checker.constant_int(count, 1..=i64::MAX, "a number of periods")?.into(), own),
        None => (1, own),
    };
    match (unit, own) {
        (Some(Unit::Months(size)), Some(Unit::Months(whole))) | (Some(Unit::Days(size)), Some(Unit::Days(whole)))
            if count * size % whole == 0 => {}
        (Some(Unit::Months(_)), Some(Unit::Days(1))) | (_, Some(Unit::Seconds(_)) | None) => {}
        _ => {
            let error =
                Diagnostic::error(Code::InvalidConstant, "this distance is not a whole number of the key's periods")
                    .blaming([key.ty])
                    .at(distance.map_or(key.span, |distance| distance.span), "no period starts that long before");
            object(checker, error, is_written_here || matches!(unit, Some(Unit::Seconds(_))))?;
        }
    }
    Ok(Step { count: if &*call.name.text == "next" { count } else { -count }, unit, has_interval })
}

fn is_interval(expr: &Expr) -> bool {
    matches!(expr.bare().kind, ExprKind::Interval { .. })
}
