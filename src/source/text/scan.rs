//! Reads the parts of text files. Every row of a typed column is converted, used or not, since that verifies its type.

use super::TextSource;
use super::cells::Reading;
use super::rows::Rows;
use super::survey::Extent;
use super::table::TextFile;
use super::texts::DictionaryEncoder;
use crate::base::column::{Column, Values};
use crate::base::value::{Type, Value};
use crate::source::convert::misfit;
use crate::source::spelling::{DateOrder, FLOAT_DIGITS, MOST_PLACES_OF_MONEY, Moment};
use crate::source::{Part, Request, Scan, SourceError, row_numbers};

pub struct TextScan<'a> {
    source: &'a TextSource,
    /// `None` asks for the row number.
    wanted: Vec<Option<ColumnReading<'a>>>,
    /// A file, the source's rows before it, and a part of it.
    parts: Vec<(usize, u64, &'a Extent)>,
    /// Whether the types were final when the scan began.
    settled: bool,
}

struct ColumnReading<'a> {
    column: usize,
    /// The column's index in each file. Where a file lacks it, it is null.
    places: Vec<Option<usize>>,
    reading: Reading<'a>,
    encoder: DictionaryEncoder,
}

impl<'a> TextScan<'a> {
    pub fn new(source: &'a TextSource, requests: &[Request]) -> Result<TextScan<'a>, SourceError> {
        let settled = source.is_settled();
        let wanted = |request: &Request| {
            let Request::Column(column, ty) = *request else { return Ok(None) };
            Ok(Some(ColumnReading {
                column,
                places: source.places(column)?,
                reading: source.reading(column, ty)?,
                encoder: DictionaryEncoder::default(),
            }))
        };
        let wanted = requests.iter().map(wanted).collect::<Result<_, SourceError>>()?;
        Ok(TextScan { source, wanted, parts: source.parts()?, settled })
    }
}

impl Scan for TextScan<'_> {
    fn parts(&self) -> usize {
        self.parts.len()
    }

    fn file_of(&self, part: usize) -> usize {
        self.parts[part].0
    }

    fn open(&self, part: usize) -> Result<Box<dyn Part + '_>, SourceError> {
        let (file, file_start, extent) = self.parts[part];
        let table = &self.source.tables[file];
        let columns = vec![None; self.wanted.len()];
        Ok(Box::new(TextPart {
            scan: self,
            file,
            table,
            file_start,
            before: extent.before,
            rows: table.rows(extent)?,
            columns,
        }))
    }
}

struct TextPart<'a> {
    scan: &'a TextScan<'a>,
    file: usize,
    table: &'a TextFile,
    file_start: u64,
    /// The file's rows before this batch.
    before: u64,
    rows: Rows,
    columns: Vec<Option<Column>>,
}

impl TextPart<'_> {
    fn convert(&self, wanted: &ColumnReading<'_>) -> Result<Column, SourceError> {
        let rows = &self.rows;
        let reading = &wanted.reading;
        let Some(place) = wanted.places[self.file] else {
            return Ok(Column::constant(reading.ty, &Value::Null, rows.batch.len()));
        };
        if reading.ty == Type::Text {
            return Ok(wanted.encoder.column(rows, place, reading.options));
        }
        let column = reading.column(rows, place);
        // Only all the rows can tell whether such long numbers have fixed places.
        if let (Ok(column), true) = (&column, reading.guessed && reading.ty.scale() > MOST_PLACES_OF_MONEY)
            && has_long_number(column)
            && !self.scan.settled
            && self.scan.source.settle()?
        {
            return Err(SourceError::TypesChanged);
        }
        column.or_else(|index| {
            if !self.scan.settled && self.scan.source.settle()? {
                return Err(SourceError::TypesChanged);
            }
            let text = rows.field(rows.batch[index], place).text;
            let location = self.table.locate(self.before + index as u64 + 1);
            let error = misfit(&location, &self.table.columns[place], &String::from_utf8_lossy(&text), reading.ty)
                .in_column(wanted.column);
            let respell = matches!(reading.ty, Type::Date | Type::Timestamp)
                && Moment::parse(&text, reading.order.or(Some(DateOrder::DayFirst))).is_none();
            Err(if respell {
                error.with_help("correct the value, or give its format, as in `csv(..., date = \"%d/%m/%Y\")`")
            } else {
                error
            })
        })
    }
}

fn has_long_number(column: &Column) -> bool {
    let long = 10_u64.pow(FLOAT_DIGITS - 1);
    !matches!(&column.values, Values::Ints(ints) if ints.min().unsigned_abs().max(ints.max().unsigned_abs()) < long)
}

impl Part for TextPart<'_> {
    fn advance(&mut self) -> Result<Option<usize>, SourceError> {
        self.before += self.rows.batch.len() as u64;
        if !self.rows.advance() {
            return Ok(None);
        }
        self.table.check_widths(&self.rows, self.before)?;
        for (index, wanted) in self.scan.wanted.iter().enumerate() {
            let typed = wanted.as_ref().filter(|wanted| wanted.reading.ty != Type::Text);
            self.columns[index] = typed.map(|wanted| self.convert(wanted)).transpose()?;
        }
        Ok(Some(self.rows.batch.len()))
    }

    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError> {
        let Some(wanted) = &self.scan.wanted[request] else {
            return Ok(row_numbers(self.file_start + self.before + 1, self.rows.batch.len(), rows));
        };
        let column = self.columns[request].take().map_or_else(|| self.convert(wanted), Ok)?;
        let column = self.columns[request].insert(column);
        Ok(rows.map_or_else(|| column.clone(), |rows| column.take(rows)))
    }
}

impl Drop for TextPart<'_> {
    fn drop(&mut self) {
        std::mem::take(&mut self.rows.lines).recycle();
    }
}
