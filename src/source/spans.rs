//! Copies many short texts out of one buffer.

use std::ops::Range;

use crate::base::column::Dictionary;

pub fn dictionary_of(bytes: &[u8], spans: impl ExactSizeIterator<Item = Range<usize>> + Clone) -> Dictionary {
    let mut offsets = vec![0; spans.len() + 1];
    let mut size = 0;
    let mut longest = 0;
    for (end, span) in offsets[1..].iter_mut().zip(spans.clone()) {
        size += span.end - span.start;
        longest = longest.max(span.end - span.start);
        *end = size as u64;
    }
    let texts = match longest {
        ..=32 => copied::<32>(bytes, spans, size),
        33..=64 => copied::<64>(bytes, spans, size),
        _ => copied::<128>(bytes, spans, size),
    };
    Dictionary::new(offsets.into(), texts.into())
}

/// A copy of a fixed length needs neither a call nor a branch on the length. Its excess is overwritten by the next.
fn copied<const STEP: usize>(bytes: &[u8], spans: impl Iterator<Item = Range<usize>>, size: usize) -> Vec<u8> {
    let mut texts = Vec::with_capacity(size + STEP);
    for span in spans {
        let end = texts.len() + (span.end - span.start);
        match bytes[span.start..].first_chunk::<STEP>() {
            Some(step) if span.end - span.start <= STEP => texts.extend_from_slice(step),
            _ => texts.extend_from_slice(&bytes[span]),
        }
        texts.truncate(end);
    }
    texts
}
