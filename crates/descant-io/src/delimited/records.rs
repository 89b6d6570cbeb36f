//! Splits lines into cells, keeping the number of the line that each row starts on.

use std::ops::Range;

use encoding_rs::{Encoding, WINDOWS_1252};

use super::quoting::{Quoting, is_padding};
use crate::decimal::looks_numeric;
use crate::error::quoted;
use crate::input::Lines;
use crate::limits::MAX_LINE_BYTES;
use crate::table::SAMPLE_ROWS;
use crate::{Error, ErrorKind, Result, memory};

/// The encoding assumed for cells that are not UTF-8: Excel's for CSV in the Americas and western
/// Europe. It maps bytes to distinct characters, so a wrong guess garbles names but never merges
/// them.
pub(super) static FALLBACK: &Encoding = WINDOWS_1252;

/// The bytes searched for separators at a time, one for each bit of a mask.
const SPAN: usize = u64::BITS as usize;
/// Pads a line to a whole span. It is neither a separator, which is ASCII, nor a space.
const PADDING: u8 = 0xff;

#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub separator: u8,
    pub quoting: Quoting,
    /// Whether a cell that is not UTF-8 is taken to be in the [`FALLBACK`].
    pub guesses_encoding: bool,
}

/// The cells of one line, or of several that a quoted cell joins. A blank line has none.
#[derive(Default)]
pub(super) struct Record {
    pub(super) line: u64,
    /// The number of lines after the record's first.
    pub(super) further_lines: u64,
    /// The fewest cells that one of its lines would have if quotation marks were text. It is only
    /// set if there are further lines.
    pub(super) fewest_plain_cells: usize,
    pub(super) opens_with_quote: bool,
    bytes: Vec<u8>,
    cells: Vec<Range<usize>>,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn has_no_cells(&self) -> bool {
        self.cells.is_empty()
    }

    /// The cells without quotes or surrounding spaces.
    pub(super) fn cells(&self) -> impl DoubleEndedIterator<Item = &[u8]> + ExactSizeIterator {
        self.cells.iter().map(|range| &self.bytes[range.clone()])
    }

    /// The cell at `position`, or an empty one if the row is shorter.
    pub(super) fn cell(&self, position: usize) -> &[u8] {
        self.cells.get(position).map_or(&[], |range| &self.bytes[range.clone()])
    }

    /// The number of cells up to the last non-empty one.
    pub(super) fn extent(&self) -> usize {
        self.cells().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.cells.iter().all(Range::is_empty)
    }

    pub(super) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    pub(super) fn numbers(&self) -> usize {
        self.cells().filter(|cell| looks_numeric(cell)).count()
    }

    /// Whether the record starts with a lone `#`. `#N/A` is a missing value and `#12` an
    /// identifier.
    pub(super) fn is_comment(&self) -> bool {
        matches!(self.cell(0), [b'#'] | [b'#', b' ', ..])
    }

    /// Whether the record is a Markdown code fence, as in a table copied from a web page.
    pub(super) fn is_code_fence(&self) -> bool {
        let language = self.cell(0).strip_prefix(b"```").filter(|_| self.len() == 1);
        language.is_some_and(|name| name.trim_ascii().iter().all(u8::is_ascii_alphanumeric))
            && !self.opens_with_quote
    }

