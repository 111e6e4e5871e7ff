//! The functions of texts.

use super::topic::topic;
use crate::base::value::Value;
use crate::term::Parameter;
use crate::term::Topic::Texts;
use crate::term::function::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use crate::term::function::Function;
use crate::term::function::ResultValues::{Between, Substrings};
use crate::term::function::entry::function;
use crate::term::scalar::text::Side;
use crate::term::scalar::{self, regexp, text};
use crate::term::signature::words::*;

/// The share of rows that a test for a piece of text typically keeps.
const PATTERN: f64 = 0.1;

const TRIMMED: &[Parameter] = &[text("text"), text("characters").optional()];
const PADDED: &[Parameter] = &[text("text"), int("length"), text("fill")];
const OPTIONS: Parameter = text("options").optional().constant();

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
        Trim =
            function("trim", TRIMMED, TEXT, |call| Ok(Value::text(text::trim(call.text(0)?, call.optional_text(1)?))))
                .manual(
                    Texts,
                    "Without the spaces at both ends, or without any of the characters given.",
                    &[("trim('  a b ')", "a b"), ("trim('(a)', '()')", "a")],
                ),
        Ltrim = function("ltrim", TRIMMED, TEXT, |call| {
            Ok(Value::text(text::trim_side(Side::Left, call.text(0)?, call.optional_text(1)?)))
        })
        .manual(
            Texts,
            "Trims the start. By default it removes every kind of space, the no-break space too.",
            &[("ltrim('00120', '0')", "120")],
        ),
        Rtrim = function("rtrim", TRIMMED, TEXT, |call| {
            Ok(Value::text(text::trim_side(Side::Right, call.text(0)?, call.optional_text(1)?)))
        })
        .manual(Texts, "As `ltrim`, at the end.", &[("rtrim('00120', '0')", "0012")]),
        Substring = function("substring", &[text("text"), int("start"), int("length").optional()], TEXT, |call| {
            Ok(Value::text(text::substring(call.text(0)?, call.int(1)?, call.optional_int(2)?)))
        })
        .manual(
            Texts,
            "As `substr`, but a negative start counts from the end, and a negative length goes backwards.",
            &[("substring('Helmet', -3, 2)", "me")],
        ),
        ConcatWs = function("concat_ws", &[text("separator"), text("a"), text("b").repeated()], TEXT, text::concat_ws)
            .sees_nulls()
            .manual(
                Texts,
                "Joins the values, each cast to text, with the separator between them. It skips nulls.",
                &[("concat_ws('-', 'a', null, 5)", "a-5")],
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
        StartsWith = function("starts_with", &[text("text"), text("prefix")], BOOL, |call| {
            Ok(Value::Bool(call.text(0)?.starts_with(call.text(1)?)))
        })
        .selectivity(PATTERN)
        .sql_in(Sqlite, "(instr({text}, {prefix}) = 1)")
        .sql_in(Spark, "startswith({text}, {prefix})")
        .sparql("STRSTARTS({text}, {prefix})")
        .manual(Texts, "Whether the text starts so.", &[("starts_with('Helmet', 'He')", "true")]),
        EndsWith = function("ends_with", &[text("text"), text("suffix")], BOOL, |call| {
            Ok(Value::Bool(call.text(0)?.ends_with(call.text(1)?)))
        })
        .selectivity(PATTERN)
        .sql_in(Postgres, "(right({text}, length({suffix})) = {suffix})")
        .sql_in(Sqlite, "(substr({text}, -length({suffix}), length({suffix})) = {suffix})")
        .sql_in(Spark, "endswith({text}, {suffix})")
        .sparql("STRENDS({text}, {suffix})")
        .manual(Texts, "Whether the text ends so.", &[("ends_with('Helmet', 'et')", "true")]),
        Contains = function("contains", &[text("text"), text("part")], BOOL, |call| {
            Ok(Value::Bool(call.text(0)?.contains(call.text(1)?)))
        })
        .selectivity(PATTERN)
        .sql_in(Postgres, "(strpos({text}, {part}) > 0)")
        .sql_in(Sqlite, "(instr({text}, {part}) > 0)")
        .sparql("CONTAINS({text}, {part})")
        .manual(Texts, "Whether the part occurs in the text.", &[("contains('Helmet', 'lm')", "true")]),
        Strpos = function("strpos", &[text("text"), text("part")], INT, |call| {
            scalar::int(text::strpos(call.text(0)?, call.text(1)?))
        })
        .aliases(&["instr"])
        .values(Between(0, 50))
        .sql_in(Sqlite, "instr({text}, {part})")
        .sql_in(Spark, "instr({text}, {part})")
        .sparql("IF(CONTAINS({text}, {part}), STRLEN(STRBEFORE({text}, {part})) + 1, 0)")
        .manual(
            Texts,
            "Where the part first occurs, from 1. It is 0 if nowhere.",
            &[("strpos('Helmet', 'e')", "2")]
        ),
        Left = function("left", &[text("text"), int("length")], TEXT, |call| {
            Ok(Value::text(text::left(call.text(0)?, call.int(1)?)))
        })
        .sql("left({text}, {length:int})")
        .sql_in(
            Sqlite,
            "substr({text}, 1, CASE WHEN {length} < 0 THEN max(length({text}) + {length}, 0) ELSE {length} END)"
        )
        .sql_in(Spark, "left({text}, CASE WHEN {length} < 0 THEN length({text}) + {length:int} ELSE {length:int} END)")
        .manual(
            Texts,
            "The first characters. A negative length leaves out that many at the end.",
            &[("left('Helmet', 4)", "Helm"), ("left('Helmet', -1)", "Helme")],
        ),
        Right = function("right", &[text("text"), int("length")], TEXT, |call| {
            Ok(Value::text(text::right(call.text(0)?, call.int(1)?)))
        })
        .sql("right({text}, {length:int})")
        .sql_in(
            Sqlite,
            "substr({text}, 1 + CASE WHEN {length} < 0 THEN -{length} ELSE max(length({text}) - {length}, 0) END)"
        )
        .sql_in(
            Spark,
            "CASE WHEN {length} < 0 THEN substr({text}, 1 - {length:int}) \
             WHEN {length} >= 0 THEN right({text}, {length:int}) END"
        )
        .manual(
            Texts,
            "The last characters. A negative length leaves out that many at the start.",
            &[("right('Helmet', 3)", "met")],
        ),
        SplitPart = function("split_part", &[text("text"), text("separator"), int("place")], TEXT, |call| {
            Ok(Value::text(text::split_part(call.text(0)?, call.text(1)?, call.int(2)?)))
        })
        // Other engines refuse the place 0, and do not split at an empty separator.
        .sql(
            "CASE WHEN {place} = 0 THEN left({text} || {separator}, 0) \
             WHEN {separator} <> '' THEN split_part({text}, {separator}, nullif({place:int}, 0)) \
             WHEN abs({place}) > length({text}) THEN {separator} WHEN {separator} = '' \
             THEN substr({text}, CASE WHEN {place} < 0 THEN length({text}) + 1 ELSE 0 END + {place:int}, 1) END"
        )
        .sql_in(DuckDb, "split_part({text}, {separator}, {place:int})")
        .only_lent_to_sqlite()
        .manual(
            Texts,
            "The part at that place between the separators, from 1, or from the end if negative. It is empty if \
             there is none.",
            &[("split_part('a-b-c', '-', 2)", "b"), ("split_part('a-b-c', '-', -1)", "c")],
        ),
        Lpad = function("lpad", PADDED, TEXT, |call| text::pad(Side::Left, call))
            .sql("lpad({text}, {length:int}, {fill})")
            .only_lent_to_sqlite()
            .manual(
                Texts,
                "Fills the start up to that length. A longer text loses its end.",
                &[("lpad('42', 5, '0')", "00042")],
            ),
        Rpad = function("rpad", PADDED, TEXT, |call| text::pad(Side::Right, call))
            .sql("rpad({text}, {length:int}, {fill})")
            .only_lent_to_sqlite()
            .manual(Texts, "As `lpad`, but it fills the end.", &[("rpad('ab', 5, '.-')", "ab.-.")]),
        RegexpMatches = function("regexp_matches", &[text("text"), text("pattern"), OPTIONS], BOOL, regexp::matches)
            .selectivity(PATTERN)
            .missing_in(Postgres)
            .missing_in(Spark)
            .only_lent_to_sqlite()
            .manual(
                Texts,
                "Whether the pattern matches anywhere in the text.",
                &[(r"regexp_matches('Zone 12', '\d+$')", "true"), ("regexp_matches('Zone', '^z', 'i')", "true")],
            ),
        RegexpExtract = function(
            "regexp_extract",
            &[text("text"), text("pattern"), int("group").optional().constant(), OPTIONS],
            TEXT,
            regexp::extract,
        )
        .missing_in(Postgres)
        .missing_in(Spark)
        .only_lent_to_sqlite()
        .manual(
            Texts,
            "The first match, or one of its groups. It is empty if nothing matches.",
            &[(r"regexp_extract('Zone 12', '\d+')", "12"), ("regexp_extract('a@b.org', '@(.*)', 1)", "b.org")],
        ),
        RegexpReplace = function(
            "regexp_replace",
            &[text("text"), text("pattern"), text("replacement"), OPTIONS],
            TEXT,
            regexp::replace,
        )
        .missing_in(Postgres)
        .missing_in(Spark)
        .only_lent_to_sqlite()
        .manual(
            Texts,
            r"Replaces the first match, or all with the option `g`. In the replacement, `\1` is the first group.",
            &[(r"regexp_replace('a1b22', '(\d+)', '<\1>', 'g')", "a<1>b<22>")],
        ),
    ],
);
