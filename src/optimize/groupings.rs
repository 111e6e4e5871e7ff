//! Proposes the finer groupings that each grouping of a file might be rolled up from.
//!
//! The pairing rule could invent endless groupings, so only these are on offer: the file's own, those at the
//! starts of their paths, and unions that stay small. A condition can be a key too, which lets queries with
//! different filters share a grouping.

use foldhash::HashMap;

use crate::optimize::arena::Arena;
use crate::optimize::cost::Target;
use crate::term::{Op, TermId};

/// A grouping is offered only if it has at least this many rows for each group.
const ROWS_PER_GROUP: f64 = 2.0;
const MAX_SEEDS: usize = 32;
const MAX_PROPOSALS: usize = 96;
/// For each grouping, the smallest offers are kept, and then the ones that serve the most.
const SMALLEST_OFFERS: usize = 4;
const MAX_OFFERS: usize = 16;

/// A set and a key.
pub type Grouping = (TermId, TermId);

/// How large the groupings on offer may be.
#[derive(Clone, Copy)]
pub struct Offering {
    /// A union is grown to each of these numbers of groups, which ascend.
    union_sizes: &'static [f64],
    /// Whether groupings that could never pay are offered too, for proofs and for tests of the laws.
    any_size: bool,
}

impl Offering {
    pub fn new(target: Target, any_size: bool) -> Offering {
        let union_sizes: &[f64] = match target {
            // Accumulators of the larger size still fit in the cache.
            Target::Native => &[2_000.0, 30_000.0],
            // One scan fewer is worth far more groups.
            Target::Sql | Target::Postgres => &[2_000.0, 30_000.0, 300_000.0],
        };
        Offering { union_sizes, any_size }
    }
}

#[derive(Default)]
pub struct Groupings {
    written: Vec<Grouping>,
    offers: HashMap<Grouping, Vec<Grouping>>,
}

impl Groupings {
    pub fn new(written: Vec<Grouping>) -> Groupings {
        Groupings { written, offers: HashMap::default() }
    }

    /// Those in the queries' normal forms.
    pub fn written(&self) -> &[Grouping] {
        &self.written
    }

    pub fn offers(&self, set: TermId, key: TermId) -> &[Grouping] {
        self.offers.get(&(set, key)).map_or(&[], Vec::as_slice)
    }

    pub fn propose(&mut self, arena: &mut Arena, wanted: &[Grouping], offering: Offering) {
        let mut by_base: Vec<(TermId, Grouping)> = wanted.iter().map(|each| (arena.base(each.0), *each)).collect();
        by_base.sort_by_key(|(base, _)| *base);
        for family in by_base.chunk_by(|a, b| a.0 == b.0) {
            let wanted = family.iter().map(|(_, grouping)| *grouping);
            Family::new(family[0].0, offering).offer(arena, wanted, &mut self.offers);
        }
    }
}

/// Some of a family's functions, one bit each.
type Mask = u128;

fn bits(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(bit)
    })
}

/// A grouping by the family's functions that filter its rows, and those that are its keys.
#[derive(Clone, Copy, PartialEq)]
struct Signature {
    conditions: Mask,
    keys: Mask,
}

struct Function {
    term: TermId,
    distinct: f64,
    /// The other functions that it determines alone.
    determines: Mask,
    determinants: Mask,
}

struct Offer {
    grouping: Grouping,
    signature: Signature,
    /// All the functions that its key determines.
    known: Mask,
    groups: f64,
    serves: usize,
    is_union: bool,
}

impl Offer {
    fn covers(&self, other: Signature) -> bool {
        covers(self.signature.conditions, self.known, other)
    }
}

fn covers(conditions: Mask, known: Mask, other: Signature) -> bool {
    conditions & !other.conditions == 0 && (other.keys | (other.conditions & !conditions)) & !known == 0
}

/// The groupings of one set and its filtered subsets.
struct Family {
    base: TermId,
    offering: Offering,
    functions: Vec<Function>,
    /// Conditions that cannot become keys, as they read aggregates that may be of this very family.
    pinned: Mask,
}

