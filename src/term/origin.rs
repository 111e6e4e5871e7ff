//! Where a tree's rows come from, as its declaration says.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// A source as written: `"a.csv"`, `csv("a.txt", delimiter = ";")`, `sqlite("a.db", "t")`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Origin {
    /// The name before the brackets. Without one, the path's extension decides.
    pub reader: Option<String>,
    pub arguments: Vec<Argument>,
    pub options: BTreeMap<String, Argument>,
    /// The declaring file's folder. Paths are relative to it unless `--data` is given.
    pub folder: PathBuf,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Argument {
    Text(String),
    Number(u64),
    /// `env("NAME")`. It is read when the source is opened, so its value never reaches a plan.
    Env(String),
}
