//! What work costs in a SQL engine. Statements share nothing but the tables that they keep, so each pays for its own
//! scan and its own joins. That makes a few wide groupings, which the others roll up from, the cheapest plan.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::{Model, Price, Target, WorkId};
use crate::base::value::Type;
use crate::optimize::arena::Arena;
use crate::optimize::extract::ClassId;
use crate::term::{Op, TermId};

// As measured on PostgreSQL. For each row:
const READ: f64 = 250.0;
const JOIN: f64 = 200.0;
const KEY_PART: f64 = 50.0;
const ACCUMULATE: f64 = 120.0;
const COLLECT_AND_SORT: f64 = 1_000.0;
/// Reaching an accumulator costs one more for each this many groups, up to a limit, as they leave the cache.
const GROUPS_PER_NANOSECOND: f64 = 200.0;
const MISS: f64 = 350.0;
// For each group:
const KEEP: f64 = 500.0;
const READ_BACK: f64 = 1_000.0;
/// PostgreSQL groups in parallel only if it expects at least this many rows for each group.
const PARALLEL_ROWS_PER_GROUP: f64 = 6.0;
const SERIAL_SLOWDOWN: f64 = 2.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Piece {
    Scan(StatementId),
    GroupBy(StatementId),
    /// With a table or a result, on a key.
    Join(StatementId, TermId, TermId),
}

/// The rows that a statement reads, and the key that it groups them by or else the term that it computes.
type StatementId = (ClassId, TermId);

#[derive(Clone, Copy)]
struct Statement {
    id: StatementId,
    set: TermId,
    rows: f64,
    slowdown: f64,
}

/// Of a `GROUP BY` with a few aggregates and readers, for deciding which groupings to offer.
pub fn rough_statement_cost(arena: &mut Arena, target: Target, set: TermId, key: TermId) -> f64 {
    const FEW: f64 = 2.0;
    let functions = [arena.conditions(set), vec![key]].concat();
    let mut scanning = reading(arena, arena.base(set));
    let mut each_row = KEY_PART * arena.key_parts(key).len() as f64 + FEW * (ACCUMULATE + cache_miss(arena, set, key));
    for (_, joined) in look_ups(arena, set, &functions) {
        scanning += reading(arena, joined);
        each_row += JOIN;
    }
    let grouping = (scanning + each_row * arena.rows(set)) * slowdown(arena, target, set, key);
    grouping + (KEEP + FEW * READ_BACK) * arena.groups(set, key)
}

impl Model<'_, '_> {
    pub(super) fn price_in_sql(&mut self, member: TermId) -> Price {
        let inputs = self.choice.inputs(member).iter();
        let mut needs: Vec<WorkId> = inputs.map(|input| self.choice.class(*input)).collect();
        let args = self.arena.args(member);
        let cost = match (self.arena.op(member).clone(), &args[..]) {
            (Op::Union | Op::Product, _) => JOIN * self.arena.rows(member),
            (Op::Image, &[set, key]) => {
                needs.push(self.group_by(set, key));
                0.0
            }
            (Op::Agg(op, _), &[set, key, measure]) => {
                let statement = self.grouping_statement(set, key);
                needs.push(self.group_by(set, key));
                needs.extend(self.joins(statement, &[measure]));
                let each = if op.is_holistic() { COLLECT_AND_SORT } else { ACCUMULATE };
                // PostgreSQL allocates each accumulator by itself. Other engines keep a group's side by side.
                let miss = if self.target == Target::Postgres { cache_miss(self.arena, set, key) } else { 0.0 };
                (each + miss) * statement.rows * statement.slowdown
            }
            (op @ (Op::On | Op::Window(..)), &[set, ref functions @ ..]) => {
                let statement = self.statement(set, member);
                needs.push(self.scan_for(statement));
                needs.extend(self.joins(statement, functions));
                if op == Op::On { 0.0 } else { (COLLECT_AND_SORT + KEEP) * statement.rows }
            }
            // A filter is paid for by each statement that reads it, and a formula over aggregates is next to nothing.
            _ => 0.0,
        };
        (cost, needs)
    }

    fn statement(&mut self, set: TermId, computed: TermId) -> Statement {
        Statement { id: (self.choice.class(set), computed), set, rows: self.arena.rows(set), slowdown: 1.0 }
    }

