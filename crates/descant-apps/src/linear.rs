//! The least-norm solution of Ax = b, by randomized Kaczmarz and its accelerated form.
//!
//! Kaczmarz's method is coordinate descent on the dual, min ½‖Aᵀy‖² − b·y, with x = Aᵀy (Wright,
//! Coordinate Descent Algorithms, sections 1.3 and 3.5). Every such x lies in the row space of A,
//! so one that solves the system has the least norm.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use descant::custom::{Certifier, Coordinate, CustomProblem, Point, Row, Verdict};
use descant::{
    Error, Mode, Predictor, Problem, Result, Settings, SharedSolver, Solution, SparseMatrix, Status,
};

use crate::checks::{self, norm, require};

/// The residual has stalled if it last halved at epoch e, and the run has reached 2e plus this.
const PATIENCE_EPOCHS: f64 = 50.0;
/// A relative least-squares residual below this may be rounding error in an ill-conditioned system.
const MIN_INCONSISTENCY: f64 = 1e-9;
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// What [`solve`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LeastNorm {
    /// One value for each column.
    pub x: Vec<f64>,
    /// ‖Ax − b‖/‖b‖, or 0 if b is 0.
    pub residual: f64,
    /// The solver's run, whose objective is the relative residual.
    pub run: Solution,
}

/// Solves until ‖Ax − b‖/‖b‖ is at most the tolerance. [`Method::Cd`](descant::Method) gives
/// Kaczmarz's method itself, and the default its accelerated form.
///
/// ```
/// use descant::{Settings, SparseMatrix};
///
/// // Of all points with x + 2y = 5, (1, 2) is nearest to 0.
/// let matrix = SparseMatrix::new((1, 2), vec![0, 2], vec![0, 1], vec![1.0, 2.0]);
/// assert_eq!(descant_apps::linear::solve(matrix, &[5.0], Settings::default())?.x, [1.0, 2.0]);
/// # Ok::<(), descant::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::NoOptimum`] if the system is inconsistent, and those of [`descant::solve`].
pub fn solve(matrix: SparseMatrix, right_side: &[f64], settings: Settings) -> Result<LeastNorm> {
    checks::matrix(&matrix)?;
    let (rows, columns) = matrix.shape();
    let found = right_side.len();
    require(found == rows, || format!("the right-hand side has {found} values for {rows} rows"))?;
    let by_rows = matrix.to_csr();
    for (number, (row, &b)) in (1_usize..).zip(by_rows.outer_iterator().zip(right_side)) {
        checks::number(b, || format!("the right-hand side of row {number}"))?;
        if b != 0.0 && row.data().iter().all(|&a| a == 0.0) {
            return Err(inconsistent(&format!(
                "row {number} is empty, but its right-hand side is {b}"
            )));
        }
    }
    let system = System {
        right_side_norm: norm(right_side.iter().copied()),
        right_side: right_side.to_vec(),
        least_squares: Problem::builder(matrix, right_side).build()?,
        stall: Mutex::new(StallState { residual: f64::INFINITY, epochs: 0.0, fit: None }),
    };
    let costs = right_side.iter().map(|b| Coordinate::FREE.cost(-b)).collect();
    let dual =
        CustomProblem::new(by_rows.transpose_into(), vec![Row::Squared(0.0); columns], costs);
    // A Newton step would send y far along any direction in which the rows are dependent.
    let run = descant::solve(dual.build(system)?, settings.refits(false))?;
    Ok(LeastNorm { x: run.coefficients(), residual: run.objective, run })
}

fn inconsistent(evidence: &str) -> Error {
    Error::NoOptimum(format!(
        "the system is inconsistent: {evidence}; least squares finds the nearest fit"
    ))
}

/// Certifies points by their residual, and detects an inconsistent system.
struct System {
    right_side: Vec<f64>,
    /// ‖b‖.
    right_side_norm: f64,
    least_squares: Problem,
    stall: Mutex<StallState>,
}

/// The state of stall detection.
struct StallState {
    /// The residual when it last halved.
    residual: f64,
    /// The epoch of the last halving or least-squares check.
    epochs: f64,
    /// The last least-squares fit, which warm-starts the next check.
    fit: Option<Predictor>,
}

impl System {
    /// ‖Ax − b‖/‖b‖. With x = Aᵀy, `point.gradient` is Ax.
    fn residual(&self, point: &Point) -> f64 {
        let residual = norm(point.gradient.iter().zip(&self.right_side).map(|(ax, b)| ax - b));
        if residual == 0.0 { 0.0 } else { residual / self.right_side_norm }
    }
}

impl Certifier for System {
    fn certify(&self, point: &Point) -> Verdict {
        let residual = self.residual(point);
        Verdict::measured(point.image.to_vec(), residual, residual)
    }

    /// Tests for inconsistency once the residual stalls, which bad conditioning alone can also
    /// cause. Least squares gets as many epochs as the run has had, and the system is inconsistent
    /// if it converges to a relative residual above `tol`.
    fn diagnose(&self, point: &Point, tol: f64) -> Result<()> {
        let mut stall = self.stall.lock().unwrap_or_else(PoisonError::into_inner);
        let residual = self.residual(point);
        if residual < 0.5 * stall.residual {
            (stall.residual, stall.epochs) = (residual, point.epochs);
        }
        if point.epochs < 2.0 * stall.epochs + PATIENCE_EPOCHS {
            return Ok(());
        }
        let settings = Settings::default().mode(Mode::Serial).max_epochs(point.epochs);
        let settings = stall.fit.take().into_iter().fold(settings, Settings::start);
        let solver = SharedSolver::start(self.least_squares.clone(), settings)?;
        while solver.wait_timeout(POLL_INTERVAL).is_none() {
            if point.is_stopping() {
                solver.stop();
            }
        }
        let fit = solver.wait()?;
        (stall.epochs, stall.fit) = (point.epochs, Some(fit.predictor().clone()));
        let min_residual = (2.0 * fit.objective).sqrt() / self.right_side_norm;
        if fit.status == Status::Converged && min_residual > tol.max(MIN_INCONSISTENCY) {
            return Err(inconsistent(&format!("no x leaves less than {min_residual:.3e} of ‖b‖")));
        }
        Ok(())
    }
}
