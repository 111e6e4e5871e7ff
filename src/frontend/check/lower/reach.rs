//! Reads one node at another, and gives a node's elements.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::node::{ComputedKey, Factor, Function, Grain, Node, ScopeId};
use crate::frontend::check::path::{Reading, Step};
use crate::frontend::check::types::widens;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::TermId;

impl Checker<'_> {
    /// The function from the node of `cx` to `node`, with tuples laid out as `node` has them.
    pub fn reach(&mut self, node: &Node, span: Span, cx: &Context) -> Outcome<Function> {
        let matching = cx.node.matching(node);
        let mut parts = Vec::new();
        for (index, factor) in node.factors().iter().enumerate() {
            parts.push(match &matching {
                Some(matching) => self.factor_of_source(matching[index], cx),
                None => self.reach_factor(factor, span, cx)?,
            });
        }
        self.assemble(&parts, node, span, cx)
    }

    /// Puts together a function to `node` from one to each of its factors.
    pub(super) fn assemble(&mut self, parts: &[Function], node: &Node, span: Span, cx: &Context) -> Outcome<Function> {
        let mut slots: Vec<TermId> = parts.iter().map(|part| part.term).collect();
        for (part, factor) in parts.iter().zip(node.factors().iter()) {
            slots[factor.slot] = match part.end.ty().zip(factor.node.ty()) {
                Some((from, to)) if widens(from, to) => self.terms.cast(part.term, from, to),
                Some((from, to)) => {
                    return fail(
                        Diagnostic::error(
                            Code::TypeMismatch,
                            format!("`{}` is {from} on one side and {to} on the other", factor.node),
                        )
                        .blaming([from, to])
                        .at(span, "the two are matched here")
                        .help("give it one type in the trees that declare it, or with `cast`"),
                    );
                }
                None => part.term,
            };
        }
        let term = self.terms.tuple_on(&slots, cx.node.arity());
        Ok(Function { grain: Grain::Own, ..Function::of(term, node.clone(), parts) })
    }

    fn factor_of_source(&mut self, index: usize, cx: &Context) -> Function {
        self.follow(&[Step::Factor(index)], cx)
    }

    pub(super) fn reach_factor(&mut self, factor: &Factor, span: Span, cx: &Context) -> Outcome<Function> {
        if let [only] = cx.node.candidates(factor, &[])[..] {
            return Ok(self.factor_of_source(only, cx));
        }
        if let Some(name) = factor.node.name() {
            let path = self.resolve(name, span, Reading::Node, cx)?;
            return Ok(self.follow(&path, cx));
        }
        let error = Diagnostic::error(Code::NoPath, format!("`{}` cannot be read at `{}`", factor.node, cx.node));
        let error = error.at(span, "it is a key of this");
        let Node::Key(key) = &factor.node else { return fail(error) };
        let plain = cx.at(cx.node.clone());
        if let Some(Ok(function)) = key.written.as_ref().map(|written| self.read(written, &plain)) {
            return Ok(Function { keep: Vec::new(), ..function });
        }
        match key.alias.as_ref().map(|alias| self.resolve(alias, span, Reading::Plain, cx)) {
            Some(Ok(path)) => Ok(self.follow(&path, cx)),
            _ => fail(error.help("computed keys are one node only if they have the same alias or the same expression")),
        }
    }

    /// Whether some path leads from one node to each declared factor of the other.
    pub fn leads_to(&self, scope: ScopeId, from: &Node, to: &Node) -> bool {
        let cx = Context::new(scope, from.clone());
        let reached = |factor: &Factor| {
            let meanings = || factor.node.name().map(|name| self.meanings(name, Reading::Node, &cx));
            !from.candidates(factor, &[]).is_empty()
                || meanings().is_some_and(|found| found.gave_up || !found.paths.is_empty())
        };
        to.factors().iter().all(reached)
    }

    /// At a node that has a computed key as a factor, the key's expression reads as that factor.
    pub(super) fn computed_key(&mut self, expr: &Expr, cx: &Context) -> Option<Function> {
        if cx.level.is_some() || matches!(expr.kind, ExprKind::Paren(_) | ExprKind::As(..) | ExprKind::Identity) {
            return None;
        }
        if let Node::Named(..) = cx.node {
            return None;
        }
        let factors = cx.node.factors();
        let is_it = |factor: &Factor| matches!(&factor.node, Node::Key(key) if self.is_key(key, expr));
        let index = factors.iter().position(is_it)?;
        Some(self.factor_of_source(index, cx))
    }

    fn is_key(&mut self, key: &ComputedKey, expr: &Expr) -> bool {
        let Some(written) = &key.written else { return false };
        let origin = Context::new(key.origin.0, key.origin.1.clone());
        std::mem::discriminant(&written.kind) == std::mem::discriminant(&expr.kind)
            && self.terms.value(key.term).is_none()
            && self.read(expr, &origin).is_ok_and(|function| function.term == key.term && function.keep.is_empty())
    }

    /// A set of elements of `from` as elements of `to`, if that is the same node with the same types.
    pub fn rows_as(&mut self, rows: TermId, from: &Node, to: &Node) -> Option<TermId> {
        let matching = from.matching(to)?;
        let ours = from.factors();
        let parts = self.terms.parts(from.arity());
        let mut slots = parts.clone();
        for (index, factor) in matching.into_iter().zip(to.factors().iter()) {
            if ours[index].node.ty() != factor.node.ty() {
                return None;
            }
            slots[factor.slot] = parts[ours[index].slot];
        }
        let reorder = if from.is_one() { self.terms.id() } else { self.terms.tuple_on(&slots, from.arity()) };
        Some(self.terms.image(rows, reorder))
    }

    /// The elements of a node that the scope's graph has.
    pub fn stored_elements(&mut self, scope: ScopeId, node: &Node) -> Option<TermId> {
        let scope = self.scope(scope);
        let vertex = &scope.graph.vertices[node.vertex_in(&scope.graph)?];
        if let (Some(ty), [own]) = (node.ty(), &vertex.types[..]) {
            let id = self.terms.id();
            let cast = self.terms.cast(id, *own, ty);
            return Some(self.terms.image(vertex.elements, cast));
        }
        self.rows_as(vertex.elements, &Node::of_vertex(vertex), node)
    }

    pub fn elements(&mut self, scope: ScopeId, node: &Node) -> TermId {
        let stored = self.stored_elements(scope, node);
        match (stored, node) {
            (Some(elements), _) => elements,
            (None, Node::Key(key)) => key.elements,
            (None, Node::Product(factors)) if !factors.is_empty() => {
                let mut factors = factors.to_vec();
                factors.sort_by_key(|factor| factor.slot);
                let sets: Vec<_> = factors.iter().map(|factor| (self.elements(scope, &factor.node), 1)).collect();
                self.terms.product(&sets)
            }
            (None, _) => {
                // A let may start at a node of its own scope. Here that node has no elements.
                let one = self.terms.one();
                let no = self.terms.bool(node.is_one());
                let none = self.terms.filter(one, &[no]);
                node.ty().map_or(none, |ty| {
                    let null = self.terms.null(ty);
                    self.terms.image(none, null)
                })
            }
        }
    }
}
