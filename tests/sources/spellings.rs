//! Numbers, dates, booleans and nulls as people write them.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use treeq::base::value::{Type, Value};

use crate::support::{Folder, assert_error, csv, csv_with, read, table};

fn file(values: &[&str]) -> Folder {
    Folder::new().with(
        "t.csv",
        values.iter().fold("v,pad\n".to_string(), |text, value| {
            format!("{text}{},x\n", if value.contains(',') { format!("\"{value}\"") } else { value.to_string() })
        }),
    )
}

fn column_as(values: &[&str], asked: Option<Type>) -> String {
    let folder = file(values);
    folder.outcome(table(&*folder.open("t.csv"), &[asked])).replace("v:", "").replace('\n', " ")
}

fn column(values: &[&str]) -> String {
    column_as(values, None)
}

#[test]
fn numbers() {
    assert_eq!(column(&["-5", "+7", "0", "−3"]), "int -5 7 0 -3");
    assert_eq!(column(&["-1234567", "12345678", "-12345678", "-0"]), "int -1234567 12345678 -12345678 0");
    assert_eq!(column(&["1", "2.5", "-.125"]), "decimal 1.000 2.500 -0.125");
    assert_eq!(column(&["1.234", "2.500"]), "decimal 1.234 2.500");
    assert_eq!(column(&["1,234", "1,234,567", "12,34,567"]), "int 1234 1234567 1234567");
    assert_eq!(column(&["1,234", "0.5"]), "decimal 1234.0 0.5");
    assert_eq!(column(&["1.234", "1.000,5"]), "decimal 1234.0 1000.5");
    assert_eq!(column(&["1 234,5", "2\u{a0}000", "3'000"]), "decimal 1234.5 2000.0 3000.0");
    assert_eq!(column(&["1.5e3", "2E-2", "0.25e+1"]), "decimal 1500.00 0.02 2.50");
    assert_eq!(column(&["\u{a0}1", "2 \u{a0}", "\u{a0}"]), "int 1 2 null");
    assert_eq!(column(&["1", "1e-30"]), "float 1.0 1e-30");
    assert_eq!(column(&["1.5e3", "2E-2", "7", "-inf"]), "float 1500.0 0.02 7.0 -inf");
    assert_eq!(column(&["12345678901234567890", "1"]), "int 12345678901234567890 1");
}

#[test]
fn codes_keep_their_characters() {
    for code in [
        "007",
        "-07",
        "-",
        "1-",
        "(1)",
        "00.5",
        "+4712345678",
        "1.2.3",
        "12,34,5",
        "5.",
        "1e",
        "1e999",
        &"9".repeat(39),
    ] {
        assert_eq!(column(&["1", code]), format!("text 1 {code}"));
    }
}

#[test]
fn words_are_null_except_among_texts() {
    assert_eq!(column(&["1", "NA", "N/A", "NULL", "\\N", ""]), "int 1 null null null null null");
    assert_eq!(column(&["NA", "2024-01-31"]), "date null 2024-01-31");
    assert_eq!(column(&["NA", "ZA"]), "text NA ZA");
    assert_eq!(column(&["NA"]), "text NA");
    assert_eq!(csv_with("a,b\n-999,-999\n1,x\n", &[("null", "-999")]), "a:int|b:text\nnull|null\n1|x");
}

#[test]
fn booleans() {
    assert_eq!(column(&["TRUE", "false", "Yes", "no"]), "bool true false true false");
    assert_eq!(column(&["NO", "NO"]), "text NO NO");
    assert_eq!(column_as(&["Y", "f", "1", "off"], Some(Type::Bool)), "bool true false true false");
}

#[test]
fn dates() {
    for date in [
        "2024-01-31",
        "2024/1/31",
        "31/01/2024",
        "1/31/2024",
        "31.1.2024",
        "31-Jan-2024",
        "31 January 2024",
        "Jan 31, 2024",
    ] {
        assert_eq!(column(&[date]), "date 2024-01-31");
    }
    assert_eq!(column(&["03/04/2024", "04/13/2024"]), "date 2024-03-04 2024-04-13");
    assert_eq!(column(&["03.04.2024"]), "date 2024-04-03");
    assert_eq!(column(&["2023-02-29"]), "text 2023-02-29");
    assert_eq!(csv_with("d\n20240403\n", &[("date", "%Y%m%d")]), "d:date\n2024-04-03");
    assert_eq!(csv_with("d\n03/04/24 9:30\n", &[("date", "%m/%d/%y")]), "d:timestamp\n2024-03-04 09:30:00");
}

#[test]
fn timestamps() {
    for time in
        ["2024-01-31 21:30", "2024-01-31T21:30:00.000000000Z", "1/31/2024 9:30:00 PM", "2024-01-31T23:00:00+01:30"]
    {
        assert_eq!(column(&[time]), "timestamp 2024-01-31 21:30:00");
    }
    assert_eq!(
        column(&["2024-01-31", "1969-12-31 12:00:00.25 am"]),
        "timestamp 2024-01-31 00:00:00 1969-12-31 00:00:00.25"
    );
    assert!(column(&["2024-01-31 00:00:00.000000001"]).starts_with("timestamp"));
}

