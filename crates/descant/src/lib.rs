//! Lock-free, asynchronous, accelerated proximal coordinate descent, with a duality gap that proves
//! each answer.
//!
//! State a [`Problem`], then either [`solve`] it or start a [`SharedSolver`], which any thread can
//! watch, pause, stop and give a [`Change`]. A [`Fitter`] adds several classes, paths and
//! cross-validation.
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

mod duality;
mod engine;
mod error;
mod fit;
mod formulation;
mod handle;
mod linalg;
mod parallel;
mod problem;
mod solver;
mod tuning;

/// Problems of your own on the same engine: linear systems, cuts, linear and conic programs.
pub mod custom {
    pub use crate::problem::custom::builder::CustomProblem;
    pub use crate::problem::custom::certifier::{Certifier, Point, Verdict};
    pub use crate::problem::custom::parts::{ConvexSet, Coordinate, Row};
}

/// For `descant-mpi` alone, which is released with this crate. It may change in any version.
#[doc(hidden)]
pub mod ranks {
    pub use faer::Mat;

    pub use crate::engine::owned::ranks::collectives::Collectives;
    pub use crate::engine::owned::ranks::held_set::HeldSet;
    pub use crate::handle::ranks::{solve, with_predictor, with_threads};
    pub use crate::handle::share::{RowShare, design_of};
    pub use crate::linalg::compensated::Compensated;
    pub use crate::linalg::interface::{Entry, LinearMap, Store, Wanted};
    pub use crate::linalg::matrix::Matrix;
    pub use crate::linalg::pieces::Piece;
    pub use crate::linalg::row_owners::{
        BasisRow, BlockSolver, Blocked, ColumnFacts, Network, RowData, RowOwners, Steps,
    };
    pub use crate::linalg::transform::Transform;
    pub use crate::parallel::team::{Ranks, Team};
}

/// For `descant-io` alone, which is released with this crate. It may change in any version.
#[doc(hidden)]
pub mod memory {
    pub use crate::parallel::free_memory::{can_allocate, free_bytes};
}

/// For `descant-harness` alone, which is released with this crate. It may change in any version.
#[doc(hidden)]
pub mod simulation {
    pub use crate::handle::simulation::Prediction;
    pub use crate::parallel::machine_model::MachineModel;
}

pub use engine::stats::Probes;
pub use engine::stepsizes::Stepsizes;
pub use error::{Error, Result};
pub use fit::baseline::Baseline;
pub use fit::bootstrap::Bootstrap;
pub use fit::concordance::{SurvivalLists, concordance, stratified_concordance};
pub use fit::fitter::Fitter;
pub use fit::grid::Grid;
pub use fit::measure::Measure;
pub use fit::model::Model;
pub use fit::results::{Fit, HeldOut, Path, PathPoint, Relaxed};
pub use fit::runners::Headway;
pub use fit::standard_errors::StandardErrors;
pub use fit::structure::Structure;
pub use fit::uncertainty::{Interval, Uncertainty};
pub use formulation::form::Form;
pub use handle::completion::Completion;
pub use handle::snapshot::{Progress, Snapshot, Solution, WorkerReport};
pub use handle::solver::{ProgressFeed, SharedSolver};
pub use linalg::design::{Design, Element, SparseMatrix};
pub use linalg::genotypes::packed::Genotypes;
pub use linalg::interface::Layout;
pub use parallel::placement::Pinning;
pub use parallel::stages::StageReport;
pub use parallel::topology::{Core, Topology};
pub use problem::builder::ProblemBuilder;
pub use problem::change::{Change, NewRows};
pub use problem::classes::ClassWeights;
pub use problem::datafit::custom::CustomLoss;
pub use problem::datafit::losses::Loss;
pub use problem::datafit::risk_sets::Ties;
pub use problem::linear::constraints::ConstraintReport;
pub use problem::penalty::concave::Concave;
pub use problem::penalty::custom::CustomPenalty;
pub use problem::penalty::group_weights::GroupWeights;
pub use problem::penalty::table::Penalty;
pub use problem::predictor::Predictor;
pub use problem::splits::Split;
pub use problem::statement::Problem;
pub use solver::algorithm::Algorithm;
pub use solver::settings::{Method, Mode, Sampling, Settings};
pub use solver::status::Status;

/// Starts a [`SharedSolver`] and waits for it.
///
/// # Errors
///
/// Those of [`SharedSolver::start`] and [`SharedSolver::wait`].
pub fn solve(problem: Problem, settings: Settings) -> Result<Solution> {
    SharedSolver::start(problem, settings)?.wait()
}
