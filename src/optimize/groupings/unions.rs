//! Groupings that no query asks for, but that several could be rolled up from.

use foldhash::HashMap;

use super::ROWS_PER_GROUP;
use super::family::{Family, Signature, bits, covers};
use crate::optimize::arena::Arena;
use crate::optimize::cost::rough_statement_cost;

/// A union is grown to each of these numbers of groups. Accumulators of the larger size still fit in cache.
const UNION_SIZES: [f64; 2] = [2_000.0, 30_000.0];
const MAX_SEEDS: usize = 32;
/// Clustering compares every two groupings, so it takes a large file in batches.
const MOST_CLUSTERED: usize = 64;

impl Family {
    fn union(&self, a: Signature, b: Signature) -> Option<Signature> {
        let loosened = Some(a.conditions ^ b.conditions).filter(|loosened| loosened & self.pinned == 0)?;
        let mut keys = a.keys | b.keys | loosened;
        keys &= !self.determined(keys);
        // One key in place of several is less work, if it makes no more groups.
        for index in bits(bits(keys).fold(0, |all, index| all | self.functions[index].determinants)) {
            let replaced = keys & self.functions[index].determines;
            if replaced.count_ones() > 1 && self.functions[index].distinct <= self.size(replaced) {
                keys = self.replace_by(keys, index);
            }
        }
        Some(Signature { conditions: a.conditions & b.conditions, keys })
    }

    /// Grows each of some groupings by the one that adds least, and keeps it at a few sizes.
    pub fn unions(&self, wanted: &[Signature], rows: f64) -> Vec<Signature> {
        let most = if self.offering.any_size { f64::INFINITY } else { rows / ROWS_PER_GROUP };
        let limits = UNION_SIZES.map(|size| size.min(most));
        let mut seeds: Vec<Signature> =
            wanted.iter().copied().filter(|seed| self.size(seed.keys) <= limits[1]).collect();
        seeds.sort_by_key(|seed| std::cmp::Reverse(seed.keys.count_ones()));
        let mut unions = Vec::new();
        for seed in seeds.iter().step_by(seeds.len().div_ceil(MAX_SEEDS).max(1)) {
            let mut signature = *seed;
            for limit in limits {
                while let Some(grown) = self.grow(signature, &seeds, limit) {
                    if grown.conditions != signature.conditions {
                        unions.push(signature);
                    }
                    signature = grown;
                }
                unions.push(signature);
            }
        }
        unions
    }

    fn grow(&self, signature: Signature, others: &[Signature], limit: f64) -> Option<Signature> {
        let known = self.known(signature.keys);
        let missing = others.iter().filter(|other| !covers(signature.conditions, known, **other));
        let grown = missing.filter_map(|other| self.union(signature, *other));
        // Those with the same filter come first, as giving a filter up means reading more rows.
        let ranked = grown.map(|grown| (grown.conditions != signature.conditions, self.size(grown.keys), grown));
        let fitting = ranked.filter(|(_, size, grown)| *size <= limit && *grown != signature);
        fitting.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., grown)| grown)
    }

    /// The unions for a SQL engine, where it matters most that groupings with the same joins share a scan. It joins
    /// the two that gain most, again and again, and gives every union on the way.
    pub fn clusters(&self, arena: &mut Arena, wanted: &[Signature]) -> Vec<Signature> {
        let mut costs = HashMap::default();
        let mut cost = |signature: Signature| {
            *costs.entry(signature).or_insert_with(|| {
                let (set, key) = self.grouping(arena, signature);
                rough_statement_cost(arena, self.offering.target, set, key)
            })
        };
        let mut unions = Vec::new();
        for batch in wanted.chunks(MOST_CLUSTERED) {
            let mut clusters = batch.to_vec();
            while let Some((first, second, both)) = self.best_pair(&clusters, &mut cost) {
                clusters[first] = both;
                clusters.remove(second);
                unions.push(both);
            }
        }
        unions
    }

    fn best_pair(
        &self,
        clusters: &[Signature],
        mut cost: impl FnMut(Signature) -> f64,
    ) -> Option<(usize, usize, Signature)> {
        let mut best = None;
        let mut best_gain = 0.0;
        for (second, b) in clusters.iter().enumerate() {
            for (first, a) in clusters[..second].iter().enumerate() {
                let Some(both) = self.union(*a, *b) else { continue };
                let gain = cost(*a) + cost(*b) - cost(both);
                if gain > best_gain {
                    best = Some((first, second, both));
                    best_gain = gain;
                }
            }
        }
        best
    }
}
