//! Stores, through the command line: whatever a store answers, the sources must answer too.

mod answers;
mod atomic;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod kept;
mod staleness;
mod support;
mod updates;
