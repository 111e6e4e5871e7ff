//! Which roll-ups of a file are worth storing as materialised views, and why a store's views do not serve a query.
//!
//! A view is written as a query: the rows are an image, and the columns its key's parts and then aggregates.

use super::Options;
use crate::base::value::{Type, Value};
use crate::optimize::arena::Arena;
use crate::optimize::cardinality::Estimator;
use crate::term::{AggOp, Direction, Op, Output, Program, Query, TermId};

/// With fewer rows than this in each group, reading the groups saves too little.
const ROWS_PER_GROUP: f64 = 2.0;

/// Whether it is an aggregate that coarser groups can be made from.
fn merges(op: &Op) -> bool {
    matches!(op, Op::Agg(op, ty) if op.merged_by(*ty).is_some())
}

/// The groupings in the queries' normal forms, which is where a later query can meet them. The smallest come first,
/// and each is named after the first query that needs it. `bytes` limits their estimated size.
pub fn roll_ups(program: &Program, estimator: &Estimator, mut bytes: f64) -> Program {
    let options = Options::default();
    let mut rewriter = options.rewriter(program, estimator);
    let mut found: Vec<(String, (TermId, TermId), Vec<TermId>)> = Vec::new();
    for query in &program.queries {
        let root = rewriter.arena.answer(query);
        let normal = rewriter.normalise(root);
        let before = found.len();
        let arena = &rewriter.arena;
        for term in arena.subterms([normal]) {
            let is_wanted = *arena.op(term) == Op::Image || merges(arena.op(term));
            let Some(grouping) = arena.grouping(term).filter(|_| is_wanted) else { continue };
            let at = found.iter().position(|known| known.1 == grouping).unwrap_or(found.len());
            if at == found.len() {
                let name =
                    if at == before { query.name.clone() } else { format!("{} {}", query.name, at - before + 1) };
                found.push((name, grouping, Vec::new()));
            }
            if merges(arena.op(term)) {
                found[at].2.push(term);
            }
        }
    }
    let arena = &mut rewriter.arena;
    let mut sized = Vec::new();
    for (name, (set, key), aggregates) in found {
        let groups = arena.groups(set, key);
        if groups * ROWS_PER_GROUP <= arena.rows(arena.base(set)) {
            let query = as_query(arena, name, (set, key), &aggregates);
            sized.extend(query.map(|query| (groups * 4.0 * query.columns.len() as f64, query)));
        }
    }
    sized.sort_by(|a, b| a.0.total_cmp(&b.0));
    sized.retain(|(size, _)| {
        bytes -= size;
        bytes >= 0.0
    });
    let terms = rewriter.arena.terms;
    let queries = sized.into_iter().map(|(_, query)| query).collect();
    Program { catalog: program.catalog.clone(), terms, queries, ..Program::default() }
}

/// It always counts the rows too, which costs little and serves many later queries.
fn as_query(arena: &mut Arena, name: String, (set, key): (TermId, TermId), wanted: &[TermId]) -> Option<Query> {
    let always = arena.constant(Type::Bool, Value::Bool(true));
    let mut keys = arena.key_parts(key);
    // A table needs a key, so a grand total gets a constant one.
    if keys.is_empty() {
        keys.push(always);
    }
    let key = arena.tuple(&keys);
    let output = |value, ty, is_key| Output { name: String::new(), ty, value, definition: String::new(), is_key };
    let mut columns = Vec::new();
    for (index, part) in keys.iter().enumerate() {
        let value = arena.add(if keys.len() == 1 { Op::Id } else { Op::Proj(index) }, []);
        columns.push(output(value, arena.type_on(set, *part)?, true));
    }
    let aggregates = wanted.iter().map(|term| (arena.op(*term).clone(), arena[*term].args[2]));
    for (op, measure) in aggregates.chain([(Op::Agg(AggOp::Count, Type::Int), always)]).collect::<Vec<_>>() {
        let value = arena.add(op, [set, key, measure]);
        if columns.iter().all(|column| column.value != value) {
            columns.push(output(value, arena.facts(value).ty?, false));
        }
    }
    let rows = arena.add(Op::Image, [set, key]);
    let order = vec![(arena.id(), Direction::Ascending)];
    Some(Query { name, span: Default::default(), rows, columns, order, offset: 0, limit: None })
}

/// How near the nearest view comes to serving an aggregate, from far to near.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Misfit {
    DoesNotMerge,
    OtherRows,
    Filtered,
    Key,
    Condition,
    Measure,
    Cost,
}

/// For each query, the greatest obstacle among its aggregates, if it has any. `views` are in the program's arena.
pub fn misfits(program: &Program, estimator: &Estimator, views: &[Query]) -> Vec<Option<Misfit>> {
    let options = Options::default();
    let mut rewriter = options.rewriter(program, estimator);
    let aggregates = views.iter().flat_map(|query| &query.columns).filter(|column| !column.is_key);
    let stored: Vec<TermId> = aggregates.map(|column| rewriter.normalise(column.value)).collect();
    let of_query = |query| {
        let root = rewriter.arena.answer(query);
        let normal = rewriter.normalise(root);
        let arena = &mut rewriter.arena;
        let mut wanted = arena.subterms([normal]);
        wanted.retain(|term| matches!(arena.op(*term), Op::Agg(..)));
        let nearest = |term: TermId| match merges(arena.op(term)) {
            true => stored.iter().map(|stored| misfit(arena, term, *stored)).max().unwrap_or(Misfit::OtherRows),
            false => Misfit::DoesNotMerge,
        };
        wanted.into_iter().map(nearest).min()
    };
    program.queries.iter().map(of_query).collect()
}

fn misfit(arena: &mut Arena, wanted: TermId, stored: TermId) -> Misfit {
    let (&[set, key, measure], &[stored_set, stored_key, stored_measure]) =
        (&arena.args(wanted)[..], &arena.args(stored)[..])
    else {
        return Misfit::OtherRows;
    };
    match arena.further_conditions(stored_set, set) {
        _ if arena.base(set) != arena.base(stored_set) => Misfit::OtherRows,
        None => Misfit::Filtered,
        _ if !arena.determines(stored_key, key) => Misfit::Key,
        Some(condition) if !arena.determines(stored_key, condition) => Misfit::Condition,
        _ if (arena.op(wanted), measure) != (arena.op(stored), stored_measure) => Misfit::Measure,
        _ => Misfit::Cost,
    }
}
