//! `Fitter`, for the estimators.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use descant::{
    Fitter, Grid, Loss, Model, Path, Penalty, Predictor, Problem, Settings, Solution, Split,
};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::gil::{self, detached};
use crate::options::{Options, predictor};
use crate::{arrays, errors, results};

type Array<'py> = Bound<'py, PyAny>;
type Fields<'py> = Bound<'py, PyDict>;

/// Builds a problem, and runs `job` on it as [`watched`] does.
fn run_fitter(
    matrix: &Array,
    targets: &Array,
    options: &Fields,
    job: impl FnOnce(Fitter) -> descant::Result<Path> + Send,
) -> PyResult<(Path, PyResult<()>)> {
    let options = Options::new(options)?;
    let (settings, problem) = (options.settings()?, options.problem(matrix, targets, true)?);
    watched(matrix.py(), problem, settings, job)
}

/// Runs `job` on a `Fitter` without the GIL. Ctrl-C stops the job, and the `KeyboardInterrupt` is
/// returned beside the partial result.
pub fn watched<'a, T: Send>(
    py: Python,
    problem: Problem,
    settings: Settings,
    job: impl FnOnce(Fitter<'a>) -> descant::Result<T> + Send,
) -> PyResult<(T, PyResult<()>)> {
    detached(py, || {
        let caught = Rc::new(Cell::new(Ok(())));
        let signal = caught.clone();
        let result = job(Fitter::new(problem, settings).watch(move |_| {
            let signal = caught.replace(Ok(())).and_then(|()| gil::check_signals());
            let flow =
                if signal.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
            caught.set(signal);
            flow
        }));
        let signal = signal.replace(Ok(()));
        match result {
            Ok(result) => Ok((result, signal)),
            Err(error) => signal.and(Err(errors::of_solver(error))),
        }
    })
}

/// The fields of `descant._fitting.Penalties`.
#[derive(FromPyObject)]
pub struct Penalties {
    varied: String,
    weights: Vec<f64>,
    l2_ratio: f64,
}

impl Penalties {
    fn grid(self) -> Grid {
        match self.varied.as_str() {
            "l1" => Grid::weights(Penalty::L1, self.weights).with_l2_ratio(self.l2_ratio),
            "l2" => Grid::weights(Penalty::L2, self.weights),
            _ => Grid::weights(Penalty::GroupL2, self.weights).with_l2_ratio(self.l2_ratio),
        }
    }
}

/// Solves a path. Returns the solutions at each weight, largest weight first.
#[pyfunction]
pub fn path<'py>(
    matrix: &Array<'py>,
    targets: &Array,
    options: &Fields,
    penalties: Penalties,
    starts: Vec<Array>,
) -> PyResult<Vec<Vec<Fields<'py>>>> {
    let starts: Vec<_> = starts.iter().map(predictor).collect::<PyResult<_>>()?;
    let (path, signal) = run_fitter(matrix, targets, options, |fitter| match starts.is_empty() {
        true => fitter.path(&penalties.grid()),
        // Only the start's predictors are used. The squared loss allows any number of them.
        false => fitter.start(Model::new(Loss::Squared, starts)?).path(&penalties.grid()),
    })?;
    let fields = |solution: &Solution| results::solution(matrix.py(), solution);
    let points = path.points.iter().map(|point| point.fit.solutions.iter().map(fields).collect());
    let mut points: Vec<Vec<Fields>> = points.collect::<PyResult<_>>()?;
    let Err(interrupt) = signal else { return Ok(points) };
    interrupt.value(matrix.py()).setattr("snapshots", points.pop().unwrap_or_default())?;
    Err(interrupt)
}

/// Cross-validates a path. Returns the mean held-out loss for each weight and fold, and the path's
/// status.
#[pyfunction]
pub fn validate(
    matrix: &Array,
    targets: &Array,
    options: &Fields,
    penalties: Penalties,
    splits: Vec<(Array, Array)>,
) -> PyResult<(Vec<Vec<f64>>, String)> {
    let split = |(training, held_out): &(Array, Array)| {
        Ok(Split::holding_out(arrays::usizes(held_out)?).training_on(arrays::usizes(training)?))
    };
    let splits: Vec<Split> = splits.iter().map(split).collect::<PyResult<_>>()?;
    let (path, signal) =
        run_fitter(matrix, targets, options, |fitter| fitter.validate(&penalties.grid(), &splits))?;
    signal?;
    let losses = path.points.into_iter().filter_map(|point| Some(point.held_out?.losses));
    Ok((losses.collect(), path.status.to_string()))
}

/// The least weight at which all coefficients are 0: of the group penalty with several targets, and
/// otherwise of the l1 penalty.
#[pyfunction]
pub fn lambda_max(matrix: &Array, targets: &Array, options: &Fields) -> PyResult<f64> {
    let problem = Options::new(options)?.problem(matrix, targets, true)?;
    let penalty = if problem.outputs() > 1 { Penalty::GroupL2 } else { Penalty::L1 };
    detached(matrix.py(), || problem.lambda_max(penalty)).map_err(errors::of_solver)
}

/// The baseline hazards of a Cox problem whose one column holds the rows' scores.
#[pyfunction]
pub fn baselines<'py>(
    scores: &Array<'py>,
    times: &Array,
    options: &Fields,
) -> PyResult<Vec<[Bound<'py, PyArray1<f64>>; 2]>> {
    let problem = Options::new(options)?.problem(scores, times, true)?;
    let baselines =
        detached(scores.py(), || problem.baselines(&Predictor::new(1, [(0, 1.0)], 0.0)?));
    Ok(results::baselines(scores.py(), &baselines.map_err(errors::of_solver)?))
}
