//! The two full passes that tell everything about a point: its image and its gradient.

use super::form::{Formulation, Side};
use crate::parallel::team::Team;
use crate::problem::functions::row_loss::RowLoss;

/// Replaces each φ_j that has a kink by its Moreau envelope around a slope.
///
/// Moving the centres to the last slopes, again and again, is the proximal point method on the
/// other side's variables. It converges to the true problem without μ going to 0.
#[derive(Clone, Default)]
pub(crate) struct Smoothing {
    pub mu: f64,
    /// Empty if no row has a kink.
    pub centres: Vec<f64>,
}

pub(crate) struct Evaluation {
    /// M·p, recomputed from the data.
    pub image: Vec<f64>,
    /// φ'_j at the image, after smoothing.
    pub slopes: Vec<f64>,
    /// The coordinates, ascending, less some that are 0 and provably held there by their l1 terms.
    pub unscreened: Vec<u32>,
    /// Mᵀ·slopes at the coordinates that are unscreened.
    pub gradient: Vec<f64>,
}

impl Formulation {
    #[inline(always)]
    pub(crate) fn smoothed_row(&self, row: usize, smoothing: &Smoothing) -> RowLoss<'_> {
        match self.row(row) {
            RowLoss::Conjugate(elastic) if elastic.has_rough_conjugate() => {
                // These units give μ one meaning for all rows, whatever their weights or scales.
                let unit = match self.side {
                    Side::Primal => 1.0 / self.objective.weight(row),
                    Side::Dual => {
                        Some(self.data_column_square(row)).filter(|&s| s > 0.0).unwrap_or(1.0)
                    }
                };
                RowLoss::Conjugate(
                    elastic.with_proximal_term(smoothing.mu * unit, smoothing.centres[row]),
                )
            }
            smooth => smooth,
        }
    }

    pub(crate) fn evaluate(
        &self,
        point: &[f64],
        smoothing: &Smoothing,
        team: &dyn Team,
    ) -> Evaluation {
        self.evaluate_at(point, self.image(point, team), smoothing, team)
    }

    /// As [`evaluate`](Self::evaluate), where the image is already known.
    pub(crate) fn evaluate_at(
        &self,
        point: &[f64],
        image: Vec<f64>,
        smoothing: &Smoothing,
        team: &dyn Team,
    ) -> Evaluation {
        let slope = |row: usize| self.smoothed_row(row, smoothing).slope(image[row]);
        let slopes = team.tabulate(image.len(), slope);
        let (unscreened, gradient) = self.gradient(point, &slopes, team);
        Evaluation { image, slopes, unscreened, gradient }
    }

    /// Skips the columns for which ‖M_i‖₁·‖slopes‖∞ is below the l1 term: most, in text data.
    pub(crate) fn gradient(
        &self,
        point: &[f64],
        slopes: &[f64],
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let Some(waking) = self.waking_slopes.as_deref().map(Vec::as_slice) else {
            return self.matrix.correlate(slopes, |_| true, team);
        };
        let steepest = slopes
            .iter()
            .fold(0.0, |most, slope| if slope.abs() > most { slope.abs() } else { most });
        let is_awake =
            |i: usize| (self.least_l1 * f64::from(waking[i]) <= steepest) | (point[i] != 0.0);
        self.matrix.correlate(slopes, is_awake, team)
    }

    pub(crate) fn find_waking_slopes(&self, team: &dyn Team) -> Option<Vec<f32>> {
        let applies = self.side == Side::Primal
            && self.blocks.is_none()
            && self.objective.elastic.l1 > 0.0
            && !self.matrix.is_full();
        applies.then(|| {
            self.matrix.map_columns(team, |index, column| {
                let factor = self.objective.factor(index);
                let mass = column.sum_of(f64::abs);
                // Rounded down, so that no column sleeps by a rounding error.
                ((factor / mass) as f32).next_down().max(0.0)
            })
        })
    }
}
