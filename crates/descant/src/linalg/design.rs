//! The user's data: immutable, owned or borrowed, sparse or dense, in `f64` or `f32`.

use std::fmt;

use super::buffer::Buffer;
use super::column::Number;
use super::matrix::Matrix;
use super::panels::DenseRows;
use super::storage::Storage;
use crate::error::{Error, Result};
use crate::parallel::ranges::pieces;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The matrix that a [`Problem`](crate::Problem) is built from, in CSR or CSC order.
pub type SparseMatrix = sprs::CsMatI<f64, u32, usize>;

/// Entries from which a sum over all is estimated.
const SAMPLE: usize = 2048;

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
    fn orient<T>(self, first: T, second: T) -> (T, T) {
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
}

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
        Ok(Self { lines: T::wrap(Storage::dense(height, width, values)), layout })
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
        Ok(Self { lines: T::wrap(storage), layout })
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
        in_precision!(&self.lines, lines => lines.nonzeros())
    }

    pub(crate) fn is_dense(&self) -> bool {
        in_precision!(&self.lines, lines => lines.is_dense())
    }

    pub(crate) fn is_borrowed(&self) -> bool {
        in_precision!(&self.lines, lines => lines.values.is_borrowed())
    }

    /// Whether its rows can be read without a copy.
    pub(crate) fn has_rows(&self) -> bool {
        self.layout == Layout::Rows
    }

    /// Whether its owner would mind a copy of it.
    pub(crate) fn is_too_large_to_copy(&self) -> bool {
        self.is_borrowed() && self.nonzeros() > tuning().most_copied_nonzeros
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

    /// For each column of a dense matrix: its entry c in this row, Σ w·(a − c) and Σ w·(a − c)².
    pub(crate) fn sums_around(
        &self,
        row: usize,
        weights: Option<&[f64]>,
        team: &dyn Team,
    ) -> Vec<[f64; 3]> {
        let (rows, columns) = self.shape();
        in_precision!(&self.lines, lines => if self.layout == Layout::Rows {
            let centres = Vec::from_iter(lines.column(row).values());
            let dense = DenseRows { values: &lines.values, shifts: &centres };
            let [first, second] = dense.sums::<true, true>(weights, team);
            team.tabulate(columns, |i| [centres[i], first[i], second[i]])
        } else {
            team.tabulate_costly(columns, lines.nonzeros(), |i| {
                let centre = lines.value_at(i * rows + row);
                let [first, second] = lines.column(i).transformed(centre, 1.0).moments(weights);
                [centre, first, second]
            })
        })
    }

    /// The first entry that is `wanted`.
    pub(crate) fn find(
        &self,
        wanted: impl Fn(f64) -> bool + Sync,
        team: &dyn Team,
    ) -> Option<Entry> {
        in_precision!(&self.lines, lines => lines.find(&wanted, team))
            .map(|place| self.entry_at(place))
    }

    fn entry_at(&self, place: usize) -> Entry {
        in_precision!(&self.lines, lines => {
            let (row, column) = self.layout.orient(lines.row_at(place), lines.column_at(place));
            Entry { row, column, value: lines.value_at(place) }
        })
    }

    /// An estimate of Σ term(entry), which is exact for a small matrix.
    pub(crate) fn sampled_sum(&self, term: impl Fn(Entry) -> f64) -> f64 {
        let term = |place| term(self.entry_at(place));
        if self.nonzeros() <= SAMPLE {
            return (0..self.nonzeros()).map(term).sum();
        }
        let sum: f64 =
            in_precision!(&self.lines, lines => lines.sampled_places(SAMPLE).map(term).sum());
        sum * self.nonzeros() as f64 / SAMPLE as f64
    }

    /// The same data with its rows called columns.
    pub(crate) fn transposed(&self) -> Self {
        Self {
            lines: self.lines.clone(),
            layout: self.layout.orient(Layout::Rows, Layout::Columns).0,
        }
    }

    /// Calls `add(cells[column], row, value)` for each column's entries, by ascending row. It may
    /// skip the columns that are not `wanted`.
    pub(crate) fn fold_columns<C: Send>(
        &self,
        cells: &mut [C],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
        add: impl Fn(&mut C, usize, f64) + Sync,
    ) {
        in_precision!(&self.lines, lines => {
            let (matrix, members) = (Matrix::from(lines.clone()), team.begin_pass(lines.nonzeros()));
            let is_by_columns = self.layout == Layout::Columns;
            let ranges = if is_by_columns { matrix.column_ranges(members) } else { matrix.row_ranges(members) };
            let parts = pieces(cells, ranges.iter().map(|range| range.len())).zip(&ranges);
            team.map(parts, |(cells, range)| match is_by_columns {
                true => for (cell, column) in cells.iter_mut().zip(range.clone()).filter(|pair| wanted(pair.1)) {
                    matrix.column(column).entries().for_each(|(row, a)| add(cell, row, a));
                },
                false => for (row, line) in matrix.columns().enumerate() {
                    line.within(range).update(cells, |cell, a| add(cell, row, a));
                },
            });
        });
    }

    /// How many entries are stored of each column.
    pub(crate) fn column_lengths(&self, team: &dyn Team) -> Vec<u32> {
        let (rows, columns) = self.shape();
        in_precision!(&self.lines, lines => if lines.is_dense() {
            return vec![rows as u32; columns];
        } else if self.layout == Layout::Columns {
            return team.tabulate(columns, |column| lines.column(column).len() as u32);
        });
        let mut lengths = vec![0; columns];
        self.fold_columns(&mut lengths, |_| true, team, |length, _, _| *length += 1);
        lengths
    }

    /// In this layout, and stored as the kernels like it best. What nothing else holds is reused.
    pub(crate) fn arranged(self, layout: Layout, team: &dyn Team) -> Self {
        let _stage = team.enter(Stage::Layout);
        let is_kept = self.layout == layout && self.is_too_large_to_copy();
        let lines = match self.lines {
            lines if self.layout == layout => lines,
            Precision::Single(lines) if lines.is_dense() => {
                Precision::Single(lines.transposed_dense(team))
            }
            Precision::Single(lines) => {
                let all = Vec::from_iter(0..lines.width() as u32);
                Precision::Double(
                    Matrix::from(lines).select(&all, team).storage.into_transposed(team),
                )
            }
            Precision::Double(lines) if lines.is_smaller_when_dense() => {
                Precision::Double(lines.into_dense(team).into_transposed(team))
            }
            Precision::Double(lines) => Precision::Double(lines.into_transposed(team)),
        };
        let lines = in_precision!(lines, lines => {
            let is_spread = lines.is_faster_when_dense() && !is_kept;
            sealed::Stored::wrap(if is_spread { lines.into_dense(team) } else { lines })
        });
        Self { lines, layout }
    }
}

pub(crate) struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

impl fmt::Debug for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Design")
            .field("shape", &self.shape())
            .field("layout", &self.layout)
            .finish_non_exhaustive()
    }
}
