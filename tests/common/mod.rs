//! What every test binary shares. Include it with `#[path = "../common/mod.rs"] mod common;`.

use std::path::Path;

/// Compares `text` with `snapshots/AREA/NAME.snap`. Run with `INSTA_UPDATE=always` to rewrite it.
pub fn snapshot(area: &str, name: &str, text: &str) {
    let mut settings = insta::Settings::new();
    settings.set_snapshot_path(Path::new(env!("CARGO_MANIFEST_DIR")).join("snapshots").join(area));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, text));
}
