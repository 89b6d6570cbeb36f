//! Finds the header and the first row of data, below any title.
//!
//! A row that could be data is never skipped: in doubt it is read, and fails with a message.

use std::collections::HashSet;

use super::hints::Hints;
use super::numeric_header::{is_header, is_of_numbers};
use super::records::Record;
use crate::decimal::looks_numeric;
use crate::table::Heading;
use crate::text::{marks_missing, unquoted, utf8, whole_number};
use crate::{Error, Result};

pub(super) struct Header {
    pub(super) line: u64,
    /// One name for each column.
    names: Vec<Vec<u8>>,
    /// The header's cells as written, to recognise a repeat. Empty if a data row could look the
    /// same.
    written: Vec<Vec<u8>>,
}

pub(super) struct Layout {
    pub(super) header: Option<Header>,
    /// For each column, whether the sample leaves it empty.
    is_blank: Vec<bool>,
    pub(super) first_data_line: u64,
}

impl Layout {
    pub(super) fn find(sample: &[Record], hints: &Hints, separator: u8) -> Result<Self> {
        let (start, width) = first_typical_row(sample)
            .or_else(|| first_row_of_words(sample, hints))
            .ok_or_else(|| {
                Error::content(
                    "found no rows of numbers, expected a table, LIBSVM text or Matrix Market with \
                 rows of data; if it has some, set --separator, --header or --format",
                )
            })?;
        // With no header to mark the start, only a lone cell of text can be taken for a title.
        let is_title = |row: &Record| {
            row.is_comment() || (row.extent() == 1 && !marks_missing(row.cell(0)) && width > 1)
        };
        let first = sample[..start].iter().find(|row| !is_title(row)).unwrap_or(&sample[start]);
        let is_known = hints.header == Some(true)
            || first.extent() == width && hints.names_all_features(first);
        let header = match hints.header {
            Some(false) => None,
            _ if is_known => find_header(sample, start, width, hints, separator)
                .ok()
                .flatten()
                .or(Some(Header::of(first))),
            _ => find_header(sample, start, width, hints, separator)?,
        };
        let (width, first_data_line) = match &header {
            Some(header) => (header.names.len(), header.line + 1),
            None => (width, first.line),
        };
        let rows = &sample[start..];
        let is_blank =
            (0..width).map(|column| rows.iter().all(|row| row.cell(column).is_empty())).collect();
        Ok(Self { header, is_blank, first_data_line })
    }

    pub(super) fn width(&self) -> usize {
        self.is_blank.len()
    }

    pub(super) fn headings(&self) -> Result<Vec<Heading>> {
        let heading = |(position, &is_blank): (usize, &bool)| {
            let name = self.header.as_ref().map(|header| header.name(position)).transpose()?;
            Ok(Heading { name, is_blank, ..Heading::default() })
        };
        self.is_blank.iter().enumerate().map(heading).collect()
    }
}

/// The index of the first row that is surely data, and the width of such rows.
fn first_typical_row(sample: &[Record]) -> Option<(usize, usize)> {
    let numeric = || sample.iter().filter(|row| !row.is_comment() && row.numbers() > 0);
    let width = commonest(numeric().map(Record::extent))?;
    let numbers = commonest(numeric().map(Record::numbers))?;
    let is_data = |row: &Record| {
        let opening = row.cells().find(|cell| !cell.is_empty());
        let is_typical = row.extent() >= width && row.numbers() >= numbers;
        !row.is_comment() && (opening.is_some_and(looks_numeric) || is_typical)
    };
    Some((sample.iter().position(is_data).unwrap_or(0), width))
}

/// Like [`first_typical_row`], for a table without numbers. Unless the hints say that the text is a
/// table, nine rows in ten must have the full width.
fn first_row_of_words(sample: &[Record], hints: &Hints) -> Option<(usize, usize)> {
    let rows = || sample.iter().enumerate().filter(|(_, row)| !row.is_comment());
    let width = commonest(rows().map(|(_, row)| row.extent()))?;
    let full = Vec::from_iter(rows().filter(|(_, row)| row.extent() >= width));
    let is_hinted = hints.header.is_some()
        || hints.expects_bare_words()
        || full[0].1.cells().any(|cell| hints.names_column(cell));
    let is_grid = width > 1 && full.len() * 10 >= rows().count() * 9;
    let skipped = usize::from(!hints.expects_bare_words() && hints.header != Some(false));
    let start = full
        .get(skipped)
        .map(|row| row.0)
        .or((full[0].0 + 1 < sample.len()).then_some(full[0].0 + 1))?;
    (is_hinted || is_grid).then_some((start, width))
}

fn find_header(
    sample: &[Record],
    start: usize,
    width: usize,
    hints: &Hints,
    separator: u8,
) -> Result<Option<Header>> {
    let (above, rows) = sample.split_at(start);
    let is_unlike_data = |&(place, row): &(usize, &Record)| {
        is_names(row)
            && (row.cells().any(|cell| hints.names_column(cell))
                || !is_row_of_levels(row, &sample[place + 1..]))
    };
    let names =
        Vec::from_iter(above.iter().enumerate().filter(is_unlike_data).map(|entry| entry.1));
    let mut header = full_header(&names, rows, width, hints);
    // Names that are numbers put a header just above the data, or make it look like data.
    for position in start.saturating_sub(1)..=start {
        let (row, below) = (&sample[position], &sample[position + 1..]);
        let is_candidate = !row.is_comment() && row.numbers() > 0 && row.extent() >= width;
        if header.is_none() && is_candidate && is_header(row, below, hints)? {
            header = Some(Header::of(row));
        }
    }
    Ok(header
        .or_else(|| commented_header(above.last()?, width, hints))
        .or_else(|| short_header(names.last()?, rows, width, separator)))
}

