//! What every stage works with: values, columns of them, and diagnostics.

pub mod column;
pub mod diagnostic;
pub mod value;
