//! The objective of a point, and the duality gap that bounds its distance from the optimum.
//!
//! For any x and y, objective(x) − dual(y) is a sum of Fenchel-Young gaps, one for each row and
//! column. None is negative, so the sum keeps its digits however large the objective is.

use super::repair::{Unpenalised, is_affordable};
use super::scaling::Correlations;
use crate::formulation::evaluation::Evaluation;
use crate::formulation::form::{Formulation, Side};
use crate::linalg::vector::{accurate_sum, clip, norm};
use crate::parallel::team::Team;
use crate::problem::loss::Loss;

/// How many times the estimated rounding error of the scores still counts as rounding.
const ROUNDING_MARGIN: f64 = 16.0;
/// Without a gap, a cosine between the slopes and a column counts this many times as a relative
/// error. The true error is about its square times the condition number, so this is conservative.
const COSINE_WEIGHT: f64 = 100.0;
/// A measure below this share of the objective may end the run, so it is checked by a projection.
const CONFIRMED_BELOW: f64 = 1e-2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub objective: f64,
    /// A true bound on objective − optimum, if a feasible dual point was found.
    pub gap: Option<f64>,
    /// The gap or, if the problem can have none, the optimality measure that stands in for it.
    pub error: f64,
    /// What a tolerance is a share of.
    pub unit: f64,
    /// An error below this cannot be told from 0.
    pub rounding: f64,
    /// Whether x proves that the infimum is not attained.
    pub is_separating: bool,
    /// The bound that the dual point 0 gives: 0 for the built-in functions, if there is a gap.
    pub floor: f64,
    /// Whether the objective, which cannot be negative, is 0 as far as rounding can tell.
    pub is_zero_to_rounding: bool,
    /// Whether its gap says nothing of any other point.
    pub stands_alone: bool,
}

impl Certificate {
    /// What a gap includes for the rounding of the objective itself.
    pub(crate) fn allowance(&self) -> f64 {
        allowance(self.objective, self.rounding)
    }
}

fn allowance(objective: f64, rounding: f64) -> f64 {
    2.0 * f64::EPSILON * objective.abs() + rounding / ROUNDING_MARGIN
}

/// The primal and dual vectors of an evaluation, whichever form it came from.
struct Pair<'a> {
    x: &'a [f64],
    scores: &'a [f64],
    /// The loss's slopes are `y` times `−correlations.sign`.
    y: &'a [f64],
    correlations: Correlations<'a>,
}

impl Pair<'_> {
    fn slopes(&self) -> Vec<f64> {
        self.y.iter().map(|y| -self.correlations.sign * y).collect()
    }
}

impl Formulation {
    /// No effort goes into making a gap smaller than `tol` asks.
    pub(crate) fn certify(
        &self,
        point: &[f64],
        at: &Evaluation,
        tol: f64,
        team: &dyn Team,
    ) -> Certificate {
        let pair = match self.side {
            Side::Primal => {
                let correlations = Correlations {
                    columns: Some(&at.unscreened),
                    values: &at.gradient,
                    sign: -1.0,
                };
                Pair { x: point, scores: &at.image, y: &at.slopes, correlations }
            }
            Side::Dual => {
                let correlations = Correlations { columns: None, values: &at.image, sign: 1.0 };
                Pair { x: &at.slopes, scores: &at.gradient, y: point, correlations }
            }
        };
        let losses =
            pair.scores.iter().enumerate().map(|(j, &s)| self.objective.loss_of(j).value(s));
        let penalty = self.penalty(pair.x, pair.correlations.iter().map(|(column, _)| column));
        let objective = self.joined(accurate_sum(losses), penalty, team);
        let (noise, rounding) = self.rounding(&pair);
        let rounding = team.total(rounding);
        let allowed = |gap: f64| gap.max(0.0) + allowance(objective, rounding);
        let enough = tol * objective.abs();
        let mut gap = self.repaired_gap(&pair, team).map(allowed);
        if gap.is_none_or(|gap| gap > enough) {
            gap = self
                .polished_gap(&pair, noise, team)
                .map(allowed)
                .into_iter()
                .chain(gap)
                .reduce(f64::min);
        }
        let error = match self.unpenalised {
            Some(_) => gap.unwrap_or(f64::INFINITY),
            None => self.optimality_measure(&pair, objective, noise),
        };
        if self.unpenalised.is_none() && error <= enough {
            let found = self.unpenalised_gap(&pair, team).map(allowed);
            gap = found.filter(|&gap| gap <= enough);
        }
        let is_separating = penalty == 0.0 && !team.is_distributed() && self.separates(&pair);
        let is_built_in = self.objective.is_built_in();
        let floor = if is_built_in && self.unpenalised.is_some() { 0.0 } else { f64::NEG_INFINITY };
        let is_zero_to_rounding = is_built_in && objective <= rounding && rounding.is_finite();
        let (unit, stands_alone) = (objective.abs(), false);
        Certificate {
            objective,
            gap,
            error,
            unit,
            rounding,
            is_separating,
            floor,
            is_zero_to_rounding,
            stands_alone,
        }
    }

    fn repaired_gap(&self, pair: &Pair, team: &dyn Team) -> Option<f64> {
        let unpenalised = self.unpenalised.as_ref()?;
        if unpenalised.is_empty() {
            return self.scaled_gap(pair, team);
        }
        self.gap_from(pair, pair.slopes(), unpenalised, team)
    }

    /// Without any penalty every column needs repair, which is worth trying at the last point only.
    fn unpenalised_gap(&self, pair: &Pair, team: &dyn Team) -> Option<f64> {
        let all = self.objective.unpenalised_columns();
        (self.objective.is_built_in() && is_affordable(all.len(), self.matrix.nonzeros()))
            .then_some(())?;
        self.gap_from(pair, pair.slopes(), &Unpenalised::new(&self.matrix, self.side, all), team)
    }

