//! Streams of bytes, from a file or from standard input.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use crate::limits::check_bytes;
use crate::{Error, Result, memory};

pub(crate) type Stream = Box<dyn Read + Send>;

/// Enough to tell a binary format from text that begins like one.
pub(super) const MAGIC_BYTES: u64 = 64;

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub(crate) fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".into() } else { path.display().to_string() }
}

pub(super) fn read_all(mut stream: Stream) -> Result<Vec<u8>> {
    const PORTION: usize = 16 << 20;
    let mut bytes = Vec::new();
    loop {
        check_bytes(PORTION as u64)?;
        memory::reserve(&mut bytes, PORTION)?;
        let mut portion = stream.by_ref().take(PORTION as u64);
        if portion.read_to_end(&mut bytes).map_err(read_failure)? < PORTION {
            bytes.shrink_to_fit();
            return Ok(bytes);
        }
    }
}

/// The first bytes of a stream, and the same stream from its start.
pub(super) fn peek(mut stream: Stream, count: u64) -> Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    stream.by_ref().take(count).read_to_end(&mut start).map_err(read_failure)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// Whether the file's raw bytes begin with `start`, the first [`MAGIC_BYTES`] of its decoded
/// content. If so it is neither compressed nor transcoded, and can be read at any offset.
pub(super) fn is_stored_plainly(path: &Path, start: &[u8]) -> Result<bool> {
    let file = File::open(path).map_err(read_failure)?;
    Ok(peek(Box::new(file), MAGIC_BYTES)?.0 == start)
}

pub(crate) fn read_failure(cause: io::Error) -> Error {
    Error::io("cannot read", &cause)
}
