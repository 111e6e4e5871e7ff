//! Rewrites all the queries of a file together into the cheapest terms that give the same answers.
//!
//! egg's runner applies the laws in `rules/` in stages: it distributes each query, finds the alternatives to its sets
//! and aggregates, and last factors the functions of those that extraction chose. Nothing depends on time or on
//! addresses, so a plan is the same on every run.

mod arena;
pub mod cardinality;
mod cost;
mod egraph;
pub mod equiv;
mod explanation;
mod extract;
mod facts;
mod groupings;
mod laws;
mod views;
mod worth;

use foldhash::HashMap;

pub use cost::Target;
pub use equiv::Proof;
pub use explanation::{Explanation, Obstacle, QueryExplanation, Rejection, Step};
pub use laws::{Law, Laws};
pub use views::{Misfit, misfits, roll_ups};

use crate::term::{Op, Program, TermId, Terms};
use arena::Arena;
use cardinality::Estimator;
use explanation::History;
use groupings::Offering;
use laws::{Rewriter, Stage};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub target: Target,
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
    /// Further ways to get some results, such as materialised views. Each pairs an image or an aggregate with an
    /// equal term, both in the program's arena.
    pub equalities: Vec<(TermId, TermId)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Budgets {
    /// Uses of laws.
    pub rewrites: usize,
    /// Nodes in an e-graph.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Budget {
    Rewrites,
    Nodes,
    Rounds,
    Trials,
    /// The file is so large, and its data so small, that nothing was tried.
    Worth,
}

pub struct Optimized {
    pub program: Program,
    pub report: Report,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub target: Target,
    /// Those that ran out. The plan is still right, but a cheaper one may have been missed.
    pub exhausted: Vec<Budget>,
    /// Only if it was asked for.
    pub explanation: Option<Explanation>,
}

/// The optimised program may compute values that the original does not, so a fault in it proves nothing until
/// the original has it too.
pub fn optimize(program: &Program, estimator: &Estimator, options: &Options) -> Optimized {
    if options.target == Target::Native && options.random_seed.is_none() && !worth::could_pay(program, estimator) {
        let report = Report { target: options.target, exhausted: vec![Budget::Worth], explanation: None };
        return Optimized { program: program.clone(), report };
    }
    let mut rewriter = options.rewriter(program, estimator);
    let written: Vec<TermId> = program.all_queries().map(|query| rewriter.arena.answer(query)).collect();
    let normal = egraph::normal_forms(&mut rewriter, &written, &options.budgets);
    let alternatives = egraph::explore(&mut rewriter, &normal, options);
    let extracted = extract::extract(&mut rewriter.arena, &alternatives, &normal, options);
    let mut exhausted = alternatives.exhausted.clone();
    if !extracted.is_finished {
        exhausted.push(Budget::Trials);
    }

    let mut chosen: Vec<TermId> = extracted.roots.iter().map(|root| rewriter.settle(Stage::Refine, *root)).collect();
    // A SQL engine decides for itself on which side of a join to compute a value.
    if options.target == Target::Native {
        let mut graph = egraph::factor(&mut rewriter, &chosen, &options.budgets);
        chosen = extract::place(&mut graph, &chosen);
        exhausted.append(&mut graph.exhausted);
    }
    if rewriter.is_exhausted() {
        exhausted.push(Budget::Rewrites);
    }
    exhausted.sort();
    exhausted.dedup();

    let mut copies = HashMap::default();
    let program = unpack(program, &mut rewriter.arena, &chosen, &mut copies);
    let history = History { written, chosen, alternatives: &alternatives.all, extracted, copies };
    let explanation = options.explain.then(|| Explanation::new(rewriter, options, history));
    Optimized { program, report: Report { target: options.target, exhausted, explanation } }
}

impl Options {
    /// These options for a plan that another engine will run. Those hold a sum of squares as a double, where the
    /// mean's square would cancel the digits of a variance, so a variance stays whole.
    pub fn portable(&self, target: Target) -> Options {
        let mut options = Options { target, ..self.clone() };
        options.disabled.push("variance-from-parts".into());
        options
    }

    fn laws(&self) -> &Laws {
        self.laws.as_ref().unwrap_or_else(|| Laws::standard())
    }

    fn allows(&self, law: &str) -> bool {
        self.disabled.iter().all(|disabled| disabled != law)
    }

    fn offering(&self) -> Offering {
        Offering { target: self.target, any_size: self.random_seed.is_some() }
    }

    fn rewriter<'a>(&'a self, program: &Program, estimator: &'a Estimator<'a>) -> Rewriter<'a> {
        let laws = self.laws().all().iter().filter(|law| self.allows(&law.name));
        let mut rewriter = Rewriter::new(Arena::new(program.terms.clone(), estimator), laws, self.budgets.rewrites);
        rewriter.refusals = self.explain.then(Default::default);
        rewriter
    }
}

/// The program with these answers, in a new arena that holds only what they use.
fn unpack(original: &Program, arena: &mut Arena, answers: &[TermId], copies: &mut HashMap<TermId, TermId>) -> Program {
    let Program { catalog, queries, checks, .. } = original;
    let mut program =
        Program { catalog: catalog.clone(), queries: queries.clone(), checks: checks.clone(), ..Program::default() };
    let mut terms = Terms::default();
    for (query, answer) in program.all_queries_mut().zip(answers) {
        let rows = arena[*answer].args[0];
        let values = arena[*answer].args[1];
        query.rows = terms.copy(arena, rows, copies);
        let columns = query.columns.iter_mut().map(|column| &mut column.value);
        for (index, place) in columns.chain(query.order.iter_mut().map(|(key, _)| key)).enumerate() {
            let projection = arena.add(Op::Proj(index), []);
            let part = arena.then(values, projection);
            *place = terms.copy(arena, part, copies);
        }
    }
    program.terms = terms;
    program
}
