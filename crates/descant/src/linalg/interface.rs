//! The matrix interface: all that the solver asks of the data, however it is stored.
//!
//! A [`Store`] holds the user's entries, and makes a [`LinearMap`] of them under a [`Transform`].
//! A new storage implements both, in one file or folder; `genotypes/` is an example. Every method is a whole
//! pass, so dynamic dispatch costs nothing. The engine reads a concrete [`Matrix`], which it gets
//! from [`in_place`](LinearMap::in_place) or [`gather`](LinearMap::gather).

use std::sync::Arc;

use faer::Mat;

use super::compensated::Compensated;
use super::gram::GramShape;
use super::matrix::Matrix;
use super::row_owners::RowOwners;
use super::transform::Transform;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The provided methods gather columns in blocks of about this many entries.
const BLOCK_ENTRIES: usize = 1 << 20;

/// The storage order of a matrix: column-major or row-major.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One column after another, as in CSC and Fortran.
    Columns,
    /// One row after another, as in CSR and C.
    Rows,
}

impl Layout {
    /// Maps (row, column) to (inner index, outer index), or back. The outer index selects a line: a
    /// column of column-major data, or a row of row-major data.
    pub(super) fn orient<T>(self, first: T, second: T) -> (T, T) {
        if self == Self::Columns { (first, second) } else { (second, first) }
    }
}

/// One stored entry of a matrix.
#[derive(Clone, Copy)]
pub struct Entry {
    /// Its row, from 0.
    pub row: usize,
    /// Its column, from 0.
    pub column: usize,
    /// Its value.
    pub value: f64,
}

/// A predicate that selects the columns for which a caller needs a result.
pub type Wanted<'a> = dyn Fn(usize) -> bool + Sync + 'a;

/// The user's matrix A, as it was given. It is never written.
pub trait Store: Send + Sync {
    /// The numbers of rows and columns.
    fn shape(&self) -> (usize, usize);

    /// The number of stored entries.
    fn nonzeros(&self) -> usize;

    /// The order in which the entries are stored.
    fn layout(&self) -> Layout;

    /// Whether every entry is stored, zeros too.
    fn is_dense(&self) -> bool;

    /// Whether the entries are owned elsewhere, so that a rearranged copy would add to the memory
    /// in use.
    fn is_borrowed(&self) -> bool;

    /// Whether the entries lie on MPI ranks, which serve one run at a time.
    fn is_remote(&self) -> bool {
        false
    }

    /// The same matrix in this layout, in the packing that is quickest to read.
    fn arranged(self: Arc<Self>, layout: Layout, team: &dyn Team) -> Arc<dyn Store>;

    /// The transformed matrix if `lines` is `Columns`, and its transpose if `lines` is `Rows`. The
    /// transpose requires a store that has been arranged by rows.
    fn map(&self, lines: Layout, transform: &Transform, team: &dyn Team) -> Arc<dyn LinearMap>;

    /// The number of stored entries in each column.
    fn column_lengths(&self, team: &dyn Team) -> Vec<u32>;

    /// For each wanted column, over its stored entries a: Σ w, Σ w·(a − centre) and Σ w·(a − centre)².
    fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        wanted: &Wanted,
        team: &dyn Team,
    ) -> Vec<[f64; 3]>;

    /// A sample of the entries, each with the number of entries that it stands for.
    fn sample(&self) -> Vec<(Entry, f64)>;

    /// One row, zeros too, if it can be read without a pass over the matrix.
    fn dense_row(&self, _row: usize) -> Option<Vec<f64>> {
        None
    }

    /// The first entry that is NaN or exceeds `limit` in magnitude. Stores whose entries were
    /// validated on construction return `None`.
    fn first_beyond(&self, _limit: f64, _team: &dyn Team) -> Option<Entry> {
        None
    }

    /// Validates the indices again, so that a simulated run can time that step.
    fn check_indices(&self, _team: &dyn Team) {}

    /// Aᵀ, if that needs no copy.
    fn transposed(&self) -> Option<Arc<dyn Store>> {
        None
    }

    /// The matrix with missing entries imputed by the column means over the `counted` rows. `None`
    /// if the store imputes nothing.
    fn imputed_from(&self, _counted: &[bool], _team: &dyn Team) -> Option<Arc<dyn Store>> {
        None
    }

    /// Calls `visit` with each stored entry.
    fn visit_entries(&self, visit: &mut dyn FnMut(Entry), team: &dyn Team) {
        let all = Vec::from_iter(0..self.shape().1 as u32);
        let map = self.map(Layout::Columns, &Transform::default(), team);
        for block in all.chunks(block_width(&*map)) {
            for (&i, entries) in block.iter().zip(map.gather(block, None, team).columns()) {
                let column = i as usize;
                entries.entries().for_each(|(row, value)| visit(Entry { row, column, value }));
            }
        }
    }

    /// `start` + A·x for a sparse x, as if computed in twice the precision.
    fn exact_scores(&self, x: &[(u32, f64)], start: Compensated, team: &dyn Team) -> Vec<f64> {
        let map = self.map(Layout::Columns, &Transform::default(), team);
        let mut sums = team.tabulate(map.height(), |_| start);
        for block in x.chunks(block_width(&*map)) {
            let columns = Vec::from_iter(block.iter().map(|entry| entry.0));
            let all = Vec::from_iter(0..block.len() as u32);
            map.gather(&columns, None, team).fold_rows(&all, &mut sums, team, |sum, k, a| {
                *sum = sum.plus_product(a, block[k].1);
            });
        }
        team.tabulate(sums.len(), |row| sums[row].value())
    }
}

