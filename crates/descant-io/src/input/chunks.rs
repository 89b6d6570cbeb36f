//! Cuts a stream of text into chunks of whole lines.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};
use memchr::{memchr_iter, memmem, memrchr2};

use super::stream::{Stream, read_failure};
use crate::limits::{MAX_LINE_BYTES, MAX_TEXT_BYTES};
use crate::{Error, Result, memory};

/// Small enough to stay in a core's cache while it is parsed, large enough to make locks rare.
const CHUNK_BYTES: usize = 256 << 10;
/// The head, which detection looks at, has at least this many lines unless they are very long.
const HEAD_LINES: usize = 100;
const HEAD_BYTES: usize = 16 << 20;
/// The head's minimum however long the lines are: a title, a header and two rows.
const MIN_HEAD_LINES: usize = 4;

/// Text in which every line, the last included, ends in `\n` and holds no `\r`.
pub(crate) struct Chunks {
    stream: Stream,
    /// The file's encoding, before decoding to UTF-8.
    encoding: &'static Encoding,
    is_encoding_stated: bool,
    /// Whole lines that were read for detection and not yet handed out.
    head: Vec<u8>,
    unfinished_line: Vec<u8>,
    bytes_read: u64,
    ended: bool,
}

impl Chunks {
    pub(super) fn new(stream: Stream, encoding: &'static Encoding, is_stated: bool) -> Self {
        Self {
            stream,
            encoding,
            is_encoding_stated: is_stated,
            head: Vec::new(),
            unfinished_line: Vec::new(),
            bytes_read: 0,
            ended: false,
        }
    }

    pub(crate) fn encoding(&self) -> &'static str {
        self.encoding.name()
    }

    /// Shows the first lines without consuming them.
    pub(crate) fn head(&mut self) -> Result<&[u8]> {
        let mut chunk = Vec::new();
        let mut lines = memchr_iter(b'\n', &self.head).count();
        while (lines < MIN_HEAD_LINES || (lines < HEAD_LINES && self.head.len() < HEAD_BYTES))
            && self.read_lines(&mut chunk)?
        {
            lines += memchr_iter(b'\n', &chunk).count();
            memory::extend(&mut self.head, &chunk)?;
        }
        Ok(&self.head)
    }

    /// Whether the stream has ended, so that the head holds all the remaining text.
    pub(crate) fn fits_in_head(&self) -> bool {
        self.ended
    }

    /// Replaces `chunk` with the next lines, or returns false at the end.
    pub(crate) fn next_into(&mut self, chunk: &mut Vec<u8>) -> Result<bool> {
        if self.head.is_empty() {
            return self.read_lines(chunk);
        }
        *chunk = std::mem::take(&mut self.head);
        Ok(true)
    }

    fn read_lines(&mut self, chunk: &mut Vec<u8>) -> Result<bool> {
        chunk.clear();
        memory::extend(chunk, &self.unfinished_line)?;
        self.unfinished_line.clear();
        while !self.ended {
            let searched = chunk.len().saturating_sub(1);
            self.read_more(chunk)?;
            if self.ended {
                break;
            }
            // The last byte waits, since it may be the first half of `\r\n`.
            let settled = chunk.len() - usize::from(chunk.ends_with(b"\r"));
            if let Some(offset) = memrchr2(b'\n', b'\r', &chunk[searched..settled]) {
                self.unfinished_line.extend(chunk.drain(searched + offset + 1..));
                break;
            }
            if chunk.len() > MAX_LINE_BYTES {
                let message = format!("a line is longer than the limit of {MAX_LINE_BYTES} bytes");
                return Err(Error::limit(message));
            }
        }
        unify_line_ends(chunk);
        if self.is_encoding_stated && self.encoding != UTF_8 {
            invalidate_replacements(chunk);
        }
        if chunk.last().is_some_and(|&byte| byte != b'\n') {
            memory::push(chunk, b'\n')?;
        }
        Ok(!chunk.is_empty())
    }

    fn read_more(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        memory::reserve(chunk, CHUNK_BYTES)?;
        // A failed stream is not read again.
        self.ended = true;
        let mut portion = self.stream.by_ref().take(CHUNK_BYTES as u64);
        let count = portion.read_to_end(chunk).map_err(read_failure)?;
        self.bytes_read += count as u64;
        if self.bytes_read > MAX_TEXT_BYTES {
            let message = format!("the text is longer than the limit of {MAX_TEXT_BYTES} bytes");
            return Err(Error::limit(message));
        }
        self.ended = count < CHUNK_BYTES;
        Ok(())
    }
}

/// Turns each U+FFFD into invalid UTF-8, which is refused wherever it matters. The decoder gives
/// U+FFFD for every undecodable byte, which would make different labels equal.
fn invalidate_replacements(text: &mut [u8]) {
    let replacement = "\u{fffd}".as_bytes();
    let mut start = 0;
    while let Some(offset) = memmem::find(&text[start..], replacement) {
        start += offset + replacement.len();
        text[start - replacement.len()..start].fill(0xff);
    }
}

/// Turns a lone `\r` into `\n`, and the `\r` of `\r\n` into a space, which every reader trims, so
/// that no bytes have to move.
fn unify_line_ends(text: &mut [u8]) {
    let mut start = 0;
    while let Some(offset) = memchr::memchr(b'\r', &text[start..]) {
        start += offset + 1;
        text[start - 1] = if text.get(start) == Some(&b'\n') { b' ' } else { b'\n' };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_end_across_two_chunks_counts_once() {
        for length in CHUNK_BYTES - 3..CHUNK_BYTES + 2 {
            for (line_end, unified) in [("\r\n", " \n"), ("\r", "\n"), ("\n", "\n")] {
                let long = "x".repeat(length);
                let text = format!("{long}{line_end}y{line_end}z");
                let mut chunks = Chunks::new(Box::new(std::io::Cursor::new(text)), UTF_8, false);
                let (mut chunk, mut all) = (Vec::new(), Vec::new());
                while chunks.next_into(&mut chunk).unwrap() {
                    assert!(chunk.ends_with(b"\n"));
                    all.extend_from_slice(&chunk);
                }
                assert!(all == format!("{long}{unified}y{unified}z\n").as_bytes());
            }
        }
    }
}
