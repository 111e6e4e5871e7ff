//! The functions of texts that no template can say.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::text::{Level, Sql, list};
use crate::base::value::Type;
use crate::term::Prim;
use crate::term::scalar::text::SPACES;

impl Dialect {
    pub(super) fn like(self, text: &Sql, pattern: &Sql) -> String {
        let (operator, changes): (&str, &[(&str, &str)]) = match self {
            // SQLite's LIKE ignores letter case.
            Sqlite => ("GLOB", &[("[", "[[]"), ("*", "[*]"), ("?", "[?]"), ("%", "*"), ("_", "?")]),
            Postgres | Spark => ("LIKE", &[("\\", "\\\\")]),
            DuckDb => ("LIKE", &[]),
        };
        let pattern = match pattern.constant_text() {
            Some(known) => {
                self.string(&changes.iter().fold(known.to_string(), |all, (from, to)| all.replace(from, to)))
            }
            None => changes.iter().fold(pattern.at(Level::Atom), |all, (from, to)| {
                format!("replace({all}, {}, {})", self.string(from), self.string(to))
            }),
        };
        format!("{} {operator} {pattern}", text.at(Level::Atom))
    }

    /// Only PostgreSQL agrees that places before the first hold nothing; the others count them from the end.
    pub(super) fn substr(self, text: &Sql, start: &Sql, length: Option<&Sql>) -> String {
        let from = self.small(start);
        let count = length.map(|length| self.small(length));
        let at_least = |number: &Sql, least: i128| number.whole_number().is_some_and(|number| number >= least);
        if self == Postgres || (at_least(start, 1) && length.is_none_or(|length| at_least(length, 0))) {
            return format!("substr({text}, {})", list([from].into_iter().chain(count), ", "));
        }
        let first = format!("CASE WHEN {from} < 1 THEN 1 ELSE {from} END");
        let Some(count) = count else { return format!("substr({text}, {first})") };
        let refusal = self.raise("'substr cannot take a negative length'");
        format!(
            "substr({text}, {first}, CASE WHEN {count} < 0 THEN {refusal} WHEN {from} + {count} < 1 THEN 0 \
             WHEN {from} < 1 THEN {from} + {count} - 1 ELSE {count} END)"
        )
    }

    /// A negative start counts from the end, and a negative length goes backwards.
    pub(super) fn substring(self, text: &Sql, start: &Sql, length: Option<&Sql>) -> String {
        let from = self.small(start);
        let count = length.map(|length| self.small(length));
        if self == DuckDb {
            return format!("substring({text}, {})", list([from].into_iter().chain(count), ", "));
        }
        let from = format!("({from} + CASE WHEN {from} < 0 THEN length({text}) + 1 ELSE 0 END)");
        let number = |text: String| Sql::atom(text, Type::Int);
        let Some(count) = count else { return self.substr(text, &number(from), None) };
        let first = format!("({from} + CASE WHEN {count} < 0 THEN {count} ELSE 0 END)");
        self.substr(text, &number(first), Some(&number(format!("abs({count})"))))
    }

    pub(super) fn trim(self, prim: Prim, text: &Sql, characters: Option<&Sql>) -> String {
        let characters = match characters {
            Some(characters) => characters.at(Level::Atom),
            None if prim == Prim::Trim && self == DuckDb => self.string(" "),
            None if prim == Prim::Trim || self == DuckDb => return format!("{}({text})", prim.name()),
            None => self.string(SPACES),
        };
        let ends = match prim {
            _ if matches!(self, DuckDb | Sqlite) => return format!("{}({text}, {characters})", prim.name()),
            Prim::Ltrim => "LEADING",
            Prim::Rtrim => "TRAILING",
            _ => "BOTH",
        };
        format!("trim({ends} {characters} FROM {text})")
    }

    pub(super) fn concat_ws(self, separator: &Sql, parts: &[Sql]) -> String {
        if self != Sqlite {
            return format!("concat_ws({separator}, {})", list(parts, ", "));
        }
        // Older versions of SQLite lack the function, and some drop empty texts.
        let separator = separator.at(Level::Atom);
        let parts = parts.iter().map(|part| format!("coalesce({separator} || {}, '')", part.at(Level::Atom)));
        format!("substr({}, length({separator}) + 1)", list(parts, " || "))
    }
}

/// SQLite's own functions know only ASCII, so any other text is walked a letter at a time through a table.
pub fn recase_in_plain_sqlite(upper: bool, text: &Sql) -> Sql {
    let counterpart = |letter: char| {
        let others: Vec<char> = if upper { letter.to_uppercase().collect() } else { letter.to_lowercase().collect() };
        (others.len() == 1 && others[0] != letter).then(|| (letter, others[0]))
    };
    let (from, to): (String, String) = ('\u{80}'..='\u{1ffff}').filter_map(counterpart).unzip();
    let (function, start) =
        if upper { ("upper", format!("replace({text}, 'ß', 'SS')")) } else { ("lower", text.to_string()) };
    let letter =
        format!("coalesce(substr('{to}', nullif(instr('{from}', substr(rest, 1, 1)), 0), 1), substr(rest, 1, 1))");
    let walk = format!(
        "WITH RECURSIVE walk(done, rest) AS (SELECT '', {start} UNION ALL SELECT done || {letter}, substr(rest, 2) \
         FROM walk WHERE rest <> '') SELECT done FROM walk WHERE rest = ''"
    );
    let text = format!("{function}(CASE WHEN {} GLOB '*[^ -~]*' THEN ({walk}) ELSE {text} END)", text.at(Level::Atom));
    Sql::atom(text, Type::Text)
}
