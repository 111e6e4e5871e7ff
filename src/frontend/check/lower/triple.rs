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
use crate::frontend::check::failure::{Outcome, fail, list};
use crate::frontend::check::function::{Function, add_new, is_one_to_one};
use crate::frontend::check::grain::{Grain, Owner, Way};
use crate::frontend::check::navigator::{Navigator, rows_as};
use crate::frontend::check::node::{ComputedKey, Factor, Naming, Node, ScopeId};
use crate::frontend::check::scope::Scopes;
use crate::frontend::syntax::ast::{Chain, Expr, ExprKind};
use crate::term::{Op, TermId};

pub struct Triple {
    /// Where its keys end.
    pub source: Node,
    /// Each key as written, with the number of factors that it gives.
    keys: Vec<(Expr, usize)>,
    rows: TermId,
    value: Function,
    /// `m, op` as written.
    rest: String,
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
    if aggregate.adds_up()
        && let Some(Repetition { owner, .. }) = find_repetition(checker, &value, cx)
    {
        let measure = checker.snippets.quote(measure.span);
        let source = &cx.node;
        checker.warn(
            Diagnostic::warning(Code::RepeatedValue, format!("this counts `{measure}` once for each `{source}`"))
                .at(span, format!("it belongs to `{owner}`, which many `{source}` share"))
                .help(format!("to count each `{owner}` once, leave out the path from `{source}` to it")),
        );
    }
    let is_element = checker.terms.is_id(value.term)
        && value.rows == checker.navigator().identity(cx).rows
        && !value.rows.is_empty();
    let aggregate = if aggregate == Aggregate::CountDistinct && is_element { Aggregate::CountRows } else { aggregate };
    let (agg, argument, end) = aggregated(checker, aggregate, &value, measure.span, op.span, cx)?;
    let term = checker.terms.add(Op::Agg(agg, end.ty().unwrap_or(Type::Int)), [set, group, argument]);
    checker.terms.written_at(term, span);
    let rest = format!("{}, {}", checker.snippets.text(measure.span), checker.snippets.text(op.span));
    let naming = Naming {
        title: Some(format!("{}({})", checker.snippets.text(op.span), checker.snippets.text(measure.span)).into()),
        definition: Some(format!("({}, {rest})", checker.snippets.text(key.span)).into()),
        ..Naming::default()
    };
    Ok(Triple {
        source: Node::product(factors),
        keys: written.into_iter().zip(&keys).map(|(expr, key)| (expr.clone(), key.end.arity())).collect(),
        rows: checker.terms.groups(set, group),
        value: Function { naming, ..Function::new(term, end, Grain::Own) },
        rest,
    })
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
            refuse_role(&checker.scopes, triple, span, cx)?;
            lift_keys(checker, triple, span, cx)?
        }
    };
    let term = match checker.terms.op(keys.term) {
        Op::All if cx.node.is_one() => triple.value.term,
        _ => checker.terms.then(keys.term, triple.value.term),
    };
    let grain = if is_one_to_one(&mut checker.terms, keys.term, &cx.node) {
        Grain::Own
    } else {
        let way = Way::Written(triple.keys.iter().map(|(key, _)| key.span).collect());
        Grain::Beyond(vec![Owner { term: keys.term, node: triple.source.clone(), way }])
    };
    Ok(Function { term, rows: own_rows.into_iter().collect(), grain, ..triple.value.clone() })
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

fn refuse_role(scopes: &Scopes, triple: &Triple, span: Span, cx: &Context) -> Outcome<()> {
    let factors = triple.source.factors();
    let Some(role) = factors.iter().map(|factor| &factor.node).find(|node| scopes.is_role_of_source(node, cx)) else {
        return Ok(());
    };
    let parent = &cx.node;
    let rest = &triple.rest;
    let keys = |to_parent: bool| {
        let key = |node: &Node| {
            if to_parent && node.is_same(role) { format!("{role}.{parent}") } else { node.to_string() }
        };
        factors.iter().map(|factor| key(&factor.node)).collect::<Vec<_>>().join(" & ")
    };
    fail(
        Diagnostic::error(
            Code::AmbiguousName,
            format!("at `{parent}`, a triple grouped by `{role}` could mean two things"),
        )
        .at(span, format!("the group that has this `{parent}` as its `{role}`, or the group that it is in"))
        .help(format!("for the first, write `({}, {rest})`", keys(true)))
        .help(format!("for the second, write `let team = ({}, {rest})` and read `{role}.team`", keys(false))),
    )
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
