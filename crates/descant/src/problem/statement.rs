//! A validated problem.

use std::fmt;
use std::sync::Arc;

use super::builder::{ProblemBuilder, check_penalties};
use super::loss::Loss;
use super::objective::{Objective, Penalty};
use crate::error::{Result, require};
use crate::linalg::matrix::{Matrix, SparseMatrix};
use crate::parallel::team::Team;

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
    pub(crate) matrix: Arc<Matrix>,
    pub(crate) layout: Layout,
    pub(crate) objective: Objective,
}

/// Which lines of a matrix lie together in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One column after another, as in CSC and Fortran.
    Columns,
    /// One row after another, as in CSR and C.
    Rows,
}

impl Problem {
    /// Starts a least-squares problem with no penalty, one target for each row of `matrix`.
    ///
    /// The primal form works on CSC and the dual on CSR; the other order is transposed first.
    pub fn builder(matrix: SparseMatrix, targets: impl Into<Vec<f64>>) -> ProblemBuilder {
        let (shape, layout) =
            (matrix.shape(), if matrix.is_csc() { Layout::Columns } else { Layout::Rows });
        ProblemBuilder::new((Matrix::from_outer_lines(matrix), layout), shape, targets.into())
    }

    /// As [`builder`](Self::builder), for a dense matrix of `shape.0` rows and `shape.1` columns.
    pub fn dense_builder(
        shape: (usize, usize),
        layout: Layout,
        values: Vec<f64>,
        targets: impl Into<Vec<f64>>,
    ) -> ProblemBuilder {
        let (height, width) = if layout == Layout::Columns { shape } else { (shape.1, shape.0) };
        let fits = u32::try_from(height.max(width)).is_ok()
            && height.checked_mul(width) == Some(values.len());
        let matrix = match fits {
            true => Ok(Matrix::full(height, width, values)),
            false => Err(format!("{} values do not fill {} by {}", values.len(), shape.0, shape.1)),
        };
        ProblemBuilder::new((matrix, layout), shape, targets.into())
    }

    /// The same problem with another weight on one penalty.
    ///
    /// # Errors
    ///
    /// As for [`ProblemBuilder::build`].
    pub fn with_penalty(mut self, penalty: Penalty, weight: f64) -> Result<Self> {
        require!(
            self.objective.custom.is_none(),
            InvalidProblem,
            "a custom problem has no penalties"
        );
        self.objective = self.objective.with_penalty(penalty, weight);
        check_penalties(&self.objective).map(|()| self)
    }

    /// The weight of a penalty.
    pub fn penalty(&self, penalty: Penalty) -> f64 {
        match penalty {
            Penalty::L1 => self.objective.elastic.l1,
            Penalty::L2 => self.objective.elastic.l2,
            Penalty::GroupL2 => self.objective.group_l2,
        }
    }

    /// The loss.
    pub fn loss(&self) -> &Loss {
        &self.objective.loss
    }

    /// The lower and the upper bound on every coefficient; either may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        (self.objective.elastic.lower, self.objective.elastic.upper)
    }

    /// Whether an intercept is fitted.
    pub fn has_intercept(&self) -> bool {
        self.objective.intercept
    }

    /// Whether the penalties act on standardised columns.
    pub fn is_standardized(&self) -> bool {
        self.objective.scales.is_some()
    }

    /// The distinct labels, ascending, if the loss is one for classes. More than two need a
    /// [`Fitter`](crate::Fitter).
    pub fn classes(&self) -> &[f64] {
        &self.objective.classes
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
