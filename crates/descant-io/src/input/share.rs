//! The lines that begin in one rank's share of a file's bytes.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::chunks::Chunks;
use super::compression::open;
use super::encoding;
use super::stream::{MAGIC_BYTES, Stream, is_stored_plainly, peek, read_failure};
use crate::{ReadOptions, Result};

/// The lines that begin in part `rank` of `ranks` equal parts of the text. Compressed or transcoded
/// text is not seekable, so it is decoded once to measure it and again to read it.
pub(crate) fn text_of_share(
    path: &Path,
    options: &ReadOptions,
    rank: usize,
    ranks: usize,
) -> Result<Chunks> {
    let label = options.encoding.as_deref();
    let decoded = || encoding::decoded(open(path)?, label);
    let raw = || File::open(path).map_err(read_failure);
    let (stream, encoding) = decoded()?;
    let (start, mut stream) = peek(stream, MAGIC_BYTES)?;
    let is_plain = encoding == encoding_rs::UTF_8 && is_stored_plainly(path, &start)?;
    let len = match is_plain {
        true => raw()?.metadata().map(|found| found.len()),
        false => io::copy(&mut stream, &mut io::sink()),
    };
    let len = u128::from(len.map_err(read_failure)?);
    let [first, end] = [rank, rank + 1].map(|part| (len * part as u128 / ranks as u128) as u64);
    // A line begins here if the byte before is a line end.
    let before = first.saturating_sub(1);
    let stream: Stream = if is_plain {
        let mut file = raw()?;
        file.seek(SeekFrom::Start(before)).map_err(read_failure)?;
        Box::new(file)
    } else {
        let mut stream = decoded()?.0;
        io::copy(&mut stream.by_ref().take(before), &mut io::sink()).map_err(read_failure)?;
        stream
    };
    let mut bytes = BufReader::new(stream);
    let skipped = if first == 0 { 0 } else { bytes.skip_until(b'\n').map_err(read_failure)? };
    let left = end.checked_sub(before + skipped as u64 + 1);
    Ok(Chunks::new(Box::new(WholeLines { bytes, left }), encoding, label.is_some()))
}

/// Reads `left` bytes, and then on to the next line end.
struct WholeLines {
    bytes: BufReader<Stream>,
    /// `None` once the last line has ended.
    left: Option<u64>,
}

impl Read for WholeLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(left) = self.left else { return Ok(0) };
        if left > 0 {
            let count = self.bytes.by_ref().take(left).read(buffer)?;
            self.left = Some(left - count as u64);
            return Ok(count);
        }
        let waiting = self.bytes.fill_buf()?;
        let len = memchr::memchr(b'\n', waiting).map_or(waiting.len(), |end| end + 1);
        let count = (&waiting[..len]).read(buffer)?;
        self.bytes.consume(count);
        self.left.take_if(|_| buffer[..count].ends_with(b"\n"));
        Ok(count)
    }
}
