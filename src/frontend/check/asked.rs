//! Checks a file of which only some queries are asked for. The others give their errors, but no warnings.

use std::time::{Duration, Instant};

use chrono::Local;

use super::items::name_of;
use super::load::{Load, Loaded};
use super::{Checked, Entry};
use crate::base::diagnostic::{Files, Severity};
use crate::frontend::schemas::Recorded;
use crate::frontend::syntax::ast::ItemKind;
use crate::source::cache::Slot;

/// A quicker check is not worth an entry in the cache.
const WORTH_KEEPING: Duration = Duration::from_millis(1);

/// `check` takes the trees, then some items and all that they use.
pub fn check_asked(
    entry: &Entry,
    load: &Load,
    files: &Files,
    sources: &Recorded,
    check: impl Fn(&[&Loaded]) -> Checked,
) -> Checked {
    let is_asked = |loaded: &&Loaded| match &loaded.item.kind {
        ItemKind::Query(_) => name_of(&loaded.item).is_some_and(|name| entry.asks_for(name)),
        kind => matches!(kind, ItemKind::Require { .. }),
    };
    let roots: Vec<&Loaded> = load.items.iter().filter(is_asked).collect();
    let asked = check(&roots);
    let answers = |name: &String| asked.program.iter().flat_map(|own| &own.queries).any(|query| query.name == *name);
    let is_sound = entry.queries.iter().all(answers);
    // All that the outcome of a check depends on.
    let state = || format!("{:?} {} {} {}", entry.params, Local::now().date_naive(), sources.digest(), files.digest());
    let slot = entry.uses_cache.then(|| Slot::new("checked", &entry.path.to_string_lossy(), &state())).flatten();
    if is_sound && slot.as_ref().is_some_and(|slot| slot.read().is_some()) {
        return asked;
    }

    let started = Instant::now();
    let settlings = sources.settlings();
    let mut whole = check(&Vec::from_iter(&load.items));
    let has_same_types = sources.settlings() == settlings;
    if let Some(slot) = slot.filter(|_| whole.program.is_some() && has_same_types && started.elapsed() > WORTH_KEEPING)
    {
        slot.write(&[]);
    }
    let asked = if has_same_types { asked } else { check(&roots) };
    if is_sound && whole.program.is_some() {
        return asked;
    }
    whole.diagnostics.retain(|found| found.severity == Severity::Error || asked.diagnostics.contains(found));
    whole
}
