//! `calendar("2020-01-01", "2025-12-31")`: a row for every day, so that empty periods can have rows.

use super::{Part, Request, Scan, Source, SourceError, Statistics, row_numbers};
use crate::base::column::{BATCH, Column};
use crate::base::value::{Type, Value};
use crate::source::Layout;
use crate::term::{Prim, scalar};

pub struct Calendar {
    first: i32,
    last: i32,
}

impl Calendar {
    pub fn open(first: &str, last: &str) -> Result<Calendar, SourceError> {
        let day = |text: &str| match scalar::apply(Prim::Cast, Type::Date, &[Value::text(text)]) {
            Ok(Value::Date(day)) => Ok(day),
            _ => Err(SourceError::new(format!("\"{text}\" is not a date")).with_help("write it as \"2024-01-31\"")),
        };
        let calendar = Calendar { first: day(first)?, last: day(last)? };
        if calendar.first > calendar.last {
            return Err(SourceError::new(format!("this calendar ends on {last}, before it starts")));
        }
        Ok(calendar)
    }
}

impl Source for Calendar {
    fn name(&self) -> String {
        format!("the calendar from {} to {}", Value::Date(self.first), Value::Date(self.last))
    }

    fn columns(&self) -> Vec<String> {
        vec!["day".into()]
    }

    fn column_type(&self, _: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        match asked {
            None | Some(Type::Date) => Ok(Type::Date),
            Some(other) => Err(SourceError::new(format!("a calendar holds dates, which cannot be read as {other}"))
                .with_help("declare the node as `date` in each tree that has it")),
        }
    }

    fn row_count(&self) -> u64 {
        u64::from(self.last.abs_diff(self.first)) + 1
    }

    fn statistics(&self, _: usize, _: Type) -> Statistics {
        let (min, max) = (Some(Value::Date(self.first)), Some(Value::Date(self.last)));
        Statistics { distinct: Some(self.row_count()), min, max, sorted: true }
    }

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        Ok(Box::new(Days { calendar: self, requests: requests.to_vec(), batch: 0..0 }))
    }

    fn layout(&self) -> Layout {
        Layout::Days(self.first, self.last)
    }

    fn locate(&self, row: u64) -> String {
        format!("{}, day {row}", self.name())
    }
}

#[derive(Clone)]
struct Days<'a> {
    calendar: &'a Calendar,
    requests: Vec<Request>,
    /// In days after the first.
    batch: std::ops::Range<usize>,
}

impl Scan for Days<'_> {
    fn parts(&self) -> usize {
        1
    }

    fn open(&self, _: usize) -> Result<Box<dyn Part + '_>, SourceError> {
        Ok(Box::new(self.clone()))
    }
}

impl Part for Days<'_> {
    fn advance(&mut self) -> Result<Option<usize>, SourceError> {
        self.batch = self.batch.end..(self.batch.end + BATCH).min(self.calendar.row_count() as usize);
        Ok(Some(self.batch.len()).filter(|len| *len > 0))
    }

    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError> {
        if self.requests[request] == Request::RowNumber {
            return Ok(row_numbers(self.batch.start as u64 + 1, self.batch.len(), rows));
        }
        let days: Vec<Value> = self.batch.clone().map(|day| Value::Date(self.calendar.first + day as i32)).collect();
        let days = Column::from_values(Type::Date, &days);
        Ok(rows.map_or_else(|| days.clone(), |rows| days.take(rows)))
    }
}
