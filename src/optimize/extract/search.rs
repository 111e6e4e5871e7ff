//! Chooses the terms that make the whole file cheapest.
//!
//! egg's extractor prices trees, so it cannot see sharing. This is a local search on the cost of the whole
//! graph. It starts from the queries as written and takes only changes that gain, so it can stop at any time.
//! A grouping's aggregates move together, since its table is saved only when the last one leaves.

use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::choice::ClassId;
use super::ledger::Ledger;
use crate::optimize::egraph::Alternative;
use crate::term::{Op, TermId};

const MAX_ROUNDS: usize = 8;
/// A change must save this share of the whole. Smaller gains are within the model's error, and only make plans
/// longer and harder to read.
const LEAST_GAIN: f64 = 1e-4;
/// The search ends with the first round that saves less than this share.
const LEAST_ROUND_GAIN: f64 = 0.01;
/// When a grouping loses clients to another, closing it is tried if it has at most this many left.
const STRAGGLERS: usize = 2;

type BundleId = usize;

/// The classes that share a grouping, or one other class.
#[derive(Default)]
struct Bundle {
    classes: Vec<ClassId>,
    /// The first is the direct one.
    routes: Vec<Route>,
    /// The routes of other bundles that start from this one.
    clients: Vec<(BundleId, usize)>,
    groups: f64,
}

/// One way to compute a whole bundle.
#[derive(Default)]
struct Route {
    source: Option<BundleId>,
    members: Vec<(ClassId, TermId)>,
}

pub struct Search<'l, 'm, 'a> {
    ledger: &'l mut Ledger<'m, 'a>,
    bundles: Vec<Bundle>,
    bundle_of: HashMap<(TermId, TermId), BundleId>,
    budget: usize,
}

/// Improves the ledger's choice, and says whether it finished within `budget` trial changes.
pub fn search(ledger: &mut Ledger, roots: &[ClassId], alternatives: &[Alternative], budget: usize) -> bool {
    let mut search = Search { ledger, bundles: Vec::new(), bundle_of: HashMap::default(), budget };
    search.find_routes(alternatives);
    search.prepare_unused(roots, alternatives);
    search.ledger.need_all(roots);
    for _ in 0..MAX_ROUNDS {
        let before = search.ledger.total;
        search.open_the_best();
        for bundle in 0..search.bundles.len() {
            search.close(bundle, usize::MAX);
            search.reroute(bundle, None);
        }
        for class in 0..search.ledger.model.choice.classes.len() {
            search.improve_class(class);
        }
        if search.ledger.total >= less(before, LEAST_ROUND_GAIN) {
            break;
        }
    }
    search.has_budget()
}

fn less(total: i64, share: f64) -> i64 {
    total - (total as f64 * share) as i64
}

