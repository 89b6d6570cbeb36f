//! Finds the header and the first row of data, below any title.
//!
//! A row that could be data is never skipped: in doubt it is read, and fails with a message.

use super::decimal::looks_numeric;
use super::numeric_header::is_header;
use super::records::Record;
use crate::text::{marks_missing, whole_number};
use crate::{Error, ReadOptions, Result};

pub(super) struct Header {
    pub(super) line: u64,
    /// One for each column.
    pub(super) names: Vec<Vec<u8>>,
}

pub(super) struct Layout {
    pub(super) header: Option<Header>,
    /// For each column, whether the sample leaves it empty.
    pub(super) is_blank: Vec<bool>,
    pub(super) first_data_line: u64,
}

impl Layout {
    pub(super) fn find(sample: &[Record], options: &ReadOptions) -> Result<Self> {
        let numeric = || sample.iter().filter(|row| !row.is_comment() && row.numbers() > 0);
        let (Some(width), Some(numbers)) =
            (commonest(numeric().map(Record::extent)), commonest(numeric().map(Record::numbers)))
        else {
            return Err(Error::content(
                "found no rows of numbers, expected a table, LIBSVM text or Matrix Market with \
                 rows of data; if it has some, set --separator or --format",
            ));
        };
        let is_data = |row: &Record| {
            let opening = row.cells().find(|cell| !cell.is_empty());
            let is_typical = row.extent() >= width && row.numbers() >= numbers;
            !row.is_comment() && (opening.is_some_and(looks_numeric) || is_typical)
        };
        let start = sample.iter().position(is_data).unwrap_or(0);
        let (above, rows) = sample.split_at(start);

        let mut header = full_header(above, rows, width, options);
        // Names that are numbers put a header just above the data, or make it look like data.
        for position in start.saturating_sub(1)..=start {
            let (row, below) = (&sample[position], &sample[position + 1..]);
            let is_candidate = !row.is_comment() && row.numbers() > 0 && row.extent() >= width;
            if header.is_none() && is_candidate && is_header(row, below, options)? {
                header = Some(Header::of(row));
            }
        }
        let header = header
            .or_else(|| numpy_header(above.last()?, width))
            .or_else(|| short_header(above.iter().rfind(|row| is_names(row))?, rows, width));

        // With no header to mark the start, only a lone cell of text can be taken for a title.
        let is_title = |row: &Record| {
            row.is_comment() || (row.extent() == 1 && !marks_missing(row.cell(0)) && width > 1)
        };
        let (width, first_data_line) = match &header {
            Some(header) => (header.names.len(), header.line + 1),
            None => (width, above.iter().find(|row| !is_title(row)).unwrap_or(&rows[0]).line),
        };
        let is_blank =
            (0..width).map(|column| rows.iter().all(|row| row.cell(column).is_empty())).collect();
        Ok(Self { header, is_blank, first_data_line })
    }

    /// Takes a first row of numbers for the header if it has all these names.
    pub(super) fn recognise(&mut self, names: &[String], sample: &[Record]) {
        let first = sample.iter().find(|row| row.line >= self.first_data_line);
        if let Some(row) =
            first.filter(|row| self.header.is_none() && row.extent() == self.is_blank.len())
        {
            let cells: std::collections::HashSet<&[u8]> = row.cells().collect();
            if names.iter().all(|name| cells.contains(name.as_bytes())) {
                (self.header, self.first_data_line) = (Some(Header::of(row)), row.line + 1);
            }
        }
    }
}

impl Header {
    fn of(row: &Record) -> Self {
        Self { line: row.line, names: row.cells().take(row.extent()).map(<[u8]>::to_vec).collect() }
    }
}

/// A row of text that names every column, or all but an index. Unless the options name a cell of
/// another, the first is the header, so that a row of units is reported and not taken for names.
fn full_header(
    above: &[Record],
    rows: &[Record],
    width: usize,
    options: &ReadOptions,
) -> Option<Header> {
    let is_full = |row: &Record| row.filled() + usize::from(row.cell(0).is_empty()) >= width;
    let full = || above.iter().filter(|row| is_names(row) && is_full(row));
    // In a table of one column every title is a full row.
    let fitting = full().find(|row| width > 1 && row.extent() <= rows[0].len().max(width));
    let requested = full().find(|row| row.cells().any(|cell| options.names_column(cell)));
    requested.or(fitting).or(full().next_back()).map(Header::of)
}

/// NumPy writes its header as a comment.
fn numpy_header(row: &Record, width: usize) -> Option<Header> {
    if !row.is_comment() || row.numbers() > 0 || width == 1 {
        return None;
    }
    let mut header = Header::of(row);
    header.names[0] = row.cell(0)[1..].trim_ascii().to_vec();
    if header.names[0].is_empty() && header.names.len() > width {
        header.names.remove(0);
    }
    (header.names.len() == width).then_some(header)
}

/// A row of text with too few names. If it is too short as well, the first row of data reports it.
fn short_header(row: &Record, rows: &[Record], width: usize) -> Option<Header> {
    let mut header = Header::of(row);
    if row.len() + 1 == width && has_row_names(row, rows) {
        // R's write.table gives its row names no header cell.
        header.names.insert(0, Vec::new());
    } else if row.filled() == 1 && width > 2 {
        return None;
    }
    header.names.resize(header.names.len().max(row.len().min(width)), Vec::new());
    Some(header)
}

/// Rules out a row of data that has lost its numbers. One mark is allowed: Na is also sodium.
fn is_names(row: &Record) -> bool {
    let missing = row.cells().filter(|cell| !cell.is_empty() && marks_missing(cell)).count();
    !row.is_comment() && row.numbers() == 0 && missing <= 1 && missing < row.filled()
}

fn has_row_names(header: &Record, rows: &[Record]) -> bool {
    let counts_up =
        rows.iter().zip(1..).all(|(row, count)| whole_number(row.cell(0)) == Some(count));
    let is_text = |row: &Record| row.opens_with_quote || !looks_numeric(row.cell(0));
    // One name above "1,5" and "2,5" more likely heads a column with decimal commas.
    (counts_up && header.len() > 1) || rows.iter().all(is_text)
}

/// The most frequent value; of several, the largest.
fn commonest(values: impl Iterator<Item = usize>) -> Option<usize> {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map(|run| run[0])
}