#[test]
fn what_is_ambiguous_is_refused_with_the_option_that_settles_it() {
    assert_error(&column(&["7", "1,234"]), &["line 3", "1,234", "ambiguous", "decimal = \",\""]);
    assert_error(&csv("a;b\n1.234;1\n"), &["1.234", "decimal = "]);
    assert_error(&column(&["03/04/2024"]), &["line 2", "date = \"%d/%m/%Y\""]);
    assert_error(&column(&["13/04/24"]), &["date = \"%d/%m/%y\""]);
    assert_eq!(csv_with("a\n\"1,234\"\n", &[("decimal", ",")]), "a:decimal\n1.234");
    assert_eq!(csv_with("a\n\"1,234\"\n", &[("decimal", ".")]), "a:int\n1234");
    assert_eq!(column_as(&["1,234"], Some(Type::Text)), "text 1,234");
}

#[test]
fn other_columns_settle_a_doubt() {
    assert_eq!(csv("a;b\n1.234;0,5\n"), "a:int|b:decimal\n1234|0.5");
    assert_eq!(csv("a,b\n03/04/2024,04/25/2024\n"), "a:date|b:date\n2024-03-04|2024-04-25");
}

#[test]
fn a_column_that_is_nearly_numbers_says_why_it_is_text() {
    let folder = Folder::new().with("t.csv", "n,word,day\n1,a,2024-01-31\n#DIV/0!,b,2024-01-32\n3,4,2024-02-01\n");
    let source = folder.open("t.csv");
    table(&*source, &[None; 3]).unwrap();
    let expected = "`n` is text because \"#DIV/0!\" is not a number (t.csv, line 3)\n`day` is text because \"2024-01-32\" is not a date (t.csv, line 3)";
    assert_eq!(folder.outcome(Ok(source.near_misses(&|_| true).join("\n"))), expected);
}

#[test]
fn units_short_years_and_empty_columns_say_why_they_are_text() {
    let folder = Folder::new().with("t.csv", "paid,day,none\n-$1.50,31-Jan-24,\n");
    let source = folder.open("t.csv");
    table(&*source, &[None; 3]).unwrap();
    let notes = source.near_misses(&|_| true);
    for (note, words) in notes.iter().zip(["\"-$1.50\" has a unit", "date = \"%d-%b-%y\"", "has no values"]) {
        assert!(note.contains(words), "{note}");
    }
    assert_eq!(notes.len(), 3);
    assert_eq!(csv_with("day\n31-Jan-24\n", &[("date", "%d-%b-%y")]), "day:date\n2024-01-31");
}

#[test]
fn a_declared_type_converts_but_loses_nothing() {
    assert_eq!(column_as(&["007", "3.00", "1e2"], Some(Type::Int)), "int 7 3 100");
    assert_eq!(column_as(&["(1,200.5)", "7.25-", "3"], Some(Type::Decimal(0))), "decimal -1200.50 -7.25 3.00");
    assert_error(&column_as(&["-5-"], Some(Type::Int)), &["not an int"]);
    assert_eq!(column_as(&["01.5", "2"], Some(Type::Decimal(0))), "decimal 1.5 2.0");
    assert_error(&column_as(&["1", "2.5"], Some(Type::Int)), &["t.csv, line 3", "\"2.5\"", "not an int", ": decimal"]);
    assert_error(&column_as(&["1,5", "x"], Some(Type::Float)), &["line 3", "\"x\""]);
    assert_error(&column_as(&["2024-01-31 09:00"], Some(Type::Date)), &["not a date", ": timestamp"]);
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn printed_values_read_back(rows in prop::collection::vec((any::<i64>(), 0..63_u32, -700_000..2_900_000_i32), 1..60), scale in 1..10_u8) {
        let row = |(units, shift, days): &(i64, u32, i32)| {
            let decimal = Value::Decimal { units: (units >> shift).into(), scale };
            [Value::Int((units >> shift).into()), decimal.clone(), Value::Date(*days), Value::Float(decimal.to_string().parse().unwrap())]
        };
        let lines: String = rows.iter().map(row).map(|[int, decimal, date, _]| format!("{int},{decimal},{date},{decimal}\n")).collect();
        let folder = Folder::new().with("t.csv", format!("a,b,c,d\n{lines}"));
        let (_, columns) = read(&*folder.open("t.csv"), &[None, None, None, Some(Type::Float)]).unwrap();
        for (index, values) in columns.iter().enumerate() {
            prop_assert_eq!(values, &rows.iter().map(|values| row(values)[index].clone()).collect::<Vec<_>>());
        }
    }
}
