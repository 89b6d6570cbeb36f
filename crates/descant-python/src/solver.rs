//! `SharedSolver`, with the GIL released wherever it waits.

use std::time::{Duration, Instant};

use descant::SharedSolver;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::gil::detached;
use crate::options::{Options, duration};
use crate::{errors, results};

/// How often a wait looks for Ctrl-C.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

/// Seconds, epochs, objective, gap and nonzeros.
type Point = (f64, f64, f64, Option<f64>, usize);

#[pyclass(frozen, module = "descant._native")]
pub struct Solver(Option<SharedSolver>);

#[pymethods]
impl Solver {
    #[new]
    fn new(
        matrix: &Bound<PyAny>,
        targets: &Bound<PyAny>,
        options: &Bound<PyDict>,
        may_borrow: bool,
    ) -> PyResult<Self> {
        let options = Options::new(options)?;
        let (settings, problem) =
            (options.settings()?, options.problem(matrix, targets, may_borrow)?);
        Ok(Self(Some(SharedSolver::start(problem, settings).map_err(errors::of_solver)?)))
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.shared().snapshot().map(|snapshot| results::snapshot(py, &snapshot)).transpose()
    }

    fn progress(&self) -> Vec<Point> {
        let feed = self.shared().progress();
        feed.ready()
            .map(|p| (p.elapsed.as_secs_f64(), p.epochs, p.objective, p.gap, p.nonzeros))
            .collect()
    }

    fn pause(&self, py: Python) {
        detached(py, || self.shared().pause());
    }

    fn resume(&self) {
        self.shared().resume();
    }

    fn stop(&self) {
        self.shared().stop();
    }

    fn wait<'py>(&self, py: Python<'py>, timeout: f64) -> PyResult<Option<Bound<'py, PyDict>>> {
        let (timeout, began) = (duration(timeout)?, Instant::now());
        loop {
            let left = timeout.saturating_sub(began.elapsed());
            match detached(py, || self.shared().wait_timeout(left.min(SIGNAL_PERIOD))) {
                Some(Ok(solution)) => {
                    return results::solution(py, &solution).map(Some);
                }
                Some(Err(error)) => return Err(errors::of_solver(error)),
                None if left <= SIGNAL_PERIOD => return Ok(None),
                None => py.check_signals()?,
            }
        }
    }
}

impl Solver {
    fn shared(&self) -> &SharedSolver {
        self.0.as_ref().expect("it is taken only when dropped")
    }
}

impl Drop for Solver {
    /// Python drops it with the GIL held, so a run that is still going is left to end by itself.
    fn drop(&mut self) {
        if let Some(solver) =
            self.0.take().filter(|solver| solver.wait_timeout(Duration::ZERO).is_none())
        {
            solver.stop();
            std::thread::Builder::new().spawn(move || drop(solver)).ok();
        }
    }
}
