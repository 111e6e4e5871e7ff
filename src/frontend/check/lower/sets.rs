//! Sets: a node's elements, `NODE of TREE`, and their unions, intersections and differences.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::node::{Function, Grain, Naming, Node, ScopeId};
use crate::frontend::check::types::widest;
use crate::frontend::syntax::ast::{self, Binary, Chain, Expr, ExprKind};
use crate::term::{Prim, TermId};

pub struct Set {
    pub node: Node,
    pub elements: TermId,
}

impl Expr {
    /// Whether it can only be a set. A node's name alone may also be a function.
    pub(in crate::frontend::check) fn is_set(&self) -> bool {
        match &self.bare().kind {
            ExprKind::Of(..) | ExprKind::Binary(Binary::Union | Binary::Except | Binary::Intersect, ..) => true,
            ExprKind::Restrict(set, _) => set.is_set(),
            _ => false,
        }
    }

    /// The names in `A` or `A & B`.
    pub(in crate::frontend::check) fn as_names(&self) -> Option<Vec<ast::Name>> {
        match &self.bare().kind {
            ExprKind::Name(name) => Some(vec![name.clone()]),
            ExprKind::Chain(Chain::Pair | Chain::Product, parts) => {
                parts.iter().map(|part| part.as_name().cloned()).collect()
            }
            _ => None,
        }
    }
}

