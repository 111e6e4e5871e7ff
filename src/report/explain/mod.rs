//! Shows people a plan, and the optimiser's reasons for it.

mod amounts;
mod dot;
mod names;
mod passes;
mod queries;

pub use dot::dot;
pub(crate) use names::Names;

use crate::exec::Outcome;
use crate::exec::plan::{Kind, Plan};
use crate::optimize::{Budget, Proof, Report};
use crate::term::{Catalog, Program};
use amounts::{counted, duration};
use queries::Queries;

/// The passes alone.
pub fn plan(plan: &Plan, catalog: &Catalog) -> String {
    text(passes::lines(&mut Names::new(plan, catalog), None))
}

/// The passes and, if the optimiser chose the plan and was asked to explain it, the story of each query.
/// An outcome adds what each pass really did.
pub fn explanation(written: &Program, plan: &Plan, report: Option<&Report>, outcome: Option<&Outcome>) -> String {
    let mut names = Names::new(plan, &written.catalog);
    let over_tables = plan.passes.iter().filter(|pass| matches!(names.kind(pass.scan), Kind::Table(_))).count();
    let mut lines = vec![format!(
        "{} over the tables and {} over results.",
        crate::base::diagnostic::counted(over_tables as u64, "pass", "passes"),
        plan.passes.len() - over_tables,
    )];
    let explained = report.and_then(|report| report.explanation.as_ref());
    if let Some(explained) = explained {
        let before = duration(explained.written_cost());
        let after = duration(explained.chosen_cost());
        lines[0] += &format!(" Estimated cost on one core: {before} as written, {after} as chosen.");
    }
    lines.extend(report.iter().flat_map(|report| report.exhausted.iter().map(|budget| ran_out(*budget, report))));
    lines.push(String::new());
    lines.extend(passes::lines(&mut names, outcome));
    if let Some(explained) = explained {
        let mut queries = Queries::new(written, &explained.terms);
        for ((query, explained), answer) in written.all_queries().zip(&explained.queries).zip(&plan.answers) {
            lines.push(String::new());
            lines.extend(queries.lines(query, explained, &names.ancestry(*answer)));
        }
    }
    text(lines)
}

/// The steps of a proof that two queries of a program are equal. Bookkeeping is shown only if that is all there is.
pub fn proof(program: &Program, proof: &Proof, columns: usize) -> String {
    let steps = |with_bookkeeping| Queries::new(program, &proof.terms).steps(&proof.steps, columns, with_bookkeeping);
    text(Some(steps(false)).filter(|lines| !lines.is_empty()).unwrap_or_else(|| steps(true)))
}

fn ran_out(budget: Budget, report: &Report) -> String {
    let what = match budget {
        Budget::Rewrites => "its budget of rewrites".into(),
        Budget::Nodes => format!("its budget of terms, at {}", counted(report.nodes as f64, "term")),
        Budget::Rounds => "its budget of rounds".into(),
        Budget::Trials => "its budget of plans to try".into(),
    };
    format!("The optimiser used up {what}. The plan is right, but there may be a cheaper one.")
}

fn text(lines: Vec<String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}
