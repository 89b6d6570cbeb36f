//! Converts Rust errors to Python exceptions.

use descant_io::ErrorKind;
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};

pyo3::create_exception!(
    descant._native,
    Refused,
    PyValueError,
    "descant does not take this data or these parameters."
);
pyo3::create_exception!(descant._native, NoOptimum, Refused, "The objective falls for ever.");

pub fn of_solver(error: descant::Error) -> PyErr {
    match error {
        descant::Error::Panicked(_) | descant::Error::Thread(_) => {
            PyRuntimeError::new_err(error.to_string())
        }
        descant::Error::Separable | descant::Error::NoOptimum(_) => {
            NoOptimum::new_err(error.to_string())
        }
        descant::Error::OutOfMemory(_) => PyMemoryError::new_err(error.to_string()),
        _ => Refused::new_err(error.to_string()),
    }
}

pub fn of_file(error: descant_io::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Io(kind) => std::io::Error::new(kind, error.to_string()).into(),
        ErrorKind::Limit => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
