//! [`Design`]: the public handle of the user's data, whichever [`Store`] holds it.

use std::fmt;
use std::sync::Arc;

use super::arrays::Arrays;
use super::buffer::Buffer;
use super::column::Number;
use super::dense::SMALLER_DENSITY;
use super::interface::{Entry, Layout, Store};
use super::storage::Storage;
use crate::error::{Error, Result};
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The matrix that a [`Problem`](crate::Problem) is built from, in CSR or CSC order.
pub type SparseMatrix = sprs::CsMatI<f64, u32, usize>;

/// The numbers that a [`Design`] can hold: `f64` and `f32`. The solver computes in `f64`.
pub trait Element: Number {}

impl Element for f64 {}
impl Element for f32 {}

/// A matrix that the solver reads in place, for
/// [`Problem::design_builder`](crate::Problem::design_builder).
///
/// Each array is anything that lends a slice, such as an `Arc<[f32]>` or a mapped file. It is kept
/// for as long as it is needed, and never written. An intercept, groups and standardising copy
/// nothing, and a large matrix is solved in either [`Layout`] by copying working sets alone. Groups
/// that are not contiguous, the dual form and a plain run may need a copy in the other layout.
///
/// ```
/// use std::sync::Arc;
/// use descant::{Design, Layout, Problem, Settings};
///
/// let values: Arc<[f32]> = Arc::new([1.0, 2.0, 3.0, 4.0]);
/// let design = Design::dense((4, 1), Layout::Columns, values.clone())?;
/// let problem = Problem::design_builder(design, [3.0, 5.0, 7.0, 9.0]).intercept(true).build()?;
/// let line = descant::solve(problem, Settings::default())?;
/// assert!((line.coefficients()[0] - 2.0).abs() < 1e-9 && (line.intercept - 1.0).abs() < 1e-9);
/// # Ok::<(), descant::Error>(())
/// ```
#[derive(Clone)]
pub struct Design {
    pub(crate) store: Arc<dyn Store>,
    /// Gives the same matrix in the other layout, without a copy.
    other: Option<Arc<OtherLayout>>,
}

type OtherLayout = dyn Fn() -> Result<Design> + Send + Sync;

// The entries never change, so a panic cannot leave them half written.
impl std::panic::UnwindSafe for Design {}
impl std::panic::RefUnwindSafe for Design {}

fn malformed(cause: impl fmt::Display) -> Error {
    Error::InvalidProblem(format!("the matrix is malformed: {cause}"))
}

impl Design {
    /// A dense matrix of `shape.0` rows and `shape.1` columns.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`] if the values do not fill that shape.
    pub fn dense<T: Element>(
        shape: (usize, usize),
        layout: Layout,
        values: impl AsRef<[T]> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::of_dense(shape, layout, Buffer::borrowed(values))
    }

    /// A sparse matrix in CSC or CSR order: where each line starts, and the entries' indices and values.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`] if the arrays do not fit each other or the shape, or a line's
    /// indices do not ascend.
    pub fn sparse<T: Element>(
        shape: (usize, usize),
        layout: Layout,
        starts: impl AsRef<[usize]> + Send + Sync + 'static,
        indices: impl AsRef<[u32]> + Send + Sync + 'static,
        values: impl AsRef<[T]> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (starts, indices) = (Buffer::borrowed(starts), Buffer::borrowed(indices));
        let team = &ScopedThreads::new(None, indices.len());
        Self::of_sparse(shape, layout, starts, indices, Buffer::borrowed(values), team)
    }

    /// For `descant-io`: registers a function that gives the same matrix in the other layout
    /// without a copy.
    #[doc(hidden)]
    #[must_use]
    pub fn with_other_layout(
        self,
        other: impl Fn() -> Result<Self> + Send + Sync + 'static,
    ) -> Self {
        Self { other: Some(Arc::new(other)), ..self }
    }

    /// The data in this layout if that needs no copy, and otherwise as it is.
    pub(crate) fn preferring(self, layout: Layout) -> Result<Self> {
        let Some(other) = self.other.as_ref().filter(|_| self.store.layout() != layout) else {
            return Ok(self);
        };
        let (found, shape) = (other()?, self.shape());
        (found.shape() == shape)
            .then_some(())
            .ok_or_else(|| malformed("its layouts differ in shape"))?;
        Ok(found.with_other_layout(move || Ok(self.clone())))
    }

