//! The aggregates that the checker writes out in terms of others, so that no later stage meets them.

use crate::term::function::ShorthandEntry;
use crate::term::signature::words::{any, boolean, comparable, float, text};
use crate::term::table::{Examples, table};
use crate::term::{Manual, Parameter, Signature, Topic};

const PAIR: &[Parameter] = &[float("y"), float("x")];

const fn compound(
    name: &'static str,
    parameters: &'static [Parameter],
    meaning: &'static str,
    examples: Examples,
) -> ShorthandEntry {
    let manual = Manual { topic: Topic::Aggregates, meaning, examples };
    ShorthandEntry { signature: Signature::new(name, parameters), manual: Some(manual) }
}

table!(
    "An aggregate that is not an operation of terms.",
    Compound,
    ShorthandEntry,
    special = [
        CountIf = compound(
            "count_if",
            &[boolean("condition")],
            "The rows where the condition is true.",
            &[("count_if(x > 1)", "3")],
        ),
        BoolAnd = compound(
            "bool_and",
            &[boolean("condition")],
            "Whether it is always true.",
            &[("bool_and(x > 1)", "false")]
        ),
        BoolOr =
            compound("bool_or", &[boolean("condition")], "Whether it is ever true.", &[("bool_or(x > 1)", "true")]),
        AnyValue = compound("any_value", &[comparable("x")], "One of the values: the least.", &[("any_value(x)", "1")]),
        ArgMax = compound(
            "arg_max",
            &[any("value"), any("key")],
            "The value in the row with the greatest key, of the rows that have both. A tie gives the least value.",
            &[("arg_max(x, x % 7)", "2")],
        ),
        ArgMin = compound(
            "arg_min",
            &[any("value"), any("key")],
            "The same for the least key.",
            &[("arg_min(x, x % 7)", "7")],
        ),
        Mode = compound("mode", &[comparable("x")], "The commonest value. A tie gives the least.", &[("mode(x)", "2")]),
        QuantileDisc = compound(
            "quantile_disc",
            &[comparable("x"), float("fraction").constant()],
            "The least value that at least that fraction of the values do not exceed.",
            &[("quantile_disc(x, 0.75)", "2")],
        ),
        StringAgg = compound(
            "string_agg",
            &[any("x"), text("separator").optional().constant()],
            "The values as one text, with commas or the separator between them. They come in key order, or as `order by` says.",
            &[("string_agg(x, '; ' order by x desc)", "7; 2; 2; 1"), ("string_agg(distinct x)", "1,2,7")],
        ),
        CovarSamp = compound(
            "covar_samp",
            PAIR,
            "The covariance of a sample, over the rows that have both values.",
            &[("covar_samp(x, -x)", "-7.333333333333333")],
        ),
        CovarPop = compound("covar_pop", PAIR, "The same of a whole population.", &[("covar_pop(x, -x)", "-5.5")]),
        Corr = compound(
            "corr",
            PAIR,
            "Pearson's correlation. It is null if one of the two never varies.",
            &[("corr(x, -x)", "-1.0")],
        ),
        RegrSlope = compound(
            "regr_slope",
            PAIR,
            "The slope of the least-squares line. It is null if `x` never varies.",
            &[("regr_slope(2 * x + 1, x)", "2.0")],
        ),
        RegrIntercept = compound(
            "regr_intercept",
            PAIR,
            "That line's `y` where `x` is 0.",
            &[("regr_intercept(2 * x + 1, x)", "1.0")],
        ),
    ],
);

impl Compound {
    pub fn all() -> Vec<Compound> {
        Compound::variants()
    }

    pub fn called(name: &str) -> Option<Compound> {
        Compound::all().into_iter().find(|compound| compound.signature().is_called(name))
    }

    pub fn signature(self) -> &'static Signature {
        &self.declared().signature
    }

    pub fn manual(self) -> Option<Manual> {
        self.declared().manual
    }
}
