//! The readers, and the arguments and options that each takes.

use std::collections::BTreeMap;
use std::path::Path;

use encoding_rs::Encoding;

use super::SourceError;
use super::spelling::{DateFormat, DecimalMark, boolean};
use crate::base::diagnostic::closest;
use crate::term::Argument;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reader {
    Csv,
    Tsv,
    Json,
    Xlsx,
    Parquet,
    Sqlite,
    Postgres,
    Calendar,
}

const READERS: [(&str, Reader); 12] = [
    ("csv", Reader::Csv),
    ("tsv", Reader::Tsv),
    ("json", Reader::Json),
    ("jsonl", Reader::Json),
    ("xlsx", Reader::Xlsx),
    ("xls", Reader::Xlsx),
    ("xlsb", Reader::Xlsx),
    ("ods", Reader::Xlsx),
    ("parquet", Reader::Parquet),
    ("sqlite", Reader::Sqlite),
    ("postgres", Reader::Postgres),
    ("calendar", Reader::Calendar),
];

impl Reader {
    pub fn named(name: &str) -> Result<Reader, SourceError> {
        let found = READERS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, reader)| *reader).ok_or_else(|| {
            let help = choices(name, "the readers are", &READERS.map(|(known, _)| known));
            SourceError::new(format!("there is no reader called `{name}`")).with_help(help)
        })
    }

    pub fn for_extension(path: &Path) -> Option<Reader> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        Some(match without_compression(&name).rsplit_once('.')?.1 {
            "csv" | "txt" => Reader::Csv,
            "tsv" | "tab" => Reader::Tsv,
            "json" | "jsonl" | "ndjson" => Reader::Json,
            "xlsx" | "xlsm" | "xls" | "xlsb" | "ods" => Reader::Xlsx,
            "parquet" | "pq" => Reader::Parquet,
            "sqlite" | "sqlite3" | "db" => Reader::Sqlite,
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        READERS.iter().find(|(_, reader)| *reader == self).map_or("", |(name, _)| name)
    }

    pub fn option_names(self) -> &'static [&'static str] {
        match self {
            Reader::Csv | Reader::Tsv => &[
                "delimiter",
                "quote",
                "escape",
                "decimal",
                "null",
                "header",
                "skip",
                "footer",
                "totals",
                "encoding",
                "date",
            ],
            Reader::Json => &["rows", "decimal", "null", "encoding", "date"],
            Reader::Xlsx => {
                &["sheet", "range", "merged", "decimal", "null", "header", "skip", "footer", "totals", "date"]
            }
            Reader::Sqlite | Reader::Postgres => &["letter_case"],
            Reader::Parquet | Reader::Calendar => &[],
        }
    }

    pub fn check_arguments(self, given: usize) -> Result<(), SourceError> {
        let name = self.name();
        let (count, wanted, example) = match self {
            Reader::Sqlite => (2, "a path and a table", "sqlite(\"shop.db\", \"orders\")".to_string()),
            Reader::Postgres => (2, "a URL and a table", "postgres(env(\"DATABASE_URL\"), \"orders\")".to_string()),
            Reader::Calendar => (2, "two dates", "calendar(\"2020-01-01\", \"2025-12-31\")".to_string()),
            Reader::Xlsx => (1, "one path", "xlsx(\"sales.xlsx\", sheet = \"Q1\")".to_string()),
            Reader::Csv => (1, "one path", "csv(\"sales.csv\", delimiter = \";\")".to_string()),
            _ => (1, "one path", format!("{name}(\"sales.{name}\")")),
        };
        if given == count {
            return Ok(());
        }
        let given = if given == 1 { "1 argument".to_string() } else { format!("{given} arguments") };
        Err(SourceError::new(format!("`{name}` takes {wanted}, but has {given}"))
            .with_help(format!("write it like `{example}`")))
    }
}

