//! Says in a few lines which laws each query owes its plan to. It speaks of the results that the passes make, gives
//! each step once, and one line serves all the measures that take it.

use foldhash::{HashMap, HashSet};

use super::names::Names;
use super::steps::{heading, is_visible, rejection};
use crate::exec::plan::{Kind, RelationId};
use crate::optimize::{Explanation, Step};
use crate::term::notation::{Notation, Phrase};
use crate::term::{Op, Program, TermId, Terms};

/// What one law did to one result, or else within one query.
struct Line<'e> {
    /// The first query that needs it.
    query: usize,
    step: &'e Step,
    result: Option<String>,
    /// The finer grouping of a roll-up.
    source: Option<String>,
    /// The measures or the expressions that took the step.
    subjects: Vec<String>,
}

struct Brief<'e> {
    terms: &'e Terms,
    results: HashMap<TermId, String>,
    notation: Notation<'e>,
    lines: Vec<Line<'e>>,
    /// Each law with a subject that has been listed under some query.
    told: HashSet<(&'e str, String)>,
}

pub fn lines(program: &Program, explanation: &Explanation, names: &Names) -> Vec<String> {
    let terms = &explanation.terms;
    let results = result_names(program, explanation, names);
    let notation = Notation::new(terms, &program.catalog).with_names(results.clone());
    let mut brief = Brief { terms, results, notation, lines: Vec::new(), told: HashSet::default() };
    let mut in_full = Notation::new(terms, &program.catalog);
    for (index, (query, explained)) in program.all_queries().zip(&explanation.queries).enumerate() {
        for step in explained.steps.iter().filter(|step| !step.is_quiet) {
            if is_visible(&[step.from, step.to].map(|term| in_full.draft(term, query.columns.len()))) {
                brief.add(index, step);
            }
        }
    }

    let mut lines = vec![String::new()];
    for (index, (query, explained)) in program.all_queries().zip(&explanation.queries).enumerate() {
        lines.push(heading(query, explained, &names.ancestry(names.plan.answers[index])));
        for line in brief.lines.iter().filter(|line| line.query == index) {
            lines.push(brief.notation.show(&line.text()));
        }
        for refused in &explained.rejections {
            let reason = rejection(refused, program, &mut brief.notation);
            lines.push(brief.notation.show(&reason));
        }
        lines.extend(brief.notation.definitions().iter().map(|definition| format!("    {definition}")));
    }
    lines.extend(legend(&brief.lines));
    lines
}

/// The name of the result that holds each set or aggregate of the steps, for those that the plan computes.
fn result_names(program: &Program, explanation: &Explanation, names: &Names) -> HashMap<TermId, String> {
    let terms = &explanation.terms;
    let mut by_term = HashMap::default();
    let mut by_grouping = HashMap::default();
    for (index, relation) in names.plan.relations.iter().enumerate() {
        let Some(&term) = relation.term.and_then(|term| explanation.originals.get(&term)) else { continue };
        if matches!(relation.kind, Kind::Groups(_) | Kind::Quantiles(_)) {
            by_term.insert(term, RelationId(index));
            let is_holistic = matches!(relation.kind, Kind::Quantiles(_));
            by_grouping.entry((terms.grouping(term), is_holistic)).or_insert(RelationId(index));
        }
        if let Kind::Groups(aggregates) = &relation.kind {
            let held = aggregates.iter().filter_map(|aggregate| explanation.originals.get(&aggregate.term));
            by_term.extend(held.map(|term| (*term, RelationId(index))));
        }
    }
    let name = |planned: TermId| match terms.op(planned) {
        Op::Rows(table) if program.catalog[*table].materialised => {
            Some(Phrase::node_of(&program.catalog[*table]).to_string())
        }
        op => {
            let is_holistic = matches!(op, Op::Agg(op, _) if op.is_holistic());
            let of_grouping = || by_grouping.get(&(Some(terms.grouping(planned)?), is_holistic));
            by_term.get(&planned).or_else(of_grouping).map(|relation| names.relation(*relation))
        }
    };
    explanation.planned.iter().filter_map(|(term, planned)| Some((*term, name(*planned)?))).collect()
}

