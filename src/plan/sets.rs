//! Lowers a set to the scans that enumerate it, and to the test for membership.

use super::functions::{Context, Place, Shape};
use super::{ExprId, Kind, Planner, RelationId};
use crate::term::{Op, Prim, TermId};
use crate::value::Type;

/// The rows of a relation that meet some conditions, each standing for one element.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stream {
    pub scan: RelationId,
    pub conditions: Vec<ExprId>,
    pub element: Shape,
}

impl Planner<'_> {
    /// At least one stream. Together they give each element once.
    pub(super) fn streams_of(&mut self, set: TermId) -> Vec<Stream> {
        if let Some(streams) = self.streams.get(&set) {
            return streams.clone();
        }
        let whole = |scan, element| vec![Stream { scan, conditions: Vec::new(), element }];
        let streams = match self.program.terms.view(set) {
            (Op::Rows(table), _) => whole((*table).into(), self.table_key(*table)),
            (Op::One, _) => whole(self.add_relation(Kind::Unit, Vec::new(), 1.0, set), Shape::Tuple(Vec::new())),
            (Op::Filter, &[inner, condition]) => self.filtered(inner, condition),
            (Op::Image, &[inner, key]) => {
                let (groups, like) = self.image(set, inner, key);
                whole(groups, self.own_key(groups, &like))
            }
            (Op::Union, &[first, second]) => {
                let rows = self.size(second);
                let mut others = self.streams_of(second);
                for stream in &mut others {
                    let repeated = self.member(first, &stream.element, &Context::new(stream.scan, rows));
                    stream.conditions.push(self.exprs.call(Prim::Not, Type::Bool, vec![repeated], None));
                }
                [self.streams_of(first), others].concat()
            }
            (Op::Product, factors) => vec![self.product(set, factors, &[])],
            term => unreachable!("a checked program has no set {term:?}"),
        };
        self.streams.insert(set, streams.clone());
        streams
    }

    fn filtered(&mut self, inner: TermId, condition: TermId) -> Vec<Stream> {
        let conjuncts = self.conjuncts(condition);
        let mut streams = match self.program.terms.view(inner) {
            (Op::Product, factors) => vec![self.product(inner, factors, &conjuncts)],
            _ => self.streams_of(inner),
        };
        let rows = self.size(inner);
        for stream in &mut streams {
            for conjunct in &conjuncts {
                let condition = self.lower_scalar(*conjunct, &stream.element, &Context::new(stream.scan, rows));
                if !stream.conditions.contains(&condition) {
                    stream.conditions.push(condition);
                }
            }
        }
        streams
    }

    fn conjuncts(&self, condition: TermId) -> Vec<TermId> {
        match self.program.terms.view(condition) {
            (Op::Call(Prim::And, _), parts) => parts.iter().flat_map(|part| self.conjuncts(*part)).collect(),
            _ => vec![condition],
        }
    }

    /// The streams of a set, with the values of some functions in place of each element.
    pub(super) fn mapped(&mut self, set: TermId, functions: &[TermId]) -> Vec<Stream> {
        let rows = self.size(set);
        let mut streams = self.streams_of(set);
        for stream in &mut streams {
            let context = Context::new(stream.scan, rows);
            let values = functions.iter().map(|function| self.lower(*function, &stream.element, &context));
            stream.element = Shape::Tuple(values.collect());
        }
        streams
    }

    /// The groups that hold an image, and the shape of their key.
    fn image(&mut self, image: TermId, inner: TermId, key: TermId) -> (RelationId, Shape) {
        let feeds = self.mapped(inner, &[key]);
        let rows = self.size(image);
        (self.groups(&feeds, &[], rows, image), feeds[0].element.part(0).clone())
    }

    pub(super) fn member(&mut self, set: TermId, value: &Shape, context: &Context) -> ExprId {
        let relation = match (self.program.terms.view(set), value) {
            ((Op::Rows(table), _), _) => (*table).into(),
            ((Op::Image, &[inner, key]), _) => self.image(set, inner, key).0,
            ((Op::One, _), _) => return self.exprs.flag(true),
            ((Op::Filter, &[inner, condition]), _) => {
                let parts = vec![self.lower_scalar(condition, value, context), self.exprs.flag(false)];
                let holds = self.exprs.call(Prim::Coalesce, Type::Bool, parts, None);
                let parts = vec![self.member(inner, value, context), holds];
                return self.exprs.call(Prim::And, Type::Bool, parts, None);
            }
            ((Op::Union, sets), _) => {
                let parts = sets.iter().map(|set| self.member(*set, value, context)).collect();
                return self.exprs.call(Prim::Or, Type::Bool, parts, None);
            }
            ((Op::Product, factors), Shape::Tuple(parts)) => {
                let parts = factors.iter().zip(parts).map(|(set, part)| self.member(*set, part, context)).collect();
                return self.exprs.call(Prim::And, Type::Bool, parts, None);
            }
            (term, _) => unreachable!("a checked program has no set {term:?}"),
        };
        match self.place(relation, value, context) {
            Place::Here => self.exprs.flag(true),
            Place::Nowhere => self.exprs.flag(false),
            Place::Found(row) => self.exprs.is_not_null(row),
        }
    }
}
