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
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::tree::algebra::scope_in;
use crate::frontend::syntax::ast::{self, Binary, Expr, ExprKind};
use crate::term::{AggOp, Check, Op, Prim, TermId};

/// How many values a report shows beside an offender's key.
const MAX_VALUES_SHOWN: usize = 4;

/// The elements that break a constraint.
struct Offenders {
    rows: TermId,
    node: Node,
    /// The key, then the values that explain the fault.
    shown: Vec<Function>,
    /// What is wrong with them.
    label: String,
}

pub fn lower_require(
    checker: &mut Checker,
    context: &ast::Context,
    condition: &Expr,
    determines: Option<&Expr>,
) -> Outcome<Check> {
    let span = Span { end: determines.unwrap_or(condition).span.end, ..condition.span };
    let scope = scope_in(checker, context)?;
    let offenders = match determines {
        Some(determined) => dependency_offenders(checker, context, condition, determined)?,
        None => condition_offenders(checker, context, condition, scope)?,
    };
    let Offenders { rows, node, shown, label } = offenders;
    let message = format!("the data breaks `require {}`", checker.snippets.quote(span));
    let report = Diagnostic::error(Code::BrokenConstraint, message).at(span, label);
    let check = checker.data_checks().check_of(rows, &node, &shown, report);
    check_size(&checker.terms, [check.offenders.rows], span)?;
    Ok(check)
}

fn condition_offenders(
    checker: &mut Checker,
    context: &ast::Context,
    condition: &Expr,
    scope: ScopeId,
) -> Outcome<Offenders> {
    let sets = set_comparison(&checker.scopes, condition, !context.on.is_empty(), scope);
    let sets = sets.filter(|(op, left, right)| *op != Binary::Eq || !are_two_values(checker, left, right, scope));
    match sets {
        Some((op @ (Binary::Within | Binary::Eq), left, right)) => {
            let missing = set_difference(checker, op, left, right, scope)?;
            let label = match op {
                Binary::Within => format!("some are not in `{}`", checker.snippets.quote(right.span)),
                _ => "some are in only one of the two sets".into(),
            };
            let key = Function::key_of(&mut checker.terms, &missing.node);
            Ok(Offenders { rows: missing.elements, node: missing.node, shown: vec![key], label })
        }
        Some((op, left, right)) => {
            let holds = compare_sets(checker, op, left, right, scope)?;
            Ok(where_untrue(checker, condition, &holds, Context::new(scope, Node::one())))
        }
        None => {
            let cx = infer_context(checker, context, &[condition])?;
            let holds = checker.boolean(condition, &cx)?.function;
            Ok(where_untrue(checker, condition, &holds, cx))
        }
    }
}

/// The elements for which a condition is false or null.
fn where_untrue(checker: &mut Checker, condition: &Expr, holds: &Function, cx: Context) -> Offenders {
    let rows = constrained_rows(&mut checker.navigator(), holds, &cx);
    let no = checker.terms.bool(false);
    let holds = checker.terms.test(Prim::Coalesce, &[holds.term, no]);
    let broken = checker.terms.not(holds);
    let mut shown = vec![Function::key_of(&mut checker.terms, &cx.node)];
    values_in(checker, condition, &cx, &mut shown);
    if cx.node.is_one() && shown.len() == 1 {
        // The one-element node has no key, and a report needs some column.
        shown.push(Function::titled(holds, Type::Bool, "holds"));
    }
    let label =
        if cx.node.is_one() { "it is not true".into() } else { format!("it is not true for every `{}`", cx.node) };
    Offenders { rows: checker.terms.filter(rows, &[broken]), node: cx.node, shown, label }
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
        _ if shown.len() > MAX_VALUES_SHOWN => {}
        ExprKind::Name(_) | ExprKind::Then(..) | ExprKind::Tuple(_) => {
            if let Ok(value) = checker.read_column(expr, cx)
                && checker.terms.value(value.term).is_none()
            {
                shown.push(value);
            }
        }
        ExprKind::Test { value, .. } => values_in(checker, value, cx, shown),
        _ if expr.is_set() => {}
        other => {
            for child in other.children() {
                values_in(checker, child, cx, shown);
            }
        }
    }
}

/// `f determines g`. The offenders are the values of `f` that go with several of `g`, null being one.
fn dependency_offenders(checker: &mut Checker, context: &ast::Context, key: &Expr, value: &Expr) -> Outcome<Offenders> {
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
    let label = format!("some have more than one `{}`", checker.snippets.quote(value.span));
    Ok(Offenders { rows: checker.terms.filter(keys, &[broken]), node: key.end, shown, label })
}
