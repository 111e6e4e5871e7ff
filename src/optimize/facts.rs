//! What is known of a term without looking at any data: its type, whether it can be null, and what it depends on.
//! The e-graph's analysis keeps the same facts for each class.

use crate::base::value::Type;
use crate::term::{Catalog, Op, Prim, TableId, TermId, Terms};

/// They are about a function itself, not about the functions inside its aggregates and sets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facts {
    pub is_set: bool,
    /// The type of its values, if they are scalars and it does not depend on the input.
    pub ty: Option<Type>,
    /// Whether it has a value at every input.
    pub is_never_null: bool,
    /// A functional dependency: the shortest path that determines it.
    pub link: Option<Link>,
    /// Whether it never looks at its input, and so can stand at any node.
    pub ignores_input: bool,
    pub reads_aggregate: bool,
    /// Whether it can fault on ordinary data, as a cast of text can.
    pub is_risky: bool,
    /// Whether all of it, aggregates and sets too, is as [`Terms::compose`] would make it.
    pub is_distributed: bool,
}

/// A path such that a function reads its input only through edges of the table where the path ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub path: TermId,
    pub table: TableId,
}

impl Facts {
    /// The facts of a term, from those of each of its arguments.
    pub fn of(term: TermId, args: &[Facts], terms: &Terms, catalog: &Catalog) -> Facts {
        let blank = Facts::default();
        let own = match terms.op(term) {
            Op::Rows(_) | Op::One | Op::Filter | Op::Image | Op::Union | Op::Product | Op::On => {
                Facts { is_set: true, ..blank }
            }
            Op::Id | Op::Proj(_) => blank,
            Op::Const(ty, value) => {
                Facts { ty: Some(*ty), is_never_null: !value.is_null(), ignores_input: true, ..blank }
            }
            Op::Edge(table, edge) => Facts { ty: Some(catalog[*table].edges[*edge].ty), ..blank },
            Op::Agg(op, ty) => {
                Facts { ty: Some(*ty), is_never_null: op.is_zero_when_empty(), reads_aggregate: true, ..blank }
            }
            Op::Window(_, ty) => Facts { ty: Some(*ty), reads_aggregate: true, ..blank },
            Op::Member => Facts { ty: Some(Type::Bool), is_never_null: true, ..blank },
            Op::Then => Facts::of_composition(term, args[0], args[1], terms),
            Op::All | Op::Pair => Facts { is_never_null: true, ..Facts::of_operands(args, false) },
            Op::Call(prim, ty) => Facts {
                ty: Some(*ty),
                is_never_null: *prim == Prim::IsNull
                    || (*prim == Prim::Coalesce && args.iter().any(|arg| arg.is_never_null)),
                ..Facts::of_operands(args, prim.is_risky(args.first().and_then(|first| first.ty)))
            },
        };
        let is_distributed = terms.is_distributed_at_top(term) && args.iter().all(|arg| arg.is_distributed);
        Facts { is_distributed, ..own }
    }

    fn of_composition(term: TermId, first: Facts, second: Facts, terms: &Terms) -> Facts {
        let path = terms[term].args[0];
        let is_path = !first.ignores_input && *terms.op(path) != Op::Id;
        let own_link = match terms.op(terms[term].args[1]) {
            Op::Edge(table, _) if is_path => Some(Link { path, table: *table }),
            _ => None,
        };
        Facts {
            ty: second.ty,
            is_never_null: second.is_never_null,
            link: first.link.or(own_link).filter(|_| !second.is_risky),
            ignores_input: first.ignores_input,
            reads_aggregate: first.reads_aggregate || second.reads_aggregate,
            is_risky: first.is_risky || second.is_risky,
            ..Facts::default()
        }
    }

    fn of_operands(args: &[Facts], can_fault: bool) -> Facts {
        let is_risky = can_fault || args.iter().any(|arg| arg.is_risky);
        let mut links = args.iter().filter(|arg| !arg.ignores_input).map(|arg| arg.link);
        let first_link = links.next().flatten();
        Facts {
            link: first_link.filter(|_| !is_risky && links.all(|other| other == first_link)),
            ignores_input: args.iter().all(|arg| arg.ignores_input),
            reads_aggregate: args.iter().any(|arg| arg.reads_aggregate),
            is_risky,
            ..Facts::default()
        }
    }

    /// Adds what an equal term shows about the values. The other facts are about one way to compute them.
    pub fn learn_from(self, equal: Facts) -> Facts {
        let types_agree = self.ty.zip(equal.ty).is_none_or(|(own, other)| own == other);
        debug_assert!(types_agree && self.is_set == equal.is_set, "a law joined terms of different types");
        Facts {
            ty: self.ty.or(equal.ty),
            is_never_null: self.is_never_null || equal.is_never_null,
            link: self.link.or(equal.link),
            ..self
        }
    }
}
