//! Chooses each column's type and spelling from its profile, and from its neighbours' where its own leaves a doubt.

use super::profile::{Candidate, MARKS, ORDERS, Profile};
use super::table::Cells;
use crate::base::value::{MAX_DIGITS, Type};
use crate::source::options::ReaderOptions;
use crate::source::spelling::{DateOrder, DecimalMark};

/// One of two conventions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convention<T> {
    /// No value depends on it.
    Either,
    /// The column's own values, or an option, show it.
    Shown(T),
    /// The other columns show it.
    Borrowed(T),
    Ambiguous,
}

impl<T: Copy + PartialEq> Convention<T> {
    fn of(candidates: &[Candidate; 2], conventions: [T; 2], matters: bool) -> Convention<T> {
        if !matters {
            return Convention::Either;
        }
        if candidates.iter().all(|candidate| !candidate.refuted) {
            return Convention::Ambiguous;
        }
        let strength = |index: usize| (!candidates[index].refuted, candidates[index].accepted);
        Convention::Shown(if strength(1) > strength(0) { conventions[1] } else { conventions[0] })
    }

    pub fn chosen(self) -> Option<T> {
        if let Convention::Shown(convention) | Convention::Borrowed(convention) = self {
            Some(convention)
        } else {
            None
        }
    }

    fn is_doubtful(self) -> bool {
        matches!(self, Convention::Borrowed(_) | Convention::Ambiguous)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TypeVerdict {
    /// The type when none is asked for.
    pub ty: Type,
    /// The scale when a decimal is asked for.
    pub scale: u8,
    pub mark: Convention<DecimalMark>,
    pub order: Convention<DateOrder>,
    /// Whether some timestamp is written with an offset from UTC.
    pub has_offsets: bool,
    /// The first two different signs that its numbers are written with.
    pub units: [Option<char>; 2],
    /// Whether more rows could overturn the verdict and yet be accepted by it.
    pub inconclusive: bool,
}

impl TypeVerdict {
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
    pub options: &'a ReaderOptions,
    /// Semicolons separate fields mostly where commas mark decimals, so there `1.234` is not plainly a fraction.
    pub semicolons: bool,
    pub cells: &'a [Cells],
    pub names: &'a [String],
}

pub fn judge(profiles: &[Profile], setting: &Setting<'_>) -> Vec<TypeVerdict> {
    let own_mark = |profile: &Profile| match setting.options.decimal {
        Some(mark) => Convention::Shown(mark),
        None => Convention::of(&profile.numbers, MARKS, profile.with_point.is_some() || profile.with_comma.is_some()),
    };
    let own_order = |profile: &Profile| Convention::of(&profile.dates, ORDERS, profile.with_order.is_some());
    let survives =
        |candidates: &[Candidate; 2]| candidates.iter().any(|candidate| !candidate.refuted && !candidate.saw_code);
    // A cell that is stored as a number says nothing of how the texts beside it are spelt.
    let marks: Vec<DecimalMark> = profiles
        .iter()
        .zip(setting.cells)
        .filter(|(profile, cells)| survives(&profile.numbers) && !cells.has_point && profile.units.is_empty())
        .filter_map(|(profile, _)| own_mark(profile).chosen())
        .collect();
    let orders: Vec<DateOrder> = profiles
        .iter()
        .filter(|profile| survives(&profile.dates))
        .filter_map(|profile| own_order(profile).chosen())
        .collect();
    let others_mark = unanimous(&marks);
    let others_order = unanimous(&orders);
    let no_commas = !marks.contains(&DecimalMark::Comma);

    let verdict = |((profile, cells), name): ((&Profile, &Cells), &String)| {
        let units = [0, 1].map(|place| profile.units.get(place).map(|(unit, _)| *unit));
        let mark = match own_mark(profile) {
            Convention::Ambiguous if matches!(units[0], Some('$' | '£')) && no_commas && !setting.semicolons => {
                Convention::Shown(DecimalMark::Point)
            }
            Convention::Ambiguous if profile.with_point.is_some() && !setting.semicolons => {
                if no_commas {
                    Convention::Shown(DecimalMark::Point)
                } else {
                    Convention::Ambiguous
                }
            }
            Convention::Ambiguous => others_mark,
            mark => mark,
        };
        let order = Some(own_order(profile)).filter(|order| *order != Convention::Ambiguous).unwrap_or(others_order);
        let numbers = profile.numbers[usize::from(mark.chosen() == Some(DecimalMark::Comma))];
        let dates = profile.dates[usize::from(order.chosen() == Some(DateOrder::MonthFirst))];
        let only_no = !profile.not_boolean && !profile.surely_boolean;
        let short_years =
            profile.has_values && dates.refuted && !profile.not_short_years && setting.options.date.is_none();
        let fits = numbers.whole_digits + numbers.scale <= MAX_DIGITS.into();
        let scale = numbers.scale.min(MAX_DIGITS.into()) as u8;
        let is_printed =
            numbers.saw_long && numbers.has_varying_places() && !setting.options.exact_columns.contains(name);
        let ty = if !profile.has_values {
            Type::Text
        } else if !dates.refuted && dates.widened {
            Type::Timestamp
        } else if !dates.refuted || short_years {
            Type::Date
        } else if cells.only_strings {
            Type::Text
        } else if !profile.not_boolean && !only_no {
            Type::Bool
        } else if numbers.refuted || numbers.saw_code || units[0].is_some() {
            Type::Text
        } else if numbers.widened || is_printed || !fits && scale > 0 {
            Type::Float
        } else if !fits {
            Type::Text
        } else if scale > 0 {
            Type::Decimal(scale)
        } else {
            Type::Int
        };
        let too_long = !fits && !numbers.refuted && !numbers.saw_code;
        TypeVerdict {
            ty,
            scale,
            mark,
            order: if short_years { Convention::Ambiguous } else { order },
            has_offsets: dates.saw_offset,
            units: if numbers.accepted > 0 { units } else { [None; 2] },
            inconclusive: only_no || too_long,
        }
    };
    profiles.iter().zip(setting.cells).zip(setting.names).map(verdict).collect()
}

fn unanimous<T: Copy + PartialEq>(shown: &[T]) -> Convention<T> {
    shown
        .first()
        .filter(|first| shown.iter().all(|other| other == *first))
        .map_or(Convention::Ambiguous, |first| Convention::Borrowed(*first))
}
