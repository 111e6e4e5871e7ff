//! Rewrites all the queries of a file together into the cheapest terms that give the same answers.
//!
//! The laws in `rules/` bring each query to a normal form, one e-graph collects the alternatives to those
//! forms, a search picks the ones that make the whole file cheapest, and a last rewriting moves work to the
//! coarsest table that can do it. Nothing depends on time or on addresses, so a plan is the same on every run.

mod algebra;
pub mod cardinality;
mod choice;
mod cost;
mod equal;
pub mod equiv;
mod exhaustive;
mod extract;
mod graph;
mod groupings;
mod guards;
mod keeping;
mod keys;
mod law;
mod ledger;
mod pattern;
mod proof;
mod reasons;
mod report;
mod rewrite;

use foldhash::HashMap;

pub use equal::{Proof, prove_equal};
pub use keeping::{Misfit, misfits, parts, roll_ups};
pub use law::{Law, Laws};
pub use proof::Step;
pub use reasons::{Obstacle, Rejection};
pub use report::{Explanation, QueryExplanation, Report};

use crate::optimize::cardinality::Estimator;
use crate::term::{Op, Program, Query, TermId, Terms};
use algebra::Algebra;
use choice::{Choice, ClassId};
use cost::Model;
use graph::{Alternative, Graph};
use law::Stage;
use ledger::Ledger;
use rewrite::Rewriter;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The names of laws that must not be used.
    pub disabled: Vec<String>,
    /// Laws to use in place of [`Laws::standard`].
    pub laws: Option<Laws>,
    pub budgets: Budgets,
    /// Takes any plan that the laws allow instead of the cheapest, to test that all agree.
    pub random_seed: Option<u64>,
    /// Tries every choice after the local search, which is feasible only for small files.
    pub exhaustive: bool,
    /// Fills in [`Report::explanation`]. It never changes the plan.
    pub explain: bool,
    /// Further ways to get some results, such as stored ones. Each pairs an image or an aggregate with an
    /// equal term, both in the program's arena.
    pub equalities: Vec<(TermId, TermId)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Budgets {
    /// Uses of laws.
    pub rewrites: usize,
    /// Terms in the e-graph.
    pub nodes: usize,
    /// Times that alternatives may in turn be given alternatives.
    pub rounds: usize,
    /// Changes of choice that extraction may try.
    pub trials: usize,
}

