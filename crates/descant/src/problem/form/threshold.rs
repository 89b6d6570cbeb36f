//! The l1 penalty that it takes to hold coefficients at 0.

use super::Formulation;
use crate::problem::functions::{Elastic, clip};
use crate::problem::team::Alone;

/// A score this near a kink, as a share of the largest score, is taken to be on it.
const KINK_WIDTH: f64 = 1e-9;

impl Formulation {
    /// For a primal `point` that is 0 wherever l1 acts, and optimal elsewhere.
    pub(crate) fn l1_to_hold(&self, point: &[f64]) -> f64 {
        let objective = &self.objective;
        let scores = self.matrix.times(point, &Alone);
        let largest = scores.iter().fold(0.0, |most: f64, score| most.max(score.abs()));
        let width = if objective.loss.is_smooth() { 0.0 } else { KINK_WIDTH * largest };
        // On a kink any slope will do. The middle one leaves repair the most room.
        let slope = |(j, s): (usize, &f64)| {
            0.5 * (self.row(j).slope(s - width) + self.row(j).slope(s + width))
        };
        let mut slopes: Vec<f64> = scores.iter().enumerate().map(slope).collect();
        if let Some(unpenalised) = &self.unpenalised {
            unpenalised.repair(objective, &mut slopes);
        }
        let (left, right) = Elastic { l1: 0.0, ..objective.elastic }.subdifferential(0.0);
        let needed = |i: usize| {
            let pull = -self.matrix.column(i).dot(&slopes);
            let factor = objective.penalty_factors.as_ref().map_or(1.0, |factors| factors[i]);
            if factor > 0.0 { (pull - clip(pull, left, right)).abs() / factor } else { 0.0 }
        };
        (0..objective.columns).map(needed).fold(0.0, f64::max)
    }
}
