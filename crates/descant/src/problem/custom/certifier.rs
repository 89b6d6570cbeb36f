//! How a custom problem reads its answer off a point, and judges it.

use crate::error::Result;

/// A point p of a [`CustomProblem`](crate::custom::CustomProblem), with what the solver has computed from it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Point<'a> {
    /// p, within its bounds and sets.
    pub values: &'a [f64],
    /// M·p.
    pub image: &'a [f64],
    /// The slope of each row's function there.
    pub slopes: &'a [f64],
    /// Mᵀ·slopes. The coordinates' own costs are not in it.
    pub gradient: &'a [f64],
    /// The epochs that it took to get here.
    pub epochs: f64,
    pub(crate) is_stopping: &'a (dyn Fn() -> bool + Sync),
}

impl Point<'_> {
    /// Whether the run has been told to stop, so that a long computation should cut itself short.
    pub fn is_stopping(&self) -> bool {
        (self.is_stopping)()
    }
}

/// Judges the points of a custom problem. The leader and the monitor may call it at the same time.
pub trait Certifier: Send + Sync {
    /// The answer that a point stands for, and how good it is.
    fn certify(&self, point: &Point) -> Verdict;

    /// Called once a round, in order, with each point that misses the tolerance `tol`.
    ///
    /// # Errors
    ///
    /// Whatever should end the run, such as [`Error::NoOptimum`](crate::Error).
    fn diagnose(&self, _point: &Point, _tol: f64) -> Result<()> {
        Ok(())
    }
}

/// An answer, which becomes the [coefficients](crate::Snapshot::coefficients) of a snapshot. A run
/// keeps the one with the least gap or error.
#[derive(Clone, Debug)]
#[must_use]
pub struct Verdict {
    pub(crate) answer: Vec<f64>,
    pub(crate) multipliers: Option<Vec<f64>>,
    pub(crate) objective: f64,
    pub(crate) error: f64,
    pub(crate) rounding: f64,
    pub(crate) is_gap: bool,
}

impl Verdict {
    /// An answer whose objective is within `gap` of the optimum. It meets a tolerance if the gap is
    /// at most that share of the objective.
    pub fn bounded(answer: Vec<f64>, objective: f64, gap: f64) -> Self {
        Self { answer, multipliers: None, objective, error: gap, rounding: 0.0, is_gap: true }
    }

    /// An answer with no gap. It meets a tolerance if `error`, which has no units, is at most that.
    pub fn measured(answer: Vec<f64>, objective: f64, error: f64) -> Self {
        Self { answer, multipliers: None, objective, error, rounding: 0.0, is_gap: false }
    }

    /// The rounding error of the gap or error, which is added to it. One that is no larger than this
    /// meets every tolerance.
    pub fn with_rounding(self, rounding: f64) -> Self {
        Self { rounding, ..self }
    }

    /// Adds what proves it, as the snapshot's [multipliers](crate::Predictor::multipliers).
    pub fn with_multipliers(self, multipliers: Vec<f64>) -> Self {
        Self { multipliers: Some(multipliers), ..self }
    }
}
