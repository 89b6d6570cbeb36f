//! Certifying each point, and deciding whether the run ends with it.

use super::coefficient_test::CoefficientTest;
use super::incumbent::{CertifiedPoint, Incumbent};
use super::settings::Mode;
use super::state::SolverState;
use super::status::Status;
use crate::duality::certificate::{Certificate, Evidence};
use crate::duality::gap::Demand;
use crate::error::{Error, Result};
use crate::formulation::point::Evaluation;
use crate::problem::datafit::losses::Loss;
use crate::tuning::values::tuning;

/// A run has stalled when the work since its last improvement exceeds both `STALL_RATIO` times the
/// work before it and `STALL_WORK` nonzeros, which is a few seconds' work.
const STALL_RATIO: f64 = 4.0;
const STALL_WORK: f64 = 2e9;
/// This many rounds without improvement can replace `STALL_WORK`, since per-round overhead
/// dominates on small problems.
const STALL_ROUNDS: usize = 5000;
/// Below this relative error a stall is probably due to rounding. It is then declared after
/// `ROUNDING_ROUNDS` rounds without improvement, once those have cost as much as all earlier ones.
const ROUNDING_ERROR: f64 = 1e-10;
const ROUNDING_ROUNDS: usize = 20;
/// The run ends as unverified after this many inconclusive checks of a small gradient.
const MAX_INCONCLUSIVE: usize = 3;
/// A round counts as an improvement if the error falls below this fraction of its last record.
const IMPROVEMENT: f64 = 0.95;
/// A round also counts as an improvement if the objective falls by this relative amount.
const MIN_DECREASE: f64 = 1e-6;
/// Bounds on the factor that tightens the target gap when the coefficient test fails.
const MIN_SHORTFALL: f64 = 1e-4;
const MAX_SHORTFALL: f64 = 0.1;

#[derive(Default)]
pub(crate) struct Termination {
    pub incumbent: Option<Incumbent>,
    /// The objective of the last point that was judged.
    latest_objective: f64,
    last_improvement: Option<Improvement>,
    stalled_rounds: usize,
    inconclusive: usize,
    coefficients: CoefficientTest,
}

#[derive(Clone, Copy)]
struct Improvement {
    error: f64,
    objective: f64,
    /// The run's total work at the time of the improvement.
    work: f64,
}

pub(crate) struct Judgement {
    pub certificate: Certificate,
    /// `None` if the run goes on.
    pub status: Option<Status>,
}

impl Termination {
    /// As [`judge`](Self::judge), for a trial point that the run may discard. Such a point can end
    /// the run, but never as diverged, stalled or unverified.
    pub(crate) fn judge_aside(
        &mut self,
        state: &mut SolverState,
        at: &Evaluation,
    ) -> Result<Judgement> {
        let Judgement { certificate, status } = self.judge(state, at)?;
        let failures = [Status::Diverged, Status::Stalled, Status::Unverified];
        Ok(Judgement { certificate, status: status.filter(|status| !failures.contains(status)) })
    }

    /// The best point's error relative to its objective, capped at 1.
    pub(crate) fn relative_error(&self) -> f64 {
        self.incumbent
            .as_ref()
            .map_or(1.0, |best| (best.error() / best.best.certificate.unit).min(1.0))
    }

    /// Whether the best point is the last one that was judged.
    pub(crate) fn is_latest_best(&self) -> bool {
        self.incumbent
            .as_ref()
            .is_some_and(|incumbent| incumbent.best.certificate.objective == self.latest_objective)
    }

