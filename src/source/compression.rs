//! Undoes the compression of a whole file, which its first bytes name.

use std::io::{self, BufRead, BufReader};

use flate2::bufread::MultiGzDecoder;

/// The largest window that `zstd --long` writes, as a power of two.
const WIDEST_ZSTD_WINDOW: u32 = if cfg!(target_pointer_width = "64") { 31 } else { 30 };

pub struct Decompressed {
    pub bytes: Box<dyn BufRead>,
    /// The name of the method, if there was one.
    pub method: Option<&'static str>,
}

pub fn decompressed(mut raw: impl BufRead + 'static) -> io::Result<Decompressed> {
    Ok(match raw.fill_buf()? {
        [0x1f, 0x8b, ..] => {
            Decompressed { bytes: Box::new(BufReader::new(MultiGzDecoder::new(raw))), method: Some("gzip") }
        }
        // `pzstd` begins with a frame of the second kind, which holds no data.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::stream::read::Decoder::with_buffer(raw)?;
            decoder.window_log_max(WIDEST_ZSTD_WINDOW)?;
            Decompressed { bytes: Box::new(BufReader::new(decoder)), method: Some("zstd") }
        }
        _ => Decompressed { bytes: Box::new(raw), method: None },
    })
}
