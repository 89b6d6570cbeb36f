//! A damped Newton step on the free coordinates, those not at a kink or a bound.
//!
//! Coordinate descent identifies the free coordinates long before it converges along their nearly
//! collinear directions. If they are few, one factorisation resolves those directions. A refit is
//! made when it costs less than the phases that it is expected to save.

use super::face::{self, Face};
use super::hessian;
use crate::engine::iterate::State;
use crate::engine::subproblem::{BlockPenalty, Subproblem};
use crate::linalg::line_search::{MAX_HALVINGS, backtrack};
use crate::linalg::vector::norm;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The range of the Levenberg-Marquardt damping, relative to a unit diagonal.
const MIN_DAMPING: f64 = 1e-13;
const MAX_DAMPING: f64 = 1e-3;
/// The damping grows by this factor after a step of less than `SHORT_STEP`, and falls by it after a whole one.
const DAMPING_FACTOR: f64 = 100.0;
const SHORT_STEP: f64 = 0.1;
/// A coordinate with less curvature than this cannot be scaled to a unit diagonal.
const MIN_CURVATURE: f64 = 1e-200;
/// A directional derivative below this fraction of its initial value counts as zero. Continuing
/// along so flat a direction would only inflate x.
const FLAT_FRACTION: f64 = 1e-9;
const BISECTIONS: usize = 30;

pub(crate) struct Refit {
    /// How many times its own work a refit must promise to save.
    backoff: f64,
    damping: f64,
}

impl Refit {
    pub(crate) fn new() -> Self {
        Self { backoff: 1.0, damping: MIN_DAMPING }
    }

    /// Resets the backoff after a refit that helped, and increases it after one that did not.
    pub(crate) fn learn(&mut self, has_helped: bool) {
        self.backoff = if has_helped || !tuning().refit_backoff {
            1.0
        } else {
            (tuning().backoff_growth * self.backoff).min(tuning().greatest_backoff)
        };
    }

    /// Lowers the next refit's damping to machine precision, so that it can move along nearly flat
    /// directions. It is called once single-coordinate steps are at rounding level.
    pub(crate) fn sharpen(&mut self) {
        self.damping = f64::EPSILON;
    }

    /// Refits if that costs less than the phases that it may save. Returns whether `iterate` moved.
    pub(crate) fn improve(
        &mut self,
        state: &mut SolverState,
        subproblem: &Subproblem,
        iterate: &mut State,
        saving: f64,
    ) -> bool {
        let _stage = state.pool.enter(Stage::Refit);
        if !tuning().refits || !state.config.settings.refits || state.pool.is_distributed() {
            return false;
        }
        let Some(free) = free_coordinates(subproblem, iterate) else { return false };
        let cost = hessian::work(subproblem, &free) + tuning().phase_work;

        let credit = saving / self.backoff;
        if free.is_empty() || credit < cost {
            return false;
        }
        let Some(face) = Face::new(subproblem, iterate, &free, self.damping, state.pool) else {
            state.work += cost;
            return false;
        };
        self.damping = face.damping;
        let (values, walk_cost) = face.minimise(credit);
        let team: &dyn Team = state.pool;
        let mut end = State { x: team.copy(&iterate.x), residuals: team.copy(&iterate.residuals) };
        subproblem.set(&free, &values, &mut end, state.pool);
        let length = line_search(subproblem, iterate, &end, &free, state.pool);
        let factor = match length {
            1.0 => DAMPING_FACTOR.recip(),
            ..SHORT_STEP => DAMPING_FACTOR,
            _ => 1.0,
        };
        self.damping = (self.damping * factor).clamp(MIN_DAMPING, MAX_DAMPING);
        if length == 1.0 {
            *iterate = end;
        } else {
            for (from, to) in [(&mut iterate.x, end.x), (&mut iterate.residuals, end.residuals)] {
                team.update(from, |i, from| *from += length * (to[i] - *from));
            }
        }
        state.work += cost + walk_cost;
        length > 0.0
    }
}

/// The coordinates at which the penalty is differentiable. `None` if there are too many, or if some
/// term is not piecewise quadratic.
fn free_coordinates(subproblem: &Subproblem, iterate: &State) -> Option<Vec<usize>> {
    let mut free = Vec::new();
    for unit in 0..subproblem.units() {
        if let BlockPenalty::Set(_) = subproblem.block_penalty(unit) {
            return None;
        } else if subproblem.group_weight(unit) > 0.0
            && norm(&iterate.x[subproblem.unit(unit)]) == 0.0
        {
            continue;
        }
        for i in subproblem.unit(unit) {
            let (left, right) = subproblem.terms.get(i).subdifferential(iterate.x[i])?;
            if left == right && subproblem.lipschitz[i] > MIN_CURVATURE {
                free.push(i);
            }
        }
        (free.len() <= tuning().most_free).then_some(())?;
    }
    Some(free)
}

/// A line search on the segment from `from` to `to`, which returns a step length in [0, 1].
///
/// The full step is preferred, since `to` has exact zeros. It is taken if it does not raise the
/// objective and the directional derivative is still negative at the midpoint. Otherwise the root
/// of that derivative is found by bisection.
fn line_search(
    subproblem: &Subproblem,
    from: &State,
    to: &State,
    free: &[usize],
    team: &dyn Team,
) -> f64 {
    let mut x = team.copy(&from.x);
    let mut slope_at = |length: f64| {
        let between = |from: f64, to: f64| from + length * (to - from);
        let row = |j: usize| {
            let (a, b) = (from.residuals[j], to.residuals[j]);
            subproblem.rows.slope(j, between(a, b)) * (b - a)
        };
        let loss =
            team.map_chunks(from.residuals.len(), |rows| rows.map(row).sum::<f64>()).into_iter();
        free.iter().for_each(|&i| x[i] = between(from.x[i], to.x[i]));
        let slopes = free.iter().zip(face::penalty_slopes(subproblem, &x, free));
        let rest = slopes.map(|(&i, slope)| (subproblem.linear[i] + slope) * (to.x[i] - from.x[i]));
        loss.chain(rest).sum::<f64>()
    };
    let flat = FLAT_FRACTION * slope_at(0.0).min(0.0);
    let mut descends = |length: f64| slope_at(length) < flat;
    if descends(0.5) && !subproblem.value(to, team).clearly_exceeds(subproblem.value(from, team)) {
        return 1.0;
    }
    let Some(mut low) = backtrack(0.5, MAX_HALVINGS, &mut descends) else { return 0.0 };
    let mut high = 2.0 * low;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        *(if descends(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