impl Default for Budgets {
    fn default() -> Budgets {
        Budgets { rewrites: 500_000, nodes: 50_000, rounds: 12, trials: 1_000_000 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Budget {
    Rewrites,
    Nodes,
    Rounds,
    Trials,
}

pub struct Optimized {
    pub program: Program,
    pub report: Report,
}

/// The optimised program may compute values that the original does not, so a fault in it proves nothing until
/// the original has it too.
pub fn optimize(program: &Program, estimator: &Estimator, options: &Options) -> Optimized {
    let mut rewriter = options.rewriter(program, estimator);
    let written: Vec<TermId> = program.all_queries().map(|query| root(&mut rewriter.algebra, query)).collect();
    let normal: Vec<TermId> = written.iter().map(|root| rewriter.normalise(*root)).collect();
    let mut graph = Graph::new(&rewriter.algebra.terms, &normal);
    let exhausted = graph.explore(&mut rewriter, options, options.random_seed.is_some());
    let mut report = Report { nodes: graph.graph.terms.len(), exhausted, explanation: None };
    let mut outcome = extract(&mut rewriter.algebra, graph, &normal, options, &mut report);
    for root in &mut outcome.roots {
        let refined = rewriter.settle(Stage::Refine, *root);
        *root = rewriter.descend(Stage::Factor, refined);
    }
    report.exhausted.extend(rewriter.is_exhausted().then_some(Budget::Rewrites));
    let program = unpack(program, &mut rewriter.algebra, &outcome.roots);
    report.explanation = options.explain.then(|| Explanation::new(rewriter, options.laws(), &written, &outcome));
    Optimized { program, report }
}

impl Options {
    fn laws(&self) -> &Laws {
        self.laws.as_ref().unwrap_or_else(|| Laws::standard())
    }

    fn rewriter<'a>(&'a self, program: &Program, estimator: &'a Estimator<'a>) -> Rewriter<'a> {
        let laws = self.laws().all().iter().filter(|law| !self.disabled.contains(&law.name));
        let mut rewriter = Rewriter::new(Algebra::new(program.terms.clone(), estimator), laws, self.budgets.rewrites);
        rewriter.refusals = self.explain.then(Default::default);
        rewriter
    }
}

fn root(algebra: &mut Algebra, query: &Query) -> TermId {
    let columns = query.columns.iter().map(|column| column.value);
    let parts: Vec<TermId> = columns.chain(query.order.iter().map(|(key, _)| *key)).collect();
    let values = algebra.add(Op::Pair, parts);
    algebra.add(Op::On, [query.rows, values])
}

/// What extraction chose.
struct Outcome {
    roots: Vec<TermId>,
    /// Each root's share of the cost, if an explanation is wanted.
    costs: Vec<f64>,
    /// The member chosen for each class in the plan.
    members: Vec<TermId>,
    alternatives: Vec<Alternative>,
}

fn extract(algebra: &mut Algebra, graph: Graph, roots: &[TermId], options: &Options, report: &mut Report) -> Outcome {
    let alternatives = &graph.alternatives;
    if alternatives.is_empty() && !options.explain {
        return Outcome { roots: roots.to_vec(), costs: Vec::new(), members: Vec::new(), alternatives: Vec::new() };
    }
    let mut choice = Choice::new(&algebra.terms, &graph);
    let classes: Vec<ClassId> = roots.iter().map(|root| choice.class(*root)).collect();
    options.random_seed.into_iter().for_each(|seed| choice.shuffle(seed));
    let factors_links = !options.disabled.iter().any(|law| law == "factor-link");
    let mut ledger = Ledger::new(Model::new(algebra, choice, factors_links));
    let trials = options.budgets.trials;
    if options.random_seed.is_some() {
        classes.iter().for_each(|class| ledger.need(*class));
    } else if !extract::search(&mut ledger, &classes, alternatives, trials)
        || (options.exhaustive && !exhaustive::search(&mut ledger, &classes, trials))
    {
        report.exhausted.push(Budget::Trials);
    }
    let costs = if options.explain { ledger.shares(&classes) } else { Vec::new() };
    let in_plan = (0..ledger.model.choice.classes.len()).filter(|class| ledger.is_needed(*class));
    let members = in_plan.map(|class| ledger.chosen(class)).collect();
    let Model { algebra, choice, .. } = ledger.model;
    let mut built = HashMap::default();
    let roots = roots.iter().map(|root| choice.build(algebra, *root, &mut built)).collect();
    Outcome { roots, costs, members, alternatives: graph.alternatives }
}

/// The program with these roots, in a new arena that holds only what they use.
fn unpack(original: &Program, algebra: &mut Algebra, roots: &[TermId]) -> Program {
    let Program { catalog, queries, checks, .. } = original;
    let mut program =
        Program { catalog: catalog.clone(), terms: Terms::default(), queries: queries.clone(), checks: checks.clone() };
    let mut terms = Terms::default();
    let mut copies = HashMap::default();
    for (query, root) in program.all_queries_mut().zip(roots) {
        let rows = algebra.terms[*root].args[0];
        let values = algebra.terms[*root].args[1];
        query.rows = terms.copy(&algebra.terms, rows, &mut copies);
        let columns = query.columns.iter_mut().map(|column| &mut column.value);
        for (index, place) in columns.chain(query.order.iter_mut().map(|(key, _)| key)).enumerate() {
            let part = match algebra.terms.view(values) {
                (Op::Pair, parts) => parts[index],
                _ => {
                    let projection = algebra.add(Op::Proj(index), []);
                    algebra.then(values, projection)
                }
            };
            *place = terms.copy(&algebra.terms, part, &mut copies);
        }
    }
    program.terms = terms;
    program
}
