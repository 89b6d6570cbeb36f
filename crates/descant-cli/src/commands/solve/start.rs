//! `--start`: a saved model as the first point of a run.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use descant::{Model, Predictor};
use descant_io::ModelFile;

use crate::output::{first_few, warn};

pub struct Start<'a> {
    path: &'a Path,
    saved: ModelFile,
}

impl<'a> Start<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        Ok(Self { path, saved: ModelFile::read(path)? })
    }

    /// The saved model as a starting point for the problem that `template` describes. Fails if
    /// their columns or numbers of classes differ.
    pub fn model_for(&self, template: &ModelFile, rows: usize) -> Result<Model> {
        let saved = &self.saved;
        let path = self.path.display();
        let (found, columns) = (saved.model.columns(), template.model.columns());
        ensure!(
            found == columns,
            "{path}: found a model of {found} columns, but the data has {columns}"
        );
        if let Some((found, names)) =
            saved.column_names.as_ref().zip(template.column_names.as_ref())
            && let Some((found, name)) =
                found.iter().zip(names).find(|(a, b)| a.to_lowercase() != b.to_lowercase())
        {
            bail!("{path}: found the column {found:?} where the data has {name:?}");
        }
        ensure!(
            saved.model.predictors().len() == template.model.predictors().len(),
            "{path}: found a model of other classes ({}) than the data's ({})",
            first_few(&saved.labels),
            first_few(&template.labels)
        );
        // Dual multipliers are kept only if the loss and the number of rows are unchanged.
        let usable = |predictor: &Predictor| match predictor.multipliers() {
            Some(multipliers) if self.has_loss_of(template) && multipliers.len() == rows => {
                predictor.clone()
            }
            _ => predictor.clone().with_multipliers(None),
        };
        Ok(Model::new(
            template.model.loss().clone(),
            saved.model.predictors().iter().map(usable).collect(),
        )?)
    }

    pub fn warn_of_changes(&self, template: &ModelFile) {
        if !self.has_loss_of(template) || self.saved.problem != template.problem {
            let path = self.path.display();
            warn(format_args!(
                "{path} was fitted with other settings; this run solves the problem that its own flags state"
            ));
        }
    }

    fn has_loss_of(&self, template: &ModelFile) -> bool {
        format!("{:?}", self.saved.model.loss()) == format!("{:?}", template.model.loss())
    }
}
