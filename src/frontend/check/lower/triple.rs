//! Triples: `(g, m, op)` groups the rows of `m` by `g`.

use std::rc::Rc;

use super::aggregate::{Aggregate, aggregate_in_triple, aggregated};
use super::anchors::{choose_source, find_anchors};
use super::reach::assemble;
use super::reach::reach;
use super::reach::reach_factor;
use super::repetition::{Repetition, find_repetition};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::declare::Block;
use crate::frontend::check::failure::{Outcome, fail, list};
use crate::frontend::check::function::{Function, add_new, is_one_to_one};
use crate::frontend::check::grain::{Cause, Grain, Owner, Way};
use crate::frontend::check::graph::{Name, sorted};
use crate::frontend::check::navigator::{Navigator, rows_as};
use crate::frontend::check::node::{ComputedKey, Factor, Naming, Node, ScopeId};
use crate::frontend::check::recount::{Counting, Grouping, counted_unit, grain_of_aggregate};
use crate::frontend::check::snippets::Snippets;
use crate::frontend::check::subtotals::warn_of_subtotals;
use crate::frontend::syntax::ast::{Chain, Expr, ExprKind};
use crate::term::{AggOp, Op, TermId};

#[derive(Clone)]
pub struct Triple {
    /// Where its keys end.
    pub source: Node,
    /// Each key as written, with the number of factors that it gives.
    keys: Vec<(Expr, usize)>,
    pub rows: TermId,
    pub value: Function,
    pub span: Span,
    /// Where its keys, its measure and its aggregate are written.
    written: [Span; 3],
}

impl Triple {
    /// The triple as written, but only over the rows whose keys each pass a test, such as `is not null`.
    pub fn restricted(&self, snippets: Snippets, test: &str) -> String {
        let [key, measure, op] = self.written.map(|span| snippets.text(span));
        let mut tests = Vec::new();
        for (key, _) in &self.keys {
            let value = if let ExprKind::As(value, _) = &key.kind { value } else { key };
            tests.push(format!("{} {test}", snippets.text(value.span)));
        }
        let measure = if measure.contains(' ') { format!("({measure})").into() } else { measure };
        format!("({key}, {measure}[{}], {op})", tests.join(" and "))
    }
}

pub fn read_triples(checker: &mut Checker, parts: &[Expr], span: Span, cx: &Context) -> Outcome<Function> {
    let triples = match triples_of(checker, parts, span, cx.scope, None)? {
        Some(triples) => Some(triples),
        None => triples_of(checker, parts, span, cx.scope, Some(&cx.node))?,
    };
    let triples = triples.iter().flat_map(|triples| triples.iter());
    let values = triples.map(|triple| look_up(checker, triple, span, cx)).collect::<Outcome<Vec<_>>>()?;
    Ok(Function::pairing(&mut checker.terms, &values))
}

/// The triples that a tuple stands for. There are none if they need a source and `around` gives none.
pub fn triples_of(
    checker: &mut Checker,
    parts: &[Expr],
    span: Span,
    scope: ScopeId,
    around: Option<&Node>,
) -> Outcome<Option<Rc<[Triple]>>> {
    if let Some(known) = checker.resolved.triples.get(&(scope, span)) {
        return Ok(Some(known.clone()));
    }
    let (key, measures) = spread(parts, span)?;
    let mut triples = Vec::new();
    for (measure, op) in measures {
        let mut anchors = find_anchors(checker, &[measure], scope)?;
        if anchors.is_empty() {
            anchors = find_anchors(checker, &[measure, key], scope)?;
        }
        let source = match around {
            _ if !anchors.is_empty() || anchors.is_constant() => choose_source(checker, &anchors, scope)?,
            Some(node) if !node.is_one() => node.clone(),
            Some(_) => choose_source(checker, &anchors, scope)?,
            None => return Ok(None),
        };
        triples.push(lower_triple(checker, key, measure, op, span, &Context::new(scope, source))?);
    }
    let triples: Rc<[Triple]> = triples.into();
    if around.is_none() {
        checker.resolved.triples.insert((scope, span), triples.clone());
    }
    Ok(Some(triples))
}

