//! `--start`: a saved model as the first point of a run.

use std::path::Path;

use anyhow::{Result, ensure};
use descant::{Model, Predictor};
use descant_io::ModelFile;
use descant_io::internal::match_names;

use crate::output::{first_few, warn};

pub struct Start<'a> {
    path: &'a Path,
    saved: ModelFile,
}

impl<'a> Start<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        Ok(Self { path, saved: ModelFile::read(path)? })
    }

    /// The saved model as a starting point for the problem that `template` describes. Columns that it
    /// lacks start at 0. Fails if they have no column in common, or differ in their classes.
    pub fn model_for(&self, template: &ModelFile, rows: usize) -> Result<Model> {
        let (saved, path) = (&self.saved, self.path.display());
        let places = self.places_in(template)?;
        ensure!(
            saved.model.predictors().len() == template.model.predictors().len(),
            "{path}: found a model of other classes ({}) than the data's ({})",
            first_few(&saved.labels),
            first_few(&template.labels)
        );
        let matched = |predictor: &Predictor| {
            let entries = predictor.nonzeros().filter_map(|(column, x)| Some((places(column)?, x)));
            // The multipliers are taken to be those of the first rows.
            let multipliers = (predictor.multipliers())
                .filter(|multipliers| self.has_loss_of(template) && multipliers.len() <= rows);
            let linear = predictor.linear_multipliers().map(Vec::from);
            Predictor::new(template.model.columns(), entries, predictor.intercept()).map(|start| {
                start.with_multipliers(multipliers.map(Vec::from)).with_linear_multipliers(linear)
            })
        };
        let predictors = saved.model.predictors().iter().map(matched).collect::<Result<_, _>>()?;
        Ok(Model::new(template.model.loss().clone(), predictors)?)
    }

    /// Each saved column's place in the data: by name if both have names, and otherwise by number.
    fn places_in(&self, template: &ModelFile) -> Result<impl Fn(usize) -> Option<usize>> {
        let (saved, path) = (&self.saved, self.path.display());
        let (found, columns) = (saved.model.columns(), template.model.columns());
        let mut by_name = None;
        if let Some((saved_names, names)) =
            saved.column_names.as_ref().zip(template.column_names.as_ref())
        {
            let wanted = Vec::from_iter(names.iter().map(String::as_str));
            let places = by_name.insert(match_names(saved_names, &wanted).0);
            ensure!(
                places.iter().any(Option::is_some),
                "{path}: found a model of the columns {}, but the data has {}",
                first_few(saved_names),
                first_few(names)
            );
        } else {
            // Unnamed columns can only have been added at the end.
            ensure!(
                found <= columns,
                "{path}: found a model of {found} columns, but the data has {columns}"
            );
        }
        Ok(move |column: usize| by_name.as_ref().map_or(Some(column), |places| places[column]))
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
