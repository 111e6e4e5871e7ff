//! How each engine spells names, types and constants.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::text::{Level, Sql};
use crate::backend::emit::{Said, Unsaid};
use crate::base::value::{MAX_DIGITS, Type, Value};

impl Dialect {
    pub fn named(name: &str) -> Option<Dialect> {
        Some(match name {
            "duckdb" => DuckDb,
            "postgres" | "postgresql" => Postgres,
            "sqlite" => Sqlite,
            "spark" => Spark,
            _ => return None,
        })
    }

    pub fn title(self) -> &'static str {
        match self {
            DuckDb => "DuckDB",
            Postgres => "PostgreSQL",
            Sqlite => "SQLite",
            Spark => "Spark",
        }
    }

    pub fn quote(self, name: &str) -> String {
        let mark = if self == Spark { "`" } else { "\"" };
        format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)))
    }

    /// Quotes a name that a user chose.
    pub(super) fn name(self, name: &str) -> Said<String> {
        // Spark substitutes its variables even inside quotes.
        if name.is_empty() || name.contains('\0') || (self == Spark && name.contains("${")) {
            return Err(Unsaid::new(format!("the name {name:?}")));
        }
        Ok(self.quote(name))
    }

    pub fn string(self, text: &str) -> String {
        let doubled = || text.replace('\\', "\\\\");
        match self {
            Spark => format!("'{}'", doubled().replace('\'', "\\'").replace("${", "$\\u007B")),
            // This form does not depend on `standard_conforming_strings`.
            Postgres if text.contains('\\') => format!("E'{}'", doubled().replace('\'', "''")),
            _ => format!("'{}'", text.replace('\'', "''")),
        }
    }

    /// The type that values are computed in.
    pub fn type_name(self, ty: Type) -> String {
        let name = match (ty, self) {
            (Type::Int | Type::Decimal(_) | Type::Bool, Sqlite) => "INTEGER",
            (Type::Float | Type::Precise, Sqlite) => "REAL",
            (_, Sqlite) | (Type::Text, DuckDb | Postgres) => "TEXT",
            (Type::Text, Spark) => "STRING",
            (Type::Bool, _) => "BOOLEAN",
            (Type::Int | Type::Decimal(_), Postgres) => "NUMERIC",
            (Type::Int, DuckDb) => "HUGEINT",
            (Type::Int | Type::Decimal(_), _) => return format!("DECIMAL({MAX_DIGITS}, {})", ty.scale()),
            (Type::Float | Type::Precise, Postgres) => "DOUBLE PRECISION",
            (Type::Float | Type::Precise, _) => "DOUBLE",
            (Type::Date, _) => "DATE",
            (Type::Timestamp, _) => "TIMESTAMP",
        };
        name.to_string()
    }

    pub(super) fn literal(self, value: &Value, ty: Type) -> Said<Sql> {
        let cast = |text: &str| format!("CAST({text} AS {})", self.type_name(ty));
        let text = match (value, self) {
            (Value::Null, Sqlite) => "NULL".to_string(),
            (Value::Null, _) => cast("NULL"),
            (Value::Bool(flag), Sqlite) => u8::from(*flag).to_string(),
            (Value::Bool(flag), _) => if *flag { "TRUE" } else { "FALSE" }.to_string(),
            (Value::Int(units) | Value::Decimal { units, .. }, Sqlite) => match i64::try_from(*units) {
                Ok(units) => units.to_string(),
                Err(_) => return Err(Unsaid::new(format!("the number {value} in its 64 bits"))),
            },
            (Value::Int(_) | Value::Decimal { .. }, _) => value.to_string(),
            (Value::Float(float), _) => self.float(*float)?,
            (Value::Precise(sum), _) => self.float(sum.to_f64())?,
            (Value::Text(text), _) if text.contains('\0') => return Err(Unsaid::new("a text with a zero byte")),
            (Value::Text(text), _) => self.string(text),
            (_, Sqlite) => format!("'{value}'"),
            _ => format!("{} '{value}'", self.type_name(ty)),
        };
        let level = if text.starts_with('-') { Level::Signed } else { Level::Atom };
        Ok(Sql { constant: Some(value.clone()), ..Sql::new(text, ty, level) })
    }

    fn float(self, value: f64) -> Said<String> {
        let cast = |text: &str| format!("CAST({text} AS {})", self.type_name(Type::Float));
        let digits = format!("{value:?}");
        Ok(match self {
            Sqlite if value.is_nan() => return Err(Unsaid::new("NaN")),
            Sqlite => digits.replace("inf", "9e999"),
            _ if !value.is_finite() => cast(&format!("'{}'", digits.replace("inf", "Infinity"))),
            Postgres => cast(&digits),
            _ if digits.contains('e') => digits,
            _ => format!("{digits}e0"),
        })
    }

    /// A value that compares by code point, whatever the database's collation.
    pub(super) fn ordered(self, value: &Sql) -> Sql {
        if self != Postgres || value.ty != Type::Text {
            return value.clone();
        }
        Sql::new(format!("{} COLLATE \"C\"", value.at(Level::Atom)), Type::Text, Level::Product)
    }

    /// Equality under which null is null, in a form that the engine can hash.
    pub(super) fn same(self, left: &Sql, right: &Sql) -> String {
        let a = left.at(Level::Sum);
        let b = right.at(Level::Sum);
        match self {
            DuckDb => format!("{a} IS NOT DISTINCT FROM {b}"),
            Sqlite => format!("{a} IS {b}"),
            Spark => format!("{a} <=> {b}"),
            // With IS NOT DISTINCT FROM, PostgreSQL would compare every pair of rows.
            Postgres => {
                let any = match left.ty {
                    Type::Text => "''",
                    Type::Bool => "FALSE",
                    Type::Date | Type::Timestamp => "'epoch'",
                    _ => "0",
                };
                format!("coalesce({a}, {any}) = coalesce({b}, {any}) AND ({a} IS NULL) = ({b} IS NULL)")
            }
        }
    }
}
