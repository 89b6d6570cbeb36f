//! A compressed-column matrix whose indices were checked once, so that kernels need not.

use std::ops::Range;
use std::sync::Arc;

use super::column::{Column, prefetch};
use crate::error::Result;
use crate::parallel::pages;
use crate::parallel::team::Team;

/// The matrix that a [`Problem`](crate::Problem) is built from, in CSR or CSC order.
pub type SparseMatrix = sprs::CsMatI<f64, u32, usize>;

/// Invariant: within each column the rows ascend strictly and are below `height`.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    pub(super) height: usize,
    pub(super) starts: Vec<usize>,
    pub(super) rows: Vec<u32>,
    pub(super) values: Vec<f64>,
    pub(super) storage: Storage,
}

/// What the columns have in common, and so share in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Storage {
    General,
    /// Every value is 1, and every column's values begin at place 0.
    Ones,
    /// Every column has every row, zeros too, and its rows begin at place 0.
    Full,
}

impl Matrix {
    /// A matrix with no columns yet.
    pub(crate) fn with_capacity(height: usize, nonzeros: usize) -> Self {
        assert!(u32::try_from(height).is_ok());
        let (rows, values) = (pages::with_capacity(nonzeros), pages::with_capacity(nonzeros));
        Self { height, starts: vec![0], rows, values, storage: Storage::General }
    }

    /// Takes over the storage. The outer lines become the columns, so CSR gives the transpose.
    pub(crate) fn from_outer_lines(matrix: SparseMatrix) -> Result<Self, String> {
        let height = matrix.inner_dims();
        u32::try_from(height.max(matrix.outer_dims())).map_err(|error| error.to_string())?;
        let (mut starts, rows, values) = matrix.into_raw_storage();
        let offset = starts[0];
        starts.iter_mut().for_each(|start| *start = start.wrapping_sub(offset));
        let is_tiled =
            starts.is_sorted() && [rows.len(), values.len()] == [starts[starts.len() - 1]; 2];
        let is_ordered = |ends: &[usize]| {
            let rows = &rows[ends[0]..ends[1]];
            // No early exit, so that this compiles to SIMD.
            let ascends =
                rows.iter().zip(rows.iter().skip(1)).fold(true, |all, (a, b)| all & (a < b));
            ascends && rows.last().is_none_or(|&last| (last as usize) < height)
        };
        if !is_tiled || !starts.windows(2).all(is_ordered) {
            return Err("its indices are out of order or out of range".to_owned());
        }
        let is_binary = first_place(&values, |value| value != 1.0).is_none();
        let storage = if is_binary { Storage::Ones } else { Storage::General };
        Ok(Self { height, starts, rows, values, storage })
    }

    /// Appends a column. Panics unless its rows ascend and fit.
    #[inline]
    pub(crate) fn push(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        assert_eq!(self.storage, Storage::General);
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
        assert_eq!((self.height, self.storage), (from.height, Storage::General));
        let column = from.column(index);
        self.rows.extend_from_slice(column.rows());
        self.values.extend_from_slice(column.values());
        self.starts.push(self.rows.len());
    }

    /// Appends a column that is 1 in every row.
    pub(crate) fn push_ones(&mut self) {
        let end = self.nonzeros() + self.height;
        if self.storage != Storage::Full {
            self.rows.reserve_exact(self.height);
            self.rows.extend(0..self.height as u32);
        }
        let len = if self.storage == Storage::Ones { self.height } else { end };
        self.values.reserve_exact(len.saturating_sub(self.values.len()));
        self.values.resize(len, 1.0);
        self.starts.push(end);
    }

    /// Divides each entry by `divisor(column, row)`.
    pub(crate) fn divide_entries(&mut self, divisor: impl Fn(usize, usize) -> f64) {
        if self.storage == Storage::Ones {
            self.values.resize(self.nonzeros(), 1.0);
            self.storage = Storage::General;
        }
        for column in 0..self.width() {
            for place in self.starts[column]..self.starts[column + 1] {
                self.values[place] /= divisor(column, self.row_at(place) as usize);
            }
        }
    }

    /// The same matrix or its transpose, stored as the kernels like it best.
    pub(crate) fn arranged(mut self: Arc<Self>, transpose: bool, team: &dyn Team) -> Arc<Self> {
        if transpose {
            let mut matrix = Arc::unwrap_or_clone(self);
            if matrix.is_smaller_when_full() {
                matrix.fill();
            }
            self = Arc::new(matrix.into_transposed(team));
        }
        if self.is_faster_when_full() {
            Arc::make_mut(&mut self).fill();
        }
        self
    }

    pub(crate) fn height(&self) -> usize {
        self.height
    }

    pub(crate) fn width(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.starts[self.width()]
    }

    pub(crate) fn nonzeros_in(&self, columns: &[u32]) -> usize {
        columns.iter().map(|&index| self.column(index as usize).len()).sum()
    }

    #[inline(always)]
    pub(crate) fn column(&self, index: usize) -> Column<'_> {
        let (start, end) = (self.starts[index], self.starts[index + 1]);
        let place =
            |shared: Storage| if self.storage == shared { 0..end - start } else { start..end };
        let (rows, values) = (&self.rows[place(Storage::Full)], &self.values[place(Storage::Ones)]);
        Column::new(rows, values, self.height, self.storage == Storage::Ones)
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
        let is_binary = self.storage == Storage::Ones;
        let values =
            &self.values[..if is_binary { self.nonzeros().min(1) } else { self.nonzeros() }];
        let place = first_place(values, wanted)?;
        let column = self.starts.partition_point(|&start| start <= place) - 1;
        Some((column, self.row_at(place) as usize, self.value_at(place)))
    }

    pub(super) fn row_at(&self, place: usize) -> u32 {
        self.rows[if self.storage == Storage::Full { place % self.height } else { place }]
    }

    pub(super) fn value_at(&self, place: usize) -> f64 {
        if self.storage == Storage::Ones { 1.0 } else { self.values[place] }
    }

    /// Cuts the columns into `parts` ranges with about as many nonzeros each.
    pub(crate) fn column_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        balanced_ranges(&self.starts, parts)
    }
}

/// As `position`, but in stretches without an early exit, which compile to SIMD.
fn first_place(values: &[f64], wanted: impl Fn(f64) -> bool) -> Option<usize> {
    const STRETCH: usize = 256;
    let has_one = |stretch: &[f64]| stretch.iter().fold(false, |any, &value| any | wanted(value));
    let first = STRETCH * values.chunks(STRETCH).position(has_one)?;
    Some(first + values[first..].iter().position(|&value| wanted(value))?)
}

/// Cuts items into `parts` ranges of about equal weight, given the running totals from 0.
pub(super) fn balanced_ranges(totals: &[usize], parts: usize) -> Vec<Range<usize>> {
    let len = totals.len() - 1;
    let cut = |part: usize| {
        let goal = totals[len] * part / parts;
        if part == parts { len } else { totals.partition_point(|&total| total < goal) }
    };
    (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
}
