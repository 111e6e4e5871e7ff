//! What is kept of a column: which values it has, and how often.

use foldhash::HashMap;

use super::words::ColumnName;
use crate::base::column::{Column, Values};
use crate::base::value::Type;

pub struct ColumnProfile {
    pub name: ColumnName,
    /// Its place in the source.
    pub index: usize,
    pub ty: Type,
    /// False if its values were not kept, since it cannot be a key or a link.
    pub is_examined: bool,
    pub rows: usize,
    /// For each of the first rows. 0 is null, and values count from 1.
    pub codes: Vec<u32>,
    /// How many rows have each code.
    pub counts: Vec<u32>,
    /// Each value's fingerprint and code. A whole number is its own fingerprint, however it is stored.
    pub values: HashMap<i64, u32>,
    /// Whether every value is a whole number.
    pub whole: bool,
    /// The least and the greatest fingerprint.
    pub bounds: (i64, i64),
    /// The bytes of its longest text.
    pub longest: usize,
    /// Whether some text is a JSON array of objects.
    pub holds_rows: bool,
}

/// How much of one column's values another has.
#[derive(Clone, Copy, Default)]
pub struct Overlap {
    pub values: usize,
    pub rows: usize,
}

impl ColumnProfile {
    pub fn new(name: ColumnName, index: usize, ty: Type, is_examined: bool) -> ColumnProfile {
        ColumnProfile {
            name,
            index,
            ty,
            is_examined,
            rows: 0,
            codes: Vec::new(),
            counts: vec![0],
            values: HashMap::default(),
            whole: true,
            bounds: (i64::MAX, i64::MIN),
            longest: 0,
            holds_rows: false,
        }
    }

    pub fn distinct(&self) -> usize {
        self.values.len()
    }

    pub fn nulls(&self) -> usize {
        self.counts[0] as usize
    }

    pub fn is_unique(&self) -> bool {
        self.is_examined && self.distinct() == self.rows
    }

    /// Whether a value has two rows or more, on average.
    pub fn repeats(&self) -> bool {
        2 * self.distinct() <= self.rows - self.nulls()
    }

    /// Whether its values could name things, rather than measure them. pandas turns ids with nulls into floats.
    pub fn can_identify(&self) -> bool {
        self.is_examined
            && (matches!(self.ty, Type::Int | Type::Text | Type::Date) || self.whole && self.name.says_id())
            && !self.is_pandas_index()
    }

    /// pandas writes the row's number, from 0, as a first column with no name.
    pub fn is_pandas_index(&self) -> bool {
        let names = ["", "column1", "unnamed: 0", "index", "level_0", "__index_level_0__"];
        self.whole && names.contains(&self.name.written.to_lowercase().as_str())
    }

    pub fn is_period(&self) -> bool {
        self.ty == Type::Int && self.name.has_any(&["year", "quarter", "month", "week", "day"])
    }

    /// The share of the whole numbers from its least to its greatest that occur.
    pub fn density(&self) -> f64 {
        self.distinct() as f64 / (self.bounds.1.abs_diff(self.bounds.0) as f64 + 1.0)
    }

    /// Whether it counts up from a small number. Such a key covers almost any column of small numbers.
    pub fn is_serial(&self) -> bool {
        self.whole && self.bounds.0 < 1000 && self.density() > 0.25
    }

    /// Which of its values `key` has too.
    pub fn overlap(&self, key: &ColumnProfile) -> Overlap {
        let with = |overlap: Overlap, code: &u32| Overlap {
            values: overlap.values + 1,
            rows: overlap.rows + self.counts[*code as usize] as usize,
        };
        if self.distinct() <= key.distinct() {
            let shared = self.values.iter().filter(|(value, _)| key.values.contains_key(value));
            shared.map(|(_, code)| code).fold(Overlap::default(), with)
        } else {
            key.values.keys().filter_map(|value| self.values.get(value)).fold(Overlap::default(), with)
        }
    }

    /// A quick look at some of its values, which rules out most keys.
    pub fn may_lie_in(&self, key: &ColumnProfile) -> bool {
        const TRIED: usize = 200;
        2 * self.values.keys().take(TRIED).filter(|value| key.values.contains_key(value)).count()
            > self.distinct().min(TRIED)
    }

    pub fn forget_values(&mut self) {
        *self = ColumnProfile::new(self.name.clone(), self.index, self.ty, false);
    }

    /// Codes are kept for the first `kept_rows` rows.
    pub fn add(&mut self, column: &Column, kept_rows: usize) {
        let fingerprint = fingerprints(column);
        for row in 0..column.len() {
            let mut code = 0;
            if !column.is_null(row) {
                let (fingerprint, whole) = fingerprint(row);
                let next = self.counts.len() as u32;
                code = *self.values.entry(fingerprint).or_insert(next);
                if code == next {
                    self.counts.push(0);
                    self.whole &= whole;
                    self.bounds = (self.bounds.0.min(fingerprint), self.bounds.1.max(fingerprint));
                    self.note_text(column, row);
                }
            }
            self.counts[code as usize] += 1;
            if self.codes.len() < kept_rows {
                self.codes.push(code);
            }
        }
        self.rows += column.len();
    }

    fn note_text(&mut self, column: &Column, row: usize) {
        if let Values::Texts { codes, dictionary } = &column.values {
            let text = dictionary.get(codes.get(row) as usize);
            self.longest = self.longest.max(text.len());
            self.holds_rows |= text.strip_prefix(b"[").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"{"));
        }
    }
}

/// For a row that is not null: a number that tells its value from others, and whether the value is that number.
pub fn fingerprints(column: &Column) -> impl Fn(usize) -> (i64, bool) {
    let one = 10_i128.pow(column.ty.scale().into());
    let hashed = |bytes: &[u8]| (xxhash_rust::xxh3::xxh3_64(bytes) as i64, false);
    let exact = move |units: i128| match i64::try_from(if one == 1 { units } else { units / one }) {
        Ok(whole) if one == 1 || i128::from(whole) * one == units => (whole, column.ty.is_exact()),
        _ => hashed(units.to_string().as_bytes()),
    };
    move |row: usize| match &column.values {
        Values::Ints(ints) if one == 1 => (ints.get(row), column.ty.is_exact()),
        Values::Ints(ints) if i128::from(ints.get(row)) % one != 0 => hashed(&ints.get(row).to_le_bytes()),
        Values::Ints(ints) => exact(ints.get(row).into()),
        Values::Wide(units) => match i64::try_from(units[row]) {
            Ok(small) if units[row] % one != 0 => hashed(&small.to_le_bytes()),
            _ => exact(units[row]),
        },
        Values::Floats(values) if values[row].fract() == 0.0 && values[row].abs() < 9e15 => (values[row] as i64, true),
        Values::Floats(values) => hashed(&crate::base::value::float_order(values[row]).to_le_bytes()),
        Values::Texts { codes, dictionary } => {
            let text = dictionary.get(codes.get(row) as usize);
            whole_number(text).map_or_else(|| hashed(text), |number| (number, true))
        }
        Values::Precise(_) => unreachable!("no source holds unrounded sums"),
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
