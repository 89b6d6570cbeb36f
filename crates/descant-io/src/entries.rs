//! Turns entries in any order into a compressed matrix, in place.

use sprs::{CompressedStorage, CsMatI};

use crate::sparse::SparseRows;
use crate::{Error, Result, memory};

#[derive(Default)]
pub(crate) struct Entries {
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

/// Takes a matrix's entries in any order.
pub(crate) trait EntrySink: Send {
    fn push(&mut self, row: u32, column: u32, value: f64) -> Result<()>;
}

impl EntrySink for Entries {
    fn push(&mut self, row: u32, column: u32, value: f64) -> Result<()> {
        memory::push(&mut self.rows, row)?;
        memory::push(&mut self.columns, column)?;
        memory::push(&mut self.values, value)
    }
}

impl Entries {
    /// Sums duplicate entries. The result is CSR or CSC, whichever suits the file's order.
    pub(crate) fn into_matrix(
        self,
        shape: (usize, usize),
        threads: usize,
    ) -> Result<CsMatI<f64, u32, usize>> {
        let by_rows = self.rows.is_sorted() && !self.columns.is_sorted();
        if by_rows {
            return self.into_rows(shape.0, threads)?.into_matrix(CompressedStorage::CSR, shape);
        }
        let transposed = Self { rows: self.columns, columns: self.rows, values: self.values };
        transposed.into_rows(shape.1, threads)?.into_matrix(CompressedStorage::CSC, shape)
    }

    /// As [`into_matrix`](Self::into_matrix), always by rows.
    pub(crate) fn into_rows(self, rows: usize, threads: usize) -> Result<SparseRows> {
        let ends = memory::filled(0, rows)?;
        let mut matrix = SparseRows { ends, indices: self.columns, values: self.values };
        group_by_outer(&mut matrix, self.rows)?;
        make_canonical(&mut matrix, threads)?;
        Ok(matrix)
    }
}

/// Sorts each row's indices, sums duplicates and drops zeros, unless the matrix is canonical
/// already.
pub(crate) fn make_canonical(matrix: &mut SparseRows, threads: usize) -> Result<()> {
    let parts = matrix.fold(threads, (true, 0), |is_canonical, _, indices, values| {
        *is_canonical &= indices.is_sorted_by(|a, b| a < b) && !values.contains(&0.0);
    });
    if parts.contains(&false) { sum_duplicates(matrix) } else { Ok(()) }
}

/// A counting sort that swaps each entry straight to its group, so that no second copy is needed.
fn group_by_outer(matrix: &mut SparseRows, mut outer: Vec<u32>) -> Result<()> {
    for &group in &outer {
        matrix.ends[group as usize] += 1;
    }
    let mut next_free = memory::filled(0, matrix.ends.len())?;
    let mut total = 0;
    for (start, end) in next_free.iter_mut().zip(&mut matrix.ends) {
        *start = total;
        total += *end;
        *end = total;
    }
    if outer.is_sorted() {
        return Ok(());
    }
    for (group, &end) in matrix.ends.iter().enumerate() {
        while next_free[group] < end {
            let from = next_free[group];
            let home = outer[from] as usize;
            let to = next_free[home];
            next_free[home] += 1;
            outer.swap(from, to);
            matrix.indices.swap(from, to);
            matrix.values.swap(from, to);
        }
    }
    Ok(())
}

fn sum_duplicates(matrix: &mut SparseRows) -> Result<()> {
    let SparseRows { ends, indices, values } = matrix;
    let mut group = Vec::new();
    let (mut start, mut kept) = (0, 0);
    for end in ends {
        group.clear();
        memory::reserve(&mut group, *end - start)?;
        group.extend((start..*end).map(|entry| (indices[entry], values[entry])));
        group.sort_unstable_by_key(|&(index, _)| index);
        for repeats in group.chunk_by(|a, b| a.0 == b.0) {
            let sum: f64 = repeats.iter().map(|(_, value)| value).sum();
            if repeats.len() > 1 && sum.is_infinite() {
                return Err(Error::content(
                    "repeated entries sum to infinity, expected finite values",
                ));
            }
            if sum != 0.0 {
                (indices[kept], values[kept]) = (repeats[0].0, sum);
                kept += 1;
            }
        }
        start = std::mem::replace(end, kept);
    }
    indices.truncate(kept);
    values.truncate(kept);
    Ok(())
}
