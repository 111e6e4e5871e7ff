//! A lowered expression, and the ways to combine such functions.

use super::build::Builder;
use super::context::Context;
use super::failure::Outcome;
use super::grain::{Addend, Cause, Grain, Owner, Way};
use super::node::{Naming, Node};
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
    pub addends: Vec<Addend>,
    /// If it is a pairing, its parts, which have grains of their own.
    pub paired: Vec<Function>,
    pub naming: Naming,
}

impl Function {
    pub fn new(term: TermId, end: Node, grain: Grain) -> Function {
        Function {
            term,
            end,
            rows: Vec::new(),
            keep: Vec::new(),
            grain,
            addends: Vec::new(),
            paired: Vec::new(),
            naming: Naming::default(),
        }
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
        let mut parts = Vec::new();
        for (index, factor) in factors.iter().enumerate() {
            let slot = terms.proj(factor.slot);
            let own = self.paired.get(index).unwrap_or(self);
            parts.push(Function {
                term: terms.then(self.term, slot),
                end: factor.node.clone(),
                rows: self.rows.clone(),
                keep: self.keep.clone(),
                grain: own.grain.clone(),
                addends: own.addends.clone(),
                paired: Vec::new(),
                naming: factor.naming.clone(),
            });
        }
        parts
    }

    /// Changes all that it knows of owners, as when its source changes.
    pub fn map_owners(&mut self, change: &mut impl FnMut(&Owner) -> Owner) {
        let own = if let Grain::Beyond(owners) = &mut self.grain { &mut owners[..] } else { &mut [] };
        for owner in own.iter_mut().chain(self.addends.iter_mut().flat_map(|addend| &mut addend.owners)) {
            *owner = change(owner);
        }
        for part in &mut self.paired {
            part.map_owners(change);
        }
    }

    /// The same value, belonging to the source's element and nothing else.
    pub fn without_owners(self) -> Function {
        Function { grain: Grain::Own, addends: Vec::new(), paired: Vec::new(), ..self }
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
        let pairing = Function::of(term, end, operands);
        match &parts[..] {
            [only] => Function { naming: only.naming.clone(), addends: only.addends.clone(), ..pairing },
            _ => Function { paired: parts, ..pairing },
        }
    }

    /// First this function, which goes by `way`, then `tail`.
    pub fn compose(mut self, terms: &mut Builder, tail: &Function, way: Way, cx: &Context) -> Function {
        let term = terms.then(self.term, tail.term);
        let picks_a_part = matches!(terms.op(tail.term), Op::Id | Op::Proj(_));
        let is_own_step = is_one_to_one(terms, self.term, &cx.node);
        let mut moved = tail.clone();
        moved.map_owners(&mut |owner| owner.after(terms, self.term));
        let grain = match (&self.grain, &tail.grain) {
            (Grain::Constant, _) | (_, Grain::Constant) => Grain::Constant,
            _ if is_own_step => moved.grain,
            _ if picks_a_part => self.grain.clone(),
            (_, Grain::Beyond(owners)) if owners.iter().all(Owner::is_by_path) => {
                let further = |owner: &Owner| Owner {
                    way: Way::Then([way.clone(), owner.way.clone()].into()),
                    ..owner.after(terms, self.term)
                };
                Grain::Beyond(owners.iter().map(further).collect())
            }
            _ => Grain::Beyond(vec![Owner::new(self.term, self.end.clone(), way, Cause::Path)]),
        };
        let paired = if is_own_step { moved.paired } else { Vec::new() };
        add_new(&mut self.keep, &terms.then_each(self.term, &tail.keep));
        let mut naming = tail.naming.clone();
        if terms.is_id(tail.term) {
            naming.label = naming.label.or(self.naming.label);
        }
        Function {
            term,
            end: tail.end.clone(),
            rows: self.rows,
            keep: self.keep,
            grain,
            addends: moved.addends,
            paired,
            naming,
        }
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
