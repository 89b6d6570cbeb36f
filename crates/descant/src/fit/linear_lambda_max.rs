//! λ_max under constraints or a fused penalty.
//!
//! The null model x₀ is optimal at the weight λ if some multipliers y make the Lagrangian stationary.
//! Those of the null fit give an upper bound, but others may do with less. So Dinkelbach's iteration
//! ("On nonlinear fractional programming", 1967) closes in from below: a solution x with P(x) > 0 shows
//!
//! ```text
//! λ_max ≥ (R(x₀) − R(x) − ∇f(x₀)ᵀ(x − x₀)) / P(x)
//! ```
//!
//! where P is the varied penalty and R holds the others. On the path's first segment that is exact.

use crate::duality::lambda_max::weight_for_gradient;
use crate::duality::scaling::{fused_value, penalty_value};
use crate::error::{Error, Result};
use crate::formulation::form::Formulation;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::formulation::restoration::Restored;
use crate::linalg::vector::parallel_sum;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::penalty::table::{Penalty, PerColumn};
use crate::problem::predictor::Predictor;
use crate::solver::config::Config;
use crate::solver::observer::Recorder;
use crate::solver::solve;
use crate::solver::warm_start::WarmStart;

/// The method of multipliers is slow to reach rounding, so its tolerance is this many times the usual.
const LOOSER: f64 = 100.0;
/// The first trial is this fraction of the upper bound, which is often exact.
const FIRST_TRIAL: f64 = 0.99;
/// The search ends when the bounds, or two trials, agree to this relative difference.
const AGREEMENT: f64 = 1e-6;
/// A solution differs from the null model if its objective is lower by this fraction.
const LEAST_GAIN: f64 = 1e-13;
const MAX_TRIALS: usize = 30;

/// One class's search.
pub(super) struct LinearSearch<'a> {
    pub penalty: Penalty,
    pub config: &'a Config,
    pub pool: &'a Pool<'a>,
}

impl LinearSearch<'_> {
    /// The problem in which the penalty is held at 0.
    fn null(&self, form: &Formulation) -> Formulation {
        let weight = if self.penalty == Penalty::Fused { f64::INFINITY } else { 0.0 };
        let mut objective = form.objective.with_penalty(self.penalty, weight);
        let penalties = &mut objective.penalties;
        let factors = match self.penalty {
            Penalty::L1 => &penalties.factors,
            Penalty::GroupL2 => &penalties.group_factors,
            _ => &PerColumn::Same(0.0),
        };
        let bounds = |i| if factors.get(i) > 0.0 { Bounds::ZERO } else { penalties.bounds.get(i) };
        penalties.bounds = PerColumn::Each((0..penalties.columns).map(bounds).collect());
        form.restated(objective, self.pool)
    }

    /// Whether the constraints and the bounds allow the penalty to be 0.
    pub(super) fn has_null_model(&self, form: &Formulation) -> bool {
        let (null, team) = (self.null(form), self.pool);
        let origin = null.origin(team);
        let linear_multipliers = null.first_multipliers(&origin, None, team);
        let centres = vec![0.0; null.matrix.height()];
        let at = null.evaluate(origin, &Smoothing { mu: 1.0, centres, linear_multipliers }, team);
        null.restored(&at, 0.0, team).is_none_or(|restored| restored.is_feasible)
    }

    fn solved(&self, form: &Formulation, start: Option<Predictor>) -> Result<Restored> {
        let (mut warm, config) = (WarmStart::new(start), self.config.tightened(LOOSER));
        solve::run(form.clone(), &mut warm, &config, self.pool, &Recorder::default())?;
        let restored = warm.reached().and_then(|at| form.restored(at, 0.0, self.pool));
        restored.ok_or_else(|| Error::InvalidProblem("the search for λ_max found no point".into()))
    }

    /// λ_max, and the solution there. `form` must have a linear term, and a null model.
    pub(super) fn run(&self, form: &Formulation) -> Result<(f64, Predictor)> {
        let null = self.null(form);
        let Restored { at: base, mut answer, .. } = self.solved(&null, None)?;
        let mut upper = match (&form.linear, self.penalty) {
            (Some(linear), Penalty::Fused) => linear.weight_to_hold(&base.linear.multipliers),
            _ => weight_for_gradient(form, self.penalty, &base.point, &base.gradient),
        };
        let (mut weight, mut is_lower_bound) = (FIRST_TRIAL * upper, false);
        for _ in (0..MAX_TRIALS).take_while(|_| self.pool.control().should_continue()) {
            if weight >= (1.0 - AGREEMENT) * upper {
                break;
            }
            let trial = form.restated(form.objective.with_penalty(self.penalty, weight), self.pool);
            let found = self.solved(&trial, Some(answer.clone()))?;
            let bound = self.lower_bound(&trial, &base, &found.at);
            if bound > (1.0 + AGREEMENT) * weight {
                (weight, is_lower_bound) = (bound, true);
                continue;
            }
            (upper, answer.linear_multipliers) = (weight, found.answer.linear_multipliers);
            weight *= if is_lower_bound { 1.0 } else { 0.5 };
        }
        Ok((upper, answer))
    }

    /// The bound on λ_max from a point `at` of the problem `trial`; 0 if that is the null model.
    fn lower_bound(&self, trial: &Formulation, base: &Evaluation, at: &Evaluation) -> f64 {
        let team: &dyn Team = self.pool;
        let others = trial.objective.with_penalty(self.penalty, 0.0);
        let value = |objective: &Objective, at: &Evaluation| {
            let form = trial.restated(objective.clone(), team);
            penalty_value(&form, &at.point, None, team)
                + fused_value(&form, &at.linear.residuals, team)
        };
        let rest = value(&others, at);
        let varied =
            (value(&trial.objective, at) - rest) / trial.objective.penalties.weight(self.penalty);
        let of_loss =
            parallel_sum(at.image.len(), team, |j| base.slopes[j] * (at.image[j] - base.image[j]));
        // The l2 term is smooth, so only its tangent counts.
        let bend = parallel_sum(at.point.len(), team, |i| {
            0.5 * others.penalties.elastic(i).l2 * (at.point[i] - base.point[i]).powi(2)
        });
        // The ratio of a point that is hardly better than the null model would be all noise.
        let [old, new] = [base, at].map(|at| trial.loss_at(at, team) + value(&trial.objective, at));
        if varied > 0.0 && new < old - LEAST_GAIN * old.abs() {
            (value(&others, base) - rest + bend - of_loss) / varied
        } else {
            0.0
        }
    }
}
