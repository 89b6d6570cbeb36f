//! Detects a table's quoting convention. RFC 4180's is preferred wherever it fits.

use std::collections::HashMap;

use memchr::{memchr, memmem};

use super::quoting::Quoting;
use super::records::{Record, Records, Syntax};
use crate::decimal::looks_numeric;
use crate::input::Lines;
use crate::{ErrorKind, ReadOptions, Result};

/// How badly a quoting convention fits the first lines. Less is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    is_malformed: bool,
    /// The number of records whose cell count differs from the commonest.
    ragged: usize,
}

/// Picks the quoting convention. `is_whole` says whether `head` is the entire file.
pub(super) fn choose(
    head: &[u8],
    separator: u8,
    is_whole: bool,
    options: &ReadOptions,
) -> Result<Quoting> {
    if let Some(stated) = options.quotes {
        return Ok(stated);
    }
    if memchr(b'"', head).is_none() {
        return Ok(Quoting::Doubled);
    }
    let syntax = |quoting| Syntax { separator, quoting, guesses_encoding: false };
    let doubled = misfit(head, syntax(Quoting::Doubled), is_whole)?;
    if memmem::find(head, b"\\\"").is_some() {
        let backslash = misfit(head, syntax(Quoting::Backslash), is_whole)?;
        if backslash < doubled && !backslash.is_malformed {
            return Ok(Quoting::Backslash);
        }
    }
    let has_strays = doubled.is_malformed && is_grid_of_strays(head, syntax(Quoting::None))?;
    Ok(if has_strays { Quoting::None } else { Quoting::Doubled })
}

fn misfit(head: &[u8], syntax: Syntax, is_whole: bool) -> Result<Misfit> {
    let mut records = Records::new(Lines::of(head, 0), syntax);
    let mut record = Record::default();
    let mut widths = HashMap::new();
    let is_malformed = loop {
        match records.next_into(&mut record) {
            Ok(true) if record.is_empty() => {}
            Ok(true) => *widths.entry(record.len()).or_insert(0) += 1,
            Ok(false) => break false,
            // The head may end inside a quoted cell.
            Err(error) if error.kind() == ErrorKind::Content => {
                break is_whole || !records.has_ended();
            }
            Err(error) => return Err(error),
        }
    };
    let ragged = widths.values().sum::<usize>() - widths.values().max().unwrap_or(&0);
    Ok(Misfit { is_malformed, ragged })
}

/// Whether quotation marks look like plain text: all lines have the same number of cells, and no
/// mark encloses a cell, precedes a number, or opens the very last cell, as in a truncated file.
fn is_grid_of_strays(head: &[u8], syntax: Syntax) -> Result<bool> {
    let mut records = Records::new(Lines::of(head, 0), syntax);
    let mut record = Record::default();
    let mut width = None;
    let mut is_cut = false;
    while records.next_into(&mut record)? {
        if record.is_empty() {
            continue;
        }
        let is_enclosed = |cell: &[u8]| {
            cell.strip_prefix(b"\"")
                .is_some_and(|rest| rest.ends_with(b"\"") || looks_numeric(rest))
        };
        if *width.get_or_insert(record.len()) != record.len() || record.cells().any(is_enclosed) {
            return Ok(false);
        }
        is_cut = record.cell(record.len() - 1).starts_with(b"\"");
    }
    Ok(!is_cut && width > Some(1))
}
