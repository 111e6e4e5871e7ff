//! The language: what programs mean, and how wrong ones are refused.

#[path = "../common/mod.rs"]
mod common;

mod diagnostics;
mod expressions;
mod generated;
mod lemmas;
mod limits;
mod names;
mod paper;
mod scalars;
mod select;
mod support;
mod trees;