    pub(crate) fn of_store(store: Arc<dyn Store>) -> Self {
        Self { store, other: None }
    }

    pub(super) fn of_lines<T: Number>(lines: Storage<T>, layout: Layout) -> Self {
        Self::of_store(Arc::new(Arrays { lines, layout }))
    }

    pub(crate) fn of_dense<T: Element>(
        shape: (usize, usize),
        layout: Layout,
        values: Buffer<T>,
    ) -> Result<Self> {
        let ((height, width), found) = (layout.orient(shape.0, shape.1), values.len());
        if u32::try_from(height.max(width)).is_err() || height.checked_mul(width) != Some(found) {
            return Err(malformed(format!(
                "{found} values do not fill {} by {}",
                shape.0, shape.1
            )));
        }
        Ok(Self::of_lines(Storage::dense(height, width, values), layout))
    }

    fn of_sparse<T: Element>(
        shape: (usize, usize),
        layout: Layout,
        starts: Buffer<usize>,
        indices: Buffer<u32>,
        values: Buffer<T>,
        team: &dyn Team,
    ) -> Result<Self> {
        let (height, width) = layout.orient(shape.0, shape.1);
        u32::try_from(height.max(width)).map_err(malformed)?;
        let storage = Storage::sparse(height, starts, indices, values, team)
            .filter(|storage| storage.width() == width)
            .ok_or_else(|| malformed("its indices are out of order or out of range"))?;
        Ok(Self::of_lines(storage, layout))
    }

    /// Builds a design that takes ownership of the matrix's buffers, without a copy.
    pub(crate) fn of_matrix(matrix: SparseMatrix, team: &dyn Team) -> Result<Self> {
        let (shape, layout) =
            (matrix.shape(), if matrix.is_csc() { Layout::Columns } else { Layout::Rows });
        let (mut starts, indices, values) = matrix.into_raw_storage();
        let offset = starts[0];
        if offset > 0 {
            starts.iter_mut().for_each(|start| *start = start.wrapping_sub(offset));
        }
        Self::of_sparse::<f64>(shape, layout, starts.into(), indices.into(), values.into(), team)
    }

    /// The numbers of rows and columns.
    pub(crate) fn shape(&self) -> (usize, usize) {
        self.store.shape()
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.store.nonzeros()
    }

    /// An estimate of Σ term(entry) over the stored entries, which is exact for a small matrix.
    pub(crate) fn sampled_sum(&self, term: impl Fn(Entry) -> f64) -> f64 {
        self.store.sample().into_iter().map(|(entry, count)| count * term(entry)).sum()
    }

    /// True for borrowed or distributed data above `most_copied_nonzeros`.
    pub(crate) fn is_too_large_to_copy(&self) -> bool {
        self.store.is_borrowed() && self.nonzeros() > tuning().most_copied_nonzeros
    }

    /// Whether row-major data should be read in place instead of transposed. That holds if it is
    /// too large to copy, or if it is tall and nearly dense and `is_read_whole`: such data is mostly
    /// read for Gram matrices, which are accumulated by rows anyway.
    pub(crate) fn stays_row_major(&self, is_read_whole: bool) -> bool {
        let (rows, columns) = self.shape();
        let is_tall_and_dense = self.nonzeros() as f64
            >= SMALLER_DENSITY * rows as f64 * columns as f64
            && rows >= tuning().gram_shrinkage * columns
            && self.nonzeros() >= tuning().least_gram_nonzeros;
        self.store.layout() == Layout::Rows
            && (self.is_too_large_to_copy() || is_tall_and_dense && is_read_whole)
    }

    /// The data in this layout, in the packing that is quickest to read.
    pub(crate) fn arranged(self, layout: Layout, team: &dyn Team) -> Self {
        // Ranks arrange their own rows, whatever layout their store reports.
        if self.store.layout() == layout && self.is_too_large_to_copy() && !self.store.is_remote() {
            return self;
        }
        let _stage = team.enter(Stage::Layout);
        Self::of_store(self.store.arranged(layout, team))
    }
}

impl fmt::Debug for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Design")
            .field("shape", &self.shape())
            .field("layout", &self.store.layout())
            .finish_non_exhaustive()
    }
}
