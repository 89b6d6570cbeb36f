//! File readers: LIBSVM text, whose vectors NumPy takes over without a copy, and memory-mapped
//! converted and PLINK files.

use std::path::PathBuf;

use descant::{Design, Layout};
use descant_io::{Dataset, Format, Missing, ReadOptions, converted_extents};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::errors;
use crate::gil::detached;

type Vector<'py, T> = Bound<'py, PyArray1<T>>;
/// Values, indices, starts, the number of columns, and targets.
type Parts<'py> = (Vector<'py, f64>, Vector<'py, u32>, Vector<'py, usize>, usize, Vector<'py, f64>);

#[pyfunction]
pub fn read_libsvm(py: Python<'_>, path: PathBuf, index_base: Option<u32>) -> PyResult<Parts<'_>> {
    let mut options = ReadOptions::default();
    (options.format, options.index_base) = (Some(Format::Libsvm), index_base);
    let data = detached(py, || descant_io::read(&path, &options)).map_err(errors::of_file)?;
    let targets = data.targets.unwrap_or_default().numbers().map_err(errors::of_file)?;
    let columns = data.matrix.cols();
    let (starts, indices, values) = data.matrix.into_raw_storage();
    Ok((
        values.into_pyarray(py),
        indices.into_pyarray(py),
        starts.into_pyarray(py),
        columns,
        targets.into_pyarray(py),
    ))
}

/// The shape, the column names, the targets (numbers, or else strings), and the byte ranges of
/// `indptr`, `indices` and `data` in the file.
type Extents<'py> =
    ((usize, usize), Option<Vec<String>>, Option<Bound<'py, PyAny>>, [(usize, usize); 3]);

#[pyfunction]
pub fn open_converted(py: Python<'_>, path: PathBuf, by_rows: bool) -> PyResult<Extents<'_>> {
    let layout = if by_rows { Layout::Rows } else { Layout::Columns };
    let (data, extents) =
        detached(py, || converted_extents(&path, layout)).map_err(errors::of_file)?;
    let targets = data.targets.map(|targets| match targets.numbers() {
        Ok(numbers) => Ok(numbers.into_pyarray(py).into_any()),
        Err(_) => {
            let classes = targets.classes();
            let names = py.import("numpy")?.call_method1("array", (classes.names,))?;
            names.get_item(classes.of_row.into_pyarray(py))
        }
    });
    Ok((
        data.matrix.shape(),
        data.column_names,
        targets.transpose()?,
        extents.map(|range| (range.start, range.end)),
    ))
}

/// A mapped PLINK fileset, which `solve`, `path` and `SharedSolver` take in place of an array.
#[pyclass(frozen, module = "descant")]
pub struct Genotypes {
    pub design: Design,
    /// What a model keeps of the fileset.
    pub data: Dataset,
    /// The numbers of people and of columns.
    #[pyo3(get)]
    shape: (usize, usize),
    /// The name of each column.
    #[pyo3(get)]
    names: Vec<String>,
    /// The number of leading columns that are covariates.
    #[pyo3(get)]
    pub covariates: usize,
}

#[pyfunction]
pub fn read_plink(
    py: Python<'_>,
    path: PathBuf,
    covariates: Option<PathBuf>,
    fills_missing: bool,
) -> PyResult<(Genotypes, Option<Vector<'_, f64>>)> {
    let mut options = ReadOptions::default();
    options.format = Some(Format::Plink);
    options.covariates = covariates;
    options.missing = fills_missing.then_some(Missing::Mean);
    options.in_place = Some(Layout::Columns);
    let mut data = detached(py, || descant_io::read(&path, &options)).map_err(errors::of_file)?;
    let covariates = data.covariates();
    let targets = data
        .targets
        .take()
        .map(|targets| targets.numbers())
        .transpose()
        .map_err(errors::of_file)?;
    let genotypes = Genotypes {
        design: data.design.take().expect("a fileset is read in place"),
        shape: data.matrix.shape(),
        names: data.column_names.clone().unwrap_or_default(),
        covariates,
        data,
    };
    Ok((genotypes, targets.map(|targets| targets.into_pyarray(py))))
}
