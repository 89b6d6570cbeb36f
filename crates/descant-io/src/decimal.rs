//! Numbers with a decimal point or a decimal comma.

use crate::error::quoted;
use crate::text::{number, packed};
use crate::{Error, Result};

/// A 1 in each byte.
const ONES: u64 = u64::MAX / 0xff;

/// Whether a cell is a number with either decimal mark, or a special value such as NaN.
pub(crate) fn looks_numeric(cell: &[u8]) -> bool {
    number(cell).is_some()
        || with_decimal_comma(cell).is_some()
        || grouped(cell, b',').is_some()
        || grouped(cell, b'.').is_some()
}

/// Whether a cell is a number but for a currency, a per cent sign or the like, or is several
/// numbers that a wrong separator left joined.
pub(crate) fn resembles_number(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell).replace('−', "-");
    let is_symbol = |c: char| c.is_whitespace() || "$€£¥₹%‰'’();|_".contains(c);
    let bare = text.replace(is_symbol, "");
    let is_joined =
        || text.split([';', '|', '\t']).all(|part| looks_numeric(part.trim().as_bytes()));
    looks_numeric(bare.as_bytes()) || is_joined()
}

/// Reads the numbers of one table, which must all use the same decimal mark.
#[derive(Clone, Default)]
pub(crate) struct Decimals {
    stated: Option<u8>,
    /// Whether a point may be grouping thousands too, as after training on decimal commas.
    points_may_group: bool,
    /// The first mark that was used, with its line and cell.
    seen: Option<(u8, u64, Vec<u8>)>,
    /// Whether every mark so far could also be a thousands separator.
    is_ambiguous: bool,
}

impl Decimals {
    pub(crate) fn new(stated: Option<char>, in_training: Option<char>) -> Self {
        Self {
            stated: stated.map(|mark| mark as u8),
            points_may_group: in_training == Some(','),
            seen: None,
            is_ambiguous: false,
        }
    }

    /// Merges the state of a later block, and fails if that used the other decimal mark.
    pub(crate) fn append(&mut self, later: &Self) -> Result<()> {
        let Some((mark, line, cell)) = &later.seen else { return Ok(()) };
        self.record_mark(cell, *mark, *line).map_err(|error| error.at_line(*line))?;
        self.is_ambiguous &= later.is_ambiguous;
        Ok(())
    }

    /// Parses a cell as a number; `None` if it is a word.
    #[inline]
    pub(crate) fn number(&mut self, cell: &[u8], line: u64) -> Result<Option<f64>> {
        self.short(cell).map_or_else(|| self.any_number(cell, line), |value| Ok(Some(value)))
    }

    /// The fast path, which parses most numbers. The result is finite; `None` means try the slow
    /// path.
    #[inline(always)]
    pub(crate) fn short(&self, cell: &[u8]) -> Option<f64> {
        let (value, has_point) = short_number(cell)?;
        (!has_point || self.has_settled_on_points()).then_some(value)
    }

    fn has_settled_on_points(&self) -> bool {
        self.mark() == Some(b'.') && !self.is_ambiguous
    }

    #[inline(never)]
    fn any_number(&mut self, cell: &[u8], line: u64) -> Result<Option<f64>> {
        let plain = number(cell);
        let (value, mark) = match plain {
            Some(_) if self.has_settled_on_points() || !cell.contains(&b'.') => {
                return Ok(plain);
            }
            Some(_) => (plain, b'.'),
            None => (with_decimal_comma(cell), b','),
        };
        match self.stated {
            Some(stated) if stated == mark && value.is_some() => Ok(value),
            Some(stated) => by_stated_mark(cell, stated),
            None if value.is_some() => self.record_mark(cell, mark, line).map(|()| value),
            None if looks_numeric(cell) => Err(Error::unexpected(
                cell,
                "a plain number; to read grouped thousands, name the decimal mark with --decimal",
            )),
            None => Ok(None),
        }
    }

