//! Lowers a function, applied to the rows of a scan, to expressions. Composition is substitution.

use super::schedule::Need;
use super::{ColumnId, Expr, ExprId, Kind, Planner, RelationId, Role, Sink, Task};
use crate::base::value::{Type, Value};
use crate::term::{Op, Prim, TableId, TermId};

/// A memo pays once its table has at most this many rows for each row that asks.
const MEMO_ROWS_PER_USE: f64 = 4.0;

/// A value as expressions. Tuples exist only here: the executor sees their leaves.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Lowered {
    Scalar(ExprId),
    Tuple(Vec<Lowered>),
}

impl Lowered {
    pub fn flat(leaves: &[ExprId]) -> Lowered {
        Lowered::Tuple(leaves.iter().copied().map(Lowered::Scalar).collect())
    }

    pub fn leaves(&self) -> Vec<ExprId> {
        match self {
            Lowered::Scalar(expr) => vec![*expr],
            Lowered::Tuple(parts) => parts.iter().flat_map(Lowered::leaves).collect(),
        }
    }

    /// Some of the leaves, as a flat tuple.
    pub fn picked(&self, places: &[usize]) -> Lowered {
        let leaves = self.leaves();
        Lowered::Tuple(places.iter().map(|place| Lowered::Scalar(leaves[*place])).collect())
    }

    /// A part of a tuple.
    pub fn part(&self, index: usize) -> &Lowered {
        match self {
            Lowered::Tuple(parts) => &parts[index],
            Lowered::Scalar(_) => unreachable!("a checked program takes parts only of tuples"),
        }
    }

