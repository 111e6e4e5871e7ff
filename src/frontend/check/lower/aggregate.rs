//! What triples and calls share: the aggregates and their types.

use super::coerce::Operand;
use super::compound;
use super::functions::convert_argument;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail, suggest};
use crate::frontend::check::function::Function;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::scope::Scopes;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::aggregate::Compound;
use crate::term::{AggOp, Takes, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    CountRows,
    CountValues,
    CountDistinct,
    Plain(AggOp),
    /// Its value is the pairing of all that it reads at a row.
    Compound(Compound),
}

impl Aggregate {
    /// The aggregate of a name that says it all: not `count` or `quantile`.
    pub fn named(name: &str) -> Option<Aggregate> {
        let op = AggOp::called(name)?;
        let says_it_all = op != AggOp::Count && op.entry().signature.parameters.len() == 1;
        says_it_all.then_some(Aggregate::Plain(op))
    }

    /// Whether a repeated value changes the result.
    pub fn adds_up(self) -> bool {
        match self {
            // The rows of the source are never repeated.
            Aggregate::CountRows | Aggregate::CountDistinct => false,
            Aggregate::CountValues => true,
            Aggregate::Compound(compound) => !compound::stand_in(compound).ignores_repeats(),
            Aggregate::Plain(op) => !op.ignores_repeats(),
        }
    }
}

pub fn aggregate_in_triple(checker: &mut Checker, op: &Expr) -> Outcome<Aggregate> {
    let word = match &op.kind {
        ExprKind::Name(name) => name.word(),
        ExprKind::Call(call) if &*call.name.text == "quantile" && call.arguments.len() == 1 => {
            return quantile(checker, &call.arguments[0]);
        }
        _ => checker.snippets.quote(op.span),
    };
    let error = || {
        Diagnostic::error(Code::UnknownName, format!("`{word}` is not an aggregate"))
            .at(op.span, "a triple ends with one")
    };
    match word.as_str() {
        "count" => Ok(Aggregate::CountDistinct),
        "quantile" => fail(error().help("say which quantile, as in `quantile(0.9)`")),
        _ => Aggregate::named(&word).ok_or_else(|| {
            let names = AggOp::all().into_iter().flat_map(|op| op.entry().signature.call_names());
            suggest(error(), &word, names).into()
        }),
    }
}

pub fn quantile(checker: &mut Checker, fraction: &Expr) -> Outcome<Aggregate> {
    match checker.constant(fraction)?.to_f64().filter(|fraction| (0.0..=1.0).contains(fraction)) {
        Some(fraction) => Ok(Aggregate::Plain(AggOp::Quantile((fraction + 0.0).to_bits()))),
        None => fail(
            Diagnostic::error(Code::InvalidConstant, "a quantile is a number from 0 to 1")
                .at(fraction.span, "as in 0.9"),
        ),
    }
}

/// The operation, its argument cast as it needs, and where the result ends.
pub fn aggregated(
    checker: &mut Checker,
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
        Aggregate::CountValues | Aggregate::CountRows => return Ok((AggOp::Count, checker.terms.bool(true), count)),
        Aggregate::Compound(compound) => {
            let end = compound::result_node(checker, compound, value, cx);
            return Ok((compound::stand_in(compound), value.term, end));
        }
        Aggregate::Plain(op) => op,
    };
    let ty = value.scalar_type(span)?;

    if op.takes() == Takes::Comparable && op.fixed_type().is_none() {
        return Ok((op, value.term, chosen_from(checker, value, ty, cx)));
    }
    let name = || checker.snippets.quote(op_span);
    let what = || value.end.name().map_or_else(|| checker.snippets.quote(span), |name| name.to_string());
    if matches!(op.takes(), Takes::Number | Takes::Float) && !ty.is_number() {
        let name = name();
        let what = what();
        let error = Diagnostic::error(Code::TypeMismatch, format!("`{name}` needs a number, but `{what}` is {ty}"))
            .blaming([ty])
            .at(span, format!("this is {ty}"));
        return fail(error.help(match ty {
            Type::Bool => "to count where it holds, write `count(*) filter (where ...)`",
            _ => "`count`, `min` and `max` take any type",
        }));
    }
    if op.entry().refuses_identifiers && is_identifier(&checker.scopes, &value.end, cx) {
        let name = name();
        let what = what();
        return fail(
            Diagnostic::error(
                Code::Meaningless,
                format!("`{name}` of `{what}` means nothing, since it is an identifier"),
            )
            .at(span, "this is the key of a tree")
            .help("count it, or aggregate one of its edges; `cast` makes it a plain number"),
        );
    }
    let who = format!("`{}`", name());
    let mut measure = Operand::new(value.clone(), span)?;
    convert_argument(&mut checker.typer(), &mut measure, op.takes(), &who)?;
    Ok((op, measure.term, Node::Value(op.result_type(measure.ty))))
}

/// Where an aggregate ends that gives one of the values, and so keeps their node's edges.
pub fn chosen_from(checker: &Checker, value: &Function, ty: Type, cx: &Context) -> Node {
    let graphs = [cx.scope, checker.scopes.widened(cx).scope].map(|scope| checker.scopes.graph(scope));
    let mut vertices = graphs.iter().filter_map(|graph| graph.vertex(value.end.name()?));
    if vertices.any(|vertex| !vertex.is_leaf() || !vertex.parents.is_empty()) {
        value.end.clone()
    } else {
        Node::Value(ty)
    }
}

fn is_identifier(scopes: &Scopes, node: &Node, cx: &Context) -> bool {
    let Some(name) = node.name() else { return false };
    let graphs = [scopes.graph(cx.scope), scopes.graph(ScopeId::DATABASE)];
    graphs.into_iter().any(|graph| graph.lineage(name).any(|vertex| graph.vertices[vertex].is_root))
}
