//! How well a column's name says that it holds the keys of a table.

use super::words::{ColumnName, singular};

/// Words that people use for one kind of thing.
const SYNONYMS: [&[&str]; 7] = [
    &["user", "author", "owner", "creator", "assignee"],
    &["teacher", "instructor", "professor", "tutor"],
    &["customer", "user", "client", "buyer", "member", "purchaser"],
    &["employee", "staff", "salesperson", "rep", "worker", "cashier", "manager"],
    &["product", "item", "article", "sku"],
    &["supplier", "vendor", "seller"],
    &["store", "shop", "branch", "outlet"],
];
/// Many things have one of these, each of its own kind.
const GENERIC: [&str; 11] =
    ["type", "status", "category", "group", "class", "kind", "level", "state", "source", "method", "mode"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    None,
    /// `user_id`, for customers.
    Synonym,
    /// `cust_id`.
    Short,
    /// `billing_customer_id`.
    Role,
    Same,
}

impl ColumnName {
    /// How well this names one `thing`, which is in the singular.
    pub fn likeness(&self, thing: &[String]) -> Likeness {
        // A column called `customers` counts them.
        let stem = if self.says_id() { singular(self.stem.clone()) } else { self.stem.clone() };
        let (Some(last), Some(noun)) = (stem.last(), thing.last()) else { return Likeness::None };
        let (glued, name) = (self.words.concat(), thing.concat());
        let is_short = || {
            let names_its_kind = thing.ends_with(&stem) || stem.len() == 1 && last.len() > 2 && noun.starts_with(last);
            names_its_kind || abbreviates(last, thing)
        };
        if stem.concat() == name || [glued.strip_suffix("id"), glued.strip_prefix("id")].contains(&Some(&name)) {
            Likeness::Same
        } else if (1..stem.len()).any(|start| stem[start..].concat() == name) {
            Likeness::Role
        } else if !self.says_id() {
            Likeness::None
        } else if is_short() {
            Likeness::Short
        } else if SYNONYMS.iter().any(|words| words.contains(&last.as_str()) && words.contains(&name.as_str())) {
            Likeness::Synonym
        } else {
            Likeness::None
        }
    }

    /// How well this names what the column `key` names.
    pub fn likeness_to_key(&self, key: &ColumnName) -> Likeness {
        match &key.stem[..] {
            [] => Likeness::None,
            _ if self.words.concat() == key.words.concat() => Likeness::Same,
            // `payment_type_id` is no `type_id` of tickets.
            [word] if GENERIC.contains(&word.as_str()) && self.stem != key.stem => Likeness::None,
            _ => self.likeness(&singular(key.stem.clone())),
        }
    }
}

/// `addr` starts `address`, `dept` leaves letters of `department` out, and `cdemo` is for `customer demographics`.
fn abbreviates(word: &str, thing: &[String]) -> bool {
    match thing {
        _ if word.chars().count() < 3 => false,
        [only] => only.starts_with(word) || is_skeleton(word, only),
        _ => is_made_of_starts(word, thing),
    }
}

/// Whether a short word has the first and the last letter of a long one, and the others in their order.
fn is_skeleton(word: &str, full: &str) -> bool {
    let mut letters = full.chars();
    word.len() <= 4
        && full.len() >= word.len() + 3
        && word.chars().next() == full.chars().next()
        && word.chars().last() == full.chars().last()
        && word.chars().all(|letter| letters.any(|other| other == letter))
}

fn is_made_of_starts(word: &str, thing: &[String]) -> bool {
    let Some((first, rest)) = thing.split_first() else { return word.is_empty() };
    let mut ends = word.char_indices().map(|(start, letter)| start + letter.len_utf8());
    ends.any(|end| first.starts_with(&word[..end]) && is_made_of_starts(&word[end..], rest))
}
