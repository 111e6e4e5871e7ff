//! One small table, saved in the many ways that people and programs save it.

use std::io::Write;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use treeq::base::value::{Type, Value};

use crate::support::{Folder, assert_error, csv, csv_with, read};

const CLEAN: &str = "id,town,paid\n1,Zürich,10.50\n2,Oslo,\n3,Évora,7.25\n";
const READ: &str = "id:int|town:text|paid:decimal\n1|Zürich|10.50\n2|Oslo|null\n3|Évora|7.25";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn encodings_are_detected() {
    let marked = format!("\u{feff}{CLEAN}");
    let legacy = encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned();
    let forms = [
        CLEAN.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        legacy,
    ];
    for bytes in forms {
        assert_eq!(csv(&bytes), READ);
        assert_eq!(Folder::new().with("t.csv.gz", gzip(&bytes)).show("t.csv.gz"), READ);
    }
}

#[test]
fn layouts_are_detected() {
    let semicolons = CLEAN.replace(',', ";");
    let forms = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_string(),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        semicolons.replace('.', ","),
        format!("sep=;\r\n{semicolons}"),
        format!("\n\n{CLEAN}\n\n"),
        format!("Payments\n{CLEAN}"),
        format!("# exported\n# by town, day, and till\n{CLEAN}"),
        format!("Payments,,\n,,\n{CLEAN}"),
        format!("Payments, by town\nPrinted,2024-01-31\n\n{CLEAN}"),
        format!("Payments, 2024\n{}", semicolons.replace('.', ",")),
        CLEAN.replace("\n2", "\n,,\n\n  \n2"),
        CLEAN.replace('\n', ",,\n"),
        CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1),
        CLEAN.replace(',', " , ").replace('\n', " \n "),
        "\"id\",\"town\",\"paid\"\n\"1\", \"Zürich\" ,\"10.50\"\n\"2\",\"Oslo\",\"\"\n\"3\",\"Évora\",\"7.25\""
            .to_string(),
    ];
    for text in forms {
        assert_eq!(csv(&text), READ, "{text:?}");
    }
}

#[test]
fn quotes_hold_anything_and_a_quote_inside_a_value_is_a_character() {
    let text = "a,b\n\"x,\"\"y\"\"\n z \",5\" pipe\n\"\",6\"\" nail\n,\"\"\"\"\n";
    assert_eq!(csv(text), "a:text|b:text\nx,\"y\"\n z |5\" pipe\n|6\"\" nail\nnull|\"");
    assert_eq!(csv_with("a\tb\n\"Big\" Jo\t1\n", &[("quote", "")]), "a:text|b:int\n\"Big\" Jo|1");
}

#[test]
fn one_column_keeps_its_nulls_and_its_decimal_commas() {
    assert_eq!(csv("a\n1\n\n3\n\n"), "a:int\n1\nnull\n3");
    assert_eq!(csv("a\r\n1,5\r\n2\r\n"), "a:decimal\n1.5\n2.0");
    assert_error(&csv("a\nx\ny,z\nw\n"), &["line 3", "2 fields"]);
}

#[test]
fn a_column_without_a_name_is_called_by_its_position() {
    assert_eq!(csv(",total\n0,5\n1,6\n"), "column1:int|total:int\n0|5\n1|6");
    assert_eq!(csv("a,b,\n1,2,x\n"), "a:int|b:int|column3:text\n1|2|x");
}

#[test]
fn a_row_of_totals_is_not_taken_for_data() {
    let text = format!("{CLEAN},,\nTotal,,17.75\n\n");
    assert_error(&csv(&text), &["line 6", "sum of `paid`", "footer = 1"]);
    assert_eq!(csv_with(&text, &[("footer", "1")]), READ);
    assert!(csv_with(&text, &[("footer", "0")]).ends_with("Total|null|17.75"));
    assert_eq!(csv("firm,n\nShell,2\nTotal,3\n"), "firm:text|n:int\nShell|2\nTotal|3");
}

#[test]
fn a_footer_is_counted_in_rows_of_any_shape() {
    let long = "x".repeat(40_000);
    for note in
        ["\"Two\nlines\",,\n", "\"Paid\" is rounded\n", &format!("{long}\n"), &format!("note\n{}", ",,\n".repeat(9000))]
    {
        assert_eq!(csv_with(format!("{CLEAN}{note}"), &[("footer", "1")]), READ);
    }
    assert_error(&csv(format!("{CLEAN}(3 rows)\n")), &["line 5", "footer = 1"]);
}

#[test]
fn a_file_may_have_no_header() {
    let bare = |text: &str| csv_with(text, &[("header", "false")]);
    assert_eq!(bare("1,,\n2,b,\n"), "column1:int|column2:text|column3:text\n1|null|null\n2|b|null");
    assert_eq!(bare("1,5;2,5\n3,5;4,5\n"), "column1:decimal|column2:decimal\n1.5|2.5\n3.5|4.5");
    assert_eq!(bare("sep=;\na;a"), "column1:text|column2:text\na|a");
    assert_eq!(csv_with("Title\n7\n", &[("header", "no"), ("skip", "1")]), "column1:int\n7");
    assert_error(&bare("1,2\n3,4,5\n"), &["line 2", "first row has 2"]);

    assert_eq!(csv_with(CLEAN, &[("header", "true")]), READ);
    assert_eq!(csv("# of items,shop\n1,a\n2,b\n"), "# of items:int|shop:text\n1|a\n2|b");
}