impl Checker<'_> {
    pub fn set(&mut self, expr: &Expr, scope: ScopeId) -> Outcome<Set> {
        if let Some(names) = expr.as_names() {
            let node = self.node_named(&names, scope)?;
            return Ok(Set { elements: self.elements(scope, &node), node });
        }
        let set = self.nested(expr.span, |this| this.compound_set(expr, scope))?;
        self.bounded([set.elements], expr.span)?;
        Ok(set)
    }

    fn compound_set(&mut self, expr: &Expr, scope: ScopeId) -> Outcome<Set> {
        Ok(match &expr.bare().kind {
            ExprKind::Of(node, tree) => {
                let scope = self.tree_scope(tree)?;
                self.set(node, scope)?
            }
            ExprKind::Restrict(set, condition) => {
                let Set { node, elements } = self.set(set, scope)?;
                let conditions = self.conditions(condition, &Context::new(scope, node.clone()))?;
                Set { node, elements: self.terms.filter(elements, &conditions) }
            }
            ExprKind::Binary(op @ (Binary::Union | Binary::Except | Binary::Intersect), left, right) => {
                let (first, a, b) = self.two_sets(left, right, scope, *op == Binary::Union)?;
                let elements = match op {
                    Binary::Union => self.terms.union(&[a, b]),
                    Binary::Except => self.terms.except(a, b),
                    _ => self.terms.intersect(a, b),
                };
                Set { node: first, elements }
            }
            _ => {
                return fail(
                    Diagnostic::error(Code::Misplaced, format!("`{}` is not a set", self.quote(expr.span)))
                        .at(expr.span, "a set is needed here")
                        .help("a set is a node's name, `NODE of TREE`, or a `union`, `intersect` or `except` of sets")
                        .help("a list of values goes between parentheses"),
                );
            }
        })
    }

    /// Two sets as elements of one node: the first's, or for a union the nearest that both inherit from.
    pub fn two_sets(
        &mut self,
        left: &Expr,
        right: &Expr,
        scope: ScopeId,
        union: bool,
    ) -> Outcome<(Node, TermId, TermId)> {
        let a = self.set(left, scope)?;
        let b = self.set(right, scope)?;
        if let Some(same) = self.rows_as(b.elements, &b.node, &a.node) {
            return Ok((a.node, a.elements, same));
        }
        let types = self.common_types(&a.node, &b.node, left.span, right.span)?;
        let ours = a.node.factors();
        let theirs = b.node.factors();
        let mut factors = Vec::new();
        for ((factor, other), ty) in ours.iter().zip(theirs.iter()).zip(&types) {
            let shared = if union { self.common_ancestor(&factor.node, &other.node, scope) } else { None };
            let node = shared.or(factor.node.name().cloned()).map_or(Node::Value(*ty), |name| Node::Named(name, *ty));
            factors.push((node, Naming::default()));
        }
        Ok((Node::product(factors), self.set_as(&a, &types), self.set_as(&b, &types)))
    }

    fn common_ancestor(&self, a: &Node, b: &Node, scope: ScopeId) -> Option<crate::frontend::check::graph::Name> {
        let graph = self.graph(scope);
        let theirs: Vec<usize> = graph.lineage(b.name()?).collect();
        let shared = graph.lineage(a.name()?).find(|vertex| theirs.contains(vertex))?;
        Some(graph.vertices[shared].names[0].clone())
    }

    fn common_types(&self, a: &Node, b: &Node, a_span: Span, b_span: Span) -> Outcome<Vec<Type>> {
        let ours = a.factors();
        let theirs = b.factors();
        let common = |(a, b): (Option<Type>, Option<Type>)| widest(a?, b?).filter(|ty| *ty != Type::Text || a == b);
        let pairs = ours.iter().zip(theirs.iter()).map(|(a, b)| (a.node.ty(), b.node.ty()));
        let types: Option<Vec<Type>> = pairs.map(common).collect();
        types.filter(|_| ours.len() == theirs.len()).ok_or_else(|| {
            let holds = |node: &Node| node.ty().map_or_else(|| format!("`{node}`"), |ty| ty.to_string());
            Diagnostic::error(Code::TypeMismatch, format!("{} cannot be matched with {}", holds(a), holds(b)))
                .blaming([a, b].into_iter().filter_map(Node::ty))
                .at(a_span, format!("this holds {}", holds(a)))
                .at(b_span, format!("this holds {}", holds(b)))
                .into()
        })
    }

    /// The function that gives a value's parts in the order shown, with these types.
    fn parts_as(&mut self, function: &Function, types: &[Type]) -> Vec<TermId> {
        let parts = self.split(function);
        parts
            .iter()
            .zip(types)
            .map(|(part, ty)| self.terms.cast(part.term, part.end.ty().unwrap_or(*ty), *ty))
            .collect()
    }

    fn set_as(&mut self, set: &Set, types: &[Type]) -> TermId {
        let id = Function::new(self.terms.id(), set.node.clone(), Grain::Own);
        let parts = self.parts_as(&id, types);
        let convert = self.terms.tuple_on(&parts, types.len());
        self.terms.image(set.elements, convert)
    }

    /// `x in SET`, which as in SQL is null for a null.
    pub(super) fn membership(&mut self, value: &Expr, within: &Expr, cx: &Context) -> Outcome<Function> {
        let function = self.read(value, cx)?;
        let set = self.set(within, cx.scope)?;
        let set = match self.rows_as(set.elements, &set.node, &function.end) {
            Some(elements) => Set { node: function.end.clone(), elements },
            None => set,
        };
        let types = self.common_types(&function.end, &set.node, value.span, within.span)?;
        let parts = self.parts_as(&function, &types);
        let elements = self.set_as(&set, &types);
        let present: Vec<TermId> = parts.iter().map(|part| self.terms.is_present(*part)).collect();
        let key = self.terms.tuple(&parts);
        let member = self.terms.member(key, elements);
        let term = self.terms.only_if(&present, member, Type::Bool);
        Ok(Function::of(term, Node::Value(Type::Bool), [&function]))
    }

    /// The elements that keep `A within B` or `A = B` from holding.
    pub fn set_difference(&mut self, op: Binary, left: &Expr, right: &Expr, scope: ScopeId) -> Outcome<Set> {
        let (node, a, b) = self.two_sets(left, right, scope, op != Binary::Within)?;
        let mut missing = vec![self.terms.except(a, b)];
        missing.extend((op != Binary::Within).then(|| self.terms.except(b, a)));
        Ok(Set { node, elements: self.terms.union(&missing) })
    }

    pub fn compare_sets(&mut self, op: Binary, left: &Expr, right: &Expr, scope: ScopeId) -> Outcome<Function> {
        let missing = self.set_difference(op, left, right, scope)?;
        let all = self.terms.all();
        let count = self.terms.count_rows(missing.elements, all);
        let args = [self.terms.then(all, count), self.terms.int(0)];
        let term = self.terms.test(if op == Binary::Ne { Prim::Ne } else { Prim::Eq }, &args);
        Ok(Function::new(term, Node::Value(Type::Bool), Grain::Constant))
    }

    /// The parts of a whole query or constraint that compares sets, as `=` between two nodes' names does without `on`.
    pub fn set_comparison<'e>(&self, expr: &'e Expr, on: bool, scope: ScopeId) -> Option<(Binary, &'e Expr, &'e Expr)> {
        let ExprKind::Binary(op @ (Binary::Within | Binary::Eq | Binary::Ne), left, right) = &expr.bare().kind else {
            return None;
        };
        let found = Some((*op, &**left, &**right));
        if *op == Binary::Within || left.is_set() || right.is_set() {
            return found;
        }
        let is_node = |side: &Expr| side.as_name().is_some_and(|name| self.graph(scope).named(&name.text).is_some());
        found.filter(|_| !on && *op == Binary::Eq && is_node(left) && is_node(right))
    }

    /// Whether two names are different values of one source, one of them a leaf, as in `ShipRegion = Region`.
    pub fn are_two_values(&mut self, left: &Expr, right: &Expr, scope: ScopeId) -> bool {
        let mut test = || {
            let is_leaf = |side: &Expr| Some(self.graph(scope).vertex(&side.as_name()?.text)?.is_leaf());
            let has_leaf = is_leaf(left)? | is_leaf(right)?;
            let cx = Context::new(scope, self.source(&[left, right], scope).ok()?);
            let a = self.read(left, &cx).ok()?.term;
            let b = self.read(right, &cx).ok()?.term;
            Some(has_leaf && a != b && !self.terms.is_id(a) && !self.terms.is_id(b))
        };
        test() == Some(true)
    }

    pub(super) fn set_as_value(&self, span: Span) -> Diagnostic {
        Diagnostic::error(Code::Misplaced, "a set is not a value")
            .at(span, "a value is needed here")
            .help("test a value with `x in SET`, or read the set with `select ... from SET`")
    }
}
