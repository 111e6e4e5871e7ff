//! What work costs in treeq's own engine, where a pass over a table feeds any number of groupings and shares its
//! columns, expressions and look-ups among them.

use super::{MOST, Model, Price, WorkId};
use crate::base::value::Type;
use crate::optimize::cardinality::Var;
use crate::optimize::extract::ClassId;
use crate::optimize::facts::Link;
use crate::term::function::Cost;
use crate::term::{Op, Prim, TableId, TermId};

// For each row.
const READ_COLUMN: f64 = 3.0;
const SCAN: f64 = 0.2;
const ARITHMETIC: f64 = 0.4;
const DATE_PART: f64 = 1.0;
const TEXT: f64 = 15.0;
const DICTIONARY_TEXT: f64 = 1.0;
const FIND_DIRECT: f64 = 1.5;
const FIND_HASHED: f64 = 12.0;
const GATHER: f64 = 0.7;
const GATHER_MISS: f64 = 2.3;
const KEY_PART: f64 = 1.5;
const GROUP_BY_RUNS: f64 = 2.0;
const GROUP_HASHED: f64 = 15.0;
const ACCUMULATE: f64 = 1.5;
/// Scattering into an array costs one more for each this many groups, up to a limit.
const GROUPS_PER_NANOSECOND: f64 = 25_000.0;
const MISS: f64 = 10.5;
/// How many plain accumulators an unrounded float sum is worth.
const PRECISE: f64 = 4.0;
const COLLECT_AND_SORT: f64 = 40.0;
const DELIVER: f64 = 10.0;
// For each group.
const FINISH_GROUP: f64 = 10.0;
const FINISH_ACCUMULATOR: f64 = 3.0;
// Once.
const START_PASS: f64 = 200.0;

// The sizes at which costs change.
const CACHED_GROUPS: f64 = 30_000.0;
const CACHED_ROWS: f64 = 500_000.0;
const DIRECT_SLOTS: f64 = 2_000_000.0;
const SLOTS_PER_KEY: f64 = 16.0;
const DICTIONARY_SIZE: f64 = 10_000.0;

