//! Explains why a column that looks like numbers or dates is read as text.

use std::sync::LazyLock;

use super::TextSource;
use super::profile::{MARKS, is_null, parse_moment};
use crate::base::diagnostic::Code;
use crate::base::value::Type;
use crate::source::spelling::{DateFormat, DateOrder, DecimalMark, Number, excerpt, trimmed, without_unit};
use crate::source::{SourceError, SourceWarning, UsedColumn};

/// A column whose first values are mostly words is plainly text.
const FIRST_VALUES: u64 = 200;

/// One of Excel's own formats.
const SHORT_DATE: &str = "%d-%b-%y";

#[derive(Clone, Copy)]
enum ValueKind {
    Number(DecimalMark),
    Date(DateOrder),
    NumberWithUnit,
    ShortDate,
}

/// On a tie, the earlier one is reported.
const KINDS: [ValueKind; 6] = [
    ValueKind::Number(DecimalMark::Point),
    ValueKind::Number(DecimalMark::Comma),
    ValueKind::Date(DateOrder::DayFirst),
    ValueKind::Date(DateOrder::MonthFirst),
    ValueKind::NumberWithUnit,
    ValueKind::ShortDate,
];

/// A value, its file and its row.
type Example = (String, usize, u64);

#[derive(Default)]
struct KindTally {
    fitting: u64,
    first_fit: Option<Example>,
    first_misfit: Option<Example>,
}

fn is_number(text: &str) -> bool {
    MARKS.iter().any(|mark| Number::parse(text.as_bytes(), *mark).is_some())
}

impl TextSource {
    /// Among texts, "900" is greater than "1200".
    pub(super) fn text_order(&self, used: &UsedColumn) -> Option<SourceWarning> {
        if !used.is_ordered || used.is_declared || used.ty != Type::Text {
            return None;
        }
        let (kind, tally, values) = self.likeliest_kind(used.column).ok()?;
        let is_spoilt =
            matches!(kind, ValueKind::NumberWithUnit | ValueKind::ShortDate) || tally.first_misfit.is_some();
        (is_spoilt && 4 * tally.fitting >= 3 * values).then_some(())?;
        Some(SourceWarning::new(
            Code::TextOrder,
            format!("texts are compared by their letters, and {}", self.near_miss(used.column).ok()??),
            "declare the node's type, with `null = \"...\"` for what means no value; or declare it `: text` if that order is meant",
        ))
    }

    pub(super) fn near_miss(&self, column: usize) -> Result<Option<String>, SourceError> {
        let cells = self.cells(column);
        let (kind, tally, values) = self.likeliest_kind(column)?;
        let show = |(text, file, row): &Example| (excerpt(text), self.tables[*file].locate(*row));
        let reason = match (kind, &tally.first_fit, &tally.first_misfit) {
            _ if values == 0 && self.findings_for(column, None)?.0.profiles[column].has_null_words => return Ok(None),
            _ if values == 0 => "because it has no values; declare its type, as in `: int`".to_string(),
            _ if 2 * tally.fitting < values => return Ok(None),
            (ValueKind::NumberWithUnit, Some(example), _) => {
                let (text, place) = show(example);
                format!("because {text} has a unit ({place}); declare it `: decimal` to count with it")
            }
            (ValueKind::ShortDate, Some(example), _) => {
                let (text, place) = show(example);
                format!("because {text} has no century ({place}); give `date = \"{SHORT_DATE}\"`")
            }
            (ValueKind::Number(_), _, Some(example)) if cells.has_point && is_number(&example.0) => {
                let (text, place) = show(example);
                format!("because {text} is stored as text ({place}); give `decimal = \",\"` to read it as a number")
            }
            (_, _, Some(example)) => {
                let (text, place) = show(example);
                let noun = if let ValueKind::Date(_) = kind { "date" } else { "number" };
                format!("because {text} is not a {noun} ({place})")
            }
            _ if cells.only_strings => {
                "because its numbers are in quotes; declare it `: decimal` to count with it".into()
            }
            _ => "to keep its leading zeros, signs or long codes; declare it `: decimal` to count with it".into(),
        };
        Ok(Some(format!("`{}` is text {reason}", self.alignment.names[column])))
    }

    /// The kind that most of the values have, with its tally and the number of values that were read.
    fn likeliest_kind(&self, column: usize) -> Result<(ValueKind, KindTally, u64), SourceError> {
        static SHORT: LazyLock<DateFormat> = LazyLock::new(|| DateFormat::new(SHORT_DATE).expect("it is a format"));
        let has_point = self.cells(column).has_point;
        let fits = |kind: ValueKind, text: &[u8]| match kind {
            ValueKind::Number(mark) => {
                !(has_point && mark == DecimalMark::Comma) && Number::parse(text, mark).is_some()
            }
            ValueKind::Date(order) => parse_moment(text, Some(order), &self.options).is_some(),
            ValueKind::NumberWithUnit => {
                without_unit(text).is_some_and(|(digits, _)| is_number(&String::from_utf8_lossy(&digits)))
            }
            ValueKind::ShortDate => SHORT.parse(text).is_some(),
        };
        let mut tallies: [KindTally; KINDS.len()] = Default::default();
        let mut values = 0;
        let best =
            |tallies: &[KindTally]| (0..KINDS.len()).rev().max_by_key(|kind| tallies[*kind].fitting).unwrap_or(0);
        'parts: for (file, _, extent) in self.parts()? {
            let Some(place) = self.alignment.find(file, column) else { continue };
            let mut rows = self.tables[file].rows(extent)?;
            let mut number = extent.before;
            while rows.advance() {
                self.tables[file].check_widths(&rows, number)?;
                for row in &rows.batch {
                    number += 1;
                    let field = rows.field(*row, place);
                    let text = trimmed(&field.text);
                    if is_null(text, &self.options) {
                        continue;
                    }
                    values += 1;
                    for (kind, tally) in KINDS.into_iter().zip(&mut tallies) {
                        let fits = fits(kind, text);
                        tally.fitting += u64::from(fits);
                        let first = if fits { &mut tally.first_fit } else { &mut tally.first_misfit };
                        first.get_or_insert_with(|| (String::from_utf8_lossy(text).into_owned(), file, number));
                    }
                }
                if values >= FIRST_VALUES && tallies[best(&tallies)].first_misfit.is_some() {
                    break 'parts;
                }
            }
        }
        let index = best(&tallies);
        Ok((KINDS[index], std::mem::take(&mut tallies[index]), values))
    }
}
