//! Reads an expression at a node, giving a typed function.
//!
//! The methods here are the recursive core. Each submodule lowers one family of forms, and calls back for operands.

pub mod aggregate;
pub mod anchors;
mod cast;
pub mod coerce;
pub mod columns;
pub mod compound;
pub mod functions;
pub mod lets;
pub mod literal;
pub mod lookup;
pub mod names;
pub mod operators;
pub mod params;
mod paths;
pub mod quoted;
pub mod reach;
pub mod repetition;
pub mod row_numbers;
pub mod sets;
mod shorthands;
pub mod tables;
mod text;
pub mod time;
pub mod time_functions;
pub mod triple;
mod unknown_function;
mod zones;

use std::ops::RangeInclusive;

use super::budget::check_size;
use super::checker::Checker;
use super::context::Context;
use super::failure::{Outcome, fail};
use super::function::{Function, add_new};
use super::grain::Grain;
use super::node::{Node, ScopeId};
use super::select::level::read_in_select;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::frontend::check::nesting::read_as_value;
use crate::frontend::syntax::ast::{Chain, Expr, ExprKind, TypeName};
use crate::term::{Op, TermId};
use anchors::{find_anchors, function_product};
use coerce::Operand;
use functions::lower_function;
use literal::lower_literal;
use names::read_name;
use operators::{connective, lower_binary, lower_case, lower_test, minus, negation};

use quoted::{read_quoted, warn_if_column_meant};
use reach::computed_key;
use sets::set_as_value;
use triple::read_triples;

