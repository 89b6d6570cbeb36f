//! From a point of the form to the user's coefficients, and back.

use super::evaluation::Evaluation;
use super::form::{Formulation, Side};
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::problem::predictor::Predictor;

impl Formulation {
    /// The coefficients that `at` found at `point`.
    pub(crate) fn answer(&self, point: &[f64], at: &Evaluation) -> Predictor {
        let (objective, columns) = (&self.objective, self.objective.columns);
        let x = if self.side == Side::Primal { point } else { &at.slopes };
        let entry = |column: usize| {
            let value = x[column] / objective.scale(column);
            (column as u32, clip(value, objective.elastic.lower, objective.elastic.upper))
        };
        let is_nonzero = |&column: &usize| x[column] != 0.0 && column < columns;
        let mut entries: Vec<_> = match self.side {
            Side::Primal => {
                at.unscreened.iter().map(|&i| i as usize).filter(is_nonzero).map(entry).collect()
            }
            Side::Dual => (0..columns).filter(is_nonzero).map(entry).collect(),
        };
        if let Some(order) = &self.order {
            entries.iter_mut().for_each(|(column, _)| *column = order[*column as usize]);
            entries.sort_unstable_by_key(|&(column, _)| column);
        }
        let intercept =
            if objective.intercept { x[columns] + self.centring.offset(x) } else { 0.0 };
        let multipliers = match self.side {
            Side::Dual => Some(point.into()),
            Side::Primal => self.needs_smoothing().then(|| at.slopes.iter().map(|y| -y).collect()),
        };
        Predictor { columns, entries: entries.into(), intercept, multipliers }
    }

    /// The point that stands for `start`, and the slopes that go with it, where they are known.
    pub(crate) fn resume(
        &self,
        start: &Predictor,
        team: &dyn Team,
    ) -> (Vec<f64>, Option<Vec<f64>>) {
        let mut x = start.coefficients();
        if let Some(order) = &self.order {
            x = order.iter().map(|&column| x[column as usize]).collect();
        }
        (0..).zip(&mut x).for_each(|(column, x)| *x *= self.objective.scale(column));
        if self.objective.intercept {
            x.push(start.intercept - self.centring.offset(&x));
        }
        let multipliers =
            start.multipliers().filter(|all| all.len() == self.objective.targets.len());
        let (values, slopes) = match self.side {
            Side::Primal => (x, multipliers.map(|all| all.iter().map(|y| -y).collect())),
            Side::Dual => {
                (multipliers.map_or_else(|| self.multipliers_of(&x, team), Vec::from), Some(x))
            }
        };
        let mut point = self.origin();
        for (i, value) in values.into_iter().enumerate().filter(|&(i, _)| self.squares[i] > 0.0) {
            point[i] = self.term(i).confine(value);
        }
        (point, slopes)
    }

    /// A loss with a kink gives none: its slopes jump, so those of a good x are still far off.
    fn multipliers_of(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        if !self.objective.loss.is_smooth() {
            return Vec::new();
        }
        self.matrix.map_columns(team, |j, row| -self.objective.loss_of(j).slope(row.dot(x)))
    }

    /// The prediction for each row, against this form's own targets.
    pub(crate) fn scores<'a>(&self, at: &'a Evaluation) -> &'a [f64] {
        if self.side == Side::Primal { &at.image } else { &at.gradient }
    }
}
