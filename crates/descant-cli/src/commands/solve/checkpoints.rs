//! Carrying a run across a kill: `--checkpoint-every` and `--start`.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use descant::{Model, Predictor, Snapshot};
use descant_io::{ModelFile, OutputFile};

use crate::commands::filled;
use crate::output::{some_of, warn};

pub struct Checkpoints<'a> {
    file: &'a OutputFile,
    seconds: f64,
    blank: &'a ModelFile,
    /// What stands in for the runs that have not begun.
    first: Model,
    /// `None` while there is no file, so that one is written as soon as can be.
    written_at: Option<Instant>,
    has_failed: bool,
}

impl<'a> Checkpoints<'a> {
    pub fn new(
        file: &'a OutputFile,
        seconds: f64,
        blank: &'a ModelFile,
        start: Option<&Model>,
    ) -> Self {
        let (first, written_at) =
            (start.unwrap_or(&blank.model).clone(), file.path().exists().then(Instant::now));
        Self { file, seconds, blank, first, written_at, has_failed: false }
    }

    /// A checkpoint that cannot be written is no reason to give up the run.
    pub fn offer(&mut self, snapshots: &[Option<Snapshot>]) {
        if self.written_at.is_some_and(|then| then.elapsed().as_secs_f64() < self.seconds) {
            return;
        }
        let result = self.write(snapshots);
        if let (Err(error), false) = (&result, self.has_failed) {
            warn(format_args!("no checkpoint was saved: {error}"));
        }
        (self.written_at, self.has_failed) = (Some(Instant::now()), result.is_err());
    }

    fn write(&self, snapshots: &[Option<Snapshot>]) -> Result<()> {
        let pairs = snapshots.iter().zip(self.first.predictors());
        let predictors =
            pairs.map(|(now, first)| now.as_ref().map_or(first, Snapshot::predictor).clone());
        let model = Model::new(self.first.loss().clone(), predictors.collect())?;
        let objective = snapshots.iter().map(|now| Some(now.as_ref()?.objective)).sum();
        let gap = snapshots.iter().map(|now| now.as_ref()?.gap).sum();
        Ok(self
            .file
            .write(|out| filled(self.blank, model, "running", (objective, gap)).write(out))?)
    }
}

/// The start that `saved` gives to the problem whose blank model file this is.
pub fn resume(saved: &ModelFile, path: &Path, blank: &ModelFile, rows: usize) -> Result<Model> {
    let (path, found, columns) = (path.display(), saved.model.columns(), blank.model.columns());
    ensure!(
        found == columns,
        "{path}: found a model of {found} columns, but the data has {columns}"
    );
    if let Some((found, names)) = saved.column_names.as_ref().zip(blank.column_names.as_ref())
        && let Some((found, name)) =
            found.iter().zip(names).find(|(a, b)| a.to_lowercase() != b.to_lowercase())
    {
        anyhow::bail!("{path}: found the column {found:?} where the data has {name:?}");
    }
    ensure!(
        saved.model.predictors().len() == blank.model.predictors().len(),
        "{path}: found a model of other classes ({}) than the data's ({})",
        some_of(&saved.labels),
        some_of(&blank.labels)
    );
    let loss = blank.model.loss();
    let is_same_loss = format!("{:?}", saved.model.loss()) == format!("{loss:?}");
    if !is_same_loss || saved.problem != blank.problem {
        warn(format_args!(
            "{path} was fitted with other settings; this run solves the problem that its own flags state"
        ));
    }
    // Multipliers belong to particular rows under a particular loss.
    let usable = |predictor: &Predictor| match predictor.multipliers() {
        Some(multipliers) if is_same_loss && multipliers.len() == rows => predictor.clone(),
        _ => predictor.clone().with_multipliers(None),
    };
    Ok(Model::new(loss.clone(), saved.model.predictors().iter().map(usable).collect())?)
}
