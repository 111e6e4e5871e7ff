//! The algebra of terms, which the checker, the optimiser and the store all use: putting functions together,
//! taking conditions and keys apart, and deciding whether a key determines a function.

mod compose;
mod dependency;
mod structure;

use foldhash::HashMap;

use super::TermId;

/// Answers that are remembered, since terms share their parts and a walk would meet each many times.
#[derive(Clone, Debug, Default)]
pub(super) struct Memo {
    composed: HashMap<(TermId, TermId), TermId>,
    expressed: HashMap<(TermId, TermId, usize), Option<TermId>>,
}
