//! Operators, tests and `case`.

use super::coerce::{Operand, Purpose, result, scaled_addends, terms_of};
use super::quoted::warn_if_column_meant;
use super::row_numbers::warn_of_row_numbers;
use super::sets::{compare_sets, lower_set, membership, set_as_value};
use super::time::{date_arithmetic, is_interval, shifted, warn_of_lost_day};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{MAX_DIGITS, Type};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::node::Node;
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::types::is_moment;
use crate::frontend::syntax::ast::{Binary, Chain, Expr, ExprKind, Name, Test};
use crate::term::{Prim, TermId};

pub fn connective(checker: &mut Checker, chain: Chain, operands: &[Expr], cx: &Context) -> Outcome<Function> {
    let operands = operands.iter().map(|operand| checker.boolean(operand, cx)).collect::<Outcome<Vec<_>>>()?;
    let prim = if chain == Chain::And { Prim::And } else { Prim::Or };
    Ok(result(checker.terms.connect(prim, &terms_of(&operands)), Type::Bool, &operands))
}

pub fn negation(checker: &mut Checker, operand: &Expr, cx: &Context) -> Outcome<Function> {
    let operand = checker.boolean(operand, cx)?;
    Ok(checker.typer().apply(Prim::Not, Type::Bool, &[operand]))
}

pub fn minus(checker: &mut Checker, operand: &Expr, cx: &Context) -> Outcome<Function> {
    let mut operand = checker.operand(operand, cx)?;
    checker.typer().expect(&mut operand, Type::is_number, Type::Float, "`-`")?;
    Ok(checker.typer().apply(Prim::Neg, operand.ty, &[operand]))
}

pub fn lower_binary(
    checker: &mut Checker,
    op: Binary,
    left: &Expr,
    right: &Expr,
    span: Span,
    cx: &Context,
) -> Outcome<Function> {
    let comparison = match op {
        Binary::Union | Binary::Except | Binary::Intersect => return fail(set_as_value(span)),
        Binary::Within => return compare_sets(checker, op, left, right, cx.scope),
        Binary::Eq | Binary::Ne if left.is_set() || right.is_set() => {
            return compare_sets(checker, op, left, right, cx.scope);
        }
        Binary::Concat => return concatenation(checker, &[left, right], cx),
        Binary::Add | Binary::Sub | Binary::Mul | Binary::Div | Binary::Rem => {
            return arithmetic(checker, op, left, right, span, cx);
        }
        Binary::Eq => Prim::Eq,
        Binary::Ne => Prim::Ne,
        Binary::Lt => Prim::Lt,
        Binary::Le => Prim::Le,
        Binary::Gt => Prim::Gt,
        Binary::Ge => Prim::Ge,
    };
    let a = checker.read(left, cx)?;
    let b = checker
        .read(right, cx)
        .map_err(|failure| failure.amend(|error| offer_quotes(checker.resolver(), error, &a, right, cx)))?;
    let by_parts = matches!(op, Binary::Eq | Binary::Ne) && a.end.arity() == b.end.arity();
    let lefts = if by_parts { a.split(&mut checker.terms) } else { vec![a.clone()] };
    let rights = if by_parts { b.split(&mut checker.terms) } else { vec![b.clone()] };
    let mut tests = Vec::new();
    for (a, b) in lefts.into_iter().zip(rights) {
        let a = Operand::new(a, left.span)?;
        let b = Operand::new(b, right.span)?;
        if let Some(null) = [left, right].into_iter().find(|side| matches!(side.kind, ExprKind::Null)) {
            let warning = Diagnostic::warning(Code::NullComparison, "a comparison with null is never true")
                .at(null.span, "it gives null");
            checker.warn(warning.help("write `is null` or `is not null`"));
        }
        tests.push(checker.typer().compare(comparison, &a, &b)?);
        warn_of_row_numbers(checker, [(&a.function.end, None), (&b.function.end, None)], span);
        match op {
            Binary::Le => warn_of_lost_day(checker, &a, &b, None),
            Binary::Ge => warn_of_lost_day(checker, &b, &a, None),
            _ => {}
        }
    }
    let term = checker.terms.connect(if op == Binary::Ne { Prim::Or } else { Prim::And }, &tests);
    Ok(Function::of(term, Node::Value(Type::Bool), [&a, &b]))
}

/// An unknown name that is compared with a text was probably meant as one.
fn offer_quotes(resolver: Resolver, error: Diagnostic, other: &Function, side: &Expr, cx: &Context) -> Diagnostic {
    let is_unknown =
        |name: &&Name| resolver.items.global(name).is_none() && !resolver.scopes.graph(cx.scope).knows(&name.text);
    match side.as_name().filter(is_unknown) {
        Some(name) if other.end.ty() == Some(Type::Text) => {
            error.help(format!("a text goes between quotes: \"{}\"", name.text))
        }
        _ => error,
    }
}

fn concatenation(checker: &mut Checker, parts: &[&Expr; 2], cx: &Context) -> Outcome<Function> {
    let mut operands = checker.operands(*parts, cx)?;
    for operand in &mut operands {
        checker.typer().convert(operand, Type::Text)?;
    }
    Ok(checker.typer().apply(Prim::Concat, Type::Text, &operands))
}

