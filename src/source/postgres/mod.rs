//! A table or view of a PostgreSQL database. All the tables of one URL are read from one read-only snapshot.

mod address;
mod cell;
mod database;
mod dependencies;
mod password_file;
mod settings;
mod tls;
mod view;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use postgres::Row;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::Type as Wire;

pub use address::{Address, is_url};
pub use cell::Cell;
pub use database::{Database, Databases, Joined};

use self::view::ViewCopy;
use super::convert::{convert_value, misfit, type_as_asked};
use super::stream::{DatabaseScan, RowSink};
use super::warning::differ_in_case;
use super::{Constraints, ForeignKey, Found, Request, Scan, Source, SourceError, SourceWarning, Statistics, sample};
use crate::base::value::{MAX_DIGITS, Type, Value};
use crate::term::{Argument, Origin};
use database::Listed;

const SAMPLE_ROWS: usize = 512;
const SHORT_RUN: u64 = 16;
const NO_PARAMS: [bool; 0] = [];

/// A domain counts as the type that it is made from, through any others. Only a nondeterministic collation changes
/// equality. The last value says whether letter case may be ignored.
const COLUMNS: &str = "WITH RECURSIVE base(place, id, modifier) AS ( \
    SELECT attnum, atttypid, atttypmod FROM pg_attribute WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped \
    UNION ALL SELECT place, typbasetype, greatest(modifier, typtypmod) FROM base JOIN pg_type ON oid = id AND typtype = 'd') \
    SELECT a.attname::text, t.oid, base.modifier, a.attcollation NOT IN (0, 100), \
    t.typname = 'citext' OR coalesce(NOT c.collisdeterministic, false) \
    FROM base JOIN pg_type t ON t.oid = base.id AND t.typtype <> 'd' \
    JOIN pg_attribute a ON a.attrelid = $1 AND a.attnum = base.place \
    LEFT JOIN pg_collation c ON c.oid = a.attcollation ORDER BY a.attnum";

/// A parent's key does not cover the rows of the tables that inherit from it.
const CONSTRAINTS: &str = "SELECT c.confrelid, \
    ARRAY(SELECT a.attname::text FROM unnest(c.conkey) WITH ORDINALITY k(n, place) \
      JOIN pg_attribute a ON a.attrelid = c.conrelid AND a.attnum = k.n ORDER BY place), \
    ARRAY(SELECT a.attname::text FROM unnest(c.confkey) WITH ORDINALITY k(n, place) \
      JOIN pg_attribute a ON a.attrelid = c.confrelid AND a.attnum = k.n ORDER BY place) \
    FROM pg_constraint c JOIN pg_class t ON t.oid = c.conrelid WHERE c.conrelid = $1 \
    AND (c.contype = 'f' OR c.contype = 'p' AND NOT (t.relkind = 'r' AND t.relhassubclass)) ORDER BY c.conname";

/// The count of different values, and values from all over the column. A parent's figures include its children's rows.
const ANALYSED: &str = "SELECT n_distinct, histogram_bounds::text::text[] || most_common_vals::text::text[] \
    FROM pg_stats WHERE schemaname = $1 AND tablename = $2 AND attname = $3 ORDER BY inherited DESC";

pub struct PostgresSource {
    table: Arc<PostgresTable>,
    rows: OnceLock<u64>,
}

struct PostgresTable {
    database: Arc<Database>,
    listed: Listed,
    columns: Vec<PostgresColumn>,
    folds_case: Option<bool>,
    view_copy: ViewCopy,
}

