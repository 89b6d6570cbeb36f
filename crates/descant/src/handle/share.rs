//! One MPI rank's block of the data's rows, and its part of every pass over the matrix.

use std::borrow::Cow;
use std::sync::Arc;

use crate::engine::owned::ranks::collectives::Collectives;
use crate::engine::owned::ranks::held_set::HeldSet;
use crate::engine::owned::ranks::tiling::{TileFormat, Tiling};
use crate::error::Result;
use crate::linalg::compensated::Compensated;
use crate::linalg::design::{Design, SparseMatrix};
use crate::linalg::interface::{Entry, Layout, Store};
use crate::linalg::matrix::Matrix;
use crate::linalg::pieces::Piece;
use crate::linalg::row_owners::{BasisRow, Blocked, ColumnFacts, RowData};
use crate::linalg::subspace_iteration::SingularBasis;
use crate::linalg::transform::Transform;
use crate::linalg::view::{DesignView, Selection};
use crate::parallel::team::Team;
use crate::problem::validation::check_entries;

/// The design whose entries are in this store.
pub fn design_of(store: Arc<dyn Store>) -> Design {
    Design::of_store(store)
}

/// One rank's block of rows, which may be empty. Vectors over the rows hold only the block's, and
/// results over the columns are the block's part of a sum. Methods that name M refer to the last
/// [view](Self::set_view).
pub struct RowShare {
    /// The view of the block; `None` only while its layout is being changed.
    view: Option<DesignView>,
    /// The index of the block's first row in the whole data.
    first: usize,
    rows: usize,
}

impl RowShare {
    /// Takes `matrix` as the block that begins at row `first`.
    ///
    /// # Errors
    ///
    /// If an entry is out of scale. The error numbers rows from the start of this block.
    pub fn new(matrix: SparseMatrix, first: usize, team: &dyn Team) -> Result<Self> {
        let rows = matrix.rows();
        // The kernels need at least one row, so an empty block is stored as a row of zeros.
        let matrix = if rows == 0 { SparseMatrix::zero((1, matrix.cols())) } else { matrix };
        let design = Design::of_matrix(matrix, team)?;
        check_entries(&design, team)?;
        let view = DesignView::new(design.store.layout(), design, Transform::default(), team);
        Ok(Self { view: Some(view), first, rows })
    }

    fn view(&self) -> &DesignView {
        self.view.as_ref().expect("there is a view between requests")
    }

    fn store(&self) -> &dyn Store {
        &*self.view().design.store
    }

    /// Whether M is the transpose of the data.
    pub fn is_dual(&self) -> bool {
        self.view().lines == Layout::Rows
    }

