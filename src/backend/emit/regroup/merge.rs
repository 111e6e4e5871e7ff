//! Joins scans of a table two at a time, while one wider grouping costs less than both.

use std::collections::BTreeSet;

use super::{Grouping, Regrouper};
use crate::backend::emit::sql::Dialect;
use crate::base::value::Type;
use crate::term::{Op, TermId};

// In tenths of a microsecond, as measured on PostgreSQL. For each row:
const READ: f64 = 2.5;
const JOIN: f64 = 2.0;
const KEY_PART: f64 = 0.5;
const ACCUMULATE: f64 = 1.2;
/// Reaching an accumulator costs one more for each this many groups, up to a limit, as they leave the cache.
const CACHED_GROUPS: f64 = 20_000.0;
const UNCACHED: f64 = 3.5;
// For each group:
const KEEP: f64 = 15.0;
pub(super) const READ_BACK: f64 = 10.0;
/// PostgreSQL groups in parallel only if it expects at least this many rows for each group.
const PARALLEL_ROWS_PER_GROUP: f64 = 6.0;
const SERIAL_SLOWDOWN: f64 = 2.0;
/// Every two scans are compared, so a file with more than this many is merged in batches.
const MOST_COMPARED: usize = 64;

/// One `GROUP BY` over a table, and the groupings that come from it.
#[derive(Clone)]
pub(super) struct Scan {
    pub conditions: BTreeSet<TermId>,
    pub key: TermId,
    pub groupings: Vec<Grouping>,
}

impl Scan {
    /// The groupings have the same rows and key.
    pub fn of(groupings: Vec<Grouping>) -> Scan {
        Scan { conditions: groupings[0].conditions.clone(), key: groupings[0].key, groupings }
    }

    fn table(&self) -> TermId {
        self.groupings[0].table
    }
}

impl Regrouper<'_> {
    /// The merged scans, each with its cost.
    pub(super) fn merge(&mut self, mut scans: Vec<Scan>) -> Vec<(Scan, f64)> {
        scans.sort_by_key(Scan::table);
        let mut live: Vec<Option<(Scan, f64)>> = Vec::new();
        let mut gains: Vec<_> = Vec::new();
        let mut waiting = scans.into_iter();
        loop {
            let arrival = if live.iter().flatten().count() < MOST_COMPARED { waiting.next() } else { None };
            let best = |gains: &[(f64, usize, usize)]| gains.iter().copied().max_by(|a, b| a.0.total_cmp(&b.0));
            let scan = match (arrival, best(&gains)) {
                (Some(scan), _) => scan,
                (None, Some((_, first, second))) => {
                    gains.retain(|(_, a, b)| ![first, second].iter().any(|gone| gone == a || gone == b));
                    let [a, b] = [first, second].map(|index| live[index].take().expect("its gains went with it").0);
                    self.union(&a, &b)
                }
                (None, None) => break,
            };
            let cost = self.cost(&scan);
            for (index, entry) in live.iter().enumerate() {
                let Some((other, other_cost)) = entry.as_ref().filter(|(other, _)| other.table() == scan.table())
                else {
                    continue;
                };
                let both = self.union(other, &scan);
                let gain = cost + other_cost - self.cost(&both);
                gains.extend((gain > 0.0).then_some((gain, index, live.len())));
            }
            live.push(Some((scan, cost)));
        }
        let rest: Vec<Scan> = waiting.collect();
        let rest = if rest.is_empty() { Vec::new() } else { self.merge(rest) };
        live.into_iter().flatten().chain(rest).collect()
    }

    /// A condition that only one of them has becomes a part of the key.
    fn union(&mut self, a: &Scan, b: &Scan) -> Scan {
        let functions = &mut self.functions;
        let mut parts = &(&functions.key_parts(a.key) | &functions.key_parts(b.key)) | &(&a.conditions ^ &b.conditions);
        for part in parts.clone().into_iter().rev() {
            parts.remove(&part);
            let others = functions.terms.pair(Vec::from_iter(parts.iter().copied()));
            if functions.express(part, others).is_none() {
                parts.insert(part);
            }
        }
        let known = [a.key, b.key].into_iter().find(|key| functions.key_parts(*key) == parts);
        Scan {
            conditions: &a.conditions & &b.conditions,
            key: known.unwrap_or_else(|| functions.terms.pair(Vec::from_iter(parts))),
            groupings: [&a.groupings[..], &b.groupings].concat(),
        }
    }

    fn cost(&mut self, scan: &Scan) -> f64 {
        let set = self.functions.filtered(scan.table(), scan.conditions.iter().copied());
        let parts = self.functions.key_parts(scan.key);
        let columns: Vec<TermId> = parts.iter().map(|part| self.column_behind(*part)).collect();
        let columns = self.functions.terms.pair(columns);
        let terms = &self.functions.terms;
        let sizes = &mut self.sizes;
        let [all, rows] = [scan.table(), set].map(|set| sizes.rows(terms, set));
        let [groups, expected] = [scan.key, columns].map(|key| sizes.image_rows(terms, set, key));

        let aggregates = scan.groupings.iter().filter_map(|grouping| grouping.aggregate);
        let aggregates: BTreeSet<_> = aggregates.collect();
        let computed = aggregates.iter().map(|(.., measure)| *measure).chain([set, scan.key]).collect();
        let join = |term: TermId| match terms.view(term) {
            (Op::Then, &[link, _]) => Some(link),
            _ => None,
        };
        let joins: BTreeSet<TermId> = self.functions.parts(computed, &[]).into_iter().filter_map(join).collect();
        let readers: BTreeSet<_> = scan.groupings.iter().map(|each| (&each.conditions, each.key)).collect();

        // PostgreSQL allocates each accumulator by itself. Other engines keep a group's side by side.
        let places = if self.dialect == Dialect::Postgres { aggregates.len().max(1) as f64 } else { 1.0 };
        let accumulators = ACCUMULATE * aggregates.len() as f64 + places * (groups / CACHED_GROUPS).min(UNCACHED);
        let each_row = JOIN * joins.len() as f64 + KEY_PART * parts.len() as f64 + accumulators;
        let is_serial = self.dialect == Dialect::Postgres && expected * PARALLEL_ROWS_PER_GROUP > rows;
        (READ * all + each_row * rows) * if is_serial { SERIAL_SLOWDOWN } else { 1.0 }
            + (KEEP + READ_BACK * (readers.len() - 1) as f64) * groups
    }

    /// What PostgreSQL sizes a key by. It expects as many years as there are dates.
    fn column_behind(&self, part: TermId) -> TermId {
        match self.functions.terms.view(part) {
            (Op::Call(_, ty), &[first, ..]) if *ty != Type::Bool => self.column_behind(first),
            _ => part,
        }
    }
}
