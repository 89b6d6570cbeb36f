//! Finds the character between a table's cells.

use super::quote_choice;
use super::records::{Record, Syntax, sample};
use crate::text::lines;
use crate::{ReadOptions, Result};

/// Separators in order of preference. Earlier ones are less likely to occur inside a cell: a row
/// with semicolons and decimal commas splits at either.
const CANDIDATES: [u8; 5] = *b"\t;|, ";

/// Picks the separator. `is_whole` says whether `head` is the entire file.
pub(super) fn choose(head: &[u8], is_whole: bool, options: &ReadOptions) -> Result<u8> {
    if let Some(separator) = options.separator {
        return Ok(separator as u8);
    }
    // Excel declares the separator in a line `sep=;`, which is later skipped like a title.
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
    // A character inside the cells also splits the rows, but rarely splits the header equally.
    let chosen = likeliest.into_iter().chain(&scores).find(|score| score.0 != b' ' && score.2);
    Ok(chosen.or(likeliest).map_or(b'\t', |&(separator, ..)| separator))
}

/// Whether the rows end in a run of equal width that includes a row of names.
fn is_headed(rows: &[Record]) -> bool {
    let rows = Vec::from_iter(rows.iter().filter(|row| !row.is_comment()));
    let width = rows.last().map_or(0, |row| row.len());
    let alike = rows.iter().rev().take_while(|row| row.len() == width).count();
    let body = &rows[rows.len() - alike..];
    width > 1
        && alike > (rows.len() / 2).max(1)
        && body.iter().any(|row| row.numbers() == 0 && row.filled() + 1 >= width)
}
