//! Splits lines into cells, keeping the number of the line that each row starts on.

use std::ops::Range;

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use super::decimal::looks_numeric;
use crate::input::Lines;
use crate::limits::MAX_LINE_BYTES;
use crate::text::unquoted;
use crate::{Error, ErrorKind, Result, memory};

/// Enough rows to outnumber any title above them.
const SAMPLE_ROWS: usize = 100;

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
        // The splitter leaves the quotes on a cell that starts with a space.
        self.cells.iter().map(|range| unquoted(self.bytes[range.clone()].trim_ascii()))
    }

    /// Empty if the row is shorter.
    pub(super) fn cell(&self, position: usize) -> &[u8] {
        self.cells
            .get(position)
            .map_or(&[], |range| unquoted(self.bytes[range.clone()].trim_ascii()))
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
}

/// The rows that hold anything.
pub(super) struct Records<'a> {
    lines: Lines<'a>,
    splitter: csv_core::Reader,
    separator: u8,
    ends: Vec<usize>,
}

impl<'a> Records<'a> {
    pub(super) fn new(lines: Lines<'a>, separator: u8) -> Self {
        let splitter =
            ReaderBuilder::new().delimiter(separator).terminator(Terminator::Any(b'\n')).build();
        Self { lines, splitter, separator, ends: Vec::new() }
    }

    pub(super) fn next_into(&mut self, record: &mut Record) -> Result<bool> {
        while self.split_next(record)? {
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
            }
            let separators = memchr::memchr_iter(self.separator, line).count();
            lengthen(&mut record.bytes, bytes + line.len() + 1)?;
            lengthen(&mut self.ends, cells + separators + 2)?;
            let (outcome, _, new_bytes, new_cells) = self.splitter.read_record(
                line,
                &mut record.bytes[bytes..],
                &mut self.ends[cells..],
            );
            (bytes, cells) = (bytes + new_bytes, cells + new_cells);
            if outcome == ReadRecordResult::Record {
                break;
            }
            in_quotes = true;
        }

        record.cells.clear();
        memory::reserve(&mut record.cells, cells)?;
        let mut start = 0;
        for &end in &self.ends[..cells] {
            // A run of spaces is one separator.
            if self.separator != b' ' || end > start {
                record.cells.push(start..end);
            }
            start = end;
        }
        Ok(true)
    }
}

fn lengthen<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) -> Result<()> {
    if length > buffer.len() {
        memory::reserve(buffer, length - buffer.len())?;
        buffer.resize(length, T::default());
    }
    Ok(())
}

/// The first rows as they would be split by `separator`.
pub(super) fn sample(head: &[u8], separator: u8) -> Result<Vec<Record>> {
    let mut records = Records::new(Lines::of_head(head)?, separator);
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
