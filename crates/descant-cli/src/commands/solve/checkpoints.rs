//! `--checkpoint-every`: the best point so far, saved where a kill cannot take it.

use std::time::Instant;

use anyhow::Result;
use descant::{Model, Snapshot};
use descant_io::{ModelFile, OutputFile};

use crate::commands::filled;
use crate::output::warn;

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

    pub fn is_due(&self) -> bool {
        self.written_at.is_none_or(|then| then.elapsed().as_secs_f64() >= self.seconds)
    }

    /// A checkpoint that cannot be written is no reason to give up the run.
    pub fn offer(&mut self, snapshots: &[Option<Snapshot>]) {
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
        let pairs = snapshots.iter().zip(self.first.predictors());
        let predictors =
            pairs.map(|(now, first)| now.as_ref().map_or(first, Snapshot::predictor).clone());
        let model = match snapshots {
            [None] => self.first.clone(),
            _ => Model::new(self.first.loss().clone(), predictors.collect())?,
        };
        let objective = snapshots.iter().map(|now| Some(now.as_ref()?.objective)).sum();
        let gap = snapshots.iter().map(|now| now.as_ref()?.gap).sum();
        Ok(self
            .file
            .write(|out| filled(self.blank, model, "running", objective, gap).write(out))?)
    }
}
