//! The tables that a program's trees stand for, and how their columns are read.

use std::collections::BTreeSet;
use std::path::Path;

use foldhash::HashMap;

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::numbers::sqlite_timestamp;
use super::text::{Level, Sql};
use crate::backend::emit::Said;
use crate::base::value::Type;
use crate::source::{Layout, Source, Sources};
use crate::term::{Argument, Catalog, Field, Origin, TableId, Tree};

#[derive(Clone)]
pub struct Tables {
    /// One for each tree.
    pub trees: Vec<Stored>,
    /// The root tables whose rows may repeat. Nested ones always may.
    pub repeating: BTreeSet<TableId>,
}

/// A tree's table in the database.
#[derive(Clone, Default)]
pub struct Stored {
    /// The schema, if one is named, and then the table.
    pub name: Vec<String>,
    /// The engine that the source is in. Otherwise someone has loaded it, with types of their choosing.
    pub home: Option<Dialect>,
    /// A view has no stored order to number its rows by.
    pub is_view: bool,
    /// The first and the last day of a calendar, which no engine stores.
    pub days: Option<(i32, i32)>,
    /// An estimate.
    pub rows: u64,
    pub columns: HashMap<String, StoredColumn>,
}

#[derive(Clone, Default)]
pub struct StoredColumn {
    /// Its type in the source, if that is known.
    pub ty: Option<Type>,
    /// What its home writes before and after it to get a plain value of that type.
    pub reading: (&'static str, &'static str),
}

impl Tables {
    pub fn new(catalog: &Catalog, sources: &Sources) -> Tables {
        let stored = |(index, tree): (usize, &Tree)| {
            let tables = catalog.tables.iter().filter(|table| table.tree.0 == index);
            let fields = tables.flat_map(|table| table.key.iter().chain(&table.edges));
            let named = Stored { name: vec![table_name(tree)], ..Stored::default() };
            match sources.open(&tree.origin) {
                Ok(source) => named.described(&*source, &tree.origin, fields),
                // The checker has opened every source whose types it was not told.
                Err(_) => named,
            }
        };
        Tables { trees: catalog.trees.iter().enumerate().map(stored).collect(), repeating: BTreeSet::new() }
    }
}

impl Stored {
    fn described<'a>(
        mut self,
        source: &dyn Source,
        origin: &Origin,
        fields: impl Iterator<Item = &'a Field>,
    ) -> Stored {
        let mut text_reading = ("", "");
        if let Some(table) = source.as_postgres() {
            self.name = table.path().to_vec();
            self.home = Some(Postgres);
            self.is_view = table.is_view();
        } else if let (true, Some(path)) = (is_sqlite(origin), source.files().first()) {
            let (is_view, has_collations) = sqlite_facts(path, &self.name[0]).unwrap_or((true, true));
            self.home = Some(Sqlite);
            self.is_view = is_view;
            text_reading = if has_collations { ("(", " COLLATE BINARY)") } else { text_reading };
        }
        if source.files().is_empty()
            && let Layout::Days(first, last) = source.layout()
        {
            (self.name, self.days, self.is_view) = (vec!["calendar".into()], Some((first, last)), true);
        }
        self.rows = source.row_count();
        let names = source.columns();
        for field in fields {
            let Some(index) = names.iter().position(|name| *name == field.column) else { continue };
            let ty = source.column_type(index, None).ok().filter(|_| !source.is_untyped(index));
            let plain = if ty == Some(Type::Text) { text_reading } else { ("", "") };
            let reading = source.as_postgres().map_or(plain, |table| table.reading(index));
            self.columns.insert(field.column.clone(), StoredColumn { ty, reading });
        }
        self
    }

    /// A column's values in the field's type.
    pub(super) fn read(&self, dialect: Dialect, alias: &str, field: &Field) -> Said<Sql> {
        let column = self.columns.get(&field.column).cloned().unwrap_or_default();
        let is_home = self.home == Some(dialect);
        let (before, after) = if is_home { column.reading } else { ("", "") };
        let text = format!("{before}{alias}.{}{after}", dialect.name(&field.column)?);
        let stored = Sql::atom(text, column.ty.unwrap_or(field.ty));
        let atom = |text: String| Sql::atom(text, field.ty);
        Ok(match (dialect, field.ty) {
            // With many places, an everyday amount can pass 64 bits, which this cast refuses.
            (Sqlite, Type::Decimal(5..)) => dialect.cast(&stored.typed(Type::Float), field.ty)?,
            (Sqlite, Type::Decimal(scale @ 1..)) => {
                atom(format!("CAST(round({stored} * {}) AS INTEGER)", 10_i128.pow(scale.into())))
            }
            (Sqlite, Type::Timestamp) => sqlite_timestamp(&stored.text),
            (Postgres, Type::Date | Type::Timestamp) if is_home && stored.ty == Type::Text => {
                atom(postgres_moment(&stored.text, field.ty))
            }
            (Sqlite, Type::Date) if is_home => atom(format!("date({stored})")),
            (Sqlite, Type::Bool) => {
                Sql::new(format!("lower({stored}) IN ('1', 'true', 't', 'yes', 'y')"), Type::Bool, Level::Comparison)
            }
            (Sqlite, Type::Int) if stored.ty == Type::Text => dialect.cast(&stored, field.ty)?,
            (Sqlite, _) if stored.ty != field.ty || field.ty == Type::Decimal(0) => {
                dialect.plain_cast(&stored, field.ty)
            }
            _ if column.ty.is_none() => dialect.plain_cast(&stored, field.ty),
            // A file's floats may have 32 bits, and DuckDB takes the decimals of a text file for floats.
            (DuckDb | Spark, Type::Float) | (DuckDb, Type::Decimal(_)) => dialect.plain_cast(&stored, field.ty),
            _ => dialect.cast(&stored, field.ty)?,
        })
    }

    /// Numbers the rows in the order in which they are stored.
    pub(super) fn row_number(&self, dialect: Dialect, alias: &str) -> String {
        let order = match dialect {
            Spark => "ORDER BY input_file_name(), monotonically_increasing_id()".to_string(),
            Postgres if !self.is_view => format!("ORDER BY {alias}.tableoid, {alias}.ctid"),
            Sqlite if !self.is_view => format!("ORDER BY {alias}._rowid_"),
            _ => String::new(),
        };
        format!("row_number() OVER ({order})")
    }
}

