//! Every example of the paper, as `examples/paper` has it.

use crate::common::snapshot;
use crate::support::Run;

#[test]
fn the_papers_examples_give_their_answers() {
    for file in ["traversal", "analytic", "trees", "vehicles"] {
        let run = Run::file(format!("examples/paper/{file}.tq"));
        assert_eq!(run.messages(), "");
        let answers = run.program().queries.iter().zip(run.rows());
        let text: String = answers.map(|(query, rows)| format!("{}\n  {rows}\n", query.name)).collect();
        snapshot("check", &format!("paper_{file}"), &text);
    }
}
