//! Reads a table whole, keeping for each cell only a code that tells equal values from different ones.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::opening::{self, Opening};
use super::words::{ColumnName, shared_prefix};
use crate::base::column::{Column, Values};
use crate::base::diagnostic::Code;
use crate::base::value::Type;
use crate::source::{Constraints, Found, Request, Source, SourceError, Sources};
use crate::term::Origin;

/// Batches are gathered so that each column's thread has enough to do.
const BATCHES_AT_ONCE: usize = 32;

pub struct LoadedTable {
    pub name: String,
    pub origin: Origin,
    pub source: Arc<dyn Source>,
    pub constraints: Constraints,
    pub rows: usize,
    pub columns: Vec<ColumnProfile>,
    /// How it is read and what is left out, where that needs saying.
    pub remarks: Vec<String>,
}

pub struct ColumnProfile {
    pub name: ColumnName,
    index: usize,
    pub ty: Type,
    /// Why the column is read as text, though it looks like something else.
    pub as_text: Option<String>,
    /// 0 is null, and values count from 1.
    pub codes: Vec<u32>,
    /// How many rows have each code.
    pub counts: Vec<u32>,
    /// Each value's fingerprint and code. A whole number is its own fingerprint, however it is stored.
    pub values: HashMap<i64, u32>,
    /// Whether every value is a whole number.
    pub whole: bool,
}

impl ColumnProfile {
    pub fn distinct(&self) -> usize {
        self.values.len()
    }

    pub fn nulls(&self) -> usize {
        self.counts[0] as usize
    }

    pub fn is_unique(&self) -> bool {
        self.distinct() == self.codes.len()
    }

    /// Whether its values could name things, rather than measure them.
    pub fn can_identify(&self) -> bool {
        matches!(self.ty, Type::Int | Type::Text | Type::Date)
    }

    pub fn is_period(&self) -> bool {
        self.ty == Type::Int && self.name.has_any(&["year", "quarter", "month", "week", "day"])
    }

    /// The chance that two rows agree.
    pub fn agreement(&self) -> f64 {
        self.counts.iter().map(|count| (f64::from(*count) / self.codes.len().max(1) as f64).powi(2)).sum()
    }

    /// The least whole number, and the share of the numbers from it to the greatest that occur.
    pub fn span(&self) -> Option<(i64, f64)> {
        let min = self.values.keys().min().filter(|_| self.whole)?;
        let max = self.values.keys().max()?;
        Some((*min, self.distinct() as f64 / (max.abs_diff(*min) as f64 + 1.0)))
    }

    fn add(&mut self, column: &Column) {
        let one = 10_i128.pow(column.ty.scale().into());
        let hashed = |bytes: &[u8]| (xxhash_rust::xxh3::xxh3_64(bytes) as i64, false);
        let exact = |units: i128| match i64::try_from(if one == 1 { units } else { units / one }) {
            Ok(whole) if one == 1 || i128::from(whole) * one == units => (whole, column.ty.is_exact()),
            _ => hashed(units.to_string().as_bytes()),
        };
        let fingerprint = |row: usize| match &column.values {
            Values::Ints(ints) if one == 1 => (ints.get(row), column.ty.is_exact()),
            Values::Ints(ints) if i128::from(ints.get(row)) % one != 0 => hashed(&ints.get(row).to_le_bytes()),
            Values::Ints(ints) => exact(ints.get(row).into()),
            Values::Wide(units) => match i64::try_from(units[row]) {
                Ok(small) if units[row] % one != 0 => hashed(&small.to_le_bytes()),
                _ => exact(units[row]),
            },
            Values::Floats(values) if values[row].fract() == 0.0 && values[row].abs() < 9e15 => {
                (values[row] as i64, true)
            }
            Values::Floats(values) => hashed(&crate::base::value::float_order(values[row]).to_le_bytes()),
            Values::Texts { codes, dictionary } => {
                let text = dictionary.get(codes.get(row) as usize);
                whole_number(text).map_or_else(|| hashed(text), |number| (number, false))
            }
            Values::Precise(_) => unreachable!("no source holds unrounded sums"),
        };
        for row in 0..column.len() {
            let mut code = 0;
            if !column.is_null(row) {
                let (fingerprint, whole) = fingerprint(row);
                self.whole &= whole;
                code = *self.values.entry(fingerprint).or_insert(self.counts.len() as u32);
                self.counts.resize(self.values.len() + 1, 0);
            }
            self.counts[code as usize] += 1;
            self.codes.push(code);
        }
    }
}

