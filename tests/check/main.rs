//! The language: what programs mean, and how wrong ones are refused.

#[path = "../common/cases.rs"]
mod cases;
#[path = "../common/mod.rs"]
mod common;

mod answers;
mod diagnostics;
mod fixes;
mod generated;
mod help_lines;
mod lemmas;
mod limits;
mod names;
mod paper;
mod support;
