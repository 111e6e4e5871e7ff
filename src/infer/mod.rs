//! Writes tree declarations for tables that have none: keys, links, and the hierarchies inside wide tables.
//!
//! What it declares holds on every row. What might be chance, or what a few rows break, it only mentions.

mod cache;
mod guesses;
mod hierarchy;
mod keys;
mod links;
mod load;
mod naming;
mod opening;
mod pairs;
mod print;
mod words;

use std::collections::HashSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use self::guesses::{GuessedLink, used};
use self::load::LoadedTable;
use crate::base::diagnostic::Files;
use crate::frontend::format::format;
use crate::source::{Found, SourceError, Sources, discover};

#[derive(Clone, Serialize, Deserialize)]
pub struct Inferred {
    /// A program that runs as it is.
    pub text: String,
    /// Why some of the tables that were found are not in it.
    pub left_out: Vec<String>,
    pub guessed: Vec<GuessedLink>,
}

/// What was decided about one table. Columns are given by their index in [`LoadedTable::columns`].
#[derive(Default)]
struct Design {
    /// Empty if the row number is the key.
    key: Vec<usize>,
    /// The evidence for the key.
    key_note: String,
    columns: Vec<Placement>,
    pairs: Vec<Pair>,
    /// What was seen and has no declaration of its own.
    remarks: Vec<String>,
}

impl Design {
    fn is_parent(&self, column: usize) -> bool {
        self.columns.iter().any(|other| other.under == Some(column))
    }

    /// The pair whose tree holds a column, in place of the table's own.
    fn pair_of(&self, column: usize) -> Option<usize> {
        self.pairs.iter().position(|pair| pair.columns.contains(&column))
    }
}

/// Two columns, and those that they determine together.
struct Pair {
    factors: [usize; 2],
    columns: Vec<usize>,
    note: String,
}

#[derive(Clone, Default)]
struct Placement {
    link: Option<LinkTarget>,
    /// The column whose block holds this one.
    under: Option<usize>,
    /// Whether a link determines it, so that it belongs to the table that the link leads to.
    is_copy: bool,
    note: Option<String>,
}

/// A column that holds the values of another table's key, or of one of its factors.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct LinkTarget {
    table: usize,
    column: usize,
}

/// `targets` name files, globs, folders and databases. Relative paths are written as seen from `folder`.
pub fn infer(targets: &[String], folder: &Path) -> Result<Inferred, SourceError> {
    let sources = Sources::default();
    let mut found = Vec::new();
    for target in targets {
        found.extend(discover(target, &sources)?);
    }
    declare(&found, &sources, folder)
}

/// Like [`infer`], but it answers from the user's cache while the files stay the same. If not, it calls `announce`.
pub fn cached(target: &str, sources: &Sources, announce: impl FnOnce()) -> Result<Inferred, SourceError> {
    let found = discover(target, sources)?;
    let slot = cache::Slot::new(target, &found, sources);
    if let Some(inferred) = slot.as_ref().and_then(cache::Slot::read) {
        return Ok(inferred);
    }
    announce();
    let inferred = declare(&found, sources, Path::new(""))?;
    if let Some(slot) = slot {
        slot.write(inferred.clone());
    }
    Ok(inferred)
}

fn declare(found: &[Found], sources: &Sources, folder: &Path) -> Result<Inferred, SourceError> {
    let mut tables = Vec::<LoadedTable>::new();
    let mut left_out = Vec::new();
    let mut seen = HashSet::new();
    let mut first_failure = None;
    for found in found {
        if !seen.insert(found.origin.clone()) {
            continue;
        }
        match LoadedTable::load(found, sources) {
            Ok(table) => tables.push(table),
            Err(SourceError::Failed { code, message, help, column }) if found.incidental => {
                left_out.push(format!("`{}` is left out: {message}", found.name));
                first_failure.get_or_insert(SourceError::Failed { code, message, help, column });
            }
            Err(error) => return Err(error),
        }
    }
    if tables.is_empty() {
        return Err(first_failure.unwrap_or_else(|| SourceError::new("there is no table to declare")));
    }
    let blank =
        |table: &LoadedTable| Design { columns: vec![Placement::default(); table.columns.len()], ..Design::default() };
    let mut designs: Vec<Design> = tables.iter().map(blank).collect();
    keys::choose_single(&tables, &mut designs);
    links::find_single(&tables, &mut designs);
    keys::choose_composite(&tables, &mut designs);
    links::find_composite(&tables, &mut designs);
    keys::number_rows_keyed_by_roles(&tables, &mut designs);
    for (table, design) in tables.iter().zip(&mut designs) {
        hierarchy::nest(table, design);
    }
    pairs::find(&tables, &mut designs);
    let names = naming::name(&tables, &designs);
    let text = print::program(&tables, &designs, &names, &left_out, folder);
    let mut guessed = Vec::new();
    for ((table, design), own) in tables.iter().zip(&designs).zip(&names) {
        for (column, placement) in table.columns.iter().zip(&design.columns) {
            if let Some(link) = placement.link.filter(|_| table.constraints.links.is_empty()) {
                let columns = vec![column.name.written.clone()];
                guessed.push(GuessedLink { tree: own.tree.clone(), columns, target: names[link.table].tree.clone() });
            }
        }
    }
    Ok(Inferred { text: format(&text, Files::default().add("", "")).unwrap_or(text), left_out, guessed })
}

/// `1 row`, `1,500 rows`.
fn count(count: usize, noun: &str) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} {noun}{}", groups.join(","), if count == 1 { "" } else { "s" })
}
