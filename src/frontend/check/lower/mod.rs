//! Reads an expression at a node, giving a typed function.

mod aggregate;
mod anchors;
mod coerce;
mod functions;
mod lets;
mod literal;
mod names;
mod operators;
mod reach;
mod sets;
mod time;
mod tree;
mod tree_algebra;
mod triple;

pub use aggregate::{Aggregate, Repetition};
pub use coerce::Purpose;
pub use functions::FUNCTIONS;
pub use lets::Let;
pub use time::Unit;
pub use tree::Tree;
pub use triple::Triple;

use super::checker::{Checker, Context};
use super::failure::{Outcome, fail};
use super::node::{Function, Grain, Naming, Node, Owner, Way, add_new};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::syntax::ast::{Chain, Expr, ExprKind, TypeName};
use crate::term::{Op, TermId};

impl Checker<'_> {
    pub fn read(&mut self, expr: &Expr, cx: &Context) -> Outcome<Function> {
        let function = self.nested(expr.span, |this| match this.read_in_select(expr, cx)? {
            Some(function) => Ok(function),
            None => this.computed_key(expr, cx).map_or_else(|| this.read_form(expr, cx), Ok),
        })?;
        self.bounded(function.keep.iter().copied().chain([function.term]), expr.span)?;
        if let Op::Call(..) = self.terms.op(function.term) {
            self.terms.written_at(function.term, expr.span);
        }
        Ok(function)
    }

    fn read_form(&mut self, expr: &Expr, cx: &Context) -> Outcome<Function> {
        let misplaced =
            |message: &str, label: &str| fail(Diagnostic::error(Code::Misplaced, message).at(expr.span, label));
        match &expr.kind {
            ExprKind::Name(name) => self.read_name(name, cx),
            ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Bool(_) | ExprKind::Null | ExprKind::Typed(..) => {
                self.literal(expr)
            }
            ExprKind::Identity => Ok(self.identity(cx)),
            ExprKind::All => Ok(Function::new(self.terms.all(), Node::one(), Grain::Constant)),
            ExprKind::Paren(inner) => self.read(inner, cx),
            ExprKind::Tuple(parts) => self.read_triples(parts, expr.span, cx),
            ExprKind::Chain(Chain::Pair, operands) => {
                let parts =
                    operands.iter().map(|operand| self.read_column(operand, cx)).collect::<Outcome<Vec<_>>>()?;
                Ok(self.pairing(&parts))
            }
            ExprKind::Chain(Chain::Product, operands) => self.function_product(operands, expr.span, cx),
            ExprKind::Chain(connective, operands) => self.connective(*connective, operands, cx),
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, expr.span, cx),
            ExprKind::Not(operand) => self.negation(operand, cx),
            ExprKind::Neg(operand) => self.minus(operand, cx),
            ExprKind::Test { value, negated, test } => self.test(value, *negated, test, cx),
            ExprKind::Then(first, second) => {
                let head = self.read(first, cx)?;
                let tail = self.read(second, &Context { after_dot: true, ..cx.at(head.end.clone()) })?;
                Ok(self.compose(head, &tail, Way::Written(vec![first.span]), cx))
            }
            ExprKind::Restrict(function, condition) => {
                let mut function = self.read(function, cx)?;
                let condition = self.conditions(condition, cx)?;
                add_new(&mut function.keep, &condition);
                Ok(function)
            }
            ExprKind::As(value, alias) => self.aliased(value, alias, cx),
            ExprKind::Call(call) => self.function(call, expr.span, cx),
            ExprKind::Case { subject, arms, otherwise } => {
                self.case(subject.as_deref(), arms, otherwise.as_deref(), cx)
            }
            ExprKind::Filter(..) | ExprKind::Over(..) => {
                misplaced("`filter` and `over` follow an aggregate call or a measure", "this is neither")
            }
            ExprKind::Of(..) => fail(self.set_as_value(expr.span)),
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
        function.naming.definition = Some(self.text(value.bare().span));
        Ok(function)
    }

    fn aliased(&mut self, value: &Expr, alias: &TypeName, cx: &Context) -> Outcome<Function> {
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

    pub fn identity(&mut self, cx: &Context) -> Function {
        let mut function = Function::new(self.terms.id(), cx.node.clone(), Grain::Own);
        if !matches!(cx.node, Node::Key(_)) {
            function.rows.extend(self.stored_elements(cx.scope, &cx.node));
        }
        function
    }

    /// A function's simple parts, in the order in which they are shown.
    pub fn split(&mut self, function: &Function) -> Vec<Function> {
        let Node::Product(factors) = &function.end else { return vec![function.clone()] };
        let part = |factor: &super::node::Factor| {
            let slot = self.terms.proj(factor.slot);
            let term = self.terms.then(function.term, slot);
            Function { term, end: factor.node.clone(), naming: factor.naming.clone(), ..function.clone() }
        };
        factors.iter().map(part).collect()
    }

    pub fn part_terms(&mut self, function: &Function) -> Vec<TermId> {
        if !matches!(function.end, Node::Product(_)) {
            return vec![function.term];
        }
        self.split(function).iter().map(|part| part.term).collect()
    }

    pub fn pairing(&mut self, operands: &[Function]) -> Function {
        let parts: Vec<Function> = operands.iter().flat_map(|operand| self.split(operand)).collect();
        let term = self.terms.tuple(&parts.iter().map(|part| part.term).collect::<Vec<_>>());
        let end = Node::product(parts.iter().map(|part| (part.end.clone(), part.naming.clone())));
        let naming = if let [only] = &parts[..] { only.naming.clone() } else { Naming::default() };
        Function { naming, ..Function::of(term, end, operands) }
    }

    /// First `head`, which goes this way, then `tail`.
    pub fn compose(&mut self, mut head: Function, tail: &Function, way: Way, cx: &Context) -> Function {
        let term = self.terms.then(head.term, tail.term);
        let picks_a_part = matches!(self.terms.op(tail.term), Op::Id | Op::Proj(_));
        let grain = match (&head.grain, &tail.grain) {
            (Grain::Constant, _) | (_, Grain::Constant) => Grain::Constant,
            _ if self.is_one_to_one(head.term, &cx.node) => tail.grain.clone(),
            _ if picks_a_part => head.grain.clone(),
            (_, Grain::Own) => Grain::Beyond(vec![Owner { term: head.term, node: head.end.clone(), way }]),
            (_, Grain::Beyond(owners)) => {
                let further = |owner: &Owner| Owner {
                    term: self.terms.then(head.term, owner.term),
                    node: owner.node.clone(),
                    way: Way::Then([way.clone(), owner.way.clone()].into()),
                };
                Grain::Beyond(owners.iter().map(further).collect())
            }
        };
        add_new(&mut head.keep, &self.terms.then_each(head.term, &tail.keep));
        let mut naming = tail.naming.clone();
        if self.terms.is_id(tail.term) {
            naming.label = naming.label.or(head.naming.label);
        }
        Function { term, end: tail.end.clone(), rows: head.rows, keep: head.keep, grain, naming }
    }

    /// Whether a function plainly gives each element of `source` a value of its own.
    pub fn is_one_to_one(&mut self, term: TermId, source: &Node) -> bool {
        if *self.terms.op(term) != Op::Pair && source.arity() == 1 {
            return self.terms.is_id(term);
        }
        let parts = match self.terms.view(term) {
            (Op::Pair, parts) => parts,
            _ => vec![term],
        };
        let holds_every_factor = self.terms.parts(source.arity()).iter().all(|factor| parts.contains(factor));
        holds_every_factor || parts.iter().any(|part| self.terms.is_id(*part))
    }

    /// The rows of a function read at `cx`, after its restrictions.
    pub fn rows_of(&mut self, function: &Function, cx: &Context) -> TermId {
        let rows = if function.rows.is_empty() || cx.node.is_one() {
            self.elements(cx.scope, &cx.node)
        } else {
            self.terms.union(&function.rows)
        };
        self.terms.filter(rows, &function.keep)
    }
}
