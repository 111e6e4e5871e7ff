//! Converts one column of a batch of rows to text. While a column has few different texts, its batches share a
//! dictionary.

use std::sync::{Arc, Mutex};

use super::rows::{Field, Rows};
use crate::base::column::{Column, Dictionary, DictionaryBuilder, Interner, Ints, Packed, Values};
use crate::base::value::Type;
use crate::source::options::ReaderOptions;
use crate::source::spans::dictionary_of;

const MOST_ENTRIES: usize = 2048;

/// The texts seen so far. It is replaced whenever it grows, so reading it takes no lock.
struct Snapshot {
    interner: Interner,
    dictionary: Arc<Dictionary>,
}

/// `None` once there are too many texts.
pub struct DictionaryEncoder(Mutex<Option<Arc<Snapshot>>>);

impl Default for DictionaryEncoder {
    fn default() -> DictionaryEncoder {
        DictionaryEncoder(Mutex::new(Some(known(Interner::default()))))
    }
}

fn known(interner: Interner) -> Arc<Snapshot> {
    Arc::new(Snapshot { dictionary: Arc::new(interner.texts().clone().finish()), interner })
}

fn is_null(field: &Field<'_>, options: &ReaderOptions) -> bool {
    field.text.is_empty() && !field.quoted || options.null.as_ref().is_some_and(|null| null.as_bytes() == &*field.text)
}

impl DictionaryEncoder {
    pub fn column(&self, rows: &Rows, column: usize, options: &ReaderOptions) -> Column {
        let lock = || self.0.lock().expect("no holder panics");
        let snapshot = lock().clone();
        let Some(snapshot) = snapshot else { return plain(rows, column, options) };
        coded(rows, column, options, &snapshot).unwrap_or_else(|| {
            let grown = {
                let mut current = lock();
                *current = current.as_ref().and_then(|current| grown(rows, column, current));
                current.clone()
            };
            grown.and_then(|grown| coded(rows, column, options, &grown)).unwrap_or_else(|| plain(rows, column, options))
        })
    }
}

fn grown(rows: &Rows, column: usize, current: &Arc<Snapshot>) -> Option<Arc<Snapshot>> {
    let mut interner = current.interner.clone();
    for row in &rows.batch {
        if interner.intern(&rows.field(*row, column).text) as usize >= MOST_ENTRIES {
            return None;
        }
    }
    Some(if interner.texts().len() == current.dictionary.len() { current.clone() } else { known(interner) })
}

/// The first bytes of a short field as it is written, then its length plus one.
type Key = [u64; 3];
const KEY_BYTES: usize = 23;
const SLOTS: usize = 256;
const NULL: u16 = 1 << 15;

/// `None` if a text is not yet known.
fn coded(rows: &Rows, column: usize, options: &ReaderOptions, known: &Snapshot) -> Option<Column> {
    static MASKS: [Key; KEY_BYTES + 1] = {
        let mut masks = [[0; 3]; KEY_BYTES + 1];
        let mut index = 0;
        while index < KEY_BYTES {
            masks[index + 1] = masks[index];
            masks[index + 1][index / 8] |= 0xff << (index % 8 * 8);
            index += 1;
        }
        masks
    };
    let look_up = |row| {
        let field = rows.field(row, column);
        Some(known.interner.find(&field.text)? as u16 | if is_null(&field, options) { NULL } else { 0 })
    };
    // Recent fields are remembered as they are written, which skips trimming, unquoting and a general hash.
    let mut recent: [(Key, u16); SLOTS] = [([0; 3], 0); SLOTS];
    let mut codes = vec![0; rows.batch.len()];
    let mut any = 0;
    let padded = &rows.lines.padded[..];
    for ((row, span), code) in rows.batch.iter().zip(rows.spans(column)).zip(&mut codes) {
        let len = span.end - span.start;
        *code = match (MASKS.get(len), padded[span.start..].first_chunk::<24>()) {
            (Some(mask), Some(bytes)) => {
                let word = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]) & mask[index];
                let key = [word(0), word(1), word(2) | (len as u64 + 1) << 56];
                let hash =
                    (key[0] ^ key[1].rotate_left(21) ^ key[2].rotate_left(43)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let slot = &mut recent[(hash >> 56) as usize];
                if (slot.0[0] ^ key[0]) | (slot.0[1] ^ key[1]) | (slot.0[2] ^ key[2]) != 0 {
                    *slot = (key, look_up(*row)?);
                }
                slot.1
            }
            _ => look_up(*row)?,
        };
        any |= *code;
    }
    let mut valid = Vec::new();
    if any & NULL != 0 {
        valid = codes.iter().map(|code| u8::from(code & NULL == 0)).collect();
        for code in codes.iter_mut() {
            *code &= !NULL;
        }
    }
    let codes = Ints::from_parts(Packed::U16(codes.into()), 0, 0, known.dictionary.len() as i64 - 1);
    Some(Column::new(Type::Text, Values::Texts { codes, dictionary: known.dictionary.clone() }).with_valid(valid))
}

pub fn plain(rows: &Rows, column: usize, options: &ReaderOptions) -> Column {
    let mut valid = Vec::with_capacity(rows.batch.len());
    let mut any_quoted = false;
    let span = |row: &_| {
        let (span, quoted) = rows.inner(rows.span(*row, column));
        valid.push(u8::from(quoted | (span.start < span.end)));
        any_quoted |= quoted;
        span
    };
    let spans: Vec<_> = rows.batch.iter().map(span).collect();
    let mut dictionary = dictionary_of(&rows.lines.padded, spans.iter().cloned());
    // Doubled quotes are rare, so they are looked for in the whole batch at once.
    if any_quoted && rows.quote.is_some_and(|quote| memchr::memchr(quote, dictionary.bytes()).is_some()) {
        let mut undoubled = DictionaryBuilder::with_capacity(dictionary.len(), dictionary.bytes().len());
        for row in &rows.batch {
            undoubled.push(&rows.field(*row, column).text);
        }
        dictionary = undoubled.finish();
    }
    if let Some(null) = &options.null {
        for (valid, text) in valid.iter_mut().zip(dictionary.iter()) {
            *valid &= u8::from(text != null.as_bytes());
        }
    }
    Column::texts(dictionary).with_valid(valid)
}
