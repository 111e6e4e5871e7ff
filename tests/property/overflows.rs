//! Sums of numbers near the limit, in random orders. One that fits has its answer in every way, and any other fails.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use treeq::base::value::MAX_EXACT;
use treeq::{Job, Options, Type, Value};

use crate::forest::{Edge, Key, MONEY, Table, one_in, pick};
use crate::{files, seeds, ways};

const SHOPS: usize = 6;
/// These always fit. The other queries may not, and every sum that they compute is in their answer.
const TOTALS: [&str; 2] = ["total", "beside_each"];
const QUERIES: &str = "
query total = select sum(Amount) from Sale
query beside_each = select Sale, sum(Amount) over (order by Sale rows between unbounded preceding and unbounded following) from Sale
query by_shop = select Shop, sum(Amount), avg(Amount) from Sale
query by_city = select City, sum(Amount) from Sale
query subtotals = select City, Shop, sum(Amount) from Sale group by rollup(City, Shop)
query sliding = select Sale, sum(Amount) over (order by Sale rows 2 preceding) from Sale
";

fn edge(name: &str, ty: Type, link: Option<usize>) -> Edge {
    Edge { name: name.into(), ty, link }
}

/// Two shops to a city.
fn shops() -> Table {
    let rows = (0..SHOPS).map(|shop| vec![Key::Dense.value(shop), Value::Int(shop as i128 / 2)]).collect();
    Table { node: "Shop".into(), key: Key::Dense, edges: vec![edge("City", Type::Int, None)], rows, row_group: None }
}

/// Each huge amount is nearly cancelled by another: in its shop, in its city, or anywhere. It also gives their total.
fn sales(rng: &mut Rng) -> (Table, Value) {
    let ty = pick(rng, &[Type::Int, MONEY]);
    let reach = pick(rng, &[1, 2, SHOPS]);
    let mut amounts = Vec::new();
    let mut total = 0;
    for _ in 0..pick(rng, &[3, 12, 60]) {
        let shop = rng.usize(..SHOPS);
        let huge = rng.i128(MAX_EXACT / 2..=MAX_EXACT);
        let rest = rng.i128(0..100);
        amounts.push((shop, Some(huge)));
        amounts.push((shop - shop % reach + rng.usize(..reach), Some(rest - huge)));
        total += rest;
        if one_in(rng, 5) {
            amounts.push((shop, None));
        }
    }
    rng.shuffle(&mut amounts);
    if one_in(rng, 2) {
        amounts.sort_by_key(|(_, amount)| *amount);
    }
    let row = |(number, (shop, amount)): (usize, (usize, Option<i128>))| {
        let amount = amount.map_or(Value::Null, |units| Value::from_units(ty, units));
        vec![Key::Dense.value(number), Key::Dense.value(shop), amount]
    };
    let table = Table {
        node: "Sale".into(),
        key: Key::Dense,
        edges: vec![edge("Shop", Type::Int, Some(0)), edge("Amount", ty, None)],
        rows: amounts.into_iter().enumerate().map(row).collect(),
        row_group: one_in(rng, 2).then(|| rng.usize(1..9)),
    };
    (table, Value::from_units(ty, total))
}

fn write(sales: &Table, folder: &Path) -> PathBuf {
    let path = folder.join("case.tq");
    fs::write(&path, files::write(&[shops(), sales.clone()], folder).join("\n") + QUERIES).unwrap();
    path
}

/// A query's rows, or its error.
fn answer(path: &Path, query: &str, change: impl Fn(&mut Options)) -> Result<ways::Rows, String> {
    let mut options = Options::default();
    options.queries = vec![query.into()];
    change(&mut options);
    let report = Job::open(path, options).unwrap().run().map_err(|error| error.to_string())?;
    Ok(report.answers()[0].rows().collect())
}

#[test]
fn a_sum_overflows_only_if_its_total_does() {
    let mut overflows = 0;
    let mut cases = 0;
    for seed in seeds().step_by(4) {
        let folder = tempfile::tempdir().unwrap();
        let (sales, total) = sales(&mut Rng::with_seed(seed));
        let path = write(&sales, folder.path());
        let agreement = ways::examine(&path, seed).unwrap_or_else(|failure| panic!("seed {seed}: {failure}"));
        assert_eq!(agreement.answers[0], [[total]], "seed {seed}");
        for query in &agreement.overflowing {
            assert!(!TOTALS.contains(&query.as_str()), "seed {seed}: {query} overflows");
            for no_optimize in [false, true] {
                let got = answer(&path, query, |options| options.no_optimize = no_optimize);
                assert!(got.as_ref().is_err_and(|error| error.contains("overflow")), "seed {seed}, {query}: {got:?}");
            }
        }
        overflows += agreement.overflowing.len();
        cases += 1;
    }
    assert!(cases < 10 || (cases..3 * cases + cases / 2).contains(&overflows), "{overflows} in {cases} cases");
}

#[test]
fn a_store_that_grew_answers_as_its_sources_do() {
    for seed in seeds().step_by(4) {
        let folder = tempfile::tempdir().unwrap();
        let store = folder.path().join("store");
        let mut rng = Rng::with_seed(seed);
        let all = Table { row_group: None, ..sales(&mut rng).0 };
        let first = Table { rows: all.rows[..rng.usize(1..all.rows.len())].to_vec(), ..all.clone() };
        Job::open(write(&first, folder.path()), Options::default()).unwrap().build(&store).unwrap();
        let path = write(&all, folder.path());
        Job::open(&path, Options::default()).unwrap().update(&store).unwrap();
        for query in ["total", "by_shop", "by_city"] {
            let stored = answer(&path, query, |options| options.store = Some(store.clone()));
            assert_eq!(stored.ok(), answer(&path, query, |_| ()).ok(), "seed {seed}, {query}");
        }
    }
}
