//! Proposes the finer groupings that each grouping of a file might be rolled up from.
//!
//! The pairing rule could invent endless groupings, so only these are on offer: the file's own, those at the
//! starts of their paths, and unions that stay small. A condition can be a key too, which lets queries with
//! different filters share a grouping.

mod family;
mod unions;

use foldhash::HashMap;

use crate::optimize::arena::Arena;
use crate::optimize::cost::Target;
use crate::term::TermId;
use family::Family;

/// A grouping is offered only if it has at least this many rows for each group.
const ROWS_PER_GROUP: f64 = 2.0;

/// A set and a key.
pub type Grouping = (TermId, TermId);

/// What the offers are for.
#[derive(Clone, Copy)]
pub struct Offering {
    pub target: Target,
    /// Whether groupings that could never pay are offered too, for proofs and for tests of the laws.
    pub any_size: bool,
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
