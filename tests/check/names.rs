//! Words, items, and what a name means at a node.

use treeq::frontend::check::{DefinitionKind, Entry};

use crate::support::{EMPTY, FLIGHTS, PAPER, Run, SHOPS, STAFF, VEHICLES};

#[test]
fn words_are_reserved_only_as_the_language_says() {
    EMPTY.answers(&[
        ("tree t = Order(Employee) from 'staff.csv' { From(Name) Group(Salary), }\nSELECT From, FROM Order ORDER  BY Group LIMIT 1", "Ed"),
        ("tree t = `select`(Employee) from 'staff.csv' { `a ``b`(Name) }\nselect `a ``b` from `select` limit 1", "Ada"),
        ("tree t = 社員(Employee) from 'staff.csv' { σύνολο -> Paie(SALARY) }\n(σ, σύνολο, SUM)", "280"),
        (
            "tree part = order(Employee) from 'staff.csv' { rows(Salary), qualify(Name), interval(Boss) }\n\
             select qualify, rows, interval from part where order = 2",
            "Bo,60,1",
        ),
        ("'it''s' || \"\\\" || '#' # no more", "it's\\#"),
    ]);
}

#[test]
fn operators_bind_as_stated() {
    PAPER.answers(&[
        ("not 1 = 2 and false or true", "true"),
        ("1 + 2 * 3 - -4 % 3", "8"),
        ("2 between 1 and 3 and false", "false"),
        ("1 + 1 as two & 3 as three", "2,3"),
        ("Prod of T1 except Prod of T1[q > 300] intersect Prod[Sup = 'S2']", "P1 | P2"),
        ("Branch of T2[Budget > 2000] ∘ T1", "Br2"),
    ]);
}

#[test]
fn roles_and_inheritance_give_edges() {
    STAFF.answers(&[
        ("select Name, Manager.Name, Manager.Manager.Name from Employee offset 3", "Di,Bo,Ada | Ed,-,-"),
        ("select Name, Salary, Manager.Name from Client", "Ann,60,Ada | Bob,60,Ada | Cat,40,Bo | Dan,-,-"),
        ("select Manager, Name, self.Manager from Manager", "1,Ada,- | 2,Bo,1 | 9,-,-"),
        ("Rep.Name", "a,Bo | b,Bo | c,Di | d,-"),
    ]);
    FLIGHTS.answers(&[("select Origin.Town, Dest.Town from Flight where Origin < Dest", "Graz,Lyon | Lyon,Turku")]);
    VEHICLES.answers(&[
        ("Boat.Price", "3,400 | 4,900 | 6,700"),
        ("select sum(Price) from Amphi", "1600"),
        ("select Manuf, count(*) from Car union Boat", "Alfa,2 | Beta,2 | Gamma,1"),
        ("select Car, Price from vehicles[Price > 500] ∘ cars", "4,900 | 6,700"),
    ]);
}

#[test]
fn the_nearest_edge_in_the_chain_wins() {
    let trees = "tree s = Employee from 'staff.csv' { Pay(Salary) }\n\
                 tree b = Lead(Employee) isa Employee from 'staff.csv' { Pay(Boss) }\n\
                 tree c = Client from 'clients.csv' { Lead(Rep) }\n";
    EMPTY.answers(&[
        (&format!("{trees}select Pay, Employee.Pay from Lead where Lead = 4"), "2,40"),
        (&format!("{trees}select Pay from Client where Client = 'c'"), "2"),
    ]);
}

#[test]
fn labels_tell_edges_to_one_node_apart() {
    let trees = "tree f = Flight from 'flights.csv' { a -> Airport(From), z -> Airport(To) }\n\
                 tree p = Airport from 'airports.csv' { Town }\n";
    EMPTY.answers(&[
        (&format!("{trees}a.Town & z.Town limit 1"), "1,Lyon,Graz"),
        (&format!("{trees}(z, (a & z, Flight, count), sum) limit 1"), "GRZ,1"),
        (&format!("{trees}query a in f = Airport"), "GRZ | LYS | OSL | TKU | lys"),
    ]);
}

#[test]
fn trees_that_declare_one_edge_add_up() {
    let more = "tree more = Shop from 'more_shops.csv' { City, Floor }\n";
    SHOPS.answers(&[
        (
            &format!("{more}select Shop, City, Floor from Shop where Shop in ('A', 'B', 'H')"),
            "A,Lyon,50 | B,Lyon,- | H,Graz,70",
        ),
        (&format!("{more}Floor + 0"), "A,50 | H,70"),
        (&format!("{more}(all, Shop, count) & (all, Shop.Rent, count)"), "8,5"),
    ]);
}

#[test]
fn a_product_root_is_entered_where_its_factors_are_read() {
    let turned = "tree turned = Item & Shop from 'stock.csv' { Spare(OnHand) }\n";
    SHOPS.answers(&[
        (&format!("{turned}select Sale, OnHand, Spare from Sale limit 2"), "1,5,5 | 2,7,7"),
        (&format!("{turned}query a on Item & Shop = Spare limit 2"), "ink,A,7 | ink,Y,3"),
        ("select City, sum(OnHand) from Item & Shop", "Graz,9 | Lyon,17 | -,3"),
    ]);
}

#[test]
fn an_item_may_be_used_before_it_stands() {
    PAPER.answers(&[("query a = select m from v limit n\nmeasure m on Inv = sum(l)\nlet l = q * n\nparam n = 2\nview v = T1\nquery b = select m from a", "3000")]);
}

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
