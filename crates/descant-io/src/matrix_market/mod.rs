//! Matrix Market: a banner, a line of sizes, and one entry a line.

mod banner;

use descant::SparseMatrix;

use crate::entries::Entries;
use crate::input::{Chunks, Lines};
use crate::limits::check_shape;
use crate::text::{finite_number, whole_number, words};
use crate::{Error, Result};
use banner::{Banner, Field, Symmetry};

pub(crate) fn read(text: &mut Chunks) -> Result<SparseMatrix> {
    let mut lines = Lines::new(text);
    let mut banner = None;
    let mut body: Option<Body> = None;
    let mut last_line = 0;
    while let Some((number, line)) = lines.next()? {
        last_line = number;
        let line = line.trim_ascii();
        match (banner, &mut body) {
            _ if line.is_empty() => Ok(()),
            (None, _) => Banner::parse(line).map(|parsed| banner = Some(parsed)),
            _ if line.starts_with(b"%") => Ok(()),
            (Some(banner), None) => Body::sized(banner, line).map(|sized| body = Some(sized)),
            (_, Some(body)) => body.push(line),
        }
        .map_err(|error| error.at_line(number))?;
    }

    let ended =
        |expected: String| Error::content(format!("the file ends{expected}")).at_line(last_line);
    let body = body.ok_or_else(|| ended(", expected a line of sizes".into()))?;
    if body.seen < body.promised {
        let (seen, promised) = (body.seen, body.promised);
        return Err(ended(format!(" after {seen} entries, but its header promises {promised}")));
    }
    body.entries.into_matrix((body.rows as usize, body.columns as usize))
}

/// Nothing is allocated on the header's word: the entries grow as they are read.
struct Body {
    banner: Banner,
    rows: u64,
    columns: u64,
    promised: u64,
    seen: u64,
    /// The row and column that an array's next value belongs to.
    cursor: (u64, u64),
    entries: Entries,
}

impl Body {
    fn sized(banner: Banner, line: &[u8]) -> Result<Self> {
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
        check_shape(rows, columns, promised.saturating_mul(copies))?;
        let cursor = (banner.symmetry.first_stored_row(0), 0);
        Ok(Self { banner, rows, columns, promised, seen: 0, cursor, entries: Entries::default() })
    }

    fn push(&mut self, line: &[u8]) -> Result<()> {
        if self.seen == self.promised {
            let expected = format!("no more than the {} entries in the header", self.promised);
            return Err(Error::unexpected(line, expected));
        }
        self.seen += 1;
        let mut words = words(line);
        let mut word = || words.next().unwrap_or_default();
        let (row, column) = if self.banner.is_array {
            self.advance_cursor()
        } else if self.banner.is_vector {
            (index(word(), self.rows, "row")?, 0)
        } else {
            (index(word(), self.rows, "row")?, index(word(), self.columns, "column")?)
        };
        let value = match self.banner.field {
            Field::Pattern => 1.0,
            Field::Real | Field::Integer => finite_number(word())?,
        };
        if self.banner.field == Field::Integer && value.fract() != 0.0 {
            return Err(Error::unexpected(line, "a whole value, since the banner says integer"));
        }
        if let extra @ [_, ..] = word() {
            return Err(Error::unexpected(extra, "the end of the line"));
        }
        if value == 0.0 {
            return Ok(());
        }

        self.entries.push(row, column, value)?;
        match (self.banner.symmetry, row == column) {
            (Symmetry::General, _) | (Symmetry::Symmetric, true) => Ok(()),
            (Symmetry::Symmetric, false) => self.entries.push(column, row, value),
            (Symmetry::Skew, false) => self.entries.push(column, row, -value),
            (Symmetry::Skew, true) => {
                Err(Error::unexpected(line, "0 on the diagonal of a skew-symmetric matrix"))
            }
        }
    }

    /// Arrays run down each column in turn.
    fn advance_cursor(&mut self) -> (u32, u32) {
        let (row, column) = self.cursor;
        self.cursor = if row + 1 < self.rows {
            (row + 1, column)
        } else {
            (self.banner.symmetry.first_stored_row(column + 1), column + 1)
        };
        (row as u32, column as u32)
    }
}

fn index(word: &[u8], count: u64, what: &str) -> Result<u32> {
    match whole_number(word) {
        Some(index) if (1..=count).contains(&index) => Ok((index - 1) as u32),
        _ => Err(Error::unexpected(word, format_args!("a {what} index from 1 to {count}"))),
    }
}
