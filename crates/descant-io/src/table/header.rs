//! Finds the header and the first row of data, below any title.
//!
//! A row that could be data is never skipped: in doubt it is read, and fails with a message.

use super::decimal::looks_numeric;
use super::records::Record;
use crate::text::{marks_missing, whole_number};
use crate::{Error, Result};

pub(super) struct Layout {
    /// The header's line and its cells, one for each column.
    pub(super) header: Option<(u64, Vec<Vec<u8>>)>,
    /// For each column, whether the sample leaves it empty.
    pub(super) is_blank: Vec<bool>,
    pub(super) first_data_line: u64,
}

impl Layout {
    pub(super) fn find(sample: &[Record]) -> Result<Self> {
        let numeric = || sample.iter().filter(|row| !row.is_comment() && row.numbers() > 0);
        let (Some(width), Some(numbers)) =
            (commonest(numeric().map(Record::extent)), commonest(numeric().map(Record::numbers)))
        else {
            return Err(Error::content(
                "found no rows of numbers, expected a table, LIBSVM text or Matrix Market; \
                 if it is one of them, set --separator or --format",
            ));
        };
        let is_data = |row: &Record| {
            let starts_with_number =
                row.cells().find(|cell| !cell.is_empty()).is_some_and(looks_numeric);
            let is_typical = row.extent() >= width && row.numbers() >= numbers;
            !row.is_comment() && (starts_with_number || is_typical)
        };
        let (above, rows) = sample.split_at(sample.iter().position(is_data).unwrap_or(0));

        if let Some((line, names)) = header_among(above, rows, width) {
            return Ok(Self::new(Some((line, names)), rows, width, line + 1));
        }
        if let [first, below @ ..] = rows
            && is_header_of_numbers(first, below)?
        {
            let header = Some((first.line, names_of(first)));
            return Ok(Self::new(header, below, width, first.line + 1));
        }
        // With no header to mark the start, only a lone cell of text can be taken for a title.
        let is_title = |row: &&Record| {
            row.is_comment() || (row.extent() == 1 && !marks_missing(row.cell(0)) && width > 1)
        };
        let first = above.iter().find(|row| !is_title(row)).or(rows.first());
        Ok(Self::new(None, rows, width, first.map_or(1, |row| row.line)))
    }

    fn new(
        header: Option<(u64, Vec<Vec<u8>>)>,
        rows: &[Record],
        width: usize,
        first_data_line: u64,
    ) -> Self {
        let width = header.as_ref().map_or(width, |(_, names)| names.len());
        let is_blank =
            (0..width).map(|column| rows.iter().all(|row| row.cell(column).is_empty())).collect();
        Self { header, is_blank, first_data_line }
    }
}

/// Chooses among the rows of text above the data. Of two full ones the first is the header, so that
/// a row of units is reported instead of being taken for the names.
fn header_among(above: &[Record], rows: &[Record], width: usize) -> Option<(u64, Vec<Vec<u8>>)> {
    let named = |row: &Record| row.cells().filter(|cell| !cell.is_empty()).count();
    let has_index_cell = |row: &Record| row.cell(0).is_empty() && named(row) + 1 >= width;
    let is_full = |row: &&Record| named(row) >= width || has_index_cell(row);
    let fits =
        |row: &&Record| rows.first().is_some_and(|data| row.extent() <= data.len().max(width));
    let texts = || above.iter().filter(|row| !row.is_comment() && is_names(row));

    let full = || texts().filter(is_full);
    // In a table of one column every title is a full row.
    let exact = if width == 1 { full().next_back() } else { full().find(fits) };
    if let Some(row) = exact.or(full().next_back()) {
        return Some((row.line, names_of(row)));
    }
    // NumPy writes its header as a comment.
    if let Some(row) = above.last().filter(|row| row.is_comment()) {
        let mut names = names_of(row);
        names[0] = names[0][1..].trim_ascii().to_vec();
        if names[0].is_empty() && names.len() > width {
            names.remove(0);
        }
        if names.len() == width && width > 1 && row.numbers() == 0 {
            return Some((row.line, names));
        }
    }
    let row = texts().next_back()?;
    let mut names = names_of(row);
    if names.len() + 1 == width && row.len() < width && has_row_names(rows) {
        // R's write.table gives its row names no header cell.
        names.insert(0, Vec::new());
    } else if named(row) == 1 && width > 2 {
        return None;
    } else {
        names.resize(row.len().min(width), Vec::new());
    }
    Some((row.line, names))
}

/// Rules out a row of data that has lost some of its numbers.
fn is_names(row: &Record) -> bool {
    row.numbers() == 0 && !row.cells().all(marks_missing)
}

fn has_row_names(rows: &[Record]) -> bool {
    let counts =
        |(position, row): (usize, &Record)| whole_number(row.cell(0)) == Some(position as u64 + 1);
    rows.iter().enumerate().all(counts) || rows.iter().all(|row| !looks_numeric(row.cell(0)))
}

/// Recognises headers such as `400,402,404,y` and the `0,1,2` that pandas writes.
fn is_header_of_numbers(first: &Record, below: &[Record]) -> Result<bool> {
    if below.is_empty() {
        return Ok(false);
    }
    let names_numbers = |(column, cell): (usize, &[u8])| {
        cell.first().is_some_and(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii())
            && !marks_missing(cell)
            && !looks_numeric(cell)
            && below.iter().all(|row| looks_numeric(row.cell(column)))
    };
    if first.cells().enumerate().any(names_numbers) {
        return Ok(true);
    }

    let has_index = first.cell(0).is_empty();
    let names = || first.cells().take(first.extent()).skip(has_index.into());
    let counted =
        names().zip(0..).take_while(|(cell, number)| whole_number(cell) == Some(*number)).count();
    let then_words = names().skip(counted).all(|cell| !looks_numeric(cell) && !marks_missing(cell));
    // A shorter run, or one among other small whole numbers, is likely to be data.
    const LEAST_RUN: usize = 3;
    if counted == 0 || !then_words || (counted < LEAST_RUN && !has_index) {
        return Ok(false);
    }
    let is_fractional = |row: &Record, column| {
        looks_numeric(row.cell(column)) && row.cell(column).iter().any(|byte| b".,".contains(byte))
    };
    if has_index || below.iter().any(|row| (0..counted).all(|column| is_fractional(row, column))) {
        return Ok(true);
    }
    if counted == LEAST_RUN {
        return Ok(false);
    }
    let message = "this row counts 0, 1, 2 and so on, and may be a header or data; \
                   give the table a header of words";
    Err(Error::content(message).at_line(first.line))
}

fn names_of(row: &Record) -> Vec<Vec<u8>> {
    row.cells().take(row.extent()).map(<[u8]>::to_vec).collect()
}

/// The most frequent value; of several, the largest.
fn commonest(values: impl Iterator<Item = usize>) -> Option<usize> {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map(|run| run[0])
}
