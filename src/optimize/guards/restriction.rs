//! Guards that move filters.

use foldhash::HashMap;

use super::{Ways, one_way, way};
use crate::base::value::Value;
use crate::optimize::algebra::Algebra;
use crate::optimize::pattern::Bound::{self, List, Term};
use crate::optimize::rewrite::Rewriter;
use crate::term::{Op, Prim, TermId};

pub fn factor_conditions(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(condition)] = inputs else { return None };
    let mut factors = algebra.args(product);
    let mut rest = algebra.conjuncts(condition);
    for (index, factor) in factors.iter_mut().enumerate() {
        let projection = algebra.add(Op::Proj(index), []);
        let mut own = Vec::new();
        rest.retain(|conjunct| algebra.express(*conjunct, projection).map(|moved| own.push(moved)).is_none());
        *factor = algebra.filter(*factor, &own);
    }
    let filtered = algebra.with_args(product, factors);
    (filtered != product).then(|| one_way([filtered, algebra.and(&rest)]))?
}

pub fn tests_membership(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition)] = inputs else { return None };
    let mut conjuncts = algebra.conjuncts(condition);
    let (index, link, [set, inner]) = conjuncts.iter().enumerate().find_map(|(index, conjunct)| {
        let (link, test) = match algebra.terms.view(*conjunct) {
            (Op::Then, &[link, test]) => (Some(link), test),
            _ => (None, *conjunct),
        };
        let (Op::Member, &[members]) = algebra.terms.view(test) else { return None };
        let (Op::Filter, &[set, inner]) = algebra.terms.view(members) else { return None };
        Some((index, link, [set, inner]))
    })?;
    let member = algebra.add(Op::Member, [set]);
    let both = algebra.and(&[member, inner]);
    conjuncts[index] = link.map_or(both, |link| algebra.then(link, both));
    one_way([algebra.and(&conjuncts)])
}

/// The conjuncts that read no aggregate, and the others.
fn split(algebra: &Algebra, condition: TermId) -> (Vec<TermId>, Vec<TermId>) {
    algebra.conjuncts(condition).into_iter().partition(|conjunct| !algebra.traits(*conjunct).reads_aggregate)
}

pub fn plain_conditions(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition)] = inputs else { return None };
    let (plain, rest) = split(algebra, condition);
    (!plain.is_empty()).then(|| one_way([algebra.and(&plain), algebra.and(&rest)]))?
}

pub fn narrowed_by_key(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition), Term(function)] = inputs else { return None };
    Narrowing::run(&mut rewriter.algebra, None, condition, function)
}

pub fn narrowed_by_survivors(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(condition), Term(function)] = inputs else { return None };
    Narrowing::run(&mut rewriter.algebra, Some(set), condition, function)
}

/// Filters the rows of each aggregate that a function looks up, given what is true wherever it is asked for.
struct Narrowing {
    /// They read no aggregate, so narrowing leaves them as they are.
    facts: Vec<TermId>,
    /// The set whose elements ask, if the keys of those that meet the facts are to be collected.
    askers: Option<TermId>,
    has_collected: bool,
    done: HashMap<TermId, TermId>,
}

impl Narrowing {
    fn run(algebra: &mut Algebra, askers: Option<TermId>, condition: TermId, function: TermId) -> Ways {
        if !algebra.traits(function).reads_aggregate {
            return None;
        }
        let facts = split(algebra, condition).0;
        let mut narrowing = Narrowing { facts, askers, has_collected: false, done: HashMap::default() };
        let narrowed = narrowing.function(algebra, function);
        (narrowed != function && narrowing.has_collected == askers.is_some()).then(|| one_way([narrowed]))?
    }