impl Search<'_, '_, '_> {
    fn has_budget(&self) -> bool {
        self.ledger.changes < self.budget
    }

    fn bundle(&mut self, term: TermId) -> BundleId {
        let model = &mut self.ledger.model;
        let grouping = model.arena.grouping(term);
        let id = *self.bundle_of.entry(grouping.unwrap_or((term, term))).or_insert(self.bundles.len());
        if id == self.bundles.len() {
            let groups = grouping.map_or(0.0, |(set, key)| model.arena.groups(set, key));
            self.bundles.push(Bundle { routes: vec![Route::default()], groups, ..Bundle::default() });
        }
        let bundle = &mut self.bundles[id];
        let class = model.choice.class(term);
        if !bundle.classes.contains(&class) {
            bundle.classes.push(class);
            bundle.routes[0].members.push((class, term));
        }
        id
    }

    fn find_routes(&mut self, alternatives: &[Alternative]) {
        for &Alternative { from, to, .. } in alternatives {
            let id = self.bundle(from);
            let class = self.ledger.model.choice.class(from);
            let old = self.groupings_used(from);
            let mut new = self.groupings_used(to);
            if *self.ledger.model.arena.op(from) == Op::Filter && self.ledger.model.arena.grouping(to).is_some() {
                new.push(to);
            }
            new.retain(|term| !old.contains(term));
            let mut sources: Vec<Option<BundleId>> = new.into_iter().map(|term| Some(self.bundle(term))).collect();
            if sources.is_empty() {
                sources.push(None);
            }
            for source in sources {
                let routes = &mut self.bundles[id].routes;
                let index = (1..routes.len()).find(|index| routes[*index].source == source).unwrap_or(routes.len());
                let is_new = index == routes.len();
                if is_new {
                    routes.push(Route { source, members: Vec::new() });
                }
                if routes[index].members.iter().all(|(known, _)| *known != class) {
                    routes[index].members.push((class, to));
                }
                if let Some(source) = source.filter(|_| is_new) {
                    self.bundles[source].clients.push((id, index));
                }
            }
        }
    }

    /// The images and aggregates that a member reads, itself or through a filter.
    fn groupings_used(&self, member: TermId) -> Vec<TermId> {
        let model = &self.ledger.model;
        let each = |input: &TermId| match model.arena.op(*input) {
            Op::Filter => self.groupings_used(*input),
            _ => model.arena.grouping(*input).map(|_| *input).into_iter().collect(),
        };
        model.choice.inputs(member).iter().flat_map(each).collect()
    }

    /// Gives each class that only an alternative needs the member that is cheapest on its own, so that the
    /// alternative is seen at its best. Roll-ups never pay alone, and are left to the search.
    fn prepare_unused(&mut self, roots: &[ClassId], alternatives: &[Alternative]) {
        self.ledger.need_all(roots);
        let classes = alternatives.iter().rev().filter(|alternative| !alternative.is_roll_up);
        let classes = classes.map(|alternative| (self.ledger.model.choice.class(alternative.from), alternative.to));
        let unused: Vec<_> = classes.filter(|(class, _)| !self.ledger.is_needed(*class)).collect();
        self.ledger.release_all(roots);
        for (class, member) in unused {
            self.ledger.need(class);
            self.attempt(|search| _ = search.ledger.choose(class, member));
            self.ledger.release(class);
        }
    }

    /// Keeps a change only if it gains.
    fn attempt(&mut self, change: impl FnOnce(&mut Self)) {
        if self.has_budget() {
            let mark = self.ledger.mark();
            let before = self.ledger.total;
            change(self);
            if self.ledger.total >= less(before, LEAST_GAIN) {
                self.ledger.undo(mark);
            }
        }
    }

    fn improve_class(&mut self, class: ClassId) {
        if self.ledger.is_needed(class) {
            for index in 0..self.ledger.model.choice.classes[class].members.len() {
                let member = self.ledger.model.choice.classes[class].members[index];
                self.attempt(|search| _ = search.ledger.choose(class, member));
            }
        }
    }

    fn is_open(&self, bundle: BundleId) -> bool {
        self.bundles[bundle].classes.iter().any(|class| self.ledger.is_needed(*class))
    }

    fn is_taken(&self, route: &Route) -> bool {
        route
            .members
            .iter()
            .any(|(class, member)| self.ledger.is_needed(*class) && self.ledger.chosen(*class) == *member)
    }

    fn take(&mut self, bundle: BundleId, route: usize) {
        for (class, member) in &self.bundles[bundle].routes[route].members {
            self.ledger.choose(*class, *member);
        }
    }

    /// Moves a bundle to its cheapest route from what is open. It must leave `closing`, even at a loss.
    fn reroute(&mut self, bundle: BundleId, closing: Option<BundleId>) {
        if !self.is_open(bundle) || !self.has_budget() {
            return;
        }
        let mut best = (if closing.is_some() { i64::MAX } else { less(self.ledger.total, LEAST_GAIN) }, None);
        for index in 0..self.bundles[bundle].routes.len() {
            let source = self.bundles[bundle].routes[index].source;
            if source.is_none_or(|source| Some(source) != closing && self.is_open(source)) {
                let mark = self.ledger.mark();
                self.take(bundle, index);
                if self.ledger.total < best.0 {
                    best = (self.ledger.total, Some(index));
                }
                self.ledger.undo(mark);
            }
        }
        if let (_, Some(index)) = best {
            self.take(bundle, index);
        }
    }

    /// Tries sending all of a grouping's clients elsewhere.
    fn close(&mut self, source: BundleId, most_clients: usize) {
        let clients = self.bundles[source].clients.iter();
        let served = clients.filter(|(client, route)| self.is_taken(&self.bundles[*client].routes[*route]));
        let served: Vec<BundleId> = served.map(|(client, _)| *client).collect();
        if (1..=most_clients).contains(&served.len()) {
            self.attempt(|search| {
                for client in served {
                    search.reroute(client, Some(source));
                }
            });
        }
    }

    /// Sends to a grouping all that might gain by it, then lets each think again.
    fn open(&mut self, source: BundleId) {
        let mut moved = Vec::new();
        let mut left = Vec::new();
        for index in 0..self.bundles[source].clients.len() {
            let (client, route) = self.bundles[source].clients[index];
            if !self.is_open(client) {
                continue;
            }
            let former = self.bundles[client].routes.iter().rposition(|route| self.is_taken(route)).unwrap_or(0);
            let present = self.bundles[client].routes[former].source;
            if present != Some(source) {
                self.take(client, route);
                moved.push((client, former));
                left.extend(present.filter(|present| !left.contains(present)));
            }
        }
        if moved.is_empty() {
            return;
        }
        self.reroute(source, None);
        // Those whose own groups are most numerous are the likeliest to go back.
        moved.sort_by(|a, b| self.bundles[b.0].groups.total_cmp(&self.bundles[a.0].groups));
        for (client, former) in moved {
            self.attempt(|search| search.take(client, former));
        }
        for former in left {
            self.close(former, STRAGGLERS);
        }
    }

    /// Opens groupings in the order of their gain. A gain mostly shrinks as others open, so it is worked out
    /// again only when it comes to the top.
    fn open_the_best(&mut self) {
        let sources = (0..self.bundles.len()).filter(|source| !self.bundles[*source].clients.is_empty());
        let mut queue: BinaryHeap<(i64, BundleId)> = sources.map(|source| (i64::MAX, source)).collect();
        while let Some((_, source)) = queue.pop().filter(|_| self.has_budget()) {
            let mark = self.ledger.mark();
            let before = self.ledger.total;
            self.open(source);
            let gain = less(before, LEAST_GAIN) - self.ledger.total;
            if gain <= 0 || queue.peek().is_some_and(|(next, _)| gain < *next) {
                self.ledger.undo(mark);
                if gain > 0 {
                    queue.push((gain, source));
                }
            }
        }
    }
}
