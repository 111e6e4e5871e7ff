//! Undoes a text file's compression and encoding.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::source::SourceError;
use crate::source::compression::{Decompressed, decompressed};
use crate::source::files::{KnownFile, shown, unreadable};

pub const ENCODING_HELP: &str = "save the file as UTF-8, or name its encoding, as in `encoding = \"cp1252\"`";

/// A file's text, without its byte-order mark.
pub struct DecodedText {
    pub text: Box<dyn Read>,
    /// `None` if neither an option nor the first bytes name one. UTF-8 is passed on unchecked.
    pub encoding: Option<&'static Encoding>,
    pub compression: Option<&'static str>,
    /// Where the text starts in the file, if it stands there as it is.
    pub in_place: Option<u64>,
}

pub fn decode(file: &KnownFile, given: Option<&'static Encoding>) -> Result<DecodedText, SourceError> {
    let fail = |error| unreadable(&file.path, &error);
    let Decompressed { mut bytes, method: compression } = decompressed(file.in_order()?).map_err(fail)?;
    let start = bytes.fill_buf().map_err(fail)?;
    let signatures: [(&[u8], &str); 8] = [
        (b"PK\x03\x04", "a zip archive or an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", "an old Excel workbook"),
        (b"BZh91AY&SY", "compressed with bzip2"),
        (b"\xfd7zXZ\0", "compressed with xz"),
        (b"PAR1\x15", "a Parquet file"),
        (b"SQLite format 3\0", "a SQLite database"),
        (b"\xff\xfe\0\0", "in UTF-32"),
        (b"\0\0\xfe\xff", "in UTF-32"),
    ];
    if let Some((_, kind)) = signatures.iter().find(|(signature, _)| start.starts_with(signature)) {
        let error = SourceError::new(format!("{} is {kind}, which this reader does not take", shown(&file.path)));
        return Err(error.with_help("give it the extension of its format, or save it as UTF-8 text"));
    }
    let (encoding, mark) = match Encoding::for_bom(start) {
        Some((encoding, mark)) => (Some(encoding), mark),
        None => (given.or_else(|| unmarked_utf16(start)), 0),
    };
    bytes.consume(mark);
    let foreign = encoding.filter(|encoding| *encoding != UTF_8);
    let text: Box<dyn Read> = match foreign {
        Some(encoding) => Box::new(Transcoder::new(bytes, encoding)),
        None => Box::new(bytes),
    };
    // An archive may have more members than files can be open at once, so the small ones go into memory.
    let is_in_place = compression.is_none() && foreign.is_none() && !(file.is_copy() && file.len < 1 << 20);
    Ok(DecodedText { text, encoding, compression, in_place: is_in_place.then_some(mark as u64) })
}

/// Separators, digits and Latin letters leave every other byte zero.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| start.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
    let dominates = |parity: usize| zeros(parity) > start.len() / 8 && zeros(parity) > 8 * zeros(1 - parity);
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(parity, _)| dominates(*parity)).map(|(_, encoding)| encoding)
}

struct Transcoder {
    bytes: Box<dyn BufRead>,
    decoder: Decoder,
    ready: io::Cursor<Vec<u8>>,
    line: usize,
    finished: bool,
}

impl Transcoder {
    fn new(bytes: Box<dyn BufRead>, encoding: &'static Encoding) -> Transcoder {
        Transcoder {
            bytes,
            decoder: encoding.new_decoder_without_bom_handling(),
            ready: io::Cursor::default(),
            line: 1,
            finished: false,
        }
    }
}

impl Read for Transcoder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.finished {
            let input = self.bytes.fill_buf()?;
            self.finished = input.is_empty();
            let mut text = vec![0; 3 * input.len() + 16];
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(input, &mut text, self.finished);
            self.bytes.consume(read);
            text.truncate(written);
            self.line += memchr::memchr_iter(b'\n', &text).count();
            if let DecoderResult::Malformed(..) = result {
                let encoding = self.decoder.encoding().name();
                return Err(io::Error::other(format!("line {} has a byte that is not {encoding}", self.line)));
            }
            self.ready = io::Cursor::new(text);
        }
        self.ready.read(into)
    }
}

/// What a stretch of bytes says about whether its file is UTF-8 or Windows-1252.
#[derive(Clone, Copy, Debug, Default)]
pub struct EncodingClues {
    /// The offset and value of the first byte that UTF-8 does not allow.
    not_utf8: Option<(u64, u8)>,
    /// Whether something rules out Windows-1252: UTF-8's own sequences, or what only another code page would write.
    not_legacy: bool,
    zero: Option<u64>,
}

impl EncodingClues {
    pub fn of(bytes: &[u8], offset: u64) -> EncodingClues {
        let zero = memchr::memchr(0, bytes).map(|at| offset + at as u64);
        if bytes.is_ascii() {
            return EncodingClues { zero, ..EncodingClues::default() };
        }
        let Err(error) = simdutf8::compat::from_utf8(bytes) else {
            return EncodingClues { zero, not_legacy: true, not_utf8: None };
        };
        let not_legacy = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii())
            || bytes.iter().any(|byte| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d))
            || bytes.split(u8::is_ascii).any(|run| run.len() > 4 && run.iter().any(|byte| *byte != run[0]));
        EncodingClues {
            not_utf8: Some((offset + error.valid_up_to() as u64, bytes[error.valid_up_to()])),
            not_legacy,
            zero,
        }
    }

    pub fn then(self, later: EncodingClues) -> EncodingClues {
        EncodingClues {
            not_utf8: self.not_utf8.or(later.not_utf8),
            not_legacy: self.not_legacy || later.not_legacy,
            zero: self.zero.or(later.zero),
        }
    }

    /// Whether the text is Windows-1252, or else the offset and value of a byte that no encoding explains.
    pub fn is_legacy(self, must_be_utf8: bool) -> Result<bool, (u64, u8)> {
        match (self.zero, self.not_utf8) {
            (Some(zero), _) => Err((zero, 0)),
            (_, Some(bad)) if self.not_legacy || must_be_utf8 => Err(bad),
            (_, bad) => Ok(bad.is_some()),
        }
    }
}

pub fn from_legacy(bytes: &[u8]) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned().into_bytes()
}
