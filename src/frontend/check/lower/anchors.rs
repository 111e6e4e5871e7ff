//! Finds the source of an expression that does not state one.

use std::rc::Rc;

use super::Triple;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::{Checker, Context, ScopeKind};
use crate::frontend::check::failure::{Failure, Outcome, fail, list};
use crate::frontend::check::node::{Function, Naming, Node, ScopeId, Way};
use crate::frontend::syntax::ast::{self, Binary, Chain, Expr, ExprKind, ItemKind, Test};

/// What the leading names of an expression say about its source.
#[derive(Default)]
pub struct Anchors {
    firm: Vec<Anchor>,
    /// Names that several nodes have, with those nodes.
    loose: Vec<(ast::Name, Vec<String>)>,
    identity: Option<Span>,
    /// Names that nothing declares. One may yet be the alias of an anchor's key.
    unknown: Vec<ast::Name>,
}

struct Anchor {
    node: Node,
    span: Span,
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

impl Checker<'_> {
    /// The place that `[on NODE] [in TREE]` and the expressions give.
    pub fn place(&mut self, context: &ast::Context, exprs: &[&Expr]) -> Outcome<Context> {
        let scope = self.scope_in(context)?;
        let node =
            if context.on.is_empty() { self.source(exprs, scope)? } else { self.node_named(&context.on, scope)? };
        Ok(Context::new(scope, node))
    }

    pub fn source(&mut self, exprs: &[&Expr], scope: ScopeId) -> Outcome<Node> {
        let anchors = self.anchors(exprs, scope)?;
        self.choose_source(&anchors, scope)
    }

    fn sources(&mut self, operands: &[Expr], scope: ScopeId) -> Outcome<Vec<Node>> {
        operands.iter().map(|operand| self.source(&[operand], scope)).collect()
    }

    pub(super) fn anchors(&mut self, exprs: &[&Expr], scope: ScopeId) -> Outcome<Anchors> {
        let mut anchors = Anchors::default();
        exprs.iter().try_for_each(|expr| self.gather(expr, scope, &mut anchors))?;
        let is_key = |name: &ast::Name| {
            anchors.firm.iter().any(|anchor| self.is_near(&name.text, &Context::new(scope, anchor.node.clone())))
        };
        match anchors.unknown.iter().find(|name| !is_key(name)) {
            Some(name) => fail(self.unknown(&name.text, name.span, scope)),
            None => Ok(anchors),
        }
    }

