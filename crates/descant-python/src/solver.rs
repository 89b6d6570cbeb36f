//! `SharedSolver`, with the GIL released wherever it waits.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use descant::{Predictor, Settings, SharedSolver, Solution};
use descant_io::{Dataset, ModelFile};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::gil::detached;
use crate::metadata::Metadata;
use crate::model::Model;
use crate::options::{Options, duration};
use crate::uncertainty::Request;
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
    /// The metadata of the newest version, and each of the problem's columns' place among its columns.
    /// The list is empty while they are in the same order.
    data: Mutex<(Arc<Dataset>, Vec<usize>)>,
    settings: Settings,
    uncertainty: Request,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        matrix: &Bound<PyAny>,
        targets: &Bound<PyAny>,
        options: &Bound<PyDict>,
        may_borrow: bool,
        metadata: &Metadata,
        uncertainty: Request,
    ) -> PyResult<Self> {
        let options = Options::new(options)?;
        let (settings, problem) =
            (options.settings()?, options.problem(matrix, targets, may_borrow)?);
        if uncertainty.standard_errors.is_some() {
            problem.check_standard_errors().map_err(errors::of_solver)?;
        }
        let run = SharedSolver::start(problem, settings.clone()).map_err(errors::of_solver)?;
        let data = Mutex::new((metadata.data.clone(), Vec::new()));
        Ok(Self { run: Some(run), process: std::process::id(), data, settings, uncertainty })
    }

    /// Replaces the metadata after a change has added levels. The problem appends their columns, so
    /// `places` maps each of its columns to the metadata's.
    fn describe(&self, metadata: &Metadata, places: Vec<usize>) {
        *self.data.lock().unwrap_or_else(PoisonError::into_inner) = (metadata.data.clone(), places);
    }

    /// Estimates the uncertainty of the newest version's model.
    fn estimate(&self, py: Python, model: &Model) -> PyResult<(Model, usize, Option<String>)> {
        let run = self.shared()?;
        let (problem, _) = detached(py, || run.problem()).map_err(errors::of_solver)?;
        self.uncertainty.estimate(py, model, problem, self.settings.clone())
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.shared()?.snapshot().map(|snapshot| results::snapshot(py, &snapshot)).transpose()
    }

    fn last_solution<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.shared()?.last_solution().map(|solution| self.fields(py, &solution)).transpose()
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
                    return self.fields(py, &solution).map(Some);
                }
                Some(Err(error)) => return Err(errors::of_solver(error)),
                None if left <= SIGNAL_PERIOD => return Ok(None),
                None => py.check_signals()?,
            }
        }
    }
}

impl Solver {
    /// A solution's fields, with its model. That of an earlier version has no record of its problem, no
    /// constraints and no baseline hazard.
    fn fields<'py>(&self, py: Python<'py>, solution: &Solution) -> PyResult<Bound<'py, PyDict>> {
        let (run, fields) = (self.shared()?, results::solution(py, solution)?);
        let mut constraints = Vec::new();
        let mut file = detached(py, || {
            let (problem, version) = run.problem().map_err(errors::of_solver)?;
            if version == solution.version {
                let file = ModelFile::solved(&problem, std::slice::from_ref(solution));
                return file
                    .inspect(|file| constraints = results::constraints(&problem, &file.model))
                    .map_err(errors::of_file);
            }
            let model =
                descant::Model::new(problem.loss().clone(), vec![solution.predictor().clone()]);
            let mut file = ModelFile::new(model.map_err(errors::of_solver)?);
            if file.labels.len() == problem.classes().len() {
                file.labels = problem.classes().iter().map(f64::to_string).collect();
            }
            file.problem.intercept = problem.has_intercept();
            Ok(file)
        })?;
        let (data, places) = self.data.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if places.len() >= file.model.columns() {
            file.model = reordered(&file.model, &places).map_err(errors::of_solver)?;
        }
        fields.set_item("constraints", constraints)?;
        fields.set_item("_model", Model::of(file, Some(&data))).map(|()| fields)
    }

    fn shared(&self) -> PyResult<&SharedSolver> {
        self.run.as_ref().filter(|_| self.process == std::process::id()).ok_or_else(|| {
            PyRuntimeError::new_err(
                "this solver was started before a fork, and runs only in the parent process",
            )
        })
    }
}

/// The model with its column i at `places[i]`, and zeros at any further places.
fn reordered(model: &descant::Model, places: &[usize]) -> descant::Result<descant::Model> {
    let moved = |own: &Predictor| {
        Predictor::new(places.len(), own.nonzeros().map(|(i, x)| (places[i], x)), own.intercept())
    };
    let predictors = model.predictors().iter().map(moved).collect::<Result<_, _>>()?;
    descant::Model::new(model.loss().clone(), predictors)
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