    /// A second try, for when x is as stationary as the noise in the slopes can show.
    fn polished_gap(&self, pair: &Pair, noise: f64, team: &dyn Team) -> Option<f64> {
        let unpenalised = self
            .unpenalised
            .as_ref()
            .filter(|_| self.side == Side::Primal && !team.is_distributed())?;
        let is_stationary = |(i, correlation): (usize, f64)| {
            let excess = self.term(i).elastic().map(|term| term.subdifferential(pair.x[i]));
            excess.is_some_and(|(left, right)| {
                (correlation - clip(correlation, left, right)).abs()
                    <= noise * self.squares[i].sqrt()
            })
        };
        pair.correlations.iter().all(is_stationary).then_some(())?;
        let y = self.polished(pair.x, pair.y, pair.correlations.iter().map(|(i, _)| i))?;
        self.gap_from(pair, y, unpenalised, team)
    }

    /// The gap of the dual point that repair and scaling make of the slopes `y`.
    fn gap_from(
        &self,
        pair: &Pair,
        mut y: Vec<f64>,
        unpenalised: &Unpenalised,
        team: &dyn Team,
    ) -> Option<f64> {
        if !unpenalised.repair(&self.objective, &mut y) {
            return None;
        }
        let (columns, values) = match self.side {
            Side::Primal => {
                let (unscreened, gradient) = self.gradient(pair.x, &y, team);
                (Some(unscreened), gradient)
            }
            Side::Dual => (None, self.matrix.times(&y, team)),
        };
        let correlations =
            Correlations { columns: columns.as_deref(), values: &values, sign: -1.0 };
        self.scaled_gap(&Pair { y: &y, correlations, ..*pair }, team)
    }

    fn scaled_gap(&self, pair: &Pair, team: &dyn Team) -> Option<f64> {
        let gap = |scale| {
            self.joined(
                self.loss_gap(pair, scale),
                self.penalty_gap(pair.x, pair.correlations, scale),
                team,
            )
        };
        self.dual_scales(pair.correlations, team)
            .into_iter()
            .map(gap)
            .filter(|gap| gap.is_finite())
            .reduce(f64::min)
    }

    fn loss_gap(&self, pair: &Pair, scale: f64) -> f64 {
        let factor = -pair.correlations.sign * scale;
        let rows = pair.scores.iter().zip(pair.y).enumerate();
        rows.map(|(row, (&score, y))| self.objective.loss_of(row).fenchel_gap(score, factor * y))
            .sum()
    }

    /// The gap that the dual point would give if it were feasible, plus its worst infeasibility.
    fn optimality_measure(&self, pair: &Pair, objective: f64, noise: f64) -> f64 {
        let size = norm(pair.y);
        let mut measure = self.loss_gap(pair, 1.0);
        let mut cosine: f64 = 0.0;
        for (column, correlation) in pair.correlations.iter() {
            let term = self.objective.penalty_of(column);
            let (lower, upper) = term.conjugate_domain();
            let length = self.data_column_square(column).sqrt();
            let blur = length * (noise + ROUNDING_MARGIN * f64::EPSILON * size);
            let correlation = correlation - clip(correlation, -blur, blur);
            let allowed = clip(correlation, lower, upper);
            let x = pair.x[column];
            measure += term.fenchel_gap(x, allowed) + ((correlation - allowed) * x).abs();
            cosine = cosine.max((correlation - allowed).abs() / (length * size));
        }
        measure += COSINE_WEIGHT * cosine * objective.abs();
        if measure <= CONFIRMED_BELOW * objective.abs()
            && let Some(y) = self.polished(pair.x, pair.y, pair.correlations.iter().map(|(i, _)| i))
        {
            measure = measure.max(self.loss_gap(&Pair { y: &y, ..*pair }, 1.0));
        }
        measure
    }

    /// What the rounding of the scores can do to the norm of the slopes, and to the objective.
    fn rounding(&self, pair: &Pair) -> (f64, f64) {
        let mut magnitude = norm(pair.scores).powi(2);
        if self.side == Side::Primal {
            magnitude += pair
                .correlations
                .iter()
                .filter(|&(i, _)| pair.x[i] != 0.0)
                .map(|(i, _)| self.squares[i] * pair.x[i].powi(2))
                .sum::<f64>();
        }
        let blur = ROUNDING_MARGIN * f64::EPSILON * magnitude.sqrt();
        let heaviest =
            self.objective.weights.as_ref().map_or(1.0, |w| w.iter().copied().fold(0.0, f64::max));
        if self.objective.loss.is_smooth() {
            let noise = blur * self.objective.loss.of_row(1.0, heaviest).curvature_bound();
            (noise, blur * (norm(pair.y) + noise))
        } else {
            (0.0, blur * heaviest * (pair.y.len() as f64).sqrt())
        }
    }

    /// Whether every margin is positive, and x can grow without meeting a bound.
    fn separates(&self, pair: &Pair) -> bool {
        let objective = &self.objective;
        let is_right = |(row, score): (usize, &f64)| {
            objective.weight(row) == 0.0 || objective.targets[row] * score > 0.0
        };
        let can_grow = |(column, &x): (usize, &f64)| {
            let (lower, upper) = objective.penalty_of(column).domain();
            x == 0.0 || (if x > 0.0 { upper } else { lower }).is_infinite()
        };
        matches!(objective.loss, Loss::Logistic)
            && objective.is_built_in()
            && pair.scores.iter().enumerate().all(is_right)
            && pair.x.iter().enumerate().all(can_grow)
    }
}
