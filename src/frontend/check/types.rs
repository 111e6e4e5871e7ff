//! Types by their names, and which holds the values of which.

use super::failure::{Outcome, fail, suggest};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{MAX_DIGITS, Type};
use crate::frontend::syntax::ast::TypeName;

const TYPES: [(&str, Type); 7] = [
    ("int", Type::Int),
    ("decimal", Type::Decimal(0)),
    ("float", Type::Float),
    ("text", Type::Text),
    ("bool", Type::Bool),
    ("date", Type::Date),
    ("timestamp", Type::Timestamp),
];

/// SQL's names for the same types. They set no width: a `smallint` holds as much as an `int`.
const SQL_NAMES: [(&[&str], Type); 6] = [
    (&["integer", "bigint", "smallint", "tinyint", "hugeint", "int2", "int4", "int8"], Type::Int),
    (&["numeric"], Type::Decimal(0)),
    (&["double", "real", "float4", "float8"], Type::Float),
    (&["varchar", "char", "string"], Type::Text),
    (&["boolean"], Type::Bool),
    (&["datetime"], Type::Timestamp),
];

/// A type as written. `decimal(10, 2)` has two places, as in SQL; its precision is not enforced.
pub fn type_named(written: &TypeName) -> Outcome<Type> {
    let word = written.name.word();
    let span = written.name.span;
    let sql_names = SQL_NAMES.iter().flat_map(|(names, ty)| names.iter().map(|name| (*name, *ty)));
    let Some((_, ty)) = TYPES.into_iter().chain(sql_names).find(|(name, _)| name.eq_ignore_ascii_case(&word)) else {
        let error = Diagnostic::error(Code::UnknownName, format!("`{}` is not a type", written.name.text))
            .at(span, "unknown type");
        return fail(suggest(error, &word, TYPES.map(|(name, _)| name)));
    };
    // As in DuckDB, the length of a `varchar(20)` cuts nothing off.
    if ty == Type::Text && written.arguments.len() == 1 {
        return Ok(ty);
    }
    let sizes: Option<Vec<u8>> = written.arguments.iter().map(|size| size.text.parse().ok()).collect();
    match (ty, sizes.as_deref()) {
        (_, Some([])) | (Type::Decimal(_), Some([1..=MAX_DIGITS])) => Ok(ty),
        (Type::Decimal(_), Some(&[digits @ 1..=MAX_DIGITS, places])) if places <= digits => Ok(Type::Decimal(places)),
        _ => fail(
            Diagnostic::error(Code::WrongArguments, format!("`{word}` cannot have these sizes"))
                .at(span, format!("only `decimal(DIGITS, PLACES)` takes any, up to {MAX_DIGITS}")),
        ),
    }
}

/// The type that holds the values of both, if there is one.
pub fn widest(a: Type, b: Type) -> Option<Type> {
    match (a, b) {
        _ if a == b => Some(a),
        _ if a.is_exact() && b.is_exact() => Some(Type::Decimal(a.scale().max(b.scale()))),
        _ if a.is_number() && b.is_number() => Some(Type::Float),
        (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date) => Some(Type::Timestamp),
        (Type::Text, _) | (_, Type::Text) => Some(Type::Text),
        _ => None,
    }
}

/// Whether every value of one type is a value of the other.
pub fn widens(from: Type, to: Type) -> bool {
    from == to
        || (from.is_exact() && to.is_exact() && from.scale() <= to.scale())
        || (from, to) == (Type::Date, Type::Timestamp)
}

pub fn is_moment(ty: Type) -> bool {
    matches!(ty, Type::Date | Type::Timestamp)
}

/// Moments and the other types meet only by way of text.
pub fn can_cast(from: Type, to: Type) -> bool {
    from == Type::Text || to == Type::Text || is_moment(from) == is_moment(to)
}
