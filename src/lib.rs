//! A compiler and engine for a join-free analytic language.
//!
//! A [`Job`] is a query file. Running it gives a [`Report`], with an [`Answer`] for each query, or the [`Messages`]
//! that say what is wrong.

pub use driver::{Job, Messages, Options, Report};
pub use output::{Answer, Format};
pub use value::{Type, Value};

pub mod check;
pub mod cli;
pub mod column;
pub mod diagnostic;
pub mod driver;
pub mod estimate;
pub mod exec;
pub mod explain;
pub mod format;
pub mod infer;
pub mod optimize;
pub mod output;
pub mod plan;
pub mod reference;
pub mod saved;
pub mod scalar;
pub mod show;
pub mod source;
pub mod syntax;
pub mod term;
pub mod value;
