//! Bars on a terminal for the sources that take long to read.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::base::diagnostic::printable;
use crate::exec::Progress;

/// A source that is read sooner than this gets no bar.
const PATIENCE: Duration = Duration::from_millis(400);

#[derive(Default)]
struct Bars {
    screen: MultiProgress,
    /// When each source was first heard of, and its bar. A bar clears its line when it is dropped.
    sources: Mutex<HashMap<String, (Instant, Option<ProgressBar>)>>,
}

pub fn on_terminal() -> Option<Arc<dyn Progress>> {
    io::stderr().is_terminal().then(|| Arc::new(Bars::default()) as Arc<dyn Progress>)
}

impl Progress for Bars {
    fn report(&self, source: &str, parts_done: usize, parts: usize) {
        let mut sources = self.sources.lock().expect("no holder panics");
        let (since, bar) = sources.entry(source.into()).or_insert_with(|| (Instant::now(), None));
        if parts_done == parts {
            sources.remove(source);
        } else if since.elapsed() > PATIENCE {
            let new_bar = || {
                let style =
                    ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}").expect("it is well formed");
                let bar = ProgressBar::hidden().with_style(style).with_message(printable(source).to_string());
                bar.set_length(parts as u64);
                self.screen.add(bar)
            };
            bar.get_or_insert_with(new_bar).set_position(parts_done as u64);
        }
    }

    fn clear(&self) {
        self.sources.lock().expect("no holder panics").clear();
    }
}
