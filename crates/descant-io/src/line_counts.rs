//! How each physical line of a text file was classified.

use serde::Serialize;

/// The classification of a line of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[doc(hidden)]
pub enum LineKind {
    /// A row of data, or its first line.
    Row,
    /// A row of data that starts like a comment.
    RowLikeComment,
    /// A further line of a quoted cell.
    Continuation,
    /// A further line of a quoted cell, in a row whose lines each have enough cells to be a row.
    ContinuationLikeRow,
    /// The header.
    Header,
    /// A later copy of the header, as in concatenated files. It is skipped.
    RepeatedHeader,
    /// Text above the table, which is skipped.
    Title,
    /// A comment, which is skipped.
    Comment,
    /// A Markdown code fence, which is skipped.
    CodeFence,
    /// Nothing but spaces, which is skipped.
    Blank,
    /// A row whose cells are all empty, which is skipped.
    EmptyCells,
}

/// How many of a file's lines were of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[doc(hidden)]
pub struct LineCount {
    /// The kind of line.
    pub kind: LineKind,
    /// The number of such lines, at least 1.
    pub count: u64,
    /// The number of the first such line, from 1.
    pub first_line: u64,
}

/// The counts so far, in the order of their first lines.
#[derive(Clone, Default)]
pub(crate) struct LineTally(Vec<LineCount>);

impl LineTally {
    /// Counts `count` lines from `first_line` on. Lines must be added in the file's order.
    #[inline]
    pub(crate) fn add(&mut self, kind: LineKind, first_line: u64, count: u64) {
        match self.0.iter_mut().find(|known| known.kind == kind) {
            Some(known) => known.count += count,
            None if count > 0 => self.0.push(LineCount { kind, count, first_line }),
            None => {}
        }
    }

    /// Adds the counts of a chunk whose line numbers leave out `earlier_lines`.
    pub(crate) fn append(&mut self, later: &Self, earlier_lines: u64) {
        for entry in &later.0 {
            self.add(entry.kind, earlier_lines + entry.first_line, entry.count);
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    pub(crate) fn into_counts(self) -> Vec<LineCount> {
        self.0
    }
}