impl Checker<'_> {
    pub fn read(&mut self, expr: &Expr, cx: &Context) -> Outcome<Function> {
        let function = self.nested(expr.span, |checker| match read_in_select(checker, expr, cx)? {
            Some(function) => Ok(function),
            None => match computed_key(checker, expr, cx) {
                Some(factor) => Ok(factor),
                None => checker.read_form(expr, cx),
            },
        })?;
        check_size(&self.terms, function.keep.iter().copied().chain([function.term]), expr.span)?;
        if function.end.ty() == Some(Type::Text) {
            self.texts_read.push((expr.span, function.term, function.end.name().cloned()));
        }
        if let Op::Call(..) = self.terms.op(function.term) {
            self.terms.written_at(function.term, expr.span);
        }
        Ok(function)
    }

    fn read_form(&mut self, expr: &Expr, cx: &Context) -> Outcome<Function> {
        let misplaced =
            |message: &str, label: &str| fail(Diagnostic::error(Code::Misplaced, message).at(expr.span, label));
        match &expr.kind {
            ExprKind::Name(name) => read_name(self, name, cx),
            ExprKind::Quoted(name) => read_quoted(self, name, cx),
            ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Bool(_) | ExprKind::Null | ExprKind::Typed(..) => {
                lower_literal(&mut self.terms, expr)
            }
            ExprKind::Identity => Ok(self.navigator().identity(cx)),
            ExprKind::All => Ok(Function::new(self.terms.all(), Node::one(), Grain::Constant)),
            ExprKind::Paren(inner) => self.read(inner, cx),
            ExprKind::Tuple(parts) => read_triples(self, parts, expr.span, cx),
            ExprKind::Chain(Chain::Pair, operands) => {
                let parts =
                    operands.iter().map(|operand| self.read_column(operand, cx)).collect::<Outcome<Vec<_>>>()?;
                Ok(Function::pairing(&mut self.terms, &parts))
            }
            ExprKind::Chain(Chain::Product, operands) => function_product(self, operands, expr.span, cx),
            ExprKind::Chain(chain, operands) => connective(self, *chain, operands, cx),
            ExprKind::Binary(op, left, right) => lower_binary(self, *op, left, right, expr.span, cx),
            ExprKind::Not(operand) => negation(self, operand, cx),
            ExprKind::Neg(operand) => minus(self, operand, cx),
            ExprKind::Test { value, negated, test } => lower_test(self, value, *negated, test, cx),
            ExprKind::Then(first, second) => paths::read_path(self, first, second, cx),
            ExprKind::Select(query) => read_as_value(self, query, cx),
            ExprKind::Restrict(function, condition) => {
                let mut function = self.read(function, cx)?;
                let condition = self.conditions(condition, cx)?;
                add_new(&mut function.keep, &condition);
                Ok(function)
            }
            ExprKind::As(value, alias) => self.aliased(value, alias, cx),
            ExprKind::Call(call) if &*call.name.text == "exists" => tables::lower_exists(self, call, expr.span, cx),
            ExprKind::Call(call) if lookup::is_lookup(call) => lookup::lower_lookup(self, call, expr.span, cx),
            ExprKind::Call(call) => lower_function(self, call, expr.span, cx),
            ExprKind::Case { subject, arms, otherwise } => {
                lower_case(self, subject.as_deref(), arms, otherwise.as_deref(), cx)
            }
            ExprKind::Filter(..) | ExprKind::Over(..) => {
                misplaced("`filter` and `over` follow an aggregate call or a measure", "this is neither")
            }
            ExprKind::Of(..) => fail(set_as_value(expr.span)),
            ExprKind::Interval { .. } => misplaced("an interval is not a value", "add it to a date or subtract it"),
            ExprKind::Star => misplaced("`*` is not a value", "it belongs in `count(*)` or `select *`"),
            ExprKind::Braces(_) => misplaced("braces belong in a triple", "as in `(b, q, {sum, avg})`"),
            ExprKind::GroupingSets(_) => misplaced("`grouping sets` is not a value", "it belongs after `group by`"),
        }
    }

    /// Reads an expression that may become a column, and so remembers how it was written.
    pub fn read_column(&mut self, expr: &Expr, cx: &Context) -> Outcome<Function> {
        let mut function = self.read(expr, cx)?;
        let value = if let ExprKind::As(value, _) = &expr.kind { value } else { expr };
        function.naming.definition = Some(self.snippets.text(value.bare().span));
        Ok(function)
    }

    fn aliased(&mut self, value: &Expr, alias: &TypeName, cx: &Context) -> Outcome<Function> {
        warn_if_column_meant(self, value, "with an alias, double quotes make a text", cx);
        let mut function = self.read(value, cx)?;
        if !alias.arguments.is_empty() {
            let error = Diagnostic::error(Code::Misplaced, "an alias takes no arguments");
            return fail(error.at(alias.name.span, "to change a type, write `cast(x as type)`"));
        }
        if function.end.arity() != 1 {
            let message = format!("`{}` cannot name {} columns", alias.name.text, function.end.arity());
            return fail(
                Diagnostic::error(Code::Misplaced, message).at(alias.name.span, "give each part its own alias"),
            );
        }
        function.naming.alias = Some(alias.name.text.clone());
        Ok(function)
    }

    pub fn operand(&mut self, expr: &Expr, cx: &Context) -> Outcome<Operand> {
        let function = self.read(expr, cx)?;
        Operand::new(function, expr.span)
    }

    pub fn operands<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>, cx: &Context) -> Outcome<Vec<Operand>> {
        exprs.into_iter().map(|expr| self.operand(expr, cx)).collect()
    }

    pub fn boolean(&mut self, expr: &Expr, cx: &Context) -> Outcome<Operand> {
        let mut operand = self.operand(expr, cx)?;
        self.typer().expect(&mut operand, |ty| ty == Type::Bool, Type::Bool, "a condition")?;
        Ok(operand)
    }

    /// What a row must satisfy to pass a condition: the restrictions inside it, then the condition itself.
    pub fn conditions(&mut self, expr: &Expr, cx: &Context) -> Outcome<Vec<TermId>> {
        let condition = self.boolean(expr, cx)?;
        let mut keep = condition.function.keep;
        add_new(&mut keep, &[condition.term]);
        Ok(keep)
    }

    /// The value of an expression that must be known before any data is read.
    pub fn constant(&mut self, expr: &Expr) -> Outcome<Value> {
        let function = self.read_constant(expr)?;
        Ok(self.terms.value(function.term).cloned().unwrap_or(Value::Null))
    }

    pub fn read_constant(&mut self, expr: &Expr) -> Outcome<Function> {
        if find_anchors(self, &[expr], ScopeId::DATABASE)?.is_constant() {
            let function = self.read(expr, &Context::new(ScopeId::DATABASE, Node::one()))?;
            if self.terms.value(function.term).is_some() {
                return Ok(function);
            }
        }
        let error =
            Diagnostic::error(Code::InvalidConstant, format!("`{}` is not a constant", self.snippets.quote(expr.span)));
        fail(error.at(expr.span, "a literal or a param is needed here"))
    }

    pub fn constant_int(&mut self, expr: &Expr, range: RangeInclusive<i64>, what: &str) -> Outcome<i64> {
        if let Value::Int(value) = self.constant(expr)?
            && let Some(value) = i64::try_from(value).ok().filter(|value| range.contains(value))
        {
            return Ok(value);
        }
        let wanted = match (range.start(), range.end()) {
            (start, &i64::MAX) => format!("write a whole number, {start} or more"),
            (start, end) => format!("write a whole number from {start} to {end}"),
        };
        fail(
            Diagnostic::error(Code::InvalidConstant, format!("`{}` cannot be {what}", self.snippets.quote(expr.span)))
                .at(expr.span, wanted),
        )
    }
}
