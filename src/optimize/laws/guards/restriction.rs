//! Guards that move filters.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{Ways, one_way, way};
use crate::base::value::Value;
use crate::optimize::arena::Arena;
use crate::optimize::laws::Rewriter;
use crate::optimize::laws::pattern::Bound::{self, List, Term};
use crate::term::{AggOp, Op, Prim, TermId, scalar};

pub fn factor_conditions(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(condition)] = inputs else { return None };
    let mut factors = arena.args(product);
    let mut rest = arena.conjuncts(condition);
    for (index, factor) in factors.iter_mut().enumerate() {
        let projection = arena.add(Op::Proj(index), []);
        let mut own = Vec::new();
        rest.retain(|conjunct| arena.express(*conjunct, projection).map(|moved| own.push(moved)).is_none());
        *factor = arena.filter(*factor, &own);
    }
    let filtered = arena.with_args(product, factors);
    (filtered != product).then(|| one_way([filtered, arena.and(&rest)]))?
}

/// Gives the elements of a product that have rows, by some aggregate without which a condition fails.
pub fn needs_rows(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[List(product), Term(condition)] = inputs else { return None };
    let width = arena[product].args.len();
    let element = arena.id();
    let mut ways = Vec::new();
    for conjunct in arena.conjuncts(condition) {
        for groups @ [keys, set, key] in groups_read(arena, conjunct, element) {
            let fails = without_rows(arena, conjunct, groups, element).is_some_and(|value| value != Value::Bool(true));
            if let Some(back) = arena.express_on(element, keys, width).filter(|_| fails) {
                let key = arena.then(key, back);
                ways.push(way([arena.add(Op::Image, [set, key])]));
            }
        }
    }
    Some(ways)
}

/// If a function looks an aggregate up: the keys that it does so by, the aggregate's set, and its key.
fn as_lookup(arena: &Arena, function: TermId, element: TermId) -> Option<(AggOp, [TermId; 3])> {
    let (keys, last) = match arena.view(function) {
        (Op::Then, &[keys, last]) => (keys, last),
        _ => (element, function),
    };
    let (&Op::Agg(op, _), &[set, key, _]) = arena.view(last) else { return None };
    Some((op, [keys, set, key]))
}

fn groups_read(arena: &Arena, function: TermId, element: TermId) -> BTreeSet<[TermId; 3]> {
    let (mut seen, mut found) = (BTreeSet::new(), BTreeSet::new());
    let mut pending = vec![function];
    while let Some(function) = pending.pop() {
        found.extend(as_lookup(arena, function, element).map(|(_, groups)| groups));
        if let (Op::Call(..), args) = arena.view(function) {
            pending.extend(args.iter().filter(|arg| seen.insert(**arg)));
        }
    }
    found
}

/// The value of a function wherever some groups are empty, if that alone decides it.
fn without_rows(arena: &Arena, function: TermId, groups: [TermId; 3], element: TermId) -> Option<Value> {
    let mut values: HashMap<TermId, Value> = HashMap::default();
    for term in arena.subterms([function]) {
        let value = match (arena.view(term), as_lookup(arena, term, element)) {
            (_, Some((op, read))) => (read == groups).then(|| op.empty_value()),
            ((Op::Const(_, value), _), _) => Some(value.clone()),
            ((&Op::Call(prim, ty), args), _) => {
                let args: Vec<Option<Value>> = args.iter().map(|arg| values.get(arg).cloned()).collect();
                if prim.propagates_null() && args.contains(&Some(Value::Null)) {
                    Some(Value::Null)
                } else {
                    args.into_iter().collect::<Option<Vec<_>>>().and_then(|args| scalar::apply(prim, ty, &args).ok())
                }
            }
            _ => None,
        };
        values.extend(value.map(|value| (term, value)));
    }
    values.remove(&function)
}

pub fn tests_membership(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition)] = inputs else { return None };
    let mut conjuncts = arena.conjuncts(condition);
    let (index, link, [set, inner]) = conjuncts.iter().enumerate().find_map(|(index, conjunct)| {
        let (link, test) = match arena.view(*conjunct) {
            (Op::Then, &[link, test]) => (Some(link), test),
            _ => (None, *conjunct),
        };
        let (Op::Member, &[members]) = arena.view(test) else { return None };
        let (Op::Filter, &[set, inner]) = arena.view(members) else { return None };
        Some((index, link, [set, inner]))
    })?;
    let member = arena.add(Op::Member, [set]);
    let both = arena.and(&[member, inner]);
    conjuncts[index] = link.map_or(both, |link| arena.then(link, both));
    one_way([arena.and(&conjuncts)])
}

/// The conjuncts that read no aggregate, and the others.
fn split(arena: &Arena, condition: TermId) -> (Vec<TermId>, Vec<TermId>) {
    arena.conjuncts(condition).into_iter().partition(|conjunct| !arena.facts(*conjunct).reads_aggregate)
}

pub fn plain_conditions(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition)] = inputs else { return None };
    let (plain, rest) = split(arena, condition);
    (!plain.is_empty()).then(|| one_way([arena.and(&plain), arena.and(&rest)]))?
}

