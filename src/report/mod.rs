//! What people read: answers as tables, files or a page, pictures of trees, and explanations of plans.

pub mod explain;
pub mod output;
pub(crate) mod show;
pub mod verdict;
