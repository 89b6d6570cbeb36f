//! Numbers with a decimal point or a decimal comma.

use crate::text::{number, quoted};
use crate::{Error, Result};

/// Whether a cell is a number by either convention, or a sentinel such as NaN.
pub(super) fn looks_numeric(cell: &[u8]) -> bool {
    number(cell).is_some()
        || with_decimal_comma(cell).is_some()
        || grouped(cell, b',').is_some()
        || grouped(cell, b'.').is_some()
}

/// Reads the numbers of one table, which must all use the same decimal mark.
pub(super) struct Decimals {
    stated: Option<u8>,
    /// Whether a point may be grouping thousands too, as after training on decimal commas.
    doubts_points: bool,
    /// The first mark that was used, with its line and cell.
    seen: Option<(u8, u64, String)>,
    /// Whether every mark so far could also be grouping thousands.
    is_doubtful: bool,
}

impl Decimals {
    pub(super) fn new(stated: Option<char>, in_training: Option<char>) -> Self {
        Self {
            stated: stated.map(|mark| mark as u8),
            doubts_points: in_training == Some(','),
            seen: None,
            is_doubtful: false,
        }
    }

    /// `None` if the cell is a word.
    pub(super) fn number(&mut self, cell: &[u8], line: u64) -> Result<Option<f64>> {
        let plain = number(cell);
        let (value, mark) = match plain {
            Some(_) if self.mark() == Some(b'.') && !self.is_doubtful || !cell.contains(&b'.') => {
                return Ok(plain);
            }
            Some(_) => (plain, b'.'),
            None => (with_decimal_comma(cell), b','),
        };
        match self.stated {
            Some(stated) if stated == mark && value.is_some() => Ok(value),
            Some(stated) => by_stated_mark(cell, stated),
            None if value.is_some() => self.note(cell, mark, line).map(|()| value),
            None if looks_numeric(cell) => Err(Error::unexpected(
                cell,
                "a plain number; to read grouped thousands, name the decimal mark with --decimal",
            )),
            None => Ok(None),
        }
    }

    /// Call at the end of the table.
    pub(super) fn check_settled(&self) -> Result<()> {
        let Some((mark, line, cell)) = self.seen.as_ref().filter(|_| self.is_doubtful) else {
            return Ok(());
        };
        let name = if *mark == b',' { "comma" } else { "point" };
        let message = format!(
            "the {name} in {cell} may mark decimals or thousands; pass --decimal , or --decimal ."
        );
        Err(Error::content(message).at_line(*line))
    }

    pub(super) fn mark(&self) -> Option<u8> {
        self.stated.or(self.seen.as_ref().map(|seen| seen.0))
    }

    fn note(&mut self, cell: &[u8], mark: u8, line: u64) -> Result<()> {
        let doubts = mark == b',' || self.doubts_points;
        let may_group = || doubts && grouped(cell, mark).is_some();
        match &self.seen {
            None => (self.seen, self.is_doubtful) = (Some((mark, line, quoted(cell))), may_group()),
            Some((seen, first_line, first)) if *seen != mark => {
                let expected = format!(
                    "the decimal mark '{}' as in {first} on line {first_line}; \
                     if one mark groups thousands, name the other with --decimal",
                    char::from(*seen)
                );
                return Err(Error::unexpected(cell, expected));
            }
            Some(_) => self.is_doubtful = self.is_doubtful && may_group(),
        }
        Ok(())
    }
}

fn by_stated_mark(cell: &[u8], stated: u8) -> Result<Option<f64>> {
    match grouped(cell, if stated == b'.' { b',' } else { b'.' }) {
        None if looks_numeric(cell) => Err(Error::unexpected(
            cell,
            format_args!("the decimal mark '{}' that --decimal names", char::from(stated)),
        )),
        value => Ok(value),
    }
}

fn with_decimal_comma(cell: &[u8]) -> Option<f64> {
    let comma = memchr::memchr(b',', cell)?;
    let mut pointed = cell.to_vec();
    pointed[comma] = b'.';
    number(&pointed)
}

/// Reads a number such as 1,234,567.8, in which `group_mark` stands before each three digits.
fn grouped(cell: &[u8], group_mark: u8) -> Option<f64> {
    let decimal_mark = if group_mark == b',' { b'.' } else { b',' };
    let (whole, fraction) = cell.split_at(memchr::memchr(decimal_mark, cell).unwrap_or(cell.len()));
    let digits = whole.strip_prefix(b"-").or(whole.strip_prefix(b"+")).unwrap_or(whole);
    let mut groups = digits.split(|&byte| byte == group_mark);
    let well_formed = matches!(groups.next()?, [b'1'..=b'9', rest @ ..] if rest.len() < 3)
        && groups.all(|group| group.len() == 3 && group.iter().all(u8::is_ascii_digit))
        && digits.contains(&group_mark);
    if !well_formed {
        return None;
    }
    let mut plain: Vec<u8> = whole.iter().copied().filter(|&byte| byte != group_mark).collect();
    plain.push(b'.');
    plain.extend(fraction.iter().skip(1));
    number(&plain)
}
