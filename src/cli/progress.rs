//! Bars on a terminal for the sources that take long to read.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::base::diagnostic::printable;
use crate::exec::Progress;

/// A source that is read sooner than this gets no bar.
const DELAY: Duration = Duration::from_millis(400);

#[derive(Default)]
struct Bars {
    screen: MultiProgress,
    sources: Mutex<HashMap<String, Reading>>,
}

struct Reading {
    started: Instant,
    /// A bar clears its line when it is dropped.
    bar: Option<ProgressBar>,
}

pub fn on_terminal() -> Option<Arc<dyn Progress>> {
    if io::stderr().is_terminal() { Some(Arc::new(Bars::default())) } else { None }
}

impl Bars {
    fn add(&self, source: &str, parts: usize) -> ProgressBar {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}").expect("it is well formed");
        let bar = ProgressBar::hidden().with_style(style).with_message(printable(source).to_string());
        bar.set_length(parts as u64);
        self.screen.add(bar)
    }
}

impl Progress for Bars {
    fn report(&self, source: &str, parts_done: usize, parts: usize) {
        let mut sources = self.sources.lock().expect("no holder panics");
        let reading = sources.entry(source.into()).or_insert_with(|| Reading { started: Instant::now(), bar: None });
        if parts_done == parts {
            sources.remove(source);
        } else if reading.started.elapsed() > DELAY {
            let bar = reading.bar.get_or_insert_with(|| self.add(source, parts));
            bar.set_position(parts_done as u64);
        }
    }

    fn clear(&self) {
        self.sources.lock().expect("no holder panics").clear();
    }
}
