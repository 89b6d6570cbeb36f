//! The matrix that kernels and passes read: stored columns, seen through a transform.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::cache::prefetch;
use super::column::{Column, Number};
use super::storage::{Packing, Storage};
use super::transform::Transform;
use crate::parallel::ranges::{balanced_ranges, prefix_sums};
use crate::tuning::values::tuning;

/// To balance row ranges, one entry in `SAMPLED_EVERY` is sampled, with the sample size clamped to
/// `SAMPLED_ENTRIES`. The largest sample balances 24 ranges to within 3%, and takes a millisecond.
const SAMPLED_EVERY: usize = 256;
const SAMPLED_ENTRIES: Range<usize> = 2048..1 << 15;

/// A column-major matrix with an optional [`Transform`] applied on the fly. Clones share the data.
#[derive(Clone)]
pub struct Matrix<V = f64> {
    pub(super) storage: Storage<V>,
    implicit: Option<Arc<Implicit<V>>>,
    row_sample: Arc<OnceLock<Vec<u32>>>,
}

/// A transform, and the few columns that it needs beside the stored ones.
struct Implicit<V> {
    transform: Transform,
    /// Dense copies of the sparse columns that have a shift, followed by the column of ones, if
    /// any.
    filled: Storage<V>,
    /// For each dense copy in `filled`, the index of the stored column.
    sources: Vec<usize>,
    /// Whether a shifted column is at most half full. That can happen on one MPI rank, since
    /// centring is decided over the rows of all ranks.
    has_sparse_shifts: bool,
    /// The running totals of the columns' lengths, if they have been reordered.
    totals: Option<Vec<usize>>,
    nonzeros: usize,
}

impl<V: Number> From<Storage<V>> for Matrix<V> {
    fn from(storage: Storage<V>) -> Self {
        Self { storage, implicit: None, row_sample: Arc::default() }
    }
}

impl<V: Number> Matrix<V> {
    pub(super) fn transformed(storage: Storage<V>, transform: &Transform) -> Self {
        let implicit =
            (!transform.is_identity()).then(|| Arc::new(Implicit::new(&storage, transform)));
        Self { implicit, ..storage.into() }
    }

    pub(crate) fn height(&self) -> usize {
        self.storage.height
    }

    pub(crate) fn width(&self) -> usize {
        self.storage.width() + usize::from(self.transform().is_some_and(|t| t.has_ones))
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.implicit.as_ref().map_or(self.storage.nonzeros(), |implicit| implicit.nonzeros)
    }

    pub(super) fn length(&self, column: u32) -> usize {
        self.column(column as usize).len()
    }

    pub(crate) fn nonzeros_in(&self, columns: &[u32]) -> usize {
        columns.iter().map(|&column| self.length(column)).sum()
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.storage.is_dense()
    }

    /// The bytes that a kernel reads for each stored entry.
    pub(crate) fn entry_bytes(&self) -> usize {
        match self.storage.packing {
            Packing::Sparse => size_of::<u32>() + size_of::<V>(),
            Packing::Binary => size_of::<u32>(),
            Packing::Dense => size_of::<V>(),
        }
    }

    /// Whether every entry is 1.
    pub(crate) fn is_binary(&self) -> bool {
        self.packing() == Packing::Binary
    }

    /// What reading a stored entry costs, in nonzeros of a sparse matrix.
    pub(crate) fn entry_work(&self) -> f64 {
        if self.is_dense() { tuning().dense_entry_work } else { 1.0 }
    }

    /// Whether the stored columns are read without a transform.
    pub(super) fn is_plain(&self) -> bool {
        self.implicit.is_none()
    }

    fn transform(&self) -> Option<&Transform> {
        self.implicit.as_ref().map(|implicit| &implicit.transform)
    }

    /// How a copy of some columns can be packed.
    pub(super) fn packing(&self) -> Packing {
        let changes_values = |t: &Transform| t.factors.is_some() || !t.shifts.is_empty();
        match self.storage.packing {
            Packing::Binary if self.transform().is_some_and(changes_values) => Packing::Sparse,
            packing => packing,
        }
    }

