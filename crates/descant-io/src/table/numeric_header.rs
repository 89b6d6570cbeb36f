//! Tells a header such as `400,402,404,y` or `0,1,2` from a row of data.

use super::decimal::looks_numeric;
use super::records::Record;
use crate::text::{marks_missing, whole_number};
use crate::{Error, ReadOptions, Result};

/// A run of `0,1,2` this long may be chance; a longer one hardly is.
const CHANCE_RUN: usize = 3;

pub(super) fn is_header(row: &Record, below: &[Record], options: &ReadOptions) -> Result<bool> {
    if below.is_empty() {
        return Ok(false);
    }
    let is_name = |(column, cell): (usize, &[u8])| {
        let mut cells_below = below.iter().map(|row| row.cell(column));
        is_word(cell)
            && cells_below
                .all(|other| looks_numeric(other) || (other != cell && options.names_column(cell)))
    };
    if row.cells().enumerate().any(is_name) {
        return Ok(true);
    }
    counts_columns(row, below)
}

/// pandas numbers the columns from 0 when they have no names.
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
    let message = "this row counts 0, 1, 2 and so on, and may be a header or data; \
                   give the table a header of words";
    Err(Error::content(message).at_line(row.line))
}

fn is_word(cell: &[u8]) -> bool {
    let opening = String::from_utf8_lossy(cell).chars().next();
    opening.is_some_and(char::is_alphabetic) && !marks_missing(cell) && !looks_numeric(cell)
}
