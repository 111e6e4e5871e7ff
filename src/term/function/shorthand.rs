//! The functions that the checker writes out in terms of others, so that no later stage meets them.

use crate::term::Topic::{self, Logic, Time};
use crate::term::signature::words::{any, comparable, int, moment, text};
use crate::term::table::{Examples, table};
use crate::term::{Manual, Parameter, Signature};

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
        DateDiff = shorthand(
            "date_diff",
            &[text("\"day\"").constant(), moment("start"), moment("end")],
            Time,
            "How many boundaries of the unit lie between the two.",
            &[("date_diff('month', '2024-01-31', '2024-02-01')", "1")],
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
