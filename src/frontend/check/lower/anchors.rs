//! Finds the source of an expression that does not state one, and reads a product of functions, which needs theirs.

use std::rc::Rc;

use super::columns::{Spelling, columns_called};
use super::lets::let_named;
use super::lookup::{is_lookup, sought_values};
use super::names::node_named;
use super::tables::{declared_tree, lower_table};

use super::reach::reach;
use super::triple::{Triple, lift_keys, triples_of};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail, list};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Way;
use crate::frontend::check::node::{Naming, Node, ScopeId};
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::check::tree::algebra::scope_in;
use crate::frontend::syntax::ast::{self, Binary, Chain, Expr, ExprKind, ItemKind, Test};

/// What the leading names of an expression say about its source.
#[derive(Default)]
pub struct Anchors {
    /// Those that point to one node.
    firm: Vec<Anchor>,
    /// Names that several nodes have, with those nodes.
    loose: Vec<(ast::Name, Vec<String>)>,
    /// Where the expression needs its source without naming it, as `self` does.
    identity: Option<Span>,
    /// Names that nothing declares. One may yet be the alias of an anchor's key.
    unknown: Vec<ast::Name>,
}

struct Anchor {
    node: Node,
    span: Span,
    /// If it is the source of a triple: the triples of its tuple, and which of them.
    triple: Option<(Rc<[Triple]>, usize)>,
}

impl Anchors {
    pub fn is_empty(&self) -> bool {
        self.firm.is_empty()
    }

    /// Whether the expression is the same wherever it is read.
    pub fn is_constant(&self) -> bool {
        self.firm.is_empty() && self.loose.is_empty() && self.identity.is_none()
    }

    fn add(&mut self, node: Node, span: Span, triple: Option<(Rc<[Triple]>, usize)>) {
        let known = |anchor: &Anchor| anchor.node.is_same(&node) && (triple.is_none() || anchor.triple.is_some());
        if !node.is_one() && !self.firm.iter().any(known) {
            self.firm.push(Anchor { node, span, triple });
        }
    }
}

/// The place that `[on NODE] [in TREE]` and the expressions give.
pub fn infer_context(checker: &mut Checker, context: &ast::Context, exprs: &[&Expr]) -> Outcome<Context> {
    let scope = scope_in(checker, context)?;
    let node = if context.on.is_empty() {
        infer_source(checker, exprs, scope)?
    } else {
        node_named(checker, &context.on, scope)?
    };
    Ok(Context::new(scope, node))
}

pub fn infer_source(checker: &mut Checker, exprs: &[&Expr], scope: ScopeId) -> Outcome<Node> {
    let anchors = find_anchors(checker, exprs, scope)?;
    choose_source(checker, &anchors, scope)
}

fn infer_sources(checker: &mut Checker, operands: &[Expr], scope: ScopeId) -> Outcome<Vec<Node>> {
    operands.iter().map(|operand| infer_source(checker, &[operand], scope)).collect()
}

pub fn find_anchors(checker: &mut Checker, exprs: &[&Expr], scope: ScopeId) -> Outcome<Anchors> {
    let mut anchors = Anchors::default();
    for expr in exprs {
        gather(checker, expr, scope, &mut anchors)?;
    }
    let is_key = |name: &ast::Name| {
        anchors.firm.iter().any(|anchor| checker.scopes.is_near(&name.text, &Context::new(scope, anchor.node.clone())))
    };
    match anchors.unknown.iter().find(|name| !is_key(name)) {
        Some(name) => fail(checker.resolver().unknown(&name.text, name.span, scope)),
        None => Ok(anchors),
    }
}

