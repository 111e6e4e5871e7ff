//! The error for a call of a function that does not exist. It offers another only if that gives the same answer.

use super::functions::{NO_CLOCK, signatures};
use crate::base::diagnostic::{Code, Diagnostic, closest};
use crate::frontend::check::select::window::WINDOW_FUNCTIONS;
use crate::frontend::syntax::TREE_FUNCTIONS;
use crate::frontend::syntax::ast::Call;
use crate::term::Signature;

/// Functions of other systems that look like a misspelling of one of ours, but mean something else.
const LOOKALIKES: [&str; 1] = ["sin"];

pub fn unknown_function(call: &Call) -> Diagnostic {
    let name = &*call.name.text;
    let span = call.name.span;
    if TREE_FUNCTIONS.contains(&name) {
        let error = Diagnostic::error(Code::Misplaced, format!("`{name}` makes a tree, not a value"));
        return error.at(span, "a tree belongs after `from`, `in`, `of` or `view NAME =`");
    }
    if matches!(name, "rollup" | "cube") {
        return Diagnostic::error(Code::Misplaced, format!("`{name}` is not a value"))
            .at(span, "it belongs after `group by`");
    }
    let error =
        Diagnostic::error(Code::UnknownName, format!("there is no function `{name}`")).at(span, "unknown function");
    let meant = match (name.to_lowercase().as_str(), call.arguments.len()) {
        ("now" | "getdate" | "current_timestamp", _) => return error.help(NO_CLOCK),
        ("to_char" | "date_format", _) => return error.help("write `strftime(d, '%Y-%m')`"),
        ("first" | "last", _) => {
            return error.help("rows have no order of their own: write `arg_min(VALUE, KEY)` or `arg_max(VALUE, KEY)`");
        }
        ("len" | "char_length" | "character_length", _) => Some("length"),
        ("nvl" | "isnull", 2) => Some("coalesce"),
        ("isnull", 1) => Some("x is null"),
        ("today" | "curdate", 0) => Some("current_date"),
        ("max_by" | "argmax", 2) => Some("arg_max"),
        ("min_by" | "argmin", 2) => Some("arg_min"),
        ("group_concat" | "listagg", _) => Some("string_agg"),
        ("mean" | "average", _) => Some("avg"),
        ("var", _) => Some("variance"),
        ("stdev", _) => Some("stddev"),
        ("stdevp", _) => Some("stddev_pop"),
        ("varp", _) => Some("var_pop"),
        ("iif" | "iff", 3) => Some("if"),
        ("lcase", _) => Some("lower"),
        ("ucase", _) => Some("upper"),
        ("regexp_like", _) => Some("regexp_matches"),
        ("safe_cast", _) => Some("try_cast"),
        ("date" | "timestamp" | "int" | "float" | "text", 1) => Some("cast(x as type)"),
        ("percentile" | "percentile_cont", _) => Some("quantile"),
        ("percentile_disc", _) => Some("quantile_disc"),
        (name, _) if LOOKALIKES.contains(&name) => None,
        (_, count) => {
            let fitting = signatures().filter(|signature| signature.arity().contains(&count));
            closest(name, fitting.flat_map(Signature::call_names).chain(WINDOW_FUNCTIONS))
        }
    };
    match meant {
        Some(meant) => error.help(format!("did you mean `{meant}`?")),
        None => error,
    }
}