    /// The same nesting around other leaves.
    pub fn refilled(&self, leaves: &mut impl Iterator<Item = ExprId>) -> Lowered {
        match self {
            Lowered::Scalar(expr) => Lowered::Scalar(leaves.next().unwrap_or(*expr)),
            Lowered::Tuple(parts) => Lowered::Tuple(parts.iter().map(|part| part.refilled(leaves)).collect()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Context {
    pub scan: RelationId,
    /// About how many rows ask for the value.
    rows: u64,
    /// A key that is known not to be in a table.
    absent: Option<(RelationId, Vec<ExprId>)>,
}

impl Context {
    pub fn new(scan: RelationId, rows: f64) -> Context {
        Context { scan, rows: rows as u64, absent: None }
    }
}

/// Where the row with some key is.
#[derive(Clone, Copy)]
pub enum Place {
    /// It is the row being scanned.
    Here,
    Nowhere,
    Found(ExprId),
}

impl Planner<'_> {
    pub(super) fn lower(&mut self, function: TermId, input: &Lowered, context: &Context) -> Lowered {
        let key = (function, input.clone(), context.clone());
        if let Some(shape) = self.lowered.get(&key) {
            return shape.clone();
        }
        let shape = self.lower_afresh(function, input, context);
        self.lowered.insert(key, shape.clone());
        shape
    }

    pub(super) fn lower_scalar(&mut self, function: TermId, input: &Lowered, context: &Context) -> ExprId {
        match self.lower(function, input, context) {
            Lowered::Scalar(expr) => expr,
            Lowered::Tuple(_) => unreachable!("a checked program gives a tuple only where one can stand"),
        }
    }

    fn lower_afresh(&mut self, function: TermId, input: &Lowered, context: &Context) -> Lowered {
        let program = self.program;
        Lowered::Scalar(match program.terms.view(function) {
            (Op::Id, _) => return input.clone(),
            (Op::All | Op::Pair, parts) => {
                return Lowered::Tuple(parts.iter().map(|part| self.lower(*part, input, context)).collect());
            }
            (Op::Proj(index), _) => return input.part(*index).clone(),
            (Op::Then, &[first, second]) => {
                let middle = self.lower(first, input, context);
                return self.memoised(second, &middle, context).unwrap_or_else(|| self.lower(second, &middle, context));
            }
            (Op::Const(ty, value), _) => self.exprs.constant(*ty, value.clone()),
            (Op::Edge(table, edge), _) => {
                let place = self.place((*table).into(), input, context);
                self.read((*table).into(), Role::Value(*edge), program.catalog[*table].edges[*edge].ty, place)
            }
            (Op::Call(prim, ty), args) => {
                let args = args.iter().map(|arg| self.lower_scalar(*arg, input, context)).collect();
                self.exprs.call(*prim, *ty, args, Some(function))
            }
            (Op::Member, &[set]) => self.member(set, input, context),
            (Op::Agg(op, ty), &[set, key, measure]) => {
                self.aggregate(function, (*op, *ty), [set, key, measure], input, context)
            }
            (Op::Window(window, ty), &[set, partition, order, measure]) => {
                let relation = self.window(function, (window, *ty), [set, partition, order, measure]);
                let place = self.place(relation, input, context);
                self.read(relation, Role::Value(0), *ty, place)
            }
            term => unreachable!("a checked program does not apply {term:?} here"),
        })
    }

    /// The key of the scanned row, for a relation with as many key columns as `like` has leaves.
    pub(super) fn own_key(&mut self, relation: RelationId, like: &Lowered) -> Lowered {
        let types = &self.relations[relation.0].types;
        let own =
            |(index, ty): (usize, &Type)| self.exprs.add(Expr::Own(ColumnId { relation, role: Role::Key(index) }), *ty);
        like.refilled(&mut types.iter().enumerate().map(own))
    }

    pub(super) fn table_key(&mut self, table: TableId) -> Lowered {
        let blank = self.exprs.flag(false);
        let like = match self.program.catalog[table].key.len() {
            0 | 1 => Lowered::Scalar(blank),
            parts => Lowered::flat(&vec![blank; parts]),
        };
        self.own_key(table.into(), &like)
    }

    pub(super) fn place(&mut self, relation: RelationId, key: &Lowered, context: &Context) -> Place {
        let key = key.leaves();
        let own = |(index, part): (usize, &ExprId)| {
            self.exprs[*part] == Expr::Own(ColumnId { relation, role: Role::Key(index) })
        };
        if relation == context.scan && key.iter().enumerate().all(own) {
            return Place::Here;
        }
        let is_tree =
            matches!(self.relations[relation.0].kind, Kind::Table(table) if !self.program.catalog[table].materialised);
        let has_null = key.iter().any(|part| self.exprs.as_constant(*part).is_some_and(Value::is_null));
        if is_tree && has_null
            || context.absent.as_ref().is_some_and(|(table, gone)| *table == relation && *gone == key)
        {
            return Place::Nowhere;
        }
        Place::Found(self.exprs.add(Expr::Find(relation, key), Type::Int))
    }

    pub(super) fn read(&mut self, relation: RelationId, role: Role, ty: Type, place: Place) -> ExprId {
        let column = ColumnId { relation, role };
        let expr = match place {
            Place::Here => Expr::Own(column),
            Place::Nowhere => Expr::Const(Value::Null),
            Place::Found(row) => Expr::Gather(column, row),
        };
        self.exprs.add(expr, ty)
    }

    /// Computes `function` once for each row of the table that it starts from, if that is less work.
    fn memoised(&mut self, function: TermId, input: &Lowered, context: &Context) -> Option<Lowered> {
        if !self.speculative || self.program.terms[function].args.is_empty() {
            return None;
        }
        let table = self.first_table(function, 0)?;
        let rows = self.estimator.table_rows(table);
        let pays =
            rows <= MEMO_ROWS_PER_USE * context.rows as f64 || context.rows > 0 && self.has_memo.contains(&function);
        // A table without a key is a fact table, which must stream.
        if !pays || rows > self.most_memo_rows || self.program.catalog[table].key.is_empty() {
            return None;
        }
        let relation = RelationId::from(table);
        let Place::Found(row) = self.place(relation, input, context) else { return None };
        self.has_memo.insert(function);
        let key = self.table_key(table);
        let on_members = self.lower(function, &key, &Context::new(relation, rows));
        let absent = Context { absent: Some((relation, input.leaves())), ..Context::new(context.scan, 0.0) };
        let elsewhere = self.lower(function, input, &absent).leaves();
        let mut leaves = on_members.leaves().into_iter().zip(elsewhere).map(|(on_member, elsewhere)| {
            let ty = self.exprs.ty(on_member);
            let role = self.memo(relation, on_member);
            if on_member == elsewhere || matches!(role, Some(Role::Key(part)) if input.leaves()[part] == elsewhere) {
                return elsewhere;
            }
            let gathered = role.map_or(on_member, |role| self.read(relation, role, ty, Place::Found(row)));
            if role.is_some() && self.exprs.as_constant(elsewhere).is_some_and(Value::is_null) {
                return gathered;
            }
            let missing = self.exprs.call(Prim::IsNull, Type::Bool, vec![row], None);
            self.exprs.call(Prim::Case, ty, vec![missing, elsewhere, gathered], None)
        });
        Some(on_members.refilled(&mut leaves))
    }

    /// The column of a relation that holds an expression on its rows. A constant needs none.
    fn memo(&mut self, relation: RelationId, expr: ExprId) -> Option<Role> {
        match self.exprs[expr] {
            Expr::Const(_) => return None,
            Expr::Own(column) => return Some(column.role),
            _ => {}
        }
        if !self.makers.contains_key(&Need::Memo(relation, expr)) {
            self.add_task(Task { scan: relation, conditions: Vec::new(), sink: Sink::Memo(expr) });
        }
        Some(Role::Memo(expr))
    }

    /// The first table that a function looks its own input up in.
    fn first_table(&self, function: TermId, depth: usize) -> Option<TableId> {
        match self.program.terms.view(function) {
            (Op::Edge(table, _), _) => Some(*table),
            (Op::Then, &[first, _]) => self.first_table(first, depth),
            // The bound keeps the search short in terms that share much.
            (Op::Pair | Op::Call(..), args) if depth < 8 => {
                args.iter().find_map(|arg| self.first_table(*arg, depth + 1))
            }
            _ => None,
        }
    }
}