/// PostgreSQL's own cast guesses at other spellings than ISO's, and drops an offset or a time.
fn postgres_moment(text: &str, ty: Type) -> String {
    let day = "^ *[0-9]{4}-[0-9]{2}-[0-9]{2}";
    let refused = format!("CAST('not an ISO {ty}: ' || {text} AS {ty})");
    if ty == Type::Date {
        return format!("CASE WHEN {text} ~ '{day} *$' THEN CAST({text} AS DATE) ELSE {refused} END");
    }
    let time = "[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,6})?)?";
    format!(
        "CASE WHEN {text} ~ '{day}({time})? *$' THEN CAST({text} AS TIMESTAMP) \
         WHEN {text} ~ '{day}{time} ?(Z|[-+][0-9:]+) *$' THEN CAST({text} AS TIMESTAMPTZ) AT TIME ZONE 'UTC' ELSE {refused} END"
    )
}

pub fn is_sqlite(origin: &Origin) -> bool {
    origin.reader.as_deref().is_some_and(|reader| reader.eq_ignore_ascii_case("sqlite"))
}

/// Whether the table lacks row ids, and whether any column in the database compares in its own way.
fn sqlite_facts(path: &Path, table: &str) -> rusqlite::Result<(bool, bool)> {
    let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY;
    let query = "SELECT type <> 'table' OR wr, EXISTS (SELECT 1 FROM sqlite_schema WHERE sql LIKE '%collate%') \
                 FROM pragma_table_list(?1)";
    let connection = rusqlite::Connection::open_with_flags(Path::new(".").join(path), flags)?;
    connection.query_row(query, [table], |row| Ok((row.get(0)?, row.get(1)?)))
}

/// A database's table, or a file's name without its extension. A glob names no one file, so the tree's name is used.
fn table_name(tree: &Tree) -> String {
    let text = |argument: &Argument| match argument {
        Argument::Text(text) => Some(text.clone()),
        Argument::Env(name) => std::env::var(name).ok(),
        Argument::Number(number) => Some(number.to_string()),
    };
    let stem = |path: String| {
        let plain = [".gz", ".zst"].iter().find_map(|ending| path.strip_suffix(ending));
        let stem = Path::new(plain.unwrap_or(&path)).file_stem()?.to_str()?;
        (!stem.contains(['*', '?'])).then(|| stem.to_string())
    };
    let name = match &tree.origin.arguments[..] {
        [_, table] => text(table),
        [path] => text(path).and_then(stem),
        _ => None,
    };
    name.unwrap_or_else(|| tree.name.clone())
}
