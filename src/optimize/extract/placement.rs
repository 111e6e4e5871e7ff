//! Decides, for each function, whether to distribute it or to factor it.
//!
//! `Part.Size * Part.Weight` can be worked out for each line, or for each part and then looked up. Which is cheaper
//! depends on how many lines ask, so one class may get different members in different places.

use egg::Id;
use foldhash::{HashMap, HashSet};

use crate::optimize::cost::{LINKED_TABLE_DISCOUNT, LOOK_UP, OPERATION};
use crate::optimize::egraph::{Graph, Node};
use crate::term::{Op, TermId};

/// The cheapest terms for the roots of an e-graph that the factoring laws have saturated.
pub fn place(graph: &mut Graph, roots: &[TermId]) -> Vec<TermId> {
    let mut placement =
        Placement { graph, cheapest: HashMap::default(), built: HashMap::default(), on_tables: HashSet::default() };
    // What one place works out on a linked table is free to all the others, and the second round knows of it.
    placement.round(roots);
    placement.round(roots)
}

/// A class, and the bits of the number of rows that ask for its value.
type Demand = (Id, u64);

struct Placement<'g, 'r, 'a> {
    graph: &'g mut Graph<'r, 'a>,
    /// The cost and the member. There is no member while the class is being priced.
    cheapest: HashMap<Demand, (f64, Option<Id>)>,
    built: HashMap<Demand, TermId>,
    /// The classes that the plan works out for each row of a linked table.
    on_tables: HashSet<Id>,
}

impl Placement<'_, '_, '_> {
    fn round(&mut self, roots: &[TermId]) -> Vec<TermId> {
        self.cheapest.clear();
        self.built.clear();
        roots.iter().map(|root| self.build(self.graph.class_of(*root), 0.0)).collect()
    }

    fn build(&mut self, class: Id, rows: f64) -> TermId {
        let class = self.graph.find(class);
        let representative = self.graph.class(class).representative;
        let is_result = self.graph.arena().op(representative).is_result();
        // A set or an aggregate is computed once, whoever asks.
        let rows = if is_result { 0.0 } else { rows };
        if let Some(known) = self.built.get(&(class, rows.to_bits())) {
            return *known;
        }
        let Some(member) = self.choose(class, rows).1 else { return representative };
        let Node { op, args } = self.graph.node(member).clone();
        let mut asking = vec![rows; args.len()];
        if let (Op::Filter | Op::Image | Op::Agg(..) | Op::Window(..) | Op::On, [set, ..]) = (&op, &args[..]) {
            let set = self.graph.class(*set).representative;
            asking.fill(self.graph.arena().rows(set));
        } else if let (Op::Then, &[_, rest]) = (&op, &args[..])
            && let Some(linked_rows) = self.linked_rows(rest)
        {
            asking[1] = linked_rows;
            self.on_tables.insert(self.graph.find(rest));
        }
        let args: Vec<TermId> = args.into_iter().zip(asking).map(|(arg, rows)| self.build(arg, rows)).collect();
        let term = self.graph.arena().add(op, args);
        self.built.insert((class, rows.to_bits()), term);
        term
    }

    /// Of two members that cost the same it takes the older, which is the distributed one.
    fn choose(&mut self, class: Id, rows: f64) -> (f64, Option<Id>) {
        let demand = (self.graph.find(class), rows.to_bits());
        if let Some(known) = self.cheapest.get(&demand) {
            return *known;
        }
        let mut best = (f64::INFINITY, None);
        self.cheapest.insert(demand, best);
        for member in self.graph.class(class).members.clone() {
            let cost = self.price(member, rows);
            if cost < best.0 {
                best = (cost, Some(member));
            }
        }
        self.cheapest.insert(demand, best);
        best
    }

    fn price(&mut self, member: Id, rows: f64) -> f64 {
        let Node { op, args } = self.graph.node(member).clone();
        match (op, &args[..]) {
            (Op::Then, &[link, rest]) => {
                let of_rest = match self.linked_rows(rest) {
                    Some(_) if self.on_tables.contains(&self.graph.find(rest)) => 0.0,
                    Some(linked_rows) => self.choose(rest, linked_rows).0 / LINKED_TABLE_DISCOUNT,
                    None => self.choose(rest, rows).0,
                };
                self.choose(link, rows).0 + LOOK_UP * rows + of_rest
            }
            (Op::Call(..), _) => OPERATION * rows + args.iter().map(|arg| self.choose(*arg, rows).0).sum::<f64>(),
            (Op::Pair, _) => args.iter().map(|arg| self.choose(*arg, rows).0).sum(),
            // A column of the row at hand, or a result, costs the same wherever the work is done.
            _ => 0.0,
        }
    }

    /// The size of the table that the second half of a composition is worked out on, unless it is a single step.
    fn linked_rows(&mut self, rest: Id) -> Option<f64> {
        let rest = self.graph.class(rest).representative;
        let arena = self.graph.arena();
        let edge = arena.first_edge(rest).filter(|edge| *edge != rest)?;
        if let Op::Edge(table, _) = arena.op(edge) { Some(arena.estimator.table_rows(*table)) } else { None }
    }
}
