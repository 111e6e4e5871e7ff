//! Runs terms on symbols instead of data.
//!
//! Each value is a variable that knows which other it is a function of. So a year and a month of one date are
//! never taken for more combinations than there are dates, and a filter on a part thins out the parts.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::Estimator;
use super::spread::Spread;
use crate::base::value::{Type, Value};
use crate::term::{Op, Prim, TableId, TermId, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Var(usize);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    /// A table's row, which is also its key unless that is a tuple.
    Row(TableId),
    /// An element of a product or a union.
    Element(TermId),
    /// Another variable's values, as the n-th factor or part of a new element.
    Copy(Var, usize),
    Field(TableId, usize),
    Const(Value),
    Tuple(Vec<Var>),
    Call(Prim, Vec<Var>),
    /// An aggregate, a window or a membership, looked up.
    Lookup(TermId),
    /// A part of something that is not known to be a tuple.
    Unknown,
}

pub(super) struct Variable {
    pub kind: Kind,
    pub ty: Option<Type>,
    /// The nearest variable that determines this one.
    pub parent: Option<Var>,
    pub depth: usize,
    pub spread: OnceCell<Spread>,
    /// For a membership, the share of values that are members.
    pub share: Option<f64>,
}

#[derive(Clone)]
pub(super) struct Set {
    pub rows: f64,
    pub element: Var,
    /// Variables that filters have thinned out, each with the share that is left.
    pub thinned: Rc<[(Var, f64)]>,
}

/// Estimates for the terms of one arena, remembered.
pub(crate) struct Cardinalities<'a> {
    pub(super) estimator: &'a Estimator<'a>,
    variables: Vec<Variable>,
    known: HashMap<(Kind, Option<Var>, Option<Type>), Var>,
    applied: HashMap<(Var, TermId), Var>,
    sets: HashMap<TermId, Set>,
    images: HashMap<(TermId, TermId), f64>,
}

