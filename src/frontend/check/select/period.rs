//! The period of a key that `previous` steps along, and the warnings for when only the data can tell it.
//!
//! Each check only compares counts of the select's own keys, so it shares the query's pass over the data.

use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::function::Function;
use crate::frontend::check::lower::coerce::Operand;
use crate::frontend::check::lower::time::{Unit, shift_by};
use crate::frontend::check::node::Node;
use crate::frontend::check::types::is_moment;
use crate::frontend::syntax::ast::Call;
use crate::term::function::CalendarRole;
use crate::term::{AggOp, Catalog, Field, Op, Period, Prim, TermId};

/// Words that mark a stored column as a part of a date.
const CALENDAR_WORDS: [&str; 4] = ["year", "quarter", "month", "week"];

/// How a key is computed from a date.
pub struct Calendar {
    /// What is left without the calendar operations and shifts.
    date: TermId,
    /// The last calendar operation.
    pub operation: Option<Prim>,
    /// Whether some days were added after it.
    is_shifted: bool,
}

impl Calendar {
    pub fn of(terms: &mut Builder, key: TermId) -> Calendar {
        let mut calendar = Calendar { date: terms.distributed(key), operation: None, is_shifted: false };
        while let (Op::Call(prim, _), args) = terms.view(calendar.date) {
            match prim {
                Prim::AddDays => calendar.is_shifted |= calendar.operation.is_none(),
                Prim::AddMonths | Prim::Cast => {}
                _ if prim.entry().calendar_role.is_some() => calendar.operation = calendar.operation.or(Some(prim)),
                _ => break,
            }
            calendar.date = args[0];
        }
        calendar
    }

    pub fn role(&self) -> Option<CalendarRole> {
        self.operation?.entry().calendar_role
    }

    /// The length of the periods whose starts the key holds.
    pub fn period(&self) -> Option<Unit> {
        let start = self.operation.filter(|_| self.role() == Some(CalendarRole::PeriodStart))?;
        Some(match start.period()? {
            Period::Year => Unit::Months(12),
            Period::Quarter => Unit::Months(3),
            Period::Month => Unit::Months(1),
            Period::Week => Unit::Days(7),
            Period::Day => Unit::Days(1),
        })
    }

    /// Whether it comes from the same date and has no counterpart in the period before, as a month has in a year.
    pub fn moves_along_with(&self, stepped: &Calendar) -> bool {
        let comes_again = match self.role() {
            Some(CalendarRole::WithinYear) => stepped.role() == Some(CalendarRole::Year),
            Some(CalendarRole::WithinIsoYear) => stepped.role() == Some(CalendarRole::IsoYear),
            Some(CalendarRole::WithinWeek) => stepped.role().is_some(),
            Some(CalendarRole::PeriodStart | CalendarRole::Year | CalendarRole::IsoYear) | None => false,
        };
        self.date == stepped.date && !comes_again
    }

    /// Whether it may come from the same date in a way that the terms do not show, as a calendar table's year does.
    fn may_follow(&self, stepped: &Calendar, terms: &Builder, catalog: &Catalog) -> bool {
        if self.date == stepped.date {
            return false;
        }
        let is_date = |term: TermId| {
            (term == stepped.date && stepped.operation.is_some())
                || last_field(terms, catalog, term).is_some_and(|field| is_moment(field.ty))
        };
        let ours = terms.subterms([self.date]);
        let mut start = stepped.date;
        loop {
            if ours.contains(&start) && is_date(start) {
                return true;
            }
            let (Op::Then, steps) = terms.view(start) else { break };
            start = steps[0];
        }
        let name = last_field(terms, catalog, self.date).map(|field| field.node.to_lowercase()).unwrap_or_default();
        CALENDAR_WORDS.iter().any(|word| name.contains(word))
    }
}

/// The stored column where a path ends.
fn last_field<'c>(terms: &Builder, catalog: &'c Catalog, path: TermId) -> Option<&'c Field> {
    match terms.view(path) {
        (Op::Edge(table, edge), _) => Some(&catalog[table].edges[edge]),
        (Op::Then, steps) => last_field(terms, catalog, steps[1]),
        _ => None,
    }
}

