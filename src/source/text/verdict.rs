//! Chooses each column's type and spelling from its profile, and from its neighbours' where its own leaves a doubt.

use super::profile::{Candidate, MARKS, ORDERS, Profile};
use super::table::Cells;
use crate::base::value::{MAX_DIGITS, Type};
use crate::source::options::Options;
use crate::source::spelling::{Mark, Order};

/// One of two conventions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice<T> {
    /// No value depends on it.
    Either,
    /// The column's own values, or an option, show it.
    Shown(T),
    /// The other columns show it.
    Borrowed(T),
    Ambiguous,
}

impl<T: Copy + PartialEq> Choice<T> {
    fn of(candidates: &[Candidate; 2], conventions: [T; 2], matters: bool) -> Choice<T> {
        let [first, second] = candidates.map(|candidate| (!candidate.refuted, candidate.accepted));
        match (first.0 && second.0, matters) {
            (_, false) => Choice::Either,
            (true, true) => Choice::Ambiguous,
            (false, true) => Choice::Shown(conventions[usize::from(second > first)]),
        }
    }

    pub fn chosen(self) -> Option<T> {
        if let Choice::Shown(convention) | Choice::Borrowed(convention) = self { Some(convention) } else { None }
    }

    fn is_doubtful(self) -> bool {
        matches!(self, Choice::Borrowed(_) | Choice::Ambiguous)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Verdict {
    /// The type when none is asked for.
    pub ty: Type,
    /// The scale when a decimal is asked for.
    pub scale: u8,
    pub mark: Choice<Mark>,
    pub order: Choice<Order>,
    /// Whether more rows could overturn the verdict and yet be accepted by it.
    pub inconclusive: bool,
}

impl Verdict {
    /// Whether reading the column as `ty` (or as its own type) rests on something that a sample cannot show.
    pub fn needs_all_rows(&self, ty: Option<Type>) -> bool {
        match ty.unwrap_or(self.ty) {
            Type::Text | Type::Bool => ty.is_none() && self.inconclusive,
            Type::Date | Type::Timestamp => self.order.is_doubtful(),
            _ => self.mark.is_doubtful(),
        }
    }
}

/// What is known of a source besides its values.
pub struct Setting<'a> {
    pub options: &'a Options,
    /// Semicolons separate fields mostly where commas mark decimals, so there `1.234` is not plainly a fraction.
    pub semicolons: bool,
    pub cells: &'a [Cells],
}

pub fn judge(profiles: &[Profile], setting: &Setting<'_>) -> Vec<Verdict> {
    let own_mark = |profile: &Profile| match setting.options.decimal {
        Some(mark) => Choice::Shown(mark),
        None => Choice::of(&profile.numbers, MARKS, profile.with_point.is_some() || profile.with_comma.is_some()),
    };
    let own_order = |profile: &Profile| Choice::of(&profile.dates, ORDERS, profile.with_order.is_some());
    let survives =
        |candidates: &[Candidate; 2]| candidates.iter().any(|candidate| !candidate.refuted && !candidate.saw_code);
    // A cell that is stored as a number says nothing of how the texts beside it are spelt.
    let marks: Vec<Mark> = profiles
        .iter()
        .zip(setting.cells)
        .filter(|(profile, cells)| survives(&profile.numbers) && !cells.has_point)
        .filter_map(|(profile, _)| own_mark(profile).chosen())
        .collect();
    let orders: Vec<Order> = profiles
        .iter()
        .filter(|profile| survives(&profile.dates))
        .filter_map(|profile| own_order(profile).chosen())
        .collect();
    let others_mark = unanimous(&marks);
    let others_order = unanimous(&orders);
    let no_commas = !marks.contains(&Mark::Comma);

    let verdict = |(profile, cells): (&Profile, &Cells)| {
        let mark = match own_mark(profile) {
            Choice::Ambiguous if profile.with_point.is_some() && !setting.semicolons => {
                if no_commas {
                    Choice::Shown(Mark::Point)
                } else {
                    Choice::Ambiguous
                }
            }
            Choice::Ambiguous => others_mark,
            mark => mark,
        };
        let order = Some(own_order(profile)).filter(|order| *order != Choice::Ambiguous).unwrap_or(others_order);
        let numbers = profile.numbers[usize::from(mark.chosen() == Some(Mark::Comma))];
        let dates = profile.dates[usize::from(order.chosen() == Some(Order::MonthFirst))];
        let only_no = !profile.not_boolean && !profile.surely_boolean;
        let short_years =
            profile.has_values && dates.refuted && !profile.not_short_years && setting.options.date.is_none();
        let fits = numbers.whole_digits + numbers.scale <= MAX_DIGITS.into();
        let scale = numbers.scale.min(MAX_DIGITS.into()) as u8;
        let ty = match () {
            () if !profile.has_values => Type::Text,
            () if !dates.refuted && dates.widened => Type::Timestamp,
            () if !dates.refuted || short_years => Type::Date,
            () if cells.only_strings => Type::Text,
            () if !profile.not_boolean && !only_no => Type::Bool,
            () if numbers.refuted || numbers.saw_code => Type::Text,
            () if numbers.widened || !fits && scale > 0 => Type::Float,
            () if !fits => Type::Text,
            () if scale > 0 => Type::Decimal(scale),
            () => Type::Int,
        };
        let too_long = !fits && !numbers.refuted && !numbers.saw_code;
        Verdict {
            ty,
            scale,
            mark,
            order: if short_years { Choice::Ambiguous } else { order },
            inconclusive: only_no || too_long,
        }
    };
    profiles.iter().zip(setting.cells).map(verdict).collect()
}

fn unanimous<T: Copy + PartialEq>(shown: &[T]) -> Choice<T> {
    shown
        .first()
        .filter(|first| shown.iter().all(|other| other == *first))
        .map_or(Choice::Ambiguous, |first| Choice::Borrowed(*first))
}
