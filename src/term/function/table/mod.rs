//! The table of scalar functions, with a file for each topic. To add a function, add an entry to the list `ordinary`
//! of its topic, and rewrite the reference with `UPDATE_DOCS=1 cargo test --test functions`.
//!
//! `entry.rs` has the facts that an entry can state, and `spelling.rs` the notation of its templates.

#![allow(non_upper_case_globals, reason = "an entry has the name of its variant")]

mod logic;
mod numbers;
mod text;
mod time;
mod topic;

use super::Function;
use crate::term::Period;
use crate::term::table::table;

/// Asks each topic in turn for its variants, and then declares `Prim` with them all.
macro_rules! gather {
    ($($topic:ident),+) => {
        gather!(([$($topic)+] [] []), [], []);
    };
    (([$next:ident $($rest:ident)*] [$($special:tt)*] [$($ordinary:tt)*]), [$($more_special:tt)*], [$($more:tt)*]) => {
        $next::variants!(gather, ([$($rest)*] [$($special)* $($more_special)*] [$($ordinary)* $($more)*]));
    };
    (([] [$($special:tt)*] [$($ordinary:tt)*]), [$($more_special:tt)*], [$($more:tt)*]) => {
        table!(
            "A scalar operation. Unless its entry says otherwise, the result is null when an argument is.",
            Prim,
            Function,
            special = [$($special)* $($more_special)*],
            ordinary_function = [$($ordinary)* $($more)*],
        );
    };
}

gather!(logic, numbers, text, time);
