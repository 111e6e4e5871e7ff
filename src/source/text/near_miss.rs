//! Explains why a column that looks like numbers or dates is read as text.

use super::TextSource;
use super::profile::{MARKS, ORDERS, is_null, parse_moment};
use crate::source::SourceError;
use crate::source::spelling::{Number, excerpt};

/// A column whose first values are mostly words is plainly text.
const FIRST_VALUES: u64 = 200;

#[derive(Default)]
struct Tally {
    fitting: u64,
    /// The first value that does not fit, its file and its row.
    misfit: Option<(String, usize, u64)>,
}

impl TextSource {
    pub(super) fn near_miss(&self, column: usize) -> Result<Option<String>, SourceError> {
        let fits = |kind: usize, text: &[u8]| match kind {
            0 | 1 => Number::parse(text, MARKS[kind]).is_some(),
            _ => parse_moment(text, Some(ORDERS[kind - 2]), &self.options).is_some(),
        };
        let (mut tallies, mut values): ([Tally; 4], u64) = Default::default();
        let best = |tallies: &[Tally; 4]| (0..4).rev().max_by_key(|kind| tallies[*kind].fitting).unwrap_or(0);
        'parts: for (file, _, extent) in self.parts()? {
            let Some(place) = self.alignment.find(file, column) else { continue };
            let (mut rows, mut number) = (self.tables[file].rows(extent)?, extent.before);
            while rows.advance() {
                self.tables[file].check_widths(&rows, number)?;
                for row in &rows.batch {
                    number += 1;
                    let field = rows.field(*row, place);
                    let text = field.text.trim_ascii();
                    if is_null(text, &self.options) {
                        continue;
                    }
                    values += 1;
                    for (kind, tally) in tallies.iter_mut().enumerate() {
                        if fits(kind, text) {
                            tally.fitting += 1;
                        } else if tally.misfit.is_none() {
                            tally.misfit = Some((String::from_utf8_lossy(text).into_owned(), file, number));
                        }
                    }
                }
                if values >= FIRST_VALUES && tallies[best(&tallies)].misfit.is_some() {
                    break 'parts;
                }
            }
        }
        let (kind, name) = (best(&tallies), &self.alignment.names[column]);
        let noun = if kind < 2 { "number" } else { "date" };
        Ok(match &tallies[kind] {
            Tally { fitting, .. } if *fitting == 0 || 2 * fitting < values => None,
            Tally { misfit: Some((text, file, row)), .. } => Some(format!(
                "`{name}` is text because {} is not a {noun} ({})",
                excerpt(text),
                self.tables[*file].locate(*row)
            )),
            _ if self.holds_strings(column) => Some(format!(
                "`{name}` is text because its numbers are in quotes; declare it `: decimal` to count with it"
            )),
            _ => Some(format!(
                "`{name}` is text to keep its leading zeros or long codes; declare it `: decimal` to count with it"
            )),
        })
    }
}
