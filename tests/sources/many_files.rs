//! Folders, globs and archives as one table.

use std::io::{Cursor, Write};

use crate::support::{Folder, assert_error};

fn total(folder: &Folder, source: &str) -> String {
    folder.run(&format!("tree t = Row() from \"{source}\" {{ N }}\nquery q = select sum(N) from t"))
}

pub fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn folders_name_columns() {
    let folder = Folder::new()
        .with("t/year=2023/town=A%20by/0.csv", "n\n1\n")
        .with("t/year=2024/town=__HIVE_DEFAULT_PARTITION__/0.csv", "n\n2\n4\n");
    assert_eq!(folder.show("t"), "n:int|year:int|town:text\n1|2023|A by\n2|2024|null\n4|2024|null");
    let program = "tree t = Row() from \"t/**/*.csv\" { N, Year }\nquery q = select sum(N) from t where Year > 2023";
    assert_eq!(folder.run(program), "6");
}

#[test]
fn a_wildcard_passes_over_hidden_names_and_says_so_if_they_look_like_data() {
    let folder =
        Folder::new().with("t/a.csv", "n\n1\n").with("t/_temporary/0/b.csv", "n\n10\n").with("t/empty.csv", "");
    assert_eq!(total(&folder, "t/**/*.csv"), "1");
    let folder = folder.with("t/_c.csv", "n\n100\n");
    assert_eq!(total(&folder, "t/*.csv"), "1 [files-left-out]");
    assert_eq!(total(&folder, "t/[!.]*.csv"), "101");
}

#[test]
fn a_column_that_seems_renamed_is_warned_of() {
    let folder = Folder::new().with("a.csv", "id,n\n1,5\n").with("b.csv", "id,amount\n2,7\n");
    assert_eq!(total(&folder, "*.csv"), "5 [renamed-column]");
}

#[test]
fn one_dialect_does_not_silently_settle_another() {
    let folder = Folder::new().with("a.csv", "id;n\n1;2,5\n").with("b.csv", "id,n\n2,1.250\n");
    assert!(total(&folder, "*.csv").ends_with("[mixed-dialects]"));
}

#[test]
fn the_files_of_an_iceberg_table_are_not_the_table() {
    let folder = Folder::new().with("t/data/a.parquet", include_bytes!("../conformance/files/float32.parquet"));
    let program = "tree t = Row() from \"t/data/*.parquet\"\nquery q = select count(*) > 0 from t";
    assert_eq!(folder.run(program), "true");
    assert_eq!(folder.with("t/metadata/v1.metadata.json", "{}").run(program), "true [not-the-table]");
}

#[test]
fn an_archive_is_like_a_folder_or_like_its_one_file() {
    let folder = Folder::new()
        .with("one.zip", zip(&[("README.txt", "Numbers."), ("a.csv", "n\n1\n")]))
        .with("two.zip", zip(&[("a.txt", "n\n1\n"), ("b.txt", "n\n2\n")]));
    assert_eq!(total(&folder, "one.zip"), "1");
    assert_eq!(total(&folder, "two.zip/b.txt"), "2");
    assert_eq!(total(&folder, "two.zip/*.txt"), "3");
    assert_error(&total(&folder, "two.zip"), &["several files", "two.zip/a.txt"]);
}
