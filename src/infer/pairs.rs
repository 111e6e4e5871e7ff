//! Finds the columns that two others determine together, as a product and a date may a price.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use rayon::prelude::*;

use super::count;
use super::design::{Design, Level};
use super::hierarchy::{CHANCE, FunctionalDependency, Nesting, dependency, is_level, names_things};
use super::load::LoadedTable;
use super::profile::ColumnProfile;
use crate::base::value::Type;

/// Only this many columns are tried as factors, links first.
const MOST_FACTORS: usize = 12;
/// A pair that has repeated fewer times than this in so many rows is all but a key, and is given up.
const LEAST_REPEATS: (usize, usize) = (50, 500_000);

/// What a pair of columns was found to determine.
struct Finding {
    factors: [usize; 2],
    columns: Vec<usize>,
    /// How many different pairs of values there are.
    distinct: usize,
}

pub fn find(table: &LoadedTable, nesting: &[Nesting], design: &mut Design) {
    let mut placed: Vec<usize> = Vec::new();
    for Finding { factors, mut columns, distinct } in findings(table, &factors(table, nesting, design), nesting, design)
    {
        columns.retain(|column| !placed.contains(column));
        let owner = |column: usize| design.target(column).map(|target| target.table);
        // Two links to one table are roles, which cannot be the factors of a root.
        let are_roles = owner(factors[0]).is_some() && owner(factors[0]) == owner(factors[1]);
        if !columns.is_empty() && is_level(distinct, table.rows) && !are_roles {
            placed.extend(&columns);
            let evidence = format!("{} in {}", count(distinct, "pair"), count(table.rows, "row"));
            design.levels.push(Level { key: factors.to_vec(), columns, evidence });
        }
    }
}

/// The factors of a root cannot be null.
fn factors(table: &LoadedTable, nesting: &[Nesting], design: &Design) -> Vec<usize> {
    let is_factor = |column: &usize| {
        let profile = &table.columns[*column];
        let is_label = names_things(profile) || profile.ty == Type::Date || profile.is_period();
        let fits = design.target(*column).is_some() || !nesting[*column].is_copy && is_label;
        fits && profile.nulls() == 0 && profile.distinct() > 1 && is_level(profile.distinct(), table.rows)
    };
    let mut factors: Vec<usize> = (0..table.columns.len()).filter(is_factor).collect();
    factors.sort_by_key(|column| {
        let is_parent = nesting.iter().any(|other| other.under == Some(*column));
        (design.target(*column).is_none(), !is_parent, table.columns[*column].ty == Type::Text)
    });
    factors.truncate(MOST_FACTORS);
    factors.sort_unstable();
    factors
}

/// The coarsest pairs come first.
fn findings(table: &LoadedTable, factors: &[usize], nesting: &[Nesting], design: &Design) -> Vec<Finding> {
    let columns = &table.columns;
    let varies = |column: &usize| columns[*column].distinct() > 1 && !columns[*column].is_unique();
    let varying: Vec<usize> = (0..columns.len()).filter(varies).collect();
    let is_loose = |column: &&usize| {
        let Nesting { under, is_copy } = nesting[**column];
        under.is_none() && !is_copy && design.target(**column).is_none() && !design.key.contains(column)
    };
    // What one column determines, or nearly does, is not credited to a pair.
    let undetermined = |factor: &usize| -> Vec<usize> {
        let fails = |column: &&usize| dependency(&columns[*factor], &columns[**column]) == FunctionalDependency::Fails;
        varying.iter().filter(is_loose).filter(fails).copied().collect()
    };
    let open: Vec<Vec<usize>> = factors.par_iter().map(undetermined).collect();
    let pairs: Vec<(usize, usize)> = (0..factors.len()).flat_map(|b| (0..b).map(move |a| (a, b))).collect();
    let examined = pairs.par_iter().filter_map(|(a, b)| {
        let candidates: Vec<usize> = open[*a].iter().copied().filter(|column| open[*b].contains(column)).collect();
        let chance = CHANCE / (pairs.len() * candidates.len()) as f64;
        examine(table, [factors[*a], factors[*b]], candidates, &varying, chance)
    });
    let mut found: Vec<Finding> = examined.collect();
    found.sort_by_key(|finding| finding.distinct);
    found
}

/// Most pairs end within a few repeats, when the last candidate fails.
fn examine(
    table: &LoadedTable,
    factors: [usize; 2],
    mut columns: Vec<usize>,
    varying: &[usize],
    chance: f64,
) -> Option<Finding> {
    let a = &table.columns[factors[0]];
    let b = &table.columns[factors[1]];
    let mut firsts = HashMap::default();
    let mut trials = 0;
    for row in 0..table.rows {
        if columns.is_empty() || row == LEAST_REPEATS.1 && row - firsts.len() < LEAST_REPEATS.0 {
            return None;
        }
        match firsts.entry((a.codes[row], b.codes[row])) {
            Entry::Vacant(entry) => {
                entry.insert(row as u32);
            }
            Entry::Occupied(first) => {
                let agrees = |column: &usize| {
                    let codes = &table.columns[*column].codes;
                    codes[row] == codes[*first.get() as usize]
                };
                columns.retain(agrees);
                // A row that was only entered twice could not have broken anything.
                trials += usize::from(!varying.iter().all(agrees));
            }
        }
    }
    // A column that mostly follows one factor would agree without the other, so chance is judged within each.
    columns.retain(|column| {
        let agreement = |factor| agreement_within(factor, &table.columns[*column]);
        trials > 0 && agreement(a).max(agreement(b)).powf(trials as f64) < chance
    });
    (!columns.is_empty()).then_some(Finding { factors, columns, distinct: firsts.len() })
}

/// The chance that two rows agree on `column` if they agree on `factor`.
fn agreement_within(factor: &ColumnProfile, column: &ColumnProfile) -> f64 {
    let mut counts: HashMap<_, u32> = HashMap::default();
    for codes in factor.codes.iter().zip(&column.codes) {
        *counts.entry(codes).or_default() += 1;
    }
    let pairs = |count: &u32| f64::from(*count) * (f64::from(*count) - 1.0);
    counts.values().map(pairs).sum::<f64>() / factor.counts.iter().map(pairs).sum::<f64>()
}
