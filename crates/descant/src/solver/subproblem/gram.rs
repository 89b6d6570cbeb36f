//! Replacing the matrix of a tall quadratic subproblem by a square factor.
//!
//! The subproblem depends on its matrix A only through AᵀA = RᵀR. The engine can therefore run on
//! the Cholesky factor R, which has one row per coordinate, and an epoch no longer reads the data.
//! Dependent columns need damping, which adds a small proximal term around the round's start.

use faer::Mat;

use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::downdate::Downdate;
use crate::linalg::matrix::Matrix;
use crate::linalg::stacked::StackedView;
use crate::linalg::storage::Storage;
use crate::linalg::vector::dot;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

#[derive(Default)]
pub(crate) struct GramCache {
    known: Option<CachedGram>,
    /// The error before the last round, if that ran on a Gram matrix of older curvatures.
    error_before_reuse: Option<f64>,
    /// The error at the start of the current round.
    error: f64,
    /// Whether the last round reused a stale Gram matrix and reduced the error too little.
    has_failed: bool,
    /// The work of one certificate, which every extra round costs.
    pass_work: f64,
    /// Whether the loss is coupled. The alternative to a Gram matrix is then a copy of the columns
    /// with a downdate, which is expensive at any size.
    is_coupled: bool,
    /// Whether the working set's columns must be copied if no Gram matrix is used.
    is_copied: bool,
    /// Whether the model is minimised several times, by the method of multipliers.
    is_reused: bool,
}

/// The last Gram matrix AᵀWA. With the squared loss W is constant, so later rounds and path points
/// reuse submatrices of it. With other losses it is reused while W stays close and rounds make
/// progress.
struct CachedGram {
    /// The columns that it covers, ascending.
    columns: Vec<u32>,
    sqrt_weights: Vec<f64>,
    lower: Mat<f64>,
}

impl CachedGram {
    /// The relative change of the curvatures, to first order: 2·‖√w − √w_old‖/‖√w_old‖.
    fn drift(&self, sqrt_weights: &[f64], team: &dyn Team) -> f64 {
        let sums = team.map_chunks(sqrt_weights.len(), |rows| {
            let (old, new) = (&self.sqrt_weights[rows.clone()], &sqrt_weights[rows]);
            let changes = Vec::from_iter(old.iter().zip(new).map(|(old, new)| old - new));
            [dot(&changes, &changes), dot(old, old)]
        });
        let [change, size] = [0, 1].map(|k| sums.iter().map(|sum| sum[k]).sum::<f64>());
        2.0 * (change / size).sqrt()
    }

    /// The submatrix for `columns`, or `None` if any of them is not cached.
    fn part(&self, columns: &[u32]) -> Option<Mat<f64>> {
        let place = |column| self.columns.binary_search(column).ok();
        let places: Vec<usize> = columns.iter().map(place).collect::<Option<_>>()?;
        Some(Mat::from_fn(places.len(), places.len(), |k, l| self.lower[(places[k], places[l])]))
    }
}

impl GramCache {
    /// Records the error at the start of a round, and judges whether reusing a stale Gram matrix in
    /// the previous round of this run worked.
    pub(crate) fn begin_round(&mut self, state: &SolverState, error: f64, is_first: bool) {
        (self.pass_work, self.is_coupled) =
            (state.pass_work, state.form.objective.loss.is_coupled());
        let Formulation { matrix, objective, .. } = &*state.form;
        self.is_copied = matrix.data.in_place().is_none()
            || !matches!(objective.loss, Loss::Squared)
            || objective.observed.weights.is_some();
        self.is_reused = state.form.linear.is_some();
        let before = self.error_before_reuse.take().filter(|_| !is_first);
        self.has_failed = before.is_some_and(|before| error > tuning().stale_gain * before);
        self.error = error;
    }

    /// The cached Gram matrix of `columns` under an earlier round's curvatures, if there is one.
    pub(crate) fn known_part(&self, columns: &[u32]) -> Option<Mat<f64>> {
        self.known.as_ref()?.part(columns)
    }

    /// Whether running on the Gram matrix's factor is expected to cost less than on the columns.
    pub(crate) fn pays(&self, matrix: &StackedView, columns: &[u32], nonzeros: usize) -> bool {
        let (tuning, cells) = (tuning(), columns.len().saturating_pow(2));
        let saves_a_copy = self.is_copied
            && matrix.data.design.is_too_large_to_copy()
            && (matrix.data.is_dense()
                || matrix.data.in_place().is_none() && !matrix.data.is_row_major())
            && nonzeros * tuning.gram_shrinkage > matrix.nonzeros();
        let epochs =
            tuning.gram_epochs * if self.is_reused { tuning.multiplier_epochs } else { 1.0 };
        tuning.gram
            && (nonzeros >= tuning.least_gram_nonzeros || self.is_coupled)
            && nonzeros >= cells.saturating_mul(tuning.gram_shrinkage)
            && (saves_a_copy
                || matrix.gram_shape(columns).work()
                    <= epochs * matrix.entry_work() * nonzeros as f64)
    }

    /// The factor R with RᵀR ≈ AᵀWA − downdate, where A holds `columns` and W = diag(`sqrt_weights`)².
    /// `None` if it cannot be computed.
    pub(crate) fn factor(
        &mut self,
        matrix: &StackedView,
        columns: &[u32],
        sqrt_weights: &[f64],
        downdate: &dyn Fn() -> Option<Downdate>,
        team: &dyn Team,
    ) -> Option<Matrix> {
        let (lower, order) =
            (self.gram(matrix, columns, sqrt_weights, downdate, team)?, columns.len());
        let squares: Vec<f64> = (0..order).map(|k| lower[(k, k)]).collect();
        let root = DampedFactor::new(&lower, &squares, team)?.root();
        Some(Storage::dense(order, order, root.into()).into())
    }

    fn gram(
        &mut self,
        matrix: &StackedView,
        columns: &[u32],
        sqrt_weights: &[f64],
        downdate: &dyn Fn() -> Option<Downdate>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let mut wanted = columns.to_vec();
        if let Some(known) = self
            .known
            .as_ref()
            .filter(|known| tuning().gram_reuse && known.sqrt_weights.len() == sqrt_weights.len())
        {
            let (part, drift) = (known.part(columns), known.drift(sqrt_weights, team));
            let is_expensive =
                matrix.gram_shape(columns).work() > tuning().stale_share * self.pass_work;
            let is_reusable =
                drift <= tuning().most_drift && !self.has_failed && (is_expensive || drift == 0.0);
            if is_reusable && part.is_some() {
                self.error_before_reuse = (drift > 0.0).then_some(self.error);
                return part;
            }
            // The working set is likely to change again, so form a superset of it if that pays.
            let all = Some((0..matrix.width() as u32).collect()).filter(|_| is_reusable);
            let mut both = [columns, &known.columns].concat();
            both.sort_unstable();
            both.dedup();
            wanted = (all.into_iter().chain([both]))
                .find(|more| self.pays(matrix, more, matrix.nonzeros_in(more, team)))
                .unwrap_or(wanted);
        }
        let lower = matrix.gram(&wanted, sqrt_weights, downdate().as_ref(), team)?;
        self.known
            .insert(CachedGram { columns: wanted, sqrt_weights: sqrt_weights.to_vec(), lower })
            .part(columns)
    }
}
