//! Sheets as people lay them out.

use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet};

use crate::many_files::zip;
use crate::support::Folder;

fn book(fill: impl FnOnce(&mut Worksheet)) -> Folder {
    let mut book = Workbook::new();
    fill(book.add_worksheet());
    Folder::new().with("t.xlsx", book.save_to_buffer().unwrap())
}

fn by_key(folder: &Folder, options: &str) -> String {
    folder.run(&format!("tree t = Row() from xlsx(\"t.xlsx\"{options}) {{ K, N }}\nquery q = select K, sum(N) from t"))
}

#[test]
fn a_merged_label_belongs_to_each_row_and_a_merged_number_to_the_first() {
    let folder = book(|sheet| {
        sheet.write_row(0, 0, ["k", "n"]).unwrap().write_column(1, 1, [1, 2]).unwrap();
        sheet.merge_range(1, 0, 2, 0, "North", &Format::new()).unwrap();
    });
    assert_eq!(by_key(&folder, ""), "North,3");

    let folder = book(|sheet| {
        sheet.write_row(0, 0, ["k", "n"]).unwrap().write_column(1, 1, [1, 2]).unwrap();
        sheet.merge_range(1, 0, 2, 0, "", &Format::new()).unwrap().write(1, 0, 2024).unwrap();
    });
    assert_eq!(by_key(&folder, ""), "2024,1 ,2 [doubtful-cell]");
    assert_eq!(by_key(&folder, ", merged = \"repeat\""), "2024,3");
    assert_eq!(by_key(&folder, ", merged = \"once\""), "2024,1 ,2");
}

#[test]
fn an_amount_typed_as_text_is_not_repeated() {
    let folder = book(|sheet| {
        sheet.write_row(0, 0, ["k", "n"]).unwrap().write_column(1, 0, ["a", "a"]).unwrap();
        sheet.merge_range(1, 1, 2, 1, "1200", &Format::new()).unwrap();
    });
    assert_eq!(by_key(&folder, ""), "a,1200 [doubtful-cell]");
}

#[test]
fn no_row_is_taken_for_a_header_or_a_note() {
    let folder = book(|sheet| {
        sheet.merge_range(0, 0, 0, 1, "name", &Format::new()).unwrap().write(0, 2, "city").unwrap();
        sheet.write_row(1, 0, ["Ann", "Lee", "Rome"]).unwrap().write_row(2, 0, ["Bo", "Li", "Oslo"]).unwrap();
        sheet.write_column(4, 0, ["Mary Ann Lee", "Cy"]).unwrap();
    });
    assert_eq!(folder.ask("t.xlsx", "select count(*) from t"), "4 [doubtful-cell]");
}

#[test]
fn an_error_cell_is_warned_of_until_it_is_declared_null() {
    let folder = book(|sheet| {
        sheet.write_row(0, 0, ["k", "n"]).unwrap().write_column(1, 0, ["a", "a"]).unwrap().write(1, 1, 4).unwrap();
        sheet.write(2, 1, Formula::new("1/0").set_result("#DIV/0!")).unwrap();
    });
    assert_eq!(by_key(&folder, ""), "a,4 [doubtful-cell]");
    assert_eq!(by_key(&folder, ", null = \"#DIV/0!\""), "a,4");
}

#[test]
fn the_table_is_found_among_titles_margins_and_notes() {
    let folder = book(|sheet| {
        sheet.write(0, 1, "Sales by region").unwrap().write_row(2, 1, ["k", "n"]).unwrap();
        sheet.write_column(3, 1, ["a", "b", "a"]).unwrap().write_column(3, 2, [1, 2, 4]).unwrap();
        sheet.write(3, 5, "Check this!").unwrap().write(8, 1, "Source: the ledger, as of last week.").unwrap();
    });
    assert_eq!(by_key(&folder, ""), "a,5 b,2");
    assert_eq!(by_key(&folder, ", range = \"B3:C5\""), "a,1 b,2");
}

#[test]
fn an_open_document_sheet_has_merged_cells_too() {
    let text = |text: &str, more: &str| {
        format!(r#"<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>"#)
    };
    let number = |number: u8| format!(r#"<table:table-cell office:value-type="float" office:value="{number}"/>"#);
    let rows = [
        text("k", "") + &text("n", ""),
        text("North", r#"table:number-rows-spanned="3""#) + &number(1),
        "<table:covered-table-cell/>".to_string() + &number(2),
        text("South", "") + &number(3),
    ];
    let rows = rows.map(|cells| format!("<table:table-row>{cells}</table:table-row>")).concat();
    let content = format!(
        r#"<office:document-content><office:body><office:spreadsheet><table:table table:name="S">{rows}</table:table></office:spreadsheet></office:body></office:document-content>"#
    );
    let members = [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ];
    assert_eq!(Folder::new().with("t.ods", zip(&members)).show("t.ods"), "k:text|n:int\nNorth|1\nNorth|2\nSouth|3");
}