    fn function(&mut self, algebra: &mut Algebra, function: TermId) -> TermId {
        let traits = algebra.traits(function);
        if !traits.reads_aggregate || traits.ignores_input {
            return function;
        }
        if let Some(known) = self.done.get(&function) {
            return *known;
        }
        let narrowed = match algebra.terms.view(function) {
            (Op::Then, &[keys, last]) => {
                let args = vec![self.function(algebra, keys), self.aggregate(algebra, keys, last)];
                algebra.with_args(function, args)
            }
            (Op::Pair | Op::Call(..), _) => {
                let args = algebra.args(function).into_iter().map(|arg| self.function(algebra, arg)).collect();
                algebra.with_args(function, args)
            }
            _ => {
                let own_key = algebra.id();
                self.aggregate(algebra, own_key, function)
            }
        };
        self.done.insert(function, narrowed);
        narrowed
    }

    fn aggregate(&mut self, algebra: &mut Algebra, keys: TermId, aggregate: TermId) -> TermId {
        let (Op::Agg(..), &[set, key, measure]) = algebra.terms.view(aggregate) else { return aggregate };
        let mut tests: Vec<TermId> = self.facts.iter().filter_map(|fact| algebra.express(*fact, keys)).collect();
        let can_collect = tests.len() < self.facts.len() && !algebra.traits(keys).reads_aggregate;
        if let Some(askers) = self.askers.filter(|_| can_collect) {
            let survivors = algebra.filter(askers, &self.facts);
            let wanted = algebra.add(Op::Image, [survivors, keys]);
            tests = vec![algebra.add(Op::Member, [wanted])];
            self.has_collected = true;
        }
        let conditions: Vec<TermId> = tests.into_iter().map(|test| algebra.then(key, test)).collect();
        let narrowed = algebra.filter(set, &conditions);
        algebra.with_args(aggregate, vec![narrowed, key, measure])
    }
}

pub fn grouped_more_widely(Rewriter { algebra, groupings, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(key), Term(measure)] = inputs else { return None };
    if *algebra.op(set) != Op::Filter {
        return None;
    }
    let ty = algebra.type_on(set, measure)?;
    let wider = groupings.written().iter().filter(|(other, other_key)| *other_key == key && *other != set);
    let ways = wider.filter_map(|(other, _)| {
        let rest = algebra.further_conditions(*other, set)?;
        Some(way([*other, rest, algebra.constant(ty, Value::Null)]))
    });
    Some(ways.collect())
}

pub fn implied_conditions(Rewriter { algebra, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition)] = inputs else { return None };
    let conjuncts = algebra.conjuncts(condition);
    let mut implied = Vec::new();
    for conjunct in &conjuncts {
        if matches!(algebra.op(*conjunct), Op::Call(Prim::Or, _)) && algebra.traits(*conjunct).link.is_none() {
            implied.extend(implied_by(algebra, *conjunct));
        }
    }
    let implied = algebra.and(&implied);
    let mut new = algebra.conjuncts(implied);
    new.retain(|condition| !conjuncts.contains(condition));
    (!new.is_empty()).then(|| one_way([algebra.and(&new)]))?
}

/// For each link that every branch tests, the `or` of those tests; and each other test that all branches have.
fn implied_by(algebra: &mut Algebra, choice: TermId) -> Vec<TermId> {
    let branches: Vec<Vec<TermId>> = algebra.args(choice).into_iter().map(|arg| algebra.conjuncts(arg)).collect();
    let subject = |algebra: &Algebra, test: TermId| algebra.traits(test).link.ok_or(test);
    let mut implied = Vec::new();
    for first in branches.first().into_iter().flatten() {
        let wanted = subject(algebra, *first);
        let about_it = |branch: &Vec<TermId>| {
            let tests: Vec<TermId> = branch.iter().copied().filter(|test| subject(algebra, *test) == wanted).collect();
            (!tests.is_empty()).then(|| algebra.and(&tests))
        };
        if let Some(parts) = branches.iter().map(about_it).collect::<Option<Vec<_>>>() {
            implied.push(algebra.connect(Prim::Or, &parts));
        }
    }
    implied
}
