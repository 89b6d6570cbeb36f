//! The LIBSVM reader, whose vectors NumPy takes over without a copy.

use std::path::PathBuf;

use descant_io::{Format, ReadOptions};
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