pub fn narrowed_by_key(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition), Term(function)] = inputs else { return None };
    Narrowing::run(&mut rewriter.arena, None, condition, function)
}

pub fn narrowed_by_survivors(rewriter: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(condition), Term(function)] = inputs else { return None };
    Narrowing::run(&mut rewriter.arena, Some(set), condition, function)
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
    fn run(arena: &mut Arena, askers: Option<TermId>, condition: TermId, function: TermId) -> Ways {
        if !arena.facts(function).reads_aggregate {
            return None;
        }
        let facts = split(arena, condition).0;
        let mut narrowing = Narrowing { facts, askers, has_collected: false, done: HashMap::default() };
        let narrowed = narrowing.function(arena, function);
        (narrowed != function && narrowing.has_collected == askers.is_some()).then(|| one_way([narrowed]))?
    }

    fn function(&mut self, arena: &mut Arena, function: TermId) -> TermId {
        let traits = arena.facts(function);
        if !traits.reads_aggregate || traits.ignores_input {
            return function;
        }
        if let Some(known) = self.done.get(&function) {
            return *known;
        }
        let narrowed = match arena.view(function) {
            (Op::Then, &[keys, last]) => {
                let args = vec![self.function(arena, keys), self.aggregate(arena, keys, last)];
                arena.with_args(function, args)
            }
            (Op::Pair | Op::Call(..), _) => {
                let args = arena.args(function).into_iter().map(|arg| self.function(arena, arg)).collect();
                arena.with_args(function, args)
            }
            _ => {
                let own_key = arena.id();
                self.aggregate(arena, own_key, function)
            }
        };
        self.done.insert(function, narrowed);
        narrowed
    }

    fn aggregate(&mut self, arena: &mut Arena, keys: TermId, aggregate: TermId) -> TermId {
        let (Op::Agg(..), &[set, key, measure]) = arena.view(aggregate) else { return aggregate };
        let mut tests: Vec<TermId> = self.facts.iter().filter_map(|fact| arena.express(*fact, keys)).collect();
        let can_collect = tests.len() < self.facts.len() && !arena.facts(keys).reads_aggregate;
        if let Some(askers) = self.askers.filter(|_| can_collect) {
            let survivors = arena.filter(askers, &self.facts);
            let wanted = arena.add(Op::Image, [survivors, keys]);
            tests = vec![arena.add(Op::Member, [wanted])];
            self.has_collected = true;
        }
        let conditions: Vec<TermId> = tests.into_iter().map(|test| arena.then(key, test)).collect();
        let narrowed = arena.filter(set, &conditions);
        arena.with_args(aggregate, vec![narrowed, key, measure])
    }
}

pub fn grouped_more_widely(Rewriter { arena, groupings, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(set), Term(key), Term(measure)] = inputs else { return None };
    if *arena.op(set) != Op::Filter {
        return None;
    }
    let ty = arena.type_on(set, measure)?;
    let wider = groupings.written().iter().filter(|(other, other_key)| *other_key == key && *other != set);
    let ways = wider.filter_map(|(other, _)| {
        let rest = arena.further_conditions(*other, set)?;
        Some(way([*other, rest, arena.constant(ty, Value::Null)]))
    });
    Some(ways.collect())
}

pub fn implied_conditions(Rewriter { arena, .. }: &mut Rewriter, inputs: &[Bound]) -> Ways {
    let &[Term(condition)] = inputs else { return None };
    let conjuncts = arena.conjuncts(condition);
    let mut implied = Vec::new();
    for conjunct in &conjuncts {
        if matches!(arena.op(*conjunct), Op::Call(Prim::Or, _)) && arena.facts(*conjunct).link.is_none() {
            implied.extend(implied_by(arena, *conjunct));
        }
    }
    let implied = arena.and(&implied);
    let mut new = arena.conjuncts(implied);
    new.retain(|condition| !conjuncts.contains(condition));
    (!new.is_empty()).then(|| one_way([arena.and(&new)]))?
}

/// For each link that every branch tests, the `or` of those tests; and each other test that all branches have.
fn implied_by(arena: &mut Arena, choice: TermId) -> Vec<TermId> {
    let branches: Vec<Vec<TermId>> = arena.args(choice).into_iter().map(|arg| arena.conjuncts(arg)).collect();
    let subject = |arena: &Arena, test: TermId| arena.facts(test).link.ok_or(test);
    let mut implied = Vec::new();
    for first in branches.first().into_iter().flatten() {
        let wanted = subject(arena, *first);
        let about_it = |branch: &Vec<TermId>| {
            let tests: Vec<TermId> = branch.iter().copied().filter(|test| subject(arena, *test) == wanted).collect();
            (!tests.is_empty()).then(|| arena.and(&tests))
        };
        if let Some(parts) = branches.iter().map(about_it).collect::<Option<Vec<_>>>() {
            implied.push(arena.connect(Prim::Or, &parts));
        }
    }
    implied
}