impl Family {
    fn new(base: TermId, offering: Offering) -> Family {
        Family { base, offering, functions: Vec::new(), pinned: 0 }
    }

    fn offer(
        mut self,
        arena: &mut Arena,
        wanted: impl Iterator<Item = Grouping>,
        offers: &mut HashMap<Grouping, Vec<Grouping>>,
    ) {
        let wanted: Vec<(Grouping, Signature)> =
            wanted.filter_map(|grouping| Some((grouping, self.signature(arena, grouping)?))).collect();
        let mut signatures: Vec<Signature> = Vec::new();
        for (_, signature) in &wanted {
            if !signatures.contains(signature) {
                signatures.push(*signature);
            }
        }
        self.relate(arena, &signatures);
        let on_offer = self.on_offer(arena, &signatures);
        let proposed = on_offer.iter().filter(|offer| !signatures.contains(&offer.signature));
        let proposed = proposed.map(|offer| (offer.grouping, offer.signature, false));
        for (grouping, signature, is_wanted) in
            wanted.iter().map(|(each, signature)| (*each, *signature, true)).chain(proposed)
        {
            let fits = |offer: &&Offer| offer.grouping != grouping && offer.covers(signature);
            let mut finer: Vec<&Offer> = on_offer.iter().filter(fits).filter(|o| is_wanted || !o.is_union).collect();
            finer.sort_by(|a, b| a.groups.total_cmp(&b.groups));
            if finer.len() > MAX_OFFERS {
                finer[SMALLEST_OFFERS..].sort_by_key(|offer| (offer.is_union, std::cmp::Reverse(offer.serves)));
                finer.truncate(MAX_OFFERS);
            }
            offers.insert(grouping, finer.iter().map(|offer| offer.grouping).collect());
        }
    }

    /// A grouping is left out once the family has more functions than a mask has bits.
    fn signature(&mut self, arena: &mut Arena, (set, key): Grouping) -> Option<Signature> {
        let least = arena.least_key(set, key);
        let conditions = self.mask(arena, &arena.conditions(set))?;
        Some(Signature { conditions, keys: self.mask(arena, &arena.key_parts(least))? })
    }

    fn mask(&mut self, arena: &Arena, terms: &[TermId]) -> Option<Mask> {
        let mut mask = 0;
        for term in terms {
            let index = self.functions.iter().position(|known| known.term == *term).unwrap_or(self.functions.len());
            let bit = Mask::checked_shl(1, index as u32)?;
            if index == self.functions.len() {
                self.functions.push(Function { term: *term, distinct: 1.0, determines: 0, determinants: 0 });
                self.pinned |= if arena.facts(*term).reads_aggregate { bit } else { 0 };
            }
            mask |= bit;
        }
        Some(mask)
    }

    /// Adds the functions that determine those in use, and notes which determines which.
    fn relate(&mut self, arena: &mut Arena, signatures: &[Signature]) {
        // A condition that all the groupings have never becomes a key.
        let everywhere = signatures.iter().fold(Mask::MAX, |all, signature| all & signature.conditions);
        let mut keys =
            signatures.iter().fold(0, |all, signature| all | signature.keys | (signature.conditions & !everywhere));
        for index in bits(keys) {
            keys |= self.mask(arena, &arena.determinants(self.functions[index].term)).unwrap_or(0);
        }
        for index in bits(keys) {
            let term = self.functions[index].term;
            let value = arena.sizes.on(&arena.terms, self.base, term);
            self.functions[index].distinct = arena.sizes.spread(value).distinct;
            for other in bits(keys & !(1 << index)) {
                if arena.determines(term, self.functions[other].term) {
                    self.functions[index].determines |= 1 << other;
                    self.functions[other].determinants |= 1 << index;
                }
            }
        }
    }

