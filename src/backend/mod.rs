//! Other engines: terms as SQL or SPARQL, running them in a database or on Spark, and exporting to one.

pub mod emit;
pub(crate) mod engine;
pub(crate) mod export;
