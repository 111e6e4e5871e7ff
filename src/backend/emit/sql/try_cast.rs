//! `try_cast` in each dialect: a test for what treeq would read, and then the cast.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::numbers::sqlite_reads;
use super::text::{Level, Sql};
use crate::backend::emit::{Said, Unsaid};
use crate::base::value::{MAX_DIGITS, Type};

/// Engines read more than treeq does, such as `0x1f`, `1_000` or a year alone. These are the forms that it reads.
const NUMBER: &str = "[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,3})?";
const NOT_FINITE: &str = "[+-]?(inf|infinity|nan)";
const MOMENT: &str = "[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}([ T][0-9]{1,2}:[0-9]{1,2}(:[0-9]{1,2}([.][0-9]+)?)?Z?)?";

impl Dialect {
    pub(super) fn try_cast(self, value: &Sql, to: Type) -> Said<Sql> {
        let only_if = |holds: String, result: String| Sql::atom(format!("CASE WHEN {holds} THEN {result} END"), to);
        if value.ty != Type::Text {
            if !to.is_exact() || !value.ty.is_number() {
                return self.cast(value, to);
            }
            let fits = format!("abs({value}) < 1e{}", MAX_DIGITS - to.scale());
            return Ok(only_if(fits, self.cast(value, to)?.text));
        }
        let word = format!("lower(trim({value}))");
        if to == Type::Bool {
            let is_known = format!("{word} IN ('true', 't', 'yes', '1', 'false', 'f', 'no', '0')");
            return Ok(only_if(is_known, format!("{word} IN ('true', 't', 'yes', '1')")));
        }
        if self == Sqlite {
            return Ok(only_if(sqlite_reads(value, to), self.cast(value, to)?.text));
        }
        let is_spelt = match to {
            Type::Float => self.is_wholly(&word, &format!("{NUMBER}|{NOT_FINITE}")),
            Type::Date | Type::Timestamp => self.is_wholly(&value.at(Level::Atom), MOMENT),
            _ => self.is_wholly(&value.at(Level::Atom), NUMBER),
        };
        let held_as = if to == Type::Int { Type::Decimal(0) } else { to };
        let result = match self {
            DuckDb | Spark => format!("try_cast({value} AS {})", self.type_name(held_as)),
            _ if to.is_number() => {
                let limit = if to.is_exact() { u16::from(MAX_DIGITS - to.scale()) } else { 308 };
                let number = format!("CAST({value} AS NUMERIC)");
                let is_kept = if to.is_exact() { String::new() } else { format!(" OR {word} !~ '[0-9]'") };
                format!("CASE WHEN abs({number}) < 1e{limit}{is_kept} THEN {} END", self.cast(value, to)?)
            }
            _ => return Err(Unsaid::new(format!("`try_cast` to a {to}"))),
        };
        Ok(only_if(is_spelt, result))
    }

    /// Whether all of a text, but for white space around it, matches a pattern.
    fn is_wholly(self, text: &str, pattern: &str) -> String {
        let pattern = self.string(&format!(r"^\s*({pattern})\s*$"));
        match self {
            Postgres => format!("{text} ~ {pattern}"),
            Spark => format!("regexp_like({text}, {pattern})"),
            DuckDb | Sqlite => format!("regexp_matches({text}, {pattern})"),
        }
    }
}
