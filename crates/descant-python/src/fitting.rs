//! `Fitter`, for the estimators.

use std::ops::ControlFlow;

use descant::{Fitter, Grid, Loss, Model, Path, Penalty, Solution, Split};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::gil::{self, detached};
use crate::options::{Options, predictor};
use crate::{arrays, errors, results};

type Array<'py> = Bound<'py, PyAny>;
type Fields<'py> = Bound<'py, PyDict>;

/// Runs `job` without the GIL, and stops it on Ctrl-C, which is then returned beside its result.
fn watched(
    matrix: &Array,
    targets: &Array,
    options: &Fields,
    job: impl FnOnce(Fitter) -> descant::Result<Path> + Send,
) -> PyResult<(Path, PyResult<()>)> {
    let options = Options::new(options)?;
    let (settings, problem) = (options.settings()?, options.problem(matrix, targets, true)?);
    detached(matrix.py(), || {
        let mut signal = Ok(());
        let result = job(Fitter::new(problem, settings).watch(|_| {
            if signal.is_ok() {
                signal = gil::check_signals();
            }
            if signal.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        }));
        match result {
            Ok(result) => Ok((result, signal)),
            Err(error) => signal.and(Err(errors::of_solver(error))),
        }
    })
}

/// Python's `Penalties`.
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

/// The solutions of each weight, the largest first.
#[pyfunction]
pub fn path<'py>(
    matrix: &Array<'py>,
    targets: &Array,
    options: &Fields,
    penalties: Penalties,
    starts: Vec<Array>,
) -> PyResult<Vec<Vec<Fields<'py>>>> {
    let starts: Vec<_> = starts.iter().map(predictor).collect::<PyResult<_>>()?;
    let (path, signal) = watched(matrix, targets, options, |fitter| match starts.is_empty() {
        true => fitter.path(&penalties.grid()),
        // A start's loss plays no part, and this one allows any number of predictors.
        false => fitter.start(Model::new(Loss::Squared, starts)?).path(&penalties.grid()),
    })?;
    let fields = |solution: &Solution| results::solution(matrix.py(), solution);
    let points = path.points.iter().map(|point| point.fit.solutions.iter().map(fields).collect());
    let mut points: Vec<Vec<Fields>> = points.collect::<PyResult<_>>()?;
    let Err(interrupt) = signal else { return Ok(points) };
    interrupt.value(matrix.py()).setattr("snapshots", points.pop().unwrap_or_default())?;
    Err(interrupt)
}

/// Each weight's mean losses on the folds' rows, and the first status that is not `converged`.
#[pyfunction]
pub fn validate(
    matrix: &Array,
    targets: &Array,
    options: &Fields,
    penalties: Penalties,
    splits: Vec<(Array, Array)>,
) -> PyResult<(Vec<Vec<f64>>, String)> {
    let split = |(training, held_out): &(Array, Array)| {
        Ok(Split::holding_out(arrays::places(held_out)?).training_on(arrays::places(training)?))
    };
    let splits: Vec<Split> = splits.iter().map(split).collect::<PyResult<_>>()?;
    let (path, signal) =
        watched(matrix, targets, options, |fitter| fitter.validate(&penalties.grid(), &splits))?;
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
