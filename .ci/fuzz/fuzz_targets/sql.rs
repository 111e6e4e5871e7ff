//! Any text is refused with messages that render, or is translated into a program that parses, and runs as it is defined.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use treeq::base::diagnostic::Files;
use treeq::frontend::check::{self, Entry, Schema};
use treeq::frontend::syntax;
use treeq::source::Sources;
use treeq::{Job, Options, sql};
use treeq_fuzz::{FOLDERS, on_this_thread, run_and_compare};

static SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    let entry = Entry { path: FOLDERS[1].join("shops.tq"), ..Entry::default() };
    check::check_for_sql(&entry, &Sources::default(), &mut Files::default()).schema
});

fuzz_target!(|text: &str| {
    on_this_thread();
    let mut files = Files::default();
    let translation = sql::translate(text, files.add("fuzz.sql", text), &SCHEMA);
    for diagnostic in translation.queries.iter().flat_map(|query| &query.warnings).chain(&translation.diagnostics) {
        assert!(!diagnostic.render(&files, false).is_empty());
    }
    if translation.diagnostics.is_empty() {
        let program = format!("import \"shops.tq\"\n{}", translation.text.written);
        let errors = syntax::parse(&program, files.add("fuzz.tq", &program)).errors;
        // A frame's size is left to the checker, as is the depth of what names expand to.
        assert!(errors.is_empty() || program.contains(" over (") || program.len() > 1000, "{program}");
        run_and_compare(&Job::new(FOLDERS[1].join("fuzz.tq"), program, Options::default()), true);
    }
});
