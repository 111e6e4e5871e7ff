//! A scan of a database, whose rows come through one cursor. A thread reads ahead while the batches are used.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::{Part, Request, Scan, SourceError, row_numbers};
use crate::base::column::{BATCH, Column, Interner, Ints, Packed, Values};
use crate::base::value::{Type, Value};

struct Batch {
    len: usize,
    columns: Vec<Column>,
}

type Message = Result<Option<Batch>, SourceError>;

/// Gathers rows into batches.
pub struct RowSink {
    types: Vec<Type>,
    values: Vec<Vec<Value>>,
    len: usize,
    sender: SyncSender<Message>,
    /// The batches that wait here while the producer must not block.
    held: Option<Vec<Batch>>,
}

impl RowSink {
    /// Adds the current row's value for one of the requested columns, counted without the row numbers.
    pub fn push(&mut self, column: usize, value: Value) {
        self.values[column].push(value);
    }

    /// Says whether more rows are wanted.
    pub fn end_row(&mut self) -> bool {
        self.len += 1;
        self.len < BATCH || self.flush()
    }

    /// Keeps the batches back until [`RowSink::release`], for a producer that holds a lock which other scans need.
    pub fn hold(&mut self) {
        self.held = Some(Vec::new());
    }

    /// Says whether more rows are wanted.
    pub fn release(&mut self) -> bool {
        self.held.take().into_iter().flatten().all(|batch| self.sender.send(Ok(Some(batch))).is_ok())
    }

    fn flush(&mut self) -> bool {
        let columns = self.types.iter().zip(&self.values).map(|(ty, values)| column_of(*ty, values)).collect();
        self.values.iter_mut().for_each(Vec::clear);
        let len = std::mem::take(&mut self.len);
        match &mut self.held {
            _ if len == 0 => true,
            Some(held) => {
                held.push(Batch { len, columns });
                true
            }
            None => self.sender.send(Ok(Some(Batch { len, columns }))).is_ok(),
        }
    }
}

/// Equal texts share a code, so that work on a text is done once per batch.
fn column_of(ty: Type, values: &[Value]) -> Column {
    if ty != Type::Text {
        return Column::from_values(ty, values);
    }
    let mut texts = Interner::default();
    let codes: Vec<u32> = values
        .iter()
        .map(|value| texts.intern(if let Value::Text(text) = value { text.as_bytes() } else { b"" }))
        .collect();
    let codes = Ints::from_parts(Packed::U32(codes.into()), 0, 0, texts.texts().len().saturating_sub(1) as i64);
    Column::new(ty, Values::Texts { codes, dictionary: Arc::new(texts.finish()) })
        .with_valid(values.iter().map(|value| u8::from(!value.is_null())).collect())
}

type Producer = dyn Fn(&[(usize, Type)], &mut RowSink) -> Result<(), SourceError> + Send + Sync;

pub struct DatabaseScan {
    requests: Vec<Request>,
    produce: Arc<Producer>,
}

impl DatabaseScan {
    /// `produce` is given the requested columns, and feeds every row to the sink.
    pub fn new(
        requests: &[Request],
        produce: impl Fn(&[(usize, Type)], &mut RowSink) -> Result<(), SourceError> + Send + Sync + 'static,
    ) -> DatabaseScan {
        DatabaseScan { requests: requests.to_vec(), produce: Arc::new(produce) }
    }
}

impl Scan for DatabaseScan {
    fn parts(&self) -> usize {
        1
    }

    fn open(&self, _part: usize) -> Result<Box<dyn Part + '_>, SourceError> {
        let mut columns = Vec::new();
        let mut places = Vec::new();
        for request in &self.requests {
            places.push((*request != Request::RowNumber).then_some(columns.len()));
            if let Request::Column(column, ty) = *request {
                columns.push((column, ty));
            }
        }
        let (sender, receiver) = sync_channel(2);
        let types = columns.iter().map(|column| column.1).collect();
        let mut sink = RowSink { types, values: vec![Vec::new(); columns.len()], len: 0, sender, held: None };
        let produce = self.produce.clone();
        let read = move || {
            let outcome = produce(&columns, &mut sink);
            if outcome.is_ok() {
                sink.flush();
            }
            // Nobody listens if the part was dropped early.
            let _ = sink.sender.send(outcome.map(|()| None));
        };
        std::thread::Builder::new()
            .spawn(read)
            .map_err(|error| SourceError::new(format!("cannot start a thread: {error}")))?;
        Ok(Box::new(DatabasePart { receiver, places, batch: Some(Batch { len: 0, columns: Vec::new() }), first: 1 }))
    }
}

struct DatabasePart {
    receiver: Receiver<Message>,
    places: Vec<Option<usize>>,
    /// `None` after the last.
    batch: Option<Batch>,
    first: u64,
}

impl Part for DatabasePart {
    fn advance(&mut self) -> Result<Option<usize>, SourceError> {
        if let Some(batch) = &self.batch {
            self.first += batch.len as u64;
            self.batch =
                self.receiver.recv().map_err(|_| SourceError::new("reading stopped before the last row"))??;
        }
        Ok(self.batch.as_ref().map(|batch| batch.len))
    }

    fn read(&mut self, request: usize, rows: Option<&[u32]>) -> Result<Column, SourceError> {
        let batch = self.batch.as_ref().expect("a batch is read only after `advance` gave one");
        Ok(match (self.places[request], rows) {
            (None, _) => row_numbers(self.first, batch.len, rows),
            (Some(place), None) => batch.columns[place].clone(),
            (Some(place), Some(rows)) => batch.columns[place].take(rows),
        })
    }
}
