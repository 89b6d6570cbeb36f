//! From a point of the form to the user's coefficients, and back.

use std::sync::Arc;

use super::form::Formulation;
use super::point::{Evaluation, Start};
use crate::linalg::compensated::Compensated;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::predictor::Predictor;

impl Formulation {
    /// The coefficients that `at` stands for.
    pub(crate) fn answer(&self, at: &Evaluation, team: &dyn Team) -> Predictor {
        let (penalties, x) = (&self.objective.penalties, self.side.pair(at).x);
        let coefficient = |column: usize| {
            let Bounds { lower, upper } = penalties.bounds.get(column);
            clip(x[column] / penalties.scales.get(column), lower, upper)
        };
        self.answer_with(at, coefficient, team)
    }

    /// As [`answer`](Self::answer), given each nonzero `coefficient` in the user's units.
    pub(super) fn answer_with(
        &self,
        at: &Evaluation,
        coefficient: impl Fn(usize) -> f64 + Sync,
        team: &dyn Team,
    ) -> Predictor {
        let (penalties, transform, pair) =
            (&self.objective.penalties, &self.matrix.transform, self.side.pair(at));
        let entry = |column: usize| (transform.stored(column) as u32, coefficient(column));
        let column = |place: usize| pair.correlation(place).0;
        let places = team.filter(pair.products.len(), |place| {
            (pair.x[column(place)] != 0.0) & (column(place) < penalties.columns)
        });
        let mut entries = team.tabulate(places.len(), |k| entry(column(places[k] as usize)));
        if transform.order.is_some() {
            entries.sort_unstable_by_key(|&(column, _)| column);
        }
        let intercepts = match penalties.intercept {
            true => self
                .shifts(&entries)
                .zip(&pair.x[penalties.columns..])
                .map(|(shift, x)| x + shift)
                .collect(),
            false => vec![0.0; penalties.outputs].into(),
        };
        let multipliers = self.side.multipliers(self, at);
        Predictor {
            columns: penalties.columns,
            entries: entries.into(),
            intercepts,
            multipliers,
            linear_multipliers: None,
        }
    }

    /// The coefficients of `start` in the form's order and units, and its multipliers unless they
    /// are too many. If they are too few, they belong to the first rows, and the others get 0.
    fn restate(&self, start: &Predictor) -> (Vec<f64>, Option<Vec<f64>>) {
        let (penalties, given) = (&self.objective.penalties, start.coefficients());
        let scaled = |column: usize| {
            given[self.matrix.transform.stored(column)] * penalties.scales.get(column)
        };
        let ones =
            start.intercepts.iter().zip(self.shifts(&start.entries)).map(|(c, shift)| c - shift);
        let x =
            (0..penalties.columns).map(scaled).chain(ones.take(penalties.intercepts())).collect();
        let (rows, outputs) = (self.objective.observed.len(), penalties.outputs);
        let fits = |all: &&[f64]| {
            (1..=rows * outputs).contains(&all.len()) && all.len().is_multiple_of(outputs)
        };
        let padded = |all: &[f64]| {
            let of_output = |own: &[f64]| [own, &vec![0.0; rows - own.len()]].concat();
            all.chunks(all.len() / outputs).flat_map(of_output).collect()
        };
        (x, start.multipliers().filter(fits).map(padded))
    }

    /// Evaluates `start` paired with its stored multipliers, which may give a smaller gap than
    /// deriving either side from the other.
    pub(crate) fn resume_pair(&self, start: &Predictor, team: &dyn Team) -> Option<Evaluation> {
        // A coupled datafit's gap holds only for slopes that it has made itself.
        self.datafit.by_rows()?;
        let scores = self.objective.observed.len() * self.objective.penalties.outputs;
        (start.multipliers()?.len() == scores && !team.is_distributed()).then_some(())?;
        let (mut x, multipliers) = self.restate(start);
        let slopes = Vec::from_iter(multipliers?.iter().map(|y| -y));
        let multipliers =
            Vec::from_iter(self.datafit.clip_slopes(&slopes, team).iter().map(|y| -y));
        team.update(&mut x, |i, x| *x = self.objective.penalties.term(i).confine(*x));
        let linear_multipliers = self.first_multipliers(&x, start.linear_multipliers(), team);
        Some(self.evaluate_pair(x, &multipliers, &linear_multipliers, team))
    }

    /// The linear term's multipliers for a start at `x`, from those that a predictor has `stated`.
    pub(crate) fn first_multipliers(
        &self,
        x: &[f64],
        stated: Option<&[f64]>,
        team: &dyn Team,
    ) -> Arc<[f64]> {
        let Some(linear) = &self.linear else { return Arc::default() };
        linear.first_multipliers(x, stated, self.objective.penalties.fused, team).into()
    }

    /// The point that stands for `start`.
    pub(crate) fn resume(&self, start: &Predictor, team: &dyn Team) -> Start {
        let (x, multipliers) = self.restate(start);
        let Start { point: values, slopes } =
            self.side.start(self, x, multipliers.as_deref(), team);
        let mut point = self.origin(team);
        for (i, value) in values.into_iter().enumerate().filter(|&(i, _)| self.squares[i] > 0.0) {
            point[i] = self.term(i).confine(value);
        }
        Start { point, slopes }
    }

    /// The scores of `answer` on the user's original data in compensated arithmetic, minus the
    /// target shifts.
    pub(crate) fn exact_scores(&self, answer: &Predictor, team: &dyn Team) -> Vec<f64> {
        let start = |(&c, shift): (&f64, &f64)| Compensated::default().plus(c).plus(-shift);
        let starts = answer.intercepts.iter().zip(self.target_shifts.iter()).map(start);
        self.matrix.exact_scores(&answer.entries, starts, team)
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
        terms + self.target_shifts.iter().map(|shift| shift * shift).sum::<f64>()
    }

    /// For each output, the user's intercept minus the centred one: target_shift − Σ_i shift_i·x_i.
    fn shifts(&self, entries: &[(u32, f64)]) -> impl Iterator<Item = f64> {
        let mut sums =
            Vec::from_iter(self.target_shifts.iter().map(|&c| Compensated::default().plus(c)));
        for &(i, x) in entries {
            let shift = self.matrix.transform.shift(i as usize);
            if shift != 0.0 {
                let sum = &mut sums[i as usize % self.matrix.outputs];
                *sum = sum.plus_product(-shift, x);
            }
        }
        sums.into_iter().map(Compensated::value)
    }
}