    fn gather(&mut self, expr: &Expr, scope: ScopeId, found: &mut Anchors) -> Outcome<()> {
        let leading: Vec<&Expr> = match &expr.kind {
            ExprKind::Name(name) => return self.anchor_name(name, scope, found),
            ExprKind::Identity => {
                found.identity.get_or_insert(expr.span);
                Vec::new()
            }
            ExprKind::Then(first, second) if matches!(first.bare().kind, ExprKind::Identity) => vec![first, second],
            ExprKind::Then(first, _) | ExprKind::Restrict(first, _) | ExprKind::Filter(first, _) => vec![first],
            ExprKind::Tuple(parts) => {
                match self.nested(expr.span, |this| this.triples(parts, expr.span, scope, None))? {
                    Some(triples) => (0..triples.len()).for_each(|index| {
                        found.add(triples[index].source.clone(), expr.span, Some((triples.clone(), index)));
                    }),
                    None => found.identity = Some(expr.span),
                }
                Vec::new()
            }
            ExprKind::Chain(Chain::Product, operands) => return self.anchor_product(operands, expr.span, scope, found),
            ExprKind::Call(call) if &*call.name.text == "product" => {
                return self.anchor_product(&call.arguments, expr.span, scope, found);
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
        self.nested(expr.span, |this| leading.into_iter().try_for_each(|child| this.gather(child, scope, found)))
    }

    fn anchor_name(&mut self, name: &ast::Name, scope: ScopeId, found: &mut Anchors) -> Outcome<()> {
        let scope_value = self.scope(scope);
        let graph = &scope_value.graph;
        let mut owners = graph.owners(&name.text);
        match (&scope_value.kind, self.global(name), graph.named(&name.text)) {
            (ScopeKind::Answer(answer), ..) if owners.contains(answer) => owners = vec![*answer],
            (_, Some(ItemKind::Let { .. }), _) if owners.is_empty() => {
                found.add(self.let_named(name)?.source.clone(), name.span, None);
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
            [] => found.unknown.push(name.clone()),
            [only] => found.add(Node::of_vertex(&graph.vertices[only]), name.span, None),
            _ => found.loose.push((name.clone(), owners.iter().map(|owner| graph.vertices[*owner].title()).collect())),
        }
        Ok(())
    }

    fn anchor_product(&mut self, operands: &[Expr], span: Span, scope: ScopeId, found: &mut Anchors) -> Outcome<()> {
        let sources = self.nested(span, |this| this.sources(operands, scope))?;
        found.add(self.in_stored_order(product_of(&sources), scope), span, None);
        Ok(())
    }

    /// `f × g`: each operand is read at its own part of the product of their sources.
    pub(super) fn function_product(&mut self, operands: &[Expr], span: Span, cx: &Context) -> Outcome<Function> {
        let identity = self.identity(cx);
        let mut factors = self.split(&identity);
        if factors.len() == operands.len() {
            let by_place = operands.iter().zip(&factors).map(|(operand, factor)| self.read_beyond(operand, factor, cx));
            if let Ok(parts) = by_place.collect::<Outcome<Vec<_>>>() {
                return Ok(self.pairing(&parts));
            }
        }
        let sources = self.sources(operands, cx.scope)?;
        let whole = self.reach(&product_of(&sources), span, cx)?;
        factors = self.split(&whole);
        let mut parts = Vec::new();
        for (operand, source) in operands.iter().zip(&sources) {
            let own: Vec<Function> = factors.drain(..source.arity()).collect();
            let own = self.pairing(&own);
            parts.push(self.read_beyond(operand, &own, cx)?);
        }
        Ok(self.pairing(&parts))
    }

    fn read_beyond(&mut self, expr: &Expr, step: &Function, cx: &Context) -> Outcome<Function> {
        let value = self.read_column(expr, &cx.at(step.end.clone()))?;
        Ok(self.compose(step.clone(), &value, Way::Named(step.end.clone()), cx))
    }

    /// The anchor from which all the others can be reached.
    pub(super) fn choose_source(&mut self, anchors: &Anchors, scope: ScopeId) -> Outcome<Node> {
        let firm = &anchors.firm;
        if firm.is_empty() {
            return match (anchors.loose.first(), anchors.identity) {
                (Some((name, owners)), _) => fail(
                    Diagnostic::error(Code::AmbiguousName, format!("`{}` is in more than one place", name.text))
                        .at(name.span, format!("it belongs to {}", list(owners, "and")))
                        .help(format!(
                            "say which: write `{0}.{1}`, or `on {0}` after the item's name",
                            owners[0], name.text
                        )),
                ),
                (None, Some(span)) => fail(
                    Diagnostic::error(Code::NoPath, "nothing says which node this is read at")
                        .at(span, "it needs a source")
                        .help("write `on NODE` after the item's name"),
                ),
                (None, None) => Ok(Node::one()),
            };
        }
        let reaches_all = |this: &mut Self, from: &Anchor| firm.iter().all(|to| this.reaches(&from.node, to, scope));
        let sources: Vec<&Anchor> = firm.iter().filter(|from| firm.len() == 1 || reaches_all(self, from)).collect();
        let graph = self.graph(scope);
        let rivals = |a: &Anchor, b: &Anchor| match (a.node.name(), b.node.name()) {
            (Some(a), Some(b)) => a != b && !graph.inherits(a, b) && !graph.inherits(b, a),
            _ => false,
        };
        let (message, shown) = match sources.first() {
            Some(first) if !sources.iter().any(|other| rivals(first, other)) => return Ok(first.node.clone()),
            Some(_) => ("each lead to the other, so either could be the source", sources),
            None => ("have no common source", firm.iter().collect()),
        };
        let mut error = Diagnostic::error(
            Code::NoPath,
            format!("{} {message}", list(shown.iter().map(|anchor| &anchor.node), "and")),
        );
        for anchor in &shown {
            error = error.at(anchor.span, format!("this starts at `{}`", anchor.node));
        }
        let roots = graph.vertices.iter().filter(|vertex| !vertex.is_leaf()).map(Node::of_vertex);
        let finer: Vec<Node> =
            roots.filter(|root| firm.iter().all(|to| self.leads_to(scope, root, &to.node))).collect();
        fail(error.help(match finer.first() {
            Some(finer) => {
                format!("say where to read them: write `on {finer}` after the item's name, or `{finer}.(...)`")
            }
            None => "say where to read them with `on NODE`, or aggregate each to a node that they share".into(),
        }))
    }

    fn reaches(&mut self, from: &Node, to: &Anchor, scope: ScopeId) -> bool {
        let cx = Context::new(scope, from.clone());
        self.leads_to(scope, from, &to.node)
            || match &to.triple {
                Some((triples, index)) => self.lift_keys(&triples[*index], to.span, &cx).is_ok(),
                None => self.reach(&to.node, to.span, &cx).is_ok(),
            }
    }
}

fn product_of(nodes: &[Node]) -> Node {
    let factors = nodes.iter().flat_map(|node| node.factors().to_vec());
    Node::product(factors.map(|factor| (factor.node, Naming { definition: None, ..factor.naming })))
}
