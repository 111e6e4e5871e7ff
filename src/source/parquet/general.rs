//! Decodes a page in any encoding with the `parquet` crate, and lays its values out as PLAIN does.

use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{AsBytes, DataType};
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescPtr;

use super::io::{DecodeError, catch_panics, damaged};

pub struct DecodedPage {
    /// Empty if the column cannot be null.
    pub levels: Vec<i16>,
    pub plain: Vec<u8>,
}

pub fn decode(column: ColumnDescPtr, dictionary: Option<Page>, page: Page) -> Result<DecodedPage, DecodeError> {
    let rows = page.num_values() as usize;
    let pages = ReadyPages(dictionary.into_iter().chain([page]).collect::<Vec<_>>().into_iter());
    let (read, decoded) = catch_panics(|| match get_column_reader(column, Box::new(pages)) {
        ColumnReader::BoolColumnReader(reader) => read(reader, rows, false),
        ColumnReader::Int32ColumnReader(reader) => read(reader, rows, false),
        ColumnReader::Int64ColumnReader(reader) => read(reader, rows, false),
        ColumnReader::Int96ColumnReader(reader) => read(reader, rows, false),
        ColumnReader::FloatColumnReader(reader) => read(reader, rows, false),
        ColumnReader::DoubleColumnReader(reader) => read(reader, rows, false),
        ColumnReader::ByteArrayColumnReader(reader) => read(reader, rows, true),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => read(reader, rows, false),
    })?;
    (read == rows).then_some(decoded).ok_or_else(|| damaged("a page holds fewer values than it says"))
}

fn read<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    rows: usize,
    with_lengths: bool,
) -> Result<(usize, DecodedPage), ParquetError> {
    let mut levels = Vec::new();
    let mut values = Vec::new();
    let (read, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    let mut plain = Vec::with_capacity(values.len() * 8);
    for value in &values {
        if with_lengths {
            plain.extend_from_slice(&(value.as_bytes().len() as u32).to_le_bytes());
        }
        plain.extend_from_slice(value.as_bytes());
    }
    Ok((read, DecodedPage { levels, plain }))
}

/// Pages that have been read already.
struct ReadyPages(std::vec::IntoIter<Page>);

impl Iterator for ReadyPages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl PageReader for ReadyPages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        Ok(self.0.next())
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        let facts = |page: &Page| PageMetadata {
            num_rows: None,
            num_levels: Some(page.num_values() as usize),
            is_dict: page.is_dictionary_page(),
        };
        Ok(self.0.as_slice().first().map(facts))
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.0.next();
        Ok(())
    }
}
