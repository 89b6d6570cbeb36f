//! The banner and the line of sizes, which say how to parse each later line by itself.

use super::banner::{Banner, Field, Symmetry};
use crate::input::Lines;
use crate::limits::check_shape;
use crate::text::{finite_number, whole_number, words};
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) banner: Banner,
    pub(super) rows: u64,
    pub(super) columns: u64,
    /// The number of entries that should follow.
    pub(super) promised: u64,
}

/// One line's entry. A dense array gives no row or column, so both are 0 here.
#[derive(Clone, Copy)]
pub(super) struct StoredEntry {
    pub(super) row: u32,
    pub(super) column: u32,
    pub(super) value: f64,
}

/// The trimmed line, unless it is blank or a comment.
pub(super) fn content(line: &[u8]) -> Option<&[u8]> {
    Some(line.trim_ascii()).filter(|line| !line.is_empty() && !line.starts_with(b"%"))
}

impl Header {
    /// Reads the header, and also returns the number of its last line. If `is_held`, the entries
    /// must fit in memory.
    pub(super) fn read(lines: &mut Lines, is_held: bool) -> Result<(Self, u64)> {
        let mut banner = None;
        let mut last_line = 0;
        while let Some((number, line)) = lines.next()? {
            last_line = number;
            let located = |error: Error| error.at_line(number);
            match (banner, content(line)) {
                _ if line.trim_ascii().is_empty() => {}
                (None, _) => banner = Some(Banner::parse(line.trim_ascii()).map_err(located)?),
                (Some(_), None) => {}
                (Some(banner), Some(sizes)) => {
                    return Ok((Self::sized(banner, sizes, is_held).map_err(located)?, number));
                }
            }
        }
        Err(Error::content("the file ends, expected a line of sizes").at_line(last_line))
    }

    fn sized(banner: Banner, line: &[u8], is_held: bool) -> Result<Self> {
        let sizes: Option<Vec<u64>> = words(line).take(4).map(whole_number).collect();
        let (rows, columns, count) = match (banner.is_vector, banner.is_array, sizes.as_deref()) {
            (false, false, Some(&[rows, columns, count])) => (rows, columns, Some(count)),
            (false, true, Some(&[rows, columns])) => (rows, columns, None),
            (true, false, Some(&[rows, count])) => (rows, 1, Some(count)),
            (true, true, Some(&[rows])) => (rows, 1, None),
            _ => {
                let columns = if banner.is_vector { "" } else { " columns" };
                let entries = if banner.is_array { "" } else { " entries" };
                let expected = format!("the sizes \"rows{columns}{entries}\", none negative");
                return Err(Error::unexpected(line, expected));
            }
        };
        if rows == 0 || columns == 0 {
            return Err(Error::unexpected(line, "at least one row and one column"));
        }
        if banner.symmetry != Symmetry::General && rows != columns {
            return Err(Error::unexpected(line, "a square matrix, since it has a symmetry"));
        }
        let promised = count.unwrap_or(match banner.symmetry {
            Symmetry::General => rows.saturating_mul(columns),
            Symmetry::Symmetric => rows.saturating_mul(rows.saturating_add(1)) / 2,
            Symmetry::Skew => rows.saturating_mul(rows - 1) / 2,
        });
        let copies = if banner.symmetry == Symmetry::General { 1 } else { 2 };
        check_shape(rows, columns, if is_held { promised.saturating_mul(copies) } else { 0 })?;
        Ok(Self { banner, rows, columns, promised })
    }

    pub(super) fn parse_entry(&self, line: &[u8]) -> Result<StoredEntry> {
        let Banner { is_array, is_vector, field, symmetry } = self.banner;
        let mut words = words(line);
        let mut word = || words.next().unwrap_or_default();
        let row = if is_array { 0 } else { index(word(), self.rows, "row")? };
        let column = if is_array || is_vector { 0 } else { index(word(), self.columns, "column")? };
        let value = match field {
            Field::Pattern => 1.0,
            Field::Real | Field::Integer => finite_number(word())?,
        };
        if field == Field::Integer && value.fract() != 0.0 {
            return Err(Error::unexpected(line, "a whole value, since the banner says integer"));
        }
        if let extra @ [_, ..] = word() {
            return Err(Error::unexpected(extra, "the end of the line"));
        }
        if symmetry == Symmetry::Skew && !is_array && row == column && value != 0.0 {
            return Err(Error::unexpected(line, "0 on the diagonal of a skew-symmetric matrix"));
        }
        Ok(StoredEntry { row, column, value })
    }
}

fn index(word: &[u8], count: u64, what: &str) -> Result<u32> {
    match whole_number(word) {
        Some(index) if (1..=count).contains(&index) => Ok((index - 1) as u32),
        _ => Err(Error::unexpected(word, format_args!("a {what} index from 1 to {count}"))),
    }
}
