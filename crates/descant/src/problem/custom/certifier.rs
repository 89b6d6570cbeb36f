//! How a custom problem turns a point into its answer, and bounds that answer's error.

use crate::error::Result;

/// A point p of a [`CustomProblem`](crate::custom::CustomProblem), with what the solver has
/// computed from it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Point<'a> {
    /// p, within its bounds and sets.
    pub values: &'a [f64],
    /// M·p.
    pub image: &'a [f64],
    /// The derivative of each row's function at M·p.
    pub slopes: &'a [f64],
    /// Mᵀ·slopes, which excludes the coordinates' own costs.
    pub gradient: &'a [f64],
    /// The number of epochs run so far.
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
    /// at most that fraction of the objective.
    pub fn bounded(answer: Vec<f64>, objective: f64, gap: f64) -> Self {
        Self { answer, multipliers: None, objective, error: gap, rounding: 0.0, is_gap: true }
    }

    /// An answer with no duality gap. It meets a tolerance if the dimensionless `error` is no
    /// larger.
    pub fn measured(answer: Vec<f64>, objective: f64, error: f64) -> Self {
        Self { answer, multipliers: None, objective, error, rounding: 0.0, is_gap: false }
    }

    /// Sets the rounding error of the gap or error, which is added to it. A gap or error no larger
    /// than `rounding` meets every tolerance.
    pub fn with_rounding(self, rounding: f64) -> Self {
        Self { rounding, ..self }
    }

    /// Attaches the dual point, which becomes the snapshot's
    /// [multipliers](crate::Predictor::multipliers).
    pub fn with_multipliers(self, multipliers: Vec<f64>) -> Self {
        Self { multipliers: Some(multipliers), ..self }
    }
}
