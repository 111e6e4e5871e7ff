//! Finds the levels inside a wide table: for each column, the coarsest other that determines it.
//! The dependencies that are left out follow from those.

use rayon::prelude::*;

use super::count;
use super::design::{Design, Level};
use super::load::LoadedTable;
use super::profile::ColumnProfile;
use crate::base::value::Type;

/// A dependency is declared when independent columns would show it less often than this.
pub const CHANCE: f64 = 0.002;
const MOST_DOUBTS: usize = 6;
/// Each level lies within the later ones.
const LADDERS: [&[&str]; 4] = [
    &[
        "store",
        "shop",
        "branch",
        "zip",
        "city",
        "town",
        "county",
        "state",
        "province",
        "country",
        "nation",
        "continent",
    ],
    &["store", "shop", "branch", "city", "state", "district", "territory", "region"],
    &["sku", "product", "item", "subcategory", "category", "department"],
    &["employee", "team", "department", "division"],
];

#[derive(Clone, Copy, PartialEq)]
pub enum FunctionalDependency {
    Holds,
    /// How many rows break it, and the index of the first.
    Nearly(usize, usize),
    Fails,
}

/// A row with `to` and no `from` breaks a dependency, as it would a nested block.
pub fn dependency(from: &ColumnProfile, to: &ColumnProfile) -> FunctionalDependency {
    let rows = from.codes.len();
    let allowed = if rows < 20 { 0 } else { (rows / 100).clamp(2, 1000) };
    if to.distinct() > from.distinct() + allowed {
        return FunctionalDependency::Fails;
    }
    // A majority vote in each group. Every cancelled vote is a pair of rows of which one must be wrong.
    let mut votes = vec![(0, 0_u32); from.counts.len()];
    let mut cancelled = 0;
    votes[0].1 = u32::MAX - rows as u32;
    for (group, value) in from.codes.iter().zip(&to.codes) {
        match &mut votes[*group as usize] {
            (leader, lead) if *leader == *value => *lead += 1,
            vote @ (_, 0) => *vote = (*value, 1),
            _ if cancelled == allowed => return FunctionalDependency::Fails,
            (_, lead) => {
                *lead -= 1;
                cancelled += 1;
            }
        }
    }
    if cancelled == 0 {
        return FunctionalDependency::Holds;
    }
    let mut breakers = (0..rows).filter(|row| votes[from.codes[*row] as usize].0 != to.codes[*row]);
    match (breakers.next(), breakers.count() + 1) {
        (Some(first), broken) if broken <= allowed => FunctionalDependency::Nearly(broken, first),
        _ => FunctionalDependency::Fails,
    }
}

struct Dependencies<'a> {
    table: &'a LoadedTable,
    /// For each column that was tried as a determinant, its dependency to every column.
    tested: Vec<Option<Vec<FunctionalDependency>>>,
}

impl Dependencies<'_> {
    fn get(&self, from: usize, to: usize) -> FunctionalDependency {
        self.tested[from].as_ref().map_or(FunctionalDependency::Fails, |row| row[to])
    }

    fn holds(&self, from: usize, to: usize) -> bool {
        self.get(from, to) == FunctionalDependency::Holds
    }

    fn distinct(&self, column: usize) -> usize {
        self.table.columns[column].distinct()
    }

    /// How many times two things shared `from`, and so could have differed on what it determines. Rows that
    /// repeat one product are one thing, so the things are the values of the next finer column if there is one.
    fn trials(&self, from: usize) -> usize {
        let finer = (0..self.tested.len())
            .filter(|finer| self.holds(*finer, from) && self.distinct(*finer) > self.distinct(from));
        finer.map(|finer| self.distinct(finer)).fold(self.present(from), usize::min) - self.distinct(from)
    }

    fn present(&self, column: usize) -> usize {
        self.table.rows - self.table.columns[column].nulls()
    }

    /// The chance that two rows that have `from` agree on `to`.
    fn agreement(&self, from: usize, to: usize) -> f64 {
        let present = self.present(from) as f64;
        let to = &self.table.columns[to];
        let nulls = to.nulls().saturating_sub(self.table.columns[from].nulls()) as f64;
        to.counts[1..].iter().map(|count| f64::from(*count)).chain([nulls]).map(|count| (count / present).powi(2)).sum()
    }

    fn is_convincing(&self, from: usize, to: usize) -> bool {
        let names = [from, to].map(|column| &self.table.columns[column].name);
        let trials = self.trials(from);
        let rung =
            |ladder: &[&str], side: usize| ladder.iter().position(|level| names[side].stem.concat().ends_with(level));
        let climbs =
            LADDERS.iter().any(|ladder| rung(ladder, 0).zip(rung(ladder, 1)).is_some_and(|(from, to)| from < to));
        let stem = names[0].stem.concat();
        let other = names[1].words.concat();
        let names_agree =
            climbs || !stem.is_empty() && other.starts_with(&stem) || stem.strip_prefix("sub") == Some(&other);
        // Columns that match one to one describe the same things, so each repeated row is a trial.
        let trials = if self.distinct(from) == self.distinct(to) && names_agree {
            self.present(from) - self.distinct(from)
        } else {
            trials
        };
        is_level(self.distinct(from), self.present(from))
            && (names_agree && trials > 0 || self.agreement(from, to).powf(trials as f64) < CHANCE)
    }
}

