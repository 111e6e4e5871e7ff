//! What must hold in the data: `require`, a root's `isa`, and edges that several trees declare.

use super::answer::named_columns;
use super::checker::{Checker, Context};
use super::declare::{EdgeCopy, SharedEdge};
use super::failure::Outcome;
use super::node::{Function, Grain, Node, ScopeId};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::syntax::ast::{self, Binary, Expr, ExprKind};
use crate::term::{AggOp, Check, Op, Prim, Query, TermId};

/// How many offenders a report shows.
const EXAMPLES: u64 = 5;

impl Checker<'_> {
    /// A check whose offenders are `rows`, elements of `node`, each shown with these values.
    pub fn check_of(&mut self, rows: TermId, node: &Node, shown: &[Function], report: Diagnostic) -> Check {
        let mut parts: Vec<(Function, Span, bool)> = Vec::new();
        for (index, function) in shown.iter().enumerate() {
            for part in self.split(function) {
                if parts.iter().all(|(known, ..)| known.term != part.term) {
                    parts.push((part, Span::default(), index == 0));
                }
            }
        }
        let columns = named_columns(parts).into_iter().map(|column| column.output).collect();
        let span = report.labels.first().map(|label| label.0).unwrap_or_default();
        let order = self.key_order(node);
        let name = format!("check of {}", self.quote(span));
        Check { offenders: Query { name, span, rows, columns, order, offset: 0, limit: Some(EXAMPLES) }, report }
    }

    pub fn titled(&mut self, term: TermId, ty: Type, title: &str) -> Function {
        let mut function = Function::new(term, Node::Value(ty), Grain::Own);
        function.naming.alias = Some(title.into());
        function
    }

    pub fn key_of(&mut self, node: &Node) -> Function {
        Function::new(self.terms.id(), node.clone(), Grain::Own)
    }

    pub fn require(&mut self, context: &ast::Context, condition: &Expr, determines: Option<&Expr>) -> Outcome<Check> {
        let span = Span { end: determines.unwrap_or(condition).span.end, ..condition.span };
        let report = |this: &Self, label: String| {
            Diagnostic::error(Code::BrokenConstraint, format!("the data breaks `require {}`", this.quote(span)))
                .at(span, label)
        };
        let scope = self.scope_in(context)?;
        let sets = self.set_comparison(condition, !context.on.is_empty(), scope).filter(|_| determines.is_none());
        let sets = sets.filter(|(op, left, right)| *op != Binary::Eq || !self.are_two_values(left, right, scope));
        let check = if let Some(determined) = determines {
            let label = format!("some have more than one `{}`", self.quote(determined.span));
            self.refinement(context, condition, determined, report(self, label))?
        } else if let Some((op @ (Binary::Within | Binary::Eq), left, right)) = sets {
            let missing = self.set_difference(op, left, right, scope)?;
            let label = match op {
                Binary::Within => format!("some are not in `{}`", self.quote(right.span)),
                _ => "some are in only one of the two sets".into(),
            };
            let key = self.key_of(&missing.node);
            self.check_of(missing.elements, &missing.node, &[key], report(self, label))
        } else {
            let (cx, holds) = match sets {
                Some((op, left, right)) => {
                    (Context::new(scope, Node::one()), self.compare_sets(op, left, right, scope)?)
                }
                None => {
                    let cx = self.place(context, &[condition])?;
                    (cx.clone(), self.boolean(condition, &cx)?.function)
                }
            };
            let rows = self.constrained_rows(&holds, &cx);
            let no = self.terms.bool(false);
            let holds = self.terms.test(Prim::Coalesce, &[holds.term, no]);
            let broken = self.terms.not(holds);
            let mut shown = vec![self.key_of(&cx.node)];
            self.values_in(condition, &cx, &mut shown);
            shown.extend((cx.node.is_one() && shown.len() == 1).then(|| self.titled(holds, Type::Bool, "holds")));
            let label = if cx.node.is_one() {
                "it is not true".into()
            } else {
                format!("it is not true for every `{}`", cx.node)
            };
            let rows = self.terms.filter(rows, &[broken]);
            self.check_of(rows, &cx.node, &shown, report(self, label))
        };
        self.bounded([check.offenders.rows], span)?;
        Ok(check)
    }

    /// Every element of a stored source, or else the rows that the function has.
    fn constrained_rows(&mut self, function: &Function, cx: &Context) -> TermId {
        match self.stored_elements(cx.scope, &cx.node) {
            Some(elements) => self.terms.filter(elements, &function.keep),
            None => self.rows_of(function, cx),
        }
    }

    /// The paths and triples in a condition, to show beside each offender.
    fn values_in(&mut self, expr: &Expr, cx: &Context, shown: &mut Vec<Function>) {
        match &expr.kind {
            _ if shown.len() > 4 => {}
            ExprKind::Name(_) | ExprKind::Then(..) | ExprKind::Tuple(_) => {
                shown.extend(self.read_column(expr, cx).ok().filter(|value| self.terms.value(value.term).is_none()));
            }
            ExprKind::Test { value, .. } => self.values_in(value, cx, shown),
            _ if expr.is_set() => {}
            other => other.children().into_iter().for_each(|child| self.values_in(child, cx, shown)),
        }
    }

    /// `f determines g`. The offenders are the values of `f` that go with several of `g`, null being one.
    fn refinement(&mut self, context: &ast::Context, key: &Expr, value: &Expr, report: Diagnostic) -> Outcome<Check> {
        let cx = self.place(context, &[key, value])?;
        let key = self.read_column(key, &cx)?;
        let determined = self.read_column(value, &cx)?;
        let both = self.pairing(&[key.clone(), determined.clone()]);
        let rows = self.constrained_rows(&both, &cx);
        let key = self.pairing(&[key]);
        let width = both.end.arity();
        let pairs = self.terms.image(rows, both.term);
        let parts = self.terms.parts(width);
        let of_pair = self.terms.tuple(&parts[..key.end.arity()]);
        let several = [self.terms.count_rows(pairs, of_pair), self.terms.int(1)];
        let keys = self.terms.groups(rows, key.term);
        let broken = self.terms.test(Prim::Gt, &several);
        let mut shown =
            vec![Function { term: self.terms.id(), ..key.clone() }, self.titled(several[0], Type::Int, "values")];
        if let Some(ty) = determined.end.ty() {
            for (op, title) in [(AggOp::Min, "least"), (AggOp::Max, "greatest")] {
                let extreme = self.terms.add(Op::Agg(op, ty), [rows, key.term, determined.term]);
                shown.push(self.titled(extreme, ty, title));
            }
        }
        let offenders = self.terms.filter(keys, &[broken]);
        Ok(self.check_of(offenders, &key.end, &shown, report))
    }

    /// On a root, `A isa B` is also `A within B`.
    pub fn inheritance_checks(&mut self) -> Vec<Check> {
        let database = self.database;
        let mut checks = Vec::new();
        for root in database.blocks.iter().filter(|block| !block.nested).map(|block| &block.key[0]) {
            for parent in &root.isa {
                let heir = Node::Named(root.node.clone(), root.ty);
                let own = self.elements(ScopeId::DATABASE, &heir);
                let inherited = self.elements(ScopeId::DATABASE, &Node::Named(parent.text.clone(), root.ty));
                let report =
                    Diagnostic::error(Code::BrokenConstraint, format!("not every `{heir}` is in `{}`", parent.text))
                        .at(parent.span, "on a root, `isa` requires that")
                        .help(format!("add the missing keys to `{}`, or remove the `isa`", parent.text));
                let missing = self.terms.except(own, inherited);
                let key = self.key_of(&heir);
                checks.push(self.check_of(missing, &heir, &[key], report));
            }
        }
        checks
    }

    /// Trees that declare the same edge must give each key that both have the same value.
    pub fn agreement_checks(&mut self, shared: &SharedEdge) -> Vec<Check> {
        let copies = &shared.copies;
        let pairs = (0..copies.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        pairs.map(|(first, second)| self.agreement(shared, &copies[first], &copies[second])).collect()
    }

    fn agreement(&mut self, shared: &SharedEdge, first: &EdgeCopy, second: &EdgeCopy) -> Check {
        let vertex = &self.database.graph.vertices[shared.vertex];
        let node = Node::of_vertex(vertex);
        let edge = &vertex.edges[shared.edge];
        let nulls = [first, second].map(|copy| self.terms.test(Prim::IsNull, &[copy.term]));
        let ways = [self.terms.test(Prim::Ne, &[first.term, second.term]), self.terms.test(Prim::Ne, &nulls)];
        let both = self.terms.intersect(first.rows, second.rows);
        let differ = self.terms.connect(Prim::Or, &ways);
        let rows = self.terms.filter(both, &[differ]);
        let message = format!("`{}` and `{}` disagree on the `{}` of some `{node}`", first.tree, second.tree, edge.to);
        let report = Diagnostic::error(Code::BrokenConstraint, message)
            .at(second.span, "this edge")
            .at(first.span, "is the same as this one")
            .help("if they mean different things, give one node another name: `Other(column)`");
        let mut shown = vec![self.key_of(&node)];
        shown.extend([first, second].map(|copy| self.titled(copy.term, edge.ty, &format!("in {}", copy.tree))));
        self.check_of(rows, &node, &shown, report)
    }
}
