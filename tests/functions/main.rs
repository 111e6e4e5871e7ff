//! The tables of functions and aggregates. Most of these tests walk the tables, so they cover a new entry unasked.

mod edge_cases;
mod entries;
mod every_way;
mod reference;
mod spellings;
#[path = "../common/ways.rs"]
mod ways;

use treeq::{Job, Options};

/// The value of an expression as treeq prints it, or the error. An aggregate reads `x`, which has these `values`.
fn value_over(values: &[&str], expression: &str) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = values.iter().enumerate().map(|(row, x)| format!("{row},{x}\n")).collect();
    std::fs::write(folder.path().join("rows.csv"), format!("Row,x\n{rows}")).unwrap();
    let text = format!("tree rows = Row from \"rows.csv\" {{ x: int }}\nquery q = select {expression} as v from Row");
    let report =
        Job::new(folder.path().join("q.tq"), text, Options::default()).run().map_err(|error| error.to_string())?;
    let rows: Vec<_> = report.answers()[0].rows().collect();
    assert_eq!(rows.len(), 1, "`{expression}` must have one row");
    Ok(rows[0][0].to_string())
}
