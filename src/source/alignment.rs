//! Lines up the columns of several files by name. A column that a file lacks is null there.

use super::{SourceError, SourceWarning, UsedColumn, find_column};
use crate::base::diagnostic::Code;

pub struct Alignment {
    pub names: Vec<String>,
    /// For each file, where it keeps each of the names.
    places: Vec<Vec<Option<usize>>>,
}

impl Alignment {
    pub fn new<'a>(files: impl Iterator<Item = &'a [String]>) -> Alignment {
        let mut names: Vec<String> = Vec::new();
        let mut places = Vec::new();
        for own in files {
            if names.is_empty() || names == own {
                names = own.to_vec();
                places.push((0..own.len()).map(Some).collect());
                continue;
            }
            let mut place = vec![None; names.len()];
            for (index, name) in own.iter().enumerate() {
                let exact_elsewhere = |known: usize| names[known] != *name && own.contains(&names[known]);
                match find_column(&names, name).filter(|known| place[*known].is_none() && !exact_elsewhere(*known)) {
                    Some(known) => place[known] = Some(index),
                    None => {
                        names.push(name.clone());
                        place.push(Some(index));
                    }
                }
            }
            places.push(place);
        }
        Alignment { names, places }
    }

    pub fn find(&self, file: usize, column: usize) -> Option<usize> {
        self.places[file].get(column).copied().flatten()
    }

    pub fn is_in_every_file(&self, column: usize) -> bool {
        (0..self.places.len()).all(|file| self.find(file, column).is_some())
    }

    fn columns_of(&self, file: usize) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(move |column| self.find(file, *column).is_some())
    }

    /// For each column, whether some file has both it and `column`.
    fn companions(&self, column: usize) -> Vec<bool> {
        let mut companions = vec![false; self.names.len()];
        for file in (0..self.places.len()).filter(|file| self.find(*file, column).is_some()) {
            self.columns_of(file).for_each(|other| companions[other] = true);
        }
        companions
    }

    /// The column's index in each file. A file that has nothing in common with those that have the column is of
    /// another table, or has no header.
    pub fn places<'a>(
        &self,
        column: usize,
        file_name: impl Fn(usize) -> &'a str,
    ) -> Result<Vec<Option<usize>>, SourceError> {
        let places: Vec<_> = (0..self.places.len()).map(|file| self.find(file, column)).collect();
        if !places.contains(&None) {
            return Ok(places);
        }
        let companions = self.companions(column);
        let is_stranger = |file: &usize| {
            self.columns_of(*file).next().is_some() && self.columns_of(*file).all(|own| !companions[own])
        };
        let Some(stranger) = (0..places.len()).find(is_stranger) else { return Ok(places) };
        let (file, name) = (file_name(stranger), &self.names[column]);
        Err(SourceError::new(format!("{file} has no column `{name}`, nor any other of the files that do"))
            .with_help("narrow the glob, or give that file a header")
            .in_column(column))
    }

    /// Warns where a file lacks a column that is used, and has one that is never found beside it.
    pub fn renamings<'a>(&self, used: &[UsedColumn], file_name: impl Fn(usize) -> &'a str) -> Vec<SourceWarning> {
        let renaming = |column: usize| {
            let companions = self.companions(column);
            let is_suspect = |other: &usize| !companions[*other] && used.iter().all(|used| used.column != *other);
            let mut files = 0..self.places.len();
            let (file, other) = files.find_map(|file| Some((file, self.columns_of(file).find(is_suspect)?)))?;
            let (file, name, other) = (file_name(file), &self.names[column], &self.names[other]);
            let warning = SourceWarning::new(
                Code::RenamedColumn,
                format!("{file} has no column `{name}`, which is null there; its `{other}` may be the same column"),
                "if so, declare both and join them with `coalesce`; if not, narrow the glob to the files that have it",
            );
            Some(warning.in_column(column))
        };
        let columns = used.iter().map(|used| used.column);
        columns.filter(|column| !self.is_in_every_file(*column)).filter_map(renaming).collect()
    }
}
