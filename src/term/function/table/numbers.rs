//! Arithmetic, and the functions of numbers.

use super::Prim;
use super::topic::topic;
use crate::base::value::{Precise, Type, Value};
use crate::term::Topic::Numbers;
use crate::term::function::Dialect::{DuckDb, Postgres, Spark, Sqlite};
use crate::term::function::Function;
use crate::term::function::ResultValues::{Between, LikeFirst, Remainders};
use crate::term::function::entry::function;
use crate::term::scalar::number;
use crate::term::signature::words::*;
use crate::term::{Gives, Parameter};

const TWO_NUMBERS: &[Parameter] = &[number("a"), number("b")];
const MOMENTS: &[Parameter] = &[int("count"), precise("sum"), precise("squares")];

topic!(
    numbers,
    special = [
        Add = function("add", TWO_NUMBERS, Gives::Derived(one_type), number::add)
            .mirrored(Prim::Add)
            .syntax("a + b")
            .manual(Numbers, "The sum.", &[("0.1 + 0.2", "0.3")]),
        Sub = function("sub", TWO_NUMBERS, Gives::Derived(one_type), number::subtract).syntax("a - b").manual(
            Numbers,
            "The difference.",
            &[("1 - 0.25", "0.75")]
        ),
        Mul = function("mul", TWO_NUMBERS, Gives::Stated(product_fits), number::multiply)
            .mirrored(Prim::Mul)
            .syntax("a * b")
            .manual(Numbers, "The product. The places of decimals add up.", &[("1.5 * 1.50", "2.250")]),
        Div = function("div", TWO_NUMBERS, FLOAT, number::divide).syntax("a / b").manual(
            Numbers,
            "A float, or null if `b` is zero.",
            &[("7 / 2", "3.5"), ("7 / 0", "null")]
        ),
        Rem = function("rem", TWO_NUMBERS, Gives::Derived(one_type), number::remainder)
            .values(Remainders)
            .syntax("a % b")
            .manual(Numbers, "The remainder, with the sign of `a`, or null if `b` is zero.", &[("-7 % 3", "-1")]),
        Neg = function("neg", &[number("a")], Gives::First, number::negate).syntax("-a").manual(
            Numbers,
            "The negative.",
            &[("-(1 + 2)", "-3")]
        ),
        // The variant holds the places, so the term has one argument.
        Round(i8) = function(
            "round",
            &[number("number"), int("places").optional().constant()],
            Gives::Stated(rounding_fits),
            number::round,
        )
        .values(LikeFirst)
        .manual(
            Numbers,
            "Rounds half away from zero. `places` is a constant, and 0 if left out.",
            &[("round(2.345, 2)", "2.35"), ("round(1250, -2)", "1300")],
        ),
        Floor = function("floor", &[number("number")], Gives::Derived(whole_type), number::floor)
            .values(LikeFirst)
            .lent_to_sqlite()
            .manual(Numbers, "Rounds down. A decimal gives an int.", &[("floor(-2.5)", "-3")]),
        Ceil = function("ceil", &[number("number")], Gives::Derived(whole_type), number::ceil)
            .aliases(&["ceiling"])
            .values(LikeFirst)
            .lent_to_sqlite()
            .manual(Numbers, "Rounds up. A decimal gives an int.", &[("ceil(-2.5)", "-2")]),
    ],
    ordinary = [
        Abs = function("abs", &[number("number")], Gives::First, number::abs).sparql("ABS({number})").manual(
            Numbers,
            "The number without its sign.",
            &[("abs(-2.50)", "2.50")]
        ),
        Sqrt = function("sqrt", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x < 0.0, |[x]| x.sqrt()))
            .undefined_where("{number} < 0", &[DuckDb, Sqlite, Spark])
            .lent_to_sqlite()
            .manual(Numbers, "The square root, a float. A negative number is an error.", &[("sqrt(2.25)", "1.5")]),
        Ln = function("ln", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x <= 0.0, |[x]| x.ln()))
            .undefined_where("{number} <= 0", &[DuckDb, Sqlite, Spark])
            .lent_to_sqlite()
            .manual(Numbers, "The natural logarithm, a float. Zero or less is an error.", &[("ln(1)", "0.0")]),
        Log10 = function("log10", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x <= 0.0, |[x]| x.log10()))
            .undefined_where("{number} <= 0", &[DuckDb, Sqlite, Spark])
            .lent_to_sqlite()
            .manual(Numbers, "The logarithm to base 10, a float. Zero or less is an error.", &[("log10(1000)", "3.0")]),
        Log2 = function("log2", &[float("number")], FLOAT, |call| call.of_floats(|[x]| x <= 0.0, |[x]| x.log2()))
            .undefined_where("{number} <= 0", &[DuckDb, Sqlite, Spark])
            .sql_in(Postgres, "CAST(log(2, CAST(CAST({number} AS TEXT) AS NUMERIC)) AS DOUBLE PRECISION)")
            .lent_to_sqlite()
            .manual(Numbers, "The logarithm to base 2, a float. Zero or less is an error.", &[("log2(8)", "3.0")]),
        // PostgreSQL takes a result that is too small for an error.
        Exp = function("exp", &[float("number")], FLOAT, |call| call.of_floats(|_| false, |[x]| x.exp()))
            .undefined_where(
                "{number} > 709.782712893384 AND {number} <= 1.7976931348623157e308",
                &[DuckDb, Sqlite, Spark]
            )
            .sql_in(Postgres, "CASE WHEN {number} < -745 THEN 0 ELSE exp({number}) END")
            .lent_to_sqlite()
            .manual(Numbers, "The number e to this power, a float.", &[("exp(1)", "2.718281828459045")]),
        Sign = function("sign", &[number("number")], INT, number::sign)
            .values(Between(-1, 1))
            .sql_in(Postgres, "CAST(sign(CAST({number} AS DOUBLE PRECISION)) AS INTEGER)")
            .sql_in(Spark, "CAST(nanvl(sign({number}), 0) AS INTEGER)")
            .sparql("IF({number} > 0, 1, IF({number} < 0, -1, 0))")
            .manual(Numbers, "The int -1, 0 or 1.", &[("sign(-2.5)", "-1")]),
        Isnan = function("isnan", &[float("number")], BOOL, |call| Ok(Value::Bool(call.float(0)?.is_nan())))
            .sql_in(Postgres, "({number} = 'NaN')")
            .sql_in(Sqlite, "({number} <> {number})")
            .sql_in(Spark, "({number} = double('NaN'))")
            .sparql("({number} != {number})")
            .manual(Numbers, "Whether it is the float NaN.", &[("isnan(cast('nan' as float))", "true")]),
        Power = function("power", &[float("base"), float("exponent")], FLOAT, number::power)
            .aliases(&["pow"])
            .undefined_where(
                "{base} = 0 AND {exponent} < 0 OR {base} < 0 AND {exponent} <> floor({exponent})",
                &[DuckDb, Sqlite, Spark],
            )
            .lent_to_sqlite()
            .manual(
                Numbers,
                "A float. A negative power of zero is an error, as is a fractional power of a negative number.",
                &[("power(2, 10)", "1024.0")],
            ),
        // Finishes the aggregate. Other engines have no unrounded sums: their `squares` is the sample variance.
        Variance = function("variance", MOMENTS, FLOAT, |call| number::of_moments(call, Precise::variance))
            .internal()
            .sql("{squares}")
            .sparql("{squares}"),
        VarPop = function("var_pop", MOMENTS, FLOAT, |call| number::of_moments(call, Precise::population_variance))
            .internal()
            .sql("CASE WHEN {count} = 1 THEN 0e0 WHEN {count} > 1 THEN {squares} / {count} * ({count} - 1) END")
            .sparql("IF({count} = 1, 0e0, ({squares} / {count}) * ({count} - 1))"),
        // With the rounded product, it makes the exact one. Other engines have no use for it.
        ProductError = function("product_error", &[float("a"), float("b")], FLOAT, number::product_error)
            .internal()
            .sql("(0 * {a} * {b})"),
        // The covariance of a population, from the sums of two measures, of their products and of those's errors.
        Covariance = function(
            "covariance",
            &[int("count"), precise("a"), precise("b"), precise("products"), precise("errors")],
            FLOAT,
            number::covariance,
        )
        .internal()
        .sql("(({products} + {errors} - {a} * {b} / nullif({count}, 0)) / nullif({count}, 0))"),
    ],
);

fn one_type(args: &[Type]) -> Option<Type> {
    args.first().copied().filter(|first| args.iter().all(|arg| arg == first))
}

fn whole_type(args: &[Type]) -> Option<Type> {
    args.first().map(|ty| if ty.is_exact() { Type::Int } else { *ty })
}

/// Floats, or exact numbers of any scales, which add up.
fn product_fits(args: &[Type], result: Type) -> bool {
    let [a, b] = *args else { return false };
    let are_exact = [a, b, result].iter().all(|ty| ty.is_exact());
    [a, b, result] == [Type::Float; 3] || (are_exact && a.scale().checked_add(b.scale()) == Some(result.scale()))
}

fn rounding_fits(args: &[Type], result: Type) -> bool {
    let [arg] = *args else { return false };
    [arg, result] == [Type::Float; 2] || (arg.is_exact() && result.is_exact())
}
