//! `--checkpoint-every`: saves the best point so far, so that a killed run can be resumed.

use std::time::Instant;

use anyhow::Result;
use descant::{Model, Snapshot};
use descant_io::{ModelFile, OutputFile};

use crate::commands::fill_template;
use crate::output::warn;

pub struct Checkpoints<'a> {
    file: &'a OutputFile,
    interval_seconds: f64,
    template: &'a ModelFile,
    /// The starting model, which supplies the predictors of runs that have no snapshot yet.
    initial: Model,
    /// When the last write was tried. `None` while there is no file, which makes a write due at
    /// once.
    written_at: Option<Instant>,
    has_failed: bool,
}

impl<'a> Checkpoints<'a> {
    pub fn new(
        file: &'a OutputFile,
        interval_seconds: f64,
        template: &'a ModelFile,
        start: Option<&Model>,
    ) -> Self {
        let initial = start.unwrap_or(&template.model).clone();
        let written_at = file.path().exists().then(Instant::now);
        Self { file, interval_seconds, template, initial, written_at, has_failed: false }
    }

    pub fn is_due(&self) -> bool {
        self.written_at.is_none_or(|then| then.elapsed().as_secs_f64() >= self.interval_seconds)
    }

    /// Writes a checkpoint if one is due. A failed write gives a warning, and the run continues.
    pub fn write_if_due(&mut self, snapshots: &[Option<Snapshot>]) {
        if !self.is_due() {
            return;
        }
        let result = self.write(snapshots);
        if let (Err(error), false) = (&result, self.has_failed) {
            warn(format_args!("no checkpoint was saved: {error}"));
        }
        (self.written_at, self.has_failed) = (Some(Instant::now()), result.is_err());
    }

    fn write(&self, snapshots: &[Option<Snapshot>]) -> Result<()> {
        let pairs = snapshots.iter().zip(self.initial.predictors());
        let predictors = pairs.map(|(snapshot, initial)| {
            snapshot.as_ref().map_or(initial, Snapshot::predictor).clone()
        });
        let model = match snapshots {
            [None] => self.initial.clone(),
            _ => Model::new(self.initial.loss().clone(), predictors.collect())?,
        };
        let objective = snapshots.iter().map(|snapshot| Some(snapshot.as_ref()?.objective)).sum();
        let gap = snapshots.iter().map(|snapshot| snapshot.as_ref()?.gap).sum();
        Ok(self.file.write(|out| {
            fill_template(self.template, model, "running", objective, gap).write(out)
        })?)
    }
}
