//! Operators, tests and subqueries.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

use super::Binder;
use super::literals::{text, type_name};
use super::query::wrong_width;
use super::scope::{Enclosing, Scope};
use super::select::bare;
use crate::base::diagnostic::Span;
use crate::sql::algebra::{Expr, Op, Outcome, SubqueryUse, cover, unsupported};

impl Binder<'_, '_> {
    pub(super) fn exprs<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ast::Expr>,
        scope: &Scope,
    ) -> Outcome<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr, scope)).collect()
    }

    pub(super) fn expr(&mut self, expr: &ast::Expr, scope: &Scope) -> Outcome<Expr> {
        self.nested(|binder| binder.operation(expr, scope))
    }

    fn operation(&mut self, expr: &ast::Expr, scope: &Scope) -> Outcome<Expr> {
        use ast::Expr::*;
        Ok(match expr {
            Identifier(word) => self.name(&[word], scope)?,
            CompoundIdentifier(words) => self.name(&Vec::from_iter(words), scope)?,
            Value(value) => self.literal(value)?,
            TypedString(typed) => self
                .literal(&typed.value)?
                .inside(Op::Cast { or_null: false, ty: type_name(&typed.data_type, self.near)? }),
            Interval(_) => return unsupported("an interval that is not added to a date or a timestamp", self.near),
            Nested(inner) => {
                let inner = self.expr(inner, scope)?;
                let span = self.places.bracketed(inner.span);
                inner.at(span)
            }
            BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } => self.chain(expr, op, scope)?,
            BinaryOp { left, op, right } => self.binary(left, op, right, scope)?,
            UnaryOp { op: UnaryOperator::Plus, expr } => self.expr(expr, scope)?,
            UnaryOp { op: UnaryOperator::Minus, expr } => self.expr(expr, scope)?.inside(Op::Negate),
            UnaryOp { op: UnaryOperator::Not, expr } => self.expr(expr, scope)?.inside(Op::Not),
            IsNull(value) | IsUnknown(value) => self.expr(value, scope)?.inside(Op::IsNull),
            IsNotNull(value) | IsNotUnknown(value) => self.expr(value, scope)?.inside(Op::IsNull).inside(Op::Not),
            IsTrue(value) | IsNotTrue(value) | IsFalse(value) | IsNotFalse(value) => {
                let value = self.expr(value, scope)?.negated_if(matches!(expr, IsFalse(_) | IsNotFalse(_)));
                Expr::call("coalesce", [value, Expr::literal("false")])
                    .negated_if(matches!(expr, IsNotTrue(_) | IsNotFalse(_)))
            }
            IsDistinctFrom(a, b) | IsNotDistinctFrom(a, b) => {
                Expr::of(Op::IsNotDistinct, self.exprs([&**a, &**b], scope)?)
                    .negated_if(matches!(expr, IsDistinctFrom(..)))
            }
            Between { expr, negated, low, high } => {
                let value = self.expr(expr, scope)?;
                let above = self.relations.copy(&value, value.span)?.infix(">=", self.expr(low, scope)?);
                Expr::of(Op::And, [above, value.infix("<=", self.expr(high, scope)?)]).negated_if(*negated)
            }
            Like { negated, any: false, expr: value, pattern, escape_char }
            | ILike { negated, any: false, expr: value, pattern, escape_char } => {
                let (value, pattern) = (self.expr(value, scope)?, self.expr(pattern, scope)?);
                let ignores_case = matches!(expr, ILike { .. });
                match escape_char {
                    None => value.infix(if ignores_case { "ilike" } else { "like" }, pattern),
                    Some(escape) => escaped_like(value, &pattern, &self.expr(escape, scope)?, ignores_case)?,
                }
                .negated_if(*negated)
            }
            In { expr, target, negated, .. } => self.membership(expr, target, scope)?.negated_if(*negated),
            AnyOp { left, compare_op, right, .. } => self.quantified(left, compare_op, right, false, scope)?,
            AllOp { left, compare_op, right } => self.quantified(left, compare_op, right, true, scope)?,
            Exists { subquery, negated } => {
                self.subquery(subquery, SubqueryUse::Exists, Vec::new(), scope)?.negated_if(*negated)
            }
            Subquery(query) => self.subquery(query, SubqueryUse::Value, Vec::new(), scope)?,
            Case { case_token, end_token, operand, conditions, else_result } => {
                let span = cover(self.span(end_token.0.span), self.span(case_token.0.span));
                self.case(operand.as_deref(), conditions, else_result.as_deref(), scope)?.at(span)
            }
            Cast { kind, expr, data_type, format: None } => {
                let or_null = matches!(kind, ast::CastKind::TryCast | ast::CastKind::SafeCast);
                self.expr(expr, scope)?.inside(Op::Cast { or_null, ty: type_name(data_type, self.near)? })
            }
            Function(function) => self.call(function, scope)?,
            other => self.special_call(other, scope)?,
        })
    }

    /// A long chain of `and` or `or` is deep as it is parsed, and flat here.
    fn chain(&mut self, mut expr: &ast::Expr, operator: &BinaryOperator, scope: &Scope) -> Outcome<Expr> {
        let mut operands = Vec::new();
        while let ast::Expr::BinaryOp { left, op, right } = expr
            && op == operator
        {
            operands.push(&**right);
            expr = left;
        }
        operands.push(expr);
        let operands = self.exprs(operands.into_iter().rev(), scope)?;
        Ok(if *operator == BinaryOperator::And { Expr::of(Op::And, operands) } else { any_of(operands) })
    }

    fn binary(
        &mut self,
        left: &ast::Expr,
        operator: &BinaryOperator,
        right: &ast::Expr,
        scope: &Scope,
    ) -> Outcome<Expr> {
        use BinaryOperator::*;
        match operator {
            Plus | Minus if let Some(later) = self.shifted(left, right, *operator == Minus, scope)? => {
                return Ok(later);
            }
            Plus if let Some(later) = self.shifted(right, left, false, scope)? => return Ok(later),
            Eq | NotEq if matches!(bare(left), ast::Expr::Tuple(_)) => {
                let (left, right) = (self.row(left, scope)?, self.row(right, scope)?);
                return Ok(equal_rows(left, right, self.near)?.negated_if(*operator == NotEq));
            }
            _ => {}
        }
        let (left, right) = (self.expr(left, scope)?, self.expr(right, scope)?);
        let sign = match operator {
            Plus => "+",
            Minus => "-",
            Multiply => "*",
            Divide => "/",
            Modulo => "%",
            StringConcat => "||",
            PGLikeMatch => "like",
            PGILikeMatch => "ilike",
            _ => match comparison(operator) {
                Some((sign, _)) => sign,
                None => return unsupported(&format!("the operator `{operator}`"), cover(left.span, right.span)),
            },
        };
        Ok(left.infix(sign, right))
    }

    fn case(
        &mut self,
        subject: Option<&ast::Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Outcome<Expr> {
        let subject = self.exprs(subject, scope)?.pop();
        let mut args = Vec::new();
        for arm in arms {
            let condition = self.expr(&arm.condition, scope)?;
            args.push(match &subject {
                Some(subject) => self.relations.copy(subject, subject.span)?.infix("=", condition),
                None => condition,
            });
            args.push(self.expr(&arm.result, scope)?);
        }
        args.extend(self.exprs(otherwise, scope)?);
        Ok(Expr::of(Op::Case, args))
    }

    /// The values of `(a, b)`, or a single one.
    fn row(&mut self, expr: &ast::Expr, scope: &Scope) -> Outcome<Vec<Expr>> {
        match bare(expr) {
            ast::Expr::Tuple(values) if !values.is_empty() => self.exprs(values, scope),
            _ => self.exprs([expr], scope),
        }
    }

    fn membership(&mut self, value: &ast::Expr, target: &ast::InTarget, scope: &Scope) -> Outcome<Expr> {
        let mut values = self.row(value, scope)?;
        match target {
            ast::InTarget::Subquery(query) => self.subquery(query, SubqueryUse::In(values.len()), values, scope),
            ast::InTarget::List(list) if values.len() == 1 && !list.is_empty() => {
                values.extend(self.exprs(list, scope)?);
                Ok(Expr::of(Op::InList, values))
            }
            ast::InTarget::List(list) if !list.is_empty() => {
                let equal = |row| {
                    let values =
                        values.iter().map(|value| self.relations.copy(value, value.span)).collect::<Outcome<_>>()?;
                    equal_rows(values, self.row(row, scope)?, self.near)
                };
                Ok(Expr::of(Op::Or, list.iter().map(equal).collect::<Outcome<Vec<_>>>()?))
            }
            _ => unsupported("this form of `in`", self.near),
        }
    }

    /// `x > all (q)` is `not (x <= any (q))`.
    fn quantified(
        &mut self,
        value: &ast::Expr,
        operator: &BinaryOperator,
        set: &ast::Expr,
        all: bool,
        scope: &Scope,
    ) -> Outcome<Expr> {
        let value = self.expr(value, scope)?;
        let (ast::Expr::Subquery(query), Some((sign, opposite))) = (bare(set), comparison(operator)) else {
            return unsupported("this form of `any` or `all`", value.span);
        };
        let sign = if all { opposite } else { sign };
        let usage = if sign == "=" { SubqueryUse::In(1) } else { SubqueryUse::Any(sign) };
        Ok(self.subquery(query, usage, vec![value], scope)?.negated_if(all))
    }

    fn subquery(
        &mut self,
        query: &ast::Query,
        usage: SubqueryUse,
        mut tested: Vec<Expr>,
        scope: &Scope,
    ) -> Outcome<Expr> {
        self.enclosing.push(Enclosing { scope: scope.clone(), arguments: Vec::new() });
        let bound = self.query(query);
        let arguments = self.enclosing.pop().map(|enclosing| enclosing.arguments);
        let bound = bound?;
        let span = self.places.bracketed(bound.span());
        if usage != SubqueryUse::Exists && bound.names.len() != tested.len().max(1) {
            return Err(wrong_width(bound.names.len(), tested.len().max(1), span));
        }
        tested.extend(arguments.into_iter().flatten());
        self.relations.subqueries.push(bound);
        Ok(Expr::new(Op::Subquery(usage, self.relations.subqueries.len() - 1), tested, span))
    }
}

