//! `descant.path`: paths with folds, for one or several l1 ratios.

use std::time::Instant;

use descant::{Grid, Measure, Path, PathPoint, Penalty, Problem, Split};
use descant_io::ModelFile;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::metadata::Metadata;
use crate::model::Model;
use crate::options::Options;
use crate::{errors, fitting, results};

/// The fields of `descant._path.Request`.
#[derive(FromPyObject)]
pub struct Request {
    penalty: String,
    steps: usize,
    ratio: Option<f64>,
    values: Option<Vec<f64>>,
    l1_ratios: Vec<f64>,
    relax: bool,
    folds: Option<usize>,
    fold_labels: Option<Vec<usize>>,
    measure: String,
    seed: u64,
    imputed: Vec<(usize, usize)>,
}

impl Request {
    /// The grid of each l1 ratio, or the only one.
    fn grids(&self, problem: &Problem) -> Vec<Grid> {
        let penalty = match self.penalty.as_str() {
            "l1" => Penalty::L1,
            "l2" => Penalty::L2,
            "fused" => Penalty::Fused,
            _ => Penalty::GroupL2,
        };
        let usual = Grid::usual_ratio(penalty, problem.rows() > problem.columns());
        let grid = match &self.values {
            Some(values) => Grid::weights(penalty, &values[..]),
            None => Grid::geometric(penalty, self.steps, self.ratio.unwrap_or(usual)),
        };
        let grid = grid.relax(self.relax);
        match self.l1_ratios.is_empty() {
            true => vec![grid],
            false => {
                self.l1_ratios.iter().map(|&ratio| grid.clone().with_l1_ratio(ratio)).collect()
            }
        }
    }

    fn splits(&self, problem: &Problem) -> descant::Result<Option<Vec<Split>>> {
        match &self.fold_labels {
            Some(labels) => Split::by_groups(labels, self.folds).map(Some),
            None => self.folds.map(|folds| problem.folds(folds, self.seed)).transpose(),
        }
    }

    fn measure(&self) -> PyResult<Measure> {
        let found = Measure::NAMED.iter().find(|named| named.0 == self.measure);
        found.map(|named| named.1).ok_or_else(|| {
            let names = Vec::from_iter(Measure::NAMED.iter().map(|named| named.0));
            PyValueError::new_err(format!(
                "measure: found {:?}, expected one of {names:?}",
                self.measure
            ))
        })
    }
}

/// The fields of each point, the places of the best and the one-standard-error point, the status, and
/// any warning about the grid.
type Study<'py> = (Vec<Bound<'py, PyDict>>, [Option<usize>; 2], String, Option<&'static str>);

#[pyfunction]
pub fn study<'py>(
    matrix: &Bound<'py, PyAny>,
    targets: &Bound<PyAny>,
    options: &Bound<PyDict>,
    metadata: &Metadata,
    request: Request,
) -> PyResult<Study<'py>> {
    let (py, options) = (matrix.py(), Options::new(options)?);
    let (settings, problem) = (options.settings()?, options.problem(matrix, targets, true)?);
    let (measure, splits) =
        (request.measure()?, request.splits(&problem).map_err(errors::of_solver)?);
    let (began, mut paths) = (Instant::now(), Vec::new());
    for grid in request.grids(&problem) {
        let settings = match settings.time_limit() {
            Some(limit) => settings.clone().max_time(limit.saturating_sub(began.elapsed())),
            None => settings.clone(),
        };
        let (path, signal) = fitting::watched(py, problem.clone(), settings, |fitter| {
            let mut fitter = fitter.measure(measure).imputed(&request.imputed[..]);
            if let Some(terms) = &metadata.fold_terms {
                fitter = fitter.fold_matrix(|counted| terms.matrix(counted));
            }
            match &splits {
                Some(splits) => fitter.cross_validate(&grid, splits),
                None => fitter.path(&grid),
            }
        })?;
        signal?;
        paths.push(path);
        if paths.iter().any(Path::is_cut_off) {
            break;
        }
    }
    let mut points = Vec::new();
    for (place, path) in paths.iter().enumerate() {
        for point in &path.points {
            let file = model_file(&problem, path.penalty, point).map_err(errors::of_file)?;
            let fields = fields(py, point, Model::of(file, Some(&metadata.data)))?;
            fields.set_item("constraints", results::constraints(&problem, &point.fit.model()))?;
            fields.set_item("l1_ratio", request.l1_ratios.get(place))?;
            points.push(fields);
        }
    }
    let chosen = Path::best_of(&paths).map(|place| &paths[place]);
    let all = || paths.iter().flat_map(|path| &path.points);
    let choices = [Path::best, Path::one_standard_error].map(|choose| {
        let choice = choose(chosen?)?;
        all().position(|point| std::ptr::eq(point, choice))
    });
    Ok((points, choices, Path::status_of(&paths).to_string(), chosen.and_then(Path::grid_warning)))
}

fn model_file(
    problem: &Problem,
    penalty: Penalty,
    point: &PathPoint,
) -> descant_io::Result<ModelFile> {
    let mut file = ModelFile::solved(problem, &point.fit.solutions)?;
    file.set_point(penalty, point);
    // The baseline hazards so far are the penalised fit's, and a blend has its own.
    if point.relaxed.is_some() {
        file.add_baselines(problem)?;
    }
    Ok(file)
}

/// The fields of `descant.PathPoint`, except `constraints` and `l1_ratio`.
fn fields<'py>(py: Python<'py>, point: &PathPoint, model: Model) -> PyResult<Bound<'py, PyDict>> {
    let (fields, statement) = (PyDict::new(py), &model.bare.problem);
    fields.set_item("l1", statement.l1)?;
    fields.set_item("l2", statement.l2)?;
    fields.set_item("group_l2", statement.group_l2)?;
    fields.set_item("fused", statement.fused.unwrap_or(0.0))?;
    fields.set_item("infeasibility", point.fit.infeasibility())?;
    fields.set_item("blend", statement.blend)?;
    fields.set_item("status", point.fit.status().to_string())?;
    fields.set_item("objective", point.fit.objective())?;
    fields.set_item("gap", point.fit.gap())?;
    fields.set_item("nonzeros", point.fit.nonzeros())?;
    fields.set_item("validation_loss", point.held_out.as_ref().map(|own| own.mean))?;
    fields.set_item("validation_se", point.held_out.as_ref().map(|own| own.standard_error))?;
    fields.set_item("_model", model)?;
    Ok(fields)
}