fn lower_triple(
    checker: &mut Checker,
    key: &Expr,
    measure: &Expr,
    op: &Expr,
    span: Span,
    cx: &Context,
) -> Outcome<Triple> {
    let aggregate = aggregate_in_triple(checker, op)?;
    let mut value = checker.read(measure, cx)?;
    let written: Vec<&Expr> = operands(key);
    let keys = written.iter().map(|key| checker.read_column(key, cx)).collect::<Outcome<Vec<_>>>();
    let keys = keys.map_err(|failure| failure.amend(|error| offer_finer(checker, error, key, measure, op, cx)))?;
    let paired = Function::pairing(&mut checker.terms, &keys);
    add_new(&mut value.keep, &paired.keep);
    let set = checker.navigator().rows_of(&value, cx);
    let parts = paired.part_terms(&mut checker.terms);
    let group = checker.terms.tuple(&parts);

    let mut factors = Vec::new();
    for (key, written) in keys.iter().zip(&written) {
        for part in key.split(&mut checker.terms) {
            let written = Some(*written).filter(|_| key.end.arity() == 1);
            factors.push((key_node(&mut checker.navigator(), &part, written, set, cx), part.naming));
        }
    }
    let spans = [key.span, measure.span, op.span];
    let repetition = if aggregate.adds_up() { find_repetition(checker, &value, cx) } else { None };
    if let Some(Repetition { owner, .. }) = &repetition {
        warn_of_repetition(checker, owner, spans, span, cx);
    }
    warn_if_root_is_read_elsewhere(checker, key, measure, cx);
    let is_element = checker.terms.is_id(value.term)
        && value.rows == checker.navigator().identity(cx).rows
        && !value.rows.is_empty();
    let aggregate = if aggregate == Aggregate::CountDistinct && is_element { Aggregate::CountRows } else { aggregate };
    let (agg, argument, end) = aggregated(checker, aggregate, &value, measure.span, op.span, cx)?;
    let term = checker.terms.add(Op::Agg(agg, end.ty().unwrap_or(Type::Int)), [set, group, argument]);
    checker.terms.written_at(term, span);
    let grouping = Grouping { set, keys: &parts };
    warn_of_subtotals(checker, grouping, argument, span, cx);
    let (name, other_arguments) = as_call(checker.snippets, op.span);
    let counting = Counting {
        op: agg,
        value: &value,
        span: measure.span,
        grouping,
        name: &name,
        other_arguments,
        is_framed: false,
    };
    let mut grain = Grain::Own;
    if repetition.is_none() && !counting.warn_if_repeated(checker, cx) {
        let unit = (agg == AggOp::CountDistinct).then(|| counted_unit(&value, measure.span, Cause::DistinctCount));
        grain = grain_of_aggregate(checker, agg, unit, &value.grain, grouping);
    }
    let [key, measure, op] = spans.map(|span| checker.snippets.text(span));
    let naming = Naming {
        title: Some(format!("{op}({measure})").into()),
        definition: Some(format!("({key}, {measure}, {op})").into()),
        ..Naming::default()
    };
    let triple = Triple {
        source: Node::product(factors),
        keys: written.into_iter().zip(&keys).map(|(expr, key)| (expr.clone(), key.end.arity())).collect(),
        rows: checker.terms.groups(set, group),
        value: Function { naming, ..Function::new(term, end, grain) },
        span,
        written: spans,
    };
    checker.resolved.triple_values.insert(term, Rc::new(triple.clone()));
    Ok(triple)
}

/// A triple's aggregate as a call has it: its name, and what follows the value.
fn as_call(snippets: Snippets, op: Span) -> (String, String) {
    let op = snippets.text(op);
    match op.split_once('(') {
        Some((name, rest)) => (name.into(), format!(", {}", rest.trim_end_matches(')'))),
        None => (op.to_string(), String::new()),
    }
}

fn warn_of_repetition(checker: &mut Checker, owner: &str, written: [Span; 3], span: Span, cx: &Context) {
    let [key, measure, _] = written.map(|span| checker.snippets.quote(span));
    let (name, rest) = as_call(checker.snippets, written[2]);
    let source = &cx.node;
    let keys = if key == "all" { String::new() } else { format!("{key}, ") };
    let select = format!("select {keys}{name}({measure}{rest} per {owner}) from {source}");
    checker.warn(
        Diagnostic::warning(Code::RepeatedValue, format!("this counts `{measure}` once for each `{source}`"))
            .at(span, format!("it belongs to `{owner}`, which many `{source}` share"))
            .help(format!("to count each `{owner}` once, write `{select}`")),
    );
}

