//! `SharedSolver`, with the GIL released wherever it waits.

use std::time::{Duration, Instant};

use descant::SharedSolver;
use pyo3::exceptions::PyRuntimeError;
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
pub struct Solver {
    /// The run; `None` only during `drop`.
    run: Option<SharedSolver>,
    /// The id of the process that started the run. The child of a fork has none of the run's
    /// threads.
    process: u32,
}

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
        let run = SharedSolver::start(problem, settings).map_err(errors::of_solver)?;
        Ok(Self { run: Some(run), process: std::process::id() })
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.shared()?.snapshot().map(|snapshot| results::snapshot(py, &snapshot)).transpose()
    }

    fn last_solution<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.shared()?.last_solution().map(|solution| results::solution(py, &solution)).transpose()
    }

    fn change(&self, py: Python, change: &Bound<PyDict>) -> PyResult<u64> {
        let (run, change) = (self.shared()?, Options::new(change)?.change()?);
        detached(py, || run.change(change)).map_err(errors::of_solver)
    }

    fn progress(&self) -> PyResult<Vec<Point>> {
        let feed = self.shared()?.progress();
        Ok(feed
            .ready()
            .map(|p| (p.elapsed.as_secs_f64(), p.epochs, p.objective, p.gap, p.nonzeros))
            .collect())
    }

    fn pause(&self, py: Python) -> PyResult<()> {
        self.shared().map(|run| detached(py, || run.pause()))
    }

    fn resume(&self) -> PyResult<()> {
        self.shared().map(SharedSolver::resume)
    }

    fn stop(&self) -> PyResult<()> {
        self.shared().map(SharedSolver::stop)
    }

    fn wait<'py>(&self, py: Python<'py>, timeout: f64) -> PyResult<Option<Bound<'py, PyDict>>> {
        let (timeout, began) = (duration(timeout)?, Instant::now());
        let run = self.shared()?;
        loop {
            let left = timeout.saturating_sub(began.elapsed());
            match detached(py, || run.wait_timeout(left.min(SIGNAL_PERIOD))) {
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
    fn shared(&self) -> PyResult<&SharedSolver> {
        self.run.as_ref().filter(|_| self.process == std::process::id()).ok_or_else(|| {
            PyRuntimeError::new_err(
                "this solver was started before a fork, and runs only in the parent process",
            )
        })
    }
}

impl Drop for Solver {
    /// Stops a live run and joins it on a background thread, because Python holds the GIL here.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            // In the child of a fork, leak the run: its threads do not exist, and its locks may
            // never be released.
            return std::mem::forget(self.run.take());
        }
        if let Some(solver) =
            self.run.take().filter(|solver| solver.wait_timeout(Duration::ZERO).is_none())
        {
            solver.stop();
            std::thread::Builder::new().spawn(move || drop(solver)).ok();
        }
    }
}