/// `sales.csv.gz` gives `sales.csv`.
pub fn without_compression(name: &str) -> &str {
    [".gz", ".zst", ".zstd"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

/// The closest of `known` to `name`, or else the first few of them.
pub fn choices(name: &str, lead: &str, known: &[&str]) -> String {
    const SHOWN: usize = 20;
    closest(name, known.iter().copied()).map(|near| format!("did you mean `{near}`?")).unwrap_or_else(|| {
        let list: Vec<String> = known.iter().take(SHOWN).map(|name| format!("`{name}`")).collect();
        format!("{lead} {}{}", list.join(", "), if known.len() > SHOWN { " and more" } else { "" })
    })
}

pub fn text_of(argument: &Argument) -> Result<String, SourceError> {
    match argument {
        Argument::Text(text) => Ok(text.clone()),
        Argument::Number(number) => Ok(number.to_string()),
        Argument::Env(name) => std::env::var(name).map_err(|error| match error {
            std::env::VarError::NotPresent => SourceError::new(format!("the environment variable `{name}` is not set"))
                .with_help(format!("set it before the run, as in `{name}=... treeq run ...`")),
            _ => SourceError::new(format!("the environment variable `{name}` is not valid text")),
        }),
    }
}

/// Stands in as the delimiter of a file whose lines are its values. It is ASCII's unit separator.
pub const NO_DELIMITER: u8 = 0x1f;

fn cell_range(text: &str) -> Option<[(u32, u32); 2]> {
    let cell = |text: &str, open_row: u32| {
        let (letters, digits) = text.trim().split_at(text.trim().bytes().take_while(u8::is_ascii_alphabetic).count());
        let places = letters.bytes().map(|letter| u32::from(letter.to_ascii_uppercase() - b'A') + 1);
        let column = (1..=3).contains(&letters.len()).then(|| places.fold(0, |sum, place| 26 * sum + place) - 1)?;
        Some((if digits.is_empty() { open_row } else { digits.parse::<u32>().ok()?.checked_sub(1)? }, column))
    };
    let (first, last) = text.split_once(':')?;
    let (first, last) = (cell(first, 0)?, cell(last, u32::MAX)?);
    (first.0 <= last.0 && first.1 <= last.1).then_some([first, last])
}

/// What is left out is detected.
#[derive(Clone, Debug, Default)]
pub struct ReaderOptions {
    pub delimiter: Option<u8>,
    /// `Some(None)` means that no character quotes.
    pub quote: Option<Option<u8>>,
    pub decimal: Option<DecimalMark>,
    pub null: Option<String>,
    pub headerless: bool,
    pub skip: Option<usize>,
    pub footer: Option<usize>,
    pub encoding: Option<&'static Encoding>,
    pub date: Option<DateFormat>,
    pub sheet: Option<String>,
    /// The dotted path of the array that holds a JSON file's rows.
    pub rows: Option<String>,
    /// Whether a backslash escapes the next character inside quotes.
    pub escapes: Option<bool>,
    /// Whether rows of totals are data.
    pub keeps_totals: Option<bool>,
    /// Whether even a last row of totals gets a warning, in place of an error.
    pub only_warns_of_totals: bool,
    /// Whether a number in merged cells belongs to each of their rows.
    pub repeats_merged: Option<bool>,
    /// The first and the last cell of the table, each as its row and column from 0.
    pub range: Option<[(u32, u32); 2]>,
    /// Whether the columns that a database compares without regard to letter case are read in lower case.
    pub folds_case: Option<bool>,
    /// The columns that stay decimals though they look like floats. No option sets it.
    pub exact_columns: Vec<String>,
}

impl ReaderOptions {
    pub fn new(reader: Reader, given: &BTreeMap<String, Argument>) -> Result<ReaderOptions, SourceError> {
        let mut options = ReaderOptions::default();
        for (name, argument) in given {
            let known = reader.option_names();
            if !known.contains(&name.as_str()) {
                let help = if known.is_empty() {
                    "it takes none".to_string()
                } else {
                    choices(name, "its options are", known)
                };
                return Err(SourceError::new(format!("`{}` has no option `{name}`", reader.name())).with_help(help));
            }
            let text = text_of(argument)?;
            options.set(name, &text).map_err(|help| {
                let value = if let Argument::Env(variable) = argument {
                    format!("the value of `{variable}`")
                } else {
                    format!("\"{text}\"")
                };
                SourceError::new(format!("`{name}` cannot be {value}")).with_help(help)
            })?;
        }
        if options.delimiter.is_some() && options.delimiter == options.quote.unwrap_or(Some(b'"')) {
            return Err(SourceError::new("`delimiter` and `quote` cannot be the same character"));
        }
        Ok(options)
    }

    fn set(&mut self, name: &str, text: &str) -> Result<(), &'static str> {
        let character = match text.as_bytes() {
            b"\\t" | b"tab" => Some(b'\t'),
            [byte] if !byte.is_ascii_alphanumeric() && !b"\r\n\0".contains(byte) => Some(*byte),
            _ => None,
        };
        let either = |yes: &str, no: &str| [yes, no].contains(&text).then_some(text == yes);
        match name {
            "escape" => {
                self.escapes = Some(either("\\", "").ok_or("give \"\\\", or \"\" if quotes are only ever doubled")?)
            }
            "letter_case" => self.folds_case = Some(either("fold", "keep").ok_or("give \"fold\" or \"keep\"")?),
            "totals" if text == "warn" => self.only_warns_of_totals = true,
            "totals" => self.keeps_totals = Some(either("keep", "skip").ok_or("give \"skip\", \"keep\" or \"warn\"")?),
            "merged" => self.repeats_merged = Some(either("repeat", "once").ok_or("give \"repeat\" or \"once\"")?),
            "range" => {
                self.range = Some(
                    cell_range(text)
                        .ok_or("give two corners, such as \"B3:F20\", or \"B3:F\" for all the rows below")?,
                )
            }
            "delimiter" if text.is_empty() => self.delimiter = Some(NO_DELIMITER),
            "delimiter" => {
                self.delimiter = Some(character.ok_or("give one ASCII symbol, such as \";\", or \"\\t\" for a tab")?)
            }
            "quote" if text.is_empty() => self.quote = Some(None),
            "quote" => {
                let quote = character.filter(u8::is_ascii_punctuation);
                self.quote = Some(Some(quote.ok_or("give one ASCII symbol, or \"\" if nothing is quoted")?));
            }
            "decimal" if text == "." => self.decimal = Some(DecimalMark::Point),
            "decimal" if text == "," => self.decimal = Some(DecimalMark::Comma),
            "decimal" => return Err("give \".\" or \",\""),
            "null" => self.null = Some(text.to_string()),
            "header" => {
                self.headerless = !boolean(text.as_bytes()).ok_or(
                    "give `header = false` if the first row is data, or `skip = N` if the header is further down",
                )?
            }
            "skip" => {
                self.skip =
                    Some(text.parse().map_err(|_| "give the number of lines above the header, as in `skip = 2`")?)
            }
            "footer" => {
                self.footer =
                    Some(text.parse().map_err(|_| "give the number of rows below the table, as in `footer = 1`")?)
            }
            "encoding" => {
                let label = |label: String| Encoding::for_label_no_replacement(label.as_bytes());
                let encoding = label(text.to_string()).or_else(|| label(text.replace(['-', '_'], "")));
                self.encoding = Some(
                    encoding
                        .ok_or("give a name such as \"utf-8\", \"utf-16\", \"cp1252\", \"cp1250\" or \"shift_jis\"")?,
                );
            }
            "date" => {
                self.date = Some(
                    DateFormat::new(text)
                        .ok_or("give a format with a day, a month and a year, such as \"%d/%m/%Y\"")?,
                )
            }
            "rows" => self.rows = Some(text.to_string()),
            _ => self.sheet = Some(text.to_string()),
        }
        Ok(())
    }
}