    /// Certifies and publishes a point, and decides whether the run ends with it.
    pub(crate) fn judge(&mut self, state: &mut SolverState, at: &Evaluation) -> Result<Judgement> {
        let (settings, control) = (&state.config.settings, state.pool.control());
        state.pool.resize();
        state.pool.watch.inspect(|watch| watch());
        let is_at_limit =
            state.draws_left == 0 || settings.max_rounds.is_some_and(|most| state.rounds >= most);
        // A fused penalty alone has a gap only where one is asked for, as the last point should.
        let is_stuck = self.stalled_rounds > 1 && self.stalled_rounds.is_power_of_two()
            || is_at_limit && state.form.linear.is_some();
        let demand = Demand { tol: state.aim, is_stuck };
        let certified = CertifiedPoint::new(&state.form, at, state.updates(), demand, state.pool);
        let certificate = certified.certificate;
        self.latest_objective = certificate.objective;
        state.work += state.pass_work + tuning().phase_work;
        if certificate.is_separating {
            return Err(match state.form.objective.loss {
                Loss::Cox { .. } => Error::NoOptimum(
                    "the columns can rank every event above all rows still at risk, so no finite optimum exists; an l2 penalty gives one".into(),
                ),
                _ => Error::Separable,
            });
        } else if !certificate.objective.is_finite() && self.incumbent.is_none() {
            let hint = match state.form.objective.observed.offsets {
                Some(_) => "; an offset is a logarithm, so give exposures by --exposure-column",
                None => "",
            };
            return Err(Error::InvalidProblem(format!(
                "the objective at the start is {}: the offsets, bounds or start give scores beyond the range of the loss{hint}",
                certificate.objective
            )));
        }
        state.observer.publish(certified.clone());
        let incumbent = self.incumbent.get_or_insert_with(|| Incumbent::new(certified.clone()));
        incumbent.add(certified.clone());
        control.begin_phase();
        if settings.mode == Mode::Async
            && let Some(shared) = state.observer.incumbent()
        {
            // The monitor's points have not been made sparse, which only a plain run can ignore.
            if settings.plain { *incumbent = shared } else { incumbent.take_bound_of(&shared) }
        }
        let now = Improvement {
            error: incumbent.error(),
            objective: incumbent.best.certificate.objective,
            work: state.work,
        };
        let mut tol = settings.tol;
        if settings.absolute_tol > 0.0 {
            tol = tol.max(settings.absolute_tol / incumbent.best.certificate.unit).min(1.0);
            state.aim = tol;
        }
        let has_converged = incumbent.meets(tol);
        let has_stalled = self.has_stalled(now, &certificate);
        let are_good = self.are_coefficients_good(state, certified);
        // The safeguard keeps the iterate finite, though a dual's coefficients may overflow a loss.
        let has_diverged =
            certificate.objective.is_nan() || settings.plain && certificate.objective.is_infinite();
        // A tolerance of 0 with a limit asks for a run of just that length.
        // So does any limit in a plain run, which shows what its scheme does.
        let runs_to_limit = (settings.tol == 0.0 || settings.plain)
            && (settings.max_epochs.is_some() || settings.max_time.is_some());
        self.inconclusive += usize::from(certificate.evidence == Evidence::Inconclusive);
        let status = match control.stopped_for() {
            _ if has_converged && are_good => Some(Status::Converged),
            Some(reason) => Some(reason.into()),
            None if has_diverged => Some(Status::Diverged),
            None if is_at_limit => Some(Status::MaxEpochs),
            None if self.inconclusive >= MAX_INCONCLUSIVE => Some(Status::Unverified),
            None => (has_stalled && !runs_to_limit).then_some(Status::Stalled),
        };
        let status = status.map(|status| if has_converged { Status::Converged } else { status });
        if let Some(custom) = &state.form.objective.custom
            && matches!(status, None | Some(Status::Stalled))
        {
            custom.certifier.diagnose(&at.shown(state.epochs(), state.pool), settings.tol)?;
        }
        Ok(Judgement { certificate, status })
    }

    /// Whether the coefficient tolerance, if any, is met. If it is not, and the target gap has been
    /// reached, `state.aim` is lowered to the gap that the coefficients are estimated to need.
    fn are_coefficients_good(&mut self, state: &mut SolverState, latest: CertifiedPoint) -> bool {
        let (settings, certificate) = (&state.config.settings, &latest.certificate);
        let (Some(coefficient_tol), Some(incumbent)) =
            (settings.coefficient_tol, &mut self.incumbent)
        else {
            return true;
        };
        let error = incumbent.gap_of(certificate).unwrap_or(f64::INFINITY).min(certificate.error);
        let shortfall = self.coefficients.shortfall(
            &state.form,
            &latest,
            error,
            [settings.tol, coefficient_tol],
        );
        let reached = error / certificate.unit;
        if certificate.is_zero_to_rounding
            || shortfall >= 1.0 && reached <= settings.tol.max(ROUNDING_ERROR)
        {
            incumbent.best = latest;
            return true;
        } else if reached <= state.aim {
            state.aim = reached * shortfall.clamp(MIN_SHORTFALL, MAX_SHORTFALL);
        }
        false
    }

    fn has_stalled(&mut self, now: Improvement, certificate: &Certificate) -> bool {
        let last = self.last_improvement.get_or_insert(now);
        let has_fallen = !certificate.stands_alone
            && now.objective < last.objective - MIN_DECREASE * now.objective.abs();
        if now.error < IMPROVEMENT * last.error || has_fallen {
            (*last, self.stalled_rounds) = (now, 0);
        }
        self.stalled_rounds += 1;
        let stalled_work = now.work - last.work;
        let is_at_rounding = now.error
            < (ROUNDING_ERROR * certificate.unit.abs()).max(4.0 * certificate.least_gap)
            && self.stalled_rounds > ROUNDING_ROUNDS
            && stalled_work > last.work;
        is_at_rounding
            || (stalled_work > STALL_WORK || self.stalled_rounds > STALL_ROUNDS)
                && stalled_work > STALL_RATIO * last.work
    }
}