impl<'e> Brief<'e> {
    fn add(&mut self, query: usize, step: &'e Step) {
        let (left, right) = if step.is_reversed { (step.to, step.from) } else { (step.from, step.to) };
        if step.is_roll_up {
            let finer = self.terms.grouping(right).map(|(set, _)| self.terms.base(set));
            // A proof can pass through a roll-up that the plan does without.
            if let Some(source) = finer.and_then(|finer| self.results.get(&finer)).cloned() {
                self.note(query, step, [left, right], Some(source));
            }
            return;
        }
        let mut changes = Vec::new();
        self.find_changes([left, right], true, &mut changes);
        for change in changes {
            self.note(query, step, change, None);
        }
    }

    /// A law that matches a whole answer or a filter, since it holds only there, changes just a part of it.
    fn find_changes(&self, [before, after]: [TermId; 2], is_top: bool, changes: &mut Vec<[TermId; 2]>) {
        let (op, old) = self.terms.view(before);
        let (new_op, new) = self.terms.view(after);
        if before == after || changes.contains(&[before, after]) {
            return;
        }
        let is_alike = op == new_op && old.len() == new.len();
        let has_aggregate =
            || self.terms.subterms([before]).iter().any(|term| matches!(self.terms.op(*term), Op::Agg(..)));
        match op {
            Op::On | Op::Filter if is_alike => {
                let changed = usize::from(old[0] == new[0]);
                self.find_changes([old[changed], new[changed]], false, changes);
            }
            Op::Then | Op::Pair | Op::Call(..) if is_alike && !is_top && has_aggregate() => {
                for (old, new) in old.iter().zip(new) {
                    self.find_changes([*old, *new], false, changes);
                }
            }
            _ => changes.push([before, after]),
        }
    }

    fn note(&mut self, query: usize, step: &'e Step, [before, after]: [TermId; 2], source: Option<String>) {
        let result = self.results.get(&after).or(self.results.get(&before)).cloned();
        let subject = match self.terms.op(before) {
            Op::Agg(..) => Some(self.notation.measure(before).to_string()),
            op if op.is_set() && result.is_some() => None,
            _ => Some(self.notation.draft(before, usize::MAX)),
        };
        if result.is_none() && !self.told.insert((&step.law, subject.clone().unwrap_or_default())) {
            return;
        }
        let is_same = |line: &Line| {
            line.step.law == step.law
                && line.result == result
                && line.source == source
                && (result.is_some() || line.query == query)
        };
        let index = self.lines.iter().position(is_same).unwrap_or_else(|| {
            self.lines.push(Line { query, step, result, source, subjects: Vec::new() });
            self.lines.len() - 1
        });
        let subjects = &mut self.lines[index].subjects;
        if let Some(subject) = subject.filter(|subject| !subjects.contains(subject)) {
            subjects.push(subject);
        }
    }
}

impl Line<'_> {
    /// Such as `composition-rule: R9 from R2, for revenue, sum(Quantity)`.
    fn text(&self) -> String {
        // A law that moves a formula moves its parts too, which goes without saying.
        let is_within = |part: &String, whole: &String| whole.len() > part.len() && whole.contains(part.as_str());
        let is_part = |subject: &String| {
            self.step.law == "factor-link" && self.subjects.iter().any(|other| is_within(subject, other))
        };
        let subjects: Vec<&str> =
            self.subjects.iter().filter(|subject| !is_part(subject)).map(String::as_str).collect();
        let subjects = subjects.join(", ");
        let from = self.source.as_ref().map(|source| format!(" from {source}")).unwrap_or_default();
        let what = match &self.result {
            Some(result) if subjects.is_empty() => format!("{result}{from}"),
            Some(result) => format!("{result}{from}, for {subjects}"),
            None => format!("{subjects}{from}"),
        };
        format!("  {}: {what}", self.step.law)
    }
}

/// What each law says, in the order of their first use.
fn legend(lines: &[Line]) -> Vec<String> {
    let mut seen = HashSet::default();
    let steps: Vec<&Step> = lines.iter().map(|line| line.step).filter(|step| seen.insert(&step.law)).collect();
    let Some(width) = steps.iter().map(|step| step.law.len()).max() else { return Vec::new() };
    let sentences = steps.iter().map(|step| format!("{:width$}  {}", step.law, step.says));
    std::iter::once(String::new()).chain(sentences).collect()
}