struct PostgresColumn {
    name: String,
    /// It is unset for a `numeric` whose scale only its values tell.
    ty: OnceLock<Result<Type, SourceError>>,
    reading: (&'static str, &'static str),
    /// That of a `numeric` which may hold more than an exact type can.
    declared_scale: Option<u8>,
    is_caseless: bool,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A database's tables, with origins that hold no password.
pub fn discover(database: &Database) -> Vec<Found> {
    let found = |table: &Listed| {
        let arguments = vec![Argument::Text(database.address.public.clone()), Argument::Text(table.name())];
        let origin =
            Origin { reader: Some("postgres".into()), arguments, options: BTreeMap::new(), folder: PathBuf::new() };
        Found { name: table.name(), origin, reader: "postgres", incidental: true }
    };
    database.tables.iter().filter(|table| !table.is_partition && !table.is_view).map(found).collect()
}

impl PostgresColumn {
    /// Any other type, such as a uuid or an enum, is read as its text.
    fn new(row: &Row, folds_case: bool) -> PostgresColumn {
        let (is_caseless, mut declared_scale): (bool, _) = (row.get(4), None);
        let modifier: i32 = row.get(2);
        let has_own_collation: bool = row.get(3);
        let (ty, reading) = match Wire::from_oid(row.get(1)).unwrap_or(Wire::UNKNOWN) {
            Wire::BOOL => (Some(Type::Bool), ("", "")),
            Wire::INT2 | Wire::INT4 | Wire::INT8 => (Some(Type::Int), ("", "")),
            // By way of its text, 19.99 stays that.
            Wire::FLOAT4 => (Some(Type::Float), ("CAST(CAST(", " AS TEXT) AS DOUBLE PRECISION)")),
            Wire::FLOAT8 => (Some(Type::Float), ("", "")),
            // The low 11 bits hold the scale, with its sign.
            Wire::NUMERIC if modifier >= 4 => {
                let scale = (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400;
                let (precision, scale) = ((modifier - 4) >> 16, scale.clamp(0, MAX_DIGITS.into()) as u8);
                declared_scale = Some(scale);
                ((precision <= MAX_DIGITS.into()).then_some(Type::Decimal(scale)), ("", ""))
            }
            Wire::NUMERIC => (None, ("", "")),
            Wire::MONEY => (None, ("CAST(", " AS NUMERIC)")),
            Wire::DATE => (Some(Type::Date), ("", "")),
            Wire::TIMESTAMP => (Some(Type::Timestamp), ("", "")),
            Wire::TIMESTAMPTZ => (Some(Type::Timestamp), ("(", " AT TIME ZONE 'UTC')")),
            _ if is_caseless && folds_case => {
                (Some(Type::Text), ("(lower(CAST(", " AS TEXT) COLLATE \"default\") COLLATE \"C\")"))
            }
            Wire::TEXT | Wire::VARCHAR if !has_own_collation => (Some(Type::Text), ("", "")),
            _ => (Some(Type::Text), ("(CAST(", " AS TEXT) COLLATE \"C\")")),
        };
        PostgresColumn {
            name: row.get(0),
            ty: ty.map_or_else(OnceLock::new, |ty| OnceLock::from(Ok(ty))),
            reading,
            declared_scale,
            is_caseless,
        }
    }

    fn expression(&self) -> String {
        format!("{}{}{}", self.reading.0, quoted(&self.name), self.reading.1)
    }
}

impl PostgresTable {
    fn shown(&self) -> String {
        format!("{}, table {}", self.database.address.shown, self.listed.name())
    }

    fn select(&self, list: &str) -> String {
        format!("SELECT {list} FROM {}.{}", quoted(&self.listed.path[0]), quoted(&self.listed.path[1]))
    }

