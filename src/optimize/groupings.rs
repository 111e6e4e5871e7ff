//! Proposes the finer groupings that each grouping of a file might be rolled up from.
//!
//! The pairing rule could invent endless groupings, so only these are on offer: the file's own, those at the
//! starts of their paths, and unions that stay small. A condition can be a key too, which lets queries with
//! different filters share a grouping.

use foldhash::HashMap;

use super::algebra::Algebra;
use crate::term::{Op, TermId};

/// A union is grown to each of these numbers of groups. Accumulators of the larger size still fit in cache.
const UNION_SIZES: [f64; 2] = [2_000.0, 30_000.0];
/// A grouping is offered only if it has at least this many rows for each group.
const ROWS_PER_GROUP: f64 = 2.0;
const MAX_SEEDS: usize = 32;
const MAX_PROPOSALS: usize = 96;
/// For each grouping, the smallest offers are kept, and then the ones that serve the most.
const SMALLEST_OFFERS: usize = 4;
const MAX_OFFERS: usize = 16;

/// A set and a key.
pub type Grouping = (TermId, TermId);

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

    /// With `any_size`, groupings that could never pay are offered too, for tests of the laws.
    pub fn propose(&mut self, algebra: &mut Algebra, wanted: &[Grouping], any_size: bool) {
        let mut by_base: Vec<(TermId, Grouping)> = wanted.iter().map(|each| (algebra.base(each.0), *each)).collect();
        by_base.sort_by_key(|(base, _)| *base);
        for family in by_base.chunk_by(|a, b| a.0 == b.0) {
            let wanted = family.iter().map(|(_, grouping)| *grouping);
            Family::new(family[0].0, any_size).offer(algebra, wanted, &mut self.offers);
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
    determiners: Mask,
}

struct Offer {
    grouping: Grouping,
    shape: Signature,
    /// All the functions that its key determines.
    known: Mask,
    groups: f64,
    serves: usize,
    is_union: bool,
}

impl Offer {
    fn covers(&self, other: Signature) -> bool {
        covers(self.shape.conditions, self.known, other)
    }
}

fn covers(conditions: Mask, known: Mask, other: Signature) -> bool {
    conditions & !other.conditions == 0 && (other.keys | (other.conditions & !conditions)) & !known == 0
}

/// The groupings of one set and its filtered subsets.
struct Family {
    base: TermId,
    any_size: bool,
    functions: Vec<Function>,
    /// Conditions that cannot become keys, as they read aggregates that may be of this very family.
    pinned: Mask,
}

impl Family {
    fn new(base: TermId, any_size: bool) -> Family {
        Family { base, any_size, functions: Vec::new(), pinned: 0 }
    }

    fn offer(
        mut self,
        algebra: &mut Algebra,
        wanted: impl Iterator<Item = Grouping>,
        offers: &mut HashMap<Grouping, Vec<Grouping>>,
    ) {
        let wanted: Vec<(Grouping, Signature)> =
            wanted.filter_map(|grouping| Some((grouping, self.shape(algebra, grouping)?))).collect();
        let mut shapes: Vec<Signature> = Vec::new();
        for (_, shape) in &wanted {
            if !shapes.contains(shape) {
                shapes.push(*shape);
            }
        }
        self.relate(algebra, &shapes);
        let on_offer = self.on_offer(algebra, &shapes);
        let proposed = on_offer.iter().filter(|offer| !shapes.contains(&offer.shape));
        let proposed = proposed.map(|offer| (offer.grouping, offer.shape, false));
        for (grouping, shape, is_wanted) in wanted.iter().map(|(each, shape)| (*each, *shape, true)).chain(proposed) {
            let fits = |offer: &&Offer| offer.grouping != grouping && offer.covers(shape);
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
    fn shape(&mut self, algebra: &mut Algebra, (set, key): Grouping) -> Option<Signature> {
        let least = algebra.least_key(set, key);
        let conditions = self.mask(algebra, &algebra.conditions(set))?;
        Some(Signature { conditions, keys: self.mask(algebra, &algebra.key_parts(least))? })
    }

    fn mask(&mut self, algebra: &Algebra, terms: &[TermId]) -> Option<Mask> {
        let mut mask = 0;
        for term in terms {
            let index = self.functions.iter().position(|known| known.term == *term).unwrap_or(self.functions.len());
            let bit = Mask::checked_shl(1, index as u32)?;
            if index == self.functions.len() {
                self.functions.push(Function { term: *term, distinct: 1.0, determines: 0, determiners: 0 });
                self.pinned |= if algebra.traits(*term).reads_aggregate { bit } else { 0 };
            }
            mask |= bit;
        }
        Some(mask)
    }

    /// Adds the functions that determine those in use, and notes which determines which.
    fn relate(&mut self, algebra: &mut Algebra, shapes: &[Signature]) {
        // A condition that all the groupings have never becomes a key.
        let everywhere = shapes.iter().fold(Mask::MAX, |all, shape| all & shape.conditions);
        let mut keys = shapes.iter().fold(0, |all, shape| all | shape.keys | (shape.conditions & !everywhere));
        for index in bits(keys) {
            keys |= self.mask(algebra, &algebra.determiners(self.functions[index].term)).unwrap_or(0);
        }
        for index in bits(keys) {
            let term = self.functions[index].term;
            let value = algebra.sizes.on(&algebra.terms, self.base, term);
            self.functions[index].distinct = algebra.sizes.spread(value).distinct;
            for other in bits(keys & !(1 << index)) {
                if algebra.express(self.functions[other].term, term).is_some() {
                    self.functions[index].determines |= 1 << other;
                    self.functions[other].determiners |= 1 << index;
                }
            }
        }
    }

    fn on_offer(&self, algebra: &mut Algebra, wanted: &[Signature]) -> Vec<Offer> {
        let served = |shape: Signature| wanted.iter().filter(|other| self.covers(shape, **other)).count();
        let unions = self.unions(wanted, algebra.rows(self.base));
        let mut proposals: Vec<(Signature, bool, usize)> = Vec::new();
        let starts = wanted.iter().flat_map(|shape| self.path_starts(*shape)).map(|shape| (shape, false));
        for (shape, is_union) in starts.chain(unions.into_iter().map(|shape| (shape, true))) {
            if !wanted.contains(&shape) && proposals.iter().all(|(known, ..)| *known != shape) {
                proposals.push((shape, is_union, served(shape)));
            }
        }
        // Among many groupings, one that serves no other is rarely worth the time to consider it.
        proposals.retain(|(.., serves)| *serves > 1 || wanted.len() <= 2);
        proposals.sort_by_key(|(.., serves)| std::cmp::Reverse(*serves));
        proposals.truncate(MAX_PROPOSALS);
        let in_use = wanted.iter().fold(0, |all, shape| all | shape.keys | shape.conditions);
        let all = wanted.iter().map(|shape| (*shape, false, served(*shape))).chain(proposals);
        let offer = |(shape, is_union, serves): (Signature, bool, usize)| {
            let terms = |mask| bits(mask).map(|index| self.functions[index].term).collect::<Vec<_>>();
            let set = algebra.filter(self.base, &terms(shape.conditions));
            let key = algebra.key(&terms(shape.keys));
            let key = algebra.least_key(set, key);
            let rows = algebra.rows(set);
            let groups = algebra.groups(set, key);
            if *algebra.op(key) == Op::Id || (groups * ROWS_PER_GROUP > rows && !self.any_size) {
                return None;
            }
            let mut known = self.known(shape.keys);
            if shape.keys.count_ones() > 1 {
                for index in bits(in_use & !known) {
                    known |= Mask::from(algebra.express(self.functions[index].term, key).is_some()) << index;
                }
            }
            Some(Offer { grouping: (set, key), shape, known, groups, serves, is_union })
        };
        all.filter_map(offer).collect()
    }

    fn known(&self, keys: Mask) -> Mask {
        keys | self.determined(keys)
    }

    fn determined(&self, keys: Mask) -> Mask {
        bits(keys).fold(0, |all, index| all | self.functions[index].determines)
    }

    fn covers(&self, shape: Signature, other: Signature) -> bool {
        covers(shape.conditions, self.known(shape.keys), other)
    }

    fn size(&self, keys: Mask) -> f64 {
        bits(keys).map(|index| self.functions[index].distinct).product()
    }

    /// The shape with each determiner of a key in place of the keys that it determines.
    fn path_starts(&self, shape: Signature) -> impl Iterator<Item = Signature> {
        let determiners = bits(shape.keys).fold(0, |all, index| all | self.functions[index].determiners);
        bits(determiners).map(move |index| Signature { keys: self.replace_by(shape.keys, index), ..shape })
    }

    fn replace_by(&self, keys: Mask, determiner: usize) -> Mask {
        keys & !self.functions[determiner].determines | 1 << determiner
    }

    fn union(&self, a: Signature, b: Signature) -> Option<Signature> {
        let loosened = Some(a.conditions ^ b.conditions).filter(|loosened| loosened & self.pinned == 0)?;
        let mut keys = a.keys | b.keys | loosened;
        keys &= !self.determined(keys);
        // One key in place of several is less work, if it makes no more groups.
        for index in bits(bits(keys).fold(0, |all, index| all | self.functions[index].determiners)) {
            let replaced = keys & self.functions[index].determines;
            if replaced.count_ones() > 1 && self.functions[index].distinct <= self.size(replaced) {
                keys = self.replace_by(keys, index);
            }
        }
        Some(Signature { conditions: a.conditions & b.conditions, keys })
    }

    /// Grows each of some groupings by the one that adds least, and keeps it at a few sizes.
    fn unions(&self, wanted: &[Signature], rows: f64) -> Vec<Signature> {
        let most = if self.any_size { f64::INFINITY } else { rows / ROWS_PER_GROUP };
        let limits = UNION_SIZES.map(|size| size.min(most));
        let mut seeds: Vec<Signature> =
            wanted.iter().copied().filter(|seed| self.size(seed.keys) <= limits[1]).collect();
        seeds.sort_by_key(|seed| std::cmp::Reverse(seed.keys.count_ones()));
        let mut unions = Vec::new();
        for seed in seeds.iter().step_by(seeds.len().div_ceil(MAX_SEEDS).max(1)) {
            let mut shape = *seed;
            for limit in limits {
                while let Some(grown) = self.grow(shape, &seeds, limit) {
                    if grown.conditions != shape.conditions {
                        unions.push(shape);
                    }
                    shape = grown;
                }
                unions.push(shape);
            }
        }
        unions
    }

    fn grow(&self, shape: Signature, others: &[Signature], limit: f64) -> Option<Signature> {
        let known = self.known(shape.keys);
        let missing = others.iter().filter(|other| !covers(shape.conditions, known, **other));
        let grown = missing.filter_map(|other| self.union(shape, *other));
        // Those with the same filter come first, as giving a filter up means reading more rows.
        let ranked = grown.map(|grown| (grown.conditions != shape.conditions, self.size(grown.keys), grown));
        let fitting = ranked.filter(|(_, size, grown)| *size <= limit && *grown != shape);
        fitting.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., grown)| grown)
    }
}
