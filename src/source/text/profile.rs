//! What a column's values allow its type to be. Each value can only rule readings out or widen them, so a reading
//! that suits a sample and then accepts every other value is the one that the whole column gives.

use crate::source::options::ReaderOptions;
use crate::source::spelling::{self, DateOrder, DecimalMark, Moment, Number, without_unit};

pub const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
pub const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

/// A value that two readings disagree on, and where it stands.
#[derive(Clone, Debug)]
pub struct Witness {
    pub text: String,
    pub file: usize,
    pub row: u64,
}

/// One way of reading the values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Candidate {
    pub refuted: bool,
    /// The values it read before that. The one that lasts longest is the one to report a bad value against.
    pub accepted: u64,
    pub scale: usize,
    pub whole_digits: usize,
    /// Whether a number needed a float, or a date a time.
    pub widened: bool,
    pub saw_code: bool,
    pub saw_offset: bool,
    /// The fewest places of a number other than zero.
    pub least_scale: Option<usize>,
    pub saw_long: bool,
}

impl Candidate {
    fn number(&mut self, number: Option<Number>) {
        let Some(number) = number else {
            self.refuted = true;
            return;
        };
        self.accepted += 1;
        self.scale = self.scale.max(number.scale);
        self.whole_digits = self.whole_digits.max(number.whole_digits);
        self.widened |= number.is_float;
        self.saw_code |= number.is_code;
        self.saw_long |= number.is_long();
        self.least_scale = self.least_scale.into_iter().chain((!number.is_zero()).then_some(number.scale)).min();
    }

    pub fn has_varying_places(&self) -> bool {
        self.least_scale.is_some_and(|least| least < self.scale)
    }

    fn moment(&mut self, moment: Option<Moment>) {
        let Some(moment) = moment else {
            self.refuted = true;
            return;
        };
        self.accepted += 1;
        self.widened |= moment.has_time;
        self.saw_offset |= moment.has_offset;
    }

    fn merge(&mut self, later: &Candidate) {
        if !self.refuted {
            self.refuted = later.refuted;
            self.accepted += later.accepted;
            self.scale = self.scale.max(later.scale);
            self.whole_digits = self.whole_digits.max(later.whole_digits);
            self.widened |= later.widened;
            self.saw_code |= later.saw_code;
            self.saw_offset |= later.saw_offset;
            self.saw_long |= later.saw_long;
            self.least_scale = self.least_scale.into_iter().chain(later.least_scale).min();
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub has_values: bool,
    /// Whether a word such as `NA` stood in for a value.
    pub has_null_words: bool,
    /// In the order of [`MARKS`] and of [`ORDERS`].
    pub numbers: [Candidate; 2],
    pub dates: [Candidate; 2],
    pub not_boolean: bool,
    /// A column with nothing but `NO` may be Norway's.
    pub surely_boolean: bool,
    pub not_short_years: bool,
    pub with_point: Option<Witness>,
    pub with_comma: Option<Witness>,
    pub with_order: Option<Witness>,
    /// The first two different currency or percent signs.
    pub units: Vec<(char, Witness)>,
}

pub fn parse_moment(text: &[u8], order: Option<DateOrder>, options: &ReaderOptions) -> Option<Moment> {
    match &options.date {
        Some(format) => format.parse(text).or_else(|| Moment::parse(text, None)),
        None => Moment::parse(text, order),
    }
}

pub fn is_null(text: &[u8], options: &ReaderOptions) -> bool {
    spelling::is_null_word(text) || options.null.as_ref().is_some_and(|null| null.as_bytes() == text)
}

impl Profile {
    /// `has_point` rules out decimal commas from the start.
    pub fn new(has_point: bool) -> Profile {
        let numbers =
            MARKS.map(|mark| Candidate { refuted: has_point && mark == DecimalMark::Comma, ..Candidate::default() });
        Profile { numbers, ..Profile::default() }
    }

    /// Whether no further value can change anything.
    pub fn is_text(&self) -> bool {
        self.not_boolean
            && self.not_short_years
            && self.numbers.iter().chain(&self.dates).all(|candidate| candidate.refuted)
    }

    pub fn observe(&mut self, text: &[u8], options: &ReaderOptions, file: usize, row: u64) {
        let text = spelling::trimmed(text);
        if is_null(text, options) {
            self.has_null_words |= !text.is_empty();
            return;
        }
        self.has_values = true;
        let witness = |slot: &mut Option<Witness>| {
            slot.get_or_insert_with(|| Witness { text: String::from_utf8_lossy(text).into_owned(), file, row });
        };
        if self.numbers.iter().any(|candidate| !candidate.refuted) {
            let is_plain = text.iter().all(|byte| byte.is_ascii_digit() || b".,-".contains(byte));
            let bare = if is_plain { None } else { without_unit(text) };
            let (text, unit) = bare.as_ref().map_or((text, None), |(digits, unit)| (&digits[..], Some(*unit)));
            if let Some(unit) = unit {
                let mut example = None;
                witness(&mut example);
                add_units(&mut self.units, example.map(|example| (unit, example)));
            }
            let point = text.contains(&b'.');
            let comma = text.contains(&b',');
            let unmarked = (!point && !comma).then(|| Number::parse(text, DecimalMark::Point));
            for (candidate, mark) in self.numbers.iter_mut().zip(MARKS).filter(|(candidate, _)| !candidate.refuted) {
                candidate
                    .number(unmarked.unwrap_or_else(|| Number::parse(text, mark)).map(|number| number.in_unit(unit)));
            }
            if point {
                witness(&mut self.with_point);
            }
            if comma {
                witness(&mut self.with_comma);
            }
        }
        if self.dates.iter().any(|candidate| !candidate.refuted) {
            let unordered = parse_moment(text, None, options);
            for (candidate, order) in self.dates.iter_mut().zip(ORDERS).filter(|(candidate, _)| !candidate.refuted) {
                candidate.moment(unordered.or_else(|| parse_moment(text, Some(order), options)));
            }
            if unordered.is_none() {
                witness(&mut self.with_order);
            }
        }
        if !self.not_boolean {
            self.not_boolean = spelling::boolean_word(text).is_none();
            self.surely_boolean |= text != b"NO";
        }
        if !self.not_short_years {
            self.not_short_years = !spelling::has_short_year(text);
        }
    }

    pub fn merge(&mut self, later: Profile) {
        let candidates = self.numbers.iter_mut().chain(&mut self.dates);
        for (candidate, later) in candidates.zip(later.numbers.iter().chain(&later.dates)) {
            candidate.merge(later);
        }
        self.has_values |= later.has_values;
        add_units(&mut self.units, later.units);
        self.has_null_words |= later.has_null_words;
        self.not_boolean |= later.not_boolean;
        self.surely_boolean |= later.surely_boolean;
        self.not_short_years |= later.not_short_years;
        self.with_point = self.with_point.take().or(later.with_point);
        self.with_comma = self.with_comma.take().or(later.with_comma);
        self.with_order = self.with_order.take().or(later.with_order);
    }
}

fn add_units(known: &mut Vec<(char, Witness)>, more: impl IntoIterator<Item = (char, Witness)>) {
    for (unit, example) in more {
        if known.len() < 2 && known.iter().all(|(other, _)| *other != unit) {
            known.push((unit, example));
        }
    }
}
