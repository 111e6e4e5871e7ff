//! Conditions, comparisons, choices and conversions.

use std::cmp::Ordering;

use super::Prim;
use super::topic::topic;
use crate::base::value::{Type, Value};
use crate::term::Topic::Logic;
use crate::term::function::ResultValues::{Branches, LikeFirst};
use crate::term::function::entry::function;
use crate::term::function::{Faults, Function};
use crate::term::scalar::{cast, logic};
use crate::term::signature::words::*;
use crate::term::{Gives, Parameter};

const CONDITIONS: &[Parameter] = &[boolean("a"), boolean("b").repeated()];
const COMPARED: &[Parameter] = &[comparable("a"), comparable("b")];

topic!(
    logic,
    special = [
        // An argument that is false hides a fault in a later one.
        And = function("and", CONDITIONS, BOOL, |call| Ok(logic::decided_by(false, call.args)))
            .sees_nulls()
            .syntax("a and b")
            .manual(Logic, "False if either is false, even if the other is null.", &[("null and false", "false")]),
        // An argument that is true hides a fault in a later one.
        Or = function("or", CONDITIONS, BOOL, |call| Ok(logic::decided_by(true, call.args)))
            .sees_nulls()
            .syntax("a or b")
            .manual(Logic, "True if either is true, even if the other is null.", &[("null or true", "true")]),
        Not = function("not", &[boolean("a")], BOOL, |call| Ok(Value::Bool(!call.bool(0)?))).syntax("not a").manual(
            Logic,
            "The opposite.",
            &[("not true", "false")]
        ),
        IsNull = function("is_null", &[any("x")], BOOL, |call| Ok(Value::Bool(call.value(0)?.is_null())))
            .sees_nulls()
            .syntax("x is null")
            .manual(Logic, "Never null itself. Also `is not null`.", &[("1 / 0 is null", "true")]),
        // The arguments are `condition, value, ..., otherwise`. A value that is not chosen cannot fault.
        Case = function("case", &[any("branches").repeated()], Gives::Stated(case_fits), logic::case)
            .sees_nulls()
            .values(Branches)
            .syntax("case when c then x ... else y end")
            .manual(
                Logic,
                "The value after the first true condition. Also `case x when a then ...`.",
                &[("case when 1 > 2 then 'a' else 'b' end", "b")],
            ),
        Eq = function("eq", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_eq))
            .mirrored(Prim::Eq)
            .opposite(Prim::Ne)
            .syntax("a = b")
            .manual(Logic, "Equal.", &[("1 = 1.0", "true")]),
        Ne = function("ne", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_ne))
            .mirrored(Prim::Ne)
            .opposite(Prim::Eq)
            .syntax("a != b")
            .manual(Logic, "Not equal.", &[("1 != null", "null")]),
        Lt = function("lt", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_lt))
            .mirrored(Prim::Gt)
            .opposite(Prim::Ge)
            .syntax("a < b")
            .manual(Logic, "Less. Texts compare by code point.", &[("'Z' < 'a'", "true")]),
        Le = function("le", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_le))
            .mirrored(Prim::Ge)
            .opposite(Prim::Gt)
            .syntax("a <= b")
            .manual(Logic, "Less or equal.", &[("2 <= 2", "true")]),
        Gt = function("gt", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_gt))
            .mirrored(Prim::Lt)
            .opposite(Prim::Le)
            .syntax("a > b")
            .manual(Logic, "Greater.", &[("date '2024-03-01' > '2024-02-29'", "true")]),
        Ge = function("ge", COMPARED, BOOL, |call| logic::compare(call, Ordering::is_ge))
            .mirrored(Prim::Le)
            .opposite(Prim::Lt)
            .syntax("a >= b")
            .manual(Logic, "Greater or equal.", &[("1 >= 2", "false")]),
        In = function("in", &[comparable("x"), comparable("candidate").repeated()], BOOL, logic::is_in)
            .sees_nulls()
            .syntax("x in (a, b, ...)")
            .manual(Logic, "The same as `x = a or x = b or ...`.", &[("2 in (1, 2)", "true")]),
        Least = function("least", &[comparable("x"), comparable("y").repeated()], Gives::First, logic::least)
            .sees_nulls()
            .manual(Logic, "The least value. It skips nulls.", &[("least(3, null, 2)", "2")]),
        Greatest = function("greatest", &[comparable("x"), comparable("y").repeated()], Gives::First, logic::greatest)
            .sees_nulls()
            .manual(Logic, "The greatest value. It skips nulls.", &[("greatest(3, null, 2)", "3")]),
        // To the type of the result. From `Precise` to `Float` it rounds the sum.
        Cast = function("cast", &[any("x as type")], Gives::Stated(cast_fits), |call| cast::cast(
            call.value(0)?,
            call.ty
        ))
        .faults(Faults::FromTextOrFloat)
        .values(LikeFirst)
        .manual(
            Logic,
            "Converts, rounding half away from zero. `decimal` alone keeps a number's places, and takes 9 for a \
                 float or a text column.",
            &[("cast(2.5 as int)", "3"), ("'12'::integer", "12")],
        ),
        TryCast = function("try_cast", &[any("x as type")], Gives::Stated(cast_fits), |call| {
            Ok(cast::cast(call.value(0)?, call.ty).unwrap_or(Value::Null))
        })
        .values(LikeFirst)
        .manual(
            Logic,
            "As `cast`, but null where that would be an error.",
            &[("try_cast('n/a' as int)", "null")]
        ),
    ],
    ordinary = [
        // An argument after the first that is not null cannot fault.
        Coalesce = function("coalesce", &[alike("x"), alike("y").repeated()], Gives::First, logic::coalesce)
            .aliases(&["ifnull"])
            .sees_nulls()
            .sparql("COALESCE({*})")
            .manual(Logic, "The first value that is not null.", &[("coalesce(null, 2, 3)", "2")]),
    ],
);

fn case_fits(args: &[Type], result: Type) -> bool {
    let [branches @ .., otherwise] = args else { return false };
    *otherwise == result && branches.chunks(2).all(|branch| branch == [Type::Bool, result])
}

fn cast_fits(args: &[Type], result: Type) -> bool {
    let [from] = *args else { return false };
    if from == Type::Precise { result == Type::Float } else { result != Type::Precise }
}
