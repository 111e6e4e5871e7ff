//! Names for what a statement makes up.

use foldhash::HashSet;

/// Leaves room for a number within PostgreSQL's 63 bytes.
const MAX_BYTES: usize = 48;

/// Gives out short ASCII words that differ by more than letter case, which most engines ignore.
#[derive(Clone, Default)]
pub struct Names {
    taken: HashSet<String>,
}

impl Names {
    pub fn reserve(&mut self, name: &str) {
        self.taken.insert(name.to_lowercase());
    }

    pub fn fresh(&mut self, wish: &str) -> String {
        let words: Vec<&str> =
            wish.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let mut stem = if words.is_empty() { "t".to_string() } else { words.join("_") };
        stem.truncate(MAX_BYTES);
        let mut name = stem.clone();
        let mut number = 1;
        while !self.taken.insert(name.to_lowercase()) {
            number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }
}
