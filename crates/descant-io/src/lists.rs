//! Files that go beside the data, with one value a line.

use std::path::Path;

use crate::input::{self, Chunks, Lines};
use crate::side::{GroupNames, Side};
use crate::text::{number, unquoted, utf8, words};
use crate::{Error, Format, Result, Targets, matrix_market, memory, numpy};

/// Reads targets from one label a line, or from a vector or one-column matrix in Matrix Market or
/// in NumPy's format.
pub fn read_targets(path: &Path) -> Result<Targets> {
    let mut targets = targets_with_missing(path)?;
    targets.check_missing("a target; every row needs one here, so fill it in or remove its row")?;
    targets.finish(input::display_name(path));
    Ok(targets)
}

pub(crate) fn targets_with_missing(path: &Path) -> Result<Targets> {
    let targets = input::with_stream(path, |stream, binary| match binary {
        Some(Format::Npy) => numpy::read_targets(stream),
        _ => text_targets(&mut input::text(stream, None)?),
    });
    targets.map(|targets| targets.in_file(input::display_name(path)))
}

fn text_targets(text: &mut Chunks) -> Result<Targets> {
    if Format::detect(text.head()?) == Format::MatrixMarket {
        return matrix_market_targets(text);
    }
    let mut targets = Targets::default();
    for_each_value(text, |label, line| {
        let value = number(label);
        let is_row = || {
            label.iter().any(|byte| b",;\t".contains(byte))
                || words(label).next().and_then(number).is_some()
        };
        if value.is_none() && is_row() {
            return Err(Error::unexpected(label, "one target a line, with a decimal point"));
        }
        targets.push_or_missing(label, value, line).map(drop)
    })?;
    Ok(targets)
}

/// Reads one finite number from 0 up on each line. Errors name the values as `what`, such as
/// "weight".
pub fn read_nonnegative(path: &Path, what: &str) -> Result<Vec<f64>> {
    read_list(path, |token| match number(token) {
        Some(value) if value.is_finite() && value >= 0.0 => Ok(value.abs()),
        _ => Err(Error::unexpected(
            token,
            format_args!("one finite number that is not negative ({what})"),
        )),
    })
}

/// Reads one value a line, such as a weight, an offset or a fold, as `side` says.
pub fn read_side(path: &Path, side: Side) -> Result<Vec<f64>> {
    let mut groups = GroupNames::default();
    read_list(path, |token| match side {
        _ if side.has_names() => groups.number(token),
        _ => side.checked(number(token), token),
    })
}

/// Reads a lower and an upper bound a line, with spaces between them. They may be `-inf` and `inf`.
pub fn read_bounds(path: &Path) -> Result<Vec<(f64, f64)>> {
    read_list(path, |line| {
        let numbers = words(line).map(|word| number(word).filter(|x| !x.is_nan()));
        let expected = match Vec::from_iter(numbers)[..] {
            [Some(lower), Some(upper)] if lower > upper => {
                "a lower bound that is not above the upper"
            }
            [Some(lower), Some(upper)] if lower == upper && lower.is_infinite() => {
                "bounds that a finite number lies within"
            }
            [Some(lower), Some(upper)] => return Ok((lower, upper)),
            _ => "a lower and an upper bound, such as 0 inf",
        };
        Err(Error::unexpected(line, expected))
    })
}

/// A list of factors, such as those of `--penalty-factors`.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
pub enum Factors {
    /// Each line held a number.
    Listed(Vec<f64>),
    /// Each line held a name, a space and a number.
    Named(Vec<(String, f64)>),
}

/// Reads a number from 0 up on each line, which may be `inf`, and may follow a name. Errors name
/// the values as `what`, such as "penalty factor".
#[doc(hidden)]
pub fn read_factors(path: &Path, what: &str) -> Result<Factors> {
    let mut has_names = None;
    let lines = read_list(path, |line| {
        let start = line.iter().rposition(u8::is_ascii_whitespace).map_or(0, |space| space + 1);
        let name = utf8(unquoted(line[..start].trim_ascii()))?;
        let expected = match number(&line[start..]).filter(|&factor| factor >= 0.0) {
            _ if *has_names.get_or_insert(start > 0) != (start > 0) => {
                "a name on every line or on none"
            }
            Some(factor) => return Ok((name.to_owned(), factor.abs())),
            None => "one number that is not negative, or a name and such a number",
        };
        Err(Error::unexpected(line, format_args!("{expected} ({what})")))
    })?;
    Ok(match has_names {
        Some(true) => Factors::Named(lines),
        _ => Factors::Listed(lines.into_iter().map(|line| line.1).collect()),
    })
}

/// Reads one name a line.
pub fn read_names(path: &Path) -> Result<Vec<String>> {
    read_list(path, |name| utf8(name).map(str::to_owned))
}

fn read_list<T>(path: &Path, mut parse: impl FnMut(&[u8]) -> Result<T>) -> Result<Vec<T>> {
    let mut values = Vec::new();
    input::with_text(path, |text| {
        for_each_value(text, |token, _| memory::push(&mut values, parse(token)?))
    })?;
    values.shrink_to_fit();
    Ok(values)
}

/// Skips blank lines and comments. A comment needs a space after its `#`, since `#1` may be a name
/// and `#N/A` is a missing value.
fn for_each_value(text: &mut Chunks, mut take: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
    let mut lines = Lines::new(text);
    let mut found_any = false;
    while let Some((number, line)) = lines.next()? {
        if words(line).next().is_some_and(|word| word != b"#") {
            found_any = true;
            take(unquoted(line.trim_ascii()), number).map_err(|error| error.at_line(number))?;
        }
    }
    if found_any {
        Ok(())
    } else {
        Err(Error::content("the file is empty, expected one value a line"))
    }
}

fn matrix_market_targets(text: &mut Chunks) -> Result<Targets> {
    let matrix = matrix_market::read(text, 1)?;
    let (rows, columns) = matrix.shape();
    if columns != 1 {
        let message = format!("found a {rows} by {columns} matrix, expected one column of targets");
        return Err(Error::content(message));
    }
    let mut values = memory::filled(0.0, rows)?;
    for (&value, (row, _)) in &matrix {
        values[row as usize] = value;
    }
    let mut targets = Targets::default();
    for value in values {
        targets.push(value.to_string().as_bytes(), Some(value), 0)?;
    }
    Ok(targets)
}
