//! Operators, tests and `case`.

use super::coerce::{Operand, Purpose, result};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{MAX_DIGITS, Type};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::node::{Function, Node};
use crate::frontend::check::types::is_moment;
use crate::frontend::syntax::ast::{Binary, Chain, Expr, ExprKind, Name, Test};
use crate::term::{Prim, TermId};

pub(super) fn terms_of(operands: &[Operand]) -> Vec<TermId> {
    operands.iter().map(|operand| operand.term).collect()
}

impl Checker<'_> {
    pub(super) fn apply(&mut self, prim: Prim, ty: Type, operands: &[Operand]) -> Function {
        result(self.terms.call(prim, ty, &terms_of(operands)), ty, operands)
    }

    pub(super) fn connective(&mut self, chain: Chain, operands: &[Expr], cx: &Context) -> Outcome<Function> {
        let operands = operands.iter().map(|operand| self.boolean(operand, cx)).collect::<Outcome<Vec<_>>>()?;
        let prim = if chain == Chain::And { Prim::And } else { Prim::Or };
        Ok(result(self.terms.connect(prim, &terms_of(&operands)), Type::Bool, &operands))
    }

    pub(super) fn negation(&mut self, operand: &Expr, cx: &Context) -> Outcome<Function> {
        let operand = self.boolean(operand, cx)?;
        Ok(self.apply(Prim::Not, Type::Bool, &[operand]))
    }

    pub(super) fn minus(&mut self, operand: &Expr, cx: &Context) -> Outcome<Function> {
        let mut operand = self.operand(operand, cx)?;
        self.expect(&mut operand, Type::is_number, Type::Float, "`-`")?;
        Ok(self.apply(Prim::Neg, operand.ty, &[operand]))
    }

    pub(super) fn binary(
        &mut self,
        op: Binary,
        left: &Expr,
        right: &Expr,
        span: Span,
        cx: &Context,
    ) -> Outcome<Function> {
        let comparison = match op {
            Binary::Union | Binary::Except | Binary::Intersect => return fail(self.set_as_value(span)),
            Binary::Within => return self.compare_sets(op, left, right, cx.scope),
            Binary::Eq | Binary::Ne if left.is_set() || right.is_set() => {
                return self.compare_sets(op, left, right, cx.scope);
            }
            Binary::Concat => return self.concatenation(&[left, right], cx),
            Binary::Add | Binary::Sub | Binary::Mul | Binary::Div | Binary::Rem => {
                return self.arithmetic(op, left, right, span, cx);
            }
            Binary::Eq => Prim::Eq,
            Binary::Ne => Prim::Ne,
            Binary::Lt => Prim::Lt,
            Binary::Le => Prim::Le,
            Binary::Gt => Prim::Gt,
            Binary::Ge => Prim::Ge,
        };
        let a = self.read(left, cx)?;
        let b =
            self.read(right, cx).map_err(|failure| failure.amend(|error| self.offer_quotes(error, &a, right, cx)))?;
        if [left, right].iter().all(|side| matches!(side.kind, ExprKind::Text(_) | ExprKind::Number(_))) {
            [left, right].into_iter().for_each(|side| self.warn_if_quoted_name(side, cx));
        }
        let by_parts = matches!(op, Binary::Eq | Binary::Ne) && a.end.arity() == b.end.arity();
        let (lefts, rights) =
            if by_parts { (self.split(&a), self.split(&b)) } else { (vec![a.clone()], vec![b.clone()]) };
        let mut tests = Vec::new();
        for (a, b) in lefts.into_iter().zip(rights) {
            let a = self.as_operand(a, left.span)?;
            let b = self.as_operand(b, right.span)?;
            if let Some(null) = [left, right].into_iter().find(|side| matches!(side.kind, ExprKind::Null)) {
                let warning = Diagnostic::warning(Code::NullComparison, "a comparison with null is never true")
                    .at(null.span, "it gives null");
                self.warn(warning.help("write `is null` or `is not null`"));
            }
            tests.push(self.compare(comparison, &a, &b)?);
        }
        let term = self.terms.connect(if op == Binary::Ne { Prim::Or } else { Prim::And }, &tests);
        Ok(Function::of(term, Node::Value(Type::Bool), [&a, &b]))
    }

    /// An unknown name that is compared with a text was probably meant as one.
    fn offer_quotes(&self, error: Diagnostic, other: &Function, side: &Expr, cx: &Context) -> Diagnostic {
        let is_unknown = |name: &&Name| self.global(name).is_none() && !self.graph(cx.scope).knows(&name.text);
        match side.as_name().filter(is_unknown) {
            Some(name) if other.end.ty() == Some(Type::Text) => {
                error.help(format!("a text goes between quotes: \"{}\"", name.text))
            }
            _ => error,
        }
    }

    pub(super) fn compare(&mut self, prim: Prim, a: &Operand, b: &Operand) -> Outcome<TermId> {
        let mut operands = [a.clone(), b.clone()];
        self.unify(&mut operands, Purpose::Compare, "compare")?;
        Ok(self.terms.test(prim, &terms_of(&operands)))
    }

    fn concatenation(&mut self, parts: &[&Expr; 2], cx: &Context) -> Outcome<Function> {
        let mut operands = self.operands(*parts, cx)?;
        operands.iter_mut().try_for_each(|operand| self.convert(operand, Type::Text))?;
        Ok(self.apply(Prim::Concat, Type::Text, &operands))
    }

    fn arithmetic(&mut self, op: Binary, left: &Expr, right: &Expr, span: Span, cx: &Context) -> Outcome<Function> {
        let is_interval = |expr: &Expr| matches!(expr.bare().kind, ExprKind::Interval { .. });
        match op {
            Binary::Add | Binary::Sub if is_interval(right) => return self.shifted(left, right, op == Binary::Sub, cx),
            Binary::Add if is_interval(left) => return self.shifted(right, left, false, cx),
            _ => {}
        }
        let mut operands = [self.operand(left, cx)?, self.operand(right, cx)?];
        if operands.iter().any(|operand| is_moment(operand.ty)) && matches!(op, Binary::Add | Binary::Sub) {
            return self.date_arithmetic(op == Binary::Sub, operands);
        }
        let (prim, action) = match op {
            Binary::Add => (Prim::Add, "add"),
            Binary::Sub => (Prim::Sub, "subtract"),
            Binary::Mul => (Prim::Mul, "multiply"),
            Binary::Div => (Prim::Div, "divide"),
            _ => (Prim::Rem, "divide"),
        };
        if operands.iter().any(|operand| !operand.ty.is_number()) {
            return fail(self.mismatch(action, &operands[0], &operands[1]));
        }
        let a = operands[0].ty;
        let b = operands[1].ty;
        let ty = match prim {
            Prim::Div => Type::Float,
            Prim::Mul if (a, b) == (Type::Int, Type::Int) => Type::Int,
            Prim::Mul if a.is_exact() && b.is_exact() => Type::Decimal(a.scale() + b.scale()),
            _ => self.unify(&mut operands, Purpose::Combine, action)?,
        };
        if ty.scale() > MAX_DIGITS {
            let message = format!("overflow: this product has {} digits after the point", ty.scale());
            let error = Diagnostic::error(Code::Limit, message).at(span, format!("a decimal holds {MAX_DIGITS}"));
            return fail(error.help("round a factor, or cast one to float"));
        }
        Ok(self.apply(prim, ty, &operands))
    }

    pub(super) fn test(&mut self, value: &Expr, negated: bool, test: &Test, cx: &Context) -> Outcome<Function> {
        let mut function = match test {
            Test::Null => {
                let operand = self.operand(value, cx)?;
                self.apply(Prim::IsNull, Type::Bool, &[operand])
            }
            Test::Like { pattern, ignore_case } => {
                let mut operands = self.operands([value, pattern], cx)?;
                for operand in &mut operands {
                    self.expect(operand, |ty| ty == Type::Text, Type::Text, "`like`")?;
                    if *ignore_case {
                        operand.term = self.terms.call(Prim::Lower, Type::Text, &[operand.term]);
                    }
                }
                self.apply(Prim::Like, Type::Bool, &operands)
            }
            Test::Between(low, high) => {
                let all = self.operands([value, low, high], cx)?;
                let bounds = [self.compare(Prim::Ge, &all[0], &all[1])?, self.compare(Prim::Le, &all[0], &all[2])?];
                result(self.terms.connect(Prim::And, &bounds), Type::Bool, &all)
            }
            Test::In(within) => match self.list(within, cx) {
                Some(items) => {
                    let mut operands = self.operands([value].into_iter().chain(items), cx)?;
                    self.unify(&mut operands, Purpose::Compare, "compare")?;
                    self.apply(Prim::In, Type::Bool, &operands)
                }
                None => self.membership(value, within, cx)?,
            },
        };
        if self.terms.value(function.term).is_some() {
            self.warn_if_quoted_name(value, cx);
        }
        if negated {
            function.term = self.terms.not(function.term);
        }
        Ok(function)
    }

    /// The items after `in`, unless they are a set. One name in parentheses is a value if it can be read here.
    fn list<'e>(&mut self, within: &'e Expr, cx: &Context) -> Option<&'e [Expr]> {
        match &within.kind {
            ExprKind::Tuple(items) if !items.is_empty() => Some(items),
            ExprKind::Paren(item) if !item.is_set() => {
                let is_set = self.set(item, cx.scope).is_ok() && self.read(item, cx).is_err();
                (!is_set).then_some(std::slice::from_ref(&**item))
            }
            _ => None,
        }
    }

    pub(super) fn case(
        &mut self,
        subject: Option<&Expr>,
        arms: &[(Expr, Expr)],
        otherwise: Option<&Expr>,
        cx: &Context,
    ) -> Outcome<Function> {
        let subject = subject.map(|subject| self.operand(subject, cx)).transpose()?;
        let mut conditions = Vec::new();
        for (condition, _) in arms {
            conditions.push(match &subject {
                None => self.boolean(condition, cx)?,
                Some(subject) => {
                    let candidate = self.operand(condition, cx)?;
                    Operand { term: self.compare(Prim::Eq, subject, &candidate)?, ..candidate }
                }
            });
        }
        let mut values = self.operands(arms.iter().map(|(_, value)| value).chain(otherwise), cx)?;
        let ty = self.unify(&mut values, Purpose::Combine, "choose between")?;
        let mut args: Vec<TermId> =
            conditions.iter().zip(&values).flat_map(|(c, value)| [c.term, value.term]).collect();
        args.push(values.get(arms.len()).map_or_else(|| self.terms.null(ty), |otherwise| otherwise.term));
        // The conditions give rows, but say nothing of what the value belongs to.
        let mut function = result(self.terms.call(Prim::Case, ty, &args), ty, &values);
        conditions.iter().chain(&subject).for_each(|condition| function.absorb(&condition.function));
        Ok(function)
    }
}