/// Adds the anchors of the names that are read at the source itself, and not after a step from it.
fn gather(checker: &mut Checker, expr: &Expr, scope: ScopeId, found: &mut Anchors) -> Outcome<()> {
    let leading: Vec<&Expr> = match &expr.kind {
        ExprKind::Name(name) => return anchor_name(checker, name, scope, found),
        ExprKind::Quoted(name) => {
            anchor_column(checker, name, Spelling::Exact, scope, found);
            Vec::new()
        }
        ExprKind::Identity => {
            found.identity.get_or_insert(expr.span);
            Vec::new()
        }
        ExprKind::Then(first, second) if matches!(first.bare().kind, ExprKind::Identity) => vec![first, second],
        ExprKind::Then(first, _) if is_only_a_tree(checker, first, scope) => {
            let root = lower_table(checker, first)?.node;
            found.add(root, first.span, None);
            Vec::new()
        }
        ExprKind::Call(call) if &*call.name.text == "exists" => {
            found.identity.get_or_insert(expr.span);
            Vec::new()
        }
        ExprKind::Call(call) if is_lookup(call) => sought_values(call),
        ExprKind::Then(first, _) | ExprKind::Restrict(first, _) | ExprKind::Filter(first, _) => vec![first],
        ExprKind::Tuple(parts) => {
            match checker.nested(expr.span, |checker| triples_of(checker, parts, expr.span, scope, None))? {
                Some(triples) => {
                    for (index, triple) in triples.iter().enumerate() {
                        found.add(triple.source.clone(), expr.span, Some((triples.clone(), index)));
                    }
                }
                None => found.identity = Some(expr.span),
            }
            Vec::new()
        }
        ExprKind::Chain(Chain::Product, operands) => return anchor_product(checker, operands, expr.span, scope, found),
        ExprKind::Call(call) if &*call.name.text == "product" => {
            return anchor_product(checker, &call.arguments, expr.span, scope, found);
        }
        ExprKind::Test { value, test: Test::In(within), .. } => match &within.kind {
            ExprKind::Tuple(items) => [&**value].into_iter().chain(items).collect(),
            _ => vec![value],
        },
        ExprKind::Of(..)
        | ExprKind::Binary(Binary::Within | Binary::Union | Binary::Except | Binary::Intersect, ..) => Vec::new(),
        ExprKind::Binary(Binary::Eq | Binary::Ne, left, right) if left.is_set() || right.is_set() => Vec::new(),
        other => other.children(),
    };
    checker.nested(expr.span, |checker| leading.into_iter().try_for_each(|child| gather(checker, child, scope, found)))
}

fn is_only_a_tree(checker: &Checker, expr: &Expr, scope: ScopeId) -> bool {
    expr.as_name().is_some_and(|name| !checker.scopes.graph(scope).knows(&name.text))
        && !checker.scopes.is_closed(scope)
        && declared_tree(checker.resolver(), expr).is_some()
}

fn anchor_name(checker: &mut Checker, name: &ast::Name, scope: ScopeId, found: &mut Anchors) -> Outcome<()> {
    let scope_value = checker.scopes.shared(scope);
    let graph = &scope_value.graph;
    let mut owners = graph.owners(&name.text);
    match (&scope_value.kind, checker.items.global(name), graph.named(&name.text)) {
        (ScopeKind::Answer(answer, _), ..) if owners.contains(answer) => owners = vec![*answer],
        (_, Some(ItemKind::Let { .. }), _) if owners.is_empty() => {
            found.add(let_named(checker, name)?.source.clone(), name.span, None);
            return Ok(());
        }
        (_, Some(ItemKind::Broken { .. }), _) => return Err(Failure::Reported),
        (_, Some(_), _) if owners.is_empty() => return Ok(()),
        (_, _, Some(vertex)) if !graph.vertices[vertex].is_leaf() => owners = vec![vertex],
        (_, _, Some(_)) if owners.is_empty() => {
            let has_it = |index: &usize| {
                graph.vertices[*index].is_product() && graph.vertices[*index].names.contains(&name.text)
            };
            owners = (0..graph.vertices.len()).filter(has_it).collect();
        }
        _ => {}
    }
    match owners[..] {
        [] if name.word() == "current_date" => {}
        [] if Spelling::BOTH.iter().any(|spelling| anchor_column(checker, name, *spelling, scope, found)) => {}
        [] => found.unknown.push(name.clone()),
        [only] => found.add(Node::of_vertex(&graph.vertices[only]), name.span, None),
        _ => found.loose.push((name.clone(), owners.iter().map(|owner| graph.vertices[*owner].title()).collect())),
    }
    Ok(())
}

/// A column is anchored at its table. Gives whether there is one of this name.
fn anchor_column(checker: &Checker, name: &ast::Name, spelling: Spelling, scope: ScopeId, found: &mut Anchors) -> bool {
    let columns = columns_called(checker.resolver(), &name.text, spelling, scope);
    match &columns[..] {
        [] => {}
        [first, others @ ..] if others.iter().all(|other| other.root.is_same(&first.root)) => {
            found.add(first.root.clone(), name.span, None);
        }
        _ => found.loose.push((name.clone(), columns.iter().map(|column| column.root.to_string()).collect())),
    }
    !columns.is_empty()
}

fn anchor_product(
    checker: &mut Checker,
    operands: &[Expr],
    span: Span,
    scope: ScopeId,
    found: &mut Anchors,
) -> Outcome<()> {
    let sources = checker.nested(span, |checker| infer_sources(checker, operands, scope))?;
    found.add(checker.scopes.in_stored_order(product_of(&sources), scope), span, None);
    Ok(())
}

