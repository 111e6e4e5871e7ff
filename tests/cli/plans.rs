//! Saved plans: they run as their file does, and one that is damaged or stale is refused.

use std::path::Path;

use serde_json::Value as Json;
use treeq::{Job, Options};

use crate::{Folder, treeq_in};

const ITEMS: &str = "param least = 1.25\nrequire Amount > 0\n\
    query by_shop = select Shop, sum(Amount) as total, avg(Amount) * 0.5 from Sale where Amount > least order by total desc";

fn compiled() -> Folder {
    let folder = Folder::with_items(ITEMS);
    folder.treeq("compile q.tq --target json -o plans/plan.json").succeeds();
    folder
}

#[test]
fn a_plan_runs_as_its_file_does_from_any_folder() {
    let folder = compiled();
    let wanted = folder.treeq("run q.tq").succeeds();
    assert_eq!(treeq_in(&folder.path("plans"), "run plan.json").succeeds(), wanted);
    assert_eq!(folder.treeq("run plans/plan.json --no-optimize").succeeds(), wanted);
    assert_eq!(folder.treeq("compile q.tq --target json").succeeds(), folder.read("plans/plan.json"));
    folder.treeq("run plans/plan.json --param least=2").fails(2, "`least` cannot be set");
}

#[test]
fn a_plan_of_version_1_still_runs() {
    let answer =
        treeq_in(Path::new(env!("CARGO_MANIFEST_DIR")), "run tests/cli/fixtures/plan-1.json -f csv").succeeds();
    crate::common::snapshot("cli", "plan_1", &answer);
}

#[test]
fn a_plan_checks_the_data_again() {
    let folder = compiled();
    for (data, words) in [
        ("Sale,Shop,Cost\n1,A,1.50\n", "`Amount`"),
        ("Sale,Shop,Amount\n1,A,1.505\n", "3 places"),
        ("Sale,Shop,Amount\n1,A,lots\n", "lots"),
        ("Sale,Shop,Amount\n1,A,-1.50\n", "1 offender"),
    ] {
        folder.write("sales.csv", data);
        folder.treeq("run plans/plan.json").fails(1, words);
    }
}

#[test]
fn a_cut_or_later_plan_is_refused() {
    let folder = compiled();
    let plan = folder.read("plans/plan.json");
    for (text, words) in [
        (plan[..plan.len() / 2].to_owned(), "not a whole plan"),
        (plan.replace("\"version\": 1", "\"version\": 2"), "version 2"),
        (plan.replace("\"total\"", "\"Shop\""), "two columns are called `Shop`"),
        (plan.replace("\"sum\"", "\"variance\""), "damaged"),
    ] {
        folder.write("bad.json", &text);
        folder.treeq("run bad.json").fails(1, words);
    }
}

#[test]
fn no_change_to_one_value_of_a_plan_causes_a_panic() {
    fn places(json: &Json, at: String, found: &mut Vec<String>) {
        match json {
            Json::Array(items) => {
                items.iter().enumerate().for_each(|(i, item)| places(item, format!("{at}/{i}"), found))
            }
            Json::Object(map) => map.iter().for_each(|(key, item)| places(item, format!("{at}/{key}"), found)),
            _ => {}
        }
        found.push(at);
    }
    let folder = compiled();
    let plan: Json = serde_json::from_str(&folder.read("plans/plan.json")).unwrap();
    let mut found = Vec::new();
    let mut refused = 0;
    places(&plan, String::new(), &mut found);
    for place in found.iter().filter(|place| place.starts_with("/chosen") || place.starts_with("/catalog/tables")) {
        let others: Vec<Json> = match plan.pointer(place).unwrap() {
            Json::Number(_) | Json::Null => vec![0.into(), 1.into(), 3.into(), u64::MAX.into()],
            Json::Array(items) => vec![Json::Array(items.iter().skip(1).cloned().collect())],
            Json::Bool(flag) => vec![(!flag).into()],
            _ => ["text", "float", "precise", "id", "pair", "on", "max"].map(Json::from).into(),
        };
        for other in others {
            let mut changed = plan.clone();
            *changed.pointer_mut(place).unwrap() = other;
            refused += usize::from(Job::new("plan.json", changed.to_string(), Options::default()).run().is_err());
        }
    }
    assert!(refused > 100);
}
