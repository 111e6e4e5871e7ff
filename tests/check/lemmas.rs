//! The paper's lemmas, on generated data with nulls, dangling links and empty trees.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use treeq::frontend::check::Entry;

use crate::support::Run;

/// One chain of nested blocks, so that a tree of three levels keeps its null links, and two trees to hang on it.
const SCHEMA: &str = "
    tree T = Inv: int from 't.csv' { b -> Branch: int { r -> Region: int }, p -> Prod: int, q -> Qty: int }
    tree U = Prod from 'u.csv' { s -> Sup: int, c -> Cat: int }
    tree V = Sup & Cat from 'v.csv' { u -> Price: int }
    tree W = Other: int from 'w.csv' { Size: int }
    view S = star(T, Inv)
    view D = V ∘ U ∘ T
";

type Cell = Option<u8>;

#[derive(Clone, Debug)]
struct Data {
    invoices: Vec<[Cell; 3]>,
    regions: [Cell; 4],
    products: Vec<[Cell; 2]>,
    prices: Vec<Cell>,
}

fn data() -> impl Strategy<Value = Data> {
    use prop::collection::vec;
    let cell = || prop::option::weighted(0.8, 0..4_u8);
    (
        vec([cell(), cell(), cell()], 0..10),
        [cell(), cell(), cell(), cell()],
        vec([cell(), cell()], 0..4),
        vec(cell(), 0..16),
    )
        .prop_map(|(invoices, regions, products, prices)| Data { invoices, regions, products, prices })
}

fn folder(data: &Data) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, header: &str, rows: Vec<Vec<Cell>>| {
        let mut text = format!("{header}\n");
        for row in rows {
            let cells: Vec<String> =
                row.iter().map(|cell| cell.map(|value| value.to_string()).unwrap_or_default()).collect();
            writeln!(text, "{}", cells.join(",")).unwrap();
        }
        std::fs::write(folder.path().join(name), text).unwrap();
    };
    let region = |branch: Cell| data.regions[usize::from(branch?)];
    let invoices = (0..).zip(&data.invoices).map(|(key, &[b, p, q])| vec![Some(key), b, region(b), p, q]);
    write("t.csv", "Inv,Branch,Region,Prod,Qty", invoices.collect());
    write("u.csv", "Prod,Sup,Cat", (0..).zip(&data.products).map(|(key, &[s, c])| vec![Some(key), s, c]).collect());
    write(
        "v.csv",
        "Sup,Cat,Price",
        (0..).zip(&data.prices).map(|(key, price)| vec![Some(key / 4), Some(key % 4), *price]).collect(),
    );
    write("w.csv", "Other,Size", (0..).zip(data.regions).map(|(key, size)| vec![Some(key), size]).collect());
    folder
}

fn run(folder: &tempfile::TempDir, items: &str, subjects: &[&str]) -> Run {
    Run::of(
        &Entry { path: folder.path().join("lemmas.tq"), text: Some(format!("{SCHEMA}{items}")), ..Entry::default() },
        subjects,
    )
}

const EQUAL_TREES: [[&str; 2]; 14] = [
    ["T", "project(T, Branch) ∘ complement(project(T, Branch))"],
    ["T", "project(T, Qty) ∘ complement(project(T, Qty))"],
    ["T", "project(T, Inv) ∘ complement(project(T, Inv))"],
    ["D", "project(D, Prod) ∘ complement(project(D, Prod))"],
    ["D", "project(D, Sup & Cat) ∘ complement(project(D, Sup & Cat))"],
    ["T", "star(T, Branch) ∘ star(T, Inv)"],
    ["D", "star(D, Sup & Cat) ∘ star(D, Prod) ∘ star(D, Branch) ∘ star(D, Inv)"],
    ["S", "part(S, Qty) ∘ complement(part(S, Qty))"],
    ["S", "complement(part(S, Branch, Prod)) ∘ part(S, Branch, Prod)"],
    ["D[q > 0][Region != 1]", "D[Region != 1][q > 0]"],
    ["D[q > 0][Price < 3]", "D[q > 0 and Price < 3]"],
    ["U[s > 0] ∘ T", "(U ∘ T)[s > 0]"],
    ["(V ∘ U) ∘ T", "V ∘ (U ∘ T)"],
    ["U × W", "W × U"],
];

const EQUAL_QUERIES: [[&str; 2]; 12] = [
    ["(b & p).Branch", "b"],
    ["(b & p).Prod", "p"],
    ["(s & c) ∘ p", "(s ∘ p) & (c ∘ p)"],
    ["u ∘ ((s & c) ∘ p)", "(u ∘ (s & c)) ∘ p"],
    ["self ∘ b ∘ self", "b"],
    ["r × s", "(Branch × Prod).(r & s)"],
    ["q[q > 0][b > 0]", "q[b > 0][q > 0]"],
    ["(r ∘ b, q, {sum, min})", "(r, (b, q, sum), sum) & (r, (b, q, min), min)"],
    ["(r ∘ b, Inv, count)", "(r, (b, Inv, count), sum)"],
    ["(b, q, sum)", "(Branch, (b & p, q, sum), sum)"],
    ["(self, q, sum)", "q"],
    ["(Region & Price, q, sum)", "select Region, Price, sum(q) from Inv"],
];

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn decomposed_trees_compose_again_and_restrictions_commute(data in data()) {
        let folder = folder(&data);
        let run = run(&folder, "", EQUAL_TREES.as_flattened());
        for ((pair, rows), shapes) in EQUAL_TREES.iter().zip(run.rows().chunks(2)).zip(run.checked.shapes.chunks(2)) {
            prop_assert_eq!(&rows[0], &rows[1], "{:?}", pair);
            prop_assert_eq!(&shapes[0], &shapes[1], "{:?}", pair);
        }
    }

    #[test]
    fn the_laws_of_functions_hold(data in data()) {
        let queries = EQUAL_QUERIES.as_flattened().iter().enumerate();
        let items: String = queries.map(|(index, query)| format!("query q{index} = {query}\n")).collect();
        let folder = folder(&data);
        for (pair, rows) in EQUAL_QUERIES.iter().zip(run(&folder, &items, &[]).rows().chunks(2)) {
            prop_assert_eq!(&rows[0], &rows[1], "{:?}", pair);
        }
    }

    /// An edge that is total in its declared tree is total in every tree made from it, and ends in its target.
    #[test]
    fn edges_stay_total(mut data in data()) {
        data.products.iter_mut().flatten().chain(&mut data.prices).for_each(|cell| *cell = cell.or(Some(0)));
        let constraints = "
            view R = D[q > 0]
            require in R Prod is not null and Sup is not null and Price is not null
            require in R Prod in Prod and Sup in Sup and Price in Price
            require in project(R, Prod) Cat is not null
            require Prod of R within Prod of U
            require Prod of project(R, Prod) = Prod of R
        ";
        let folder = folder(&data);
        prop_assert_eq!(run(&folder, constraints, &[]).messages(), "");
    }
}
