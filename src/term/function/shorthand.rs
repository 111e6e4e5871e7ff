//! The functions that the checker writes out in terms of others, so that no later stage meets them.

use crate::term::Topic::{self, Logic, Numbers, Texts, Time};
use crate::term::signature::words::{alike, any, boolean, comparable, float, int, moment, number, text};
use crate::term::table::{Examples, table};
use crate::term::{Manual, Parameter, Signature, Written};

#[derive(Clone, Copy, Debug)]
pub struct ShorthandEntry {
    pub signature: Signature,
    pub manual: Option<Manual>,
}

const fn shorthand(
    name: &'static str,
    parameters: &'static [Parameter],
    topic: Topic,
    meaning: &'static str,
    examples: Examples,
) -> ShorthandEntry {
    ShorthandEntry { signature: Signature::new(name, parameters), manual: Some(Manual { topic, meaning, examples }) }
}

impl ShorthandEntry {
    const fn aliases(mut self, aliases: &'static [&'static str]) -> ShorthandEntry {
        self.signature.aliases = aliases;
        self
    }

    /// A query writes it like this, and the parser makes that a call of its name.
    const fn syntax(mut self, syntax: &'static str) -> ShorthandEntry {
        self.signature.written = Written::Syntax(syntax);
        self
    }
}

table!(
    "A function that is not an operation of terms.",
    Shorthand,
    ShorthandEntry,
    special = [
        NullIf = shorthand(
            "nullif",
            &[comparable("x"), comparable("y")],
            Logic,
            "Null if the two are equal, and otherwise `x`.",
            &[("nullif(0, 0)", "null")],
        ),
        If = shorthand(
            "if",
            &[boolean("condition"), alike("x"), alike("y")],
            Logic,
            "`x` if the condition is true, and otherwise `y`.",
            &[("if(1 > 2, 'a', 'b')", "b")],
        ),
        IsDistinctFrom = shorthand(
            "is_distinct_from",
            &[comparable("a"), comparable("b")],
            Logic,
            "As `!=`, but null is a value like any other. Also `is not distinct from`.",
            &[("1 is distinct from null", "true"), ("null is not distinct from null", "true")],
        )
        .syntax("a is distinct from b"),
        Log = shorthand(
            "log",
            &[float("base"), float("number").optional()],
            Numbers,
            "The logarithm of the number to that base. Of one argument, it is `log10`.",
            &[("log(100)", "2.0"), ("log(2, 8)", "3.0")],
        ),
        Mod = shorthand("mod", &[number("a"), number("b")], Numbers, "The same as `a % b`.", &[("mod(7, 3)", "1")]),
        Pi = shorthand("pi", &[], Numbers, "The float nearest to π.", &[("pi()", "3.141592653589793")]),
        Concat = shorthand(
            "concat",
            &[any("a"), any("b").repeated()],
            Texts,
            "Joins the values, each cast to text. Unlike `||`, it skips nulls.",
            &[("concat('No. ', null, 5)", "No. 5")],
        ),
        DateDiff = shorthand(
            "date_diff",
            &[text("\"day\"").constant(), moment("start"), moment("end")],
            Time,
            "How many boundaries of the unit lie between the two.",
            &[("date_diff('month', '2024-01-31', '2024-02-01')", "1")],
        )
        .aliases(&["datediff"]),
        DateTrunc = shorthand(
            "date_trunc",
            &[text("\"month\"").constant(), moment("date")],
            Time,
            "The same as `trunc`, with the unit first.",
            &[("date_trunc('quarter', '2024-05-17')", "2024-04-01")],
        ),
        DatePart = shorthand(
            "date_part",
            &[text("\"year\"").constant(), moment("date")],
            Time,
            "Also `extract(year from d)`. The part is a unit of time, or `dow`, `isodow`, `doy`, `isoyear` or `epoch`.",
            &[("date_part('dow', '2024-05-19')", "0"), ("extract(month from date '2024-05-17')", "5")],
        )
        .aliases(&["datepart"]),
        Epoch = shorthand(
            "epoch",
            &[moment("date")],
            Time,
            "The seconds since the start of 1970, as a float.",
            &[("epoch('1970-01-02')", "86400.0")],
        ),
        Strftime = shorthand(
            "strftime",
            &[moment("date"), text("format").constant()],
            Time,
            "The moment as a text. The format has `%Y` `%y` `%m` `%b` `%B` `%d` `%j` `%a` `%A` `%u` `%w` for the date, \
             `%G` `%V` `%U` `%W` for weeks, and `%H` `%I` `%p` `%M` `%S` `%g` `%f` `%z` for the time. `%-d` has no leading zero.",
            &[("strftime(date '2024-05-07', '%-d %b %Y')", "7 May 2024")],
        ),
        DateAdd = shorthand(
            "date_add",
            &[text("\"day\"").constant(), int("count"), moment("date")],
            Time,
            "The same as adding an interval, but the count may be computed.",
            &[("date_add('month', 1, '2024-01-31')", "2024-02-29")],
        ),
        FiscalYear = shorthand(
            "fiscal_year",
            &[moment("date"), int("first month").constant()],
            Time,
            "For a year that starts in that month, named for the year in which it ends.",
            &[("fiscal_year('2024-05-17', 4)", "2025")],
        ),
        FiscalQuarter = shorthand(
            "fiscal_quarter",
            &[moment("date"), int("first month").constant()],
            Time,
            "From 1 to 4, in a year that starts in that month.",
            &[("fiscal_quarter('2024-05-17', 4)", "1")],
        ),
        // It works on functions and not on values, so the manual has it among the operators.
        Product = ShorthandEntry {
            signature: Signature::new("product", &[any("f"), any("g"), any("").repeated()]),
            manual: None,
        },
    ],
);
