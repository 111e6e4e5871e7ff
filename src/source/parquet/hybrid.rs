//! The encoding of dictionary codes and definition levels: runs of one value, and runs of packed bits.
//!
//! A column with scattered nulls or clustered keys has a run for every dozen rows, so each run's header is read once,
//! as its values are decoded.

use bytes::Bytes;

use super::Pick;
use super::io::{DecodeError, damaged};
use super::unpack::{GROUP, Job, Unpacker, value_at, with_unpacker};
use crate::base::column::{map, take};

/// Fetching one value costs about as much as unpacking this many.
const SPARSE: usize = 12;
/// A repeated value is written this many times at once, so that most runs need no loop.
const STRIDE: usize = 32;

pub struct Hybrid {
    runs: Runs,
    /// Where reads have ended, in order. The next starts from the nearest.
    marks: Vec<Mark>,
}

struct Runs {
    bytes: Bytes,
    width: usize,
    count: usize,
}

/// The place of a run's header, and the index of its first value.
#[derive(Clone, Copy, Default)]
struct Mark {
    at: usize,
    index: usize,
}

#[derive(Clone, Copy)]
struct Run {
    mark: Mark,
    /// Where its value or its packed bits begin.
    body: usize,
    is_packed: bool,
    next: Mark,
}

fn short() -> DecodeError {
    damaged("a page holds fewer values than it says")
}

impl Hybrid {
    pub fn new(bytes: Bytes, width: u8, count: usize) -> Result<Hybrid, DecodeError> {
        if width > 32 {
            return Err(short());
        }
        Ok(Hybrid { runs: Runs { bytes, width: width.into(), count }, marks: vec![Mark::default()] })
    }

    /// For definition levels: 1 for each that is `present`, and else 0. It gives nothing if one run says that all are.
    pub fn presence(mut self, present: u32) -> Result<Option<Vec<u8>>, DecodeError> {
        let Runs { width, count, .. } = self.runs;
        if count == 0 {
            return Ok(None);
        }
        let first = self.runs.at(Mark::default()).ok_or_else(short)?;
        if !first.is_packed && first.next.index == count && self.runs.repeated(first) == present {
            return Ok(None);
        }
        if width == 1 {
            return self.runs.flags().ok_or_else(short).map(Some);
        }
        Ok(Some(map(&self.values(Pick::Range(0, count))?, |level| u8::from(level == present))))
    }

    pub fn values(&mut self, pick: Pick<'_>) -> Result<Vec<u32>, DecodeError> {
        let (start, len) = match pick {
            _ if self.runs.width == 0 || pick.len() == 0 => return Ok(vec![0; pick.len()]),
            Pick::Range(start, len) => (start, len),
            Pick::At(indexes) => (indexes[0] as usize, (indexes[indexes.len() - 1] - indexes[0]) as usize + 1),
        };
        let nearest = self.marks[self.marks.partition_point(|mark| mark.index <= start) - 1];
        let first = self.runs.at(nearest).and_then(|run| self.runs.holding(start, run)).ok_or_else(short)?;
        let range = Range { runs: &self.runs, first, start, len };
        let (values, last) = match pick {
            Pick::Range(..) => with_unpacker(self.runs.width, range),
            Pick::At(indexes) if indexes.len() * SPARSE < len => self.runs.scattered(first, indexes),
            Pick::At(indexes) => with_unpacker(self.runs.width, range)
                .map(|(all, last)| (take(&all, &map(indexes, move |index| index - start as u32)), last)),
        }
        .ok_or_else(short)?;
        if self.marks.last().is_some_and(|mark| mark.index < last.index) {
            self.marks.push(last);
        }
        Ok(values)
    }
}

impl Runs {
    #[inline(always)]
    fn at(&self, mark: Mark) -> Option<Run> {
        let mut body = mark.at;
        let header = varint(&self.bytes, &mut body)?;
        let is_packed = header & 1 == 1;
        let len = (if is_packed { header / 2 * GROUP } else { header / 2 }).min(self.count - mark.index);
        // Some writers leave out the padding of the last group.
        let size = (if is_packed { len * self.width } else { self.width }).div_ceil(8);
        let next = Mark { at: body + size, index: mark.index + len };
        (next.at <= self.bytes.len()).then_some(Run { mark, body, is_packed, next })
    }

    /// The run that holds a value, which lies in `run` or after it.
    #[inline(always)]
    fn holding(&self, index: usize, mut run: Run) -> Option<Run> {
        while run.next.index <= index {
            run = self.at(run.next)?;
        }
        Some(run)
    }

    #[inline(always)]
    fn repeated(&self, run: Run) -> u32 {
        value_at(&self.bytes, run.body * 8, self.width.next_multiple_of(8))
    }

    /// The values at some indexes, and the mark of the last one's run.
    fn scattered(&self, mut run: Run, indexes: &[u32]) -> Option<(Vec<u32>, Mark)> {
        let mut values = vec![0; indexes.len()];
        for (value, index) in values.iter_mut().zip(indexes) {
            run = self.holding(*index as usize, run)?;
            let place = if run.is_packed { *index as usize - run.mark.index } else { 0 };
            *value = value_at(&self.bytes, run.body * 8 + place * self.width, self.width);
        }
        Some((values, run.mark))
    }