    fn read(&self, columns: &[(usize, Type)], sink: &mut RowSink) -> Result<(), SourceError> {
        if let Some(copy) = self.view_copy.of(self, columns)? {
            return copy.replay(self, columns, sink);
        }
        let list: Vec<String> = columns.iter().map(|(column, _)| self.columns[*column].expression()).collect();
        self.database.with_reader(|client| {
            let fail = |error| self.database.address.failure(&error);
            let mut rows = client.query_raw(&self.select(&list.join(", ")), NO_PARAMS).map_err(fail)?;
            let mut number = 0;
            while let Some(row) = rows.next().map_err(fail)? {
                number += 1;
                for (index, wanted) in columns.iter().enumerate() {
                    sink.push(index, self.value(row.try_get(index).map_err(fail)?, *wanted, number)?);
                }
                if !sink.end_row() {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }

    fn value(&self, cell: Cell, (column, ty): (usize, Type), row: u64) -> Result<Value, SourceError> {
        let place = || format!("{}, row {row}", self.shown());
        let name = &self.columns[column].name;
        let value = match cell {
            Cell(Ok(value)) => convert_value(value, ty).map_err(|was| misfit(&place(), name, &was.to_string(), ty)),
            Cell(Err(what)) => Err(SourceError::new(format!("{}: column `{name}` holds {what}", place()))
                .with_help("read the table through a view that rounds such values, or makes them null")),
        };
        value.map_err(|error| error.in_column(column))
    }
}

impl PostgresSource {
    pub fn open(
        database: Arc<Database>,
        wanted: &str,
        folds_case: Option<bool>,
    ) -> Result<PostgresSource, SourceError> {
        let listed = database.find(wanted)?;
        let columns = database
            .ask(COLUMNS, &[&listed.id])?
            .iter()
            .map(|row| PostgresColumn::new(row, folds_case == Some(true)))
            .collect();
        Ok(PostgresSource {
            table: Arc::new(PostgresTable { database, listed, columns, folds_case, view_copy: ViewCopy::default() }),
            rows: OnceLock::new(),
        })
    }

    pub fn database(&self) -> &Arc<Database> {
        &self.table.database
    }

    /// The schema and the table.
    pub fn path(&self) -> &[String; 2] {
        &self.table.listed.path
    }

    pub fn is_view(&self) -> bool {
        self.table.listed.is_view
    }

    /// What to write before and after a column to get the values that a scan gives.
    pub fn reading(&self, column: usize) -> (&'static str, &'static str) {
        self.table.columns[column].reading
    }

    /// The type of a `numeric`: with its own places if its values then fit, or else with those that they need.
    fn fitting_type(&self, column: &PostgresColumn) -> Result<Type, SourceError> {
        let value = column.expression();
        let needed = format!("length(rtrim(split_part(CAST({value} AS TEXT), '.', 2), '0'))");
        let whole = format!("length(ltrim(split_part(CAST({value} AS TEXT), '.', 1), '-0'))");
        let rows = self
            .database()
            .ask(&self.table.select(&format!("max(scale({value})), max({needed}), max({whole})")), &[])?;
        let [written, needed, whole] = [0, 1, 2].map(|index| rows[0].get::<_, Option<i32>>(index).unwrap_or(0));
        let scales = [column.declared_scale.map_or(written, i32::from), needed];
        Ok(scales
            .into_iter()
            .find(|scale| whole + scale <= MAX_DIGITS.into())
            .map_or(Type::Float, |scale| Type::Decimal(scale as u8)))
    }

    /// The planner's own guess, which it has even for a view or a table that was never analysed.
    fn planned_rows(&self) -> Option<u64> {
        let plan = self.database().ask(&format!("EXPLAIN {}", self.table.select("")), &[]).ok()?;
        plan.first()?.get::<_, &str>(0).rsplit_once(" rows=")?.1.split(' ').next()?.parse().ok()
    }

    /// What `ANALYZE` last found in a column.
    fn analysed(&self, column: &PostgresColumn, ty: Type) -> Option<Statistics> {
        let rows = self.database().ask(ANALYSED, &[&self.path()[0], &self.path()[1], &column.name]).ok()?;
        let row = rows.first()?;
        // A negative number is a share of the rows, and zero is unknown.
        let count = f64::from(row.get::<_, Option<f32>>(0)?);
        let distinct = if count < 0.0 { -count * self.row_count() as f64 } else { count } as u64;
        let texts: Vec<&str> = row.try_get(1).unwrap_or_default();
        let values = texts.into_iter().filter_map(|text| convert_value(Value::text(text), ty).ok());
        let min = values.clone().min();
        let max = values.max();
        Some(Statistics { distinct: Some(distinct).filter(|count| *count > 0), min, max, sorted: false })
    }
}

impl Source for PostgresSource {
    fn name(&self) -> String {
        self.table.shown()
    }

    fn columns(&self) -> Vec<String> {
        self.table.columns.iter().map(|column| column.name.clone()).collect()
    }

    fn column_type(&self, column: usize, asked: Option<Type>) -> Result<Type, SourceError> {
        let stored = &self.table.columns[column];
        match asked {
            None | Some(Type::Decimal(_)) => {
                type_as_asked(self, column, stored.ty.get_or_init(|| self.fitting_type(stored)).clone()?, asked)
            }
            Some(ty) => Ok(ty),
        }
    }

    fn keep_order(&self, columns: &[usize]) {
        if self.is_view() {
            self.table.view_copy.want(columns);
        }
    }

    fn case_warning(&self, column: usize, linked: Option<(&str, &str)>) -> Option<SourceWarning> {
        let own = self.table.columns.get(column).filter(|_| self.table.folds_case.is_none())?;
        let exactly = |name: &str| format!("CAST({name} AS TEXT) COLLATE \"C\"");
        let name = quoted(&own.name);
        let (least, greatest) = (format!("min({})", exactly(&name)), format!("max({})", exactly(&name)));
        let among_its_own = own.is_caseless.then(|| {
            format!(
                "{} GROUP BY {name} HAVING {least} <> {greatest}",
                self.table.select(&format!("{least}, {greatest}"))
            )
        });
        let with_the_key = linked.and_then(|(table, key)| {
            let other = PostgresSource::open(self.database().clone(), table, None).ok()?.table;
            let key = other
                .columns
                .iter()
                .find(|column| column.name == key)
                .filter(|key| key.is_caseless || own.is_caseless)?;
            let [ours, theirs] = [(&*self.table, own), (&*other, key)]
                .map(|(table, column)| table.select(&format!("{} AS x", exactly(&quoted(&column.name)))));
            let folded = |side: &str| format!("lower({side}.x COLLATE \"default\")");
            Some(format!(
                "SELECT a.x, b.x FROM ({ours}) a JOIN ({theirs}) b ON {} = {} AND a.x <> b.x",
                folded("a"),
                folded("b")
            ))
        });
        let example = |query: String| self.database().ask(&format!("{query} LIMIT 1"), &[]).ok()?.pop();
        let row = among_its_own.into_iter().chain(with_the_key).find_map(example)?;
        Some(differ_in_case(&self.name(), &own.name, [row.get(0), row.get(1)]))
    }

    fn row_count(&self) -> u64 {
        *self.rows.get_or_init(|| self.planned_rows().unwrap_or(0))
    }

    fn statistics(&self, column: usize, ty: Type) -> Statistics {
        // Even the first rows of a view may cost as much as all of them.
        if self.is_view() {
            return Statistics::default();
        }
        let stored = &self.table.columns[column];
        let rows =
            self.database().ask(&format!("{} LIMIT {SAMPLE_ROWS}", self.table.select(&stored.expression())), &[]);
        let value = |row: &Row| convert_value(row.try_get::<_, Cell>(0).ok()?.0.ok()?, ty).ok();
        let values = rows.iter().flatten().map(|row| value(row).unwrap_or(Value::Null));
        let sampled = sample::estimate(values.collect(), self.row_count());
        let analysed = self.analysed(stored, ty).unwrap_or_default();
        // ANALYZE picks scattered rows, and so counts far too few values where each fills a short run.
        let by_runs = sampled.distinct.filter(|count| sampled.sorted && *count >= self.row_count() / SHORT_RUN);
        Statistics {
            distinct: analysed.distinct.max(by_runs).or(sampled.distinct),
            min: [sampled.min, analysed.min].into_iter().flatten().min(),
            max: sampled.max.max(analysed.max),
            sorted: sampled.sorted,
        }
    }

    fn scan(&self, requests: &[Request]) -> Result<Box<dyn Scan + '_>, SourceError> {
        let table = self.table.clone();
        Ok(Box::new(DatabaseScan::new(requests, move |columns, sink| table.read(columns, sink))))
    }

    fn locate(&self, row: u64) -> String {
        format!("{}, row {row}", self.name())
    }

    fn constraints(&self) -> Constraints {
        let mut constraints = Constraints::default();
        for row in self.database().ask(CONSTRAINTS, &[&self.table.listed.id]).unwrap_or_default() {
            let target: u32 = row.get(0);
            match self.database().tables.iter().find(|table| table.id == target) {
                Some(table) => {
                    constraints.links.push(ForeignKey { columns: row.get(1), table: table.name(), targets: row.get(2) })
                }
                None if target == 0 => constraints.key = row.get(1),
                None => {}
            }
        }
        constraints
    }

    fn as_postgres(&self) -> Option<&PostgresSource> {
        Some(self)
    }
}
