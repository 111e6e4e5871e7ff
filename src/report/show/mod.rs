//! Pictures of a program for people: its forest of trees, and the passes of its plan.

mod forest;
mod passes;
mod render;

pub use forest::Forest;
pub use passes::passes;
