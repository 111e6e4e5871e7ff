//! Columns whose values stand in the names of folders, as in `year=2024/`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use crate::base::value::{Type, Value};
use crate::source::convert::{convert_value, misfit};
use crate::source::files::shown;
use crate::source::spelling::{DecimalMark, Moment, Number};
use crate::source::{SourceError, Statistics, find_column};

/// What Hive, Spark, Arrow and DuckDB write for null.
const NULLS: [&str; 3] = ["__HIVE_DEFAULT_PARTITION__", "NULL", ""];
/// These are padded with zeros so that their folders sort. In any other column, a leading zero marks a code.
const PADDED_NUMBERS: [&str; 9] = ["quarter", "month", "week", "day", "hour", "minute", "mm", "dd", "hh"];

pub struct PartitionColumn {
    pub name: String,
    /// One for each file.
    texts: Vec<Option<String>>,
}

/// Only the folders below `start` count, since those above it are not part of the declaration.
pub fn partition_columns(start: &Path, files: &[PathBuf]) -> Vec<PartitionColumn> {
    let mut columns: Vec<PartitionColumn> = Vec::new();
    let mut names = Vec::new();
    for (file, path) in files.iter().enumerate() {
        let folders = path.strip_prefix(start).unwrap_or(path).parent().into_iter().flatten();
        for (name, text) in folders.filter_map(|folder| folder.to_str()?.split_once('=')) {
            let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
            let name = decoded(name);
            if name.is_empty() {
                continue;
            }
            let column = find_column(&names, &name).unwrap_or_else(|| {
                names.push(name.clone());
                columns.push(PartitionColumn { name, texts: vec![None; files.len()] });
                columns.len() - 1
            });
            columns[column].texts[file] = (!NULLS.contains(&text)).then(|| decoded(text));
        }
    }
    columns
}

impl PartitionColumn {
    fn present(&self) -> impl Iterator<Item = &str> {
        self.texts.iter().flatten().map(String::as_str)
    }

    pub fn is_untyped(&self) -> bool {
        self.present().next().is_none()
    }

    pub fn column_type(&self, asked: Option<Type>) -> Type {
        match asked {
            Some(Type::Decimal(least)) => Type::Decimal(self.scale().max(least)),
            Some(ty) => ty,
            None => self.own_type(),
        }
    }

    fn scale(&self) -> u8 {
        let numbers = self.present().filter_map(|text| Number::parse(text.as_bytes(), DecimalMark::Point));
        numbers.map(|number| number.exact_scale()).max().unwrap_or(0)
    }

    /// A number or a boolean must be spelt as it is printed, so that no two folders become one value.
    fn own_type(&self) -> Type {
        let is_padded = PADDED_NUMBERS.contains(&self.name.to_lowercase().as_str());
        let prints_alike = |text: &str, ty: Type| {
            let text = text.strip_prefix('0').filter(|rest| is_padded && rest.len() == 1).unwrap_or(text);
            convert_value(Value::text(text), ty)
                .is_ok_and(|value| !value.is_null() && value.to_string().eq_ignore_ascii_case(text))
        };
        let places = self.present().filter_map(|text| u8::try_from(text.split_once('.')?.1.len()).ok()).max();
        let number = places.filter(|places| *places <= 18).map_or(Type::Int, Type::Decimal);
        if self.is_untyped() {
            return Type::Text;
        }
        if let Some(ty) = [number, Type::Bool].into_iter().find(|ty| self.present().all(|text| prints_alike(text, *ty)))
        {
            return ty;
        }
        match self.present().map(|text| Moment::parse(text.as_bytes(), None)).collect::<Option<Vec<_>>>() {
            Some(moments) if moments.iter().any(|moment| moment.has_time) => Type::Timestamp,
            Some(_) => Type::Date,
            None => Type::Text,
        }
    }

    /// The value for each of `files`.
    pub fn values(&self, ty: Type, files: &[PathBuf]) -> Result<Vec<Value>, SourceError> {
        let value = |(text, file): (&Option<String>, &PathBuf)| match text {
            None => Ok(Value::Null),
            Some(text) => convert_value(Value::text(text), ty).map_err(|_| misfit(&shown(file), &self.name, text, ty)),
        };
        self.texts.iter().zip(files).map(value).collect()
    }

    pub fn statistics(&self, ty: Type, files: &[PathBuf]) -> Statistics {
        let mut values = self.values(ty, files).unwrap_or_default();
        values.retain(|value| !value.is_null());
        let distinct: BTreeSet<&Value> = values.iter().collect();
        Statistics {
            distinct: Some(distinct.len() as u64).filter(|count| *count > 0),
            min: distinct.first().map(|value| (*value).clone()),
            max: distinct.last().map(|value| (*value).clone()),
            sorted: distinct.len() > 1 && values.is_sorted(),
        }
    }
}
