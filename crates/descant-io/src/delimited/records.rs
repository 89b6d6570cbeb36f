//! Splits lines into cells, keeping the number of the line that each row starts on.

use std::ops::Range;

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};
use encoding_rs::{Encoding, WINDOWS_1252};

use crate::decimal::looks_numeric;
use crate::input::Lines;
use crate::limits::MAX_LINE_BYTES;
use crate::table::SAMPLE_ROWS;
use crate::text::unquoted;
use crate::{Error, ErrorKind, Result, memory};

/// What Excel saves CSV in, across the Americas and western Europe. It gives every byte a character
/// of its own, so a wrong guess garbles names but never merges them.
pub(super) static FALLBACK: &Encoding = WINDOWS_1252;

const SPAN: usize = u64::BITS as usize;
/// Neither a separator, which is ASCII, nor a space.
const PADDING: u8 = 0xff;

#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub separator: u8,
    /// Whether a cell that is not UTF-8 is taken to be in the [`FALLBACK`].
    pub guesses_encoding: bool,
}

/// One row of cells.
#[derive(Default)]
pub(super) struct Record {
    pub(super) line: u64,
    pub(super) opens_with_quote: bool,
    bytes: Vec<u8>,
    cells: Vec<Range<usize>>,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The cells without quotes or surrounding spaces.
    pub(super) fn cells(&self) -> impl DoubleEndedIterator<Item = &[u8]> + ExactSizeIterator {
        self.cells.iter().map(|range| &self.bytes[range.clone()])
    }

    /// Empty if the row is shorter.
    pub(super) fn cell(&self, position: usize) -> &[u8] {
        self.cells.get(position).map_or(&[], |range| &self.bytes[range.clone()])
    }

    /// The number of cells up to the last that holds anything.
    pub(super) fn extent(&self) -> usize {
        self.cells().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    pub(super) fn numbers(&self) -> usize {
        self.cells().filter(|cell| looks_numeric(cell)).count()
    }

    /// The space matters: `#N/A` is a missing value and `#12` an identifier.
    pub(super) fn is_comment(&self) -> bool {
        matches!(self.cell(0), [b'#'] | [b'#', b' ', ..])
    }

    /// Splits a line that has no quotation mark, as most have not.
    fn split_plain(&mut self, line: &[u8], separator: u8) -> Result<()> {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        self.bytes.clear();
        self.cells.clear();
        memory::extend(&mut self.bytes, line)?;
        // Searches go a span at a time, since the lengths of cells cannot be predicted.
        memory::extend(&mut self.bytes, &[PADDING; SPAN])?;
        let (mut start, mut may_pad) = (0, false);
        for (span, bytes) in self.bytes.as_chunks::<SPAN>().0.iter().enumerate() {
            may_pad |= bytes
                .iter()
                .fold(false, |found, &byte| found | (byte <= b' ') & (byte != separator));
            let mut places = places_of(separator, bytes);
            memory::reserve(&mut self.cells, SPAN + 1)?;
            self.cells.extend((0..places.count_ones()).map(|_| {
                let end = span * SPAN + places.trailing_zeros() as usize;
                places &= places - 1;
                std::mem::replace(&mut start, end + 1)..end
            }));
        }
        self.cells.push(start..line.len());
        self.bytes.truncate(line.len());
        self.tidy(separator, may_pad);
        Ok(())
    }

    /// Each cell starts at the end of the one before.
    fn set_cells(&mut self, ends: &[usize], separator: u8) -> Result<()> {
        self.cells.clear();
        memory::reserve(&mut self.cells, ends.len())?;
        let mut start = 0;
        self.cells.extend(ends.iter().map(|&end| std::mem::replace(&mut start, end)..end));
        self.tidy(separator, true);
        Ok(())
    }

    fn tidy(&mut self, separator: u8, may_pad: bool) {
        if separator == b' ' {
            // A run of spaces is one separator.
            self.cells.retain(|cell| !cell.is_empty());
        }
        if may_pad {
            self.cells.iter_mut().for_each(|cell| trim(cell, &self.bytes));
        }
    }

    /// Decodes the cells that are not UTF-8, and returns whether there were any.
    fn decode_fallback(&mut self) -> Result<bool> {
        let length = self.bytes.len();
        for cell in &mut self.cells {
            if std::str::from_utf8(&self.bytes[cell.clone()]).is_err() {
                let text =
                    FALLBACK.decode_without_bom_handling(&self.bytes[cell.clone()]).0.into_owned();
                *cell = self.bytes.len()..self.bytes.len() + text.len();
                memory::extend(&mut self.bytes, text.as_bytes())?;
            }
        }
        Ok(self.bytes.len() > length)
    }
}

/// The rows that hold anything.
pub(super) struct Records<'a> {
    lines: Lines<'a>,
    /// Built at the first quotation mark.
    splitter: Option<csv_core::Reader>,
    syntax: Syntax,
    ends: Vec<usize>,
    pub(super) is_encoding_guessed: bool,
}

