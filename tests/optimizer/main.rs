//! Tests of the optimiser, its explanations and `treeq equiv`.

#[path = "../common/mod.rs"]
mod common;

mod equiv;
mod explain;
mod extraction;
mod laws;
mod mutations;
mod runner;
mod support;
mod tpch;
