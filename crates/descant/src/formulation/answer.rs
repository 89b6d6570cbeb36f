//! From a point of the form to the user's coefficients, and back.

use super::form::Formulation;
use super::point::{Evaluation, Start};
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

    /// The user's intercept, less the coefficient of the ones, given the user's coefficients.
    fn offset(&self, entries: &[(u32, f64)]) -> f64 {
        let shift = |&(column, x): &(u32, f64)| self.matrix.transform.shift(column as usize) * x;
        self.target_shift - entries.iter().map(shift).sum::<f64>()
    }
}
