//! A lowered expression, and the ways to combine such functions.

use super::build::Builder;
use super::context::Context;
use super::failure::Outcome;
use super::grain::{Grain, Owner, Way};
use super::node::{Factor, Naming, Node};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::term::{Op, TermId};

#[derive(Clone, Debug)]
pub struct Function {
    pub term: TermId,
    pub end: Node,
    /// The sets whose union it has as rows. With none, it has the source's elements.
    pub rows: Vec<TermId>,
    /// Restrictions, which remove rows from everything built on it.
    pub keep: Vec<TermId>,
    pub grain: Grain,
    pub naming: Naming,
}

impl Function {
    pub fn new(term: TermId, end: Node, grain: Grain) -> Function {
        Function { term, end, rows: Vec::new(), keep: Vec::new(), grain, naming: Naming::default() }
    }

    /// A function built on operands: it has the union of their rows and all their restrictions.
    pub fn of<'f>(term: TermId, end: Node, operands: impl IntoIterator<Item = &'f Function>) -> Function {
        let mut result = Function::new(term, end, Grain::Constant);
        for operand in operands {
            result.absorb(operand);
            result.grain = result.grain.join(&operand.grain);
        }
        result
    }

    pub fn absorb(&mut self, operand: &Function) {
        add_new(&mut self.rows, &operand.rows);
        add_new(&mut self.keep, &operand.keep);
    }

    /// A column of a check's report.
    pub fn titled(term: TermId, ty: Type, title: &str) -> Function {
        let mut function = Function::new(term, Node::Value(ty), Grain::Own);
        function.naming.alias = Some(title.into());
        function
    }

    /// The identity on a node, to show its key.
    pub fn key_of(terms: &mut Builder, node: &Node) -> Function {
        Function::new(terms.id(), node.clone(), Grain::Own)
    }

    /// A function's simple parts, in the order in which they are shown.
    pub fn split(&self, terms: &mut Builder) -> Vec<Function> {
        let Node::Product(factors) = &self.end else { return vec![self.clone()] };
        let part = |factor: &Factor| {
            let slot = terms.proj(factor.slot);
            let term = terms.then(self.term, slot);
            Function { term, end: factor.node.clone(), naming: factor.naming.clone(), ..self.clone() }
        };
        factors.iter().map(part).collect()
    }

    pub fn part_terms(&self, terms: &mut Builder) -> Vec<TermId> {
        if !matches!(self.end, Node::Product(_)) {
            return vec![self.term];
        }
        self.split(terms).iter().map(|part| part.term).collect()
    }

    pub fn pairing(terms: &mut Builder, operands: &[Function]) -> Function {
        let parts: Vec<Function> = operands.iter().flat_map(|operand| operand.split(terms)).collect();
        let term = terms.tuple(&parts.iter().map(|part| part.term).collect::<Vec<_>>());
        let end = Node::product(parts.iter().map(|part| (part.end.clone(), part.naming.clone())));
        let naming = if let [only] = &parts[..] { only.naming.clone() } else { Naming::default() };
        Function { naming, ..Function::of(term, end, operands) }
    }

    /// First this function, which goes by `way`, then `tail`.
    pub fn compose(mut self, terms: &mut Builder, tail: &Function, way: Way, cx: &Context) -> Function {
        let term = terms.then(self.term, tail.term);
        let picks_a_part = matches!(terms.op(tail.term), Op::Id | Op::Proj(_));
        let grain = match (&self.grain, &tail.grain) {
            (Grain::Constant, _) | (_, Grain::Constant) => Grain::Constant,
            _ if is_one_to_one(terms, self.term, &cx.node) => tail.grain.clone(),
            _ if picks_a_part => self.grain.clone(),
            (_, Grain::Own) => Grain::Beyond(vec![Owner { term: self.term, node: self.end.clone(), way }]),
            (_, Grain::Beyond(owners)) => {
                let further = |owner: &Owner| Owner {
                    term: terms.then(self.term, owner.term),
                    node: owner.node.clone(),
                    way: Way::Then([way.clone(), owner.way.clone()].into()),
                };
                Grain::Beyond(owners.iter().map(further).collect())
            }
        };
        add_new(&mut self.keep, &terms.then_each(self.term, &tail.keep));
        let mut naming = tail.naming.clone();
        if terms.is_id(tail.term) {
            naming.label = naming.label.or(self.naming.label);
        }
        Function { term, end: tail.end.clone(), rows: self.rows, keep: self.keep, grain, naming }
    }

    /// Its type, or an error at `span` if it gives several values or none.
    pub fn scalar_type(&self, span: Span) -> Outcome<Type> {
        self.end.ty().ok_or_else(|| {
            let what = match &self.end {
                Node::Answer(name) => format!("the rows of `{name}` have no value of their own; name a column"),
                end => format!("this has {} parts", end.arity()),
            };
            Diagnostic::error(Code::Misplaced, "a single value is needed here").at(span, what).into()
        })
    }

    pub fn constant(terms: &mut Builder, ty: Type, value: Value) -> Function {
        Function::new(terms.constant(ty, value), Node::Value(ty), Grain::Constant)
    }
}

pub fn add_new(known: &mut Vec<TermId>, more: &[TermId]) {
    for term in more {
        if !known.contains(term) {
            known.push(*term);
        }
    }
}

/// Whether a function plainly gives each element of `source` a value of its own.
pub fn is_one_to_one(terms: &mut Builder, term: TermId, source: &Node) -> bool {
    if *terms.op(term) != Op::Pair && source.arity() == 1 {
        return terms.is_id(term);
    }
    let parts = match terms.view(term) {
        (Op::Pair, parts) => parts,
        _ => vec![term],
    };
    let holds_every_factor = terms.parts(source.arity()).iter().all(|factor| parts.contains(factor));
    holds_every_factor || parts.iter().any(|part| terms.is_id(*part))
}
