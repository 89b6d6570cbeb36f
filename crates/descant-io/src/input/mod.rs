//! From a path to lines of UTF-8: decompression, decoding and cutting at line ends.
//!
//! Every stage streams, so memory does not grow with the file.

mod chunks;
mod compression;
mod encoding;
mod lines;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

pub(crate) use chunks::Chunks;
pub(crate) use lines::Lines;

use crate::{Error, Result};

type Stream = Box<dyn Read + Send>;

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub(crate) fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".into() } else { path.display().to_string() }
}

/// Hands the text of a file to `parse`, and puts the file's name on any error.
pub(crate) fn with_text<T>(
    path: &Path,
    encoding: Option<&str>,
    parse: impl FnOnce(&mut Chunks) -> Result<T>,
) -> Result<T> {
    open(path, encoding)
        .and_then(|mut text| parse(&mut text))
        .map_err(|error| error.in_file(display_name(path)))
}

fn open(path: &Path, encoding: Option<&str>) -> Result<Chunks> {
    let bytes: Stream = if is_standard_stream(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(|cause| Error::io("cannot open", &cause))?)
    };
    let plain = compression::decompressed(bytes)?;
    Ok(Chunks::new(encoding::decoded(plain, encoding)?))
}

/// The first bytes of a stream, and the same stream from its start.
fn peek(mut stream: Stream, count: u64) -> Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    stream.by_ref().take(count).read_to_end(&mut start).map_err(read_failure)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

fn read_failure(cause: io::Error) -> Error {
    Error::io("cannot read", &cause)
}
