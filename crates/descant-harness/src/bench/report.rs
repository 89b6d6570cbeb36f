//! What a sweep has found.

use serde::Serialize;

use super::simulated::Simulation;
use super::summary::Run;
use crate::machine::Machine;

/// The results of a sweep. It serialises as the JSON report, and displays as the table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The fastest mode and number of threads; `None` if the machine was too busy to tell, or no
    /// run reached the tolerance.
    pub recommended: Option<Recommendation>,
    /// The recommendation in sentences, with its margin and the comparison of async with sync.
    pub verdict: Vec<String>,
    /// The version of descant.
    pub version: &'static str,
    /// When the sweep began, in UTC, as RFC 3339 writes it.
    pub date: String,
    /// The command line that ran the sweep, if `descant bench` did.
    #[doc(hidden)]
    pub command: Option<String>,
    /// What was solved.
    pub title: String,
    /// The problem's loss and penalties, in words.
    pub problem: String,
    /// The relative duality gap at which each solve stopped.
    pub tol: f64,
    /// The rows of its matrix.
    pub rows: usize,
    /// The columns of its matrix.
    pub columns: usize,
    /// The entries of its matrix.
    pub nonzeros: usize,
    /// Timed solves behind each run.
    pub repeats: usize,
    /// Where it ran.
    pub machine: Machine,
    /// Whether every solve converged, and no objective is below another's certified lower bound.
    /// The paper's scheme need not converge within the limits.
    pub same_optimum: bool,
    /// One for each mode and number of threads.
    pub runs: Vec<Run>,
    /// One for each mode and number of simulated cores.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub simulated: Vec<Simulation>,
    /// Single simulations on the powers of two below those numbers, which complete the curves.
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub simulated_curve: Vec<Simulation>,
}

/// The fastest run that was measured, among those with a core for each thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Recommendation {
    /// `serial`, `sync`, `async` or `auto`.
    pub mode: &'static str,
    /// The number of workers.
    pub threads: usize,
}
