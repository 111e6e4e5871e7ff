//! The encoding of dictionary codes and definition levels: runs of one value, and runs of packed bits.

use bytes::Bytes;

use super::Pick;
use super::io::{DecodeError, damaged};
use super::unpack::{GROUP, unpack};

/// Fetching one value costs about as much as unpacking this many.
const SPARSE: usize = 12;

pub struct Hybrid {
    bytes: Bytes,
    width: usize,
    runs: Vec<Run>,
}

#[derive(Clone, Copy)]
struct Run {
    start: u32,
    end: u32,
    /// The value, or where the packed bits begin.
    content: u32,
    packed: bool,
}

impl Hybrid {
    pub fn new(bytes: Bytes, width: u8, count: usize) -> Result<Hybrid, DecodeError> {
        let width = usize::from(width);
        let runs = (width <= 32).then(|| find_runs(&bytes, width, count)).flatten();
        Ok(Hybrid { runs: runs.ok_or_else(|| damaged("a page holds fewer values than it says"))?, bytes, width })
    }

    pub fn is_all(&self, value: u32) -> bool {
        self.runs.iter().all(|run| !run.packed && run.content == value)
    }

    pub fn values(&self, pick: Pick<'_>) -> Vec<u32> {
        match pick {
            Pick::Range(start, len) => self.range(start, len),
            Pick::At([]) => Vec::new(),
            Pick::At(indexes) => {
                let first = indexes[0];
                let last = indexes[indexes.len() - 1];
                let span = (last - first) as usize + 1;
                if indexes.len() * SPARSE < span {
                    return self.scattered(indexes);
                }
                let values = self.range(first as usize, span);
                indexes.iter().map(|index| values[(index - first) as usize]).collect()
            }
        }
    }

    fn runs_from(&self, index: usize) -> &[Run] {
        &self.runs[self.runs.partition_point(|run| run.end as usize <= index)..]
    }

    fn range(&self, start: usize, len: usize) -> Vec<u32> {
        let end = start + len;
        let mut values = Vec::with_capacity(len + GROUP);
        for run in self.runs_from(start).iter().take_while(|run| (run.start as usize) < end) {
            let mut from = start.max(run.start as usize);
            let to = end.min(run.end as usize);
            if !run.packed {
                values.resize(to - start, run.content);
                continue;
            }
            while from < to && !(from - run.start as usize).is_multiple_of(GROUP) {
                values.push(self.packed_value(run, from));
                from += 1;
            }
            if from < to {
                let offset = run.content as usize + (from - run.start as usize) / GROUP * self.width;
                unpack(&self.bytes[offset..], self.width, (to - from).div_ceil(GROUP), &mut values);
                values.truncate(to - start);
            }
        }
        values
    }

    fn scattered(&self, indexes: &[u32]) -> Vec<u32> {
        let mut runs = self.runs_from(indexes[0] as usize);
        let value = |index: &u32| {
            while runs[0].end <= *index {
                runs = &runs[1..];
            }
            if runs[0].packed { self.packed_value(&runs[0], *index as usize) } else { runs[0].content }
        };
        indexes.iter().map(value).collect()
    }

    #[inline]
    fn packed_value(&self, run: &Run, index: usize) -> u32 {
        super::unpack::value_at(
            &self.bytes,
            run.content as usize * 8 + (index - run.start as usize) * self.width,
            self.width,
        )
    }
}

fn find_runs(bytes: &[u8], width: usize, count: usize) -> Option<Vec<Run>> {
    if width == 0 {
        return Some(vec![Run { start: 0, end: count as u32, content: 0, packed: false }]);
    }
    let mut runs = Vec::with_capacity(64);
    let mut at = 0;
    let mut start = 0;
    while start < count {
        let header = varint(bytes, &mut at)?;
        let packed = header & 1 == 1;
        let len = (if packed { header / 2 * GROUP } else { header / 2 }).min(count - start);
        // Some writers leave out the padding of the last group.
        let size = if packed { (len * width).div_ceil(8) } else { width.div_ceil(8) };
        let body = bytes.get(at..at + size)?;
        let content =
            if packed { at as u32 } else { body.iter().rev().fold(0, |value, byte| value << 8 | u32::from(*byte)) };
        runs.push(Run { start: start as u32, end: (start + len) as u32, content, packed });
        at += size;
        start += len;
    }
    Some(runs)
}

#[inline]
pub fn varint(bytes: &[u8], at: &mut usize) -> Option<usize> {
    let mut value = 0;
    for shift in (0..35).step_by(7) {
        let byte = *bytes.get(*at)?;
        *at += 1;
        value |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}
