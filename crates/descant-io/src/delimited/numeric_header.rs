//! Tells a header such as `400,402,404,y` or `0,1,2` from a row of data.

use super::hints::Hints;
use super::records::Record;
use crate::decimal::looks_numeric;
use crate::text::{may_mark_missing, spelled_number, whole_number};
use crate::{Error, Result};

/// A run `0,1,2` of this length may be data by chance; a longer one rarely is.
const CHANCE_RUN: usize = 3;
/// Names such as years or wavelengths lie more than this many ranges away from a column's values.
const FAR: f64 = 10.0;
/// A column's range means little with fewer rows than this.
const FEW_ROWS: usize = 3;

pub(super) fn is_header(row: &Record, below: &[Record], hints: &Hints) -> Result<bool> {
    if below.is_empty() {
        return Ok(false);
    }
    let words = || row.cells().enumerate().filter(|(_, cell)| is_word(cell));
    let recurs =
        |(column, cell): (usize, &[u8])| below.iter().any(|other| other.cell(column) == cell);
    let others = || below.iter().filter(|other| !other.cells().eq(row.cells()));
    let is_name = |word: (usize, &[u8])| {
        is_of_numbers(word.0, others()) || hints.names_column(word.1) && !recurs(word)
    };
    if words().any(is_name) || counts_columns(row, below)? {
        return Ok(true);
    }
    let numbers = Vec::from_iter((0..row.len()).filter_map(|at| Some((at, value(row, at)?))));
    let is_far = numbers.len() > 1 && is_far_from_columns(&numbers, below);
    match (words().any(recurs), words().count()) {
        (false, 1..) if is_far => Ok(true),
        (false, 1..) if is_evenly_spaced(&numbers) => {
            Err(ambiguous_header(row, "has evenly spaced numbers"))
        }
        (false, 0) if is_far && numbers.len() >= CHANCE_RUN => {
            Err(ambiguous_header(row, "has ordered numbers far from those below"))
        }
        _ => Ok(false),
    }
}

/// Whether a column has at least one number, and otherwise only missing values.
pub(super) fn is_of_numbers<'a>(
    column: usize,
    rows: impl Iterator<Item = &'a Record> + Clone,
) -> bool {
    let cells = rows.map(|row| row.cell(column)).filter(|cell| !may_mark_missing(cell));
    cells.clone().next().is_some() && cells.clone().all(looks_numeric)
}

fn value(row: &Record, column: usize) -> Option<f64> {
    spelled_number(std::str::from_utf8(row.cell(column)).ok()?)
}

/// Whether the numbers rise or fall along the row, and each is far from all others in its column.
fn is_far_from_columns(numbers: &[(usize, f64)], below: &[Record]) -> bool {
    let is_far = |&(column, x): &(usize, f64)| {
        let values = || below.iter().filter_map(|row| value(row, column));
        let range = values().reduce(f64::min).zip(values().reduce(f64::max));
        range.is_some_and(|(low, high)| low < high && (low - x).max(x - high) > FAR * (high - low))
    };
    let is_ordered =
        numbers.is_sorted_by(|a, b| a.1 < b.1) || numbers.is_sorted_by(|a, b| a.1 > b.1);
    below.len() >= FEW_ROWS && is_ordered && numbers.iter().all(is_far)
}

fn is_evenly_spaced(numbers: &[(usize, f64)]) -> bool {
    let steps = Vec::from_iter(numbers.windows(2).map(|pair| pair[1].1 - pair[0].1));
    steps.len() > CHANCE_RUN && steps[0] != 0.0 && steps.iter().all(|&step| step == steps[0])
}

fn ambiguous_header(row: &Record, sign: &str) -> Error {
    let message = format!(
        "this row {sign}, and may be a header or data; say which with --header yes or --header no"
    );
    Error::content(message).at_line(row.line)
}

/// Whether a row is `0,1,2,…`, which pandas writes as the header of unnamed columns.
fn counts_columns(row: &Record, below: &[Record]) -> Result<bool> {
    let has_index = row.cell(0).is_empty();
    let names = || row.cells().take(row.extent()).skip(has_index.into());
    let run =
        names().zip(0..).take_while(|&(cell, count)| whole_number(cell) == Some(count)).count();
    if run == 0 || !names().skip(run).all(is_word) || (run < CHANCE_RUN && !has_index) {
        return Ok(false);
    }
    let has_mark = |cell: &[u8]| cell.iter().any(|byte| b".,".contains(byte));
    if has_index || below.iter().any(|row| row.cells().take(run).all(has_mark)) {
        return Ok(true);
    }
    if run == CHANCE_RUN {
        return Ok(false);
    }
    Err(ambiguous_header(row, "counts 0, 1, 2 and so on"))
}

fn is_word(cell: &[u8]) -> bool {
    let opening = String::from_utf8_lossy(cell).chars().next();
    opening.is_some_and(char::is_alphabetic) && !may_mark_missing(cell) && !looks_numeric(cell)
}
