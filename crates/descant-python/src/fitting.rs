//! `Fitter`, for the estimators.

use std::ops::ControlFlow;

use descant::{Fitter, Grid, Loss, Model, Penalty, Split};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::options::{Options, predictor};
use crate::{arrays, errors, results};

type Array<'py> = Bound<'py, PyAny>;
type Fields<'py> = Bound<'py, PyDict>;

/// Runs `job` without the GIL, and stops it on Ctrl-C, which is then returned beside its result.
fn watched<T: Send>(
    matrix: &Array,
    targets: &Array,
    options: &Fields,
    job: impl FnOnce(Fitter) -> descant::Result<T> + Send,
) -> PyResult<(T, PyResult<()>)> {
    let options = Options::new(options)?;
    let (settings, problem) = (options.settings()?, options.problem(matrix, targets)?);
    matrix.py().detach(|| {
        let mut signal = Ok(());
        let result = job(Fitter::new(problem, settings).watch(|_| {
            if signal.is_ok() {
                signal = Python::attach(|py| py.check_signals());
            }
            if signal.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        }));
        match result {
            Ok(result) => Ok((result, signal)),
            Err(error) => signal.and(Err(errors::of_solver(error))),
        }
    })
}

#[pyfunction]
pub fn fit<'py>(
    matrix: &Array<'py>,
    targets: &Array,
    options: &Fields,
    starts: Vec<Array>,
) -> PyResult<Vec<Fields<'py>>> {
    let starts: Vec<_> = starts.iter().map(predictor).collect::<PyResult<_>>()?;
    let (fit, signal) = watched(matrix, targets, options, |fitter| {
        match starts.is_empty() {
            true => fitter.fit(),
            // A start's loss plays no part, and this one allows any number of classes.
            false => fitter.start(Model::new(Loss::Logistic, starts)?).fit(),
        }
    })?;
    let solutions = fit
        .solutions
        .iter()
        .map(|solution| results::solution(matrix.py(), solution, solution.status))
        .collect::<PyResult<_>>()?;
    let Err(interrupt) = signal else { return Ok(solutions) };
    interrupt.value(matrix.py()).setattr("snapshots", solutions)?;
    Err(interrupt)
}

/// The values of l1: given, or so many down to a share of λ_max.
#[derive(FromPyObject)]
pub enum Weights {
    Geometric { steps: usize, ratio: f64 },
    Given(Vec<f64>),
}

/// The best point's solution and weight, all the weights, and each one's losses on the folds.
type Validation<'py> = (Fields<'py>, f64, Vec<f64>, Vec<Vec<f64>>);

#[pyfunction]
pub fn cross_validate<'py>(
    matrix: &Array<'py>,
    targets: &Array,
    options: &Fields,
    weights: Weights,
    splits: Vec<(Array, Array)>,
) -> PyResult<Validation<'py>> {
    let grid = match weights {
        Weights::Geometric { steps, ratio } => Grid::geometric(Penalty::L1, steps, ratio),
        Weights::Given(weights) => Grid::weights(Penalty::L1, weights),
    };
    let split = |(training, held_out): &(Array, Array)| {
        Ok(Split::holding_out(arrays::places(held_out)?).training_on(arrays::places(training)?))
    };
    let splits: Vec<Split> = splits.iter().map(split).collect::<PyResult<_>>()?;
    let (path, signal) =
        watched(matrix, targets, options, |fitter| fitter.cross_validate(&grid, &splits))?;
    signal?;
    let best = path
        .best()
        .ok_or_else(|| pyo3::exceptions::PyRuntimeError::new_err("no point was validated"))?;
    let losses =
        path.points.iter().filter_map(|point| Some(point.held_out.clone()?.losses)).collect();
    Ok((
        results::solution(matrix.py(), &best.fit.solutions[0], path.status)?,
        best.weight,
        path.weights.clone(),
        losses,
    ))
}