/// The anchor from which all the others can be reached.
pub fn choose_source(checker: &mut Checker, anchors: &Anchors, scope: ScopeId) -> Outcome<Node> {
    let firm = &anchors.firm;
    match &firm[..] {
        [] => return source_without_anchor(anchors),
        [only] => return Ok(only.node.clone()),
        _ => {}
    }
    let reaches_all = |from: &&Anchor| firm.iter().all(|to| reaches(checker, &from.node, to, scope));
    let sources: Vec<&Anchor> = firm.iter().filter(reaches_all).collect();
    let graph = checker.scopes.graph(scope);
    let are_rivals = |a: &Anchor, b: &Anchor| match (a.node.name(), b.node.name()) {
        (Some(a), Some(b)) => a != b && !graph.inherits(a, b) && !graph.inherits(b, a),
        _ => false,
    };
    let error = match sources.first() {
        Some(first) if !sources.iter().any(|other| are_rivals(first, other)) => return Ok(first.node.clone()),
        Some(_) => conflict(Code::AmbiguousName, &sources, "each lead to the other, so either could be the source"),
        None => conflict(Code::NoPath, &Vec::from_iter(firm), "have no common source"),
    };
    let mut roots = graph.vertices.iter().filter(|vertex| !vertex.is_leaf()).map(Node::of_vertex);
    let finer = roots.find(|root| firm.iter().all(|to| checker.scopes.leads_to(scope, root, &to.node)));
    fail(error.help(match finer {
        Some(finer) => format!("say where to read them: write `on {finer}` after the item's name, or `{finer}.(...)`"),
        None => "say where to read them with `on NODE`, or aggregate each to a node that they share".into(),
    }))
}

/// Only a constant can do without an anchor. It is read at the one-element node.
fn source_without_anchor(anchors: &Anchors) -> Outcome<Node> {
    if let Some((name, owners)) = anchors.loose.first() {
        let help = format!("say which: write `{0}.{1}`, or `on {0}` after the item's name", owners[0], name.text);
        let error = Diagnostic::error(Code::AmbiguousName, format!("`{}` is in more than one place", name.text));
        return fail(error.at(name.span, format!("it belongs to {}", list(owners, "and"))).help(help));
    }
    if let Some(span) = anchors.identity {
        let error = Diagnostic::error(Code::NoPath, "nothing says which node this is read at");
        return fail(error.at(span, "it needs a source").help("write `on NODE` after the item's name"));
    }
    Ok(Node::one())
}

fn conflict(code: Code, anchors: &[&Anchor], what: &str) -> Diagnostic {
    let nodes = list(anchors.iter().map(|anchor| &anchor.node), "and");
    let mut error = Diagnostic::error(code, format!("{nodes} {what}"));
    for anchor in anchors {
        error = error.at(anchor.span, format!("this starts at `{}`", anchor.node));
    }
    error
}

fn reaches(checker: &mut Checker, from: &Node, to: &Anchor, scope: ScopeId) -> bool {
    let cx = Context::new(scope, from.clone());
    checker.scopes.leads_to(scope, from, &to.node)
        || match &to.triple {
            Some((triples, index)) => lift_keys(checker, &triples[*index], to.span, &cx).is_ok(),
            None => reach(checker, &to.node, to.span, &cx).is_ok(),
        }
}

/// `f × g`: each operand is read at its own part of the product of their sources.
pub fn function_product(checker: &mut Checker, operands: &[Expr], span: Span, cx: &Context) -> Outcome<Function> {
    let identity = checker.navigator().identity(cx);
    let mut factors = identity.split(&mut checker.terms);
    if factors.len() == operands.len() {
        let by_place = operands.iter().zip(&factors).map(|(operand, factor)| read_beyond(checker, operand, factor, cx));
        if let Ok(parts) = by_place.collect::<Outcome<Vec<_>>>() {
            return Ok(Function::pairing(&mut checker.terms, &parts));
        }
    }
    let sources = infer_sources(checker, operands, cx.scope)?;
    let whole = reach(checker, &product_of(&sources), span, cx)?;
    factors = whole.split(&mut checker.terms);
    let mut parts = Vec::new();
    for (operand, source) in operands.iter().zip(&sources) {
        let own: Vec<Function> = factors.drain(..source.arity()).collect();
        let own = Function::pairing(&mut checker.terms, &own);
        parts.push(read_beyond(checker, operand, &own, cx)?);
    }
    Ok(Function::pairing(&mut checker.terms, &parts))
}

fn read_beyond(checker: &mut Checker, expr: &Expr, step: &Function, cx: &Context) -> Outcome<Function> {
    let value = checker.read_column(expr, &cx.at(step.end.clone()))?;
    Ok(step.clone().compose(&mut checker.terms, &value, Way::Named(step.end.clone()), cx))
}

/// The product of all the factors of these nodes.
fn product_of(nodes: &[Node]) -> Node {
    let factors = nodes.iter().flat_map(|node| node.factors().to_vec());
    Node::product(factors.map(|factor| (factor.node, Naming { definition: None, ..factor.naming })))
}
