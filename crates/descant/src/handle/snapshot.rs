//! What a run hands out: immutable values, none of which refers back to the run.

use std::time::Duration;

use crate::engine::stats::Probes;
use crate::formulation::form::Form;
use crate::parallel::stages::StageReport;
use crate::problem::predictor::Predictor;
use crate::solver::algorithm::Algorithm;
use crate::solver::incumbent::Incumbent;
use crate::solver::status::Status;

/// One certified point, without its coefficients.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The time since the start.
    pub elapsed: Duration,
    /// Updates so far, divided by the number of coordinates.
    pub epochs: f64,
    /// Updates so far.
    pub updates: u64,
    /// The objective at this point, which need not be the best so far.
    pub objective: f64,
    /// A true upper bound on `objective` minus the optimum, where one can be had.
    pub gap: Option<f64>,
    /// The number of nonzero coefficients.
    pub nonzeros: usize,
}

/// A point with its certificate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The objective at this snapshot's coefficients.
    pub objective: f64,
    /// A certified upper bound on `objective` minus the optimum. With no penalty and an infinite
    /// bound on some coefficient, only the last point can have one.
    pub gap: Option<f64>,
    /// For a [concave](crate::Concave) penalty, which has no duality gap: maxᵢ dist(-∇ᵢf(x),
    /// ∂Pᵢ(xᵢ)) divided by the l1 weight, for loss f and penalty P. The tolerance applies to this
    /// value.
    pub stationarity: Option<f64>,
    /// The largest violation of a constraint, over that row's norm. It is rounding error, since every
    /// point is moved into the feasible set before it is certified.
    pub infeasibility: f64,
    /// The intercept, or 0 if the problem has none. With several outputs, the first output's; see
    /// [`Predictor::split`].
    pub intercept: f64,
    /// The run's updates, divided by the number of coordinates.
    pub epochs: f64,
    /// The run's updates.
    pub updates: u64,
    /// The time from the start, or from the change that led to the run, to this snapshot.
    pub elapsed: Duration,
    /// The version of the problem that it belongs to: 0, or a number that
    /// [`SharedSolver::change`](crate::SharedSolver::change) has returned.
    pub version: u64,
    pub(super) answer: Predictor,
}

impl Snapshot {
    pub(super) fn new(
        incumbent: &Incumbent,
        version: u64,
        epochs: f64,
        updates: u64,
        elapsed: Duration,
    ) -> Self {
        let (objective, answer) =
            (incumbent.best.certificate.objective, incumbent.best.answer.clone());
        Self {
            objective,
            gap: incumbent.gap(),
            stationarity: incumbent.best.certificate.stationarity,
            infeasibility: incumbent.best.certificate.infeasibility,
            intercept: answer.intercept(),
            epochs,
            updates,
            elapsed,
            version,
            answer,
        }
    }

    /// The dense coefficients x, ordered by column and, within a column, by output.
    pub fn coefficients(&self) -> Vec<f64> {
        self.answer.coefficients()
    }

    /// The columns whose coefficients are not 0, ascending, with those coefficients.
    pub fn nonzeros(&self) -> impl ExactSizeIterator<Item = (usize, f64)> {
        self.answer.nonzeros()
    }

    /// The coefficients and the intercept, with all else that another run needs to start here.
    pub fn predictor(&self) -> &Predictor {
        &self.answer
    }
}

/// The end of a run. It dereferences to its final [`Snapshot`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Why the run ended.
    pub status: Status,
    /// The form that was solved; never [`Form::Auto`].
    pub form: Form,
    /// The methods that did the work, in the order of their first use. The list is empty if the
    /// start already met the tolerance.
    pub algorithms: Vec<Algorithm>,
    /// What each worker did.
    pub workers: Vec<WorkerReport>,
    /// The part of the time that the workers spent updating, rather than setting up and certifying.
    pub update_time: Duration,
    /// Phases that diverged, and were rolled back and repeated with shorter steps.
    pub rollbacks: u64,
    /// The number of rounds: steps from one certified point to the next.
    pub rounds: u64,
    /// Unpenalised columns, counted from 0, that each predict some rows perfectly: their classes,
    /// their counts of 0, or the order of their events. Their coefficients have no finite optimum,
    /// and grow as the tolerance shrinks.
    pub separating_columns: Vec<usize>,
    /// Unpenalised columns, counted from 0, that depend linearly on each other or on the intercept.
    /// Many coefficients then fit equally well, and those of least norm are returned.
    pub dependent_columns: Vec<usize>,
    /// The certified points in order. A very long run keeps an even selection of them.
    pub trace: Vec<Progress>,
    /// Sampled measurements, if [`Settings::probes`](crate::Settings::probes) asked for them.
    pub probes: Option<Probes>,
    /// Where the time went, from [building](crate::ProblemBuilder::build) the problem on. Of several
    /// classes or points, the first has the set-up that all share.
    pub stages: Vec<StageReport>,
    pub(super) last: Snapshot,
}

impl Solution {
    /// Drops the dual multipliers, which would cost a path one number per row at every point.
    pub(crate) fn without_multipliers(mut self) -> Self {
        self.last.answer.multipliers = None;
        self
    }
}

impl std::ops::Deref for Solution {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.last
    }
}

/// What one worker did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorkerReport {
    /// The core that the worker was pinned to.
    pub core: Option<usize>,
    /// Updates of a coordinate or block. Synchronous workers take turns to count their joint steps.
    pub updates: u64,
    /// The updates whose step was 0, which wrote nothing.
    pub zero_steps: u64,
    /// Entries of the matrix that its updates covered.
    pub nonzeros: u64,
    /// Compare-and-swap operations that failed because another worker wrote first.
    pub failed_swaps: u64,
}
