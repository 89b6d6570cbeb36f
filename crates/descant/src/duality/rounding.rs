//! What the rounding of the scores can do to the slopes and to the objective.

use crate::formulation::form::Formulation;
use crate::formulation::point::Pair;
use crate::linalg::vector::parallel_dot;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;

/// How many times the estimated rounding error of the scores still counts as rounding.
pub(crate) const ROUNDING_MARGIN: f64 = 16.0;

/// Euclidean norms over the rows, to which the rounding error of the scores is proportional.
pub(super) struct Magnitudes {
    /// The norm of the scores and offsets.
    pub scores: f64,
    /// The norm including the terms A_ji·x_i of each score, on the centred data.
    pub centred: f64,
    /// The norm including those terms on the user's uncentred data.
    pub uncentred: f64,
}

impl Magnitudes {
    pub(super) fn of(form: &Formulation, pair: &Pair, team: &dyn Team) -> Self {
        let (offsets, x) = (form.objective.observed.offsets.as_deref().unwrap_or_default(), pair.x);
        let scores =
            parallel_dot(pair.scores, pair.scores, team) + parallel_dot(offsets, offsets, team);
        let columns = |places: std::ops::Range<usize>| {
            places.map(|place| pair.correlation(place).0).filter(|&i| x[i] != 0.0)
        };
        let terms = team.map_chunks(pair.products.len(), |places| {
            columns(places).fold([0.0; 2], |[squares, largest]: [f64; 2], i| {
                [squares + form.data_square(i) * x[i].powi(2), largest.max(x[i].abs())]
            })
        });
        let known: f64 = terms.iter().map(|part| part[0]).sum();
        // The dual may know no column's norm, but their squares add up to those of the rows.
        let bound = match form.has_data_squares() {
            true => known,
            false => {
                terms.iter().fold(0.0, |most: f64, part| most.max(part[1])).powi(2)
                    * form.total_square
            }
        };
        let shifts = form.objective.observed.len() as f64 * form.shifted_square(x);
        let centred = scores + if pair.is_x_first { known } else { 0.0 };
        Self {
            scores: scores.sqrt(),
            centred: centred.sqrt(),
            uncentred: (scores + bound + shifts).sqrt(),
        }
    }

    /// Whether the coefficients' contribution, at most ‖x‖∞·‖A‖_F, is below the scores' rounding
    /// error.
    pub(super) fn coefficients_are_negligible(
        &self,
        form: &Formulation,
        pair: &Pair,
        team: &dyn Team,
    ) -> bool {
        let coefficients = pair.x.iter().take(form.objective.penalties.columns);
        let largest = coefficients.fold(0.0, |most: f64, x| most.max(x.abs()));
        let contribution = largest * form.total_square.sqrt();
        team.max_over_ranks(contribution - rounding_bound(self.uncentred)) <= 0.0
    }
}

/// The effect on the objective and the slopes y of an error of norm δ in the scores.
pub(super) struct Sensitivity {
    /// ‖y‖. For a loss with a kink, each row takes its largest slope within δ of its score.
    pub slopes: f64,
    /// L, a bound on the loss's second derivative; 0 for a loss with a kink.
    curvature: f64,
}

impl Sensitivity {
    /// The sensitivity at `pair`, for scores whose norm is at most `magnitude`.
    pub(super) fn of(form: &Formulation, pair: &Pair, magnitude: f64, team: &dyn Team) -> Self {
        let Objective { loss, observed, .. } = &form.objective;
        if let Some(losses) = form.datafit.by_rows().filter(|_| !loss.is_smooth()) {
            let error = rounding_bound(magnitude);
            let square = |row: usize| {
                let (loss, score) = (losses.row(row), pair.scores[row]);
                loss.slope(score - error).powi(2).max(loss.slope(score + error).powi(2))
            };
            let squares = team.map_chunks(pair.scores.len(), |rows| rows.map(square).sum::<f64>());
            return Self { slopes: squares.iter().sum::<f64>().sqrt(), curvature: 0.0 };
        }
        let mut curvature = loss.curvature_bound(observed.largest_weight());
        if curvature.is_infinite() {
            let each =
                form.datafit.curvature(pair.scores, &pair.slopes(team)[..pair.y.len()], team);
            curvature = each.into_iter().fold(0.0, f64::max);
        }
        Self { slopes: parallel_dot(pair.y, pair.y, team).sqrt(), curvature }
    }

    /// The error in the slopes' norm: L·δ.
    pub(super) fn of_slopes(&self, magnitude: f64) -> f64 {
        rounding_bound(magnitude) * self.curvature
    }

    /// The second-order error in the gap: L·δ².
    pub(super) fn of_gap(&self, magnitude: f64) -> f64 {
        self.of_slopes(magnitude) * rounding_bound(magnitude)
    }

    /// The error in the objective: δ·(‖y‖ + L·δ).
    pub(super) fn of_objective(&self, magnitude: f64) -> f64 {
        rounding_bound(magnitude) * (self.slopes + self.of_slopes(magnitude))
    }
}

/// δ, the bound on the rounding error of a vector whose terms have norm `magnitude`.
pub(super) fn rounding_bound(magnitude: f64) -> f64 {
    ROUNDING_MARGIN * f64::EPSILON * magnitude
}