/// Whether a row looks like categorical data: at least half of its words recur in their columns,
/// and none stands above a numeric column.
fn is_row_of_levels(row: &Record, below: &[Record]) -> bool {
    let words = || row.cells().enumerate().filter(|(_, cell)| !marks_missing(cell));
    let recurring =
        words().filter(|&(column, cell)| below.iter().any(|other| other.cell(column) == cell));
    // A copy of the row may be the header of a concatenated file.
    let others = || below.iter().filter(|other| !other.cells().eq(row.cells()));
    2 * recurring.count() >= words().count()
        && !words().any(|(column, _)| is_of_numbers(column, others()))
}

impl Header {
    fn of(row: &Record) -> Self {
        let names = Vec::from_iter(row.cells().take(row.extent()).map(<[u8]>::to_vec));
        let is_distinctive = names.len() > 1 && row.numbers() < row.filled();
        let written = if is_distinctive { names.clone() } else { Vec::new() };
        Self { line: row.line, names, written }
    }

    #[inline]
    pub(super) fn is_repeated_by(&self, row: &Record) -> bool {
        let [first, rest @ ..] = &self.written[..] else { return false };
        rest.iter().zip(1..).all(|(name, position)| row.cell(position) == name)
            && row.extent() == self.written.len()
            && without_byte_order_mark(row.cell(0)) == first
    }

    /// A name that a spreadsheet wrapped over two lines becomes one that can be typed.
    fn name(&self, position: usize) -> Result<String> {
        let name = utf8(&self.names[position]).map_err(|error| error.at_line(self.line))?;
        Ok(name.lines().map(str::trim).collect::<Vec<_>>().join(" "))
    }
}

/// Picks a row of text that names every column, or all but an index. Unless the options name a cell
/// of another such row, the first wins, so that a row of units is reported and not taken for names.
fn full_header(names: &[&Record], rows: &[Record], width: usize, hints: &Hints) -> Option<Header> {
    let is_full = |row: &Record| row.filled() + usize::from(row.cell(0).is_empty()) >= width;
    let full = || names.iter().copied().filter(|row| is_full(row));
    // In a table of one column every title is a full row.
    let fitting = full().find(|row| width > 1 && row.extent() <= rows[0].len().max(width));
    let requested = full().find(|row| row.cells().any(|cell| hints.names_column(cell)));
    requested.or(fitting).or(full().next_back()).map(Header::of)
}

/// Strips the byte-order mark that a concatenated file keeps, and the quotes that it hid from the
/// splitter.
fn without_byte_order_mark(cell: &[u8]) -> &[u8] {
    cell.strip_prefix("\u{feff}".as_bytes()).map_or(cell, unquoted)
}

/// Reads a header written as a comment, as NumPy does. `#` may also begin a name, as in "# of
/// rooms".
fn commented_header(row: &Record, width: usize, hints: &Hints) -> Option<Header> {
    if !row.is_comment() || row.numbers() > 0 || width == 1 {
        return None;
    }
    let mut header = Header::of(row);
    let bare = row.cell(0)[1..].trim_ascii();
    let reads_as_count = row.opens_with_quote
        || bare.to_ascii_lowercase().starts_with(b"of ")
        || row.cells().skip(1).any(|cell| cell.starts_with(b"# "));
    if hints.names_column(row.cell(0)) || reads_as_count && !hints.names_column(bare) {
        return (header.names.len() == width).then_some(header);
    }
    header.names[0] = bare.to_vec();
    if header.names[0].is_empty() && header.names.len() > width {
        header.names.remove(0);
    }
    (header.names.len() == width).then_some(header)
}

/// Takes a row of text with too few names as the header. If it also has too few cells, the first
/// data row reports the error.
fn short_header(row: &Record, rows: &[Record], width: usize, separator: u8) -> Option<Header> {
    let mut header = Header::of(row);
    if row.len() + 1 == width && has_row_names(row, rows, separator) {
        // R's write.table gives its row names no header cell.
        header.names.insert(0, Vec::new());
    } else if row.filled() == 1 && width > 2 {
        return None;
    }
    header.names.resize(header.names.len().max(row.len().min(width)), Vec::new());
    Some(header)
}

/// Whether a row could be column names, and not data whose numbers are missing. One missing-value
/// marker is allowed, since Na is also sodium.
fn is_names(row: &Record) -> bool {
    let missing = row.cells().filter(|cell| !cell.is_empty() && marks_missing(cell)).count();
    !row.is_comment() && row.numbers() == 0 && missing <= 1 && missing < row.filled()
}

/// Whether the first column holds R's row names: words, or distinct row numbers.
fn has_row_names(header: &Record, rows: &[Record], separator: u8) -> bool {
    let rows = || rows.iter().filter(|row| !row.cells().eq(header.cells()));
    let numbers: Option<Vec<u64>> = rows().map(|row| whole_number(row.cell(0))).collect();
    let are_row_numbers = numbers.is_some_and(|numbers| match separator {
        // Decimal commas also give rows a cell too many, so the numbers must count from 1.
        b',' => numbers.iter().zip(1..).all(|(&number, count)| number == count),
        _ => HashSet::<&u64>::from_iter(&numbers).len() == numbers.len() && !numbers.contains(&0),
    });
    let is_text = |row: &Record| row.opens_with_quote || !looks_numeric(row.cell(0));
    // One name above "1,5" and "2,5" more likely heads a column with decimal commas.
    (are_row_numbers && header.len() > 1) || rows().all(is_text)
}

/// The most frequent value; of several, the largest.
fn commonest(values: impl Iterator<Item = usize>) -> Option<usize> {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map(|run| run[0])
}
