//! Preconditioners for the normal equations AᵀWA + D, for diagonal W and D, by whichever
//! factorisation is cheapest: a dense one (`schur.rs`), that of the heaviest rows (`heavy_rows.rs`), or
//! a sparse one (`sparse_normal.rs`).

use super::heavy_rows::{HeavyRows, SparseFactor};
use super::matrix::Matrix;
use super::newton_system::{Effort, VectorMap};
use super::schur::{RankOne, Schur, SchurFactor};
use super::sparse_normal::{BorderedFactor, SparseNormal};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// With an exact factor, each iteration resolves one more direction that rounding hides from it.
pub(crate) const FACTORED_ITERATIONS: usize = 24;
/// The iterations that the factor of the heavy rows is expected to need for each factorisation, and
/// the most that one solve gets.
const EXPECTED_ITERATIONS: f64 = 100.0;
const MAX_ITERATIONS: usize = 2000;

/// The symbolic analysis, which is valid for every W and D.
pub(crate) struct NormalEquations {
    pub matrix: Matrix,
    /// The cost of one factorisation, with the iterations that it needs if it is not exact, in units
    /// of one nonzero of a pass.
    pub work: f64,
    analysis: Analysis,
}

enum Analysis {
    Exact(Schur),
    HeavyRows(HeavyRows),
    Sparse(Box<SparseNormal>),
}

pub(crate) enum NormalFactor<'a> {
    Exact(SchurFactor<'a>),
    HeavyRows(SparseFactor),
    Sparse(BorderedFactor<'a>),
}

impl NormalEquations {
    /// `None` if every factor would be too large.
    pub(crate) fn new(matrix: Matrix, team: &dyn Team) -> Option<Self> {
        let exact = Schur::new(matrix.clone(), true, team);
        let pass = 2 * matrix.nonzeros() + tuning().line_work * (matrix.height() + matrix.width());
        let iterations_work = EXPECTED_ITERATIONS * pass as f64;
        let to_beat = exact.as_ref().map_or(f64::INFINITY, |exact| exact.work);
        let (analysis, work) = match HeavyRows::new(&matrix, to_beat - iterations_work, team) {
            Some((heavy, work)) => (Analysis::HeavyRows(heavy), work + iterations_work),
            None => (Analysis::Exact(exact?), to_beat),
        };
        Some(Self { matrix, work, analysis })
    }

    /// The analysis for a matrix with the rows of a linear term, whose factor is often sparse. It is
    /// always exact. `None` if every factor would be too large.
    pub(crate) fn sparse(matrix: Matrix, team: &dyn Team) -> Option<Self> {
        let dense = Schur::new(matrix.clone(), true, team);
        let to_beat = dense.as_ref().map_or(f64::INFINITY, |dense| dense.work);
        let (work, analysis) = match SparseNormal::new(&matrix, to_beat, team) {
            Some(sparse) => (sparse.work, Analysis::Sparse(Box::new(sparse))),
            None => (to_beat, Analysis::Exact(dense?)),
        };
        Some(Self { matrix, work, analysis })
    }

    /// The analysis for a D that is diagonal less some [`RankOne`] terms.
    pub(crate) fn with_blocks(matrix: Matrix, team: &dyn Team) -> Option<Self> {
        let exact = Schur::new(matrix.clone(), false, team)?;
        Some(Self { matrix, work: exact.work, analysis: Analysis::Exact(exact) })
    }

    pub(crate) fn is_exact(&self) -> bool {
        !matches!(self.analysis, Analysis::HeavyRows(_))
    }

    /// The conjugate gradients that suit a factor, which `precondition` must apply.
    pub(crate) fn effort<'a>(&self, precondition: &'a VectorMap<'a>, reduction: f64) -> Effort<'a> {
        let (memory, iterations) = match self.is_exact() {
            true => (FACTORED_ITERATIONS, FACTORED_ITERATIONS),
            false => (0, MAX_ITERATIONS),
        };
        Effort { precondition, memory, iterations, reduction }
    }

    /// An exact factor multiplies diagonal entry i by at least 1 + `damping(i)`, so dependent columns
    /// do no harm. The factor of the heavy rows and an eliminated block have only their own damping.
    /// `None` if the run was stopped, on overflow, or if the factor is too large after all.
    pub(crate) fn factor(
        &self,
        weights: &[f64],
        diagonal: &[f64],
        blocks: &[RankOne],
        damping: &dyn Fn(usize) -> f64,
        team: &dyn Team,
    ) -> Option<NormalFactor<'_>> {
        Some(match &self.analysis {
            Analysis::Exact(schur) => {
                NormalFactor::Exact(schur.factor(weights, diagonal, blocks, damping, team)?)
            }
            Analysis::HeavyRows(heavy) => {
                NormalFactor::HeavyRows(heavy.factor(&self.matrix, weights, diagonal, team)?)
            }
            Analysis::Sparse(sparse) => NormalFactor::Sparse(sparse.factor(
                &self.matrix,
                weights,
                diagonal,
                damping,
                team,
            )?),
        })
    }
}

impl NormalFactor<'_> {
    pub(crate) fn solve(&self, rhs: &[f64], team: &dyn Team) -> Vec<f64> {
        match self {
            Self::Exact(factor) => factor.solve(rhs, team),
            Self::HeavyRows(factor) => factor.solve(rhs),
            Self::Sparse(factor) => factor.solve(rhs),
        }
    }
}