/// A comparison's sign, and that of its opposite.
fn comparison(operator: &BinaryOperator) -> Option<(&'static str, &'static str)> {
    Some(match operator {
        BinaryOperator::Eq => ("=", "!="),
        BinaryOperator::NotEq => ("!=", "="),
        BinaryOperator::Lt => ("<", ">="),
        BinaryOperator::LtEq => ("<=", ">"),
        BinaryOperator::Gt => (">", "<="),
        BinaryOperator::GtEq => (">=", "<"),
        _ => return None,
    })
}

fn equal_rows(left: Vec<Expr>, right: Vec<Expr>, span: Span) -> Outcome<Expr> {
    if left.len() != right.len() {
        return Err(wrong_width(right.len(), left.len(), span));
    }
    Ok(Expr::all_of(left.into_iter().zip(right).map(|(a, b)| a.infix("=", b)).collect()))
}

/// `(e and a) or (e and b)` is `e and (a or b)`, which shows a join on the equality `e`.
fn any_of(operands: Vec<Expr>) -> Expr {
    let branches: Vec<Vec<Expr>> = operands.iter().cloned().map(Expr::conjuncts).collect();
    let is_join = |expr: &&Expr| !expr.equated().is_empty() && !expr.args.iter().any(Expr::is_constant);
    let is_everywhere = |expr: &&Expr| branches.iter().all(|branch| branch.contains(expr));
    let mut shared: Vec<Expr> = branches[0].iter().filter(is_join).filter(is_everywhere).cloned().collect();
    if shared.is_empty() {
        return Expr::of(Op::Or, operands);
    }
    let rest = |branch: Vec<Expr>| Expr::all_of(branch.into_iter().filter(|expr| !shared.contains(expr)).collect());
    let rest = Expr::of(Op::Or, branches.into_iter().map(rest));
    shared.push(rest);
    Expr::all_of(shared)
}

/// treeq's `like` has no escape, so the pattern becomes a regular expression.
fn escaped_like(value: Expr, pattern: &Expr, escape: &Expr, ignores_case: bool) -> Outcome<Expr> {
    let escape = super::literals::text_of(escape).filter(|escape| escape.chars().count() <= 1);
    let (Some(written), Some(escape)) = (super::literals::text_of(pattern), escape) else {
        return unsupported("`escape` with anything but a constant pattern and one character", pattern.span);
    };
    let mut expression = String::from("^");
    let mut letters = written.chars();
    while let Some(letter) = letters.next() {
        match letter {
            _ if escape.starts_with(letter) => match letters.next() {
                Some(next) => expression += &regex::escape(&next.to_string()),
                None => return unsupported("a pattern that ends with its escape character", pattern.span),
            },
            '%' => expression += ".*",
            '_' => expression += ".",
            _ => expression += &regex::escape(&letter.to_string()),
        }
    }
    Ok(Expr::call("regexp_matches", [value, text(&(expression + "$")), text(if ignores_case { "is" } else { "s" })]))
}
