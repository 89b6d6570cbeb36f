//! The interior-point method as a planner `Method`: its cost estimate and its iteration loop.
//!
//! The cost is predictable, since the iteration count hardly depends on the conditioning.

use super::method::{Method, Outcome, Turn};
use crate::error::Result;
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::solver::algorithm::Algorithm;
use crate::solver::interior::point::InteriorPoint;
use crate::solver::interior::system::SaddleSystem;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// An iteration makes progress if its error is below this fraction of the best so far.
const PROGRESS: f64 = 0.9;
/// An iteration's passes over the matrix, and its work for each row and column.
const PASSES: f64 = 7.0;
const LINE_WORK: f64 = 80.0;
const MAX_ITERATIONS: usize = 400;
/// The method ends after this many certificates in a row that are no better than its best.
const MAX_STALLED: usize = 5;

#[derive(Default)]
pub(crate) struct Interior {
    /// The symbolic Newton system, reused along a path. `None` until it is first needed, and
    /// `Some(None)` if it is too large to factor.
    system: Option<Option<SaddleSystem>>,
    /// Whether the method has already run to its end in this run.
    is_exhausted: bool,
}

fn iteration_work(form: &Formulation, system: Option<&SaddleSystem>) -> f64 {
    let matrix = &form.matrix;
    let of_linear = form.linear.as_ref().map_or(0.0, |linear| {
        PASSES * linear.matrix.nonzeros() as f64 + LINE_WORK * linear.rows.len() as f64
    });
    system.map_or(0.0, |system| system.normal.work)
        + of_linear
        + PASSES * matrix.entry_work() * matrix.nonzeros() as f64
        + LINE_WORK * (matrix.height() + matrix.width()) as f64
        + 4.0 * tuning().phase_work
}

impl Interior {
    pub(crate) fn reopen(&mut self) {
        self.is_exhausted = false;
    }

    fn work(&self, form: &Formulation) -> f64 {
        match &self.system {
            Some(None) => f64::INFINITY,
            known => {
                tuning().interior_iterations
                    * iteration_work(form, known.as_ref().and_then(Option::as_ref))
            }
        }
    }
}

impl Method for Interior {
    fn algorithm(&self) -> Algorithm {
        Algorithm::InteriorPoint
    }

    fn is_available(&self, _state: &SolverState) -> bool {
        !self.is_exhausted && !matches!(self.system, Some(None))
    }

    fn guaranteed_work(&mut self, state: &SolverState, budget: f64) -> f64 {
        if self.system.is_none() && self.work(&state.form) < budget {
            let _stage = state.pool.enter(Stage::Interior);
            self.system = Some(SaddleSystem::new(&state.form, true, state.pool));
        }
        self.work(&state.form)
    }

    /// Iterates until the run ends or the method can do no more.
    fn advance(&mut self, state: &mut SolverState, at: Evaluation, turn: Turn) -> Result<Outcome> {
        let form = state.form.clone();
        let _stage = state.pool.enter(Stage::Interior);
        let mut outcome = Outcome::Point(at);
        self.is_exhausted = true;
        let Some(Some(system)) = &self.system else { return Ok(outcome) };
        let mut method = InteriorPoint::new(&form, system, state.pool);
        let to_beat = turn.termination.relative_error();
        let mut least_error = f64::INFINITY;
        let mut stalled = 0;
        for iteration in 1..=MAX_ITERATIONS {
            state.work += iteration_work(&form, Some(system));
            let has_moved = state.should_continue() && method.iterate().is_some();
            let is_last = !has_moved || iteration == MAX_ITERATIONS || stalled == MAX_STALLED;
            // Past an objective of 0, the barrier would only drive x outwards.
            if !is_last
                && method.remaining > state.reachable_aim() * method.objective
                && method.objective > 0.0
            {
                continue;
            }
            stalled += 1;
            // Certify the point rounded to its active bounds. On the last iteration also try the
            // unrounded point, in case rounding made it worse.
            for is_rounded in [true, false].into_iter().take(1 + usize::from(is_last)) {
                let pair = method.evaluation(is_rounded);
                let judgement = turn.termination.judge_aside(state, &pair)?;
                let error = judgement.certificate.error / judgement.certificate.unit;
                if judgement.status.is_some() {
                    return Ok(Outcome::Pair(pair, judgement.status));
                } else if error < least_error.min(to_beat) {
                    outcome = Outcome::Pair(pair, None);
                }
                if error < PROGRESS * least_error {
                    stalled = 0;
                }
                least_error = least_error.min(error);
            }
            if is_last {
                break;
            }
        }
        // The normal equations over the rows mix the columns' scales and can lose accuracy, so
        // allow a second attempt with those over the columns.
        if system.is_over_rows {
            self.system = Some(SaddleSystem::new(&form, false, state.pool));
            self.is_exhausted = false;
        }
        Ok(outcome)
    }
}
