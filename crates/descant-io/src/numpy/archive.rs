//! The archives of `scipy.sparse.save_npz`, in each of the formats that it writes.

use std::io::{Cursor, Read};

use bytemuck::Zeroable;
use crc32fast::Hasher;
use descant::SparseMatrix;
use sprs::CompressedStorage;
use zip::{CompressionMethod, ZipArchive};

use super::array::Array;
use super::read_npy;
use crate::entries::{Entries, EntrySink, make_canonical};
use crate::error::quoted;
use crate::limits::check_shape;
use crate::sparse::SparseRows;
use crate::{Error, Result, memory, parallel};

/// A message lists this many members.
const LISTED: usize = 5;
/// The bytes of a member that a thread checks at a time.
const PART_BYTES: usize = 4 << 20;

#[derive(Clone)]
struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    bytes: &'a [u8],
    threads: usize,
}

/// Reads a sparse matrix, or an archive of one array. NaN and infinity are not checked here.
pub(crate) fn read_npz(bytes: &[u8], threads: usize) -> Result<SparseMatrix> {
    let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut archive = Archive { zip, bytes, threads };
    let members = archive.zip.file_names().flatten();
    let names =
        Vec::from_iter(members.filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned())));
    match &names[..] {
        [] => Err(Error::content(
            "found a zip archive or a spreadsheet, expected text; unpack it, or save it as CSV",
        )),
        [only] => read_npy(archive.member(only)?, threads),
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

pub(super) fn whole_below(x: f64, end: u64) -> Option<u64> {
    (x as u64 as f64 == x && (x as u64) < end).then_some(x as u64)
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::content(format!("the zip archive is cut short or damaged: {cause}"))
}

impl<'a> Archive<'a> {
    fn member(&mut self, name: &str) -> Result<impl Read> {
        self.zip
            .by_name(&format!("{name}.npy"))
            .map_err(|cause| damaged(format_args!("{name}: {cause}")))
    }

    fn array(&mut self, name: &str) -> Result<Array<impl Read>> {
        let array = Array::open(self.member(name)?)?;
        check_shape(0, 0, array.len()).map(|()| array)
    }

    /// The bytes of an uncompressed member, if it is complete and its checksum matches.
    fn stored(&mut self, name: &str) -> Option<&'a [u8]> {
        let member = self.zip.by_name(&format!("{name}.npy")).ok()?;
        if member.compression() != CompressionMethod::Stored {
            return None;
        }
        let start = usize::try_from(member.data_start()?).ok()?;
        let bytes = self.bytes.get(start..)?.get(..member.compressed_size().try_into().ok()?)?;
        let parts = parallel::map(self.threads, bytes.chunks(PART_BYTES).collect(), |part| {
            let mut checksum = Hasher::new();
            checksum.update(part);
            checksum
        });
        let mut checksum = Hasher::new();
        parts.iter().for_each(|part| checksum.combine(part));
        (checksum.finalize() == member.crc32()).then_some(bytes)
    }

    /// Reads a member's numbers, in parallel if it is uncompressed. `convert` gives `None` for a
    /// number that is out of range.
    fn numbers<T: Zeroable + Send>(
        &mut self,
        name: &str,
        convert: impl Fn(f64) -> Option<T> + Sync,
    ) -> Result<Vec<T>> {
        match self.stored(name) {
            Some(bytes) => Array::open(bytes)?.into_vec_on(self.threads, convert),
            None => self.array(name)?.into_vec(convert),
        }
    }

    /// Reads a member of whole numbers below `end`.
    fn below(&mut self, name: &str, end: u64) -> Result<Vec<u64>> {
        self.whole_numbers(name, end, |x| x)
    }

    fn indices(&mut self, name: &str, end: u64) -> Result<Vec<u32>> {
        self.whole_numbers(name, end, |x| x as u32)
    }

    fn whole_numbers<T: Zeroable + Send>(
        &mut self,
        name: &str,
        end: u64,
        cast: impl Fn(u64) -> T + Sync,
    ) -> Result<Vec<T>> {
        let whole = |x: f64| whole_below(x, end).map(&cast);
        // A missing member or a bad header keeps its own message.
        self.array(name)?;
        self.numbers(name, whole).map_err(|cause| damaged(format_args!("{name}: {cause}")))
    }

    fn sparse_matrix(&mut self) -> Result<SparseMatrix> {
        let mut format = String::new();
        self.array("format")?.for_each_spelling(|text, _| {
            text.clone_into(&mut format);
            Ok(())
        })?;
        let (rows, columns, is_vector) = match self.below("shape", u64::MAX)?[..] {
            [rows @ (1..), columns @ (1..)] => (rows, columns, false),
            [rows @ (1..)] => (rows, 1, true),
            _ => {
                return Err(Error::content(
                    "expected a matrix with at least one row and one column",
                ));
            }
        };
        let data = self.array("data")?;
        check_shape(rows, columns, data.len())?;
        let (shape, is_by_columns) = (data.shape.clone(), data.is_by_columns);
        drop(data);
        let size = (rows as usize, columns as usize);
        match (format.as_str(), &shape[..]) {
            ("csr", [_]) if !is_vector => {
                return self
                    .read_compressed((rows, columns))?
                    .into_matrix(CompressedStorage::CSR, size);
            }
            // SciPy stores a vector as one row, which is one column here.
            ("csc" | "csr", [_]) => {
                return self
                    .read_compressed((columns, rows))?
                    .into_matrix(CompressedStorage::CSC, size);
            }
            _ => {}
        }
        let mut values = self.numbers("data", Some)?;
        if is_by_columns && shape.len() > 1 {
            values = in_c_order(&values, &shape);
        }
        let entries = match (format.as_str(), &shape[..]) {
            ("coo", [_]) => self.coordinates((rows, columns), is_vector, values)?,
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
        if [&entries.rows, &entries.columns]
            .iter()
            .any(|indices| indices.len() != entries.values.len())
        {
            return Err(damaged("its indices and its values differ in number"));
        }
        entries.into_matrix(size, self.threads)
    }

    /// Reads COO. Indices come as `row` and `col`, or together as `coords`, with a row for each
    /// axis.
    fn coordinates(
        &mut self,
        shape: (u64, u64),
        is_vector: bool,
        values: Vec<f64>,
    ) -> Result<Entries> {
        let has_coords = self.zip.index_for_name("coords.npy").is_some();
        let (rows, columns) = match (has_coords, is_vector) {
            (false, false) => (self.indices("row", shape.0)?, self.indices("col", shape.1)?),
            (_, true) => {
                let name = if has_coords { "coords" } else { "col" };
                (self.indices(name, shape.0)?, memory::filled(0, values.len())?)
            }
            (true, false) => {
                let is_interleaved = self.array("coords")?.is_by_columns;
                let all = self.indices("coords", shape.0.max(shape.1))?;
                let (rows, columns): (Vec<u32>, Vec<u32>) = match is_interleaved {
                    true => all.as_chunks().0.iter().map(|&[row, column]| (row, column)).unzip(),
                    false => <[_; 2]>::from(all.split_at(all.len() / 2)).map(Vec::from).into(),
                };
                let exceeds = |indices: &[u32], end: u64| {
                    indices.iter().any(|&index| u64::from(index) >= end)
                };
                if exceeds(&rows, shape.0) || exceeds(&columns, shape.1) {
                    return Err(damaged("coords lie outside its shape"));
                }
                (rows, columns)
            }
        };
        Ok(Entries { rows, columns, values })
    }

    /// Reads CSR or CSC, given its outer and inner dimensions.
    fn read_compressed(&mut self, (outer, length): (u64, u64)) -> Result<SparseRows> {
        let (values, indices) = parallel::join(
            self.threads,
            || self.clone().numbers("data", Some),
            || self.clone().indices("indices", length),
        );
        let (values, indices) = (values?, indices?);
        let starts = self.starts(outer, values.len(), &indices)?;
        let ends = starts[1..].iter().map(|&end| end as usize).collect();
        let mut matrix = SparseRows { ends, indices, values };
        make_canonical(&mut matrix, self.threads)?;
        Ok(matrix)
    }

    /// Reads `indptr`, and checks it against the outer dimension and the `count` of entries.
    fn starts(&mut self, outer: u64, count: usize, indices: &[u32]) -> Result<Vec<u64>> {
        let starts = self.below("indptr", u64::MAX)?;
        let is_valid = starts.len() as u64 == outer + 1 && starts[0] == 0 && starts.is_sorted();
        if !is_valid || starts.last() != Some(&(count as u64)) || indices.len() != count {
            return Err(damaged("indptr does not suit its shape and its data"));
        }
        Ok(starts)
    }

    /// Expands `indptr` and `indices` to the outer and inner index of each of `count` entries.
    fn expanded_indices(
        &mut self,
        (outer_len, length): (u64, u64),
        count: usize,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        let inner = self.indices("indices", length)?;
        let starts = self.starts(outer_len, count, &inner)?;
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
        let (outer, inner) = self.expanded_indices((shape.0 / height, shape.1 / width), count)?;
        let corners = outer
            .into_iter()
            .zip(inner)
            .map(|(i, j)| (u64::from(i) * height, u64::from(j) * width));
        let places = corners
            .flat_map(|(i, j)| (0..height * width).map(move |k| (i + k / width, j + k % width)));
        let (rows, columns) = places.map(|(row, column)| (row as u32, column as u32)).unzip();
        Ok(Entries { rows, columns, values })
    }

    /// Reads DIA. Each diagonal has `length` values, by column; those outside the matrix are
    /// ignored.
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

/// Reorders values from Fortran order, in which the first index runs fastest, to C order.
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
