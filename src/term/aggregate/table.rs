//! The table of aggregates. They all skip nulls.
//!
//! To add one that follows from mergeable parts, add an entry to the list `derived_aggregate`, give the reference
//! evaluator its definition, and rewrite the reference with `UPDATE_DOCS=1 cargo test --test functions`.

use super::Aggregate;
use super::entry::{aggregate, from_parts, holistic, merged_by};
use crate::base::value::Type;
use crate::term::signature::words::*;
use crate::term::table::table;
use crate::term::{Gives, Prim};

const MOMENTS: &[AggOp] = &[AggOp::Count, AggOp::PreciseSum, AggOp::PreciseSquares];

table!(
    "An aggregate of the values of one measure.",
    AggOp,
    Aggregate,
    // The executor and each backend have code for these.
    special = [
        Sum = aggregate("sum", &[number("x")], Gives::First, merged_by(AggOp::Sum))
            // Rounded subtotals would add up to another number.
            .of_floats(Prim::Cast, &[AggOp::PreciseSum])
            .keeps_single_value()
            .refuses_identifiers()
            .manual("The sum. That of floats is rounded only once.", &[("sum(x)", "12")]),
        Min = aggregate("min", &[comparable("x")], Gives::First, merged_by(AggOp::Min))
            .keeps_single_value()
            .ignores_repeats()
            .manual("The least value, of any type.", &[("min(x)", "1")]),
        Max = aggregate("max", &[comparable("x")], Gives::First, merged_by(AggOp::Max))
            .keeps_single_value()
            .ignores_repeats()
            .manual("The greatest value, of any type.", &[("max(x)", "7")]),
        // Rows are counted as the constant `true`.
        Count = aggregate("count", &[any("*")], INT, merged_by(AggOp::Total)).zero_when_empty().manual(
            "The rows, or with `all` the values that are not null.",
            &[("count(*)", "5"), ("count(all x)", "4")],
        ),
        // Its measure may be a tuple.
        CountDistinct = aggregate("count_distinct", &[comparable("x")], INT, holistic())
            .zero_when_empty()
            .ignores_repeats()
            .syntax("count(distinct x)")
            .manual("The different values.", &[("count(distinct x)", "3")]),
        // The variant holds the bits of the fraction, an `f64` in `0..=1`, so the term has one measure.
        Quantile(u64) = aggregate("quantile", &[float("x"), float("fraction").constant()], FLOAT, holistic())
            .manual(
                "The value at that fraction of the way through the sorted values, interpolated.",
                &[("quantile(x, 0.75)", "3.25")],
            )
            .aliases(&["quantile_cont"]),
        // A sum of counts.
        Total = aggregate("total", &[int("count")], INT, merged_by(AggOp::Total)).zero_when_empty().internal(),
        // Of floats or of such sums, unrounded.
        PreciseSum = aggregate("precise_sum", &[any("x")], PRECISE, merged_by(AggOp::PreciseSum))
            .measures_only(&[Type::Float, Type::Precise])
            .internal(),
        // The unrounded sum of the squares.
        PreciseSquares = aggregate("precise_squares", &[float("x")], PRECISE, merged_by(AggOp::PreciseSum)).internal(),
    ],
    // Each is a scalar function of other aggregates of the same measure.
    derived_aggregate = [
        Avg = aggregate("avg", &[number("x")], FLOAT, from_parts(Prim::Div, &[AggOp::Sum, AggOp::Count]))
            .refuses_identifiers()
            .manual("The mean, a float.", &[("avg(x)", "3.0")]),
        Variance = aggregate("variance", &[float("x")], FLOAT, from_parts(Prim::Variance, MOMENTS))
            .aliases(&["var_samp"])
            .manual("The variance of a sample, which is null for one value.", &[("variance(x)", "7.333333333333333")]),
        Stddev = aggregate("stddev", &[float("x")], FLOAT, from_parts(Prim::Sqrt, &[AggOp::Variance]))
            .aliases(&["stddev_samp"])
            .manual("The square root of `variance`.", &[("stddev(x)", "2.70801280154532")]),
        VarPop = aggregate("var_pop", &[float("x")], FLOAT, from_parts(Prim::VarPop, MOMENTS))
            .manual("The variance of a whole population, which is 0 for one value.", &[("var_pop(x)", "5.5")]),
        StddevPop = aggregate("stddev_pop", &[float("x")], FLOAT, from_parts(Prim::Sqrt, &[AggOp::VarPop]))
            .manual("The square root of `var_pop`.", &[("stddev_pop(x)", "2.345207879911715")]),
    ],
);

/// The one quantile that has a name.
pub(super) static MEDIAN: Aggregate = aggregate("median", &[float("x")], FLOAT, holistic())
    .manual("The same as `quantile(x, 0.5)`.", &[("median(x)", "2.0")]);