#[derive(Clone, Copy)]
pub struct Step {
    /// Negative for a step back.
    pub count: i128,
    /// A counter has none.
    pub unit: Option<Unit>,
    pub has_interval: bool,
}

impl Step {
    pub fn apply(self, terms: &mut Builder, key: TermId, ty: Type) -> TermId {
        match self.unit {
            Some(unit) => shift_by(terms, key, ty, self.count, unit),
            None => {
                let count = terms.int(self.count.abs());
                terms.call(if self.count < 0 { Prim::Sub } else { Prim::Add }, Type::Int, &[key, count])
            }
        }
    }
}

/// One call of `previous` or `next`.
pub struct Stepping<'a> {
    pub call: &'a Call,
    pub key: &'a Operand,
    pub step: Step,
    /// The tuples of keys that occur.
    pub rows: TermId,
    pub parts: &'a [TermId],
    /// Of the stepped key among the parts.
    pub place: usize,
    pub held: &'a [usize],
    pub calendars: &'a [Calendar],
}

impl Stepping<'_> {
    pub fn check_data(&self, checker: &mut Checker) {
        let calendar = &self.calendars[self.place];
        let values = checker.terms.image(self.rows, self.parts[self.place]);
        let values = checker.terms.without_null(values);
        let is_stored = calendar.operation.is_none();
        match (self.key.ty, self.step.unit) {
            (Type::Date, Some(Unit::Days(1))) if is_stored && !self.step.has_interval => {
                self.check_sparse_dates(checker, values);
            }
            (Type::Date, Some(Unit::Months(_))) if is_stored || calendar.is_shifted => {
                self.check_month_ends(checker, values);
            }
            (Type::Int, None) if is_stored => self.check_codes(checker, values),
            _ => {}
        }
        for other in self.held {
            if self.calendars[*other].may_follow(calendar, &checker.terms, &checker.database.catalog) {
                self.check_companion(checker, values, self.parts[*other]);
            }
        }
    }

    /// Dates that stand for months or weeks, where a step of one day finds nothing.
    fn check_sparse_dates(&self, checker: &mut Checker, dates: TermId) {
        let terms = &mut checker.terms;
        let date = terms.id();
        let starts_month = is_first_of_month(terms, date);
        let ends_month = is_last_of_month(terms, date);
        let several = count_is(terms, dates, Prim::Ge, 2);
        let months = [holds_for_all(terms, dates, starts_month), holds_for_all(terms, dates, ends_month)];
        let months = [several, terms.connect(Prim::Or, &months)];
        let days = terms.call(Prim::Epoch, Type::Int, &[date]);
        let weekday = with_int(terms, Prim::Rem, Type::Int, days, 7);
        let weekdays = terms.image(dates, weekday);
        let weeks = [count_is(terms, dates, Prim::Ge, 3), count_is(terms, weekdays, Prim::Eq, 1)];
        let sparse = [terms.connect(Prim::And, &months), terms.connect(Prim::And, &weeks)];
        let sparse = terms.connect(Prim::Or, &sparse);

        let name = &self.call.name.text;
        let value = checker.snippets.quote(self.call.arguments[0].span);
        let key = checker.snippets.quote(self.key.span);
        let message = format!("`{name}` steps by days, but `{key}` seems to hold months or weeks");
        let report = Diagnostic::warning(Code::DoubtfulPeriod, message)
            .at(self.key.span, "no two of these dates are a day apart")
            .help(format!("say how far: `{name}({value}, {key}, interval 1 month)`, or `1 week`, or `1 day`"))
            .help(format!("for the last days of months, group by `trunc({key}, \"month\")` and step along that"));
        self.report(checker, dates, sparse, report);
    }

    /// A month before the last day of a month is not always a last day.
    fn check_month_ends(&self, checker: &mut Checker, dates: TermId) {
        let terms = &mut checker.terms;
        let date = terms.id();
        let ends_month = is_last_of_month(terms, date);
        let moved = self.step.apply(terms, date, Type::Date);
        let lands_on_end = is_last_of_month(terms, moved);
        let misses = terms.not(lands_on_end);
        let doubt = [
            count_is(terms, dates, Prim::Ge, 2),
            holds_for_all(terms, dates, ends_month),
            holds_for_some(terms, dates, misses),
        ];
        let doubt = terms.connect(Prim::And, &doubt);
        let key = checker.snippets.quote(self.key.span);
        let report = Diagnostic::warning(Code::DoubtfulPeriod, format!("`{key}` holds the last days of months"))
            .at(self.key.span, "a step keeps the day of the month, so it misses the end of a longer month")
            .help(format!("group by `trunc({key}, \"month\")` and step along that"));
        self.report(checker, dates, doubt, report);
    }

    /// Numbers such as 202401, 20241 and 20240115, which do not go on by one across years.
    fn check_codes(&self, checker: &mut Checker, codes: TermId) {
        let terms = &mut checker.terms;
        let code = terms.id();
        let moved = self.step.apply(terms, code, Type::Int);
        let mut doubts = Vec::new();
        // Each form has what its year is multiplied by, and the base and the greatest value of its last part.
        for (scale, base, greatest) in [(10, 10, 4), (100, 100, 12), (100, 100, 53), (10_000, 100, 31)] {
            let last_part = with_int(terms, Prim::Rem, Type::Int, code, base);
            let form = [is_between(terms, code, 1900 * scale, 2200 * scale), is_between(terms, last_part, 1, greatest)];
            let form = terms.connect(Prim::And, &form);
            let moved_part = with_int(terms, Prim::Rem, Type::Int, moved, base);
            // Weeks and days may run out a little before their greatest.
            let surely_valid = if self.step.count > 0 && greatest > 12 { greatest - 3 } else { greatest };
            let is_valid = is_between(terms, moved_part, 1, surely_valid);
            let is_invalid = terms.not(is_valid);
            let first_parts = terms.call(Prim::Sub, Type::Int, &[code, last_part]);
            let first_parts = terms.image(codes, first_parts);
            let doubt = [
                holds_for_all(terms, codes, form),
                count_is(terms, first_parts, Prim::Ge, 2),
                holds_for_some(terms, codes, is_invalid),
            ];
            doubts.push(terms.connect(Prim::And, &doubt));
        }
        let doubt = terms.connect(Prim::Or, &doubts);
        let key = checker.snippets.quote(self.key.span);
        let message = format!("`{}` counts `{key}` in ones, but it seems to spell dates", self.call.name.text);
        let report = Diagnostic::warning(Code::DoubtfulPeriod, message)
            .at(self.key.span, "the period before 202401 is not 202400")
            .help(format!(
                "group by a date, or count the months: `cast(floor({key} / 100) as int) * 12 + {key} % 100`"
            ));
        self.report(checker, codes, doubt, report);
    }

    /// Another key that stays fixed, though in the data it changes from one period to the next.
    fn check_companion(&self, checker: &mut Checker, periods: TermId, companion: TermId) {
        let terms = &mut checker.terms;
        let pair = terms.tuple(&[self.parts[self.place], companion]);
        let pairs = terms.image(self.rows, pair);
        let period = terms.proj(0);
        let fixed = terms.proj(1);
        let present = terms.is_present(period);
        let pairs = terms.filter(pairs, &[present]);
        let moved = self.step.apply(terms, period, self.key.ty);
        let moved_pair = terms.tuple(&[moved, fixed]);
        let is_found = terms.member(moved_pair, pairs);
        let counts = [count(terms, pairs), count(terms, periods)];
        let is_period = terms.member(moved, periods);
        let is_hidden = [is_period, terms.not(is_found)];
        let is_hidden = terms.connect(Prim::And, &is_hidden);
        let hidden = [terms.test(Prim::Eq, &counts), holds_for_some(terms, pairs, is_hidden)];
        let mut doubt = terms.connect(Prim::And, &hidden);
        if self.key.ty == Type::Int {
            // The number of a month or a week, which starts again whenever its year changes.
            let id = terms.id();
            let is_small = is_between(terms, id, 0, 53);
            let companions = terms.image(pairs, fixed);
            let is_missing = terms.not(is_period);
            let restarts = [
                holds_for_all(terms, periods, is_small),
                count_is(terms, companions, Prim::Ge, 2),
                holds_for_some(terms, pairs, is_missing),
            ];
            let restarts = terms.connect(Prim::And, &restarts);
            doubt = terms.connect(Prim::Or, &[doubt, restarts]);
        }
        let key = checker.snippets.quote(self.key.span);
        let report = Diagnostic::warning(Code::DoubtfulPeriod, format!("another key changes along with `{key}`"))
            .at(self.key.span, "the other keys stay fixed, so a year among them hides December from January")
            .help("step along a date, and show the other key as an aggregate, such as `max(Year)`");
        self.report(checker, periods, doubt, report);
    }

    /// Warns at run time if `doubt` holds, and shows the range of the key's values.
    fn report(&self, checker: &mut Checker, values: TermId, doubt: TermId, report: Diagnostic) {
        let terms = &mut checker.terms;
        let one = terms.one();
        let offenders = terms.filter(one, &[doubt]);
        let args = [values, terms.all(), terms.id()];
        let shown = [(AggOp::Min, "first"), (AggOp::Max, "last")]
            .map(|(op, title)| Function::titled(terms.add(Op::Agg(op, self.key.ty), args), self.key.ty, title));
        let check = checker.data_checks().check_of(offenders, &Node::one(), &shown, report);
        checker.checks.push(check);
    }
}