#[test]
fn a_header_alone_is_an_empty_table() {
    assert_eq!(csv("a,b"), "a:text|b:text");
    let folder = Folder::new().with("t.csv", "a,b,c,d\n");
    let source = folder.open("t.csv");
    assert!(source.is_untyped(3));
    assert_eq!(source.statistics(3, Type::Int), Default::default());
    assert_error(&csv("\n\n"), &["t.csv is empty"]);
}

#[test]
fn a_broken_file_is_refused_with_its_line() {
    assert_error(&csv("a,b\n1,2\n3\n4,5\n"), &["t.csv, line 3", "1 field,", "header has 2"]);
    assert_error(&csv("a,b\n1,2,3\n4,5,6\n"), &["line 2", "3 fields"]);
    assert_error(&csv("a,b,c\n1,2\n4,5\n"), &["line 2", "2 fields"]);
    assert_error(&csv("name,age,note\nAl,3,x\nDoe, Jo,4,\n"), &["line 3", "4 fields"]);
    assert_error(&csv("a,b\r\n\"x\r\ny\",1\r\n2,\"open\r\n3,4\r\n"), &["line 4", "never closed"]);
    assert_error(&csv("a,b\n\"open,1\n\"next\",2\n"), &["line 2", "line 3"]);
    assert_error(&csv("a,b\n\"x\"y,1\n"), &["line 2", "follows a closing quote"]);
    assert_error(&csv("\"a,b\n1,2\n"), &["line 1", "never closed"]);

    assert_error(&csv(b"a,b\n\xc3\xa9,1\n\xe9,2\n"), &["line 3", "0xE9", "encoding"]);
    assert_error(&csv(b"a,b\nx,1\ny\0,2\n"), &["line 3", "0x00"]);
    assert_error(&csv_with(b"a\n\xe9\n", &[("encoding", "utf-8")]), &["line 2", "0xE9"]);
    let cut = gzip(CLEAN.as_bytes());
    assert_error(&csv(&cut[..cut.len() - 6]), &["cannot read t.csv"]);
}

#[test]
fn another_code_page_is_not_taken_for_windows_1252() {
    let bytes = encoding_rs::WINDOWS_1251.encode("town,n\nМосква,1\n").0;
    assert_error(&csv(&bytes), &["line 2", "encoding"]);
    assert_eq!(csv_with(&bytes, &[("encoding", "cp1251")]), "town:text|n:int\nМосква|1");
}

#[test]
fn limits_are_refused() {
    let header: Vec<String> = (0..16_385).map(|index| format!("c{index}")).collect();
    assert_error(&csv(header.join(",")), &["line 1", "16384 columns"]);
    let long = format!("a,b\n1,2\n3,{}\n", "x".repeat(19 << 20));
    assert_error(&csv(long), &["line 3", "16 MiB"]);
}

#[test]
fn a_glob_matches_columns_by_name_and_decides_types_over_all_files() {
    let folder =
        Folder::new().with("a.csv", "id,day,n\n1,03/04/2024,5\n").with("b.csv", "N;Day;id\n0.5;25/04/2024;2\n");
    assert_eq!(folder.show("*.csv"), "id:int|day:date|n:decimal\n1|2024-04-03|5.0\n2|2024-04-25|0.5");
    let source = folder.open("*.csv");
    assert_eq!(source.files(), [folder.path("a.csv"), folder.path("b.csv")]);
    assert!(source.locate(2).ends_with("b.csv, line 2"));
    assert!(folder.with("c.csv", "id,n\n3,1\n").show("*.csv").ends_with("\n3|null|1.0"));
}

#[test]
fn the_description_says_what_was_detected() {
    let folder = Folder::new().with("t.csv", b"Title\nday;n\n25.01.2024;1,5\n;\n26.01.2024;NA\n");
    let expected = "UTF-8 text separated by semicolons, header on line 2, 1 empty row passed over; decimal commas in `n`; words for null in `n`";
    assert_eq!(folder.open("t.csv").describe(), expected);
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn what_is_written_is_read_back(
        rows in prop::collection::vec(("[aé,\"\n\r ]{0,40}", "[a-z][a-z\"]{0,70}"), 1..20),
        end in prop::sample::select(&["\n", "\r\n", "\r"][..]),
        pad in " {0,2}",
    ) {
        let lines = rows.iter().map(|(quoted, bare)| format!("{pad}\"{}\"{pad},{bare}{end}", quoted.replace('"', "\"\"")));
        let folder = Folder::new().with("t.csv", format!("a,b{end}{}", lines.collect::<String>()));
        let expected: (Vec<Value>, Vec<Value>) = rows.iter().map(|(a, b)| (Value::text(a), Value::text(b))).unzip();
        prop_assert_eq!(read(&*folder.open("t.csv"), &[Some(Type::Text); 2]).unwrap().1, [expected.0, expected.1]);
    }

    #[test]
    fn no_bytes_cause_a_panic(bytes in prop::collection::vec(prop::sample::select(&b"a1,;\t\"\"\n\n\r .-/\xe9\xc3\xa9"[..]), 0..90)) {
        prop_assert!(!csv(bytes).is_empty());
    }
}