/// What hardly ever repeats is not a level, and the next row may well break it.
pub fn is_level(distinct: usize, rows: usize) -> bool {
    5 * distinct <= 4 * rows
}

pub fn names_things(column: &ColumnProfile) -> bool {
    column.ty == Type::Text || column.ty == Type::Int && (column.name.says_id() || is_entity(&column.name.words))
}

fn is_entity(words: &[String]) -> bool {
    let known =
        LADDERS.iter().flat_map(|ladder| ladder.iter()).chain(&["order", "invoice", "customer", "account", "user"]);
    matches!(words, [word] if known.into_iter().any(|known| known == word))
}

/// What is known of one column's place among the levels.
#[derive(Clone, Copy, Default)]
pub struct Nesting {
    /// The column that determines it.
    pub under: Option<usize>,
    /// Whether a link determines it, so that it belongs to the table that the link leads to.
    pub is_copy: bool,
}

pub fn find(table: &LoadedTable, design: &mut Design) -> Vec<Nesting> {
    let columns = &table.columns;
    let all = 0..table.columns.len();
    let is_link = |column: usize| design.target(column).is_some();
    let has_links = all.clone().any(is_link);
    let tried = |column: usize| {
        let profile = &columns[column];
        (names_things(profile) || is_link(column) || profile.ty == Type::Date && !has_links)
            && profile.distinct() > 1
            && !profile.is_unique()
    };
    let test = |from: usize, to: &ColumnProfile| match to.is_examined {
        true => dependency(&columns[from], to),
        false => FunctionalDependency::Fails,
    };
    let row = |from: usize| columns.iter().map(|to| test(from, to)).collect();
    let found = Dependencies {
        table,
        tested: all.clone().into_par_iter().map(|from| tried(from).then(|| row(from))).collect(),
    };

    // What a link determines belongs to the table that it leads to. Here it is a copy, and stays as it is.
    let is_copy = |column: usize| all.clone().any(|link| link != column && is_link(link) && found.holds(link, column));
    let copies: Vec<bool> = all.clone().map(is_copy).collect();
    let is_free = |column: usize| !design.key.contains(&column) && !copies[column] && columns[column].distinct() > 1;
    // Of columns that match one to one, an identifier stands for the others.
    let rank = |column: usize| (!columns[column].name.says_id(), columns[column].name.words.len(), column);
    let leads = |from: &usize| {
        !all.clone().any(|other| found.holds(other, *from) && found.holds(*from, other) && rank(other) < rank(*from))
    };
    let mut parents: Vec<usize> =
        all.clone().filter(|column| tried(*column) && !is_link(*column) && is_free(*column)).filter(leads).collect();
    parents.sort_by_key(|column| found.distinct(*column));

    let mut placed = Vec::new();
    let mut near = Vec::new();
    let mut chance = Vec::new();
    for to in all.clone().filter(|to| is_free(*to) && !is_link(*to)) {
        let mut candidates = parents.iter().copied().filter(|from| *from != to);
        let parent = candidates.clone().find(|from| found.holds(*from, to) && found.is_convincing(*from, to));
        if let Some(parent) = parent {
            placed.push((to, parent));
        }
        let name = |column: usize| &columns[column].name.written;
        let disagreements =
            |from: usize| (found.present(from) - found.distinct(from)) as f64 * (1.0 - found.agreement(from, to));
        let doubt =
            candidates.by_ref().take_while(|from| Some(*from) != parent).find_map(|from| match found.get(from, to) {
                FunctionalDependency::Nearly(broken, first)
                    if disagreements(from) >= 8.0 * broken as f64 && found.is_convincing(from, to) =>
                {
                    Some((from, Some((broken, first))))
                }
                FunctionalDependency::Holds if found.trials(from) > 0 && found.distinct(from) > found.distinct(to) => {
                    Some((from, None))
                }
                _ => None,
            });
        match doubt {
            Some((from, Some((broken, first)))) => near
                .push((format!("{} would determine {} but for {}", name(from), name(to), count(broken, "row")), first)),
            Some((from, None)) => chance.push(format!(
                "{} determines {}, but that could be chance: only {} could have broken it.",
                name(from),
                name(to),
                count(found.trials(from), "repeat")
            )),
            None => {}
        }
    }
    let near =
        near.into_iter().map(|(claim, first)| format!("{claim}; see {}.", table.source.locate(first as u64 + 1)));
    design.remarks.extend(near.chain(chance).take(MOST_DOUBTS));
    let mut nesting: Vec<Nesting> = copies.into_iter().map(|is_copy| Nesting { under: None, is_copy }).collect();
    for (column, parent) in placed {
        nesting[column].under = Some(parent);
    }
    // A root may not be null.
    for parent in all.clone().filter(|parent| columns[*parent].nulls() == 0) {
        let determined: Vec<usize> = all.clone().filter(|column| nesting[*column].under == Some(parent)).collect();
        if !determined.is_empty() {
            let evidence = format!("{} in {}", count(columns[parent].distinct(), "value"), count(table.rows, "row"));
            design.levels.push(Level { key: vec![parent], columns: determined, evidence });
        }
    }
    nesting
}
