//! The penalty that it takes to hold coefficients at 0.

use crate::formulation::form::Formulation;
use crate::linalg::vector::norm;
use crate::parallel::team::Team;
use crate::problem::functions::elastic::Elastic;
use crate::problem::functions::group::{Member, excess_at_zero};
use crate::problem::objective::Penalty;

/// A score this near a kink, as a share of the largest score, is taken to be on it.
const KINK_WIDTH: f64 = 1e-9;

impl Formulation {
    /// For a primal `point` that is 0 wherever the l1 or group `penalty` acts, and optimal elsewhere.
    pub(crate) fn weight_to_hold(&self, penalty: Penalty, point: &[f64], team: &dyn Team) -> f64 {
        let (objective, slopes) = (&self.objective, self.feasible_slopes(point, team));
        let correlations = self.matrix.map_columns(team, |_, column| -column.dot(&slopes));
        let member = |i: usize, l1: f64| {
            let term = Elastic { l1: l1 * objective.factor(i), ..objective.elastic };
            Member { term, tilt: correlations[i], curvature: 0.0 }
        };
        let alone = |i: usize| match objective.factor(i) {
            0.0 => 0.0,
            factor => excess_at_zero(&[member(i, 0.0)]) / factor,
        };
        let Some(blocks) = &self.blocks else {
            return (0..objective.columns).map(alone).fold(0.0, f64::max);
        };
        let needed = |block: std::ops::Range<usize>| {
            let left =
                |l1| excess_at_zero(&block.clone().map(|i| member(i, l1)).collect::<Vec<_>>());
            if penalty == Penalty::GroupL2 {
                return left(objective.elastic.l1);
            }
            // A group at 0 has its norm to help hold it.
            let (mut low, mut high) = (0.0, block.clone().map(alone).fold(0.0, f64::max));
            if objective.group_l2 > 0.0 && norm(&point[block.clone()]) == 0.0 {
                for _ in 0..f64::MANTISSA_DIGITS {
                    let middle = 0.5 * (low + high);
                    *(if left(middle) <= objective.group_l2 { &mut high } else { &mut low }) =
                        middle;
                }
            }
            high
        };
        blocks
            .iter()
            .filter(|block| block.start < objective.columns)
            .map(needed)
            .fold(0.0, f64::max)
    }

    fn feasible_slopes(&self, point: &[f64], team: &dyn Team) -> Vec<f64> {
        let scores = self.matrix.times(point, team);
        let largest = scores.iter().fold(0.0, |most: f64, score| most.max(score.abs()));
        let width = if self.objective.loss.is_smooth() { 0.0 } else { KINK_WIDTH * largest };
        // On a kink any slope will do. The middle one leaves repair the most room.
        let slope = |(j, s): (usize, &f64)| {
            0.5 * (self.row(j).slope(s - width) + self.row(j).slope(s + width))
        };
        let mut slopes: Vec<f64> = scores.iter().enumerate().map(slope).collect();
        if let Some(unpenalised) = &self.unpenalised {
            unpenalised.repair(&self.objective, &mut slopes);
        }
        slopes
    }

    /// An l2 that bounds the loss's curvature, so that it at least halves the fit in every direction.
    pub(crate) fn dominant_l2(&self) -> f64 {
        let objective = &self.objective;
        let rows = objective.targets.len() as f64;
        let curvature =
            objective.loss.of_row(1.0, objective.total_weight() / rows).curvature_bound();
        let ones = if objective.intercept { rows } else { 0.0 };
        let squares = (self.squares.iter().sum::<f64>() - ones).max(0.0);
        squares * if curvature.is_finite() { curvature } else { objective.total_weight() / rows }
    }
}
