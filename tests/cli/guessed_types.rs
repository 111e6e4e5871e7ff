//! Errors that come of a column's guessed type: a sample misled the guess, or one dirty cell made the column text.

use crate::Folder;

/// A folder whose `t.csv` has the column `X`, with these cells, and whose `q.tq` asks this query.
fn folder(cells: impl IntoIterator<Item = String>, query: &str) -> Folder {
    let mut data = String::from("Row,X\n");
    for (row, cell) in cells.into_iter().enumerate() {
        data += &format!("{row},{cell}\n");
    }
    let program = format!("tree t = Row from \"t.csv\" {{ X }}\nquery q = {query}\n");
    Folder::with(&[("t.csv", &data), ("q.tq", &program)])
}

/// Far more rows than a sample holds, all alike but the last.
fn beyond_the_sample(usual: &str, last: &str) -> Vec<String> {
    let mut cells = vec![usual.to_string(); 40_000];
    cells.push(last.to_string());
    cells
}

#[test]
fn a_query_that_fits_the_whole_file_is_not_refused_for_its_sample() {
    let cases = [
        ("1234", "12ab", "select count(*) as n from Row where upper(X) = \"12AB\"", "n\n1\n"),
        ("1234", "12ab", "select count(*) as n from Row where X = \"12ab\"", "n\n1\n"),
        (
            "2024-01-02",
            "2024-01-02 01:00:00",
            "select previous(count(*), X, interval 1 hour) as n from Row group by X order by X desc limit 1",
            "n\n40000\n",
        ),
    ];
    for (usual, last, query, answer) in cases {
        let folder = folder(beyond_the_sample(usual, last), query);
        assert_eq!(folder.treeq("run q.tq --format csv").succeeds(), answer, "{query}");
    }
}

#[test]
fn an_error_about_a_text_shows_the_cell_that_made_it_one() {
    let cases = [
        ("12", "select sum(X) from Row"),
        ("12", "select X + 1 from Row"),
        ("12", "select count(*) from Row where X in Row"),
        ("2024-01-02", "select year(X) from Row"),
        ("2024-01-02", "select X, previous(count(*), X) from Row"),
    ];
    for (usual, query) in cases {
        let mut cells = vec![usual.to_string(); 100];
        cells[50] = "oops".to_string();
        folder(cells, query).treeq("run q.tq").fails(1, "oops");
    }
}
