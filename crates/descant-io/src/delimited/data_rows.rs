//! Classifies a table's records as data rows, header, comments and so on.

use super::header::Layout;
use super::hints::Hints;
use super::records::{self, Record, Records, Syntax};
use super::{quote_choice, separator};
use crate::input::Chunks;
use crate::line_counts::LineTally;
use crate::{Error, LineKind, ReadOptions, Result};

pub(super) struct DataRows {
    pub(super) syntax: Syntax,
    pub(super) layout: Layout,
    /// Whether a record of empty cells is a row.
    keeps_empty_rows: bool,
}

impl DataRows {
    /// Detects the syntax and the layout. Also returns the sample of records that it used.
    pub(super) fn find(
        text: &mut Chunks,
        options: &ReadOptions,
        hints: &Hints,
    ) -> Result<(Self, Vec<Record>)> {
        text.head()?;
        let is_whole = text.fits_in_head();
        let head = text.head()?;
        let separator = separator::choose(head, is_whole, options)?;
        let quoting = quote_choice::choose(head, separator, is_whole, options)?;
        let syntax = Syntax { separator, quoting, guesses_encoding: options.encoding.is_none() };
        let (sample, fault) = records::sample(head, syntax)?;
        let layout =
            Layout::find(&sample, hints, separator).map_err(|error| fault.unwrap_or(error))?;
        Ok((Self { syntax, layout, keeps_empty_rows: hints.fills_empty_rows() }, sample))
    }

    /// Classifies the record's first line.
    #[inline]
    fn kind(&self, record: &Record) -> LineKind {
        let header = self.layout.header.as_ref();
        let width = self.layout.width();
        match () {
            () if record.line < self.layout.first_data_line => match header {
                Some(header) if header.line == record.line => LineKind::Header,
                _ if record.is_empty() => LineKind::Blank,
                _ if record.is_comment() => LineKind::Comment,
                _ if record.is_code_fence() => LineKind::CodeFence,
                _ => LineKind::Title,
            },
            // In a table of one column, a blank line may be a missing value.
            () if record.has_no_cells() && width == 1 => LineKind::EmptyCells,
            () if record.is_empty() => match record.len() {
                found if found < width => LineKind::Blank,
                _ if self.keeps_empty_rows => LineKind::Row,
                _ => LineKind::EmptyCells,
            },
            () if header.is_some_and(|header| header.is_repeated_by(record)) => {
                LineKind::RepeatedHeader
            }
            () if record.is_comment() && record.len() != width => LineKind::Comment,
            () if record.is_comment() && !record.opens_with_quote => LineKind::RowLikeComment,
            () if record.is_code_fence() => LineKind::CodeFence,
            () => LineKind::Row,
        }
    }

    pub(super) fn includes(&self, record: &Record) -> bool {
        is_row(self.kind(record))
    }

    /// Reads on to the next row, and counts every line on the way.
    pub(super) fn next_into(
        &self,
        records: &mut Records,
        record: &mut Record,
        tally: &mut LineTally,
    ) -> Result<bool> {
        let width = self.layout.width();
        while records.next_into(record)? {
            let kind = self.kind(record);
            tally.add(kind, record.line, 1);
            if record.further_lines > 0 {
                let continuation = match width > 1 && record.fewest_plain_cells >= width {
                    true => LineKind::ContinuationLikeRow,
                    false => LineKind::Continuation,
                };
                tally.add(continuation, record.line + 1, record.further_lines);
            }
            match record.len() {
                _ if !is_row(kind) => {}
                found if found < width || found > width && record.extent() > width => {
                    let message = format!(
                        "found {found} cells, expected {width}; if the cells are split wrongly, \
                         set --separator, --quotes or --decimal"
                    );
                    return Err(Error::content(message).at_line(record.line));
                }
                _ => return Ok(true),
            }
        }
        Ok(false)
    }
}

fn is_row(kind: LineKind) -> bool {
    matches!(kind, LineKind::Row | LineKind::RowLikeComment)
}
