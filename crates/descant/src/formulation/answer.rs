//! From a point of the form to the user's coefficients, and back.

use super::form::Formulation;
use super::point::{Evaluation, Start};
use crate::linalg::compensated::Compensated;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::problem::penalty::table::Bounds;
use crate::problem::predictor::Predictor;

impl Formulation {
    /// The coefficients that `at` stands for.
    pub(crate) fn answer(&self, at: &Evaluation, team: &dyn Team) -> Predictor {
        let (penalties, transform, pair) =
            (&self.objective.penalties, &self.matrix.transform, self.side.pair(at));
        let entry = |column: usize| {
            let (stored, Bounds { lower, upper }) =
                (transform.stored(column), penalties.bounds.get(column));
            (stored as u32, clip(pair.x[column] / penalties.scales.get(column), lower, upper))
        };
        let column = |place: usize| pair.correlation(place).0;
        let places = team.filter(pair.products.len(), |place| {
            (pair.x[column(place)] != 0.0) & (column(place) < penalties.columns)
        });
        let mut entries = team.tabulate(places.len(), |k| entry(column(places[k] as usize)));
        if transform.order.is_some() {
            entries.sort_unstable_by_key(|&(column, _)| column);
        }
        let intercept = if penalties.intercept {
            pair.x[penalties.columns] + self.offset(&entries)
        } else {
            0.0
        };
        let multipliers = self.side.multipliers(self, at);
        Predictor { columns: penalties.columns, entries: entries.into(), intercept, multipliers }
    }

    /// The point that stands for `start`.
    pub(crate) fn resume(&self, start: &Predictor, team: &dyn Team) -> Start {
        let (penalties, given) = (&self.objective.penalties, start.coefficients());
        let own = |column: usize| {
            given[self.matrix.transform.stored(column)] * penalties.scales.get(column)
        };
        let ones = penalties.intercept.then(|| start.intercept - self.offset(&start.entries));
        let x = (0..penalties.columns).map(own).chain(ones).collect();
        let multipliers =
            start.multipliers().filter(|all| all.len() == self.objective.observed.len());
        let Start { point: values, slopes } = self.side.start(self, x, multipliers, team);
        let mut point = self.origin(team);
        for (i, value) in values.into_iter().enumerate().filter(|&(i, _)| self.squares[i] > 0.0) {
            point[i] = self.term(i).confine(value);
        }
        Start { point, slopes }
    }

    /// The scores of the very numbers in `answer` on the user's own data, less the targets' shift.
    pub(crate) fn exact_scores(&self, answer: &Predictor, team: &dyn Team) -> Vec<f64> {
        let start = Compensated::default().plus(answer.intercept).plus(-self.target_shift);
        self.matrix.exact_scores(&answer.entries, start, team)
    }

    /// The sum of the squares of the terms that centring has taken out of each score.
    pub(crate) fn shifted_square(&self, x: &[f64]) -> f64 {
        let transform = &self.matrix.transform;
        let term =
            |stored: usize, shift: f64, x: f64| (shift * transform.factor(stored) * x).powi(2);
        let terms: f64 = match &transform.order {
            Some(order) => (order.iter().map(|&stored| stored as usize).zip(x))
                .map(|(stored, &x)| term(stored, transform.shift(stored), x))
                .sum(),
            None => (transform.shifts.iter())
                .map(|&(stored, shift)| term(stored as usize, shift, x[stored as usize]))
                .sum(),
        };
        terms + self.target_shift.powi(2)
    }

    /// The user's intercept, less the coefficient of the ones, given the user's coefficients.
    fn offset(&self, entries: &[(u32, f64)]) -> f64 {
        let subtract = |sum: Compensated, &(column, x): &(u32, f64)| match self
            .matrix
            .transform
            .shift(column as usize)
        {
            0.0 => sum,
            shift => sum.plus_product(-shift, x),
        };
        entries.iter().fold(Compensated::default().plus(self.target_shift), subtract).value()
    }
}
