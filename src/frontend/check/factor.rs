//! Asks the algebra whether keys determine a function, for terms as the user wrote them.

use super::build::Builder;
use crate::term::TermId;

/// The function `h` such that `value` is the tuple of the keys and then `h`. `arity` is the number of parts of the
/// source that they are all functions of.
pub fn through(terms: &mut Builder, value: TermId, keys: &[TermId], arity: usize) -> Option<TermId> {
    if let Some(index) = keys.iter().position(|key| *key == value) {
        return Some(terms.parts(keys.len())[index]);
    }
    let key = terms.tuple(keys);
    let key = terms.distributed(key);
    let value = terms.distributed(value);
    // Distributing can make a term far deeper than it was.
    if !terms.fits(key) || !terms.fits(value) {
        return None;
    }
    terms.express_on(value, key, arity)
}
