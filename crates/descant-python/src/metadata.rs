//! What a model must know of its training data to read new rows: names, levels, means and terms.

use std::sync::Arc;

use descant::SparseMatrix;
use descant_io::{Dataset, FoldTerms, Side, SideColumn, TermOptions};
use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::gil::detached;
use crate::reader::Genotypes;
use crate::{arrays, errors};

#[pyclass(module = "descant._native")]
pub struct Metadata {
    /// A data set without rows.
    pub data: Arc<Dataset>,
    pub fold_terms: Option<FoldTerms>,
}

fn invalid(cause: serde_json::Error) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// A CSR matrix's values, indices and starts, and its number of columns.
fn csr_parts(py: Python<'_>, matrix: SparseMatrix) -> PyResult<Bound<'_, PyAny>> {
    let columns = matrix.cols();
    let (starts, indices, values) = matrix.into_raw_storage();
    let arrays = (values.into_pyarray(py), indices.into_pyarray(py), starts.into_pyarray(py));
    Ok((arrays, columns).into_pyobject(py)?.into_any())
}

#[pymethods]
impl Metadata {
    /// `schema` is JSON, as in a model file. `sides` holds the use and the name of each side column.
    #[new]
    fn new(
        matrix: &Bound<PyAny>,
        schema: Option<&str>,
        target: Option<String>,
        sides: Vec<(String, String)>,
        strata: Vec<String>,
    ) -> PyResult<Self> {
        let mut data = match matrix.cast::<Genotypes>() {
            Ok(genotypes) => Dataset::clone(&genotypes.get().data),
            Err(_) => {
                let (_, columns): (usize, usize) = matrix.getattr("shape")?.extract()?;
                let schema = schema.map(serde_json::from_str).transpose().map_err(invalid)?;
                Dataset::of_parts(SparseMatrix::zero((0, columns)), schema)
                    .map_err(errors::of_file)?
            }
        };
        data.target_name = target;
        for (side, name) in sides {
            let mut column =
                SideColumn::named(serde_json::from_value(side.into()).map_err(invalid)?, name);
            if column.side == Side::Strata {
                column.labels.clone_from(&strata);
            }
            data.side_columns.push(column);
        }
        Ok(Self { data: data.into(), fold_terms: None })
    }

    /// Applies terms to SciPy's matrix. Returns the result's CSR arrays and its number of columns.
    fn expand<'py>(
        &mut self,
        matrix: &Bound<'py, PyAny>,
        terms: [Vec<String>; 3],
        imputed: Vec<(usize, usize)>,
        weights: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, data) = (matrix.py(), Arc::make_mut(&mut self.data));
        let mut options = TermOptions::default();
        [options.reference, options.interact, options.spline] = terms;
        (data.matrix, data.imputed) = (arrays::sparse_copy(matrix)?, imputed);
        let weights = weights.as_ref().map(arrays::floats).transpose()?;
        self.fold_terms =
            detached(py, || data.expand(&options, weights.as_deref())).map_err(errors::of_file)?;
        let columns = data.matrix.cols();
        let expanded = std::mem::replace(&mut data.matrix, SparseMatrix::zero((0, columns)));
        csr_parts(py, expanded)
    }

    /// Rearranges SciPy's matrix to have the data's columns, matching them by `names` if given.
    /// Returns the same parts as `expand`.
    fn over_columns<'py>(
        &self,
        matrix: &Bound<'py, PyAny>,
        names: Option<Vec<String>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let placed = self.data.over_columns(arrays::sparse_copy(matrix)?, names.as_deref());
        csr_parts(matrix.py(), placed.map_err(errors::of_file)?.into_csr())
    }

    fn monotone_chain(
        &self,
        keyword: &str,
        given: &str,
        order: Option<Vec<String>>,
    ) -> PyResult<Vec<Option<usize>>> {
        self.data.monotone_chain(keyword, given, order.as_deref()).map_err(errors::of_file)
    }

    fn names(&self) -> Option<Vec<String>> {
        self.data.column_names.clone()
    }

    fn column_terms(&self) -> Option<(Vec<String>, Vec<usize>)> {
        self.data.column_terms()
    }

    fn factors_by_name(&self, pairs: Vec<(String, f64)>) -> PyResult<Vec<f64>> {
        self.data.factors_by_name(&pairs).map_err(errors::of_file)
    }
}
