//! Recognises compression by its first bytes.

use std::io::{self, Read};

use super::{Stream, peek, read_failure};
use crate::{Error, Result};

/// Each decoder reads on through joined members, which parallel compressors write.
pub(super) fn decompressed(bytes: Stream) -> Result<Stream> {
    let (magic, bytes) = peek(bytes, 6)?;
    let (name, decoder): (_, Stream) = match magic[..] {
        [0x1f, 0x8b, ..] => ("gzip", Box::new(flate2::read::MultiGzDecoder::new(bytes))),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            ("bzip2", Box::new(bzip2::read::MultiBzDecoder::new(bytes)))
        }
        [0xfd, b'7', b'z', ..] => {
            ("xz", Box::new(liblzma::read::XzDecoder::new_multi_decoder(bytes)))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", Box::new(zstd::Decoder::new(bytes).map_err(read_failure)?))
        }
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Error::content(
                "found a zip archive or a spreadsheet, expected text; unpack it, or save it as CSV",
            ));
        }
        _ => return Ok(bytes),
    };
    Ok(Box::new(Explained { name, decoder }))
}

/// Puts a decoder's terse errors in words that name the cause.
struct Explained {
    name: &'static str,
    decoder: Stream,
}

impl Read for Explained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|cause| {
            if cause.raw_os_error().is_some() {
                return cause;
            }
            let message = format!("the {} data is cut short or damaged ({cause})", self.name);
            io::Error::new(cause.kind(), message)
        })
    }
}
