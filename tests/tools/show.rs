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
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::with(&[]).run(&["completions", shell], "").out;
        assert!(script.contains("repl") && script.contains("no-optimize"), "{shell}");
    }
}
