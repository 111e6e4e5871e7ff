//! The tools for daily use, through the command line.

#[path = "../common/mod.rs"]
mod common;
mod fmt;
mod grammar;
mod layers;
mod lsp;
mod page;
mod repl;
mod show;
mod support;
