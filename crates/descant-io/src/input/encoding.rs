//! Turns text in other encodings into UTF-8.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::stream::{Stream, peek};
use crate::{Error, Result};

/// Enough bytes to include the magic number of a tar archive.
const SNIFFED_BYTES: u64 = 512;
const TAR_MARK_OFFSET: usize = 257;

/// Decodes a stream to UTF-8, and returns its source encoding. UTF-8 passes through unchecked: only
/// names and labels need to be valid, and numbers are ASCII.
pub(super) fn decoded(bytes: Stream, label: Option<&str>) -> Result<(Stream, &'static Encoding)> {
    let named = label.map(by_label).transpose()?;
    let (start, bytes) = peek(bytes, SNIFFED_BYTES)?;
    if start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0, 0xfe, 0xff]) {
        return Err(Error::content("found UTF-32, expected UTF-8 or UTF-16; save it as UTF-8"));
    }
    let marked = Encoding::for_bom(&start).map(|(encoding, _)| encoding);
    let is_wide = |encoding| encoding == UTF_16LE || encoding == UTF_16BE;
    if let (Some(marked), Some(named)) = (marked, named)
        && marked != named
        && !(is_wide(marked) && is_wide(named))
    {
        return Err(Error::usage(format!(
            "--encoding names {}, but the file's byte-order mark says {}",
            named.name(),
            marked.name()
        )));
    }
    let encoding = marked.or(named).or_else(|| unmarked_utf16(&start)).unwrap_or(UTF_8);
    if !is_wide(encoding) && start.contains(&0) {
        let is_tar = start.get(TAR_MARK_OFFSET..).is_some_and(|rest| rest.starts_with(b"ustar"));
        return Err(Error::content(if is_tar {
            "found a tar archive, expected text; unpack it first"
        } else {
            "found binary data, expected text; if it is text, name its encoding with --encoding"
        }));
    }
    if encoding == UTF_8 && marked.is_none() {
        return Ok((bytes, encoding));
    }
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding((encoding != UTF_8).then_some(encoding))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    Ok((Box::new(decoder), encoding))
}

pub(crate) fn by_label(label: &str) -> Result<&'static Encoding> {
    // Python's spellings, such as latin-1 and euc_kr, differ from the labels only in dashes.
    let spellings = [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], "")];
    let found = spellings.iter().find_map(|s| Encoding::for_label_no_replacement(s.as_bytes()));
    found.ok_or_else(|| {
        Error::usage(format!(
            "--encoding is {label:?}, expected a name such as utf-8, utf-16le, windows-1252 or \
             shift_jis"
        ))
    })
}

/// Detects UTF-16 without a byte-order mark: its digits and separators have a 0 in every other
/// byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let mostly = |is_ascii: fn(&[u8]) -> bool| {
        start.chunks_exact(2).filter(|unit| is_ascii(unit)).count() * 4 > start.len()
    };
    if mostly(|unit| matches!(unit, [b'\t'..=b'~', 0])) {
        Some(UTF_16LE)
    } else if mostly(|unit| matches!(unit, [0, b'\t'..=b'~'])) {
        Some(UTF_16BE)
    } else {
        None
    }
}
