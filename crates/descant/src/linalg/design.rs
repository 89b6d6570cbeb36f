//! The user's data: immutable, owned or borrowed, sparse or dense, in `f64` or `f32`.

use std::fmt;
use std::sync::Arc;

use super::buffer::Buffer;
use super::column::Number;
use super::matrix::Matrix;
use super::shares::SharedRows;
use super::storage::Storage;
use crate::error::{Error, Result};
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The matrix that a [`Problem`](crate::Problem) is built from, in CSR or CSC order.
pub type SparseMatrix = sprs::CsMatI<f64, u32, usize>;

/// Which lines of a matrix lie together in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One column after another, as in CSC and Fortran.
    Columns,
    /// One row after another, as in CSR and C.
    Rows,
}

impl Layout {
    /// Turns a row and a column into a place within a line and that line, or back.
    pub(super) fn orient<T>(self, first: T, second: T) -> (T, T) {
        if self == Self::Columns { (first, second) } else { (second, first) }
    }
}

/// The numbers that a [`Design`] can hold: `f64` and `f32`. The solver computes in `f64`.
pub trait Element: Number + sealed::Stored {}

impl Element for f64 {}
impl Element for f32 {}

mod sealed {
    #[allow(private_interfaces)]
    pub trait Stored: Sized {
        fn wrap(storage: super::Storage<Self>) -> super::Precision;
    }

    #[allow(private_interfaces)]
    impl Stored for f64 {
        fn wrap(storage: super::Storage<Self>) -> super::Precision {
            super::Precision::Double(storage)
        }
    }

    #[allow(private_interfaces)]
    impl Stored for f32 {
        fn wrap(storage: super::Storage<Self>) -> super::Precision {
            super::Precision::Single(storage)
        }
    }
}

/// The same thing over `f64` or over `f32`.
#[derive(Clone)]
pub(super) enum Precision<D = Storage<f64>, S = Storage<f32>> {
    Double(D),
    Single(S),
}

/// Evaluates `$body` with `$inner` bound to what a [`Precision`] holds.
macro_rules! in_precision {
    ($precision:expr, $inner:ident => $body:expr) => {
        match $precision {
            Precision::Double($inner) => $body,
            Precision::Single($inner) => $body,
        }
    };
}
pub(super) use in_precision;

/// A matrix that the solver reads where it lies, for [`Problem::design_builder`](crate::Problem::design_builder).
///
/// Each array is anything that lends a slice, such as an `Arc<[f32]>` or a mapped file. It is kept
/// for as long as it is needed, and never written. An intercept, groups and standardising copy
/// nothing, and a large matrix is solved in either [`Layout`] by copying working sets alone. Groups
/// that are no neighbours, the dual form and a plain run may need the other layout, and then a copy.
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
    /// Its columns are the lines that `layout` names.
    pub(super) lines: Precision,
    pub(super) layout: Layout,
    other: Option<Arc<OtherLayout>>,
    /// If there are any, they hold the entries, and `lines` has only the shape.
    pub(super) shares: Option<Arc<SharedRows>>,
}

type OtherLayout = dyn Fn() -> Result<Design> + Send + Sync;

