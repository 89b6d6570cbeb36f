//! Lock-free, asynchronous, accelerated proximal coordinate descent, with a duality gap that proves
//! each answer.
//!
//! State a [`Problem`], then either [`solve`] it or start a [`SharedSolver`], which any thread can
//! watch, pause and stop. A [`Fitter`] adds several classes, paths and cross-validation.
//!
//! ```
//! use descant::{Problem, Settings, SparseMatrix};
//!
//! // With orthonormal columns, the Lasso shrinks each target by l1.
//! let problem = Problem::builder(SparseMatrix::eye(3), [3.0, -0.5, -2.0]).l1(1.0).build()?;
//! let solution = descant::solve(problem, Settings::default())?;
//! assert_eq!(solution.coefficients(), [2.0, 0.0, -1.0]);
//! # Ok::<(), descant::Error>(())
//! ```

#![deny(unsafe_code)]

mod engine;
mod error;
mod fit;
mod handle;
mod problem;
mod strategy;

/// Problems of your own on the same engine: linear systems, cuts, linear and conic programs.
pub mod custom {
    pub use crate::problem::custom::{
        Certifier, ConvexSet, Coordinate, CustomProblem, Point, Row, Verdict,
    };
}

/// For `descant-mpi` alone, which is released with this crate. It may change in any version.
#[doc(hidden)]
pub mod ranks {
    pub use crate::handle::ranks::{solve, with_predictor};
    pub use crate::problem::team::Ranks;
}

pub use engine::Probes;
pub use engine::stepsizes::Stepsizes;
pub use engine::threads::{Core, Pinning, Topology};
pub use error::{Error, Result};
pub use fit::{Fit, Fitter, Grid, Headway, HeldOut, Model, Path, PathPoint, Split, Structure};
pub use handle::{Progress, ProgressFeed, SharedSolver, Snapshot, Solution, WorkerReport};
pub use problem::functions::{CustomLoss, CustomPenalty};
pub use problem::matrix::SparseMatrix;
pub use problem::{ClassWeights, Layout, Loss, Penalty, Predictor, Problem, ProblemBuilder};
pub use strategy::{Form, Method, Mode, Sampling, Settings, Status};

/// Starts a [`SharedSolver`] and waits for it.
///
/// # Errors
///
/// Those of [`SharedSolver::start`] and [`SharedSolver::wait`].
pub fn solve(problem: Problem, settings: Settings) -> Result<Solution> {
    SharedSolver::start(problem, settings)?.wait()
}
