//! Shows people a plan, and the optimiser's reasons for it.

mod amounts;
mod brief;
mod dot;
mod full;
mod names;
mod passes;
mod steps;
mod wrap;

pub use dot::dot;
pub(crate) use names::Names;

use crate::exec::Outcome;
use crate::exec::plan::{Kind, Plan};
use crate::optimize::{Budget, Proof, Report, Target};
use crate::term::{Catalog, Program};
use amounts::duration;
use full::Proofs;

/// How much an explanation says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Detail {
    /// The laws behind each result, in the file's own names
    #[default]
    Brief,
    /// Every step, as an equation
    Full,
}

/// The passes alone.
pub fn plan(plan: &Plan, catalog: &Catalog) -> String {
    text(passes::lines(&mut Names::new(plan, catalog), None))
}

/// The passes and, if the optimiser chose the plan and was asked to explain it, the story of each query.
/// An outcome adds what each pass really did.
pub fn explanation(
    written: &Program,
    plan: &Plan,
    report: Option<&Report>,
    outcome: Option<&Outcome>,
    detail: Detail,
) -> String {
    let explained = report.and_then(|report| report.explanation.as_ref());
    let mut names = Names::new(plan, &written.catalog);
    match (detail, report, explained) {
        (Detail::Brief, None, _) => names.use_names_in(&written.terms, written.terms.iter().map(|(id, _)| (id, id))),
        (Detail::Brief, _, Some(explained)) => {
            names.use_names_in(&explained.terms, explained.originals.iter().map(|(copy, term)| (*copy, *term)));
        }
        _ => {}
    }
    let mut lines = summary(&names, report);
    lines.push(String::new());
    lines.extend(passes::lines(&mut names, outcome));
    match (detail, explained) {
        (Detail::Brief, _) => {
            if let Some(explained) = explained {
                lines.extend(brief::lines(written, explained, &names));
            }
            lines = lines.iter().flat_map(|line| wrap::wrapped(line)).collect();
        }
        (Detail::Full, Some(explained)) => {
            let mut proofs = Proofs::new(written, &explained.terms);
            for ((query, explained), answer) in written.all_queries().zip(&explained.queries).zip(&plan.answers) {
                lines.push(String::new());
                lines.extend(proofs.of_query(query, explained, &names.ancestry(*answer)));
            }
        }
        (Detail::Full, None) => {}
    }
    text(lines)
}

/// The steps of a proof that two queries of a program are equal. Bookkeeping is shown only if that is all there is.
pub fn proof(program: &Program, proof: &Proof, columns: usize) -> String {
    let steps = |with_bookkeeping| Proofs::new(program, &proof.terms).steps(&proof.steps, columns, with_bookkeeping);
    text(Some(steps(false)).filter(|lines| !lines.is_empty()).unwrap_or_else(|| steps(true)))
}

/// Breaks the long lines of a text that follows an explanation, as those of a brief one are broken.
pub fn fitted(more: &str) -> String {
    text(more.lines().flat_map(wrap::wrapped).collect())
}

fn summary(names: &Names, report: Option<&Report>) -> Vec<String> {
    let passes = &names.plan.passes;
    let over_tables = passes.iter().filter(|pass| matches!(names.kind(pass.scan), Kind::Table(_))).count();
    let mut first = if report.is_none_or(|report| report.target == Target::Native) {
        let count = crate::base::diagnostic::counted(over_tables as u64, "pass", "passes");
        format!("{count} over the tables and {} over results.", passes.len() - over_tables)
    } else {
        "In SQL, each arrow is a scan of its own.".to_owned()
    };
    let Some(report) = report else { return vec![first] };
    if let Some(explained) = &report.explanation {
        let before = duration(explained.written_cost());
        let after = duration(explained.chosen_cost());
        first += &format!(" Estimated cost on one core: {before} as written, {after} as chosen.");
    }
    std::iter::once(first).chain(report.exhausted.iter().map(|budget| ran_out(*budget))).collect()
}

fn ran_out(budget: Budget) -> String {
    let what = match budget {
        Budget::Rewrites => "its budget of rewrites",
        Budget::Nodes => "its budget of terms",
        Budget::Rounds => "its budget of rounds",
        Budget::Trials => "its budget of plans to try",
        Budget::Worth => {
            return "The data is so small that optimising this file would take longer than running it.".into();
        }
    };
    format!("The optimiser used up {what}. The plan is right, but there may be a cheaper one.")
}

fn text(lines: Vec<String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}
