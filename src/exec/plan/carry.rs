//! Spares a join from holding the tables that its sides come from.
//!
//! As it is lowered, a pair holds only its two elements, and looks their edges up. Here each side carries those edges
//! along, and the larger side lists only the rows that may have a partner.

use foldhash::HashMap;

use super::functions::{Context, Lowered};
use super::sets::Stream;
use super::{ColumnId, Expr, ExprId, Kind, Planner, RelationId, Role, Sink};
use crate::base::value::Type;

/// A side is reduced if it is expected to have this many times the rows of the other.
const MUCH_LARGER: f64 = 4.0;

/// An edge of a table, and the places of that table's key among a side's columns.
type Carried = (ColumnId, Vec<usize>);

impl Planner<'_> {
    /// A side of a later join may be an earlier join, which must then carry its edges too.
    pub(super) fn carry_through_joins(&mut self, answers: &[RelationId]) {
        for join in (0..self.relations.len()).rev().map(RelationId) {
            let Kind::Join { left, right, equal } = self.relations[join.0].kind else { continue };
            let readers: Vec<usize> =
                self.tasks_for(answers).into_iter().filter(|task| self.tasks[*task].scan == join).collect();
            self.carry_edges(join, [left, right], equal, &readers);
            let rows = |side: RelationId| self.relations[side.0].estimated_rows;
            if let Some((large, small)) =
                [(left, right), (right, left)].into_iter().find(|(a, b)| rows(*a) > MUCH_LARGER * rows(*b))
            {
                self.reduce(large, small, equal);
            }
        }
    }

    fn carry_edges(&mut self, join: RelationId, sides: [RelationId; 2], equal: usize, readers: &[usize]) {
        let read = self.exprs.closure(readers.iter().flat_map(|task| self.tasks[*task].exprs()));
        let mut replaced = HashMap::default();
        let mut types = Vec::new();
        let mut first = 0;
        for side in sides {
            let width = self.relations[side.0].types.len() - equal;
            for place in 0..width {
                let ty = self.relations[side.0].types[place];
                replaced.insert(
                    self.exprs.own(join, Role::Key(first + place), ty),
                    self.exprs.own(join, Role::Key(types.len()), ty),
                );
                types.push(ty);
            }
            for id in &read {
                let Some((column, key)) = self.edge_of_side(*id, side, first..first + width) else { continue };
                let ty = self.exprs.ty(*id);
                let place = self.relations[side.0].types.len() - equal;
                self.relations[side.0].types.insert(place, ty);
                for feed in self.feeds_of(side) {
                    let key = Lowered::flat(self.tasks[feed].columns()).picked(&key);
                    let row = self.place(column.relation, &key, &Context::new(self.tasks[feed].scan, 0.0));
                    let value = self.read(column.relation, column.role, ty, row);
                    self.tasks[feed].columns_mut().insert(place, value);
                }
                replaced.insert(*id, self.exprs.own(join, Role::Key(types.len()), ty));
                types.push(ty);
            }
            first += width;
        }
        self.relations[join.0].types = types;
        readers.iter().for_each(|task| self.substitute(*task, &mut replaced));
    }

    /// If an expression reads a table that a side comes from, at the key that some of the join's columns hold.
    fn edge_of_side(&self, id: ExprId, side: RelationId, columns: std::ops::Range<usize>) -> Option<Carried> {
        let Expr::Gather(column @ ColumnId { role: Role::Value(_), relation }, row) = self.exprs[id] else {
            return None;
        };
        let place = |part: &ExprId| match self.exprs[*part] {
            Expr::Own(ColumnId { role: Role::Key(place), .. }) if columns.contains(&place) => {
                Some(place - columns.start)
            }
            _ => None,
        };
        let key = self.exprs[row].args().iter().map(place).collect::<Option<_>>()?;
        (matches!(self.relations[relation.0].kind, Kind::Table(_)) && self.comes_from(side, relation))
            .then_some((column, key))
    }

    fn comes_from(&self, side: RelationId, table: RelationId) -> bool {
        self.feeds_of(side).into_iter().map(|feed| self.tasks[feed].scan).any(|scan| {
            match self.relations[scan.0].kind {
                Kind::Join { left, right, .. } => self.comes_from(left, table) || self.comes_from(right, table),
                _ => scan == table,
            }
        })
    }

    /// Lists a row of the large side only if each of its compared values occurs in the small one.
    fn reduce(&mut self, large: RelationId, small: RelationId, equal: usize) {
        let small_relation = self.relations[small.0].clone();
        let Some(term) = small_relation.term else { return };
        for from_end in 1..=equal {
            let place = small_relation.types.len() - from_end;
            let value = self.exprs.own(small, Role::Key(place), small_relation.types[place]);
            let feed = Stream { scan: small, conditions: Vec::new(), element: Lowered::flat(&[value]) };
            let values = self.groups(&[feed], &[], small_relation.estimated_rows, term);
            for feed in self.feeds_of(large) {
                let columns = self.tasks[feed].columns();
                let row = self.exprs.add(Expr::Find(values, vec![columns[columns.len() - from_end]]), Type::Int);
                let has_partner = self.exprs.is_not_null(row);
                self.tasks[feed].conditions.push(has_partner);
            }
        }
    }

    pub(super) fn substitute(&mut self, task: usize, replaced: &mut HashMap<ExprId, ExprId>) {
        let task = &mut self.tasks[task];
        let Sink::Feed { columns, inputs, .. } = &mut task.sink else { unreachable!("a memo keeps its expression") };
        for id in columns.iter_mut().chain(inputs).chain(&mut task.conditions) {
            *id = self.exprs.substituted(*id, replaced);
        }
    }
}
