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

const READERS: [(&str, Reader); 9] = [
    ("csv", Reader::Csv),
    ("tsv", Reader::Tsv),
    ("json", Reader::Json),
    ("jsonl", Reader::Json),
    ("xlsx", Reader::Xlsx),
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
            "xlsx" | "xlsm" => Reader::Xlsx,
            "parquet" | "pq" => Reader::Parquet,
            "sqlite" | "sqlite3" | "db" => Reader::Sqlite,
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        READERS.iter().find(|(_, reader)| *reader == self).map_or("", |(name, _)| name)
    }

    fn option_names(self) -> &'static [&'static str] {
        match self {
            Reader::Csv | Reader::Tsv => {
                &["delimiter", "quote", "decimal", "null", "header", "skip", "footer", "encoding", "date"]
            }
            Reader::Json => &["rows", "decimal", "null", "encoding", "date"],
            Reader::Xlsx => &["sheet", "decimal", "null", "header", "skip", "footer", "date"],
            Reader::Parquet | Reader::Sqlite | Reader::Postgres | Reader::Calendar => &[],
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
        match name {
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
