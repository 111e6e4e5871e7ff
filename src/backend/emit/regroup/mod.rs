//! Fits a plan's groupings to SQL, where each scans and joins for itself.
//!
//! The optimiser plans for passes that feed many groupings at once. Here the groupings of one table become a few
//! wider ones that they roll up from, and one that only feeds roll-ups goes if they are cheaper without it.

mod functions;
mod merge;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::sql::Dialect;
use crate::base::value::Type;
use crate::optimize::cardinality::{Estimator, Sizes};
use crate::term::{AggOp, Op, Program, TermId};
use functions::Functions;
use merge::{READ_BACK, Scan};

/// Each round can shorten a chain of roll-ups by one step.
const ROUNDS: usize = 2;
/// How many groupings a round tries to do without.
const MOST_TRIED: usize = 8;

/// An image or an aggregate, as it could be had straight from a table's rows. None of its functions reads a set.
#[derive(Clone)]
struct Grouping {
    term: TermId,
    table: TermId,
    conditions: BTreeSet<TermId>,
    key: TermId,
    aggregate: Option<(AggOp, Type, TermId)>,
}

struct Regrouper<'a> {
    functions: Functions,
    sizes: Sizes<'a>,
    dialect: Dialect,
}

/// A grouping of a table in the plan as it stands.
struct Planned {
    scan: Scan,
    /// What its roll-ups pay to read it.
    reading: f64,
    /// Those roll-ups as scans of the table, if nothing else needs it.
    instead: Option<Vec<Scan>>,
}

/// The new program may compute values that the old one does not, so a fault in it proves nothing.
pub fn regroup(program: &Program, estimator: &Estimator, dialect: Dialect) -> Program {
    let mut program = program.clone();
    let functions = Functions::new(std::mem::take(&mut program.terms));
    let mut regrouper = Regrouper { functions, sizes: Sizes::new(estimator), dialect };
    let mut roots: Vec<&mut TermId> = program.all_queries_mut().flat_map(|query| query.terms_mut()).collect();
    for _ in 0..ROUNDS {
        let new = regrouper.rewrite(&roots.iter().map(|root| **root).collect::<Vec<_>>());
        roots.iter_mut().for_each(|root| **root = new[*root]);
    }
    Program { terms: regrouper.functions.terms, ..program }
}

/// The aggregate that combines the results of `op` on parts of a group.
fn combining(op: AggOp, ty: Type) -> Option<AggOp> {
    match op {
        AggOp::Count => Some(AggOp::Total),
        AggOp::Sum if ty.is_exact() => Some(op),
        AggOp::Min | AggOp::Max | AggOp::PreciseSum | AggOp::Total => Some(op),
        _ => None,
    }
}

