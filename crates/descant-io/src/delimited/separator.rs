//! Finds the character between a table's cells.

use super::quote_choice;
use super::records::{Record, Syntax, sample};
use crate::text::lines;
use crate::{ReadOptions, Result};

/// Earlier ones are less likely to occur inside a cell, so they win where several would do: a row
/// with semicolons and decimal commas splits at either.
const CANDIDATES: [u8; 5] = *b"\t;|, ";

/// `is_whole` says whether the head is all of the file.
pub(super) fn choose(head: &[u8], is_whole: bool, options: &ReadOptions) -> Result<u8> {
    if let Some(separator) = options.separator {
        return Ok(separator as u8);
    }
    // Excel's way to declare it. The line is later skipped like a title.
    if let Some([b's', b'e', b'p', b'=', separator] | [b's', b'e', b'p', b'=', separator, b' ']) =
        lines(head).next()
    {
        return Ok(*separator);
    }

    // Commas can be both the decimal mark and the separator only if cells are quoted.
    let commas_are_decimal =
        options.decimal == Some(',') && memchr::memmem::find(head, b",\"").is_none();
    let mut scores = Vec::new();
    for separator in CANDIDATES {
        if head.contains(&separator) && !(separator == b',' && commas_are_decimal) {
            let quoting = quote_choice::choose(head, separator, is_whole, options)?;
            let (rows, _) = sample(head, Syntax { separator, quoting, guesses_encoding: false })?;
            let split = rows.iter().filter(|row| row.len() > 1 && !row.is_comment());
            scores.push((
                separator,
                split.filter(|row| row.numbers() > 0).count(),
                is_headed(&rows),
            ));
        }
    }
    let best = scores.iter().map(|&(_, score, _)| score).max().unwrap_or(0);
    let likeliest = scores.iter().find(|&&(separator, score, _)| {
        // With no numbers to go by, a space is more likely part of a name.
        score * 2 > best || (best == 0 && separator != b' ')
    });
    // A mark inside the cells splits the rows too, but seldom the header alike.
    let chosen = likeliest.into_iter().chain(&scores).find(|own| own.0 != b' ' && own.2);
    Ok(chosen.or(likeliest).map_or(b'\t', |&(separator, ..)| separator))
}

/// Whether several names stand above rows of as many cells.
fn is_headed(rows: &[Record]) -> bool {
    let rows = Vec::from_iter(rows.iter().filter(|row| !row.is_comment()));
    let width = rows.last().map_or(0, |row| row.len());
    let alike = rows.iter().rev().take_while(|row| row.len() == width).count();
    let body = &rows[rows.len() - alike..];
    width > 1
        && alike > (rows.len() / 2).max(1)
        && body.iter().any(|row| row.numbers() == 0 && row.filled() + 1 >= width)
}