    #[inline(always)]
    pub(crate) fn column(&self, index: usize) -> Column<'_, V> {
        // Select the arguments and build one `Column`. Building one in each branch would pass it
        // through the stack, and reading it back stalls every update.
        let (storage, stored, shift, factor) = match &self.implicit {
            None => (&self.storage, index, 0.0, 1.0),
            Some(implicit) => implicit.locate(&self.storage, index),
        };
        storage.column(stored).transformed(shift, factor)
    }

    /// Starts loading what [`column`](Self::column) reads first.
    #[inline(always)]
    pub(crate) fn prefetch_start(&self, index: usize) {
        prefetch(self.storage.starts.as_ptr().wrapping_add(index));
    }

    /// The index of every column.
    pub(crate) fn all_columns(&self) -> Vec<u32> {
        (0..self.width() as u32).collect()
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = Column<'_, V>> {
        (0..self.width()).map(|index| self.column(index))
    }

    /// The sorted row indices of a sample of the entries. The matrix must have at least one entry.
    pub(super) fn row_sample(&self) -> &[u32] {
        self.row_sample.get_or_init(|| {
            let count = (self.storage.nonzeros() / SAMPLED_EVERY)
                .clamp(SAMPLED_ENTRIES.start, SAMPLED_ENTRIES.end);
            let places = self.storage.sampled_places(count);
            let mut rows = Vec::from_iter(places.map(|place| self.storage.row_at(place) as u32));
            rows.sort_unstable();
            rows
        })
    }

    /// Cuts the columns into `parts` ranges with about as many nonzeros each.
    pub(crate) fn column_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        let totals = self.implicit.as_ref().and_then(|implicit| implicit.totals.as_deref());
        let mut ranges = balanced_ranges(totals.unwrap_or(&self.storage.starts), parts);
        ranges[parts - 1].end = self.width();
        ranges
    }
}

impl<V: Number> Implicit<V> {
    fn new(storage: &Storage<V>, transform: &Transform) -> Self {
        let shifted = transform.shifts.iter().map(|&(column, _)| column as usize);
        let sources: Vec<usize> = shifted.filter(|&i| !storage.column(i).is_dense()).collect();
        let (height, width) = (storage.height, sources.len() + usize::from(transform.has_ones));
        let mut values = vec![V::from(0); height * width];
        for (cells, &source) in values.chunks_mut(height).zip(&sources) {
            storage.write_column(source, cells);
        }
        values[height * sources.len()..].fill(V::from(1));
        let length = |&i: &u32| storage.column(i as usize).len();
        let replaced: usize = sources.iter().map(|&i| storage.column(i).len()).sum();
        Self {
            nonzeros: storage.nonzeros() + values.len() - replaced,
            totals: transform.order.as_ref().map(|order| prefix_sums(order.iter().map(length))),
            has_sparse_shifts: sources.iter().any(|&i| 2 * storage.column(i).len() <= height),
            filled: Storage::dense(height, width, values.into()),
            transform: transform.clone(),
            sources,
        }
    }

    /// Where a column is stored, and its shift and factor.
    #[inline]
    fn locate<'a>(
        &'a self,
        storage: &'a Storage<V>,
        index: usize,
    ) -> (&'a Storage<V>, usize, f64, f64) {
        if index == storage.width() {
            return (&self.filled, self.sources.len(), 0.0, 1.0);
        }
        let stored = self.transform.stored(index);
        let (column, factor) = (storage.column(stored), self.transform.factor(stored));
        if 2 * column.len() <= storage.height && !self.has_sparse_shifts {
            return (storage, stored, 0.0, factor);
        }
        let place = self.sources.binary_search(&stored);
        let (storage, place) = place.map_or((storage, stored), |place| (&self.filled, place));
        (storage, place, self.transform.shift(stored), factor)
    }
}
