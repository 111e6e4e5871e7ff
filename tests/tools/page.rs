//! What can be told of the HTML page without a browser. The rest is in `browser/`.

use crate::support::{Folder, SHOP};

#[test]
fn markup_never_reaches_the_page() {
    let program = r#"tree `<x>t` = Name from "a.csv" { `<x>e`(Size) } query `<x>q` = select Name, `<x>e` from Name"#;
    let folder = Folder::with(&[("<x>.tq", program), ("a.csv", "Name,Size\n</script><x>,1\n")]);
    let page = folder.run(&["run", "<x>.tq", "--format", "html"], "").out;
    assert!(page.contains(r#"[["\u003c/script>\u003cx>"],["1"]]"#) && page.contains("<h2>&lt;x&gt;q</h2>"));
    assert!(!page.contains("<x>"));
}

#[test]
fn a_folder_gets_one_page_named_after_the_file() {
    let folder = Folder::with(&SHOP);
    assert_eq!(
        folder.run(&["run", "schema.tq", "-e", "select total from Sale", "-f", "html", "-o", "out"], "").err,
        ""
    );
    let page = folder.read("out/schema.html");
    assert!(page.contains(r#"[["10"]]"#) && page.contains("The forest") && page.contains("Walk Sale"));
}
