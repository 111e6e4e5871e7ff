//! Parameters, the names of columns, and what the checker tells an editor about names.

use treeq::frontend::check::{DefinitionKind, Entry};

use crate::support::{FLIGHTS, PAPER, Run, SHOPS, STAFF, VEHICLES};

#[test]
fn a_param_takes_the_type_of_its_default() {
    let run = |name: &str, value: &str| {
        let text = "param n = 1\nparam rate = 0.5\nparam day = date '2024-01-01'\nparam tag = 'x'\nquery a = n & rate & day & tag";
        Run::of(&Entry { params: vec![(name.into(), value.into())], ..PAPER.entry(text) }, &[])
    };
    assert_eq!(run("n", "-7").rows(), ["-7,0.5,2024-01-01,x"]);
    assert_eq!(run("rate", "0.125").rows(), ["1,0.125,2024-01-01,x"]);
    assert_eq!(run("rate", "2").rows(), ["1,2.0,2024-01-01,x"]);
    assert_eq!(run("day", "2023-05-06").rows(), ["1,0.5,2023-05-06,x"]);
    assert_eq!(run("tag", "007").rows(), ["1,0.5,2024-01-01,007"]);
    for (name, value) in [("n", "2.5"), ("n", ""), ("rate", "1.-5"), ("day", "2023-02-30"), ("m", "1")] {
        let checked = run(name, value).checked;
        assert!(checked.wrong_command_line && checked.program.is_none(), "{name}={value}");
    }
}

#[test]
fn columns_are_named_for_where_they_end() {
    let text = "query a = select Name, Rep.Name, Salary, Spend * 2, Spend as s, 1, 1 from Client\nquery b = (Rep, Spend, {sum, max})";
    let run = Run::of(&STAFF.entry(text), &[]);
    let names =
        |query: usize| run.program().queries[query].columns.iter().map(|it| it.name.as_str()).collect::<Vec<_>>();
    assert_eq!(names(0), ["Name", "Rep.Name", "Salary", "Spend * 2", "s", "1", "1_2"]);
    assert_eq!(names(1), ["Rep", "sum(Spend)", "max(Spend)"]);
}

#[test]
fn the_schema_outlives_an_error_in_a_query() {
    let entry = PAPER.entry("let amount = q * Price\nquery a = select Region, Oops from Inv");
    let schema =
        treeq::frontend::check::check_for_editor(&entry, &treeq::source::Sources::default(), &mut Default::default())
            .schema;
    let amount = schema.definitions.iter().find(|definition| definition.kind == DefinitionKind::Let).unwrap();
    assert_eq!(amount.source, ["Inv".into()]);
    let paths: Vec<_> = schema.references.iter().filter_map(|reference| reference.path.as_deref()).collect();
    assert_eq!(paths, ["Qty", "Prod.(Sup & Cat).Price", "Branch.Region"]);
    let reachable: Vec<_> =
        schema.reachable(&["Branch".into()]).into_iter().map(|found| found.name.to_string()).collect();
    assert_eq!(reachable, ["Branch", "Budget", "Region", "r"]);
}

#[test]
fn every_listed_path_can_be_pasted_in() {
    for (base, node) in [
        (PAPER, "Inv"),
        (STAFF, "Client"),
        (STAFF, "Manager"),
        (FLIGHTS, "Flight"),
        (VEHICLES, "Amphi"),
        (SHOPS, "Sale"),
    ] {
        for found in Run::of(&base.entry(""), &[]).checked.schema.reachable(&[node.into()]) {
            let query = |path: &str| Run::of(&base.entry(&format!("query a = select {path} from {node}")), &[]).rows();
            let answers: Vec<_> = found.paths.iter().map(|path| query(path)).collect();
            match &answers[..] {
                [only] => assert_eq!(*only, query(&found.name)),
                several => assert!(several.windows(2).all(|pair| pair[0] != pair[1]), "{found:?}"),
            }
        }
    }
}
