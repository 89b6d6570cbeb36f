//! `descant._native`: arrays in, arrays out. `python/descant/_native.pyi` has its types.

#![deny(unsafe_code)]

mod arrays;
mod errors;
mod fitting;
mod gil;
mod lending;
mod metadata;
mod model;
mod options;
mod reader;
mod results;
mod solver;
mod study;
mod uncertainty;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::errors::{NoOptimum, Refused};
    #[pymodule_export]
    use crate::fitting::{baselines, lambda_max, path, validate};
    #[pymodule_export]
    use crate::gil::{forget_threads, prepare_exit};
    #[pymodule_export]
    use crate::reader::{Genotypes, open_converted, read_libsvm, read_plink};
    #[pymodule_export]
    use crate::solver::Solver;
    #[pymodule_export]
    use crate::{metadata::Metadata, model::Model, study::study};

    /// Harrell's index; `None` if no pair of rows can be compared.
    #[pyo3::pyfunction]
    fn concordance(
        times: Vec<f64>,
        events: Vec<bool>,
        scores: Vec<f64>,
        strata: Option<Vec<usize>>,
        entry: Option<Vec<f64>>,
    ) -> Option<f64> {
        let mut lists = descant::SurvivalLists::default();
        (lists.strata, lists.entry_times) = (strata.as_deref(), entry.as_deref());
        descant::stratified_concordance(&times, &events, &scores, &lists)
    }

    /// The index of each word among a model's levels.
    #[pyo3::pyfunction]
    fn level_indices(levels: Vec<String>, words: Vec<String>) -> Vec<Option<u32>> {
        descant_io::internal::level_indices(&levels, &words)
    }

    /// The names of a category's levels, the level of each distinct word, and whether the words
    /// look like identifiers.
    #[pyo3::pyfunction]
    fn levels(words: Vec<String>, are_numbers: bool, rows: usize) -> (Vec<String>, Vec<u32>, bool) {
        let levels = descant_io::Levels::of(&words, are_numbers);
        let are_identifiers = descant_io::Levels::are_identifiers(levels.names.len(), rows);
        (levels.names, levels.of_word, are_identifiers)
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
