//! The archives of `scipy.sparse.save_npz`, in each of the formats that it writes.

use std::io::{Cursor, Read};

use descant::SparseMatrix;
use zip::ZipArchive;

use super::array::Array;
use super::read_npy;
use crate::entries::Entries;
use crate::limits::check_shape;
use crate::text::quoted;
use crate::{Error, Result, memory};

/// A message lists this many members.
const LISTED: usize = 5;

struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

/// NaN and infinity are passed on.
pub(crate) fn read_npz(bytes: &[u8]) -> Result<SparseMatrix> {
    let mut archive = Archive(ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?);
    let members = archive.0.file_names().flatten();
    let names =
        Vec::from_iter(members.filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned())));
    match &names[..] {
        [] => Err(Error::content(
            "found a zip archive or a spreadsheet, expected text; unpack it, or save it as CSV",
        )),
        [only] => read_npy(archive.member(only)?),
        _ if names.iter().any(|name| name == "format") => archive.sparse_matrix(),
        _ => {
            let listed =
                Vec::from_iter(names.iter().take(LISTED).map(|name| quoted(name.as_bytes())));
            Err(Error::content(format!(
                "found the arrays {}, expected one, or a sparse matrix from SciPy's save_npz",
                listed.join(", ")
            )))
        }
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::content(format!("the zip archive is cut short or damaged: {cause}"))
}

impl Archive<'_> {
    fn member(&mut self, name: &str) -> Result<impl Read> {
        self.0
            .by_name(&format!("{name}.npy"))
            .map_err(|cause| damaged(format_args!("{name}: {cause}")))
    }

    fn array(&mut self, name: &str) -> Result<Array<impl Read>> {
        let array = Array::open(self.member(name)?)?;
        check_shape(0, 0, array.len()).map(|()| array)
    }

    /// Whole numbers below `end`.
    fn below(&mut self, name: &str, end: u64) -> Result<Vec<u64>> {
        self.whole_numbers(name, end, |x| x)
    }

    fn indices(&mut self, name: &str, end: u64) -> Result<Vec<u32>> {
        self.whole_numbers(name, end, |x| x as u32)
    }

    fn whole_numbers<T>(&mut self, name: &str, end: u64, cast: fn(u64) -> T) -> Result<Vec<T>> {
        let whole = |x: f64| (x as u64 as f64 == x && (x as u64) < end).then(|| cast(x as u64));
        self.array(name)?.into_vec(whole).map_err(|cause| damaged(format_args!("{name}: {cause}")))
    }

    fn sparse_matrix(&mut self) -> Result<SparseMatrix> {
        let mut format = String::new();
        self.array("format")?.for_each_spelling(|text, _| {
            text.clone_into(&mut format);
            Ok(())
        })?;
        let [rows @ (1..), columns @ (1..)] = self.below("shape", u64::MAX)?[..] else {
            return Err(Error::content("expected a matrix with at least one row and one column"));
        };
        let data = self.array("data")?;
        check_shape(rows, columns, data.len())?;
        let (shape, is_by_columns) = (data.shape.clone(), data.is_by_columns);
        let mut values = data.into_vec(Some)?;
        if is_by_columns && shape.len() > 1 {
            values = in_c_order(&values, &shape);
        }
        let entries = match (format.as_str(), &shape[..]) {
            ("csr", [_]) => {
                let (rows, columns) = self.compressed((rows, columns), values.len())?;
                Entries { rows, columns, values }
            }
            ("csc", [_]) => {
                let (columns, rows) = self.compressed((columns, rows), values.len())?;
                Entries { rows, columns, values }
            }
            ("coo", [_]) => Entries {
                rows: self.indices("row", rows)?,
                columns: self.indices("col", columns)?,
                values,
            },
            ("bsr", &[_, height @ (1..), width @ (1..)]) => {
                self.blocks((rows, columns), (height, width), values)?
            }
            ("dia", &[_, length]) => self.diagonals((rows, columns), length as usize, &values)?,
            _ => {
                return Err(Error::unexpected(
                    format.as_bytes(),
                    "csr, csc, coo, bsr or dia, with data of its shape",
                ));
            }
        };
        if [&entries.rows, &entries.columns].iter().any(|own| own.len() != entries.values.len()) {
            return Err(damaged("its indices and its values differ in number"));
        }
        entries.into_matrix((rows as usize, columns as usize))
    }

    /// The line of each of `count` entries, and its place in that line.
    fn compressed(
        &mut self,
        (lines, length): (u64, u64),
        count: usize,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        let (starts, inner) = (self.below("indptr", u64::MAX)?, self.indices("indices", length)?);
        let is_sound = starts.len() as u64 == lines + 1 && starts[0] == 0 && starts.is_sorted();
        if !is_sound || starts.last() != Some(&(count as u64)) || inner.len() != count {
            return Err(damaged("indptr does not suit its shape and its data"));
        }
        let mut outer = memory::filled(0, count)?;
        for (line, bounds) in starts.windows(2).enumerate() {
            outer[bounds[0] as usize..bounds[1] as usize].fill(line as u32);
        }
        Ok((outer, inner))
    }

    fn blocks(
        &mut self,
        shape: (u64, u64),
        (height, width): (u64, u64),
        values: Vec<f64>,
    ) -> Result<Entries> {
        let count = values.len() / height.saturating_mul(width) as usize;
        let (outer, inner) = self.compressed((shape.0 / height, shape.1 / width), count)?;
        let corners = outer
            .into_iter()
            .zip(inner)
            .map(|(i, j)| (u64::from(i) * height, u64::from(j) * width));
        let places = corners
            .flat_map(|(i, j)| (0..height * width).map(move |k| (i + k / width, j + k % width)));
        let (rows, columns) = places.map(|(row, column)| (row as u32, column as u32)).unzip();
        Ok(Entries { rows, columns, values })
    }

    /// Each diagonal has `length` values, by their columns. Those outside the matrix mean nothing.
    fn diagonals(&mut self, shape: (u64, u64), length: usize, values: &[f64]) -> Result<Entries> {
        let offsets =
            self.array("offsets")?.into_vec(|x| (x.fract() == 0.0).then_some(x as i64))?;
        if offsets.len().checked_mul(length) != Some(values.len()) {
            return Err(damaged("its offsets and its diagonals differ in number"));
        }
        let mut entries = Entries::default();
        for (offset, diagonal) in offsets.into_iter().zip(values.chunks(length.max(1))) {
            for (column, &value) in (0..shape.1 as i64).zip(diagonal) {
                let row = column.saturating_sub(offset);
                if (0..shape.0 as i64).contains(&row) {
                    entries.push(row as u32, column as u32, value)?;
                }
            }
        }
        Ok(entries)
    }
}

/// From Fortran's order, in which the first index runs fastest.
fn in_c_order(values: &[f64], shape: &[u64]) -> Vec<f64> {
    let place = |mut rest: u64| {
        shape.iter().rev().fold(0, |place, &length| {
            let index = rest % length;
            rest /= length;
            place * length + index
        })
    };
    (0..values.len() as u64).map(|position| values[place(position) as usize]).collect()
}
