//! Lowers aggregates and windows to relations, and their values to look-ups there.

use super::functions::{Context, Lowered, Place};
use super::sets::Stream;
use super::{Aggregate, ExprId, Kind, Planner, RelationId, Role, Sink, WindowFunction, Windows};
use crate::base::value::Type;
use crate::term::aggregate::{Method, Parts};
use crate::term::{AggOp, Op, Prim, TermId, Window};

/// One aggregate's rows, and the key at which its value is asked for.
struct Request<'a> {
    term: TermId,
    /// Their elements are the group keys.
    feeds: Vec<Stream>,
    /// One for each feed.
    measures: Vec<ExprId>,
    groups: f64,
    key: Lowered,
    context: &'a Context,
}

impl Planner<'_> {
    pub(super) fn aggregate(
        &mut self,
        term: TermId,
        (op, ty): (AggOp, Type),
        [set, group_key, measure]: [TermId; 3],
        key: &Lowered,
        context: &Context,
    ) -> ExprId {
        let groups = self.group_count(set, group_key);
        let mut feeds = self.mapped(set, &[group_key, measure]);
        if op == AggOp::CountDistinct {
            let rows = self.size(set).min(groups * self.group_count(set, measure));
            let like = feeds[0].element.clone();
            let order = self.put_in_usual_order(&mut feeds);
            let scan = self.groups(&feeds, &[], rows, term);
            feeds = vec![Stream { scan, conditions: Vec::new(), element: self.own_key_in(scan, &order, &like) }];
        }
        let mut measures = Vec::new();
        for feed in &mut feeds {
            measures.push(match feed.element.part(1) {
                Lowered::Scalar(value) => *value,
                // Tuples can only be counted, and are never null.
                Lowered::Tuple(_) => self.exprs.flag(true),
            });
            feed.element = Lowered::Tuple(vec![feed.element.part(0).clone()]);
        }
        // The feeds of a distinct count now hold each value once.
        let op = if op == AggOp::CountDistinct { AggOp::Count } else { op };
        let key = key.picked(&self.put_in_usual_order(&mut feeds));
        self.composite(op, ty, &Request { term, feeds, measures, groups, key, context })
    }

    /// Makes the feeds' elements flat keys, in the order in which those were first met, so that groupings by the same
    /// keys are one table. It gives each key's former place.
    pub(super) fn put_in_usual_order(&mut self, feeds: &mut [Stream]) -> Vec<usize> {
        let leaves: Vec<Vec<ExprId>> = feeds.iter().map(|feed| feed.element.leaves()).collect();
        let keys: Vec<Vec<ExprId>> =
            (0..leaves[0].len()).map(|key| leaves.iter().map(|all| all[key]).collect()).collect();
        let mut sorted = keys.clone();
        sorted.sort();
        let mut order: Vec<usize> = Vec::new();
        for key in self.key_orders.entry(sorted).or_insert_with(|| keys.clone()) {
            order.extend((0..keys.len()).find(|place| keys[*place] == *key && !order.contains(place)));
        }
        feeds.iter_mut().for_each(|feed| feed.element = feed.element.picked(&order));
        order
    }

    /// The key of the scanned groups, as it was before [`Planner::put_in_usual_order`] gave `order`.
    pub(super) fn own_key_in(&mut self, groups: RelationId, order: &[usize], like: &Lowered) -> Lowered {
        let mut leaves = like.leaves();
        for (key, place) in order.iter().enumerate() {
            leaves[*place] = self.exprs.own(groups, Role::Key(key), self.relations[groups.0].types[key]);
        }
        like.refilled(&mut leaves.into_iter())
    }

    fn group_count(&mut self, set: TermId, key: TermId) -> f64 {
        let image = self.sized_terms.add(Op::Image, [set, key]);
        self.size(image)
    }

    /// Builds any aggregate from those that merge.
    fn composite(&mut self, op: AggOp, ty: Type, request: &Request) -> ExprId {
        match (op.method(ty), op) {
            (Method::FromParts(Parts { finish, aggregates }), _) => {
                let measured = self.exprs.ty(request.measures[0]);
                let parts = aggregates.iter().map(|part| self.composite(*part, part.result_type(measured), request));
                let parts = parts.collect();
                self.exprs.call(finish, ty, parts, Some(request.term))
            }
            (Method::MergedBy(_), _) => {
                let (value, place) = self.mergeable(op, ty, request);
                let empty = op.empty_value();
                if empty.is_null() || matches!(place, Place::Here) {
                    return value;
                }
                // A key that has no group reads as null.
                let empty = self.exprs.constant(ty, empty);
                self.exprs.call(Prim::Coalesce, ty, vec![value, empty], Some(request.term))
            }
            (Method::Holistic, AggOp::Quantile(bits)) => self.quantile(f64::from_bits(bits), request),
            (Method::Holistic, _) => unreachable!("`{}` has neither parts nor a relation of its own", op.name()),
        }
    }

    fn mergeable(&mut self, op: AggOp, ty: Type, request: &Request) -> (ExprId, Place) {
        let united = self.united_measures(&request.feeds, &request.measures, &request.key, request.context.scan);
        let (relation, measures, place) = match united {
            Some(measures) => (request.context.scan, measures, Place::Here),
            None => {
                let relation = self.groups(&request.feeds, &request.measures, request.groups, request.term);
                (relation, request.measures.clone(), self.place(relation, &request.key, request.context))
            }
        };
        let tasks = self.feeds_of(relation);
        let Kind::Groups(aggregates) = &mut self.relations[relation.0].kind else { unreachable!("made as groups") };
        let mut inputs: Vec<&mut Vec<ExprId>> = Vec::new();
        for task in &mut self.tasks[tasks[0]..tasks[0] + tasks.len()] {
            if let Sink::Feed { inputs: list, .. } = &mut task.sink {
                inputs.push(list);
            }
        }
        let same_input = |index: usize| inputs.iter().map(|list| &list[index]).eq(&measures);
        let known = (0..aggregates.len()).find(|index| aggregates[*index].op == op && same_input(*index));
        let index = known.unwrap_or_else(|| {
            inputs.iter_mut().zip(&measures).for_each(|(list, measure)| list.push(*measure));
            aggregates.push(Aggregate { op, ty, term: request.term });
            aggregates.len() - 1
        });
        (self.read(relation, Role::Value(index), ty, place), place)
    }

    /// Groups fed by these streams that can also aggregate `measures`: those must not depend on the groups.
    pub(super) fn groups(&mut self, feeds: &[Stream], measures: &[ExprId], rows: f64, term: TermId) -> RelationId {
        let fits = |planner: &Self, relation: RelationId| {
            matches!(planner.relations[relation.0].kind, Kind::Groups(_)) && !planner.depend_on(measures, relation)
        };
        self.shared_relation(fits, Kind::Groups(Vec::new()), feeds, rows, term)
    }

    fn shared_relation(
        &mut self,
        fits: impl Fn(&Self, RelationId) -> bool,
        kind: Kind,
        feeds: &[Stream],
        rows: f64,
        term: TermId,
    ) -> RelationId {
        let known = self.fed_by.get(feeds).and_then(|known| known.iter().copied().find(|known| fits(self, *known)));
        known.unwrap_or_else(|| {
            let relation = self.fed_relation(kind, feeds, rows, term);
            self.fed_by.entry(feeds.to_vec()).or_default().push(relation);
            relation
        })
    }

    fn quantile(&mut self, fraction: f64, request: &Request) -> ExprId {
        let mut feeds = request.feeds.clone();
        for (feed, measure) in feeds.iter_mut().zip(&request.measures) {
            feed.element = Lowered::Tuple(vec![feed.element.clone(), Lowered::Scalar(*measure)]);
        }
        let fits =
            |planner: &Self, relation: RelationId| matches!(planner.relations[relation.0].kind, Kind::Quantiles(_));
        let relation = self.shared_relation(fits, Kind::Quantiles(Vec::new()), &feeds, request.groups, request.term);
        let Kind::Quantiles(fractions) = &mut self.relations[relation.0].kind else {
            unreachable!("made as quantiles")
        };
        let index = fractions.iter().position(|known| *known == fraction).unwrap_or_else(|| {
            fractions.push(fraction);
            fractions.len() - 1
        });
        let place = self.place(relation, &request.key, request.context);
        self.read(relation, Role::Value(index), Type::Float, place)
    }

    pub(super) fn window(
        &mut self,
        term: TermId,
        (window, ty): (&Window, Type),
        [set, partition, order, measure]: [TermId; 4],
    ) -> RelationId {
        let mut feeds = self.mapped(set, &[partition, order, measure]);
        for (feed, stream) in feeds.iter_mut().zip(self.streams_of(set)) {
            let measure = match feed.element.part(2) {
                Lowered::Tuple(_) => Lowered::Scalar(self.exprs.flag(true)),
                scalar => scalar.clone(),
            };
            let [partition, order] = [0, 1].map(|part| feed.element.part(part).clone());
            feed.element = Lowered::Tuple(vec![stream.element, partition, order, measure]);
        }
        let width = |part: usize| feeds[0].element.part(part).leaves().len();
        let order = feeds[0].element.part(2);
        let is_tuple = matches!(order, Lowered::Tuple(_));
        let directions = window.directions.iter().enumerate().flat_map(|(part, direction)| {
            std::iter::repeat_n(*direction, if is_tuple { order.part(part).leaves().len() } else { 1 })
        });
        let (element, first_key) = (width(0), width(0) + width(1));
        let order = (first_key..).zip(directions).collect();
        let function = WindowFunction { op: window.op, ty, order, measure: first_key + width(2), term };
        let partition = (element..first_key).collect();
        let kind =
            Kind::Window(Windows { element, partition, functions: vec![function], source: None, most_rank: None });
        let rows = self.size(set);
        let fits = |planner: &Self, relation: RelationId| planner.relations[relation.0].term == Some(term);
        self.shared_relation(fits, kind, &feeds, rows, term)
    }
}
