//! Results as dictionaries and arrays, from which Python makes its own classes.

use descant::{Baseline, Form, Model, Problem, Snapshot, Solution};
use numpy::{IntoPyArray, PyArray1, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub fn snapshot<'py>(py: Python<'py>, snapshot: &Snapshot) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let columns = snapshot.predictor().columns();
    let mut coefficients = crate::arrays::reserved(columns, "the coefficients")?;
    coefficients.resize(columns, 0.0);
    snapshot.nonzeros().for_each(|(column, x)| coefficients[column] = x);
    fields.set_item("coefficients", coefficients.into_pyarray(py))?;
    fields.set_item("intercept", snapshot.intercept)?;
    let intercepts =
        Vec::from_iter(snapshot.predictor().split().iter().map(|output| output.intercept()));
    if intercepts.len() > 1 {
        fields.set_item("intercepts", intercepts.into_pyarray(py))?;
    }
    fields.set_item(
        "multipliers",
        snapshot.predictor().multipliers().map(|all| all.to_pyarray(py)),
    )?;
    fields.set_item("objective", snapshot.objective)?;
    fields.set_item("gap", snapshot.gap)?;
    fields.set_item("stationarity", snapshot.stationarity)?;
    fields.set_item("infeasibility", snapshot.infeasibility)?;
    let linear_multipliers = snapshot.predictor().linear_multipliers();
    fields.set_item("_linear_multipliers", linear_multipliers.map(|all| all.to_pyarray(py)))?;
    fields.set_item("epochs", snapshot.epochs)?;
    fields.set_item("updates", snapshot.updates)?;
    fields.set_item("version", snapshot.version)?;
    fields.set_item("seconds", snapshot.elapsed.as_secs_f64())?;
    Ok(fields)
}

pub fn solution<'py>(py: Python<'py>, solution: &Solution) -> PyResult<Bound<'py, PyDict>> {
    let fields = snapshot(py, solution)?;
    fields.set_item("status", solution.status.to_string())?;
    fields.set_item("form", if solution.form == Form::Dual { "dual" } else { "primal" })?;
    fields.set_item(
        "algorithms",
        Vec::from_iter(solution.algorithms.iter().map(|used| used.name())),
    )?;
    fields.set_item("rounds", solution.rounds)?;
    fields.set_item("separating_column", solution.separating_columns.first())?;
    fields.set_item("dependent_columns", &solution.dependent_columns)?;
    Ok(fields)
}

/// The fields of `descant.Constraint`.
type Constraint = (String, usize, f64, f64, f64, f64);

/// The constraints of `problem` at each of the model's predictors in turn.
pub fn constraints(problem: &Problem, model: &Model) -> Vec<Constraint> {
    let each = model.predictors().iter().enumerate().flat_map(|(output, predictor)| {
        let reports = problem.constraints_at(predictor).into_iter();
        reports.map(move |own| (own.name, output, own.lower, own.upper, own.value, own.multiplier))
    });
    each.collect()
}

/// Each stratum's event times, and the logarithm of its cumulative hazard at each.
pub fn baselines<'py>(py: Python<'py>, all: &[Baseline]) -> Vec<[Bound<'py, PyArray1<f64>>; 2]> {
    all.iter().map(|own| [own.times(), own.log_hazards()].map(|list| list.to_pyarray(py))).collect()
}
