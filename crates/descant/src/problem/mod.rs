//! The mathematics: matrices, losses, penalties, the two forms of a problem and its duality gap.

mod blocks;
mod builder;
pub(crate) mod form;
pub(crate) mod functions;
mod loss;
pub(crate) mod matrix;
mod objective;
pub(crate) mod pages;
pub(crate) mod team;

use std::fmt;
use std::sync::Arc;

pub(crate) use blocks::Blocks;
pub use builder::ProblemBuilder;
pub use loss::Loss;
use matrix::{Matrix, SparseMatrix};
pub(crate) use objective::Objective;
use team::Team;

/// A validated problem:
///
/// ```text
/// minimise    Σ_j w_j·loss(a_j·x + c, b_j) + l1·‖x‖₁ + l2/2·‖x‖² + group_l2·Σ_g ‖x_g‖₂
/// subject to  lower ≤ x_i ≤ upper
/// ```
///
/// Clones share the data, so they are cheap.
#[derive(Clone)]
pub struct Problem {
    matrix: Arc<Matrix>,
    layout: Layout,
    pub(crate) objective: Objective,
}

/// Which lines of the user's matrix are the columns of the stored one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Columns,
    Rows,
}

impl Problem {
    /// Starts a least-squares problem with no penalty, one target for each row of `matrix`.
    ///
    /// The primal form works on CSC and the dual on CSR; the other order is transposed first.
    pub fn builder(matrix: SparseMatrix, targets: impl Into<Vec<f64>>) -> ProblemBuilder {
        ProblemBuilder::new(matrix, targets.into())
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.objective.targets.len()
    }

    /// The number of columns, which is the number of coefficients.
    pub fn columns(&self) -> usize {
        self.objective.columns
    }

    /// The number of entries stored in the matrix.
    pub fn nonzeros(&self) -> usize {
        self.matrix.nonzeros()
    }

    pub(crate) fn stored(&self) -> (&Matrix, Layout) {
        (&self.matrix, self.layout)
    }

    /// The mean squared norm of a row, from a sample of the entries.
    pub(crate) fn typical_row_square(&self) -> f64 {
        self.matrix.sampled_square_sum() / self.rows() as f64
    }

    /// Frees the old layout, unless a clone still holds it.
    pub(crate) fn with_layout(mut self, layout: Layout, team: &dyn Team) -> Self {
        self.matrix = self.matrix.arranged(self.layout != layout, team);
        self.layout = layout;
        self
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("rows", &self.rows())
            .field("columns", &self.columns())
            .field("loss", &self.objective.loss)
            .finish_non_exhaustive()
    }
}