    fn grouping_statement(&mut self, set: TermId, key: TermId) -> Statement {
        Statement { slowdown: slowdown(self.arena, self.target, set, key), ..self.statement(set, key) }
    }

    fn group_by(&mut self, set: TermId, key: TermId) -> WorkId {
        self.piece(Piece::GroupBy((self.choice.class(set), key)), |model| {
            let statement = model.grouping_statement(set, key);
            let mut needs = model.joins(statement, &[key]);
            needs.push(model.scan_for(statement));
            let miss = if model.target == Target::Postgres { 0.0 } else { cache_miss(model.arena, set, key) };
            let each = KEY_PART * model.arena.key_parts(key).len() as f64 + miss;
            (each * statement.rows * statement.slowdown + KEEP * model.arena.groups(set, key), needs)
        })
    }

    fn scan_for(&mut self, statement: Statement) -> WorkId {
        self.piece(Piece::Scan(statement.id), |model| {
            let conditions = model.arena.conditions(statement.set);
            let base = model.arena.base(statement.set);
            (reading(model.arena, base) * statement.slowdown, model.joins(statement, &conditions))
        })
    }

    fn joins(&mut self, statement: Statement, functions: &[TermId]) -> Vec<WorkId> {
        let look_ups = look_ups(self.arena, statement.set, functions);
        let join = |(key, joined)| {
            self.piece(Piece::Join(statement.id, key, joined), |model| {
                ((JOIN * statement.rows + reading(model.arena, joined)) * statement.slowdown, Vec::new())
            })
        };
        look_ups.into_iter().map(join).collect()
    }
}

fn reading(arena: &mut Arena, set: TermId) -> f64 {
    let each = if matches!(arena.op(set), Op::Rows(_)) { READ } else { READ_BACK };
    each * arena.rows(set)
}

fn cache_miss(arena: &mut Arena, set: TermId, key: TermId) -> f64 {
    (arena.groups(set, key) / GROUPS_PER_NANOSECOND).min(MISS)
}

/// How many times longer a grouping takes for not being done in parallel.
fn slowdown(arena: &mut Arena, target: Target, set: TermId, key: TermId) -> f64 {
    if target != Target::Postgres {
        return 1.0;
    }
    let columns: Vec<TermId> = arena.key_parts(key).iter().map(|part| column_behind(arena, *part)).collect();
    let columns = arena.tuple(&columns);
    // PostgreSQL does not know that a filter on a column leaves fewer of its values.
    let expected_groups = arena.groups(arena.base(set), columns);
    if expected_groups * PARALLEL_ROWS_PER_GROUP > arena.rows(set) { SERIAL_SLOWDOWN } else { 1.0 }
}

/// What PostgreSQL sizes a key by. It expects as many years as there are dates.
fn column_behind(arena: &Arena, part: TermId) -> TermId {
    match arena.view(part) {
        (Op::Call(_, ty), &[first, ..]) if *ty != Type::Bool => column_behind(arena, first),
        _ => part,
    }
}

/// The joins that it takes to compute some functions on a set: each key, with the table or result looked up there.
fn look_ups(arena: &mut Arena, set: TermId, functions: &[TermId]) -> BTreeSet<(TermId, TermId)> {
    let base = arena.base(set);
    let own_key = arena.id();
    let mut found = BTreeSet::new();
    let mut seen = HashSet::default();
    let mut pending = functions.to_vec();
    while let Some(function) = pending.pop() {
        if !seen.insert(function) {
            continue;
        }
        let (key, step) = match arena.view(function) {
            (Op::Then, &[key, step]) => (key, step),
            (Op::Pair | Op::Call(..), args) => {
                pending.extend(args);
                continue;
            }
            _ => (own_key, function),
        };
        pending.push(key);
        if let Some(joined) = looked_up(arena, step).filter(|joined| key != own_key || *joined != base) {
            found.insert((key, joined));
        }
    }
    found
}

/// The table or the result in which a step finds its value.
fn looked_up(arena: &mut Arena, step: TermId) -> Option<TermId> {
    match arena.view(step) {
        (&Op::Edge(table, _), _) => Some(arena.add(Op::Rows(table), [])),
        (Op::Agg(..), &[set, key, _]) => Some(arena.add(Op::Image, [set, key])),
        (Op::Member | Op::Window(..), &[set, ..]) => Some(arena.base(set)),
        _ => None,
    }
}
