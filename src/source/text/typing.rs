//! Guesses a text source's types from a sample, and settles them from all of its rows when it must.

use std::sync::atomic::Ordering;

use super::TextSource;
use super::cells::Reading;
use super::profile::{Profile, Witness};
use super::rows::Rows;
use super::verdict::{Convention, Setting, TypeVerdict, judge};
use crate::base::diagnostic::Code;
use crate::base::value::Type;
use crate::source::SourceError;
use crate::source::files::in_parallel;
use crate::source::spelling::{DateOrder, DecimalMark, excerpt};

pub struct Findings {
    pub profiles: Vec<Profile>,
    pub verdicts: Vec<TypeVerdict>,
}

impl TextSource {
    /// Adds a batch of a file's rows, after `before` others, to the profiles.
    fn observe(&self, profiles: &mut [Profile], file: usize, rows: &Rows, before: u64) {
        for (column, profile) in profiles.iter_mut().enumerate() {
            let Some(place) = self.alignment.find(file, column) else { continue };
            for (row, number) in rows.batch.iter().zip(before + 1..) {
                if profile.is_text() {
                    break;
                }
                profile.observe(&rows.field(*row, place).text, &self.options, file, number);
            }
        }
    }

    fn blank_profiles(&self) -> Vec<Profile> {
        (0..self.alignment.names.len()).map(|column| Profile::new(self.cells(column).has_point)).collect()
    }

    fn findings(&self, profiles: Vec<Profile>) -> Findings {
        self.findings_in(profiles, self.tables.iter().any(|table| table.syntax.delimiter == b';'))
    }

    /// What the first rows of the files with one delimiter show by themselves.
    pub(super) fn findings_of_dialect(&self, delimiter: u8) -> Findings {
        let mut profiles = self.blank_profiles();
        for (file, sample) in
            self.samples.iter().enumerate().filter(|(file, _)| self.tables[*file].syntax.delimiter == delimiter)
        {
            self.observe(&mut profiles, file, sample, 0);
        }
        self.findings_in(profiles, delimiter == b';')
    }

    fn findings_in(&self, profiles: Vec<Profile>, semicolons: bool) -> Findings {
        let cells: Vec<_> = (0..profiles.len()).map(|column| self.cells(column)).collect();
        Findings {
            verdicts: judge(
                &profiles,
                &Setting { options: &self.options, semicolons, cells: &cells, names: &self.alignment.names },
            ),
            profiles,
        }
    }

    fn guesses(&self) -> &Findings {
        self.guesses.get_or_init(|| {
            let mut profiles = self.blank_profiles();
            for (file, sample) in self.samples.iter().enumerate() {
                self.observe(&mut profiles, file, sample, 0);
            }
            self.findings(profiles)
        })
    }

    pub(super) fn whole(&self) -> Result<&Findings, SourceError> {
        let read_all = || {
            let parts = self.parts()?;
            let blank = self.blank_profiles();
            let mut profiles = blank.clone();
            // A few parts at a time, so that a wide file's profiles do not pile up.
            for parts in parts.chunks(64) {
                let profile = |index: usize| {
                    let (file, _, extent) = parts[index];
                    let mut profiles = blank.clone();
                    let mut rows = self.tables[file].rows(extent)?;
                    let mut before = extent.before;
                    while rows.advance() {
                        self.tables[file].check_widths(&rows, before)?;
                        self.observe(&mut profiles, file, &rows, before);
                        before += rows.batch.len() as u64;
                    }
                    rows.lines.recycle();
                    Ok(profiles)
                };
                for later in in_parallel(parts.len(), profile)? {
                    for (profile, later) in profiles.iter_mut().zip(later) {
                        profile.merge(later);
                    }
                }
            }
            Ok(self.findings(profiles))
        };
        self.whole.get_or_init(read_all).as_ref().map_err(Clone::clone)
    }

    pub(super) fn is_settled(&self) -> bool {
        self.settled.load(Ordering::Acquire)
    }

    /// Makes the types final, and says whether they differ from the guesses.
    pub(super) fn settle(&self) -> Result<bool, SourceError> {
        let whole = self.whole()?;
        self.settled.store(true, Ordering::Release);
        Ok(whole.verdicts != self.guesses().verdicts)
    }

    /// The findings that decide how a column is read, and whether they are only a guess.
    pub(super) fn findings_for(&self, column: usize, asked: Option<Type>) -> Result<(&Findings, bool), SourceError> {
        let guessed = !self.is_settled() && !self.guesses().verdicts[column].needs_all_rows(asked);
        Ok((if guessed { self.guesses() } else { self.whole()? }, guessed))
    }

