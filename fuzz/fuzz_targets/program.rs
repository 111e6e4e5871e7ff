//! Any text is refused with messages that render, or is lowered to well-typed terms.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use treeq::driver::on_threads;
use treeq::{Job, Options};

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let sales = "Sale,Shop,Units,Price,Date\n1,A,2,1.50,2024-01-31\n2,B,,0.25,2024-02-01\n";
    std::fs::write(folder.path().join("sales.csv"), sales).unwrap();
    std::fs::write(folder.path().join("shops.csv"), "Shop,City,Rent\nA,Ghent,10\n").unwrap();
    folder
});

const SCHEMA: &str = r#"
tree sales = Sale from "sales.csv" { Shop, Units, Price, Date }
tree shops = Shop from "shops.csv" { City, Rent }
"#;

fuzz_target!(|text: &str| {
    // These could name a file or a server outside the folder.
    let lower = text.to_lowercase();
    let leads_out = |literal: &str| literal.contains(['/', '\\']) || literal.contains("..");
    let mut after_quotes = text.split(['"', '\'']).skip(1);
    if lower.contains("env") || lower.contains("postgres") || after_quotes.any(leads_out) {
        return;
    }
    let job = Job::new(FOLDER.path().join("fuzz.tq"), format!("{SCHEMA}{text}"), Options::default());
    on_threads(Some(1), || match job.checked(true) {
        Ok(compiled) => treeq::saved::validate(&compiled.written).unwrap(),
        Err(messages) => assert!(!messages.render(false).is_empty()),
    })
    .unwrap();
});
