//! `--engine database` on SQLite.

use treeq::{Engine, Job, Options, Value};

use crate::cases::CaseFile;
use crate::support::{Shop, corpus};

const BY_CITY: &str = "query by_city = select City, sum(Amount), count(*) from Sale";
const THERE: &str = "run q.tq --format csv --engine database";

/// Copies the corpus into a database, and rewrites its trees to read from there.
fn corpus_in_sqlite(shop: &Shop) {
    let copies = include_str!("programs/copy_corpus.tq");
    for entry in corpus().read_dir().unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        let moved = |text: String, name: &str| {
            text.replace(&format!("\"{name}.csv\""), &format!("sqlite(\"all.db\", \"{name}\")"))
        };
        shop.write(entry.file_name().to_str().unwrap(), &["things", "kinds", "families"].into_iter().fold(text, moved));
    }
    shop.write("copy.tq", copies);
    shop.treeq("export copy.tq --to all.db").unwrap();
}

#[test]
fn the_corpus_has_the_same_answers_there() {
    let shop = Shop::new("");
    corpus_in_sqlite(&shop);
    let close = |(a, b): (&Value, &Value)| match (a, b) {
        (Value::Float(a), Value::Float(b)) => (a - b).abs() <= 1e-9 * a.abs(),
        _ => a == b,
    };
    for (file, no_optimize) in
        ["scalars.tq", "groups.tq", "rows.tq"].into_iter().flat_map(|file| [(file, false), (file, true)])
    {
        let here = Job::open(corpus().join(file), Options::default()).unwrap().run().unwrap();
        let wanted: Vec<_> = here.answers().iter().filter(|answer| answer.name() != "wide").collect();
        let mut options = Options::default();
        options.engine = Some(Engine::Database);
        options.no_optimize = no_optimize;
        options.queries = wanted.iter().map(|answer| answer.name().to_string()).collect();
        let there = Job::open(shop.path(file), options).unwrap().run().unwrap();
        for (wanted, got) in wanted.iter().zip(there.answers()) {
            assert_eq!(wanted.rows().len(), got.rows().len(), "{}", wanted.name());
            for (wanted_row, row) in wanted.rows().zip(got.rows()) {
                assert!(wanted_row.iter().zip(&row).all(close), "{}: {row:?}, not {wanted_row:?}", wanted.name());
            }
        }
    }
}

#[test]
fn decimals_stay_exact_letter_case_counts_and_the_file_is_untouched() {
    let shop = Shop::new(&format!("{BY_CITY}\nquery again = select City, count(*) from Sale"));
    let before = std::fs::read(shop.path("shop.db")).unwrap();
    let answers = shop.treeq(THERE).unwrap();
    assert!(answers.contains("Lyon,5.00,1\nlyon,0.30,2\n,8.50,2\n"), "{answers}");
    assert_eq!(std::fs::read(shop.path("shop.db")).unwrap(), before);
}

#[test]
fn repeats_that_agree_count_once() {
    let shop = Shop::new(BY_CITY);
    let before = shop.treeq(THERE).unwrap();
    shop.open("shop.db")
        .execute_batch("INSERT INTO shops VALUES ('A', 'lyon'); INSERT INTO sales SELECT * FROM sales")
        .unwrap();
    assert_eq!(shop.treeq(THERE).unwrap(), before);
}

#[test]
fn keys_that_do_not_hold_are_errors() {
    for (row, said) in [
        ("('A', 'Oslo')", "`Shop` \"A\" has two values of `City` in shop.db, table shops: \"Oslo\" and \"lyon\""),
        ("('A', NULL)", "\"lyon\" and null"),
        ("(NULL, 'Oslo')", "the key `Shop` is null in shop.db, table shops"),
    ] {
        let shop = Shop::new(BY_CITY);
        shop.treeq("check q.tq --engine database").unwrap();
        shop.open("shop.db").execute(&format!("INSERT INTO shops VALUES {row}"), []).unwrap();
        for command in [THERE, "check q.tq --engine database"] {
            let error = shop.treeq(command).unwrap_err();
            assert!(error.contains(said), "{error}");
        }
    }
}

#[test]
fn a_constraint_fails_there_as_it_does_here() {
    let shop = Shop::new(&format!("require on Sale Amount > 1\n{BY_CITY}"));
    let error = shop.treeq(THERE).unwrap_err();
    assert!(error.contains("2 offenders"), "{error}");
    assert_eq!(error, shop.treeq("run q.tq").unwrap_err());
}

#[test]
fn what_sqlite_would_get_wrong_is_an_error() {
    let file = CaseFile::read("tests/databases/programs/sqlite_errors.cases");
    file.check(|case| Shop::new(&case.input).treeq(&case.heading).unwrap_err());
}

#[test]
fn a_stored_decimal_is_never_cut_to_64_bits() {
    let shop = Shop::new("tree rates = Row() from sqlite(\"shop.db\", \"rates\") { Rate }\nquery q = Row & Rate");
    let table = "CREATE TABLE rates (Rate NUMERIC(30, 15)); INSERT INTO rates VALUES (1.5)";
    shop.open("shop.db").execute_batch(table).unwrap();
    assert_eq!(shop.treeq(THERE).unwrap(), "Row,Rate\n1,1.500000000000000\n");
    shop.open("shop.db").execute("INSERT INTO rates VALUES (20000)", []).unwrap();
    assert!(shop.treeq(THERE).unwrap_err().contains("overflow"));
}

#[test]
fn each_engine_says_what_it_cannot_read() {
    let shop = Shop::new("tree towns = City from \"towns.csv\" { Land }\nquery q = select Land, count(*) from Sale");
    shop.write("towns.csv", "City,Land\nLyon,F\n");
    assert!(shop.treeq(THERE).unwrap_err().contains("`towns` is not in a database"));
    assert!(shop.treeq("run q.tq --engine spark").unwrap_err().contains("Spark cannot read shop.db"));
    assert!(shop.treeq("run q.tq --master local").unwrap_err().contains("add --engine spark"));
    shop.write("q.tq", "tree towns = City from \"towns.csv\" { Land }\nquery q = Land");
    assert!(shop.treeq("run q.tq --engine spark").unwrap_err().contains("pip install pyspark"));
}
