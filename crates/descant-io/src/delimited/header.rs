//! Finds the header and the first row of data, below any title.
//!
//! A row that could be data is never skipped: in doubt it is read, and fails with a message.

use super::hints::Hints;
use super::numeric_header::{is_header, is_of_numbers};
use super::records::Record;
use crate::decimal::looks_numeric;
use crate::table::Heading;
use crate::text::{marks_missing, utf8, whole_number};
use crate::{Error, Result};

pub(super) struct Header {
    pub(super) line: u64,
    /// One for each column.
    names: Vec<Vec<u8>>,
}

pub(super) struct Layout {
    pub(super) header: Option<Header>,
    /// For each column, whether the sample leaves it empty.
    is_blank: Vec<bool>,
    pub(super) first_data_line: u64,
}

impl Layout {
    pub(super) fn find(sample: &[Record], hints: &Hints) -> Result<Self> {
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
            _ if is_known => {
                find_header(sample, start, width, hints).ok().flatten().or(Some(Header::of(first)))
            }
            _ => find_header(sample, start, width, hints)?,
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

/// The place of the first row that is surely data, and the width of such rows.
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

/// The same with no numbers to go by. Unless the hints vouch for it, the text must be a neat grid.
fn first_row_of_words(sample: &[Record], hints: &Hints) -> Option<(usize, usize)> {
    let rows = || sample.iter().enumerate().filter(|(_, row)| !row.is_comment());
    let width = commonest(rows().map(|(_, row)| row.extent()))?;
    let full = Vec::from_iter(rows().filter(|(_, row)| row.extent() >= width));
    let is_vouched_for = hints.header.is_some()
        || hints.expects_bare_words()
        || full[0].1.cells().any(|cell| hints.names_column(cell));
    let is_grid = width > 1 && full.len() * 10 >= rows().count() * 9;
    let skipped = usize::from(!hints.expects_bare_words() && hints.header != Some(false));
    let start = full
        .get(skipped)
        .map(|row| row.0)
        .or((full[0].0 + 1 < sample.len()).then_some(full[0].0 + 1))?;
    (is_vouched_for || is_grid).then_some((start, width))
}

fn find_header(
    sample: &[Record],
    start: usize,
    width: usize,
    hints: &Hints,
) -> Result<Option<Header>> {
    let (above, rows) = sample.split_at(start);
    let is_unlike_data = |&(place, row): &(usize, &Record)| {
        is_names(row)
            && (row.cells().any(|cell| hints.names_column(cell))
                || !is_row_of_levels(row, &sample[place + 1..]))
    };
    let names = Vec::from_iter(above.iter().enumerate().filter(is_unlike_data).map(|own| own.1));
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
        .or_else(|| numpy_header(above.last()?, width))
        .or_else(|| short_header(names.last()?, rows, width)))
}

/// Whether half of a row's words come again in their columns, and none stands above numbers.
fn is_row_of_levels(row: &Record, below: &[Record]) -> bool {
    let words = || row.cells().enumerate().filter(|(_, cell)| !marks_missing(cell));
    let recurring =
        words().filter(|&(column, cell)| below.iter().any(|other| other.cell(column) == cell));
    2 * recurring.count() >= words().count()
        && !words().any(|(column, _)| is_of_numbers(column, below))
}

impl Header {
    fn of(row: &Record) -> Self {
        Self { line: row.line, names: row.cells().take(row.extent()).map(<[u8]>::to_vec).collect() }
    }

    /// A name that a spreadsheet wrapped over two lines becomes one that can be typed.
    fn name(&self, position: usize) -> Result<String> {
        let name = utf8(&self.names[position]).map_err(|error| error.at_line(self.line))?;
        Ok(name.lines().map(str::trim).collect::<Vec<_>>().join(" "))
    }
}

/// A row of text that names every column, or all but an index. Unless the options name a cell of
/// another, the first is the header, so that a row of units is reported and not taken for names.
fn full_header(names: &[&Record], rows: &[Record], width: usize, hints: &Hints) -> Option<Header> {
    let is_full = |row: &Record| row.filled() + usize::from(row.cell(0).is_empty()) >= width;
    let full = || names.iter().copied().filter(|row| is_full(row));
    // In a table of one column every title is a full row.
    let fitting = full().find(|row| width > 1 && row.extent() <= rows[0].len().max(width));
    let requested = full().find(|row| row.cells().any(|cell| hints.names_column(cell)));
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
