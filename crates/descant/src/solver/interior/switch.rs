//! When a run turns from coordinates to the interior-point method, and how it comes back.
//!
//! That method's cost is known beforehand and hardly depends on the conditioning. So the run turns
//! to it once its own progress forecasts more work than that.

use super::method::InteriorPoint;
use super::system::NewtonSystem;
use crate::duality::certificate::{Certificate, Evidence};
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::state::SolverState;
use crate::solver::status::Status;
use crate::solver::termination::Termination;
use crate::tuning::values::tuning;

/// An iteration bears fruit if it cuts the least error to this share.
const PROGRESS: f64 = 0.9;
/// An iteration's passes over the matrix, and its work for each row and column.
const PASSES: f64 = 7.0;
const LINE_WORK: f64 = 80.0;
const MOST_ITERATIONS: usize = 400;
/// It ends after this many certificates in a row that are no better than the best.
const MOST_FRUITLESS: usize = 5;
/// It is not asked for a smaller share of the objective than this before its points are certified.
const LEAST_AIM: f64 = 1e-11;

/// The system's pattern serves a whole path.
#[derive(Default)]
pub(crate) struct Switch {
    /// The outer `None` until it is first needed.
    system: Option<Option<NewtonSystem>>,
    history: Vec<Milestone>,
    is_open: bool,
}

/// A run at one of its certificates.
#[derive(Clone, Copy)]
struct Milestone {
    work: f64,
    /// The least so far, as a share of the objective.
    error: f64,
    objective: f64,
    /// Of the objective, in the last round.
    fall: f64,
}

/// Where the interior-point method ended.
pub(crate) struct Finish {
    /// Its best pair, if that is better than the coordinates' best.
    pub at: Option<Evaluation>,
    pub status: Option<Status>,
}

fn iteration_work(form: &Formulation, system: Option<&NewtonSystem>) -> f64 {
    let matrix = &form.matrix;
    system.map_or(0.0, |system| system.normal.work)
        + PASSES * matrix.entry_work() * matrix.nonzeros() as f64
        + LINE_WORK * (matrix.height() + matrix.width()) as f64
        + 4.0 * tuning().phase_work
}

impl Switch {
    pub(crate) fn begin(&mut self, state: &SolverState) {
        let objective = &state.form.objective;
        self.history.clear();
        self.is_open = tuning().interior_point
            && state.config.may_change_method()
            && !state.pool.is_distributed()
            && objective.is_built_in()
            // It copies the data, and such a problem has Newton steps that do not.
            && !(objective.has_quadratic_gap() && state.form.matrix.data.design.is_too_large_to_copy())
            && objective.penalties.group_l2 == 0.0
            && objective.penalties.outputs == 1
            && state.form.datafit.by_rows().is_some();
    }

    /// What the method should cost. It is a lower bound until the system has been looked at.
    fn cost(&self, form: &Formulation) -> f64 {
        let system = self.system.as_ref().and_then(Option::as_ref);
        tuning().interior_iterations * iteration_work(form, system)
    }

    /// The work after which a round should end, so that its progress can be judged.
    pub(crate) fn most_round_work(&self, state: &SolverState) -> f64 {
        match self.is_open && !matches!(self.system, Some(None)) {
            true => state.work.max(tuning().interior_trial * self.cost(&state.form)),
            false => f64::INFINITY,
        }
    }

    /// Takes note of a round's certificate.
    pub(crate) fn is_due(&mut self, state: &SolverState, certificate: &Certificate) -> bool {
        let (work, objective, last) = (state.work, certificate.objective, self.history.last());
        let error = last.map_or(1.0, |last| last.error).min(certificate.error / certificate.unit);
        let fall = last.map_or(objective, |last| last.objective - objective);
        let now = Milestone { work, error, objective, fall };
        // Coordinates have nothing left to go by once the gradient is that small.
        let is_stuck = certificate.evidence == Evidence::Inconclusive;
        let earlier = self.history.iter().rfind(|earlier| earlier.work <= 0.5 * work).copied();
        self.history.push(now);
        let Some(earlier) = earlier.or(is_stuck.then_some(now)).filter(|_| self.is_open) else {
            return false;
        };
        let mut gained = (earlier.error / error).ln();
        // Newton steps on unscaled columns are nearly done before the gap shows any progress.
        if state.form.objective.loss.smooth_formula().is_some() {
            gained = gained.max(0.5 * (earlier.fall / fall).ln());
        }
        let digits_left = (error / state.aim.max(LEAST_AIM)).ln();
        let forecast = (work - earlier.work) * digits_left / gained;
        let pays = |cost: f64| {
            is_stuck
                || work > cost
                || work > tuning().interior_trial * cost
                    && forecast > tuning().interior_margin * cost
        };
        if self.system.is_none() && pays(self.cost(&state.form)) {
            let _stage = state.pool.enter(Stage::Interior);
            self.system = Some(NewtonSystem::new(&state.form, true, state.pool));
        }
        matches!(self.system, Some(Some(_))) && pays(self.cost(&state.form))
    }

    /// Runs the method, once for each system, until the run ends or the method can do no more.
    pub(crate) fn run(
        &mut self,
        state: &mut SolverState,
        termination: &mut Termination,
    ) -> Result<Finish> {
        let (form, pool, mut finish) =
            (state.form.clone(), state.pool, Finish { at: None, status: None });
        self.is_open = false;
        let Some(Some(system)) = &self.system else { return Ok(finish) };
        let (_stage, aim) = (pool.enter(Stage::Interior), state.aim.max(LEAST_AIM));
        let mut method = InteriorPoint::new(&form, system, pool);
        let (to_beat, mut least, mut fruitless) =
            (self.history.last().map_or(1.0, |last| last.error), f64::INFINITY, 0);
        for iteration in 1..=MOST_ITERATIONS {
            state.work += iteration_work(&form, Some(system));
            let has_moved = state.may_go_on() && method.iterate().is_some();
            let is_last = !has_moved || iteration == MOST_ITERATIONS || fruitless == MOST_FRUITLESS;
            // Past an objective of 0, the barrier would only drive x outwards.
            if !is_last && method.remaining > aim * method.objective && method.objective > 0.0 {
                continue;
            }
            fruitless += 1;
            // Where rounding to exact zeros spoils the last point, that point is better than none.
            for is_rounded in [true, false].into_iter().take(1 + usize::from(is_last)) {
                let at = method.evaluation(is_rounded);
                let judgement = termination.judge_aside(state, &at)?;
                let error = judgement.certificate.error / judgement.certificate.unit;
                if judgement.status.is_some() || error < least.min(to_beat) {
                    finish = Finish { at: Some(at), status: judgement.status };
                }
                if finish.status.is_some() {
                    return Ok(finish);
                } else if error < least {
                    (least, fruitless) =
                        (error, if error < PROGRESS * least { 0 } else { fruitless });
                }
            }
            if is_last {
                break;
            }
        }
        // A row mixes the columns' scales, so the cheaper system can lose digits that the other keeps.
        if system.is_over_rows {
            (self.system, self.is_open) = (Some(NewtonSystem::new(&form, false, pool)), true);
        }
        Ok(finish)
    }
}