/// The number that prints as exactly this text.
fn whole_number(text: &[u8]) -> Option<i64> {
    text.last().filter(|last| last.is_ascii_digit())?;
    std::str::from_utf8(text)
        .ok()?
        .parse()
        .ok()
        .filter(|number: &i64| itoa::Buffer::new().format(*number).as_bytes() == text)
}

impl LoadedTable {
    pub fn load(found: &Found, sources: &Sources) -> Result<LoadedTable, SourceError> {
        let Opening { origin, mut remarks } = opening::choose(found, sources);
        let source = sources.open(&origin)?;
        if source.row_count() >= u32::MAX.into() {
            return Err(SourceError::new(format!("{} has too many rows to be examined whole", source.name())));
        }
        source.settle_types()?;
        let names = source.columns();
        // A column that fails is tried as text, and is left out if it fails again.
        let mut failures: Vec<Vec<String>> = vec![Vec::new(); names.len()];
        for (name, failures) in names.iter().zip(&mut failures).filter(|(name, _)| name.contains(char::is_control)) {
            *failures = vec![format!("the name of column `{name}` holds a control character"); 2];
        }
        let (rows, columns) = loop {
            match read(&*source, &names, &failures) {
                Err(SourceError::Failed { code, message, help, column: Some(column) }) => {
                    failures[column].push(
                        help.filter(|_| code == Code::AmbiguousValue)
                            .map_or(message.clone(), |help| format!("{message}; {help}")),
                    );
                }
                outcome => break outcome?,
            }
        };
        let unread = failures.iter().filter(|failures| failures.len() > 1);
        remarks.extend(unread.map(|failures| format!("Left out: {}.", failures[0])));
        Ok(LoadedTable {
            name: found.name.clone(),
            origin,
            constraints: source.constraints(),
            source,
            rows,
            columns,
            remarks,
        })
    }

    /// The columns' names, for a comment.
    pub fn listed(&self, columns: &[usize]) -> String {
        columns.iter().map(|column| self.columns[*column].name.written.as_str()).collect::<Vec<_>>().join(" and ")
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        let exact = self.columns.iter().position(|column| column.name.written == name);
        exact.or_else(|| self.columns.iter().position(|column| column.name.written.eq_ignore_ascii_case(name)))
    }
}

fn read(
    source: &dyn Source,
    names: &[String],
    failures: &[Vec<String>],
) -> Result<(usize, Vec<ColumnProfile>), SourceError> {
    let prefix = shared_prefix(names);
    let mut columns = Vec::new();
    for (index, failures) in failures.iter().enumerate().filter(|(_, failures)| failures.len() < 2) {
        let as_text = failures.first().cloned();
        let ty = source
            .column_type(index, as_text.is_some().then_some(Type::Text))
            .map_err(|error| error.in_column(index))?;
        let name = ColumnName::new(&names[index], prefix);
        columns.push(ColumnProfile {
            name,
            index,
            ty,
            as_text,
            codes: Vec::new(),
            counts: vec![0],
            values: HashMap::default(),
            whole: true,
        });
    }
    let scan =
        source.scan(&columns.iter().map(|column| Request::Column(column.index, column.ty)).collect::<Vec<_>>())?;
    let mut rows = 0;
    let mut batches = Vec::new();
    let add = |columns: &mut [ColumnProfile], batches: Vec<Vec<Column>>| {
        columns
            .par_iter_mut()
            .enumerate()
            .with_max_len(1)
            .for_each(|(index, profile)| batches.iter().for_each(|batch| profile.add(&batch[index])));
    };
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            rows += len;
            batches.push((0..columns.len()).map(|request| part.read(request, None)).collect::<Result<_, _>>()?);
            if batches.len() == BATCHES_AT_ONCE {
                add(&mut columns, std::mem::take(&mut batches));
            }
        }
    }
    add(&mut columns, batches);
    Ok((rows, columns))
}