/// The number of columns that hold about [`BLOCK_ENTRIES`] entries.
pub(crate) fn block_width(map: &dyn LinearMap) -> usize {
    (BLOCK_ENTRIES * map.width() / map.nonzeros().max(1)).max(1)
}

/// M: the transformed data in the primal form, and its transpose in the dual. Lists of columns ascend.
pub trait LinearMap: Send + Sync {
    /// The number of rows.
    fn height(&self) -> usize;

    /// The number of columns.
    fn width(&self) -> usize;

    /// The number of entries.
    fn nonzeros(&self) -> usize;

    /// The number of entries in a column.
    fn length(&self, column: u32) -> usize;

    /// Whether gathered columns hold every entry, zeros too.
    fn is_dense(&self) -> bool;

    /// The bytes that a pass reads for each entry.
    fn entry_bytes(&self) -> usize;

    /// M·x.
    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64>;

    /// The products of these columns with y: part of Mᵀ·y.
    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64>;

    /// Σ_j weights_j·M_ji² for each column i. Callers pass weights only in the primal form.
    fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64>;

    /// A compact copy of these columns, with row j multiplied by `row_factors[j]`.
    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix;

    /// M as a [`Matrix`], if the engine's kernels can read it without a copy.
    fn in_place(&self) -> Option<&Matrix> {
        None
    }

    /// The MPI ranks that hold M's entries, if they may keep them while the engine runs.
    fn row_owners(&self) -> Option<&dyn RowOwners> {
        None
    }

    /// Whether M is stored by rows, so that gathering any column takes a full pass.
    fn is_row_major(&self) -> bool {
        false
    }

    /// The cost of one entry in a pass, relative to one nonzero of a sparse matrix.
    fn entry_work(&self) -> f64 {
        if self.is_dense() { tuning().dense_entry_work } else { 1.0 }
    }

    /// ‖M_i‖₁ for each column i, if leaving columns out of [`rmatvec`](Self::rmatvec) saves work.
    fn column_l1_norms(&self, _team: &dyn Team) -> Option<Vec<f64>> {
        None
    }

    /// The number of entries in these columns.
    fn nonzeros_in(&self, columns: &[u32]) -> usize {
        columns.iter().map(|&i| self.length(i)).sum()
    }

    /// The sizes that determine the cost of the Gram matrix of these columns.
    fn gram_shape(&self, columns: &[u32]) -> GramShape {
        GramShape::new(self.height(), columns.iter().map(|&i| self.length(i)))
    }

    /// The lower triangle of BᵀB, where B is these columns with row j multiplied by
    /// `sqrt_weights[j]`. `None` if the run was stopped.
    fn gram(&self, columns: &[u32], sqrt_weights: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        self.gather(columns, None, team).full_gram(sqrt_weights, team)
    }

    /// As [`gram`](Self::gram), where column k takes its weights from `sqrt_weights[starts[k]..]`.
    /// `None` also if the storage has no quicker way than a gathered copy.
    fn gram_by_output(
        &self,
        _columns: &[u32],
        _sqrt_weights: &[f64],
        _starts: &[usize],
        _team: &dyn Team,
    ) -> Option<Mat<f64>> {
        None
    }

    /// M·X for several outputs. X is in row-major order, and the result in column-major order.
    fn matmul(&self, x: &[f64], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let of_output = |k: usize| team.tabulate(self.width(), |i| x[i * outputs + k]);
        (0..outputs).flat_map(|k| self.matvec(&of_output(k), team)).collect()
    }

    /// These rows of Mᵀ·Y for several outputs. Y is in column-major order, and the result in
    /// row-major order.
    fn rmatmul(&self, y: &[f64], columns: &[u32], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let each = Vec::from_iter(y.chunks(self.height()).map(|y| self.rmatvec(y, columns, team)));
        team.tabulate(columns.len() * outputs, |k| each[k % outputs][k / outputs])
    }
}
