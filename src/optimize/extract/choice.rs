//! A choice of one term from each class of results, kept free of cycles.

use foldhash::{HashMap, HashSet};

use crate::optimize::arena::Arena;
use crate::optimize::egraph::Alternatives;
use crate::term::{TermId, Terms};

pub type ClassId = usize;

pub struct Class {
    /// The first is the earliest, so in a class that the queries have it is one of their own terms.
    pub members: Vec<TermId>,
    pub chosen: TermId,
    /// Whether some choice might make it need itself.
    may_loop: bool,
}

pub struct Choice {
    pub classes: Vec<Class>,
    class_of: HashMap<TermId, ClassId>,
    /// For each member, the results that it refers to directly.
    inputs: HashMap<TermId, Vec<TermId>>,
    /// For each class, the last search for a cycle that came by.
    visited: Vec<usize>,
    searches: usize,
}

impl Choice {
    /// Chooses each class's earliest term. Its arguments are earlier still, so there is no cycle.
    pub fn new(terms: &Terms, alternatives: &Alternatives) -> Choice {
        let offered: HashSet<TermId> = alternatives.all.iter().map(|alternative| alternative.to).collect();
        let mut classes = Vec::new();
        let mut class_of = HashMap::default();
        let mut inputs = HashMap::default();
        let mut numbers = HashMap::default();
        let results = alternatives.terms.iter().filter(|(term, _)| terms.op(*term).is_result());
        let formulas =
            alternatives.terms.iter().filter(|(term, _)| !terms.op(*term).is_result() && offered.contains(term));
        for &(term, id) in results.chain(formulas) {
            let class = *numbers.entry(id).or_insert(classes.len());
            if class == classes.len() {
                classes.push(Class { members: Vec::new(), chosen: term, may_loop: true });
            }
            classes[class].members.push(term);
            class_of.insert(term, class);
            inputs.insert(term, results_in(terms, term));
        }
        let mut choice = Choice { visited: vec![0; classes.len()], searches: 0, classes, class_of, inputs };
        let from_class = |(class, each): (ClassId, &Class)| {
            let inputs = each.members.iter().flat_map(|member| choice.inputs(*member));
            inputs.map(|input| (class, choice.class(*input))).collect::<Vec<_>>()
        };
        let mut arrows: Vec<(ClassId, ClassId)> = choice.classes.iter().enumerate().flat_map(from_class).collect();
        choice.rule_out_loops(&mut arrows);
        for (from, to) in &mut arrows {
            std::mem::swap(from, to);
        }
        choice.rule_out_loops(&mut arrows);
        choice
    }

    /// Peels off the classes that no arrow leads to, again and again. They are on no cycle.
    fn rule_out_loops(&mut self, arrows: &mut Vec<(ClassId, ClassId)>) {
        arrows.retain(|(from, to)| self.classes[*from].may_loop && self.classes[*to].may_loop);
        arrows.sort_unstable();
        let mut incoming = vec![0; self.classes.len()];
        for (_, to) in arrows.iter() {
            incoming[*to] += 1;
        }
        let mut free: Vec<ClassId> = (0..incoming.len()).filter(|class| incoming[*class] == 0).collect();
        while let Some(class) = free.pop() {
            self.classes[class].may_loop = false;
            let leaving = &arrows[arrows.partition_point(|(from, _)| *from < class)..];
            for (_, to) in leaving.iter().take_while(|(from, _)| *from == class) {
                incoming[*to] -= 1;
                if incoming[*to] == 0 {
                    free.push(*to);
                }
            }
        }
    }

    pub fn class(&self, member: TermId) -> ClassId {
        self.class_of[&member]
    }

    pub fn inputs(&self, member: TermId) -> &[TermId] {
        &self.inputs[&member]
    }

    /// Whether a class can take this member without needing itself.
    pub fn allows(&mut self, class: ClassId, member: TermId) -> bool {
        self.searches += 1;
        !(self.classes[class].may_loop && self.reaches(member, class))
    }

    fn reaches(&mut self, member: TermId, target: ClassId) -> bool {
        (0..self.inputs(member).len()).any(|index| {
            let class = self.class(self.inputs(member)[index]);
            let is_new = std::mem::replace(&mut self.visited[class], self.searches) != self.searches;
            class == target
                || (is_new && self.classes[class].may_loop && self.reaches(self.classes[class].chosen, target))
        })
    }

    /// Any choice at all, for testing that each is right.
    pub fn shuffle(&mut self, seed: u64) {
        for class in 0..self.classes.len() {
            let random = xxhash_rust::xxh3::xxh3_64_with_seed(&(class as u64).to_le_bytes(), seed);
            let members = &self.classes[class].members;
            let member = members[(random % members.len() as u64) as usize];
            if self.allows(class, member) {
                self.classes[class].chosen = member;
            }
        }
    }

    /// The term with each result in it replaced by the one chosen for its class.
    pub fn build(&self, arena: &mut Arena, term: TermId, built: &mut HashMap<TermId, TermId>) -> TermId {
        if let Some(known) = built.get(&term) {
            return *known;
        }
        let chosen = if arena.op(term).is_result() { self.classes[self.class(term)].chosen } else { term };
        let args = arena.args(chosen).into_iter().map(|arg| self.build(arena, arg, built)).collect();
        let result = arena.with_args(chosen, args);
        built.insert(term, result);
        result
    }
}

/// The outermost results among a term's arguments.
fn results_in(terms: &Terms, term: TermId) -> Vec<TermId> {
    let mut results = Vec::new();
    let mut seen = HashSet::default();
    let mut pending = terms[term].args.clone();
    while let Some(next) = pending.pop() {
        let (op, args) = terms.view(next);
        if op.is_result() {
            results.push(next);
        } else if !args.is_empty() && seen.insert(next) {
            pending.extend(args);
        }
    }
    results
}
