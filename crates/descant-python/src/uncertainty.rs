//! Standard errors and the bootstrap, which follow a solve.

use descant::{Problem, Settings, StandardErrors};
use pyo3::prelude::*;

use crate::gil::detached;
use crate::model::Model;
use crate::{errors, fitting};

/// The fields of `descant._uncertainty.Uncertainty`.
#[derive(FromPyObject)]
pub struct Request {
    pub standard_errors: Option<String>,
    bootstrap: Option<usize>,
    clusters: Option<Vec<usize>>,
    threads: Option<usize>,
}

impl Request {
    /// Returns the model with its estimates, the number of resamples that had no optimum, and the
    /// bootstrap's status.
    pub fn estimate(
        &self,
        py: Python,
        model: &Model,
        problem: Problem,
        settings: Settings,
    ) -> PyResult<(Model, usize, Option<String>)> {
        let (mut file, clusters) = (model.bare.clone(), self.clusters.as_deref());
        if let Some(name) = &self.standard_errors {
            let kind = match clusters {
                _ if name == "model" => StandardErrors::Model,
                Some(labels) => StandardErrors::Clustered(labels),
                None => StandardErrors::Robust,
            };
            file.uncertainty =
                detached(py, || problem.standard_errors(&file.model, kind, self.threads))
                    .map_err(|error| error.with_column_names(model.file().column_names.as_deref()))
                    .map_err(errors::of_solver)?;
            file.problem.standard_errors = Some(name.clone());
        }
        let (mut unsolvable, mut status) = (0, None);
        if let Some(refits) = self.bootstrap {
            let start = file.model.clone();
            let (bootstrap, signal) = fitting::watched(py, problem, settings, |fitter| {
                fitter.start(start).bootstrap(refits, clusters)
            })?;
            signal?;
            file.add_bootstrap(&bootstrap);
            (unsolvable, status) = (bootstrap.unsolvable, Some(bootstrap.status.to_string()));
        }
        Ok((Model::of(file, model.data.as_ref()), unsolvable, status))
    }
}
