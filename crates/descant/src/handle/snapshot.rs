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
    /// Updates so far, over the number of coordinates.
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
    /// The objective of these very coefficients.
    pub objective: f64,
    /// A true upper bound on `objective` minus the optimum. A problem with no penalty and an open
    /// bound has one only at its last point, if at all.
    pub gap: Option<f64>,
    /// For a [concave](crate::Concave) penalty, which has no gap: the largest distance of a negated
    /// partial derivative from the penalty's subdifferential, over l1. The tolerance applies to it.
    pub stationarity: Option<f64>,
    /// 0 if the problem has none. Of several outputs it is the first one's; see [`Predictor::split`].
    pub intercept: f64,
    /// The run's updates, over the number of coordinates.
    pub epochs: f64,
    /// The run's updates.
    pub updates: u64,
    /// The time from the start to this snapshot.
    pub elapsed: Duration,
    pub(super) answer: Predictor,
}

impl Snapshot {
    pub(super) fn new(incumbent: &Incumbent, epochs: f64, updates: u64, elapsed: Duration) -> Self {
        let (objective, answer) =
            (incumbent.best.certificate.objective, incumbent.best.answer.clone());
        Self {
            objective,
            gap: incumbent.gap(),
            stationarity: incumbent.best.certificate.stationarity,
            intercept: answer.intercept(),
            epochs,
            updates,
            elapsed,
            answer,
        }
    }

    /// x, with one coefficient for each column, and within it for each output.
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
    /// For the many solutions of a path, each of which would otherwise keep a number for every row.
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
    /// The core that it was pinned to.
    pub core: Option<usize>,
    /// Updates of a coordinate or block. Synchronous workers take turns to count their joint steps.
    pub updates: u64,
    /// The updates whose step was 0, which wrote nothing.
    pub zero_steps: u64,
    /// Entries of the matrix that its updates covered.
    pub nonzeros: u64,
    /// Compare-and-swaps that another worker had got ahead of.
    pub failed_swaps: u64,
}