    /// All the values, which are one bit wide, as bytes.
    fn flags(&self) -> Option<Vec<u8>> {
        let mut flags = vec![0; self.count + STRIDE];
        let mut mark = Mark::default();
        while mark.index < self.count {
            let run = self.at(mark)?;
            let out = &mut flags[mark.index..];
            if run.is_packed {
                for (out, bits) in out.as_chunks_mut().0.iter_mut().zip(&self.bytes[run.body..run.next.at]) {
                    *out = FLAGS_OF_BITS[usize::from(*bits)];
                }
            } else {
                repeat(out, u8::from(self.bytes[run.body] == 1), run.next.index - mark.index);
            }
            mark = run.next;
        }
        flags.truncate(self.count);
        Some(flags)
    }
}

/// The eight bits of each byte, lowest first.
static FLAGS_OF_BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut place = 0;
    while place < 256 * 8 {
        table[place / 8][place % 8] = (((place / 8) >> (place % 8)) & 1) as u8;
        place += 1;
    }
    table
};

/// It may write up to `STRIDE` values too many.
#[inline(always)]
fn repeat<T: Copy>(out: &mut [T], value: T, len: usize) {
    for stride in &mut out.as_chunks_mut::<STRIDE>().0[..len.div_ceil(STRIDE)] {
        *stride = [value; STRIDE];
    }
}

/// Decodes `len` values from `start`, which lies in the run `first`. It also gives the mark of the last one's run.
struct Range<'a> {
    runs: &'a Runs,
    first: Run,
    start: usize,
    len: usize,
}

impl Job for Range<'_> {
    type Output = Option<(Vec<u32>, Mark)>;

    #[inline(always)]
    fn run(self, unpacker: impl Unpacker) -> Self::Output {
        let Range { runs, first: mut run, start, len } = self;
        let (bytes, width, end) = (&runs.bytes[..], runs.width, start + len);
        let mut values = vec![0; len + STRIDE];
        let mut from = start;
        // Packed values are decoded a whole group at a time.
        while run.is_packed && from < end.min(run.next.index) && !(from - run.mark.index).is_multiple_of(GROUP) {
            values[from - start] = value_at(bytes, run.body * 8 + (from - run.mark.index) * width, width);
            from += 1;
        }
        loop {
            let to = end.min(run.next.index);
            let out = &mut values[from - start..];
            if run.is_packed {
                let mut at = run.body + (from - run.mark.index) / GROUP * width;
                for group in &mut out.as_chunks_mut().0[..(to - from).div_ceil(GROUP)] {
                    *group = unpacker.group(bytes, at);
                    at += width;
                }
            } else {
                repeat(out, runs.repeated(run), to - from);
            }
            if to == end {
                values.truncate(len);
                return Some((values, run.mark));
            }
            from = to;
            run = runs.at(run.next)?;
        }
    }
}

#[inline(always)]
pub fn varint(bytes: &[u8], at: &mut usize) -> Option<usize> {
    let mut value = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.get(*at)?;
        *at += 1;
        value |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Random runs of both kinds, and their values.
    fn encoded(width: usize, random: &mut fastrand::Rng) -> (Vec<u8>, Vec<u32>) {
        let (mut bytes, mut values) = (Vec::new(), Vec::new());
        for _ in 0..40 {
            let len = random.usize(1..60);
            if random.bool() {
                let value = random.u32(..) >> (32 - width);
                bytes.push(len as u8 * 2);
                bytes.extend(&value.to_le_bytes()[..width.div_ceil(8)]);
                values.resize(values.len() + len, value);
            } else {
                let groups = len.div_ceil(GROUP);
                let bits: Vec<u8> = (0..groups * width).map(|_| random.u8(..)).collect();
                bytes.push(groups as u8 * 2 + 1);
                values.extend((0..groups * GROUP).map(|index| value_at(&bits, index * width, width)));
                bytes.extend(bits);
            }
        }
        (bytes, values)
    }

    #[test]
    fn any_values_can_be_read_in_any_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 1..=32 {
            let (bytes, values) = encoded(width, &mut random);
            let open = |bytes: &[u8]| Hybrid::new(bytes.to_vec().into(), width as u8, values.len()).unwrap();
            let mut hybrid = open(&bytes);
            for _ in 0..50 {
                let start = random.usize(..values.len());
                let end = random.usize(start..=values.len());
                assert_eq!(hybrid.values(Pick::Range(start, end - start)).unwrap(), values[start..end]);
                let one_in = random.u32(1..40);
                let indexes: Vec<u32> = (start as u32..end as u32).filter(|_| random.u32(..one_in) == 0).collect();
                assert_eq!(hybrid.values(Pick::At(&indexes)).unwrap(), take(&values, &indexes));
            }
            assert_eq!(open(&bytes).presence(1).unwrap(), Some(map(&values, |value| u8::from(value == 1))));
            assert!(open(&bytes[..bytes.len() - 1]).values(Pick::Range(0, values.len())).is_err());
        }
    }
}
