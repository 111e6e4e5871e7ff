//! What triples and calls share: the aggregates, their types, and the test for a fan trap.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Outcome, fail, list, suggest};
use crate::frontend::check::node::{Function, Grain, Node, Owner};
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::{AggOp, Op, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    CountRows,
    CountValues,
    CountDistinct,
    Plain(AggOp),
}

impl Aggregate {
    pub const NAMES: [&str; 9] = ["sum", "min", "max", "avg", "median", "stddev", "variance", "count", "quantile"];

    /// The aggregate of a name that says it all: not `count` or `quantile`.
    pub fn named(name: &str) -> Option<Aggregate> {
        Some(Aggregate::Plain(match name {
            "sum" => AggOp::Sum,
            "min" => AggOp::Min,
            "max" => AggOp::Max,
            "avg" => AggOp::Avg,
            "median" => AggOp::MEDIAN,
            "stddev" => AggOp::Stddev,
            "variance" => AggOp::Variance,
            _ => return None,
        }))
    }

    /// Whether a repeated value changes the result.
    pub fn adds_up(self) -> bool {
        !matches!(self, Aggregate::CountRows | Aggregate::CountDistinct | Aggregate::Plain(AggOp::Min | AggOp::Max))
    }
}

impl Checker<'_> {
    pub(super) fn aggregate_in_triple(&mut self, op: &Expr) -> Outcome<Aggregate> {
        let word = match &op.kind {
            ExprKind::Name(name) => name.word(),
            ExprKind::Call(call) if &*call.name.text == "quantile" && call.arguments.len() == 1 => {
                return self.quantile(&call.arguments[0]);
            }
            _ => self.quote(op.span),
        };
        let error = || {
            Diagnostic::error(Code::UnknownName, format!("`{word}` is not an aggregate"))
                .at(op.span, "a triple ends with one")
        };
        match word.as_str() {
            "count" => Ok(Aggregate::CountDistinct),
            "quantile" => fail(error().help("say which quantile, as in `quantile(0.9)`")),
            _ => Aggregate::named(&word).ok_or_else(|| suggest(error(), &word, Aggregate::NAMES).into()),
        }
    }

    pub fn quantile(&mut self, fraction: &Expr) -> Outcome<Aggregate> {
        match self.constant(fraction)?.to_f64().filter(|fraction| (0.0..=1.0).contains(fraction)) {
            Some(fraction) => Ok(Aggregate::Plain(AggOp::Quantile((fraction + 0.0).to_bits()))),
            None => fail(
                Diagnostic::error(Code::InvalidConstant, "a quantile is a number from 0 to 1")
                    .at(fraction.span, "as in 0.9"),
            ),
        }
    }

    /// The operation, its argument cast as it needs, and where the result ends.
    pub fn aggregated(
        &mut self,
        aggregate: Aggregate,
        value: &Function,
        span: Span,
        op_span: Span,
        cx: &Context,
    ) -> Outcome<(AggOp, TermId, Node)> {
        let count = Node::Value(Type::Int);
        let op = match aggregate {
            Aggregate::CountDistinct => return Ok((AggOp::CountDistinct, value.term, count)),
            Aggregate::CountValues if value.end.ty().is_some() => return Ok((AggOp::Count, value.term, count)),
            Aggregate::CountValues | Aggregate::CountRows => return Ok((AggOp::Count, self.terms.bool(true), count)),
            Aggregate::Plain(op) => op,
        };
        let ty = self.scalar_type(value, span)?;
        if matches!(op, AggOp::Min | AggOp::Max) {
            let vertex = value.end.name().and_then(|name| self.graph(cx.scope).vertex(name));
            let has_edges = vertex.is_some_and(|vertex| !vertex.is_leaf() || !vertex.parents.is_empty());
            return Ok((op, value.term, if has_edges { value.end.clone() } else { Node::Value(ty) }));
        }
        let words =
            || (self.quote(op_span), value.end.name().map_or_else(|| self.quote(span), |name| name.to_string()));
        if !ty.is_number() {
            let (name, what) = words();
            let error = Diagnostic::error(Code::TypeMismatch, format!("`{name}` needs a number, but `{what}` is {ty}"))
                .blaming([ty])
                .at(span, format!("this is {ty}"));
            return fail(error.help(match ty {
                Type::Bool => "to count where it holds, write `count(*) filter (where ...)`",
                _ => "`count`, `min` and `max` take any type",
            }));
        }
        if matches!(op, AggOp::Sum | AggOp::Avg) && self.is_identifier(&value.end, cx) {
            let (name, what) = words();
            return fail(
                Diagnostic::error(
                    Code::Meaningless,
                    format!("`{name}` of `{what}` means nothing, since it is an identifier"),
                )
                .at(span, "this is the key of a tree")
                .help("count it, or aggregate one of its edges; `cast` makes it a plain number"),
            );
        }
        Ok(match op {
            AggOp::Sum => (op, value.term, Node::Value(ty)),
            AggOp::Avg => (op, value.term, Node::Value(Type::Float)),
            _ => (op, self.terms.cast(value.term, ty, Type::Float), Node::Value(Type::Float)),
        })
    }

    fn is_identifier(&self, node: &Node, cx: &Context) -> bool {
        let Some(name) = node.name() else { return false };
        let graphs = [self.graph(cx.scope), &self.database.graph];
        graphs.into_iter().any(|graph| graph.lineage(name).any(|vertex| graph.vertices[vertex].is_root))
    }

    /// How adding a value up over the source would repeat it, if it would.
    pub fn repetition(&mut self, value: &Function, cx: &Context) -> Option<Repetition> {
        let Grain::Beyond(owners) = &value.grain else { return None };
        let parts = |this: &mut Self, owner: &Owner| {
            this.part_terms(&Function::new(owner.term, owner.node.clone(), Grain::Own))
        };
        let mut finest: Vec<&Owner> = owners.iter().collect();
        for owner in owners {
            let others = finest.iter().filter(|other| other.term != owner.term);
            let keys: Vec<Vec<TermId>> = others.map(|other| parts(self, other)).collect();
            if keys.iter().any(|keys| factor::through(&mut self.terms, owner.term, keys, cx.node.arity()).is_some()) {
                finest.retain(|other| other.term != owner.term);
            }
        }
        let together: Vec<TermId> = finest.iter().flat_map(|owner| parts(self, owner)).collect();
        let together = self.terms.tuple(&together);
        if self.is_one_to_one(together, &cx.node) {
            return None;
        }
        let mut shortest = |owner: &&Owner| {
            let by_name = owner.node.names().and_then(|_| self.reach(&owner.node, Span::default(), cx).ok());
            let is_same = by_name.is_some_and(|by_name| self.part_terms(&by_name) == parts(self, owner));
            if is_same { owner.node.to_string() } else { self.spell_way(&owner.way) }
        };
        Some(Repetition {
            owner: finest.iter().map(&mut shortest).collect::<Vec<_>>().join(" & "),
            steps: list(finest.iter().map(|owner| self.spell_way(&owner.way)), "and"),
            by_one_step: finest.windows(2).all(|pair| self.first_step(pair[0].term) == self.first_step(pair[1].term)),
        })
    }

    fn first_step(&self, term: TermId) -> TermId {
        if let (Op::Then, steps) = self.terms.view(term) { self.first_step(steps[0]) } else { term }
    }
}

pub struct Repetition {
    /// What the value belongs to, as written after `per`.
    pub owner: String,
    pub steps: String,
    /// Whether it lies beyond one step, rather than partly beyond each of several.
    pub by_one_step: bool,
}