fn with_int(terms: &mut Builder, prim: Prim, ty: Type, value: TermId, constant: i128) -> TermId {
    let constant = terms.int(constant);
    terms.call(prim, ty, &[value, constant])
}

fn is_between(terms: &mut Builder, value: TermId, low: i128, high: i128) -> TermId {
    let bounds =
        [with_int(terms, Prim::Ge, Type::Bool, value, low), with_int(terms, Prim::Le, Type::Bool, value, high)];
    terms.connect(Prim::And, &bounds)
}

fn is_first_of_month(terms: &mut Builder, date: TermId) -> TermId {
    let day = terms.call(Prim::Day, Type::Int, &[date]);
    with_int(terms, Prim::Eq, Type::Bool, day, 1)
}

/// No day is added to a 31st, since 9999-12-31 has none after it.
fn is_last_of_month(terms: &mut Builder, date: TermId) -> TermId {
    let day = terms.call(Prim::Day, Type::Int, &[date]);
    let is_31st = with_int(terms, Prim::Eq, Type::Bool, day, 31);
    let yes = terms.bool(true);
    let day_after = shift_by(terms, date, Type::Date, 1, Unit::Days(1));
    let before_a_first = is_first_of_month(terms, day_after);
    terms.call(Prim::Case, Type::Bool, &[is_31st, yes, before_a_first])
}

/// The size of a set, as a function of anything.
fn count(terms: &mut Builder, set: TermId) -> TermId {
    let all = terms.all();
    let count = terms.count_rows(set, all);
    terms.then(all, count)
}

fn count_is(terms: &mut Builder, set: TermId, comparison: Prim, size: i128) -> TermId {
    let count = count(terms, set);
    with_int(terms, comparison, Type::Bool, count, size)
}

fn holds_for_all(terms: &mut Builder, set: TermId, condition: TermId) -> TermId {
    let fails = terms.not(condition);
    let exceptions = terms.filter(set, &[fails]);
    count_is(terms, exceptions, Prim::Eq, 0)
}

fn holds_for_some(terms: &mut Builder, set: TermId, condition: TermId) -> TermId {
    let examples = terms.filter(set, &[condition]);
    count_is(terms, examples, Prim::Ge, 1)
}