    pub(super) fn type_of(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        self.places(column)?;
        if asked == Some(Type::Text) {
            return Ok(Type::Text);
        }
        let (findings, _) = self.findings_for(column, asked)?;
        let verdict = findings.verdicts[column];
        let profile = &findings.profiles[column];
        let ty = match asked {
            Some(Type::Decimal(least)) => Type::Decimal(verdict.scale.max(least)),
            _ => asked.unwrap_or(verdict.ty),
        };
        if let (true, [_, Some(_)], [(first, _), (_, other)]) = (ty.is_number(), verdict.units, &profile.units[..]) {
            let (place, name) = (self.tables[other.file].locate(other.row), &self.alignment.names[column]);
            let error = SourceError::new(format!(
                "{place}: {} in column `{name}` is not in {first}, as earlier values are",
                excerpt(&other.text)
            ));
            return Err(error
                .with_help("amounts in different units do not add up; declare the node `: text`, and convert each kind")
                .in_column(column));
        }
        if ty.is_number() && verdict.mark == Convention::Ambiguous {
            let help = |example: &str| {
                let (fraction, thousands) = if example.contains(',') { (',', '.') } else { ('.', ',') };
                format!(
                    "give `decimal = \"{fraction}\"` if it has a fraction, or `decimal = \"{thousands}\"` if it has thousands"
                )
            };
            let witness = profile.with_comma.as_ref().or(profile.with_point.as_ref());
            return Err(self.ambiguous(column, witness, "a fraction from a thousands separator", help));
        }
        if matches!(ty, Type::Date | Type::Timestamp) && verdict.order == Convention::Ambiguous {
            let help = |example: &str| {
                let separator = example.chars().find(|character| !character.is_ascii_digit()).unwrap_or('/');
                let year = if profile.not_short_years { "%Y" } else { "%y" };
                format!(
                    "give `date = \"%d{separator}%m{separator}{year}\"` if the day comes first, or `date = \"%m{separator}%d{separator}{year}\"` if the month does"
                )
            };
            let doubt = if profile.not_short_years {
                "the day from the month"
            } else {
                "the century, or the year from the day"
            };
            return Err(self.ambiguous(column, profile.with_order.as_ref(), doubt, help));
        }
        Ok(ty)
    }

    fn ambiguous(
        &self,
        column: usize,
        witness: Option<&Witness>,
        doubt: &str,
        help: impl Fn(&str) -> String,
    ) -> SourceError {
        let (place, text) = witness
            .map_or((self.name.clone(), ""), |witness| (self.tables[witness.file].locate(witness.row), &witness.text));
        let name = &self.alignment.names[column];
        let reader = self.reader.name();
        SourceError::new(format!(
            "{place}: {} in column `{name}` is ambiguous, and no other value tells {doubt}",
            excerpt(text)
        ))
        .with_code(Code::AmbiguousValue)
        .with_help(format!("in `{reader}(...)`, {}; or declare the node `: text`", help(text)))
        .in_column(column)
    }

    pub(super) fn reading(&self, column: usize, ty: Type) -> Result<Reading<'_>, SourceError> {
        let mut reading = Reading {
            ty,
            mark: None,
            order: None,
            guessed: false,
            guessed_utc: false,
            unit: None,
            oddities: &self.oddities[column],
            options: &self.options,
        };
        if ty != Type::Text {
            self.type_of(column, Some(ty))?;
            let (findings, guessed) = self.findings_for(column, Some(ty))?;
            let verdict = findings.verdicts[column];
            reading.mark = verdict.mark.chosen();
            reading.order = verdict.order.chosen();
            reading.guessed = guessed && verdict.ty == ty;
            reading.unit = verdict.units[0];
            reading.guessed_utc = guessed && !verdict.has_offsets;
        }
        Ok(reading)
    }

    /// The spellings that were detected, other than the plainest.
    pub(super) fn spellings(&self) -> Vec<String> {
        let Ok(whole) = self.whole() else { return Vec::new() };
        let note = |what: &str, applies: &dyn Fn(&TypeVerdict, &Profile) -> bool| {
            let columns = self.alignment.names.iter().zip(whole.verdicts.iter().zip(&whole.profiles));
            let typed = columns.filter(|(_, (verdict, profile))| verdict.ty != Type::Text && applies(verdict, profile));
            let names: Vec<String> = typed.map(|(name, _)| format!("`{name}`")).collect();
            (!names.is_empty()).then(|| format!("{what} in {}", names.join(" and ")))
        };
        let marked = |verdict: &TypeVerdict, mark| verdict.ty.is_number() && verdict.mark.chosen() == Some(mark);
        let ordered = |verdict: &TypeVerdict, order| {
            matches!(verdict.ty, Type::Date | Type::Timestamp) && verdict.order.chosen() == Some(order)
        };
        let notes = [
            note("decimal commas", &|verdict, profile| {
                marked(verdict, DecimalMark::Comma) && profile.with_comma.is_some()
            }),
            note("points between thousands", &|verdict, profile| {
                marked(verdict, DecimalMark::Comma) && profile.with_point.is_some()
            }),
            note("commas between thousands", &|verdict, profile| {
                marked(verdict, DecimalMark::Point) && profile.with_comma.is_some()
            }),
            note("the day before the month", &|verdict, _| ordered(verdict, DateOrder::DayFirst)),
            note("the month before the day", &|verdict, _| ordered(verdict, DateOrder::MonthFirst)),
            note("words for null", &|_, profile| profile.has_null_words),
        ];
        notes.into_iter().flatten().collect()
    }
}
