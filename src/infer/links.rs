//! Finds the columns that hold another table's keys.

use rayon::prelude::*;

use super::design::{ColumnId, Link, Schema};
use super::evidence::{Guess, described, guess};
use super::keys::descends;
use super::likeness::Likeness;
use super::load::LoadedTable;
use super::profile::ColumnProfile;

pub fn find(schema: &mut Schema) {
    let columns = |(table, loaded): (usize, &LoadedTable)| {
        (0..loaded.columns.len()).map(move |column| ColumnId { table, column })
    };
    let all: Vec<ColumnId> = schema.tables.iter().enumerate().flat_map(columns).collect();
    let guesses: Vec<_> =
        all.par_iter().map(|id| if is_free(schema, *id) { best_guesses(schema, *id) } else { Vec::new() }).collect();
    for (id, guesses) in all.iter().zip(guesses) {
        let is_sure = matches!(guesses[..], [(Guess { sure: true, .. }, _)]);
        for (guess, key) in guesses.into_iter().take(2) {
            let link = link(schema, *id, key, guess);
            let design = &mut schema.designs[id.table];
            if is_sure { design.links.push(link) } else { design.doubts.push(link) }
        }
    }
    for id in all {
        if is_free(schema, id)
            && let Some((guess, key)) = lookup(schema, id)
        {
            let link = link(schema, id, key, guess);
            schema.designs[id.table].doubts.retain(|doubt| doubt.columns != [id.column]);
            schema.designs[id.table].links.push(link);
            let lookups = &mut schema.designs[key.table].lookups;
            if !lookups.contains(&key.column) {
                lookups.push(key.column);
            }
        }
    }
}

fn is_free(schema: &Schema, id: ColumnId) -> bool {
    let design = &schema.designs[id.table];
    design.key != [id.column] && design.target(id.column).is_none() && !design.lookups.contains(&id.column)
}

fn link(schema: &Schema, from: ColumnId, key: ColumnId, guess: Guess) -> Link {
    let values = schema.tables[from.table].columns[from.column].distinct();
    let evidence = described(guess.likeness, values, guess.found, &schema.tables[key.table]);
    Link { columns: vec![from.column], table: key.table, targets: vec![key.column], evidence: Some(evidence) }
}

/// The keys that fit best, the smallest table first. If there are several, none is sure.
fn best_guesses(schema: &Schema, id: ColumnId) -> Vec<(Guess, ColumnId)> {
    let from = &schema.tables[id.table].columns[id.column];
    let mut guesses = Vec::new();
    for (table, (target, design)) in schema.tables.iter().zip(&schema.designs).enumerate() {
        let [key] = design.key[..] else { continue };
        // `order_number` means the column of that name, and not the `id` beside it.
        let has_namesake = table != id.table
            && !from.name.stem.is_empty()
            && target.columns.iter().enumerate().any(|(column, other)| {
                let is_id =
                    other.is_unique() || other.name.says_id() && other.name.likeness(&target.entity) == Likeness::Same;
                column != key && other.name.words == from.name.words && is_id && from.may_lie_in(other)
            });
        if !has_namesake && let Some(guess) = guess(from, &schema.tables[id.table], target, key) {
            guesses.push((guess, ColumnId { table, column: key }));
        }
    }
    let best = guesses.iter().map(|(guess, _)| *guess).max();
    guesses.retain(|(guess, _)| Some(*guess) == best);
    // A table that only adds to another is no rival to it.
    let tables: Vec<usize> = guesses.iter().map(|(_, key)| key.table).collect();
    guesses.retain(|(_, key)| !tables.iter().any(|other| *other != key.table && descends(schema, key.table, *other)));
    // Each part of an application has its own `category`, and starts the names of its tables alike.
    let is_kin = |(_, key): &(Guess, ColumnId)| {
        schema.tables[key.table].entity.first() == schema.tables[id.table].entity.first()
    };
    if guesses.iter().any(is_kin) && best.is_some_and(|best| best.likeness > Likeness::None) {
        guesses.retain(is_kin);
    }
    // Small numbers that fit several tables say nothing.
    if guesses.len() > 1 && from.whole && best.is_some_and(|best| best.likeness == Likeness::None) {
        guesses.clear();
    }
    guesses.sort_by_key(|(_, key)| schema.tables[key.table].rows);
    guesses
}

/// The only column of the same name that tells another table's rows apart, though it is not its key.
fn lookup(schema: &Schema, id: ColumnId) -> Option<(Guess, ColumnId)> {
    let from = &schema.tables[id.table].columns[id.column];
    if !from.name.says_id() || from.is_unique() || determines_its_row(&schema.tables[id.table], id.column) {
        return None;
    }
    let candidate = |(table, target): (usize, &LoadedTable)| {
        let column = target.columns.iter().position(|other| other.name.words == from.name.words)?;
        let (key, design) = (&target.columns[column], &schema.designs[table]);
        let is_own = key.name.likeness(&target.entity) >= Likeness::Short || !key.is_serial();
        let identifies = key.is_unique() || design.key.is_empty() && determines_its_row(target, column);
        let is_candidate = table != id.table && design.key != [column] && design.target(column).is_none();
        let guess =
            (is_candidate && is_own && identifies).then(|| guess(from, &schema.tables[id.table], target, column))??;
        (guess.sure && guess.likeness == Likeness::Same).then_some((guess, ColumnId { table, column }))
    };
    let mut candidates = schema.tables.iter().enumerate().filter_map(candidate);
    candidates.next().filter(|_| candidates.next().is_none())
}

/// Whether the rows that share a value of this column are the same throughout, as when a list has entries twice.
fn determines_its_row(table: &LoadedTable, column: usize) -> bool {
    let key = &table.columns[column];
    let could = |other: &ColumnProfile| other.distinct() <= key.distinct();
    if key.nulls() > 0 || table.columns.len() < 2 || !table.columns.iter().all(could) {
        return false;
    }
    (0..table.columns.len()).filter(|other| *other != column).all(|other| {
        let Ok(mut pairs) = table.combinations(&[column, other]) else { return false };
        let is_filled = pairs.len() == table.rows;
        pairs.dedup();
        is_filled && pairs.len() == key.distinct()
    })
}
