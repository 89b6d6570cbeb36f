//! Finds the character between a table's cells.

use super::records::sample;
use crate::text::lines;
use crate::{ReadOptions, Result};

/// Earlier ones are less likely to occur inside a cell, so they win where several would do: a row
/// with semicolons and decimal commas splits at either.
const CANDIDATES: [u8; 5] = *b"\t;|, ";

pub(super) fn choose(head: &[u8], options: &ReadOptions) -> Result<u8> {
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
            let rows = sample(head, separator)?;
            let split = rows.iter().filter(|row| row.len() > 1 && !row.is_comment());
            scores.push((separator, split.filter(|row| row.numbers() > 0).count()));
        }
    }
    let best = scores.iter().map(|&(_, score)| score).max().unwrap_or(0);
    let chosen = scores.iter().find(|&&(separator, score)| {
        // With no numbers to go by, a space is more likely part of a name.
        score * 2 > best || (best == 0 && separator != b' ')
    });
    Ok(chosen.map_or(b'\t', |&(separator, _)| separator))
}
