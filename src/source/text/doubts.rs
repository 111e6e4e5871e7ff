//! The warnings of a text source.

use std::collections::hash_map::Entry;
use std::sync::atomic::Ordering;

use foldhash::HashMap;

use super::TextSource;
use super::table::TextFile;
use super::verdict::Convention;
use crate::base::diagnostic::{Code, counted};
use crate::base::value::{Type, Value};
use crate::source::options::Reader;
use crate::source::spelling::{excerpt, trimmed};
use crate::source::{SourceError, SourceWarning, UsedColumn};

/// Files up to this size are searched for merged spellings whatever their first rows show.
const SMALL_BYTES: u64 = 256 << 10;

impl TextSource {
    /// A fault that is met here is left for the scans to report.
    pub(super) fn doubts(&self, used: &[UsedColumn]) -> Vec<SourceWarning> {
        let mut doubts = Vec::new();
        if self.reader != Reader::Json {
            doubts = self.alignment.renamings(used, |file| &self.tables[file].name);
            doubts.extend((0..self.tables.len()).find_map(|file| self.totals_in(file).ok().flatten()));
        }
        for (file, table) in self.tables.iter().enumerate() {
            for doubt in &table.doubts {
                let column = used.iter().find(|used| self.alignment.find(file, used.column) == doubt.column);
                match (doubt.column, column) {
                    (None, _) => doubts.push(doubt.clone()),
                    (_, column) => doubts.extend(column.map(|used| doubt.clone().in_column(used.column))),
                }
            }
        }
        for used in used {
            let found = [
                self.lost_digits(used),
                self.text_order(used),
                self.mixed_dialects(used),
                self.merged_spellings(used).ok().flatten(),
            ];
            doubts.extend(found.into_iter().flatten().map(|doubt| doubt.in_column(used.column)));
        }
        doubts
    }

    fn totals_in(&self, file: usize) -> Result<Option<SourceWarning>, SourceError> {
        let table = &self.tables[file];
        if self.options.keeps_totals.is_some()
            || self.options.footer == Some(0)
            || !table.may_have_totals(&self.samples[file])?
        {
            return Ok(None);
        }
        let totals = table.totals()?;
        let Some(first) = totals.first() else { return Ok(None) };
        let row =
            first.label.as_deref().map_or("a row with no label".into(), |label| format!("the row {}", excerpt(label)));
        let more = match totals.len() as u64 - 1 {
            0 => String::new(),
            more => format!(", like {}", counted(more, "later row", "later rows")),
        };
        Ok(Some(SourceWarning::new(
            Code::TotalsRow,
            format!(
                "{}: {row} is a total of `{}`{more}, and is read as data",
                table.locate(first.row),
                table.columns[first.column]
            ),
            format!(
                "in `{}(...)`, give `totals = \"skip\"` to leave such rows out, or `totals = \"keep\"` if they are data",
                self.reader.name()
            ),
        )))
    }

    fn lost_digits(&self, used: &UsedColumn) -> Option<SourceWarning> {
        (!used.is_declared && self.oddities[used.column].nanoseconds.load(Ordering::Relaxed)).then(|| {
            SourceWarning::new(
                Code::LostDigits,
                format!(
                    "{} has times in `{}` that are finer than a microsecond, and are cut to it",
                    self.name, self.alignment.names[used.column]
                ),
                "declare the node `: timestamp` to accept that, or `: text` to keep every digit",
            )
        })
    }

    /// Files with different delimiters were written by different programs, so one says nothing of the other's numbers.
    fn mixed_dialects(&self, used: &UsedColumn) -> Option<SourceWarning> {
        let mut dialects: Vec<&TextFile> = self.tables.iter().collect();
        dialects.sort_by_key(|table| table.syntax.delimiter);
        dialects.dedup_by_key(|table| table.syntax.delimiter);
        if dialects.len() < 2 || used.ty == Type::Text {
            return None;
        }
        let together = self.findings_for(used.column, Some(used.ty)).ok()?.0.verdicts[used.column];
        dialects.into_iter().find_map(|table| {
            let alone = self.findings_of_dialect(table.syntax.delimiter).verdicts[used.column];
            let (what, option) = match used.ty {
                Type::Date | Type::Timestamp
                    if alone.order != Convention::Either && alone.order.chosen() != together.order.chosen() =>
                {
                    ("order of day and month", "date")
                }
                ty if ty.is_number()
                    && alone.mark != Convention::Either
                    && alone.mark.chosen() != together.mark.chosen() =>
                {
                    ("decimal mark", "decimal")
                }
                _ => return None,
            };
            Some(SourceWarning::new(
                Code::MixedDialects,
                format!(
                    "`{}` in {} is read with the {what} of a file that has another delimiter",
                    self.alignment.names[used.column], table.name
                ),
                format!("give `{option}` if all the files have the same, or else declare a tree for each kind"),
            ))
        })
    }