// For the choice between distributing a function and factoring it.
pub const OPERATION: f64 = ARITHMETIC;
pub const LOOK_UP: f64 = FIND_DIRECT + GATHER;
/// Work on a linked table runs through its rows in order, and leaves only a narrow result to be gathered. That makes
/// it about this many times cheaper for each row than the same work on gathered columns.
pub const LINKED_TABLE_DISCOUNT: f64 = 4.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Piece {
    Value(Rows, TermId),
    Find(Rows, TermId, LookedUp),
    Read(TableId, usize, usize),
    Pass(TermId, usize),
    Groups(ClassId, TermId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum LookedUp {
    Table(TableId),
    Groups(TermId, TermId),
}

/// Names the rows that an expression is computed for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Rows {
    /// A set, in its table's n-th pass.
    Of(TermId, usize),
    /// Those that a condition, which is this work, lets through.
    Passing(WorkId),
    Groups(ClassId),
}

#[derive(Clone, Copy)]
struct Scan {
    rows: Rows,
    count: f64,
    base: TermId,
    element: Var,
    pass: usize,
}

impl Model<'_, '_> {
    pub(super) fn price_in_passes(&mut self, member: TermId) -> Price {
        let args = self.arena.args(member);
        match (self.arena.op(member).clone(), &args[..]) {
            (Op::Rows(_) | Op::One, _) => (0.0, Vec::new()),
            (Op::Union | Op::Product, sets) => {
                (DELIVER * self.arena.rows(member), sets.iter().map(|set| self.choice.class(*set)).collect())
            }
            (Op::Filter, &[set, condition]) => (0.0, self.filter(member, set, condition)),
            (Op::Image, &[set, key]) => (0.0, vec![self.groups(set, key)]),
            (Op::Agg(op, ty), &[set, key, measure]) => {
                let (scan, mut needs) = self.scan(set, &args);
                needs.push(self.groups(set, key));
                needs.extend(self.value(scan, measure));
                let groups = self.arena.groups(set, key);
                let accumulate = if groups <= 1.0 { ACCUMULATE / 2.0 } else { ACCUMULATE };
                let each = match op {
                    _ if op.is_holistic() => COLLECT_AND_SORT,
                    _ if matches!(ty, Type::Precise | Type::Float) => {
                        PRECISE * (accumulate + self.miss(scan, key, groups))
                    }
                    // A minimum or a maximum has an array of its own.
                    _ if op.ignores_repeats() => accumulate + self.miss(scan, key, groups),
                    // Exact sums lie beside the group's count, which has paid for the miss.
                    _ => accumulate,
                };
                (each * scan.count + FINISH_ACCUMULATOR * groups, needs)
            }
            (op @ (Op::On | Op::Window(..)), &[set, ref functions @ ..]) => {
                let (scan, mut needs) = self.scan(set, &args);
                needs.extend(functions.iter().filter_map(|function| self.value(scan, *function)));
                (scan.count * if op == Op::On { DELIVER } else { COLLECT_AND_SORT }, needs)
            }
            // A formula that stands for an aggregate, worked out for each group.
            _ => {
                let class = self.choice.class(member);
                let first = self.choice.classes[class].members[0];
                let Some((set, key)) = self.arena.grouping(first) else { return (MOST, Vec::new()) };
                let count = self.arena.groups(set, key);
                let base = self.arena.add(Op::Image, [set, key]);
                let element = self.arena.sizes.element(&self.arena.terms, base);
                let scan = Scan { rows: Rows::Groups(class), count, base, element, pass: 0 };
                (0.0, self.value(scan, member).into_iter().collect())
            }
        }
    }

    /// The rows of a set, in the first pass that has all that these terms need, and the work of reaching them.
    fn scan(&mut self, set: TermId, terms: &[TermId]) -> (Scan, Vec<WorkId>) {
        let base = self.arena.base(set);
        let pass = terms.iter().map(|term| self.passes_before(*term, base)).max().unwrap_or(0);
        let start = self.piece(Piece::Pass(base, pass), |model| (START_PASS + SCAN * model.arena.rows(base), vec![]));
        let element = self.arena.sizes.element(&self.arena.terms, set);
        let scan = Scan { rows: Rows::Of(set, pass), count: self.arena.rows(set), base, element, pass };
        (scan, vec![start, self.choice.class(set)])
    }

    /// How many passes over `base` must end before a term can be computed.
    fn passes_before(&mut self, term: TermId, base: TermId) -> usize {
        if term <= base || self.arena[term].args.is_empty() {
            return 0;
        }
        if let Some(known) = self.passes.get(&(term, base)) {
            return *known;
        }
        let before = self.arena.args(term).into_iter().map(|arg| self.passes_before(arg, base)).max().unwrap_or(0);
        let scans_it = self.arena.grouping(term).is_some_and(|(set, _)| self.arena.base(set) == base);
        self.passes.insert((term, base), before + usize::from(scans_it));
        before + usize::from(scans_it)
    }

    /// The executor finds the best order of the conditions as it runs; this guesses it.
    fn filter(&mut self, filter: TermId, set: TermId, condition: TermId) -> Vec<WorkId> {
        let (mut scan, mut needs) = self.scan(set, &[filter]);
        let conjuncts = self.arena.conjuncts(condition);
        let share = |conjunct: TermId| {
            let value = self.arena.sizes.apply(&self.arena.terms, scan.element, conjunct);
            (self.arena.facts(conjunct).reads_aggregate, self.arena.sizes.selectivity(value), conjunct)
        };
        let mut conjuncts: Vec<(bool, f64, TermId)> = conjuncts.into_iter().map(share).collect();
        conjuncts.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for (_, share, conjunct) in conjuncts {
            if let Some(test) = self.value(scan, conjunct) {
                needs.push(test);
                scan = Scan { rows: Rows::Passing(test), count: scan.count * share, ..scan };
            }
        }
        needs
    }

    fn groups(&mut self, set: TermId, key: TermId) -> WorkId {
        self.piece(Piece::Groups(self.choice.class(set), key), |model| {
            let (scan, mut needs) = model.scan(set, &[set, key]);
            needs.extend(model.value(scan, key));
            let groups = model.arena.groups(set, key);
            let parts = model.parts(scan, key).len() as f64;
            let slot = match (model.is_sorted(scan, key), model.slots(scan, key) <= DIRECT_SLOTS) {
                _ if parts == 0.0 => 0.0,
                (true, _) if parts == 1.0 => GROUP_BY_RUNS,
                (_, true) => ACCUMULATE / 2.0,
                (is_sorted, false) if is_sorted || groups <= CACHED_GROUPS => GROUP_HASHED,
                _ => 2.0 * GROUP_HASHED,
            };
            ((KEY_PART * parts + slot + model.miss(scan, key, groups)) * scan.count + FINISH_GROUP * groups, needs)
        })
    }

    /// Of reaching a group's place in one array.
    fn miss(&mut self, scan: Scan, key: TermId, groups: f64) -> f64 {
        self.jumps(scan, key) * (groups / GROUPS_PER_NANOSECOND).min(MISS)
    }

    /// The share of rows whose key lies far from the one before. Lines that come order by order change their
    /// customer only when they change their order.
    fn jumps(&mut self, scan: Scan, key: TermId) -> f64 {
        if self.is_sorted(scan, key) {
            return 0.0;
        }
        let value = self.arena.sizes.apply(&self.arena.terms, scan.element, key);
        self.arena.sizes.runs(value).map_or(1.0, |runs| (runs / scan.count.max(1.0)).min(1.0))
    }

    fn parts(&mut self, scan: Scan, key: TermId) -> Vec<Var> {
        let value = self.arena.sizes.apply(&self.arena.terms, scan.element, key);
        self.arena.sizes.scalars(value)
    }

    fn is_sorted(&mut self, scan: Scan, key: TermId) -> bool {
        self.parts(scan, key).first().is_some_and(|first| self.arena.sizes.spread(*first).sorted)
    }

    /// The length of an array with a slot for each possible key.
    fn slots(&mut self, scan: Scan, key: TermId) -> f64 {
        self.parts(scan, key).iter().map(|part| self.span(*part)).product()
    }

    fn span(&self, value: Var) -> f64 {
        match (self.arena.sizes.ty(value), self.arena.sizes.spread(value).range) {
            (Some(Type::Int | Type::Date), Some((low, high))) => high - low + 1.0,
            (Some(Type::Float | Type::Timestamp), _) => f64::INFINITY,
            (Some(Type::Text), _) if self.distinct(value) > DICTIONARY_SIZE => f64::INFINITY,
            _ => self.distinct(value),
        }
    }

    fn distinct(&self, value: Var) -> f64 {
        self.arena.sizes.spread(value).distinct
    }

    /// The work of computing a function for the rows of a scan, unless it is none.
    fn value(&mut self, scan: Scan, function: TermId) -> Option<WorkId> {
        match *self.arena.op(function) {
            Op::Id | Op::All | Op::Const(..) | Op::Proj(_) => None,
            Op::Edge(table, edge) if *self.arena.op(scan.base) == Op::Rows(table) => {
                Some(self.read(table, edge, scan.pass))
            }
            _ => Some(self.piece(Piece::Value(scan.rows, function), |model| model.price_value(scan, function))),
        }
    }

    fn price_value(&mut self, mut scan: Scan, function: TermId) -> Price {
        if self.arena.facts(function).ignores_input {
            scan.count = 1.0;
        }
        if let Some(price) = self.price_on_linked_table(scan, function) {
            return price;
        }
        let args = self.arena.args(function);
        match (self.arena.op(function), &args[..]) {
            (Op::Pair, parts) => (0.0, parts.iter().filter_map(|part| self.value(scan, *part)).collect()),
            (&Op::Call(prim, _), args) => {
                let each = self.operation(scan, prim, args);
                (each * scan.count, args.iter().filter_map(|arg| self.value(scan, *arg)).collect())
            }
            (Op::Then, &[key, last]) => self.price_lookup(scan, key, last),
            _ => {
                let own_key = self.arena.id();
                self.price_lookup(scan, own_key, function)
            }
        }
    }

    fn price_on_linked_table(&mut self, scan: Scan, function: TermId) -> Option<Price> {
        let Link { path: link, table } = self.arena.facts(function).link.filter(|_| self.factors_links)?;
        let count = self.arena.estimator.table_rows(table);
        if count > scan.count || *self.arena.op(function) == Op::Pair {
            return None;
        }
        let rest = self.arena.express(function, link)?;
        let base = self.arena.add(Op::Rows(table), []);
        let element = self.arena.sizes.element(&self.arena.terms, base);
        let on_table = self.value(Scan { rows: Rows::Of(base, 0), count, base, element, pass: 0 }, rest);
        let needs = on_table.into_iter().chain([self.find(scan, link, LookedUp::Table(table))]).collect();
        Some((self.gather(scan, link, count), needs))
    }

    fn price_lookup(&mut self, scan: Scan, key: TermId, last: TermId) -> Price {
        let (target, source) = match self.arena.view(last) {
            (&Op::Edge(table, edge), _) => (LookedUp::Table(table), self.read(table, edge, 0)),
            (Op::Agg(..) | Op::Window(..), &[set, key, ..]) => (LookedUp::Groups(set, key), self.choice.class(last)),
            (Op::Member, &[set]) => {
                let (set, key) = self.arena.grouping(set).unwrap_or((set, last));
                (LookedUp::Groups(set, key), self.choice.class(self.arena[last].args[0]))
            }
            // Only a projection, unless a law of the normal form is turned off.
            _ => {
                let element = self.arena.sizes.apply(&self.arena.terms, scan.element, key);
                let first = self.value(scan, key);
                let rows = first.map_or(scan.rows, Rows::Passing);
                return (0.0, first.into_iter().chain(self.value(Scan { rows, element, ..scan }, last)).collect());
            }
        };
        let size = match target {
            LookedUp::Table(table) => self.arena.estimator.table_rows(table),
            LookedUp::Groups(set, by) => {
                if *self.arena.op(key) == Op::Id && self.arena.grouping(scan.base) == Some((set, by)) {
                    return (0.0, vec![source]);
                }
                self.arena.groups(set, by)
            }
        };
        (self.gather(scan, key, size), vec![source, self.find(scan, key, target)])
    }

    fn read(&mut self, table: TableId, edge: usize, pass: usize) -> WorkId {
        let cost = READ_COLUMN * self.arena.estimator.table_rows(table);
        self.piece(Piece::Read(table, edge, pass), |_| (cost, Vec::new()))
    }

    fn find(&mut self, scan: Scan, key: TermId, target: LookedUp) -> WorkId {
        self.piece(Piece::Find(scan.rows, key, target), |model| {
            let each = match model.parts(scan, key)[..] {
                [] => 0.0,
                [only] if model.span(only) <= DIRECT_SLOTS.max(SLOTS_PER_KEY * model.distinct(only)) => FIND_DIRECT,
                _ => FIND_HASHED,
            };
            (each * scan.count, model.value(scan, key).into_iter().collect())
        })
    }

    fn gather(&mut self, scan: Scan, key: TermId, size: f64) -> f64 {
        scan.count * (GATHER + if size > CACHED_ROWS { GATHER_MISS * self.jumps(scan, key) } else { 0.0 })
    }

    fn operation(&mut self, scan: Scan, prim: Prim, args: &[TermId]) -> f64 {
        let text = args.first().filter(|first| self.arena.facts(**first).ty == Some(Type::Text));
        match (text, prim.cost()) {
            (Some(text), _) if self.slots(scan, *text) > DICTIONARY_SIZE => TEXT,
            (Some(_), _) => DICTIONARY_TEXT,
            (None, Cost::Calendar) => DATE_PART,
            (None, Cost::Arithmetic) => ARITHMETIC,
        }
    }
}