impl Regrouper<'_> {
    /// What to put in place of each term that the roots hold.
    fn rewrite(&mut self, roots: &[TermId]) -> HashMap<TermId, TermId> {
        let used = self.functions.parts(roots.to_vec(), &[]);
        let mut new = HashMap::default();
        let planned = self.planned(roots, &used);
        for scan in self.cheapest(&planned) {
            new.extend(scan.groupings.iter().map(|grouping| (grouping.term, self.rolled_up(grouping, &scan))));
        }
        let terms = &mut self.functions.terms;
        for term in used {
            let args: Vec<TermId> = terms[term].args.iter().map(|arg| new[arg]).collect();
            let made = *new.entry(term).or_insert_with(|| terms.add(terms[term].op.clone(), args));
            terms.written_at(made, terms.span(term));
        }
        new
    }

    /// Tries doing without each grouping in turn, the largest first.
    fn cheapest(&mut self, planned: &[Planned]) -> Vec<Scan> {
        let mut without = |skipped: &[usize]| {
            let mut scans = Vec::new();
            let mut reading = 0.0;
            for (index, each) in planned.iter().enumerate() {
                match each.instead.as_ref().filter(|_| skipped.contains(&index)) {
                    Some(instead) => scans.extend_from_slice(instead),
                    None => {
                        scans.push(each.scan.clone());
                        reading += each.reading;
                    }
                }
            }
            let (scans, costs): (Vec<Scan>, Vec<f64>) = self.merge(scans).into_iter().unzip();
            (scans, reading + costs.iter().sum::<f64>())
        };
        let mut best = without(&[]);
        let mut skipped = Vec::new();
        for index in (0..planned.len()).filter(|index| planned[*index].instead.is_some()).take(MOST_TRIED) {
            let trial = without(&[&skipped[..], &[index]].concat());
            if trial.1 < best.1 {
                best = trial;
                skipped.push(index);
            }
        }
        best.0
    }

    /// It leaves out a set and key with an aggregate that does not roll up, as those rows are grouped in any case.
    fn planned(&mut self, roots: &[TermId], used: &BTreeSet<TermId>) -> Vec<Planned> {
        let mut by_key: BTreeMap<(TermId, TermId), Vec<TermId>> = BTreeMap::new();
        for term in used {
            if let (Op::Image | Op::Agg(..), &[set, key, ..]) = self.functions.terms.view(*term) {
                by_key.entry((set, key)).or_default().push(*term);
            }
        }
        let mut planned = Vec::new();
        for (&(set, key), terms) in &by_key {
            let Some(own) = terms.iter().map(|term| self.direct(*term)).collect::<Option<Vec<_>>>() else { continue };
            let roll_ups = by_key.iter().filter(|((set, _), _)| terms.contains(&self.functions.unfiltered(*set).0));
            let roll_ups: Vec<&[TermId]> = roll_ups.map(|(_, terms)| &terms[..]).collect();
            let others = self.functions.parts(roots.to_vec(), &roll_ups.concat());
            let mut skipping = |terms: &[TermId]| {
                terms.iter().map(|term| self.skipping(*term, &own)).collect::<Option<_>>().map(Scan::of)
            };
            let is_needed = terms.iter().any(|term| others.contains(term));
            let instead = if is_needed { None } else { roll_ups.iter().map(|terms| skipping(terms)).collect() };
            let reading = READ_BACK * roll_ups.len() as f64 * self.sizes.image_rows(&self.functions.terms, set, key);
            planned.push(Planned { scan: Scan::of(own), reading, instead });
        }
        planned.sort_by(|a, b| b.reading.total_cmp(&a.reading));
        planned
    }

    fn direct(&mut self, term: TermId) -> Option<Grouping> {
        let id = self.functions.terms.id();
        let args = self.functions.terms[term].args.clone();
        let (table, conditions) = self.functions.unfiltered(args[0]);
        let aggregate = match self.functions.terms[term].op {
            Op::Agg(op, ty) => combining(op, ty).and(self.functions.then(id, args[2])).map(|measure| (op, ty, measure)),
            _ => None,
        };
        let conditions = self.functions.conjuncts_after(id, &conditions)?;
        let fits = matches!(self.functions.terms[table].op, Op::Rows(_)) && aggregate.is_some() == (args.len() == 3);
        fits.then_some(Grouping { term, table, conditions, key: self.functions.then(id, args[1])?, aggregate })
    }

    /// A roll-up from the groups of `finer`, as a grouping of their rows.
    fn skipping(&mut self, term: TermId, finer: &[Grouping]) -> Option<Grouping> {
        let args = self.functions.terms[term].args.clone();
        let (image, conditions) = self.functions.unfiltered(args[0]);
        let mut grouping = finer.iter().find(|grouping| grouping.term == *args.get(2).unwrap_or(&image))?.clone();
        if let Op::Agg(outer, _) = self.functions.terms[term].op {
            grouping.aggregate.filter(|(op, ty, _)| combining(*op, *ty) == Some(outer))?;
        }
        grouping.conditions.extend(self.functions.conjuncts_after(grouping.key, &conditions)?);
        Some(Grouping { term, key: self.functions.then(grouping.key, args[1])?, ..grouping })
    }

    fn rolled_up(&mut self, grouping: &Grouping, scan: &Scan) -> TermId {
        let functions = &mut self.functions;
        let rows = functions.filtered(grouping.table, scan.conditions.iter().copied());
        let fine = match grouping.aggregate {
            Some((op, ty, measure)) => functions.terms.add(Op::Agg(op, ty), [rows, scan.key, measure]),
            None => functions.terms.add(Op::Image, [rows, scan.key]),
        };
        if (&grouping.conditions, grouping.key) == (&scan.conditions, scan.key) {
            return fine;
        }
        let mut on_groups =
            |function| functions.express(function, scan.key).expect("a scan's key covers its groupings");
        let key = on_groups(grouping.key);
        let later: Vec<TermId> = grouping.conditions.difference(&scan.conditions).copied().map(on_groups).collect();
        let groups = functions.terms.add(Op::Image, [rows, scan.key]);
        let groups = functions.filtered(groups, later);
        match grouping.aggregate.and_then(|(op, ty, _)| Some(Op::Agg(combining(op, ty)?, ty))) {
            Some(op) => functions.terms.add(op, [groups, key, fine]),
            None => functions.terms.add(Op::Image, [groups, key]),
        }
    }
}