    /// `1.1` and `1.10` are one number, and may be two codes.
    fn merged_spellings(&self, used: &UsedColumn) -> Result<Option<SourceWarning>, SourceError> {
        let are_stored_numbers =
            self.reader != Reader::Csv && self.reader != Reader::Tsv && !self.has_number_as_text(used.column);
        if !used.is_key
            || used.is_declared
            || !used.ty.is_number()
            || are_stored_numbers
            || !self.may_spell_alike(used)?
        {
            return Ok(None);
        }
        let reading = self.reading(used.column, used.ty)?;
        let mut first_spellings: HashMap<Value, Vec<u8>> = HashMap::default();
        for (file, _, extent) in self.parts()? {
            let Some(place) = self.alignment.find(file, used.column) else { continue };
            let (table, mut before) = (&self.tables[file], extent.before);
            let mut rows = table.rows(extent)?;
            while rows.advance() {
                table.check_widths(&rows, before)?;
                let Ok(values) = reading.column(&rows, place) else { return Ok(None) };
                for (index, row) in rows.batch.iter().enumerate().filter(|(index, _)| !values.is_null(*index)) {
                    let field = rows.field(*row, place);
                    let spelling = trimmed(&field.text);
                    match first_spellings.entry(values.value(index)) {
                        Entry::Vacant(entry) => drop(entry.insert(spelling.to_vec())),
                        Entry::Occupied(first) if first.get() != spelling => {
                            let [first, second] =
                                [first.get(), spelling].map(|text| excerpt(&String::from_utf8_lossy(text)));
                            let (place, name) =
                                (table.locate(before + index as u64 + 1), &self.alignment.names[used.column]);
                            return Ok(Some(SourceWarning::new(
                                Code::MergedSpellings,
                                format!(
                                    "{place}: {second} in column `{name}` is read as the same number as {first}, so they make one group"
                                ),
                                format!(
                                    "declare the node `: text` to keep them apart, or `: {}` if they are the same",
                                    used.ty
                                ),
                            )));
                        }
                        Entry::Occupied(_) => {}
                    }
                }
                before += rows.batch.len() as u64;
            }
        }
        Ok(None)
    }

    /// Whether a workbook's first rows hold a number that was typed as text. JSON's strings are never numbers unasked.
    fn has_number_as_text(&self, column: usize) -> bool {
        let (rows, place) = (&self.samples[0], self.alignment.find(0, column));
        place.is_some_and(|place| rows.batch.iter().any(|row| rows.field(*row, place).quoted))
    }

    /// A program spells each number in one way: with fixed places, or with no zeros at the end.
    fn may_spell_alike(&self, used: &UsedColumn) -> Result<bool, SourceError> {
        if self.oddities[used.column].spelling.load(Ordering::Relaxed) {
            return Ok(true);
        }
        if used.ty == Type::Int {
            return Ok(false);
        }
        let numbers = self.findings_for(used.column, Some(used.ty))?.0.profiles[used.column].numbers;
        let has_spare_zero = |(file, rows): (usize, &super::rows::Rows)| {
            let Some(place) = self.alignment.find(file, used.column) else { return false };
            let is_padded = |text: &[u8]| text.ends_with(b"0") && text.iter().any(|byte| b".,".contains(byte));
            rows.batch.iter().any(|row| is_padded(&rows.field(*row, place).text))
        };
        let varies = numbers.iter().any(|candidate| !candidate.refuted && candidate.has_varying_places());
        Ok(self.tables.iter().map(|table| table.content.len()).sum::<u64>() <= SMALL_BYTES
            || (varies && self.samples.iter().enumerate().any(has_spare_zero)))
    }
}
