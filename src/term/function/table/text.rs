//! The functions of texts.

use super::topic::topic;
use crate::base::value::Value;
use crate::term::Topic::Texts;
use crate::term::function::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use crate::term::function::Function;
use crate::term::function::ResultValues::{Between, Substrings};
use crate::term::function::entry::function;
use crate::term::scalar::{self, text};
use crate::term::signature::words::*;

/// The share of rows that a test for a piece of text typically keeps.
const PATTERN: f64 = 0.1;

topic!(
    text,
    special = [
        Concat = function("concat", &[text("a"), text("b")], TEXT, text::concat).syntax("a || b").manual(
            Texts,
            "Joins the two, each cast to text.",
            &[("'No. ' || 5", "No. 5")]
        ),
        Like = function("like", &[text("text"), text("pattern")], BOOL, text::like)
            .selectivity(PATTERN)
            .syntax("text like pattern")
            .manual(
                Texts,
                "`%` stands for any text and `_` for one character. `ilike` ignores letter case.",
                &[("'Helmet' like 'H_l%'", "true")],
            ),
        Substr = function("substr", &[text("text"), int("start"), int("length").optional()], TEXT, text::substr)
            .values(Substrings)
            .manual(Texts, "A part, in characters from 1.", &[("substr('Helmet', 2, 3)", "elm")]),
        Replace = function("replace", &[text("text"), text("from"), text("to")], TEXT, text::replace).manual(
            Texts,
            "Replaces each occurrence.",
            &[("replace('a-b-c', '-', '+')", "a+b+c")]
        ),
    ],
    ordinary = [
        // A PostgreSQL database's own collation may know only ASCII letters.
        Lower = function("lower", &[text("text")], TEXT, |call| Ok(Value::text(&call.text(0)?.to_lowercase())))
            .sql_in(Postgres, "(lower({text} COLLATE \"und-x-icu\") COLLATE \"C\")")
            .lent_to_sqlite()
            .sparql("LCASE({text})")
            .manual(Texts, "In lower case.", &[("lower('Liège')", "liège")]),
        Upper = function("upper", &[text("text")], TEXT, |call| Ok(Value::text(&call.text(0)?.to_uppercase())))
            .sql_in(DuckDb, "upper(replace({text}, 'ß', 'SS'))")
            .sql_in(Postgres, "(upper({text} COLLATE \"und-x-icu\") COLLATE \"C\")")
            .lent_to_sqlite()
            .sparql("UCASE({text})")
            .manual(Texts, "In upper case.", &[("upper('Liège')", "LIÈGE")]),
        Length = function("length", &[text("text")], INT, |call| scalar::int(call.text(0)?.chars().count() as u64))
            .values(Between(0, 50))
            .sparql("STRLEN({text})")
            .manual(Texts, "The number of characters.", &[("length('Liège')", "5")]),
        Trim = function("trim", &[text("text")], TEXT, |call| Ok(Value::text(call.text(0)?.trim_matches(' '))))
            .sql_in(DuckDb, "trim({text}, ' ')")
            .sparql("REPLACE({text}, \"^ +| +$\", \"\")")
            .manual(Texts, "Without the spaces at both ends.", &[("trim('  a b ')", "a b")]),
        StartsWith = function("starts_with", &[text("text"), text("prefix")], BOOL, |call| {
            Ok(Value::Bool(call.text(0)?.starts_with(call.text(1)?)))
        })
        .selectivity(PATTERN)
        .sql_in(Sqlite, "(instr({text}, {prefix}) = 1)")
        .sql_in(Spark, "startswith({text}, {prefix})")
        .sparql("STRSTARTS({text}, {prefix})")
        .manual(Texts, "Whether the text starts so.", &[("starts_with('Helmet', 'He')", "true")]),
    ],
);
