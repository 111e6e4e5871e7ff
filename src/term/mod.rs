//! The terms that every query is lowered to: sets, and total functions on values.
//!
//! A term knows nothing of nodes, roles or scopes. An `isa` step is the identity, and a link is a key looked
//! up in a table. Tuples are never null, though their parts may be, and null is an element like any other.

pub mod aggregate;
mod algebra;
mod catalog;
pub mod function;
pub(crate) mod notation;
mod op;
mod origin;
mod program;
pub mod reference;
pub mod saved;
pub mod scalar;
mod signature;
mod table;

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use serde::{Deserialize, Serialize};

pub use aggregate::AggOp;
pub use catalog::{Catalog, Field, Table, TableId, Tree, TreeId};
pub use function::Prim;
pub use op::{Direction, Frame, Op, Period, RangeUnit, Window, WindowOp};
pub use origin::{Argument, Origin};
pub use program::{Check, Output, Program, Query};
pub use signature::{Gives, Occurs, Parameter, Signature, Takes, Written};
pub use table::{Manual, Topic};

use crate::base::diagnostic::Span;
use crate::base::value::{Type, Value};

/// Equal terms have equal ids, and a term's id is greater than those of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TermId(u32);

impl TermId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    pub op: Op,
    pub args: Vec<TermId>,
}

/// The arena of one program's terms.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    terms: Vec<Term>,
    /// Each with its term's hash, so that growing reads no term.
    ids: HashTable<(u64, TermId)>,
    hasher: RandomState,
    spans: HashMap<TermId, Span>,
    names: HashMap<TermId, Arc<str>>,
    memo: algebra::Memo,
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.terms[id.index()]
    }
}

impl Terms {
    pub fn add(&mut self, op: Op, args: impl AsRef<[TermId]>) -> TermId {
        self.intern(op, args.as_ref())
    }

    fn intern(&mut self, op: Op, args: &[TermId]) -> TermId {
        let hash = self.hasher.hash_one((&op, args));
        let is_it = |(_, id): &(u64, TermId)| self.terms[id.index()].op == op && self.terms[id.index()].args == args;
        match self.ids.entry(hash, is_it, |(hash, _)| *hash) {
            Entry::Occupied(known) => known.get().1,
            Entry::Vacant(place) => {
                let id = TermId(self.terms.len() as u32);
                place.insert((hash, id));
                self.terms.push(Term { op, args: args.to_vec() });
                id
            }
        }
    }

    /// Adds a term of another arena. `copies` holds those of its terms that are here already.
    pub fn copy(&mut self, from: &Terms, term: TermId, copies: &mut HashMap<TermId, TermId>) -> TermId {
        if let Some(known) = copies.get(&term) {
            return *known;
        }
        let args: Vec<TermId> = from[term].args.iter().map(|arg| self.copy(from, *arg, copies)).collect();
        let copy = self.add(from[term].op.clone(), args);
        self.written_at(copy, from.span(term));
        copies.insert(term, copy);
        copy
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (TermId, &Term)> {
        self.iter_from(0)
    }

    /// The terms that were added after the first `count`.
    pub fn iter_from(&self, count: usize) -> impl ExactSizeIterator<Item = (TermId, &Term)> {
        (count..self.terms.len()).map(|index| (TermId(index as u32), &self.terms[index]))
    }

    /// A term's operator and arguments, ready to be matched on.
    pub fn view(&self, id: TermId) -> (&Op, &[TermId]) {
        (&self[id].op, &self[id].args)
    }

    pub fn op(&self, id: TermId) -> &Op {
        &self[id].op
    }

    /// A copy of a term's arguments, for a walk that adds terms.
    pub fn args(&self, id: TermId) -> Vec<TermId> {
        self[id].args.clone()
    }

    /// Records the name of the let or the measure that a term stands for, for explanations. The first name stays.
    pub fn give_name(&mut self, id: TermId, name: &str) {
        // An explanation calls its own results `R1` and its long sets `S1`.
        let is_taken = name.strip_prefix(['R', 'S']).is_some_and(|number| number.parse::<usize>().is_ok());
        if !is_taken {
            self.names.entry(id).or_insert_with(|| name.into());
        }
    }

    pub fn name(&self, id: TermId) -> Option<&str> {
        self.names.get(&id).map(|name| &**name)
    }

    /// Records where a term was first written, so that a fault in computing it can point there.
    pub fn written_at(&mut self, id: TermId, span: Span) {
        if span.file.is_some() {
            self.spans.entry(id).or_insert(span);
        }
    }

    pub fn move_spans(&mut self, moved: impl Fn(Span) -> Span) {
        self.spans.values_mut().for_each(|span| *span = moved(*span));
    }

    pub fn span(&self, id: TermId) -> Span {
        self.spans.get(&id).copied().unwrap_or_default()
    }

    pub fn id(&mut self) -> TermId {
        self.add(Op::Id, [])
    }

    pub fn constant(&mut self, ty: Type, value: Value) -> TermId {
        self.add(Op::Const(ty, value), [])
    }

    pub fn pair(&mut self, parts: impl AsRef<[TermId]>) -> TermId {
        self.add(if parts.as_ref().is_empty() { Op::All } else { Op::Pair }, parts)
    }

    pub fn call(&mut self, prim: Prim, ty: Type, args: impl AsRef<[TermId]>) -> TermId {
        self.add(Op::Call(prim, ty), args)
    }
}
