//! `descant._native`: arrays in, arrays out. `python/descant/_native.pyi` has its types.

#![deny(unsafe_code)]

mod arrays;
mod errors;
mod fitting;
mod gil;
mod lending;
mod options;
mod reader;
mod results;
mod solver;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::errors::{NoOptimum, Refused};
    #[pymodule_export]
    use crate::fitting::{path, validate};
    #[pymodule_export]
    use crate::gil::{forget_threads, prepare_exit};
    #[pymodule_export]
    use crate::reader::{open_converted, read_libsvm};
    #[pymodule_export]
    use crate::solver::Solver;

    /// Harrell's index; `None` if no pair of rows can be compared.
    #[pyo3::pyfunction]
    fn concordance(times: Vec<f64>, events: Vec<bool>, scores: Vec<f64>) -> Option<f64> {
        descant::concordance(&times, &events, &scores)
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
