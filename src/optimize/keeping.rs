//! Which roll-ups of a file are worth storing, and why stored ones do not serve a query.
//!
//! A roll-up is written as a query: the rows are an image, and the columns its key's parts and then aggregates.

use std::collections::BTreeSet;

use super::algebra::Algebra;
use super::{Options, root};
use crate::base::value::{Type, Value};
use crate::optimize::cardinality::Estimator;
use crate::term::{AggOp, Direction, Op, Output, Program, Query, TermId, Terms};

/// With fewer rows than this in each group, reading the groups saves too little.
const ROWS_PER_GROUP: f64 = 2.0;

/// Every term that these are made of, arguments first.
pub fn parts(terms: &Terms, roots: impl IntoIterator<Item = TermId>) -> BTreeSet<TermId> {
    let mut seen = BTreeSet::new();
    let mut pending = Vec::from_iter(roots);
    while let Some(term) = pending.pop() {
        if seen.insert(term) {
            pending.extend(&terms[term].args);
        }
    }
    seen
}

fn merges(op: &Op) -> bool {
    use AggOp::{Count, Max, Min, PreciseSquares, PreciseSum, Sum};
    matches!(op, Op::Agg(Count | Min | Max | PreciseSum | PreciseSquares, _))
        || matches!(op, Op::Agg(Sum, ty) if ty.is_exact())
}

/// The groupings in the queries' normal forms, which is where a later query can meet them. The smallest come first,
/// and each is named after the first query that needs it. `bytes` limits their estimated size.
pub fn roll_ups(program: &Program, estimator: &Estimator, mut bytes: f64) -> Program {
    let options = Options::default();
    let mut rewriter = options.rewriter(program, estimator);
    let mut found: Vec<(String, (TermId, TermId), Vec<TermId>)> = Vec::new();
    for query in &program.queries {
        let root = root(&mut rewriter.algebra, query);
        let normal = rewriter.normalise(root);
        let before = found.len();
        let algebra = &rewriter.algebra;
        for term in parts(&algebra.terms, [normal]) {
            let is_wanted = *algebra.op(term) == Op::Image || merges(algebra.op(term));
            let Some(grouping) = algebra.grouping(term).filter(|_| is_wanted) else { continue };
            let at = found.iter().position(|known| known.1 == grouping).unwrap_or(found.len());
            if at == found.len() {
                let name =
                    if at == before { query.name.clone() } else { format!("{} {}", query.name, at - before + 1) };
                found.push((name, grouping, Vec::new()));
            }
            found[at].2.extend(merges(algebra.op(term)).then_some(term));
        }
    }
    let algebra = &mut rewriter.algebra;
    let mut sized = Vec::new();
    for (name, (set, key), aggregates) in found {
        let groups = algebra.groups(set, key);
        if groups * ROWS_PER_GROUP <= algebra.rows(algebra.base(set)) {
            let query = as_query(algebra, name, (set, key), &aggregates);
            sized.extend(query.map(|query| (groups * 4.0 * query.columns.len() as f64, query)));
        }
    }
    sized.sort_by(|a, b| a.0.total_cmp(&b.0));
    sized.retain(|(size, _)| {
        bytes -= size;
        bytes >= 0.0
    });
    let terms = rewriter.algebra.terms;
    let queries = sized.into_iter().map(|(_, query)| query).collect();
    Program { catalog: program.catalog.clone(), terms, queries, checks: Vec::new() }
}

/// It always counts the rows too, which costs little and serves many later queries.
fn as_query(algebra: &mut Algebra, name: String, (set, key): (TermId, TermId), wanted: &[TermId]) -> Option<Query> {
    let always = algebra.constant(Type::Bool, Value::Bool(true));
    let mut keys = algebra.key_parts(key);
    // A table needs a key, so a grand total gets a constant one.
    keys.extend(keys.is_empty().then_some(always));
    let key = algebra.key(&keys);
    let output = |value, ty, is_key| Output { name: String::new(), ty, value, definition: String::new(), is_key };
    let mut columns = Vec::new();
    for (index, part) in keys.iter().enumerate() {
        let value = algebra.add(if keys.len() == 1 { Op::Id } else { Op::Proj(index) }, []);
        columns.push(output(value, algebra.type_on(set, *part)?, true));
    }
    let aggregates = wanted.iter().map(|term| (algebra.op(*term).clone(), algebra.terms[*term].args[2]));
    for (op, measure) in aggregates.chain([(Op::Agg(AggOp::Count, Type::Int), always)]).collect::<Vec<_>>() {
        let value = algebra.add(op, [set, key, measure]);
        if columns.iter().all(|column| column.value != value) {
            columns.push(output(value, algebra.traits(value).ty?, false));
        }
    }
    let rows = algebra.add(Op::Image, [set, key]);
    let order = vec![(algebra.id(), Direction::Ascending)];
    Some(Query { name, span: Default::default(), rows, columns, order, offset: 0, limit: None })
}

/// How near the nearest stored roll-up comes to serving an aggregate, from far to near.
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

/// For each query, the greatest obstacle among its aggregates, if it has any. `kept` are in the program's arena.
pub fn misfits(program: &Program, estimator: &Estimator, kept: &[Query]) -> Vec<Option<Misfit>> {
    let options = Options::default();
    let mut rewriter = options.rewriter(program, estimator);
    let aggregates = kept.iter().flat_map(|query| &query.columns).filter(|column| !column.is_key);
    let kept: Vec<TermId> = aggregates.map(|column| rewriter.normalise(column.value)).collect();
    let of_query = |query| {
        let root = root(&mut rewriter.algebra, query);
        let normal = rewriter.normalise(root);
        let algebra = &mut rewriter.algebra;
        let mut wanted = parts(&algebra.terms, [normal]);
        wanted.retain(|term| matches!(algebra.op(*term), Op::Agg(..)));
        let nearest = |term: TermId| match merges(algebra.op(term)) {
            true => kept.iter().map(|kept| misfit(algebra, term, *kept)).max().unwrap_or(Misfit::OtherRows),
            false => Misfit::DoesNotMerge,
        };
        wanted.into_iter().map(nearest).min()
    };
    program.queries.iter().map(of_query).collect()
}

fn misfit(algebra: &mut Algebra, wanted: TermId, kept: TermId) -> Misfit {
    let (&[set, key, measure], &[kept_set, kept_key, kept_measure]) =
        (&algebra.args(wanted)[..], &algebra.args(kept)[..])
    else {
        return Misfit::OtherRows;
    };
    match algebra.further_conditions(kept_set, set) {
        _ if algebra.base(set) != algebra.base(kept_set) => Misfit::OtherRows,
        None => Misfit::Filtered,
        _ if algebra.express(key, kept_key).is_none() => Misfit::Key,
        Some(condition) if algebra.express(condition, kept_key).is_none() => Misfit::Condition,
        _ if (algebra.op(wanted), measure) != (algebra.op(kept), kept_measure) => Misfit::Measure,
        _ => Misfit::Cost,
    }
}
