//! The least-norm solution of Ax = b, by randomized Kaczmarz and its accelerated form.
//!
//! Kaczmarz's method is coordinate descent on the dual, min ½‖Aᵀy‖² − b·y, with x = Aᵀy (Wright,
//! Coordinate Descent Algorithms, 1.3 and 3.5). Every such x lies in the span of the rows, so one
//! that solves the system has the least norm.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use descant::custom::{Certifier, Coordinate, CustomProblem, Point, Row, Verdict};
use descant::{
    Error, Mode, Predictor, Problem, Result, Settings, SharedSolver, Solution, SparseMatrix, Status,
};

use crate::checks::{self, norm, require};

/// The residual has stalled if it has not halved while the epochs doubled and grew by this many more.
const PATIENCE_EPOCHS: f64 = 50.0;
/// A smaller least-squares residual than this may be the rounding of an ill-conditioned system.
const LEAST_INCONSISTENCY: f64 = 1e-9;
const POLLING: Duration = Duration::from_millis(20);

/// What [`solve`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LeastNorm {
    /// One value for each column.
    pub x: Vec<f64>,
    /// ‖Ax − b‖/‖b‖, or 0 if b is 0.
    pub residual: f64,
    /// The run, whose objective is that residual.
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
    let ((rows, columns), found) = (matrix.shape(), right_side.len());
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
        size: norm(right_side.iter().copied()),
        right_side: right_side.to_vec(),
        least_squares: Problem::builder(matrix, right_side).build()?,
        watch: Mutex::new(Watch { residual: f64::INFINITY, epochs: 0.0, fit: None }),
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

struct System {
    right_side: Vec<f64>,
    size: f64,
    least_squares: Problem,
    watch: Mutex<Watch>,
}

/// The residual and epochs at the last halving or inquiry, and how far the inquiries have come.
struct Watch {
    residual: f64,
    epochs: f64,
    fit: Option<Predictor>,
}

impl System {
    fn residual(&self, point: &Point) -> f64 {
        let residual = norm(point.gradient.iter().zip(&self.right_side).map(|(ax, b)| ax - b));
        if residual == 0.0 { 0.0 } else { residual / self.size }
    }
}

impl Certifier for System {
    fn certify(&self, point: &Point) -> Verdict {
        let residual = self.residual(point);
        Verdict::measured(point.image.to_vec(), residual, residual)
    }

    /// A stalled residual may mean no more than bad conditioning. So least squares is given as many
    /// epochs as the run has had, and the system is inconsistent if that converges above `tol`.
    fn diagnose(&self, point: &Point, tol: f64) -> Result<()> {
        let (mut watch, residual) =
            (self.watch.lock().unwrap_or_else(PoisonError::into_inner), self.residual(point));
        if residual < 0.5 * watch.residual {
            (watch.residual, watch.epochs) = (residual, point.epochs);
        }
        if point.epochs < 2.0 * watch.epochs + PATIENCE_EPOCHS {
            return Ok(());
        }
        let settings = Settings::default().mode(Mode::Serial).max_epochs(point.epochs);
        let settings = watch.fit.take().into_iter().fold(settings, Settings::start);
        let solver = SharedSolver::start(self.least_squares.clone(), settings)?;
        while solver.wait_timeout(POLLING).is_none() {
            if point.is_stopping() {
                solver.stop();
            }
        }
        let fit = solver.wait()?;
        (watch.epochs, watch.fit) = (point.epochs, Some(fit.predictor().clone()));
        let least = (2.0 * fit.objective).sqrt() / self.size;
        if fit.status == Status::Converged && least > tol.max(LEAST_INCONSISTENCY) {
            return Err(inconsistent(&format!("no x leaves less than {least:.3e} of ‖b‖")));
        }
        Ok(())
    }
}