    /// Splits a line without quotation marks, which is the common case.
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
            let mut mask = places_of(separator, bytes);
            memory::reserve(&mut self.cells, SPAN + 1)?;
            self.cells.extend((0..mask.count_ones()).map(|_| {
                let end = span * SPAN + mask.trailing_zeros() as usize;
                mask &= mask - 1;
                std::mem::replace(&mut start, end + 1)..end
            }));
        }
        self.cells.push(start..line.len());
        self.bytes.truncate(line.len());
        if separator == b' ' {
            // A run of spaces is one separator.
            self.cells.retain(|cell| !cell.is_empty());
        }
        if may_pad {
            self.cells.iter_mut().for_each(|cell| trim(cell, &self.bytes));
        }
        Ok(())
    }

    /// Adds the cells of a line that has quotation marks. `open` is the cell that an earlier line
    /// left open, and the one that this line leaves open is returned.
    fn split_quoted(
        &mut self,
        (number, line): (u64, &[u8]),
        mut open: Option<OpenCell>,
        Syntax { separator, quoting, .. }: Syntax,
    ) -> Result<Option<OpenCell>> {
        memory::reserve(&mut self.bytes, line.len())?;
        let mut rest = line;
        loop {
            let start = open.map_or(self.bytes.len(), |open| open.start);
            if open.is_none()
                && let Some(first) = rest.iter().position(|&byte| !is_padding(byte, separator))
                && rest[first] == b'"'
            {
                open = Some(OpenCell { start, line: number });
                rest = &rest[first + 1..];
            }
            let mut follows_backslash = false;
            if open.is_some() {
                let take = |text: &[u8]| self.bytes.extend_from_slice(text);
                let Some(closing) = quoting.closing(rest, take) else { return Ok(open) };
                follows_backslash = rest[..closing].ends_with(b"\\");
                rest = &rest[closing + 1..];
            }
            let end = rest.iter().position(|&byte| byte == separator).unwrap_or(rest.len());
            // Text after the closing mark joins the cell, unless it shows the mark to be false.
            if let Some(open) = open.filter(|open| open.line < number || follows_backslash)
                && !rest[..end].trim_ascii().is_empty()
            {
                return Err(open.closed_wrongly(number, rest[..end].trim_ascii()));
            }
            self.bytes.extend_from_slice(&rest[..end]);
            let mut cell = start..self.bytes.len();
            trim(&mut cell, &self.bytes);
            // A run of spaces is one separator.
            if open.take().is_some() || separator != b' ' || !cell.is_empty() {
                memory::push(&mut self.cells, cell)?;
            }
            match rest.get(end + 1..) {
                Some(later) => rest = later,
                None => return Ok(None),
            }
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

/// A cell whose closing quotation mark is still to come.
#[derive(Clone, Copy)]
struct OpenCell {
    /// The cell's offset in the record's bytes.
    start: usize,
    line: u64,
}

const QUOTES_ADVICE: &str = "mend the cell, or pass --quotes backslash if \\\" stands for a \
                             quotation mark, or --quotes none if they are plain text";

impl OpenCell {
    fn never_closed(self) -> Error {
        let message = format!("a quotation mark opens a cell and is never closed; {QUOTES_ADVICE}");
        Error::content(message).at_line(self.line)
    }

    fn closed_wrongly(self, line: u64, following: &[u8]) -> Error {
        let message = format!(
            "a quotation mark opens a cell, but the one on line {line} that would close it is \
             followed by {}; {QUOTES_ADVICE}",
            quoted(following)
        );
        Error::content(message).at_line(self.line)
    }
}

/// Reads a text record by record. Every line belongs to exactly one record.
pub(super) struct Records<'a> {
    lines: Lines<'a>,
    syntax: Syntax,
    has_ended: bool,
    pub(super) is_encoding_guessed: bool,
}

impl<'a> Records<'a> {
    pub(super) fn new(lines: Lines<'a>, syntax: Syntax) -> Self {
        Self { lines, syntax, has_ended: false, is_encoding_guessed: false }
    }

    /// Whether the text has ended inside a quoted cell.
    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub(super) fn next_into(&mut self, record: &mut Record) -> Result<bool> {
        let has_record = self.split_next(record)?;
        if has_record && self.syntax.guesses_encoding && !record.bytes.is_ascii() {
            self.is_encoding_guessed |= record.decode_fallback()?;
        }
        Ok(has_record)
    }

    /// A quoted cell may hold line ends, so one record can take several lines.
    fn split_next(&mut self, record: &mut Record) -> Result<bool> {
        let Syntax { separator, quoting, .. } = self.syntax;
        let Some((number, line)) = self.lines.next()? else { return Ok(false) };
        record.line = number;
        record.further_lines = 0;
        record.opens_with_quote = quoting != Quoting::None && line.starts_with(b"\"");
        if quoting == Quoting::None || memchr::memchr(b'"', line).is_none() {
            record.split_plain(line, separator)?;
            if record.len() == 1 && record.is_empty() {
                record.cells.clear();
            }
            return Ok(true);
        }
        record.bytes.clear();
        record.cells.clear();
        let plain_cells = |line: &[u8]| 1 + memchr::memchr_iter(separator, line).count();
        let mut open = record.split_quoted((number, line), None, self.syntax)?;
        if open.is_some() {
            record.fewest_plain_cells = plain_cells(line);
        }
        while let Some(cell) = open {
            let next = self.lines.next()?.filter(|_| record.bytes.len() <= MAX_LINE_BYTES);
            let Some((number, line)) = next else {
                self.has_ended = true;
                return Err(cell.never_closed());
            };
            record.further_lines += 1;
            record.fewest_plain_cells = record.fewest_plain_cells.min(plain_cells(line));
            open = record.split_quoted((number, line), open, self.syntax)?;
        }
        Ok(true)
    }
}

/// A bit mask of the bytes that equal `separator`, with the first byte in the lowest bit.
#[inline]
fn places_of(separator: u8, bytes: &[u8; SPAN]) -> u64 {
    // The product gathers eight bytes of 0 or 1 in its top byte.
    let gather =
        |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let flags = bytes.map(|byte| u8::from(byte == separator));
    flags.as_chunks().0.iter().rev().fold(0, |mask, flags| mask << 8 | gather(flags))
}

fn trim(cell: &mut Range<usize>, bytes: &[u8]) {
    let inner = bytes[cell.clone()].trim_ascii();
    let start = inner.as_ptr().addr() - bytes.as_ptr().addr();
    *cell = start..start + inner.len();
}

/// The first non-empty records, and the parse error that ended the sample early, if any.
pub(super) fn sample(head: &[u8], syntax: Syntax) -> Result<(Vec<Record>, Option<Error>)> {
    let mut records = Records::new(Lines::of(head, 0), syntax);
    let mut sample = Vec::new();
    while sample.len() < SAMPLE_ROWS {
        let mut record = Record::default();
        match records.next_into(&mut record) {
            Ok(true) if record.is_empty() || record.is_code_fence() => {}
            Ok(true) => sample.push(record),
            Ok(false) => break,
            // The head may end inside quotes. A real error recurs when the file is read.
            Err(error) if error.kind() == ErrorKind::Content => return Ok((sample, Some(error))),
            Err(error) => return Err(error),
        }
    }
    Ok((sample, None))
}
