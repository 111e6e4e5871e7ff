//! A compiler and engine for a join-free analytic language.

pub mod check;
pub mod column;
pub mod diagnostic;
pub mod estimate;
pub mod exec;
pub mod explain;
pub mod infer;
pub mod optimize;
pub mod output;
pub mod plan;
pub mod reference;
pub mod saved;
pub mod scalar;
pub mod source;
pub mod syntax;
pub mod term;
pub mod value;
