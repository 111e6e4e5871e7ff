//! The two things in Parquet's Thrift structures that the `parquet` crate does not give.

use std::ops::Range;

use super::hybrid::varint;

const NUMBER: u8 = 5;
const STRUCT: u8 = 12;
const DEEPEST: usize = 32;

/// The number of entries, from a dictionary page's header. The crate tells it only after decompressing the page.
pub fn dictionary_len(header: &[u8]) -> Option<u64> {
    let mut reader = ThriftReader { bytes: header, at: 0 };
    let mut inside = false;
    loop {
        match reader.field(0)? {
            (_, STRUCT) => inside = true,
            (_, NUMBER) if inside => return Some(reader.varint()? as u64 / 2),
            (_, kind) => reader.skip(kind, 0)?,
        }
    }
}

/// A footer without the later fields of each column's metadata, which are not needed here. Some writers put their
/// own things under those numbers before the format assigned them, and the crate reads them regardless of type.
pub fn without_extensions(footer: &[u8]) -> Option<Vec<u8>> {
    const ROW_GROUPS_COLUMNS_METADATA: [usize; 3] = [4, 1, 3];
    let mut cuts = Vec::new();
    ThriftReader { bytes: footer, at: 0 }.find_extensions(&ROW_GROUPS_COLUMNS_METADATA, &mut cuts)?;
    let mut kept = Vec::new();
    let mut from = 0;
    for cut in cuts {
        kept.extend_from_slice(&footer[from..cut.start]);
        from = cut.end;
    }
    Some([&kept, &footer[from..]].concat())
}

struct ThriftReader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl ThriftReader<'_> {
    fn byte(&mut self) -> Option<u8> {
        self.at += 1;
        self.bytes.get(self.at - 1).copied()
    }

    fn varint(&mut self) -> Option<usize> {
        varint(self.bytes, &mut self.at)
    }

    /// A field's number and kind. Kind 0 ends the struct.
    fn field(&mut self, last: usize) -> Option<(usize, u8)> {
        let tag = self.byte()?;
        Some((if tag >> 4 == 0 && tag != 0 { self.varint()? / 2 } else { last + usize::from(tag >> 4) }, tag & 15))
    }

    /// A list's length and the kind of its elements.
    fn list(&mut self) -> Option<(usize, u8)> {
        let tag = self.byte()?;
        let len = if tag >> 4 == 15 { self.varint()? } else { usize::from(tag >> 4) };
        // A boolean takes a byte in a list, though none in a struct.
        Some((len, (tag & 15).max(3)))
    }

    fn skip(&mut self, kind: u8, depth: usize) -> Option<()> {
        match kind {
            1 | 2 => {}
            3 => self.at += 1,
            4..=6 => while self.byte()? >= 0x80 {},
            7 => self.at += 8,
            8 => self.at += self.varint()?,
            9 | 10 if depth < DEEPEST => {
                let (len, kind) = self.list()?;
                for _ in 0..len {
                    self.skip(kind, depth + 1)?;
                }
            }
            STRUCT if depth < DEEPEST => {
                while let (_, kind @ 1..) = self.field(0)? {
                    self.skip(kind, depth + 1)?;
                }
            }
            _ => return None,
        }
        (self.at <= self.bytes.len()).then_some(())
    }

    /// Walks one struct. `path` holds the numbers of the fields that lead from it to a column's metadata.
    fn find_extensions(&mut self, path: &[usize], cuts: &mut Vec<Range<usize>>) -> Option<()> {
        const FIRST_EXTENSION: usize = 14;
        let mut last = 0;
        let mut extensions = None;
        loop {
            let start = self.at;
            let (number, kind) = self.field(last)?;
            match (kind, path.split_first()) {
                (0, _) => {
                    if let Some(first) = extensions {
                        cuts.push(first..start);
                    }
                    return Some(());
                }
                (_, Some((wanted, rest))) if *wanted == number => {
                    let structs = if kind == STRUCT { 1 } else { self.list()?.0 };
                    for _ in 0..structs {
                        self.find_extensions(rest, cuts)?;
                    }
                }
                _ => self.skip(kind, 0)?,
            }
            if path.is_empty() && number >= FIRST_EXTENSION {
                extensions.get_or_insert(start);
            }
            last = number;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_list_where_a_number_belongs_is_cut_out() {
        let footer =
            |extension: &[u8]| [&[0x49, 0x1c, 0x19, 0x1c, 0x3c, 0xd5, 0x02], extension, &[0, 0, 0, 0]].concat();
        assert_eq!(super::without_extensions(&footer(&[0x29, 0x1c, 0x15, 0x04, 0])), Some(footer(&[])));
    }
}