impl<'a> Cardinalities<'a> {
    pub fn new(estimator: &'a Estimator<'a>) -> Cardinalities<'a> {
        Cardinalities {
            estimator,
            variables: Vec::new(),
            known: HashMap::default(),
            applied: HashMap::default(),
            sets: HashMap::default(),
            images: HashMap::default(),
        }
    }

    pub fn rows(&mut self, terms: &Terms, set: TermId) -> f64 {
        self.set(terms, set).rows
    }

    /// The number of different values of a function on a set.
    pub fn image_rows(&mut self, terms: &Terms, id: TermId, function: TermId) -> f64 {
        if let Some(rows) = self.images.get(&(id, function)) {
            return *rows;
        }
        let set = self.set(terms, id);
        let value = self.apply(terms, set.element, function);
        let rows = if value == set.element { set.rows } else { self.combinations(value, &set.thinned).min(set.rows) };
        self.images.insert((id, function), rows);
        rows
    }

    pub fn element(&mut self, terms: &Terms, set: TermId) -> Var {
        self.set(terms, set).element
    }

    /// The value of a function on a set's elements.
    pub fn on(&mut self, terms: &Terms, set: TermId, function: TermId) -> Var {
        let element = self.element(terms, set);
        self.apply(terms, element, function)
    }

    pub fn parts(&self, var: Var) -> Option<&[Var]> {
        if let Kind::Tuple(parts) = &self.variable(var).kind { Some(parts) } else { None }
    }

    /// The type of a scalar. Unlike all else here, it is exact.
    pub fn ty(&self, var: Var) -> Option<Type> {
        self.variable(var).ty
    }

    pub(super) fn variable(&self, var: Var) -> &Variable {
        &self.variables[var.0]
    }

    fn set(&mut self, terms: &Terms, id: TermId) -> Set {
        if let Some(set) = self.sets.get(&id) {
            return set.clone();
        }
        let set = match terms.view(id) {
            (Op::Rows(table), _) => {
                Set { rows: self.estimator.table_rows(*table), element: self.key(*table), thinned: Rc::new([]) }
            }
            (Op::Filter, &[set, condition]) => {
                let set = self.set(terms, set);
                let condition = self.apply(terms, set.element, condition);
                let shares = self.shares(condition);
                let rows = set.rows * shares.iter().map(|(_, share)| share).product::<f64>();
                let thinned = set.thinned.iter().copied().chain(shares).collect();
                Set { rows: rows.max(set.rows.min(1.0)), element: set.element, thinned }
            }
            (Op::Image, &[set, function]) => {
                let rows = self.image_rows(terms, set, function);
                let element = self.on(terms, set, function);
                Set { rows, element, thinned: self.set(terms, set).thinned }
            }
            (Op::On, &[set, _]) => self.set(terms, set),
            (op @ (Op::Union | Op::Product), sets) => {
                let sets: Vec<Set> = sets.iter().map(|set| self.set(terms, *set)).collect();
                self.combine(id, *op == Op::Product, &sets)
            }
            _ => Set { rows: 1.0, element: self.tuple(Vec::new()), thinned: Rc::new([]) },
        };
        self.sets.insert(id, set.clone());
        set
    }

    fn key(&mut self, id: TableId) -> Var {
        let types = self.estimator.catalog[id].key_types();
        if let [ty] = types[..] {
            return self.intern(Kind::Row(id), None, Some(ty));
        }
        let row = self.intern(Kind::Row(id), None, None);
        let field = |(index, ty)| self.intern(Kind::Field(id, index), Some(row), Some(ty));
        let parts = types.into_iter().enumerate().map(field).collect();
        self.tuple(parts)
    }

    fn combine(&mut self, id: TermId, is_product: bool, sets: &[Set]) -> Set {
        let sizes = sets.iter().map(|set| set.rows);
        let rows: f64 = if is_product { sizes.product() } else { sizes.sum() };
        let root = self.intern(Kind::Element(id), None, None);
        self.variable(root).spread.get_or_init(|| Spread::unordered(rows));
        let element = if is_product {
            let factor = |(index, set): (usize, &Set)| self.copy(set.element, index, root, Some(set.rows));
            let parts = sets.iter().enumerate().map(factor).collect();
            self.tuple(parts)
        } else {
            self.copy(sets[0].element, 0, root, Some(rows))
        };
        Set { rows, element, thinned: Rc::new([]) }
    }

    fn copy(&mut self, var: Var, index: usize, parent: Var, rows: Option<f64>) -> Var {
        let copy = self.intern(Kind::Copy(var, index), Some(parent), self.ty(var));
        if let Some(distinct) = rows {
            let range = self.spread(var).range;
            self.variable(copy).spread.get_or_init(|| Spread { distinct: distinct.max(1.0), range, sorted: false });
        }
        let Some(parts) = self.parts(var).map(<[Var]>::to_vec) else { return copy };
        let parts = parts.into_iter().enumerate().map(|(index, part)| self.copy(part, index, copy, None)).collect();
        self.tuple(parts)
    }

    pub fn apply(&mut self, terms: &Terms, input: Var, function: TermId) -> Var {
        if let Some(var) = self.applied.get(&(input, function)) {
            return *var;
        }
        let mut each = |args: &[TermId]| args.iter().map(|arg| self.apply(terms, input, *arg)).collect::<Vec<_>>();
        let var = match terms.view(function) {
            (Op::Id, _) => input,
            (Op::All | Op::Pair, args) => {
                let parts = each(args);
                self.tuple(parts)
            }
            (Op::Call(prim, ty), args) => {
                let args = each(args);
                let parent = self.common_ancestor(&args);
                self.intern(Kind::Call(*prim, args), parent, Some(*ty))
            }
            (Op::Const(ty, value), _) => self.intern(Kind::Const(value.clone()), None, Some(*ty)),
            (Op::Edge(table, edge), _) => {
                let index = self.estimator.catalog[*table].key.len() + edge;
                self.intern(Kind::Field(*table, index), Some(input), Some(self.estimator.field(*table, index).ty))
            }
            (Op::Then, &[first, second]) => {
                let middle = self.apply(terms, input, first);
                self.apply(terms, middle, second)
            }
            (Op::Proj(index), _) => match self.parts(input).and_then(|parts| parts.get(*index)) {
                Some(part) => *part,
                None => self.intern(Kind::Unknown, Some(input), None),
            },
            (Op::Member, &[set]) => {
                let var = self.intern(Kind::Lookup(function), Some(input), Some(Type::Bool));
                let share = self.rows(terms, set) / self.spread(input).distinct;
                self.variables[var.0].share = Some(share.min(1.0));
                var
            }
            (Op::Agg(op, ty), _) => {
                let var = self.intern(Kind::Lookup(function), Some(input), Some(*ty));
                if op.is_zero_when_empty() {
                    self.variable(var).spread.get_or_init(|| Spread::SMALL_COUNT);
                }
                var
            }
            (Op::Window(_, ty), _) => self.intern(Kind::Lookup(function), Some(input), Some(*ty)),
            _ => self.intern(Kind::Unknown, Some(input), None),
        };
        self.applied.insert((input, function), var);
        var
    }

    fn tuple(&mut self, parts: Vec<Var>) -> Var {
        let parent = self.common_ancestor(&parts);
        self.intern(Kind::Tuple(parts), parent, None)
    }

    fn intern(&mut self, kind: Kind, parent: Option<Var>, ty: Option<Type>) -> Var {
        let depth = parent.map_or(0, |parent| self.variable(parent).depth + 1);
        *self.known.entry((kind, parent, ty)).or_insert_with_key(|(kind, ..)| {
            let spread = OnceCell::new();
            self.variables.push(Variable { kind: kind.clone(), ty, parent, depth, spread, share: None });
            Var(self.variables.len() - 1)
        })
    }

    pub(super) fn is_constant(&self, var: Var) -> bool {
        let variable = self.variable(var);
        variable.parent.is_none() && !matches!(variable.kind, Kind::Row(_) | Kind::Element(_))
    }

    /// The variable itself, then those that determine it.
    pub(super) fn lineage(&self, var: Var) -> impl Iterator<Item = Var> {
        std::iter::successors(Some(var), |var| self.variable(*var).parent)
    }

    pub(super) fn common_ancestor(&self, vars: &[Var]) -> Option<Var> {
        vars.iter().copied().filter(|var| !self.is_constant(*var)).reduce(|mut a, mut b| {
            while a != b {
                let deeper = if self.variable(a).depth >= self.variable(b).depth { &mut a } else { &mut b };
                let Some(parent) = self.variable(*deeper).parent else { break };
                *deeper = parent;
            }
            a
        })
    }
}