    /// A vector over the rows, with the weight 0 for the row that stands in for an empty block.
    fn padded<'a>(&self, by_row: Option<&'a [f64]>) -> Option<&'a [f64]> {
        if self.rows == 0 { Some(&[0.0]) } else { by_row }
    }

    fn unpadded<T>(&self, mut by_row: Vec<T>) -> Vec<T> {
        by_row.truncate(self.rows);
        by_row
    }

    /// Those of the data's ascending `rows` that are in the block, numbered from its start.
    fn own_rows(&self, rows: &[u32]) -> Vec<u32> {
        let place = |end: usize| rows.partition_point(|&row| (row as usize) < end);
        let own = &rows[place(self.first)..place(self.first + self.rows)];
        own.iter().map(|row| row - self.first as u32).collect()
    }

    /// The number of entries in each row, and in each column.
    pub fn lengths(&self, team: &dyn Team) -> [Vec<u32>; 2] {
        let transposed = self.store().transposed().expect("a rank holds arrays");
        [self.unpadded(transposed.column_lengths(team)), self.store().column_lengths(team)]
    }

    /// As [`Store::sample`].
    pub fn sample(&self) -> Vec<(Entry, f64)> {
        self.store().sample()
    }

    /// As [`Store::sums_about`].
    pub fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        team: &dyn Team,
    ) -> Vec<f64> {
        self.store().sums_about(centres, self.padded(weights), &|_| true, team).into_flattened()
    }

    /// As [`Store::exact_scores`], from the sum of the two parts of `start`.
    pub fn exact_scores(&self, x: &[(u32, f64)], start: [f64; 2], team: &dyn Team) -> Vec<f64> {
        let start = Compensated::default().plus(start[0]).plus(start[1]);
        self.unpadded(self.view().exact_scores(x, start, team))
    }

    /// Arranges the block so that M is the transformed data, or its transpose if `lines` is `Rows`.
    pub fn set_view(&mut self, lines: Layout, transform: Transform, team: &dyn Team) {
        let design = self.view.take().map(|view| view.design);
        self.view =
            design.map(|old| DesignView::new(lines, old.arranged(lines, team), transform, team));
    }

    /// The transformed data times x.
    pub fn scores(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let view = self.view();
        self.unpadded(match self.is_dual() {
            true => view.rmatvec(x, &view.all_columns(), team),
            false => view.matvec(x, team),
        })
    }

    /// The products of y with the transformed data's columns. The primal may name some of them.
    pub fn products(&self, y: &[f64], columns: Option<&[u32]>, team: &dyn Team) -> Vec<f64> {
        let (view, y) = (self.view(), self.padded(Some(y)).unwrap_or_default());
        match columns {
            _ if self.is_dual() => view.matvec(y, team),
            Some(columns) => view.rmatvec(y, columns, team),
            None => view.rmatvec(y, &view.all_columns(), team),
        }
    }

    /// The squared norms of M's columns. Only the primal takes weights.
    pub fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        match self.is_dual() {
            true => self.unpadded(self.view().squares(None, team)),
            false => self.view().squares(self.padded(weights), team),
        }
    }

    /// The l1 norms of the primal's columns.
    pub fn l1_norms(&self, team: &dyn Team) -> Vec<f64> {
        let norms = self.view().column_l1_norms(team).unwrap_or_default();
        if self.rows == 0 { vec![0.0; norms.len()] } else { norms }
    }

    /// The block's entries of these columns of M, with M's rows multiplied by `factors`.
    pub fn select(&self, columns: &[u32], factors: Option<&[f64]>, team: &dyn Team) -> Piece {
        let view = self.view();
        match self.is_dual() {
            true => {
                Piece::of(&view.gather(&self.own_rows(columns), factors, team), 0..view.height())
            }
            false => Piece::of(&view.gather(columns, self.padded(factors), team), 0..self.rows),
        }
    }

    /// The Gram matrix of these columns of the primal, column after column. Only its lower triangle
    /// counts, and it is 0 if the run was stopped.
    pub fn gram(&self, columns: &[u32], sqrt_weights: &[f64], team: &dyn Team) -> Vec<f64> {
        let sqrt_weights = self.padded(Some(sqrt_weights)).unwrap_or_default();
        let Some(lower) = self.view().gram(columns, sqrt_weights, team) else {
            return vec![0.0; columns.len().pow(2)];
        };
        (0..lower.ncols()).flat_map(|k| lower.col_as_slice(k)).copied().collect()
    }

    /// Opens a lease, together with the other ranks. This one owns `rows` of M's rows, which `data` and
    /// `basis` describe, and divides them among `threads` owners.
    pub fn lease(
        &self,
        (rows, data, basis): (usize, RowData, Option<&[BasisRow]>),
        threads: usize,
        ranks: &dyn Collectives,
        team: &dyn Team,
    ) -> HeldSet {
        let is_binary =
            data.factors.is_empty() && self.view().in_place().is_some_and(Matrix::is_binary);
        let mut totals = [f64::from(!is_binary), threads as f64];
        ranks.sum(&mut totals);
        let format = TileFormat {
            factors: data.factors.clone(),
            basis: basis.map(|basis| SingularBasis::of_rows(rows.max(1), basis, team)),
            is_binary: totals[0] == 0.0,
            owners: threads,
            all_owners: totals[1] as usize,
        };
        HeldSet::new(rows, &data, format)
    }

    /// Builds this rank's tiles of some blocks, together with the other ranks. Rank k owns M's rows
    /// `cuts[k]..cuts[k + 1]`.
    pub fn add_blocks(
        &self,
        (set, cuts): (&mut HeldSet, &[usize]),
        blocks: &Blocked,
        ranks: &dyn Collectives,
        team: &dyn Team,
    ) -> ColumnFacts {
        let source = |columns: &[u32]| self.owned_rows(columns, cuts, ranks, team);
        set.add_blocks(&Tiling { blocks, source: &source, ranks, team })
    }

    /// The rows that this rank owns of M's `columns`, which are in any order. In the dual M's rows
    /// are the data's columns, so the ranks trade entries.
    fn owned_rows(
        &self,
        columns: &[u32],
        cuts: &[usize],
        ranks: &dyn Collectives,
        team: &dyn Team,
    ) -> Selection<'_> {
        let view = self.view();
        if let Some(matrix) = view.in_place().filter(|_| !self.is_dual() && self.rows > 0) {
            return Selection { matrix: Cow::Borrowed(matrix), columns: columns.to_vec() };
        }
        let mut order = Vec::from_iter(0..columns.len() as u32);
        order.sort_unstable_by_key(|&k| columns[k as usize]);
        let ascending = team.tabulate(order.len(), |k| columns[order[k] as usize]);
        let pieces = if self.is_dual() {
            let own = view.gather(&self.own_rows(&ascending), None, team);
            ranks.trade(team.deal(0..ranks.count(), |k| Piece::of(&own, cuts[k]..cuts[k + 1])))
        } else {
            vec![self.select(&ascending, None, team)]
        };
        let height = (cuts[ranks.rank() + 1] - cuts[ranks.rank()]).max(1);
        let matrix = Cow::Owned(Piece::side_by_side(&pieces, height, team));
        Selection { matrix, columns: team.inverse(&order) }
    }
}
