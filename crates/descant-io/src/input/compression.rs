//! Recognises compression by its first bytes.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::GzDecoder;

use super::stream::{Stream, is_standard_stream, peek, read_failure};
use crate::{Error, Result};

const GZIP_BUFFER_BYTES: usize = 32 << 10;
/// log₂ of the largest window that `zstd --long` writes. Only the part that a file fills is
/// touched.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

/// Opens a file, or standard input for `-`, and decompresses it.
pub(super) fn open(path: &Path) -> Result<Stream> {
    decompressed(if is_standard_stream(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(|cause| Error::io("cannot open", &cause))?)
    })
}

/// Wraps a stream in the decoder that its magic number calls for. Each decoder reads concatenated
/// members, which parallel compressors write.
fn decompressed(bytes: Stream) -> Result<Stream> {
    let (magic, bytes) = peek(bytes, 6)?;
    let (name, decoder): (_, Stream) = match magic[..] {
        [0x1f, 0x8b, ..] => (
            "gzip",
            Box::new(Gzip(Some(GzDecoder::new(BufReader::with_capacity(
                GZIP_BUFFER_BYTES,
                bytes,
            ))))),
        ),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            ("bzip2", Box::new(bzip2::read::MultiBzDecoder::new(bytes)))
        }
        [0xfd, b'7', b'z', ..] => {
            ("xz", Box::new(liblzma::read::XzDecoder::new_multi_decoder(bytes)))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::Decoder::new(bytes).map_err(read_failure)?;
            decoder.window_log_max(ZSTD_WINDOW_LOG).map_err(read_failure)?;
            ("zstd", Box::new(decoder))
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Error::content("found a spreadsheet, expected text; save it as CSV"));
        }
        _ => return Ok(bytes),
    };
    Ok(Box::new(NamedDecoder { name, decoder }))
}

/// Decodes concatenated gzip members, and skips the zero padding that tapes and some servers add.
struct Gzip(Option<GzDecoder<BufReader<Stream>>>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 =
                self.0.take().filter(|_| has_more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

/// Skips zero bytes, and returns whether anything follows them.
fn skip_zeros(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let buffer = bytes.fill_buf()?;
        match buffer.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!buffer.is_empty()),
            zeros => bytes.consume(zeros),
        }
    }
}

/// Puts a decoder's terse errors in words that name the cause.
struct NamedDecoder {
    name: &'static str,
    decoder: Stream,
}

impl Read for NamedDecoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|cause| {
            if cause.raw_os_error().is_some() {
                return cause;
            }
            // zstd has only text for its errors.
            let fault = match cause.to_string().contains("llocation") {
                true => "needs more memory to unpack than there is",
                false => "is cut short or damaged",
            };
            let message = format!("the {} data {fault} ({cause})", self.name);
            io::Error::new(cause.kind(), message)
        })
    }
}
