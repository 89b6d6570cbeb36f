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
    /// The first mark that was used, and its line.
    seen: Option<(u8, u64)>,
    /// The first cell, for as long as every comma could also be grouping thousands.
    doubt: Option<(u64, String)>,
}

impl Decimals {
    pub(super) fn new(stated: Option<char>) -> Self {
        Self { stated: stated.map(|mark| mark as u8), seen: None, doubt: None }
    }

    /// `None` if the cell is a word.
    pub(super) fn number(&mut self, cell: &[u8], line: u64) -> Result<Option<f64>> {
        let plain = number(cell);
        let (value, mark) = match plain {
            Some(_) if self.mark() == Some(b'.') || !cell.contains(&b'.') => return Ok(plain),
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
        let Some((line, cell)) = &self.doubt else {
            return Ok(());
        };
        let message = format!(
            "the comma in {cell} may mark decimals or thousands; pass --decimal , or --decimal ."
        );
        Err(Error::content(message).at_line(*line))
    }

    fn mark(&self) -> Option<u8> {
        self.stated.or(self.seen.map(|(mark, _)| mark))
    }

    fn note(&mut self, cell: &[u8], mark: u8, line: u64) -> Result<()> {
        let may_group = || mark == b',' && grouped(cell, b',').is_some();
        match self.seen {
            None => {
                self.seen = Some((mark, line));
                self.doubt = may_group().then(|| (line, quoted(cell)));
            }
            Some((seen, first_line)) if seen != mark => {
                let expected = format!(
                    "the decimal mark '{}' as on line {first_line}; \
                     if one mark groups thousands, name the other with --decimal",
                    char::from(seen)
                );
                return Err(Error::unexpected(cell, expected));
            }
            Some(_) => self.doubt = self.doubt.take().filter(|_| may_group()),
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