    /// Fails if the decimal mark is still ambiguous. Call it at the end of the table.
    pub(crate) fn check_settled(&self) -> Result<()> {
        let Some((mark, line, cell)) = self.seen.as_ref().filter(|_| self.is_ambiguous) else {
            return Ok(());
        };
        let name = if *mark == b',' { "comma" } else { "point" };
        let cell = quoted(cell);
        let message = format!(
            "the {name} in {cell} may mark decimals or thousands; pass --decimal , or --decimal ."
        );
        Err(Error::content(message).at_line(*line))
    }

    pub(crate) fn mark(&self) -> Option<u8> {
        self.stated.or(self.seen.as_ref().map(|seen| seen.0))
    }

    fn record_mark(&mut self, cell: &[u8], mark: u8, line: u64) -> Result<()> {
        let is_suspect = mark == b',' || self.points_may_group;
        let may_group = || is_suspect && grouped(cell, mark).is_some();
        match &self.seen {
            None => {
                (self.seen, self.is_ambiguous) = (Some((mark, line, cell.to_vec())), may_group())
            }
            Some((seen, first_line, first)) if *seen != mark => {
                let expected = format!(
                    "the decimal mark '{}' as in {} on line {first_line}; \
                     if one mark groups thousands, name the other with --decimal",
                    char::from(*seen),
                    quoted(first)
                );
                return Err(Error::unexpected(cell, expected));
            }
            Some(_) => self.is_ambiguous = self.is_ambiguous && may_group(),
        }
        Ok(())
    }
}

/// Parses up to eight characters of digits, sign and point, and says whether there was a point. All
/// bytes are processed at once in a `u64` (SWAR), since a loop's length could not be predicted. The
/// digits and the power of ten are exact, so the division rounds correctly.
#[inline(always)]
fn short_number(cell: &[u8]) -> Option<(f64, bool)> {
    const POWERS: [[f64; 8]; 2] = [
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7],
        [-1e0, -1e1, -1e2, -1e3, -1e4, -1e5, -1e6, -1e7],
    ];
    let word = packed(cell)?;
    let sign = u32::from(word as u8 == b'-');
    let (word, length) = (word >> (8 * sign), cell.len() as u32 - sign);

    // The lowest byte that is a point gets its top bit set, and no byte below it does.
    let others = word ^ (ONES * u64::from(b'.'));
    let points = others.wrapping_sub(ONES) & !others & (ONES << 7);
    if points == 0 {
        return Some((digits_value(word, length)? * POWERS[sign as usize][0], false));
    }
    let before = ((points & points.wrapping_neg()) >> 7) - 1;
    let whole = digits_value((word & before) | (word >> 8 & !before), length - 1)?;
    let decimals = length - 1 - points.trailing_zeros() / 8;
    Some((whole / POWERS[sign as usize][decimals as usize % 8], true))
}

/// The decimal value of the lowest `count` bytes; `None` unless there are some and all are digits.
#[inline(always)]
fn digits_value(word: u64, count: u32) -> Option<f64> {
    // Moved to the top, so that the empty bytes are leading zeros.
    let digits = (word ^ (ONES * u64::from(b'0'))).checked_shl(64 - 8 * count)?;
    if (digits | digits.wrapping_add(ONES * (0x7f - 9))) & (ONES << 7) != 0 {
        return None;
    }
    // Each product joins neighbours: digits into pairs, those into fours, and those into one.
    let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    Some(f64::from((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32))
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

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn short_numbers_are_read_as_the_standard_library_reads_them() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let alphabet = b"01234567890123456789..--+/:e \0\xb1\xff";
        let mut numbers = 0;
        for _ in 0..200_000 {
            let length = random.random_range(0..=8);
            let cell = Vec::from_iter((0..length).map(|_| *alphabet.choose(&mut random).unwrap()));
            let is_plain = cell.iter().all(|byte| b"0123456789.-".contains(byte));
            let expected = String::from_utf8_lossy(&cell).parse::<f64>().ok().filter(|_| is_plain);
            numbers += usize::from(expected.is_some());
            assert_eq!(
                short_number(&cell).map(|(value, has_point)| (value.to_bits(), has_point)),
                expected.map(|value| (value.to_bits(), cell.contains(&b'.'))),
                "{cell:?}"
            );
        }
        assert!(numbers > 20_000);
    }
}