// Its entries never change, so a panic cannot leave them half written.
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

    /// For `descant-io`: where the same matrix can be had in the other layout, without a copy.
    #[doc(hidden)]
    #[must_use]
    pub fn with_other_layout(
        self,
        other: impl Fn() -> Result<Self> + Send + Sync + 'static,
    ) -> Self {
        Self { other: Some(Arc::new(other)), ..self }
    }

    /// In this layout if it can be had so without a copy, and otherwise as it is.
    pub(crate) fn preferring(self, layout: Layout) -> Result<Self> {
        let Some(other) = self.other.as_ref().filter(|_| self.layout != layout) else {
            return Ok(self);
        };
        let (found, shape) = (other()?, self.shape());
        (found.shape() == shape)
            .then_some(())
            .ok_or_else(|| malformed("its layouts differ in shape"))?;
        Ok(found.with_other_layout(move || Ok(self.clone())))
    }

    pub(super) fn of_lines(lines: Precision, layout: Layout) -> Self {
        Self { lines, layout, other: None, shares: None }
    }

    /// Of rows that ranks hold.
    pub(crate) fn of_shares(shares: SharedRows) -> Self {
        let (rows, columns) = shares.shape();
        let lines = Precision::Double(Storage::empty(columns, rows));
        Self { shares: Some(shares.into()), ..Self::of_lines(lines, Layout::Rows) }
    }

    pub(crate) fn shares(&self) -> Option<&SharedRows> {
        self.shares.as_deref()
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
        Ok(Self::of_lines(T::wrap(Storage::dense(height, width, values)), layout))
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
        Ok(Self::of_lines(T::wrap(storage), layout))
    }

    /// Takes over the matrix's memory.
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

    /// Repeats the checks of its indices, for a simulation to time.
    pub(crate) fn check_again(&self, team: &dyn Team) {
        in_precision!(self.lines.clone(), lines => if !lines.is_dense() {
            std::hint::black_box(Storage::sparse(lines.height, lines.starts, lines.rows, lines.values, team));
        });
    }

    /// Its rows and its columns.
    pub(crate) fn shape(&self) -> (usize, usize) {
        in_precision!(&self.lines, lines => self.layout.orient(lines.height, lines.width()))
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.shares().map_or_else(
            || in_precision!(&self.lines, lines => lines.nonzeros()),
            SharedRows::nonzeros,
        )
    }

    pub(crate) fn is_dense(&self) -> bool {
        in_precision!(&self.lines, lines => lines.is_dense())
    }

    pub(crate) fn is_borrowed(&self) -> bool {
        in_precision!(&self.lines, lines => lines.values.is_borrowed())
    }

    /// Whether its rows can be read without a copy.
    pub(crate) fn has_rows(&self) -> bool {
        self.layout == Layout::Rows || self.other.is_some()
    }

    /// Whether its owner would mind a copy of it.
    pub(crate) fn is_too_large_to_copy(&self) -> bool {
        (self.is_borrowed() || self.shares.is_some())
            && self.nonzeros() > tuning().most_copied_nonzeros
    }

    /// Whether its columns are better read across its rows than from a transposed copy. A tall
    /// table is mostly read for Gram matrices, which go by rows anyway.
    pub(crate) fn is_read_crosswise(&self) -> bool {
        let ((rows, columns), tuning) = (self.shape(), tuning());
        let is_table = self.is_dense()
            && rows >= tuning.gram_shrinkage * columns
            && self.nonzeros() >= tuning.least_gram_nonzeros;
        self.layout == Layout::Rows
            && (self.is_too_large_to_copy() || self.is_borrowed() && is_table)
    }

    /// The same data with its rows called columns.
    pub(crate) fn transposed(&self) -> Self {
        Self::of_lines(self.lines.clone(), self.layout.orient(Layout::Rows, Layout::Columns).0)
    }

    /// In this layout, and stored as the kernels like it best. What nothing else holds is reused.
    pub(crate) fn arranged(self, layout: Layout, team: &dyn Team) -> Self {
        if self.shares.is_some() || self.layout == layout && self.is_too_large_to_copy() {
            return self;
        }
        let _stage = team.enter(Stage::Layout);
        let lines = match self.lines {
            lines if self.layout == layout => lines,
            Precision::Single(lines) if lines.is_dense() => {
                Precision::Single(lines.transposed_dense(team))
            }
            Precision::Single(lines) => {
                let all = Vec::from_iter(0..lines.width() as u32);
                Precision::Double(
                    Matrix::from(lines).select(&all, None, team).storage.into_transposed(team),
                )
            }
            Precision::Double(lines) if lines.is_smaller_when_dense() => {
                Precision::Double(lines.into_dense(team).into_transposed(team))
            }
            Precision::Double(lines) => Precision::Double(lines.into_transposed(team)),
        };
        let lines = in_precision!(lines, lines => {
            sealed::Stored::wrap(if lines.is_faster_when_dense() { lines.into_dense(team) } else { lines })
        });
        Self::of_lines(lines, layout)
    }
}

impl fmt::Debug for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Design")
            .field("shape", &self.shape())
            .field("layout", &self.layout)
            .finish_non_exhaustive()
    }
}
