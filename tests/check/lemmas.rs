//! The paper's lemmas, on generated data with nulls, dangling links and empty trees.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use treeq::frontend::check::Entry;

use crate::support::Run;

/// One chain of nested blocks, so that a tree of three levels keeps its null links, and two trees to hang on it.
const SCHEMA: &str = include_str!("lemmas/schema.tq");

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

/// The two sides of each line that is not a comment.
fn equations(text: &str) -> Vec<[&str; 2]> {
    let lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(|line| line.split_once("  ≡  ").expect("two sides").into()).collect()
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn decomposed_trees_compose_again_and_restrictions_commute(data in data()) {
        let folder = folder(&data);
        let pairs = equations(include_str!("lemmas/equal_trees.txt"));
        let run = run(&folder, "", pairs.as_flattened());
        for ((pair, rows), shapes) in pairs.iter().zip(run.rows().chunks(2)).zip(run.checked.shapes.chunks(2)) {
            prop_assert_eq!(&rows[0], &rows[1], "{:?}", pair);
            prop_assert_eq!(&shapes[0], &shapes[1], "{:?}", pair);
        }
    }

    #[test]
    fn the_laws_of_functions_hold(data in data()) {
        let pairs = equations(include_str!("lemmas/equal_queries.txt"));
        let queries = pairs.as_flattened().iter().enumerate();
        let items: String = queries.map(|(index, query)| format!("query q{index} = {query}\n")).collect();
        let folder = folder(&data);
        for (pair, rows) in pairs.iter().zip(run(&folder, &items, &[]).rows().chunks(2)) {
            prop_assert_eq!(&rows[0], &rows[1], "{:?}", pair);
        }
    }

    /// An edge that is total in its declared tree is total in every tree made from it, and ends in its target.
    #[test]
    fn edges_stay_total(mut data in data()) {
        data.products.iter_mut().flatten().chain(&mut data.prices).for_each(|cell| *cell = cell.or(Some(0)));
        let constraints = include_str!("lemmas/total_edges.tq");
        let folder = folder(&data);
        prop_assert_eq!(run(&folder, constraints, &[]).messages(), "");
    }
}
