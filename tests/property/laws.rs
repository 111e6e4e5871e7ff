//! Laws of the language: rewordings of a query that must not change its numbers.
//!
//! The reference evaluator reads what the checker made, so it cannot see a wrong lowering. Two wordings of one question can.

use std::path::Path;

use fastrand::Rng;
use treeq::{Job, Options, Value};

use crate::expressions::Writer;
use crate::queries::{Theme, plain_link};
use crate::ways::Rows;
use crate::{files, forest, seeds};

/// The checker is on trial, and more rows would only slow the tests.
const MOST_ROWS: usize = 150;

/// Two programs, each ending in a query called `a`.
struct Pair {
    first: String,
    second: String,
    /// How many of the second answer's last columns the first lacks.
    added_columns: usize,
}

impl Pair {
    fn new(first: String, second: String) -> Pair {
        Pair { first, second, added_columns: 0 }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Excuse {
    None,
    /// The second program may differ if it gets a warning, or be refused.
    AMessage,
}

#[test]
fn naming_a_part_changes_no_answer() {
    hold(Excuse::None, |theme| {
        vec![as_lets(theme), as_measures(theme), inside_a_measure(theme), rows_first(theme), groups_first(theme)]
    });
}

#[test]
fn an_idle_filter_or_another_item_changes_no_column() {
    hold(Excuse::None, |theme| vec![idle_filter(theme), item_beside_groups(theme), item_beside_rows(theme)]);
}

#[test]
fn grouped_sums_add_up_to_the_total_or_there_is_a_warning() {
    hold(Excuse::AMessage, |theme| (0..4).map(|_| sums_added_up(theme)).collect());
}

/// Requires each pair that `pairs` makes for each seed to have the same rows.
fn hold(excuse: Excuse, pairs: impl Fn(&mut Theme) -> Vec<Pair>) {
    let mut failures = Vec::new();
    let mut generated = 0;
    let mut with_rows = 0;
    for seed in seeds() {
        let mut rng = Rng::with_seed(seed);
        let mut tables = forest::generate(&mut rng, false);
        tables.iter_mut().for_each(|table| table.rows.truncate(MOST_ROWS));
        let folder = tempfile::tempdir().unwrap();
        let schema = files::write(&tables, folder.path()).join("\n");
        let fact = tables.iter().position(|table| table.node == "F0").unwrap();
        let mut theme = Theme::new(Writer { rng: &mut rng, tables: &tables, lets: Vec::new() }, fact);
        for Pair { first, second, added_columns } in pairs(&mut theme) {
            generated += 1;
            // The generator does not know every rule of the language, so the plain wording may be refused.
            let Ok((wanted, _)) = answer(folder.path(), &schema, &first, 0) else { continue };
            match answer(folder.path(), &schema, &second, added_columns) {
                Ok((rows, _)) if rows == wanted => with_rows += usize::from(!rows.is_empty()),
                Ok((_, true)) | Err(_) if excuse == Excuse::AMessage => {}
                Ok((rows, _)) => {
                    let [wanted, rows] = [wanted, rows].map(|rows| format!("{:?}", &rows[..rows.len().min(6)]));
                    failures.push(format!("seed {seed}\n{first}\n{wanted}\n{second}\n{rows}"));
                }
                Err(error) => failures.push(format!("seed {seed}\n{first}\n{second}\n{error}")),
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(generated < 100 || with_rows * 3 > generated, "only {with_rows} of {generated} agree on any rows");
}

/// The sorted rows of query `a` less some last columns, and whether it has a warning.
fn answer(folder: &Path, schema: &str, program: &str, left_off: usize) -> Result<(Rows, bool), String> {
    let mut options = Options::default();
    options.queries = vec!["a".into()];
    options.no_optimize = true;
    options.threads = Some(1);
    let job = Job::new(folder.join("case.tq"), format!("{schema}\n{program}"), options);
    let report = job.run().map_err(|error| error.to_string())?;
    let shorten = |row: Vec<Value>| row[..row.len() - left_off].to_vec();
    let mut rows: Rows = report.answers()[0].rows().map(shorten).collect();
    rows.sort();
    Ok((rows, !report.warnings().is_empty()))
}

/// The items before an aggregate: each key and a comma.
fn listed(keys: &[String]) -> String {
    keys.iter().map(|key| format!("{key}, ")).collect()
}

/// Each key under the name `k0`, `k1` and so on, and those names.
fn aliased(keys: &[String]) -> (String, String) {
    let names: Vec<String> = (0..keys.len()).map(|index| format!("k{index}")).collect();
    let items: Vec<String> = keys.iter().zip(&names).map(|(key, name)| format!("{key} as {name}")).collect();
    (listed(&items), listed(&names))
}

/// Keys that read the data. A literal item is no key, though a column that holds it is.
fn keys(theme: &mut Theme, least: usize) -> Vec<String> {
    let mut keys = theme.some_keys(least);
    keys.retain(|key| !key.contains("cast("));
    keys
}

fn some_op(theme: &mut Theme) -> &'static str {
    theme.writer.pick(&["sum", "sum", "avg", "min", "median"])
}

fn as_lets(theme: &mut Theme) -> Pair {
    let [key, amount, wanted] = [theme.writer.key(theme.at), theme.amount(), theme.filter()];
    let op = some_op(theme);
    let node = &theme.node;
    let query = |key: &str, amount: &str, wanted: &str| {
        format!(
            "query a = select {key}, {op}({amount}) filter (where {wanted}), {op}({amount}) over (), count(*)
             from {node} where {wanted} or {amount} > 1"
        )
    };
    let lets = format!("let key on {node} = {key}\nlet amount on {node} = {amount}\nlet wanted on {node} = {wanted}");
    Pair::new(query(&key, &amount, &wanted), format!("{lets}\n{}", query("key", "amount", "wanted")))
}

fn as_measures(theme: &mut Theme) -> Pair {
    let keys = listed(&keys(theme, 0));
    let [first, second, wanted] = [theme.call(), theme.call(), theme.filter()];
    let node = &theme.node;
    let query =
        |first: &str, second: &str| format!("query a = select {keys}{first}, {second} from {node} where {wanted}");
    let measures = format!("measure m on {node} = {first}\nmeasure n on {node} = {second}");
    Pair::new(query(&first, &second), format!("{measures}\n{}", query("m", "n")))
}

fn inside_a_measure(theme: &mut Theme) -> Pair {
    let keys = listed(&keys(theme, 0));
    let [inner, other] = [(); 2].map(|()| format!("{}({})", some_op(theme), theme.amount()));
    let filter = format!("filter (where {})", theme.filter());
    let suffix = theme.writer.pick(&[String::new(), filter.clone(), "over ()".into(), format!("{filter} over ()")]);
    let wanted = theme.filter();
    let node = theme.node.clone();
    let query = |value: &str| format!("query a = select {keys}{value} from {node} where {wanted}");
    let measures = format!("measure m on {node} = {inner}\nmeasure n on {node} = m {suffix} - {other}");
    Pair::new(query(&format!("{inner} {suffix} - {other}")), format!("{measures}\n{}", query("n")))
}

/// An earlier query lists the rows, and a later one groups them.
fn rows_first(theme: &mut Theme) -> Pair {
    let keys = keys(theme, 0);
    let (items, names) = aliased(&keys);
    let [amount, early, late] = [theme.amount(), theme.filter(), theme.filter()];
    let op = some_op(theme);
    let node = &theme.node;
    Pair::new(
        format!("query a = select {}{op}({amount}), count(*) from {node} where {early} and {late}", listed(&keys)),
        format!(
            "query flat = select {items}{amount} as amount, {late} as wanted from {node} where {early}
             query a = select {names}{op}(amount), count(*) from flat where wanted"
        ),
    )
}

/// An earlier query groups the rows, and a later one picks among the groups.
fn groups_first(theme: &mut Theme) -> Pair {
    let keys = keys(theme, 1);
    let (items, names) = aliased(&keys);
    let call = theme.call();
    let grouped = format!("select {items}{call} as v, count(*) as n from {}", theme.node);
    Pair::new(
        format!("query a = {grouped} having n > 1"),
        format!("query groups = {grouped}\nquery a = select {names}v, n from groups where n > 1"),
    )
}

fn idle_filter(theme: &mut Theme) -> Pair {
    let keys = listed(&keys(theme, 0));
    let call = theme.call();
    let call = call.split(" filter").next().unwrap();
    let wanted = theme.filter();
    let over = theme.writer.pick(&["", "", " over ()"]);
    let node = &theme.node;
    let query = |filter: &str| {
        format!(
            "measure m on {node} = {call}
             query a = select {keys}{call}{filter}{over}, m{filter}{over}, count(*){filter} from {node} where {wanted}"
        )
    };
    Pair::new(query(""), query(" filter (where true)"))
}

fn item_beside_groups(theme: &mut Theme) -> Pair {
    let keys = listed(&keys(theme, 0));
    let sum = format!("sum({})", theme.amount());
    let [call, wanted] = [theme.call(), theme.filter()];
    let year = format!("year({})", theme.writer.leaf(theme.at, treeq::Type::Date));
    let added = [
        theme.call(),
        format!("{sum} over ()"),
        format!("next({sum}, {year})"),
        format!("{year} + 1"),
        format!("rank() over (order by {sum})"),
        "'a text'".into(),
    ];
    let added = theme.writer.pick(&added);
    let query = |added: &str| {
        let values = format!("{call}, previous({sum}, {year}), {sum} over ({year})");
        format!("query a = select {keys}{year}, {values}{added} from {} where {wanted}", theme.node)
    };
    Pair { first: query(""), second: query(&format!(", {added}")), added_columns: 1 }
}

/// The rows are those of the first table, whose key may have a period.
fn item_beside_rows(theme: &mut Theme) -> Pair {
    let table = &theme.writer.tables[0];
    let node = &table.node;
    let earlier = if table.key == forest::Key::Text { "0".into() } else { format!("previous(int0, {node})") };
    let added =
        [theme.writer.key(0), "int0".into(), "sum(int0) over ()".into(), "lag(int0) over (order by int0)".into()];
    let added = theme.writer.pick(&added);
    let query = |added: &str| format!("query a = select {node}, {earlier}, max(int0) over (){added} from {node}");
    Pair { first: query(""), second: query(&format!(", {added}")), added_columns: 1 }
}

/// The second program sums a column `s`, which holds sums of the table's own values. Many of its forms lose or repeat some.
fn sums_added_up(theme: &mut Theme) -> Pair {
    let own = format!("int{}", theme.at);
    let (link, on) = plain_link(&mut theme.writer, theme.at).expect("every fact table has a link");
    let coarse = theme.writer.tables[on].node.clone();
    let coarse_key = theme.writer.key(on);
    let [first, second] = [(); 2].map(|()| theme.writer.key(theme.at));
    let node = theme.node.clone();
    // A triple's null group belongs to no element of the node, and is left out without a word.
    let rows = format!("from {node} where {link} is not null");
    let triple = format!("({link}, {node}.{own}[{link} is not null], sum)");
    let levels = format!("select {first} as k, grouping(k) as level, sum({own}) as s {rows} group by rollup(k)");
    let sums = [
        format!("select {first}, {second}, sum({own}) as s {rows}"),
        format!("select {first}, {second}, sum({own}) over ({first}) as s, count(*) {rows}"),
        format!("select {first}, sum({own}) over ({first}) as s {rows}"),
        format!("select distinct {first}, sum({own}) over ({first}) as s {rows}"),
        format!("select {coarse}, {triple} as s from {coarse}"),
        format!("select {node}, {triple} as s {rows}"),
        format!("select {first}, {second}, sum({own}) as s {rows} group by cube({first}, {second})"),
        levels,
        "select level, sum(s) as s from levels".into(),
        "select distinct k, level, s from levels".into(),
        "select k, s from levels where level = 0".into(),
        format!("select {coarse_key}, m as s from {coarse}"),
    ];
    let earlier =
        format!("measure m on {node} = sum({own}) filter (where {link} is not null)\nquery levels = {}", sums[7]);
    let sums = theme.writer.pick(&sums);
    let earlier = if sums.contains("levels") { &earlier } else { earlier.lines().next().unwrap() };
    Pair::new(
        format!("query a = select sum({own}) {rows}"),
        format!("{earlier}\nquery sums = {sums}\nquery a = select sum(s) from sums"),
    )
}
