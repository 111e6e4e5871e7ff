//! Notes which columns of floats held a NaN, while they are read.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::{Part, Scan, SourceError};
use crate::base::column::{Column, Values};
use crate::base::value::Value;

/// The columns, each by the name of its tree and its own.
#[derive(Clone, Default)]
pub struct NanWatch(Arc<Mutex<BTreeSet<(String, String)>>>);

impl NanWatch {
    pub fn has_seen(&self, tree: &str, column: &str) -> bool {
        self.0.lock().expect("no holder panics").contains(&(tree.into(), column.into()))
    }

    /// `columns` has the name of each request that is for floats.
    pub fn over<'a>(
        &'a self,
        scan: Box<dyn Scan + 'a>,
        tree: &'a str,
        columns: Vec<Option<&'a str>>,
    ) -> Box<dyn Scan + 'a> {
        if columns.iter().all(Option::is_none) {
            scan
        } else {
            Box::new(WatchedScan { scan, watch: self, tree, columns })
        }
    }
}

struct WatchedScan<'a> {
    scan: Box<dyn Scan + 'a>,
    watch: &'a NanWatch,
    tree: &'a str,
    columns: Vec<Option<&'a str>>,
}

impl Scan for WatchedScan<'_> {
    fn parts(&self) -> usize {
        self.scan.parts()
    }

    fn bounds(&self, part: usize, request: usize) -> Option<(i64, i64)> {
        self.scan.bounds(part, request)
    }

    fn constant(&self, part: usize, request: usize) -> Option<Value> {
        self.scan.constant(part, request)
    }

    fn file_of(&self, part: usize) -> usize {
        self.scan.file_of(part)
    }

    fn open(&self, part: usize) -> Result<Box<dyn Part + '_>, SourceError> {
        Ok(Box::new(WatchedPart { part: self.scan.open(part)?, scan: self }))
    }
}

struct WatchedPart<'a> {
    part: Box<dyn Part + 'a>,
    scan: &'a WatchedScan<'a>,
}

impl Part for WatchedPart<'_> {
    fn advance(&mut self) -> Result<Option<usize>, SourceError> {
        self.part.advance()
    }

    fn advance_far(&mut self) -> Result<Option<usize>, SourceError> {
        self.part.advance_far()
    }

    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError> {
        let column = self.part.read(request, rows)?;
        // With no early exit, the first loop is vectorised.
        if let (Some(name), Values::Floats(floats)) = (self.scan.columns[request], &column.values)
            && floats.iter().fold(false, |seen, float| seen | float.is_nan())
            && floats.iter().enumerate().any(|(row, float)| float.is_nan() && !column.is_null(row))
        {
            self.scan.watch.0.lock().expect("no holder panics").insert((self.scan.tree.into(), name.into()));
        }
        Ok(column)
    }
}
