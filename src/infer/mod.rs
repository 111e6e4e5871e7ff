//! Writes tree declarations for tables that have none: their keys and the links between them.
//!
//! Every row and column is kept, and every key holds on every row. What might be chance is only offered, as a comment.

mod cache;
mod composite;
mod declared;
mod design;
mod evidence;
mod guesses;
mod hierarchy;
mod keys;
mod likeness;
mod links;
mod load;
mod naming;
mod opening;
mod pairs;
mod print;
mod profile;
mod tables;
mod text;
mod words;

use std::path::Path;

use serde::{Deserialize, Serialize};

use self::design::{Design, Schema};
pub use self::guesses::{GuessedLink, used};
use self::load::LoadedTable;
use crate::base::diagnostic::Files;
use crate::frontend::format::format;
use crate::source::{SourceError, Sources, discover};

/// Levels are sought only in tables of at most this many cells, since all of them must be held in memory.
const MOST_CELLS_FOR_LEVELS: usize = 10_000_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Inferred {
    /// A program that runs as it is.
    pub text: String,
    /// Why some of the tables that were found are not in it.
    pub left_out: Vec<String>,
    pub guessed: Vec<GuessedLink>,
}

/// `targets` name files, globs, folders and databases. Relative paths are written as seen from `folder`.
pub fn infer(targets: &[String], options: &[(String, String)], folder: &Path) -> Result<Inferred, SourceError> {
    let sources = Sources::default();
    let (tables, left_out) = tables::load(&discover(targets, options, &sources)?, &sources)?;
    let mut schema = design(&tables)?;
    for (index, table) in tables.iter().enumerate() {
        // A column that cannot be read is reported when a query uses it.
        if table.rows * table.columns.len() <= MOST_CELLS_FOR_LEVELS
            && let Ok(whole) = table.whole()
        {
            let nesting = hierarchy::find(&whole, &mut schema.designs[index]);
            pairs::find(&whole, &nesting, &mut schema.designs[index]);
        }
    }
    Ok(written(&schema, left_out, folder))
}

/// The same trees as [`infer`] gives, from the user's cache while the files stay the same. If not, it calls `announce`.
pub fn cached(
    target: &str,
    options: &[(String, String)],
    sources: &Sources,
    announce: impl FnOnce(),
) -> Result<Inferred, SourceError> {
    let found = discover(&[target.to_string()], options, sources)?;
    let slot = cache::Slot::new(target, &found, sources);
    if let Some(inferred) = slot.as_ref().and_then(cache::Slot::read) {
        return Ok(inferred);
    }
    announce();
    let (tables, left_out) = tables::load(&found, sources)?;
    let inferred = written(&design(&tables)?, left_out, Path::new(""));
    if let Some(slot) = slot {
        slot.write(inferred.clone());
    }
    Ok(inferred)
}

fn design(tables: &[LoadedTable]) -> Result<Schema<'_>, SourceError> {
    let mut schema = Schema { tables, designs: tables.iter().map(|_| Design::default()).collect() };
    keys::choose(&mut schema)?;
    declared::adopt(&mut schema);
    keys::link_one_to_one(&mut schema);
    links::find(&mut schema);
    composite::find(&mut schema)?;
    composite::number_rows_keyed_by_roles(&mut schema);
    Ok(schema)
}

fn written(schema: &Schema, left_out: Vec<String>, folder: &Path) -> Inferred {
    let inferred = print::program(schema, left_out, folder);
    Inferred { text: format(&inferred.text, Files::default().add("", "")).unwrap_or(inferred.text), ..inferred }
}

/// `1 row`, `1,500 rows`.
fn count(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

fn grouped(number: usize) -> String {
    let digits = number.to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}
