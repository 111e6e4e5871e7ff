use crate::common::snapshot;
use crate::support::{Folder, SHOP};

#[test]
fn draws_labels_roles_products_and_nested_blocks() {
    let folder = Folder::with(&SHOP);
    let more = r#"import "schema.tq"
tree visits = Shop & Buyer from "sales.csv" { `a"|{<b>} &\`(Größe), home -> Home(City) isa City }
tree big = Big(Shop) isa Shop from "shops.csv""#;
    std::fs::write(folder.path().join("more.tq"), more).unwrap();
    snapshot("tools", "show", &folder.run(&["show", "more.tq"], "").out);
    snapshot("tools", "show_dot", &folder.run(&["show", "more.tq", "--format", "dot"], "").out);
}

#[test]
fn names_between_backticks_link_and_are_quoted_once() {
    let folder = Folder::with(&SHOP);
    let text = "tree sales = Sale from 'sales.csv' { `The shop`(Shop), `The buyer`(Buyer) { home -> City } }
tree shops = `The shop`(Shop) from 'shops.csv' { Rent }
query rent = select sum(Rent) from `The shop`";
    std::fs::write(folder.path().join("q.tq"), text).unwrap();
    let shown = folder.run(&["show", "q.tq"], "").out;
    assert!(shown.contains("→ shops") && shown.contains("   └─ home -> City"), "{shown}");
    let explained = folder.run(&["compile", "q.tq", "--explain"], "").out;
    assert!(explained.contains("`The shop`") && !explained.contains("``"), "{explained}");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::with(&[]).run(&["completions", shell], "").out;
        assert!(script.contains("repl") && script.contains("no-optimize"), "{shell}");
    }
}
