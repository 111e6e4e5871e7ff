//! Any text is refused with messages that render, or is lowered to well-typed terms that run as they are defined.
//! The first byte chooses the folder that the text stands in.

#![no_main]

use libfuzzer_sys::fuzz_target;
use treeq::base::diagnostic::Files;
use treeq::frontend::syntax::{Kind, tokens};
use treeq::term::saved;
use treeq::{Job, Options};
use treeq_fuzz::{FOLDERS, leads_out, on_this_thread, run_and_compare};

fuzz_target!(|input: &[u8]| {
    let Some((folder, Ok(text))) = input.split_first().map(|(first, rest)| (first, str::from_utf8(rest))) else {
        return;
    };
    let mut strings = tokens(text).into_iter().filter(|token| token.kind == Kind::String);
    let lower = text.to_lowercase();
    if saved::is_plan(text)
        || lower.contains("env")
        || lower.contains("postgres")
        || strings.any(|token| leads_out(&text[token.range]))
    {
        return;
    }
    let mut options = Options::default();
    options.no_optimize = folder & 4 == 0;
    let job = Job::new(FOLDERS[usize::from(*folder) % FOLDERS.len()].join("fuzz.tq"), text, options);
    on_this_thread();
    if let Err(errors) = treeq::frontend::format::format(text, Files::default().add("fuzz.tq", text)) {
        assert!(!errors[0].message.contains("cannot be laid out"));
    }
    match job.checked(true) {
        Ok(compiled) => {
            saved::validate(&compiled.written).unwrap();
            run_and_compare(&job, false);
        }
        Err(messages) => assert!(!messages.render(false).is_empty()),
    }
});