    fn on_offer(&self, arena: &mut Arena, wanted: &[Signature]) -> Vec<Offer> {
        let served = |signature: Signature| wanted.iter().filter(|other| self.covers(signature, **other)).count();
        let unions = self.unions(wanted, arena.rows(self.base));
        let mut proposals: Vec<(Signature, bool, usize)> = Vec::new();
        let starts =
            wanted.iter().flat_map(|signature| self.path_starts(*signature)).map(|signature| (signature, false));
        for (signature, is_union) in starts.chain(unions.into_iter().map(|signature| (signature, true))) {
            if !wanted.contains(&signature) && proposals.iter().all(|(known, ..)| *known != signature) {
                proposals.push((signature, is_union, served(signature)));
            }
        }
        // Among many groupings, one that serves no other is rarely worth the time to consider it.
        proposals.retain(|(.., serves)| *serves > 1 || wanted.len() <= 2);
        proposals.sort_by_key(|(.., serves)| std::cmp::Reverse(*serves));
        proposals.truncate(MAX_PROPOSALS);
        let in_use = wanted.iter().fold(0, |all, signature| all | signature.keys | signature.conditions);
        let all = wanted.iter().map(|signature| (*signature, false, served(*signature))).chain(proposals);
        let offer = |(signature, is_union, serves): (Signature, bool, usize)| {
            let terms = |mask| bits(mask).map(|index| self.functions[index].term).collect::<Vec<_>>();
            let set = arena.filter(self.base, &terms(signature.conditions));
            let key = arena.tuple(&terms(signature.keys));
            let key = arena.least_key(set, key);
            let rows = arena.rows(set);
            let groups = arena.groups(set, key);
            if *arena.op(key) == Op::Id || (groups * ROWS_PER_GROUP > rows && !self.offering.any_size) {
                return None;
            }
            let mut known = self.known(signature.keys);
            if signature.keys.count_ones() > 1 {
                for index in bits(in_use & !known) {
                    known |= Mask::from(arena.determines(key, self.functions[index].term)) << index;
                }
            }
            Some(Offer { grouping: (set, key), signature, known, groups, serves, is_union })
        };
        all.filter_map(offer).collect()
    }

    fn known(&self, keys: Mask) -> Mask {
        keys | self.determined(keys)
    }

    fn determined(&self, keys: Mask) -> Mask {
        bits(keys).fold(0, |all, index| all | self.functions[index].determines)
    }

    fn covers(&self, signature: Signature, other: Signature) -> bool {
        covers(signature.conditions, self.known(signature.keys), other)
    }

    fn size(&self, keys: Mask) -> f64 {
        bits(keys).map(|index| self.functions[index].distinct).product()
    }

    /// The signature with each determinant of a key in place of the keys that it determines.
    fn path_starts(&self, signature: Signature) -> impl Iterator<Item = Signature> {
        let determinants = bits(signature.keys).fold(0, |all, index| all | self.functions[index].determinants);
        bits(determinants).map(move |index| Signature { keys: self.replace_by(signature.keys, index), ..signature })
    }

    fn replace_by(&self, keys: Mask, determinant: usize) -> Mask {
        keys & !self.functions[determinant].determines | 1 << determinant
    }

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
    fn unions(&self, wanted: &[Signature], rows: f64) -> Vec<Signature> {
        let most = if self.offering.any_size { f64::INFINITY } else { rows / ROWS_PER_GROUP };
        let limits: Vec<f64> = self.offering.union_sizes.iter().map(|size| size.min(most)).collect();
        let largest = limits[limits.len() - 1];
        let mut seeds: Vec<Signature> = wanted.iter().copied().filter(|seed| self.size(seed.keys) <= largest).collect();
        seeds.sort_by_key(|seed| std::cmp::Reverse(seed.keys.count_ones()));
        let mut unions = Vec::new();
        for seed in seeds.iter().step_by(seeds.len().div_ceil(MAX_SEEDS).max(1)) {
            let mut signature = *seed;
            for &limit in &limits {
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
}