impl<'a> Records<'a> {
    pub(super) fn new(lines: Lines<'a>, syntax: Syntax) -> Self {
        Self { lines, splitter: None, syntax, ends: Vec::new(), is_encoding_guessed: false }
    }

    pub(super) fn next_into(&mut self, record: &mut Record) -> Result<bool> {
        while self.split_next(record)? {
            if self.syntax.guesses_encoding && !record.bytes.is_ascii() {
                self.is_encoding_guessed |= record.decode_fallback()?;
            }
            if record.extent() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A quoted cell may hold line ends, so one row can take several lines.
    fn split_next(&mut self, record: &mut Record) -> Result<bool> {
        let (mut bytes, mut cells, mut in_quotes) = (0, 0, false);
        loop {
            let Some((number, line)) = self.lines.next()?.filter(|_| bytes <= MAX_LINE_BYTES)
            else {
                let unclosed = Error::content("a quotation mark opens a cell and is never closed");
                return if in_quotes { Err(unclosed.at_line(record.line)) } else { Ok(false) };
            };
            if !in_quotes {
                // A code fence comes along when a table is copied from a web page.
                if line.trim_ascii().is_empty() || line.starts_with(b"```") {
                    continue;
                }
                record.line = number;
                record.opens_with_quote = line.starts_with(b"\"");
                if memchr::memchr(b'"', line).is_none() {
                    return record.split_plain(line, self.syntax.separator).map(|()| true);
                }
            }
            let separators = memchr::memchr_iter(self.syntax.separator, line).count();
            lengthen(&mut record.bytes, bytes + line.len() + 1)?;
            lengthen(&mut self.ends, cells + separators + 2)?;
            let splitter = self.splitter.get_or_insert_with(|| {
                ReaderBuilder::new()
                    .delimiter(self.syntax.separator)
                    .terminator(Terminator::Any(b'\n'))
                    .build()
            });
            let (outcome, _, new_bytes, new_cells) =
                splitter.read_record(line, &mut record.bytes[bytes..], &mut self.ends[cells..]);
            (bytes, cells) = (bytes + new_bytes, cells + new_cells);
            if outcome == ReadRecordResult::Record {
                break;
            }
            in_quotes = true;
        }

        record.bytes.truncate(bytes);
        record.set_cells(&self.ends[..cells], self.syntax.separator).map(|()| true)
    }
}

/// A bit for each byte, the first lowest.
#[inline]
fn places_of(separator: u8, bytes: &[u8; SPAN]) -> u64 {
    // The product gathers eight bytes of 0 or 1 in its top byte.
    let gather =
        |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let flags = bytes.map(|byte| u8::from(byte == separator));
    flags.as_chunks().0.iter().rev().fold(0, |places, flags| places << 8 | gather(flags))
}

/// The splitter leaves the quotes on a cell that starts with a space.
fn trim(cell: &mut Range<usize>, bytes: &[u8]) {
    let inner = unquoted(bytes[cell.clone()].trim_ascii());
    let start = inner.as_ptr().addr() - bytes.as_ptr().addr();
    *cell = start..start + inner.len();
}

fn lengthen<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) -> Result<()> {
    if length > buffer.len() {
        memory::reserve(buffer, length - buffer.len())?;
        buffer.resize(length, T::default());
    }
    Ok(())
}

/// The first rows.
pub(super) fn sample(head: &[u8], syntax: Syntax) -> Result<Vec<Record>> {
    let mut records = Records::new(Lines::of(head, 0), syntax);
    let mut sample = Vec::new();
    while sample.len() < SAMPLE_ROWS {
        let mut record = Record::default();
        match records.next_into(&mut record) {
            Ok(true) => sample.push(record),
            Ok(false) => break,
            // The head may end inside quotes. A true fault comes up again in the real reading.
            Err(error) if error.kind() == ErrorKind::Content => break,
            Err(error) => return Err(error),
        }
    }
    Ok(sample)
}
