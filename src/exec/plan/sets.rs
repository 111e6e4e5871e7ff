//! Lowers a set to the scans that enumerate it, and to the test for membership.

use super::functions::{Context, Lowered, Place};
use super::{ExprId, Kind, Planner, RelationId};
use crate::base::value::Type;
use crate::term::{Op, Prim, TermId};

/// The rows of a relation that meet some conditions, each standing for one element.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stream {
    pub scan: RelationId,
    pub conditions: Vec<ExprId>,
    pub element: Lowered,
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
            (Op::One, _) => whole(self.add_relation(Kind::Unit, Vec::new(), 1.0, set), Lowered::Tuple(Vec::new())),
            (Op::Filter, &[inner, condition]) => self.filtered(inner, condition),
            (Op::Image, &[inner, key]) => self.image_streams(set, inner, key),
            (Op::Union, _) => self.union(set),
            (Op::Product, factors) => vec![self.product(set, factors, &[])],
            term => unreachable!("a checked program has no set {term:?}"),
        };
        self.streams.insert(set, streams.clone());
        streams
    }

    fn filtered(&mut self, inner: TermId, condition: TermId) -> Vec<Stream> {
        let conjuncts = self.program.terms.conjuncts(condition);
        let mut streams = match self.program.terms.view(inner) {
            (Op::Product, factors) => vec![self.product(inner, factors, &conjuncts)],
            _ => self.streams_of(inner),
        };
        let reaching = self.rows_reaching(inner, &conjuncts);
        for stream in &mut streams {
            for (conjunct, rows) in conjuncts.iter().zip(&reaching) {
                // Lowering a condition alike wherever it stands lets the passes share it.
                let most = self.most_asking.entry((*conjunct, stream.element.clone())).or_default();
                *most = rows.max(*most);
                let rows = *most;
                let condition = self.lower_scalar(*conjunct, &stream.element, &Context::new(stream.scan, rows));
                if !stream.conditions.contains(&condition) {
                    stream.conditions.push(condition);
                }
            }
        }
        streams
    }

    /// About how many of a set's rows each condition will be tested on, if the most rewarding go first.
    fn rows_reaching(&mut self, set: TermId, conditions: &[TermId]) -> Vec<f64> {
        let mut share = |condition: &TermId| {
            let value = self.sizes.on(&self.sized_terms, set, *condition);
            self.sizes.selectivity(value).min(1.0)
        };
        let shares: Vec<f64> = conditions.iter().map(&mut share).collect();
        let cost_per_row_dropped: Vec<f64> = conditions
            .iter()
            .zip(&shares)
            .map(|(condition, share)| self.effort(*condition, 0) / (1.0 - share))
            .collect();
        let mut order: Vec<usize> = (0..conditions.len()).collect();
        order.sort_by(|a, b| cost_per_row_dropped[*a].total_cmp(&cost_per_row_dropped[*b]));
        let mut rows = self.size(set);
        let mut reaching = vec![0.0; conditions.len()];
        for index in order {
            reaching[index] = rows;
            rows *= shares[index];
        }
        reaching
    }

    /// The work of a function for one row, where a gather is 1 and each path is taken to be a memo.
    fn effort(&self, function: TermId, depth: usize) -> f64 {
        match self.program.terms.view(function) {
            (Op::Const(..), _) => 0.0,
            (Op::Edge(..) | Op::Proj(_) | Op::Id, _) => 0.3,
            // The bound keeps the search short in terms that share much.
            (Op::Call(..), args) if depth < 4 => args.iter().map(|arg| self.effort(*arg, depth + 1)).sum(),
            (Op::Then, _) => 1.0,
            _ => 3.0,
        }
    }

    /// The streams of a set, with the values of some functions in place of each element.
    pub(super) fn mapped(&mut self, set: TermId, functions: &[TermId]) -> Vec<Stream> {
        let rows = self.size(set);
        let mut streams = self.streams_of(set);
        for stream in &mut streams {
            let context = Context::new(stream.scan, rows);
            let values = functions.iter().map(|function| self.lower(*function, &stream.element, &context));
            stream.element = Lowered::Tuple(values.collect());
        }
        streams
    }

    fn image_streams(&mut self, image: TermId, inner: TermId, key: TermId) -> Vec<Stream> {
        let mut feeds = self.mapped(inner, &[key]);
        let like = feeds[0].element.part(0).clone();
        let leaves = like.leaves();
        let is_constant =
            |planner: &Self, leaf: ExprId| planner.speculative && planner.exprs.as_constant(leaf).is_some();
        // Values that show the whole element are all different already.
        if let [only] = &self.streams_of(inner)[..]
            && self.speculative
            && only.element.leaves().iter().all(|leaf| leaves.contains(leaf) || is_constant(self, *leaf))
        {
            return vec![Stream { element: like, ..only.clone() }];
        }
        let is_same_everywhere = |place: usize| feeds.iter().all(|feed| feed.element.leaves()[place] == leaves[place]);
        let varying: Vec<usize> = (0..leaves.len())
            .filter(|place| !(is_constant(self, leaves[*place]) && is_same_everywhere(*place)))
            .collect();
        feeds.iter_mut().for_each(|feed| feed.element = feed.element.picked(&varying));
        let order: Vec<usize> = self.put_in_usual_order(&mut feeds).into_iter().map(|place| varying[place]).collect();
        let rows = self.size(image);
        let scan = self.groups(&feeds, &[], rows, image);
        vec![Stream { scan, conditions: Vec::new(), element: self.own_key_in(scan, &order, &like) }]
    }

    pub(super) fn member(&mut self, set: TermId, value: &Lowered, context: &Context) -> ExprId {
        let (relation, key) = match (self.program.terms.view(set), value) {
            ((Op::Rows(table), _), _) => ((*table).into(), value.clone()),
            ((Op::Image, &[inner, key]), _) => {
                let mut feeds = self.mapped(inner, &[key]);
                let key = value.picked(&self.put_in_usual_order(&mut feeds));
                let rows = self.size(set);
                (self.groups(&feeds, &[], rows, set), key)
            }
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
            ((Op::Product, factors), Lowered::Tuple(parts)) => {
                let parts = factors.iter().zip(parts).map(|(set, part)| self.member(*set, part, context)).collect();
                return self.exprs.call(Prim::And, Type::Bool, parts, None);
            }
            (term, _) => unreachable!("a checked program has no set {term:?}"),
        };
        match self.place(relation, &key, context) {
            Place::Here => self.exprs.flag(true),
            Place::Nowhere => self.exprs.flag(false),
            Place::Found(row) => self.exprs.is_not_null(row),
        }
    }
}