fn arithmetic(
    checker: &mut Checker,
    op: Binary,
    left: &Expr,
    right: &Expr,
    span: Span,
    cx: &Context,
) -> Outcome<Function> {
    match op {
        Binary::Add | Binary::Sub if is_interval(right) => return shifted(checker, left, right, op == Binary::Sub, cx),
        Binary::Add if is_interval(left) => return shifted(checker, right, left, false, cx),
        _ => {}
    }
    let mut operands = [checker.operand(left, cx)?, checker.operand(right, cx)?];
    if operands.iter().any(|operand| is_moment(operand.ty)) && matches!(op, Binary::Add | Binary::Sub) {
        return date_arithmetic(&mut checker.typer(), op == Binary::Sub, operands);
    }
    let (prim, action) = match op {
        Binary::Add => (Prim::Add, "add"),
        Binary::Sub => (Prim::Sub, "subtract"),
        Binary::Mul => (Prim::Mul, "multiply"),
        Binary::Div => (Prim::Div, "divide"),
        _ => (Prim::Rem, "divide"),
    };
    if operands.iter().any(|operand| !operand.ty.is_number()) {
        return fail(checker.typer().mismatch(action, &operands[0], &operands[1]));
    }
    let a = operands[0].ty;
    let b = operands[1].ty;
    let ty = match prim {
        Prim::Div => Type::Float,
        Prim::Mul if (a, b) == (Type::Int, Type::Int) => Type::Int,
        Prim::Mul if a.is_exact() && b.is_exact() => Type::Decimal(a.scale() + b.scale()),
        _ => checker.typer().unify(&mut operands, Purpose::Combine, action)?,
    };
    if ty.scale() > MAX_DIGITS {
        let message = format!("overflow: this product has {} digits after the point", ty.scale());
        let error =
            Diagnostic::error(Code::Limit, message).blaming([a, b]).at(span, format!("a decimal holds {MAX_DIGITS}"));
        return fail(error.help("round a factor, or cast one to float"));
    }
    Ok(checker.typer().apply(prim, ty, &operands))
}

pub fn lower_test(checker: &mut Checker, value: &Expr, negated: bool, test: &Test, cx: &Context) -> Outcome<Function> {
    let mut function = match test {
        Test::Null => {
            let operand = checker.operand(value, cx)?;
            checker.typer().apply(Prim::IsNull, Type::Bool, &[operand])
        }
        Test::Like { pattern, ignore_case } => {
            let mut operands = checker.operands([value, pattern], cx)?;
            for operand in &mut operands {
                checker.typer().expect(operand, |ty| ty == Type::Text, Type::Text, "`like`")?;
                if *ignore_case {
                    operand.term = checker.terms.call(Prim::Lower, Type::Text, &[operand.term]);
                }
            }
            checker.typer().apply(Prim::Like, Type::Bool, &operands)
        }
        Test::Between(low, high) => {
            let all = checker.operands([value, low, high], cx)?;
            let bounds = [
                checker.typer().compare(Prim::Ge, &all[0], &all[1])?,
                checker.typer().compare(Prim::Le, &all[0], &all[2])?,
            ];
            warn_of_lost_day(checker, &all[0], &all[2], Some(&all[1]));
            result(checker.terms.connect(Prim::And, &bounds), Type::Bool, &all)
        }
        Test::In(within) => match list_items(checker, within, cx) {
            Some(items) => {
                let mut operands = checker.operands([value].into_iter().chain(items), cx)?;
                checker.typer().unify(&mut operands, Purpose::Compare, "compare")?;
                for item in &operands[1..] {
                    let sides = [(&operands[0].function.end, None), (&item.function.end, None)];
                    warn_of_row_numbers(checker, sides, item.span);
                }
                checker.typer().apply(Prim::In, Type::Bool, &operands)
            }
            None => membership(checker, value, within, cx)?,
        },
    };
    if checker.terms.value(function.term).is_some() || matches!(test, Test::In(set) if set.is_set()) {
        warn_if_column_meant(checker, value, "double quotes make a column only beside a literal", cx);
    }
    if negated {
        function.term = checker.terms.not(function.term);
    }
    Ok(function)
}

/// The items after `in`, unless they are a set. One name in parentheses is a value if it can be read here.
fn list_items<'e>(checker: &mut Checker, within: &'e Expr, cx: &Context) -> Option<&'e [Expr]> {
    match &within.kind {
        ExprKind::Tuple(items) if !items.is_empty() => Some(items),
        ExprKind::Paren(item) if !item.is_set() && !matches!(item.bare().kind, ExprKind::Select(_)) => {
            let is_set = lower_set(checker, item, cx.scope).is_ok() && checker.read(item, cx).is_err();
            (!is_set).then_some(std::slice::from_ref(&**item))
        }
        _ => None,
    }
}

pub fn lower_case(
    checker: &mut Checker,
    subject: Option<&Expr>,
    arms: &[(Expr, Expr)],
    otherwise: Option<&Expr>,
    cx: &Context,
) -> Outcome<Function> {
    let subject = subject.map(|subject| checker.operand(subject, cx)).transpose()?;
    let mut conditions = Vec::new();
    for (condition, _) in arms {
        conditions.push(match &subject {
            None => checker.boolean(condition, cx)?,
            Some(subject) => {
                let candidate = checker.operand(condition, cx)?;
                Operand { term: checker.typer().compare(Prim::Eq, subject, &candidate)?, ..candidate }
            }
        });
    }
    let mut values = checker.operands(arms.iter().map(|(_, value)| value).chain(otherwise), cx)?;
    let ty = checker.typer().unify(&mut values, Purpose::Combine, "choose between")?;
    let mut args: Vec<TermId> = conditions.iter().zip(&values).flat_map(|(c, value)| [c.term, value.term]).collect();
    args.push(values.get(arms.len()).map_or_else(|| checker.terms.null(ty), |otherwise| otherwise.term));
    // The conditions give rows, but say nothing of what the value belongs to.
    let mut function = result(checker.terms.call(Prim::Case, ty, &args), ty, &values);
    function.addends = scaled_addends(&values);
    for condition in conditions.iter().chain(&subject) {
        function.absorb(&condition.function);
    }
    Ok(function)
}
