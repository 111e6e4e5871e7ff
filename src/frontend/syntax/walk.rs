//! The parts of queries and expressions, for the passes that change them in place.

use super::ast::{Body, Expr, ExprKind, Query, Select, Test};

impl Query {
    /// Its own expressions, and not those of its branches or of the queries after `with`.
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        let mut exprs = match &mut self.body {
            Body::Expr(expr) => vec![expr],
            Body::Select(select) => select.exprs_mut(),
            Body::Combined(_) => Vec::new(),
        };
        exprs.extend(self.order.iter_mut().map(|order| &mut order.value));
        exprs.extend(self.limit.iter_mut().chain(&mut self.offset));
        exprs
    }

    /// The selects that it combines.
    pub fn branches_mut(&mut self) -> Vec<&mut Query> {
        let Body::Combined(combined) = &mut self.body else { return Vec::new() };
        std::iter::once(&mut combined.first).chain(combined.rest.iter_mut().map(|(_, branch)| branch)).collect()
    }
}

impl Select {
    fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        let clauses = [&mut self.from, &mut self.condition, &mut self.having, &mut self.qualify];
        self.items.iter_mut().chain(&mut self.group_by).chain(clauses.into_iter().flatten()).collect()
    }
}

impl Expr {
    /// Whether it, or an expression inside it, passes a test.
    pub fn has(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.kind.children().into_iter().any(|child| child.has(test))
    }
}

impl ExprKind {
    /// The same as [`ExprKind::children`].
    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match self {
            Name(_) | Number(_) | Text(_) | Quoted(_) | Bool(_) | Null | Typed(..) | Interval { .. } => Vec::new(),
            Identity | All | Star | Select(_) => Vec::new(),
            Paren(inner) | Not(inner) | Neg(inner) | As(inner, _) => vec![inner],
            Tuple(parts) | Braces(parts) | GroupingSets(parts) | Chain(_, parts) => parts.iter_mut().collect(),
            Binary(_, a, b) | Then(a, b) | Restrict(a, b) | Of(a, b) | Filter(a, b) => vec![a, b],
            Test { value, test, .. } => match test {
                self::Test::Null => vec![value],
                self::Test::Like { pattern: other, .. } | self::Test::In(other) => vec![value, other],
                self::Test::Between(low, high) => vec![value, low, high],
            },
            Call(call) => {
                let order = call.order.iter_mut().map(|order| &mut order.value);
                call.arguments.iter_mut().chain(&mut call.per).chain(order).collect()
            }
            Over(call, window) => {
                let order = window.order.iter_mut().map(|order| &mut order.value);
                [&mut **call].into_iter().chain(&mut window.keys).chain(order).collect()
            }
            Case { subject, arms, otherwise } => {
                let arms = arms.iter_mut().flat_map(|(condition, value)| [condition, value]);
                subject.as_deref_mut().into_iter().chain(arms).chain(otherwise.as_deref_mut()).collect()
            }
        }
    }
}
