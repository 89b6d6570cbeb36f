//! A compressed-column matrix whose indices were checked once, so that kernels need not.

mod kernels;
mod passes;
mod select;
#[cfg(test)]
mod tests;
mod transpose;

use std::ops::Range;

pub(crate) use kernels::{Column, prefetch, prefetch_for_write};

use super::pages;

/// The matrix that a [`Problem`](crate::Problem) is built from, in CSR or CSC order.
pub type SparseMatrix = sprs::CsMatI<f64, u32, usize>;

/// Invariant: within each column the rows ascend strictly and are below `height`.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    height: usize,
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Matrix {
    /// A matrix with no columns yet.
    pub(crate) fn with_capacity(height: usize, nonzeros: usize) -> Self {
        assert!(u32::try_from(height).is_ok());
        let (rows, values) = (pages::with_capacity(nonzeros), pages::with_capacity(nonzeros));
        Self { height, starts: vec![0], rows, values }
    }

    /// Takes over the storage. The outer lines become the columns, so CSR gives the transpose.
    pub(crate) fn from_outer_lines(matrix: SparseMatrix) -> Result<Self, String> {
        matrix.check_compressed_structure().map_err(|error| error.to_string())?;
        let height = matrix.inner_dims();
        u32::try_from(height.max(matrix.outer_dims())).map_err(|error| error.to_string())?;
        let (mut starts, rows, values) = matrix.into_raw_storage();
        let offset = starts[0];
        starts.iter_mut().for_each(|start| *start -= offset);
        Ok(Self { height, starts, rows, values })
    }

    /// Appends a column. Panics unless its rows ascend and fit.
    #[inline]
    pub(crate) fn push(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        let mut next = 0;
        entries.for_each(|(row, value)| {
            assert!(next <= row && row < self.height);
            next = row + 1;
            self.rows.push(row as u32);
            self.values.push(value);
        });
        self.starts.push(self.rows.len());
    }

    /// Appends a column of a matrix of the same height.
    pub(crate) fn push_copy(&mut self, from: &Self, index: usize) {
        assert_eq!(self.height, from.height);
        let column = from.column(index);
        self.rows.extend_from_slice(column.rows());
        self.values.extend_from_slice(column.values());
        self.starts.push(self.rows.len());
    }

    pub(crate) fn height(&self) -> usize {
        self.height
    }

    pub(crate) fn width(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn nonzeros_in(&self, columns: &[u32]) -> usize {
        columns.iter().map(|&index| self.column(index as usize).len()).sum()
    }

    #[inline(always)]
    pub(crate) fn column(&self, index: usize) -> Column<'_> {
        let entries = self.starts[index]..self.starts[index + 1];
        Column::new(&self.rows[entries.clone()], &self.values[entries], self.height)
    }

    /// Starts loading what [`column`](Self::column) reads first.
    #[inline(always)]
    pub(crate) fn prefetch_start(&self, index: usize) {
        prefetch(self.starts.as_ptr().wrapping_add(index));
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = Column<'_>> {
        (0..self.width()).map(|index| self.column(index))
    }

    /// The column, row and value of the first entry that is `wanted`.
    pub(crate) fn find(&self, wanted: impl Fn(f64) -> bool) -> Option<(usize, usize, f64)> {
        let place = self.values.iter().position(|&value| wanted(value))?;
        let column = self.starts.partition_point(|&start| start <= place) - 1;
        Some((column, self.rows[place] as usize, self.values[place]))
    }

    /// Cuts the columns into `parts` ranges with about as many nonzeros each.
    pub(crate) fn column_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        balanced_ranges(&self.starts, parts)
    }
}

/// Cuts items into `parts` ranges of about equal weight, given the running totals from 0.
fn balanced_ranges(totals: &[usize], parts: usize) -> Vec<Range<usize>> {
    let len = totals.len() - 1;
    let cut = |part: usize| {
        let goal = totals[len] * part / parts;
        if part == parts { len } else { totals.partition_point(|&total| total < goal) }
    };
    (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
}
