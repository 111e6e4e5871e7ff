//! `require`: what the program says must hold in the data.

use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::budget::check_size;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::Outcome;
use crate::frontend::check::function::Function;
use crate::frontend::check::lower::anchors::infer_context;
use crate::frontend::check::lower::sets::{are_two_values, compare_sets, set_comparison, set_difference};
use crate::frontend::check::navigator::Navigator;
use crate::frontend::check::node::Node;
use crate::frontend::check::tree::algebra::scope_in;
use crate::frontend::syntax::ast::{self, Binary, Expr, ExprKind};
use crate::term::{AggOp, Check, Op, Prim, TermId};

pub fn lower_require(
    checker: &mut Checker,
    context: &ast::Context,
    condition: &Expr,
    determines: Option<&Expr>,
) -> Outcome<Check> {
    let span = Span { end: determines.unwrap_or(condition).span.end, ..condition.span };
    let snippets = checker.snippets;
    let report = |label: String| {
        Diagnostic::error(Code::BrokenConstraint, format!("the data breaks `require {}`", snippets.quote(span)))
            .at(span, label)
    };
    let scope = scope_in(checker, context)?;
    let sets =
        set_comparison(&checker.scopes, condition, !context.on.is_empty(), scope).filter(|_| determines.is_none());
    let sets = sets.filter(|(op, left, right)| *op != Binary::Eq || !are_two_values(checker, left, right, scope));
    let check = if let Some(determined) = determines {
        let label = format!("some have more than one `{}`", checker.snippets.quote(determined.span));
        refinement(checker, context, condition, determined, report(label))?
    } else if let Some((op @ (Binary::Within | Binary::Eq), left, right)) = sets {
        let missing = set_difference(checker, op, left, right, scope)?;
        let label = match op {
            Binary::Within => format!("some are not in `{}`", checker.snippets.quote(right.span)),
            _ => "some are in only one of the two sets".into(),
        };
        let key = Function::key_of(&mut checker.terms, &missing.node);
        checker.data_checks().check_of(missing.elements, &missing.node, &[key], report(label))
    } else {
        let (cx, holds) = match sets {
            Some((op, left, right)) => {
                (Context::new(scope, Node::one()), compare_sets(checker, op, left, right, scope)?)
            }
            None => {
                let cx = infer_context(checker, context, &[condition])?;
                (cx.clone(), checker.boolean(condition, &cx)?.function)
            }
        };
        let rows = constrained_rows(&mut checker.navigator(), &holds, &cx);
        let no = checker.terms.bool(false);
        let holds = checker.terms.test(Prim::Coalesce, &[holds.term, no]);
        let broken = checker.terms.not(holds);
        let mut shown = vec![Function::key_of(&mut checker.terms, &cx.node)];
        values_in(checker, condition, &cx, &mut shown);
        shown.extend((cx.node.is_one() && shown.len() == 1).then(|| Function::titled(holds, Type::Bool, "holds")));
        let label =
            if cx.node.is_one() { "it is not true".into() } else { format!("it is not true for every `{}`", cx.node) };
        let rows = checker.terms.filter(rows, &[broken]);
        checker.data_checks().check_of(rows, &cx.node, &shown, report(label))
    };
    check_size(&checker.terms, [check.offenders.rows], span)?;
    Ok(check)
}

/// Every element of a stored source, or else the rows that the function has.
fn constrained_rows(navigator: &mut Navigator, function: &Function, cx: &Context) -> TermId {
    match navigator.stored_elements(cx.scope, &cx.node) {
        Some(elements) => navigator.terms.filter(elements, &function.keep),
        None => navigator.rows_of(function, cx),
    }
}

/// The paths and triples in a condition, to show beside each offender.
fn values_in(checker: &mut Checker, expr: &Expr, cx: &Context, shown: &mut Vec<Function>) {
    match &expr.kind {
        _ if shown.len() > 4 => {}
        ExprKind::Name(_) | ExprKind::Then(..) | ExprKind::Tuple(_) => {
            shown.extend(checker.read_column(expr, cx).ok().filter(|value| checker.terms.value(value.term).is_none()));
        }
        ExprKind::Test { value, .. } => values_in(checker, value, cx, shown),
        _ if expr.is_set() => {}
        other => other.children().into_iter().for_each(|child| values_in(checker, child, cx, shown)),
    }
}

/// `f determines g`. The offenders are the values of `f` that go with several of `g`, null being one.
fn refinement(
    checker: &mut Checker,
    context: &ast::Context,
    key: &Expr,
    value: &Expr,
    report: Diagnostic,
) -> Outcome<Check> {
    let cx = infer_context(checker, context, &[key, value])?;
    let key = checker.read_column(key, &cx)?;
    let determined = checker.read_column(value, &cx)?;
    let both = Function::pairing(&mut checker.terms, &[key.clone(), determined.clone()]);
    let rows = constrained_rows(&mut checker.navigator(), &both, &cx);
    let key = Function::pairing(&mut checker.terms, &[key]);
    let width = both.end.arity();
    let pairs = checker.terms.image(rows, both.term);
    let parts = checker.terms.parts(width);
    let of_pair = checker.terms.tuple(&parts[..key.end.arity()]);
    let several = [checker.terms.count_rows(pairs, of_pair), checker.terms.int(1)];
    let keys = checker.terms.groups(rows, key.term);
    let broken = checker.terms.test(Prim::Gt, &several);
    let mut shown =
        vec![Function { term: checker.terms.id(), ..key.clone() }, Function::titled(several[0], Type::Int, "values")];
    if let Some(ty) = determined.end.ty() {
        for (op, title) in [(AggOp::Min, "least"), (AggOp::Max, "greatest")] {
            let extreme = checker.terms.add(Op::Agg(op, ty), [rows, key.term, determined.term]);
            shown.push(Function::titled(extreme, ty, title));
        }
    }
    let offenders = checker.terms.filter(keys, &[broken]);
    Ok(checker.data_checks().check_of(offenders, &key.end, &shown, report))
}
