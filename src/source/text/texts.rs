//! Converts one column of a batch of rows to text. While a column has few different texts, its batches share a pool.

use std::sync::{Arc, Mutex};

use super::rows::{Field, Rows};
use crate::column::{Column, Interner, Ints, Packed, Pool, PoolBuilder, Values};
use crate::source::options::Options;
use crate::value::Type;

const MOST_ENTRIES: usize = 2048;

/// The texts seen so far. It is replaced whenever it grows, so reading it takes no lock.
struct Known {
    interner: Interner,
    pool: Arc<Pool>,
}

/// `None` once there are too many texts.
pub struct Dictionary(Mutex<Option<Arc<Known>>>);

impl Default for Dictionary {
    fn default() -> Dictionary {
        Dictionary(Mutex::new(Some(known(Interner::default()))))
    }
}

fn known(interner: Interner) -> Arc<Known> {
    Arc::new(Known { pool: Arc::new(interner.texts().clone().finish()), interner })
}

fn is_null(field: &Field<'_>, options: &Options) -> bool {
    field.text.is_empty() && !field.quoted || options.null.as_ref().is_some_and(|null| null.as_bytes() == &*field.text)
}

impl Dictionary {
    pub fn column(&self, rows: &Rows, column: usize, options: &Options) -> Column {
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

fn grown(rows: &Rows, column: usize, current: &Arc<Known>) -> Option<Arc<Known>> {
    let mut interner = current.interner.clone();
    for row in &rows.batch {
        if interner.intern(&rows.field(*row, column).text) as usize >= MOST_ENTRIES {
            return None;
        }
    }
    Some(if interner.texts().len() == current.pool.len() { current.clone() } else { known(interner) })
}

/// The first bytes of a short field as it is written, then its length plus one.
type Key = [u64; 3];
const KEY_BYTES: usize = 23;
const SLOTS: usize = 256;
const NULL: u16 = 1 << 15;

/// `None` if a text is not yet known.
fn coded(rows: &Rows, column: usize, options: &Options, known: &Known) -> Option<Column> {
    static MASKS: [Key; KEY_BYTES + 1] = {
        let (mut masks, mut index) = ([[0; 3]; KEY_BYTES + 1], 0);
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
    let (mut codes, mut any) = (vec![0; rows.batch.len()], 0);
    for (row, code) in rows.batch.iter().zip(&mut codes) {
        let span = rows.span(*row, column);
        let len = span.end - span.start;
        *code = match (MASKS.get(len), rows.lines.padded[span.start..].first_chunk::<24>()) {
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
        codes.iter_mut().for_each(|code| *code &= !NULL);
    }
    let codes = Ints::from_parts(Packed::U16(codes.into()), 0, 0, known.pool.len() as i64 - 1);
    Some(Column::new(Type::Text, Values::Texts { codes, pool: known.pool.clone() }).with_valid(valid))
}

pub fn plain(rows: &Rows, column: usize, options: &Options) -> Column {
    let size = rows.batch.iter().map(|row| rows.span(*row, column).len()).sum();
    let mut pool = PoolBuilder::with_capacity(rows.batch.len(), size);
    let push = |row: &_| {
        let field = rows.field(*row, column);
        pool.push(&field.text);
        u8::from(!is_null(&field, options))
    };
    let valid = rows.batch.iter().map(push).collect();
    Column::texts(pool.finish()).with_valid(valid)
}
