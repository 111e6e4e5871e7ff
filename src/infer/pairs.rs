//! Finds the columns that two others determine together, as a product and a date may a price. They become the edges
//! of a second tree over the same source, whose root is the product of the two.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use rayon::prelude::*;

use super::hierarchy::{CHANCE, FunctionalDependency, dependency, is_level, names_things};
use super::links::is_role;
use super::load::{ColumnProfile, LoadedTable};
use super::{Design, LinkTarget, Pair, count};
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

pub fn find(tables: &[LoadedTable], designs: &mut [Design]) {
    let node = |designs: &[Design], table: usize, column: usize| {
        let onward = |link: &LinkTarget| designs[link.table].columns[link.column].link;
        std::iter::successors(Some(LinkTarget { table, column }), onward).last()
    };
    let root = |designs: &[Design], table: usize, columns: &[usize]| {
        let mut nodes: Vec<_> = columns.iter().map(|column| node(designs, table, *column)).collect();
        nodes.sort();
        nodes
    };
    // Two trees with one root would claim the same elements, so a root that is taken is left alone.
    let mut roots: Vec<_> = (0..tables.len()).map(|table| root(designs, table, &designs[table].key)).collect();
    for (index, table) in tables.iter().enumerate() {
        for finding in findings(table, &factors(tables, designs, index), &designs[index]) {
            let root = root(designs, index, &finding.factors);
            if !roots.contains(&root) && declare(table, &mut designs[index], finding) {
                roots.push(root);
            }
        }
    }
}

/// The factors of a root can be neither null nor roles.
fn factors(tables: &[LoadedTable], designs: &[Design], index: usize) -> Vec<usize> {
    let table = &tables[index];
    let design = &designs[index];
    let is_factor = |column: &usize| {
        let profile = &table.columns[*column];
        let placement = &design.columns[*column];
        let fits = match placement.link {
            Some(link) => !is_role(tables, designs, index, *column, link),
            None => !placement.is_copy && (names_things(profile) || profile.ty == Type::Date || profile.is_period()),
        };
        fits && profile.nulls() == 0 && profile.distinct() > 1 && is_level(profile.distinct(), table.rows)
    };
    let mut factors: Vec<usize> = (0..table.columns.len()).filter(is_factor).collect();
    factors.sort_by_key(|column| {
        let placement = &design.columns[*column];
        (placement.link.is_none(), !design.is_parent(*column), table.columns[*column].ty == Type::Text)
    });
    factors.truncate(MOST_FACTORS);
    factors.sort_unstable();
    factors
}

/// The coarsest pairs come first.
fn findings(table: &LoadedTable, factors: &[usize], design: &Design) -> Vec<Finding> {
    let columns = &table.columns;
    let varies = |column: &usize| columns[*column].distinct() > 1 && !columns[*column].is_unique();
    let varying: Vec<usize> = (0..columns.len()).filter(varies).collect();
    let is_loose = |column: &&usize| {
        let placement = &design.columns[**column];
        placement.under.is_none() && placement.link.is_none() && !placement.is_copy && !design.key.contains(column)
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

/// Says whether a tree was added.
fn declare(table: &LoadedTable, design: &mut Design, Finding { factors, mut columns, distinct }: Finding) -> bool {
    // A factor must be within reach of the rows without passing through a product.
    let top = |column: &usize| std::iter::successors(Some(*column), |column| design.columns[*column].under).last();
    if factors.iter().filter_map(top).any(|top| design.pair_of(top).is_some()) {
        return false;
    }
    let all_factors = || design.pairs.iter().flat_map(|pair| &pair.factors).chain(&factors);
    columns
        .retain(|column| design.pair_of(*column).is_none() && all_factors().all(|factor| top(factor) != Some(*column)));
    if columns.is_empty() {
        return false;
    }
    let names = table.listed(&factors);
    let evidence = format!("{} in {}", count(distinct, "pair"), count(table.rows, "row"));
    if !is_level(distinct, table.rows) {
        let claim =
            format!("{names} together determine {}, but they seldom repeat: {evidence}.", table.listed(&columns));
        design.remarks.push(claim);
        return false;
    }
    design.pairs.push(Pair { factors, columns, note: format!("{names} together determine these: {evidence}.") });
    true
}
