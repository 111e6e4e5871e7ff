//! Warnings about the data for the triples that a query looks up: groups that it misses, and nulls that meet.
//!
//! Each is about the keys of a grouping that the query computes anyway.

use std::rc::Rc;

use super::answer::Column;
use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::function::Function;
use super::graph::Vertex;
use super::lower::triple::Triple;
use super::node::ScopeId;
use super::unfold::Unfolded;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::term::{Op, Prim, TermId};

/// `source` is what the query reads at `cx`, after `where`, and `rows` are its answer's. An expression has the rows of its triples
/// too, but a select has only its source's.
pub fn check_lookups(
    checker: &mut Checker,
    source: TermId,
    rows: TermId,
    columns: &[Column],
    is_select: bool,
    cx: &Context,
) {
    if checker.resolved.triple_values.is_empty() {
        return;
    }
    let values: Vec<TermId> = columns.iter().map(|column| column.output.value).collect();
    for (set, function) in functions_of(&checker.terms, source, rows, &values) {
        for (keys, triple) in lookups_in(checker, function) {
            if !triple.source.is_same(&cx.node) {
                let set = without_conditions_on(&mut checker.terms, set, triple.value.term);
                check_nulls(checker, set, keys, &triple);
            } else if is_select {
                check_left_out(checker, &triple, source);
            }
        }
    }
}

/// The functions that a query applies to elements of its source, each with the set of those.
fn functions_of(terms: &Builder, source: TermId, rows: TermId, values: &[TermId]) -> Vec<(TermId, TermId)> {
    let is_source = |set: TermId| terms.base(set) == terms.base(source);
    let mut found = Vec::new();
    if is_source(rows) {
        found.extend(values.iter().map(|value| (rows, *value)));
    }
    let earlier = terms.subterms([terms.base(source)]);
    for term in terms.subterms(values.iter().copied().chain([rows])).difference(&earlier) {
        match terms.view(*term) {
            (Op::Filter, args) if is_source(*term) => found.push((*term, args[1])),
            (Op::Image | Op::Agg(..) | Op::Window(..), args) if is_source(args[0]) => {
                found.extend(args[1..].iter().map(|function| (args[0], *function)));
            }
            _ => {}
        }
    }
    found
}

/// The triples that a function looks up, each with the function that gives its keys.
fn lookups_in(checker: &mut Checker, function: TermId) -> Vec<(TermId, Rc<Triple>)> {
    let terms = &mut checker.terms;
    let triples = &checker.resolved.triple_values;
    let mut found = Vec::new();
    let mut seen = foldhash::HashSet::default();
    let mut pending = vec![terms.distributed(function)];
    while let Some(term) = pending.pop() {
        match terms.view(term) {
            _ if !seen.insert(term) => {}
            (Op::Pair | Op::Call(..), args) => pending.extend(args),
            (Op::Then, steps) => {
                if let Some(triple) = triples.get(&steps[1]) {
                    found.push((steps[0], triple.clone()));
                }
                pending.push(steps[0]);
            }
            _ => {
                if let Some(triple) = triples.get(&term) {
                    found.push((terms.id(), triple.clone()));
                }
            }
        }
    }
    found
}

/// A row that a triple's own value removes has looked it up all the same.
fn without_conditions_on(terms: &mut Builder, set: TermId, value: TermId) -> TermId {
    let mut conditions = terms.conditions(set);
    let count = conditions.len();
    conditions.retain(|condition| !terms.subterms([*condition]).contains(&value));
    if conditions.len() == count {
        return set;
    }
    let base = terms.base(set);
    terms.filter(base, &conditions)
}

