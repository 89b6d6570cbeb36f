//! `descant._native`: arrays in, arrays out. `python/descant/_native.pyi` documents it.

#![forbid(unsafe_code)]

mod arrays;
mod errors;
mod fitting;
mod options;
mod reader;
mod results;
mod solver;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::fitting::{cross_validate, fit};
    #[pymodule_export]
    use crate::reader::read_libsvm;
    #[pymodule_export]
    use crate::solver::Solver;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
