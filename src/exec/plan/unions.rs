//! Enumerates a union.

use super::functions::{Context, Lowered};
use super::sets::Stream;
use super::{ColumnId, Expr, ExprId, Kind, Planner, RelationId, Role};
use crate::base::value::{Type, Value};
use crate::term::{Op, Prim, TermId};

/// With more rows than this for each group, nulls for the other operands' aggregates cost more than look-ups do.
const MOST_ROWS_PER_GROUP: f64 = 8.0;

/// A grouping whose rows go to a table that it shares with others.
pub struct Operand {
    /// Those of a table of its own.
    feeds: Vec<Stream>,
    /// For each of the shared table's keys, its place among this grouping's.
    keys: Vec<usize>,
}

impl Planner<'_> {
    pub(super) fn union(&mut self, union: TermId) -> Vec<Stream> {
        let sets = self.operands(union);
        if let Some(stream) = self.one_table(union, &sets) {
            return vec![stream];
        }
        let mut all = Vec::new();
        for (index, set) in sets.iter().enumerate() {
            let rows = self.size(*set);
            for mut stream in self.streams_of(*set) {
                let mut tests = Vec::new();
                for earlier in &sets[..index] {
                    if !self.streams_of(*earlier).iter().all(|other| self.are_disjoint(other, &stream)) {
                        tests.push(self.member(*earlier, &stream.element, &Context::new(stream.scan, rows)));
                    }
                }
                let is_new = |test: ExprId| self.exprs.call(Prim::Not, Type::Bool, vec![test], None);
                stream.conditions.extend(tests.into_iter().map(is_new));
                all.push(stream);
            }
        }
        all
    }

    fn operands(&self, set: TermId) -> Vec<TermId> {
        match self.program.terms.view(set) {
            (Op::Union, sets) => sets.iter().flat_map(|set| self.operands(*set)).collect(),
            _ => vec![set],
        }
    }

    /// The levels of a subtotal, and the operands of `union all`, each have a number of their own.
    fn are_disjoint(&self, a: &Stream, b: &Stream) -> bool {
        let differ = |(a, b): (ExprId, ExprId)| match (self.exprs.as_constant(a), self.exprs.as_constant(b)) {
            (Some(first), Some(second)) => self.exprs.ty(a) == self.exprs.ty(b) && first != second,
            _ => false,
        };
        a.element.leaves().into_iter().zip(b.element.leaves()).any(differ)
    }

    /// Large groupings by the same keys are made as one table, so that none is looked up in another.
    fn one_table(&mut self, union: TermId, sets: &[TermId]) -> Option<Stream> {
        let groups = Some(self.size(union)).filter(|groups| self.speculative && *groups >= self.many_groups)?;
        let mut operands = Vec::new();
        let mut rows = 0.0;
        for set in sets {
            let (Op::Image, &[grouped, _]) = self.program.terms.view(*set) else { return None };
            rows += self.size(grouped);
            operands.push(self.operand(*set)?);
        }
        if rows > MOST_ROWS_PER_GROUP * groups {
            return None;
        }
        let keyed = |operand: &Operand| {
            Vec::from_iter(
                operand.feeds.iter().map(|feed| Stream { element: feed.element.picked(&operand.keys), ..feed.clone() }),
            )
        };
        let scan = self.fed_relation(
            Kind::Groups(Vec::new()),
            &Vec::from_iter(operands.iter().flat_map(keyed)),
            groups,
            union,
        );
        self.united.insert(scan, operands);
        let like = self.streams_of(sets[0]).remove(0).element;
        Some(Stream { scan, conditions: Vec::new(), element: self.own_key(scan, &like) })
    }

    /// If a set is all the keys of some groups, in any order.
    fn operand(&mut self, set: TermId) -> Option<Operand> {
        let [Stream { scan, conditions, element }] = &self.streams_of(set)[..] else { return None };
        let key = |leaf: ExprId| match self.exprs[leaf] {
            Expr::Own(ColumnId { role: Role::Key(key), .. }) => Some(key),
            _ => None,
        };
        let keys: Vec<usize> = element.leaves().into_iter().map(key).collect::<Option<_>>()?;
        let relation = &self.relations[scan.0];
        let has_each_key_once = keys.len() == relation.types.len() && (0..keys.len()).all(|key| keys.contains(&key));
        let feed = |task: usize| {
            let task = &self.tasks[task];
            Stream { scan: task.scan, conditions: task.conditions.clone(), element: Lowered::flat(task.columns()) }
        };
        (matches!(relation.kind, Kind::Groups(_)) && conditions.is_empty() && has_each_key_once)
            .then(|| Operand { feeds: self.feeds_of(*scan).into_iter().map(feed).collect(), keys })
    }

    /// If an aggregate is that of an operand of the scanned table, at the scanned row: an input for each of the
    /// table's feeds. Those of the other operands are null.
    pub(super) fn united_measures(
        &mut self,
        feeds: &[Stream],
        measures: &[ExprId],
        key: &Lowered,
        scan: RelationId,
    ) -> Option<Vec<ExprId>> {
        let operands = self.united.get(&scan)?;
        let key = key.leaves();
        let is_own = |(own, place): (usize, &usize)| {
            self.exprs[key[*place]] == Expr::Own(ColumnId { relation: scan, role: Role::Key(own) })
        };
        let index = operands
            .iter()
            .position(|operand| operand.feeds == feeds && operand.keys.iter().enumerate().all(is_own))?;
        if self.depend_on(measures, scan) {
            return None;
        }
        let count = |operands: &[Operand]| operands.iter().map(|operand| operand.feeds.len()).sum();
        let (before, after) = (count(&operands[..index]), count(&operands[index + 1..]));
        let null = self.exprs.constant(self.exprs.ty(measures[0]), Value::Null);
        Some([&vec![null; before], measures, &vec![null; after]].concat())
    }
}