/// A group that the select's conditions would remove anyway is not missed.
fn check_left_out(checker: &mut Checker, triple: &Triple, source: TermId) {
    let node = &triple.source;
    // A leaf has every value that an edge gives it, so only a computed key can miss it.
    let is_leaf = node.name().and_then(|name| checker.database.graph.vertex(name)).is_some_and(Vertex::is_leaf);
    let key = checker.terms.grouping(triple.rows).map(|(_, key)| checker.terms.distributed(key));
    if is_leaf && key.is_some_and(|key| matches!(checker.terms.op(key), Op::Edge(..) | Op::Then)) {
        return;
    }
    let Some(elements) = checker.navigator().stored_elements(ScopeId::DATABASE, node) else { return };
    let terms = &mut checker.terms;
    let mut wanted: Vec<TermId> = terms.parts(node.arity()).into_iter().map(|part| terms.is_present(part)).collect();
    for condition in terms.conditions(source) {
        let condition = terms.distributed(condition);
        if terms.conjuncts(condition).into_iter().any(|conjunct| needs_a_stored_row(terms, conjunct)) {
            return;
        }
        // Only a plain comparison is tried on the missing keys, since it cannot fault.
        if let (Op::Call(Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge, _), args) =
            terms.view(condition)
            && args.iter().all(|arg| *arg == triple.value.term || terms.value(*arg).is_some())
        {
            wanted.push(condition);
        }
    }
    let groups = terms.filter(triple.rows, &wanted);
    let offenders = terms.except(groups, elements);
    let mut report = Diagnostic::warning(Code::GroupsLeftOut, format!("some groups of a triple are no `{node}`"))
        .at(triple.span, format!("a select from `{node}` leaves them out"))
        .help("to keep them, write the query as an expression, which has the rows of all its parts");
    if node.arity() == 1 {
        let restricted = triple.restricted(checker.snippets, &format!("in {node}"));
        report = report.help(format!("to leave them out, write `{restricted}`"));
    }
    push(checker, offenders, triple, report);
}

/// Whether a function is null at a key that no table has.
fn needs_a_stored_row(terms: &Builder, function: TermId) -> bool {
    let needs = |term: &TermId| needs_a_stored_row(terms, *term);
    match terms.view(function) {
        (Op::Edge(..), _) => true,
        (Op::Then, steps) => steps.iter().all(needs),
        (Op::Call(Prim::And | Prim::Or, _), args) => args.iter().all(needs),
        (Op::Call(Prim::In, _), args) => needs(&args[0]),
        (Op::Call(prim, _), args) => prim.propagates_null() && args.iter().any(needs),
        _ => false,
    }
}

fn check_nulls(checker: &mut Checker, set: TermId, keys: TermId, triple: &Triple) {
    let terms = &mut checker.terms;
    let here = Unfolded::new(terms, &checker.database.catalog, set);
    let there = Unfolded::new(terms, &checker.database.catalog, triple.rows);
    let defined = here.define(terms, keys);
    let is_own_key = |part: &TermId| matches!(terms.op(*part), Op::Id | Op::Proj(_));
    if here.base == there.base || terms.key_parts(defined).iter().all(is_own_key) {
        return;
    }
    let parts = terms.parts(triple.source.arity());
    let nulls: Vec<TermId> = parts.into_iter().map(|part| terms.test(Prim::IsNull, &[part])).collect();
    let has_null = terms.connect(Prim::Or, &nulls);
    let lacks_a_key = terms.then(keys, has_null);
    let keyless = terms.filter(set, &[lacks_a_key]);
    let looked_up = terms.image(keyless, keys);
    let null_groups = terms.filter(triple.rows, &[has_null]);
    let offenders = terms.intersect(null_groups, looked_up);
    let report =
        Diagnostic::warning(Code::NullMeetsNull, format!("a null `{}` finds a triple's null group", triple.source))
            .at(triple.span, "rows of two tables are matched because both lack a key")
            .help(format!("write `{}`", triple.restricted(checker.snippets, "is not null")));
    push(checker, offenders, triple, report);
}

fn push(checker: &mut Checker, offenders: TermId, triple: &Triple, report: Diagnostic) {
    let key = Function::key_of(&mut checker.terms, &triple.source);
    let check = checker.data_checks().check_of(offenders, &triple.source, &[key], report);
    checker.checks.push(check);
}