/// `Item & Ticket` may be the root of one tree, and a mere pairing at another that has both as edges.
fn warn_if_root_is_read_elsewhere(checker: &mut Checker, key: &Expr, measure: &Expr, cx: &Context) {
    let Some(names) = measure.as_names().filter(|names| names.len() > 1) else { return };
    let names: Vec<Name> = names.into_iter().map(|name| name.text).collect();
    let graph = checker.scopes.graph(cx.scope);
    let Some(root) = graph.find(&names).filter(|root| cx.node.vertex_in(graph) != Some(*root)) else { return };
    let database = checker.database;
    let tree_at = |names: &[Name]| {
        let is_root =
            |block: &&Block| sorted(&Vec::from_iter(block.key.iter().map(|part| part.node.clone()))) == sorted(names);
        database.blocks.iter().find(is_root).map(|block| database.catalog.trees[block.tree.0].name.clone())
    };
    let source = &cx.node;
    let Some(meant) = tree_at(&names) else { return };
    let Some(read) = source.names().and_then(|names| tree_at(&names)) else { return };
    let root = graph.vertices[root].title();
    let key = checker.snippets.quote(key.span);
    let keys = if key == "all" { String::new() } else { format!("{key}, ") };
    checker.warn(
        Diagnostic::warning(
            Code::RootReadElsewhere,
            format!("`{root}` is the root of `{meant}`, but is read in `{read}`"),
        )
        .at(measure.span, format!("this is a pair of values of each `{source}`"))
        .help(format!("for the rows of `{meant}`, write `select {keys}count(*) from {root}`"))
        .help(format!("for the pairs in `{read}`, write `select {keys}count(distinct {root}) from {source}`")),
    );
}

/// Where a key ends. A computed one is a node of its own, unless its alias names a declared node.
fn key_node(navigator: &mut Navigator, key: &Function, written: Option<&Expr>, set: TermId, cx: &Context) -> Node {
    let Node::Value(ty) = key.end else { return key.end.clone() };
    let is_name = written.is_some_and(|key| key.as_name().is_some());
    let title = key.naming.title.clone().filter(|_| is_name);
    let alias = key.naming.alias.clone().or(title);
    if let Some(vertex) = alias.as_ref().and_then(|alias| navigator.scopes.graph(cx.scope).vertex(alias))
        && vertex.types == [ty]
    {
        return Node::of_vertex(vertex);
    }
    let written = written.map(|key| if let ExprKind::As(value, _) = &key.kind { value.bare() } else { key.bare() });
    Node::Key(Rc::new(ComputedKey {
        alias,
        written: written.cloned(),
        text: key.naming.definition.clone().unwrap_or_default(),
        origin: (cx.scope, cx.node.clone()),
        term: key.term,
        ty,
        elements: navigator.terms.image(set, key.term),
    }))
}

/// Adds to an error in the keys a node from which both they and the measure can be read.
fn offer_finer(
    checker: &mut Checker,
    error: Diagnostic,
    key: &Expr,
    measure: &Expr,
    op: &Expr,
    cx: &Context,
) -> Diagnostic {
    let scope = checker.scopes.shared(cx.scope);
    let roots = scope.graph.vertices.iter().filter(|vertex| !vertex.is_leaf()).map(Node::of_vertex);
    let mut finer = Vec::new();
    for root in roots.filter(|root| !root.is_same(&cx.node)) {
        if checker.scopes.leads_to(cx.scope, &root, &cx.node) && checker.read(key, &cx.at(root.clone())).is_ok() {
            finer.push(root);
        }
    }
    if finer.is_empty() {
        return error;
    }
    let key = checker.snippets.quote(key.span);
    let value = checker.snippets.quote(measure.span);
    let op = checker.snippets.quote(op.span);
    let value = if measure.as_name().is_some() { value } else { format!("({value})") };
    let offer = |node: &Node| match node.arity() {
        1 => format!("({key}, {node}.{value}, {op})"),
        _ => format!("({key}, product({}).{value}, {op})", node.to_string().replace(" & ", ", ")),
    };
    let offers = list(finer.iter().take(4).map(offer), "or");
    Diagnostic { notes: Vec::new(), ..error }
        .note(format!("a triple's keys are read at the source of its measure, here `{}`", cx.node))
        .help(format!("start the measure from a finer node: {offers}"))
}

/// A triple read at its own source, or lifted to another node.
fn look_up(checker: &mut Checker, triple: &Triple, span: Span, cx: &Context) -> Outcome<Function> {
    let own_rows = rows_as(&mut checker.terms, triple.rows, &triple.source, &cx.node);
    let keys = match own_rows {
        Some(_) => reach(checker, &triple.source, span, cx)?,
        None => {
            refuse_role(checker, triple, span, cx)?;
            lift_keys(checker, triple, span, cx)?
        }
    };
    let term = match checker.terms.op(keys.term) {
        Op::All if cx.node.is_one() => triple.value.term,
        _ => checker.terms.then(keys.term, triple.value.term),
    };
    let mut value = Function { term, rows: own_rows.into_iter().collect(), ..triple.value.clone() };
    if is_one_to_one(&mut checker.terms, keys.term, &cx.node) {
        value.map_owners(&mut |owner| owner.after(&mut checker.terms, keys.term));
    } else {
        let way = Way::Written(triple.keys.iter().map(|(key, _)| key.span).collect());
        value.grain = Grain::Beyond(vec![Owner::new(keys.term, triple.source.clone(), way, Cause::Path)]);
    }
    Ok(value)
}

