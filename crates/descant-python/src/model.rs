//! A model file: its predictions, its table and its text.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use descant_io::{Dataset, ModelFile, TableRow};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyType};

use crate::gil::detached;
use crate::{arrays, errors, results};

type Floats<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(frozen, module = "descant._native")]
pub struct Model {
    /// The model file, which may lack the names, levels and terms of `data`.
    pub bare: ModelFile,
    /// The training data's metadata, unless `bare` has it. The points of a path share it until one of
    /// them is used.
    pub data: Option<Arc<Dataset>>,
    /// `bare` with the metadata of `data`, made on first use.
    whole: OnceLock<ModelFile>,
}

impl Model {
    /// Pairs a model with its metadata, which is dropped if a change has given the problem other
    /// columns or strata.
    pub fn of(bare: ModelFile, data: Option<&Arc<Dataset>>) -> Self {
        let suits = |data: &&Arc<Dataset>| {
            let strata: usize = data.side_columns.iter().map(|side| side.labels.len()).sum();
            data.matrix.cols() == bare.model.columns()
                && [0, strata.max(1)].contains(&bare.baselines.len())
        };
        Self { data: data.filter(suits).cloned(), bare, whole: OnceLock::new() }
    }

    pub fn file(&self) -> &ModelFile {
        let Some(data) = &self.data else { return &self.bare };
        self.whole.get_or_init(|| {
            let mut file = self.bare.clone();
            file.take_metadata(&mut Dataset::clone(data));
            file
        })
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(text: &[u8]) -> PyResult<Self> {
        Ok(Self::of(ModelFile::from_bytes(text).map_err(errors::of_file)?, None))
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        Ok(Self::of(detached(py, || ModelFile::read(path)).map_err(errors::of_file)?, None))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        detached(py, || self.file().save(path)).map_err(errors::of_file)
    }

    /// A pickle holds the text of the model file, with its format version.
    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyBytes>,))> {
        let mut text = Vec::new();
        self.file().write(&mut text)?;
        Ok((py.get_type::<Self>(), (PyBytes::new(py, &text),)))
    }

    /// The fields of `descant._model.Description`.
    fn description<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (file, fields) = (self.file(), PyDict::new(py));
        let is_table = file.schema.is_some() || file.column_names.is_some();
        let json = |value: serde_json::Result<String>| value.unwrap_or_default();
        fields.set_item("outputs", file.model.predictors().len())?;
        fields.set_item("labels", &file.labels)?;
        fields.set_item("names", &file.column_names)?;
        fields.set_item("columns", file.table_columns())?;
        fields
            .set_item("schema", is_table.then(|| json(serde_json::to_string(&file.features()))))?;
        fields.set_item("sides", json(serde_json::to_string(&file.side_columns)))?;
        fields.set_item("has_offsets", file.problem.offsets.is_some())?;
        fields.set_item("strata", &file.strata)?;
        Ok(fields)
    }

    fn undetermined(&self) -> Vec<String> {
        self.file().undetermined_terms()
    }

    /// The coefficients and the intercept of each predictor.
    fn predictors<'py>(&self, py: Python<'py>) -> Vec<(Floats<'py>, f64)> {
        let predictors = self.bare.model.predictors().iter();
        predictors.map(|own| (own.coefficients().into_pyarray(py), own.intercept())).collect()
    }

    fn baselines<'py>(&self, py: Python<'py>) -> Vec<[Floats<'py>; 2]> {
        results::baselines(py, &self.bare.baselines)
    }

    /// The scores of SciPy's matrix, which has a column for each number and level, in row-major order.
    fn scores<'py>(&self, matrix: &Bound<'py, PyAny>) -> PyResult<Floats<'py>> {
        let rows = arrays::sparse_copy(matrix)?;
        let scores = detached(matrix.py(), || {
            self.file().with_terms(rows).map(|rows| self.bare.model.scores(&rows))
        });
        Ok(scores.map_err(errors::of_file)?.into_pyarray(matrix.py()))
    }

    /// For each row of scores, its class's index or its means; or else its probabilities.
    fn responses<'py>(
        &self,
        scores: &Bound<'py, PyAny>,
        are_probabilities: bool,
    ) -> PyResult<Floats<'py>> {
        let (model, mut responses) = (&self.bare.model, Vec::new());
        for row in arrays::floats(scores)?.chunks(model.predictors().len()) {
            match model.class(row) {
                _ if are_probabilities => {
                    responses.extend(model.probabilities(row).ok_or_else(|| {
                        PyValueError::new_err("probabilities need the logistic or multinomial loss")
                    })?)
                }
                Some(class) => responses.push(class as f64),
                None => responses.extend(row.iter().map(|&score| model.mean(score))),
            }
        }
        Ok(responses.into_pyarray(scores.py()))
    }

    /// The columns of `descant coefficients --csv`, with NaN for a figure that a row lacks.
    fn table<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (rows, columns) = (Vec::from_iter(self.file().table()), PyDict::new(py));
        columns.set_item("term", Vec::from_iter(rows.iter().map(|row| &row.term)))?;
        let coefficients = Vec::from_iter(rows.iter().map(|row| row.coefficient));
        columns.set_item("coefficient", coefficients.into_pyarray(py))?;
        if self.bare.model.predictors().len() > 1 {
            columns.set_item("output", Vec::from_iter(rows.iter().map(|row| &row.output)))?;
        }
        for (place, heading) in TableRow::FIGURES.into_iter().enumerate() {
            let figures =
                Vec::from_iter(rows.iter().map(|row| row.figures()[place].unwrap_or(f64::NAN)));
            if figures.iter().any(|figure| !figure.is_nan()) {
                columns.set_item(heading, figures.into_pyarray(py))?;
            }
        }
        Ok(columns)
    }
}
