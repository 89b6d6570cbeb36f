//! `--start`: a saved model as the first point of a run.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use descant::{Model, Predictor};
use descant_io::ModelFile;

use crate::output::{some_of, warn};

pub struct Start<'a> {
    path: &'a Path,
    saved: ModelFile,
}

impl<'a> Start<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        Ok(Self { path, saved: ModelFile::read(path)? })
    }

    /// The start for the problem whose blank model file this is.
    pub fn fitted_to(&self, blank: &ModelFile, rows: usize) -> Result<Model> {
        let (saved, path) = (&self.saved, self.path.display());
        let (found, columns) = (saved.model.columns(), blank.model.columns());
        ensure!(
            found == columns,
            "{path}: found a model of {found} columns, but the data has {columns}"
        );
        if let Some((found, names)) = saved.column_names.as_ref().zip(blank.column_names.as_ref())
            && let Some((found, name)) =
                found.iter().zip(names).find(|(a, b)| a.to_lowercase() != b.to_lowercase())
        {
            bail!("{path}: found the column {found:?} where the data has {name:?}");
        }
        ensure!(
            saved.model.predictors().len() == blank.model.predictors().len(),
            "{path}: found a model of other classes ({}) than the data's ({})",
            some_of(&saved.labels),
            some_of(&blank.labels)
        );
        // Multipliers belong to particular rows under a particular loss.
        let usable = |predictor: &Predictor| match predictor.multipliers() {
            Some(multipliers) if self.has_loss_of(blank) && multipliers.len() == rows => {
                predictor.clone()
            }
            _ => predictor.clone().with_multipliers(None),
        };
        Ok(Model::new(
            blank.model.loss().clone(),
            saved.model.predictors().iter().map(usable).collect(),
        )?)
    }

    pub fn warn_of_changes(&self, blank: &ModelFile) {
        if !self.has_loss_of(blank) || self.saved.problem != blank.problem {
            let path = self.path.display();
            warn(format_args!(
                "{path} was fitted with other settings; this run solves the problem that its own flags state"
            ));
        }
    }

    fn has_loss_of(&self, blank: &ModelFile) -> bool {
        format!("{:?}", self.saved.model.loss()) == format!("{:?}", blank.model.loss())
    }
}
