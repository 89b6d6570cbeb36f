//! A tall quadratic subproblem, made square.
//!
//! It depends on its matrix only through AᵀA = RᵀR. So the engine can run on the Cholesky factor R,
//! which has one row for each coordinate, and an epoch no longer reads the data. Dependent
//! columns need R damped, which only adds a slight proximal term around the round's start.

use faer::{Mat, Scale};

use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::downdate::Downdate;
use crate::linalg::matrix::Matrix;
use crate::linalg::stacked::StackedView;
use crate::linalg::storage::Storage;
use crate::linalg::vector::{dot, parallel_dot, parallel_total};
use crate::linalg::view::DesignView;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

#[derive(Default)]
pub(crate) struct GramCache {
    known: Option<Products>,
    /// The error before the last round, if that ran on a Gram matrix of older curvatures.
    error_before_reuse: Option<f64>,
    error: f64,
    has_failed: bool,
    /// What a further round would cost in any case.
    pass_work: f64,
    /// Whether the alternative is a copy with a downdate, which is dear however small it is.
    is_coupled: bool,
    /// Whether it is a copy of the columns at all.
    is_copied: bool,
}

/// The last AᵀA. With the squared loss, later rounds and points of a path need parts of the same.
/// With another loss it serves for as long as the curvatures are near enough, and rounds succeed.
struct Products {
    /// Ascending.
    columns: Vec<u32>,
    roots: Vec<f64>,
    lower: Mat<f64>,
}

impl Products {
    /// The share by which these curvatures differ from its own.
    fn drift(&self, roots: &[f64], team: &dyn Team) -> f64 {
        let sums = team.map_chunks(roots.len(), |rows| {
            let (old, new) = (&self.roots[rows.clone()], &roots[rows]);
            let changes = Vec::from_iter(old.iter().zip(new).map(|(old, new)| old - new));
            [dot(&changes, &changes), dot(old, old)]
        });
        let [change, size] = [0, 1].map(|k| sums.iter().map(|sum| sum[k]).sum::<f64>());
        2.0 * (change / size).sqrt()
    }

    fn part(&self, columns: &[u32]) -> Option<Mat<f64>> {
        let place = |column| self.columns.binary_search(column).ok();
        let places: Vec<usize> = columns.iter().map(place).collect::<Option<_>>()?;
        Some(Mat::from_fn(places.len(), places.len(), |k, l| self.lower[(places[k], places[l])]))
    }
}

impl GramCache {
    /// Takes note of the error before a round. A run's first round says nothing of the one before.
    pub(crate) fn begin_round(&mut self, state: &SolverState, error: f64, is_first: bool) {
        (self.pass_work, self.is_coupled) =
            (state.pass_work, state.form.objective.loss.is_coupled());
        let Formulation { matrix, objective, .. } = &*state.form;
        self.is_copied = matrix.data.in_place().is_none()
            || !matches!(objective.loss, Loss::Squared)
            || objective.observed.weights.is_some();
        let before = self.error_before_reuse.take().filter(|_| !is_first);
        self.has_failed = before.is_some_and(|before| error > tuning().stale_gain * before);
        self.error = error;
    }

    /// These columns' products under the curvatures of some earlier round, if they are known.
    pub(crate) fn known_part(&self, columns: &[u32]) -> Option<Mat<f64>> {
        self.known.as_ref()?.part(columns)
    }

    /// The Gram matrix of all the data's columns under the first curvatures that it was asked for,
    /// rescaled to the total of these. That is good enough for a preconditioner.
    pub(crate) fn rescaled(
        &mut self,
        data: &DesignView,
        curvatures: &[f64],
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let is_whole = |known: &Products| {
            (known.roots.len(), known.columns.len()) == (data.height(), data.width())
        };
        if !self.known.as_ref().is_some_and(is_whole) {
            let columns = data.all_columns();
            let roots = team.tabulate(curvatures.len(), |j| curvatures[j].sqrt());
            self.known =
                Some(Products { lower: data.gram(&columns, &roots, team)?, columns, roots });
        }
        let Products { lower, roots, .. } = self.known.as_ref()?;
        let ratio = parallel_total(curvatures, team) / parallel_dot(roots, roots, team);
        ratio.is_normal().then(|| Scale(ratio) * lower)
    }

    pub(crate) fn pays(&self, matrix: &StackedView, columns: &[u32], nonzeros: usize) -> bool {
        let (tuning, cells) = (tuning(), columns.len().saturating_pow(2));
        let saves_a_copy = self.is_copied
            && matrix.data.design.is_too_large_to_copy()
            && (matrix.data.is_dense()
                || matrix.data.in_place().is_none() && !matrix.data.is_row_major())
            && nonzeros * tuning.gram_shrinkage > matrix.nonzeros();
        tuning.gram
            && (nonzeros >= tuning.least_gram_nonzeros || self.is_coupled)
            && nonzeros >= cells.saturating_mul(tuning.gram_shrinkage)
            && (saves_a_copy
                || matrix.gram_shape(columns).work()
                    <= tuning.gram_epochs * matrix.entry_work() * nonzeros as f64)
    }

    /// R for these columns, with row j multiplied by `roots[j]` and less any downdate, if
    /// it can stand in for them.
    pub(crate) fn factor(
        &mut self,
        matrix: &StackedView,
        columns: &[u32],
        roots: &[f64],
        downdate: &dyn Fn() -> Option<Downdate>,
        team: &dyn Team,
    ) -> Option<Matrix> {
        let (lower, order) = (self.gram(matrix, columns, roots, downdate, team)?, columns.len());
        let squares: Vec<f64> = (0..order).map(|k| lower[(k, k)]).collect();
        let root = DampedFactor::new(&lower, &squares, team)?.root();
        Some(Storage::dense(order, order, root.into()).into())
    }

    fn gram(
        &mut self,
        matrix: &StackedView,
        columns: &[u32],
        roots: &[f64],
        downdate: &dyn Fn() -> Option<Downdate>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let mut wanted = columns.to_vec();
        if let Some(known) = self
            .known
            .as_ref()
            .filter(|known| tuning().gram_reuse && known.roots.len() == roots.len())
        {
            let (part, drift) = (known.part(columns), known.drift(roots, team));
            let is_dear = matrix.gram_shape(columns).work() > tuning().stale_share * self.pass_work;
            let serves =
                drift <= tuning().most_drift && !self.has_failed && (is_dear || drift == 0.0);
            if serves && part.is_some() {
                self.error_before_reuse = (drift > 0.0).then_some(self.error);
                return part;
            }
            // A set that has changed once will change again, so more is formed than it needs.
            let all = Some((0..matrix.width() as u32).collect()).filter(|_| serves);
            let mut both = [columns, &known.columns].concat();
            both.sort_unstable();
            both.dedup();
            wanted = (all.into_iter().chain([both]))
                .find(|more| self.pays(matrix, more, matrix.nonzeros_in(more, team)))
                .unwrap_or(wanted);
        }
        let lower = matrix.gram(&wanted, roots, downdate().as_ref(), team)?;
        self.known.insert(Products { columns: wanted, roots: roots.to_vec(), lower }).part(columns)
    }
}
