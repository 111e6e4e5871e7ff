//! Any text is refused as a plan, or can be planned and saved again. No source is opened.

#![no_main]

use std::path::Path;

use libfuzzer_sys::fuzz_target;
use treeq::driver::on_threads;
use treeq::estimate::Estimator;
use treeq::source::Sources;
use treeq::{plan, saved};

fuzz_target!(|text: &str| {
    on_threads(Some(1), || {
        let Ok(saved::Saved { mut written, chosen }) = saved::read(Path::new("fuzz.json"), text) else { return };
        let _ = saved::write(&written, chosen.as_ref(), None);
        // A source with no arguments cannot be opened, so the estimates take their defaults.
        written.catalog.trees.iter_mut().for_each(|tree| tree.origin.arguments.clear());
        let sources = Sources::new(None);
        let estimator = Estimator::new(&written.catalog, &sources);
        plan::plan_as_written(&written, &estimator);
        plan::plan(chosen.as_ref().unwrap_or(&written), &estimator);
    })
    .unwrap();
});