/// Each key is read as written if it can be, else by the node where it ends.
pub fn lift_keys(checker: &mut Checker, triple: &Triple, span: Span, cx: &Context) -> Outcome<Function> {
    let plain = Context { foreign: cx.foreign, ..cx.at(cx.node.clone()) };
    let factors = triple.source.factors();
    let mut parts = Vec::new();
    let mut rest = &factors[..];
    for (written, count) in &triple.keys {
        let own = rest.split_off(..*count).unwrap_or_default();
        let as_written = checker.read(written, &plain).map(|key| key.split(&mut checker.terms)).unwrap_or_default();
        let ends_alike = |(part, factor): (&Function, &Factor)| match &part.end {
            Node::Value(_) => part.end.ty() == factor.node.ty(),
            end => end.is_same(&factor.node),
        };
        if as_written.len() == own.len() && as_written.iter().zip(own).all(ends_alike) {
            parts.extend(as_written);
            continue;
        }
        for factor in own {
            parts.push(reach_factor(checker, factor, span, &plain).map_err(|failure| {
                failure.amend(|error| error.note("a triple is looked up by its keys, which must be readable here"))
            })?);
        }
    }
    assemble(&mut checker.terms, &parts, &triple.source, span, cx)
}

fn refuse_role(checker: &mut Checker, triple: &Triple, span: Span, cx: &Context) -> Outcome<()> {
    let factors = triple.source.factors();
    let Some(place) = factors.iter().position(|factor| checker.scopes.is_role_of_source(&factor.node, cx)) else {
        return Ok(());
    };
    let role = &factors[place].node;
    let parent = &cx.node;
    let [keys, measure, op] = triple.written.map(|span| checker.snippets.text(span));
    let mut to_parent = Vec::new();
    let mut first_factor = 0;
    for (key, count) in &triple.keys {
        let value = if let ExprKind::As(value, _) = &key.kind { value } else { key };
        let is_role = *count == 1 && first_factor == place;
        to_parent.push(if is_role {
            format!("{}.{parent}", checker.snippets.text(value.span))
        } else {
            checker.snippets.text(key.span).to_string()
        });
        first_factor += count;
    }
    let first = format!("({}, {measure}, {op})", to_parent.join(" & "));
    // With more keys the triple would be looked up by them as written, where a let goes by their nodes.
    let first = if factors.len() == 1 { format!("`{first}`") } else { format!("`let own = {first}` and read `own`") };
    let error = Diagnostic::error(
        Code::AmbiguousName,
        format!("at `{parent}`, a triple grouped by `{role}` could mean two things"),
    )
    .at(span, format!("the group that has this `{parent}` as its `{role}`, or the group that it is in"))
    .help(format!("for the first, write {first}"));
    let plain = cx.at(parent.clone());
    if triple.keys.iter().any(|(key, _)| checker.read(key, &plain).is_err()) {
        return fail(error.note(format!("the second cannot be meant, as `{keys}` cannot be read at `{parent}`")));
    }
    let step = if keys.contains(' ') { format!("({keys})") } else { keys.to_string() };
    fail(error.help(format!("for the second, write `let team = ({keys}, {measure}, {op})` and read `{step}.team`")))
}

/// The operands of a pairing, or the expression itself.
fn operands(expr: &Expr) -> Vec<&Expr> {
    match &expr.bare().kind {
        ExprKind::Chain(Chain::Pair, parts) => parts.iter().flat_map(operands).collect(),
        _ => vec![expr.bare()],
    }
}

/// The key of a tuple, and each of its measures with each of their operations.
fn spread(parts: &[Expr], span: Span) -> Outcome<(&Expr, Vec<(&Expr, &Expr)>)> {
    fn each(ops: &Expr) -> &[Expr] {
        if let ExprKind::Braces(ops) = &ops.kind { ops } else { std::slice::from_ref(ops) }
    }
    match parts {
        [key, measure, ops] => Ok((key, each(ops).iter().map(|op| (measure, op)).collect())),
        [key, Expr { kind: ExprKind::Braces(pairs), .. }] => {
            let mut measures = Vec::new();
            for pair in pairs {
                match &pair.kind {
                    ExprKind::Tuple(parts) if parts.len() == 2 => {
                        measures.extend(each(&parts[1]).iter().map(|op| (&parts[0], op)));
                    }
                    _ => {
                        return fail(
                            Diagnostic::error(Code::WrongArguments, "expected `(measure, aggregate)`")
                                .at(pair.span, "as in `(q, sum)`"),
                        );
                    }
                }
            }
            Ok((key, measures))
        }
        _ => fail(
            Diagnostic::error(Code::WrongArguments, format!("a triple has three parts, but this has {}", parts.len()))
                .at(span, "expected `(keys, measure, aggregate)`")
                .help("pair several keys or values with `&`, as in `(b & p, q, sum)`"),
        ),
    }
}
