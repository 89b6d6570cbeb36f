//! How a path is cross-validated.

use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgGroup, Args};
use descant::{Loss, Measure, Problem, Split};
use descant_io::Side;

use crate::exit::{Usage, refuse_if};
use crate::flags::{RowList, labels, named};

/// More distinct labels than this probably name groups of rows rather than folds.
const MAX_FOLD_LABELS: usize = 1000;

#[derive(Args)]
#[command(group(ArgGroup::new("validation").args(["folds", "fold_file", "fold_column"]).multiple(true)))]
pub struct FoldFlags {
    /// Cross-validate on this many folds, drawn from --seed or made of whole groups
    #[arg(long, value_name = "F")]
    folds: Option<usize>,
    /// The name of each row's fold, one a line; with --folds, of its group
    #[arg(long, value_name = "FILE")]
    fold_file: Option<PathBuf>,
    /// The same from a column of the table
    #[arg(long, value_name = "COLUMN", conflicts_with = "fold_file")]
    fold_column: Option<String>,
    /// What the held-out rows are judged by
    #[arg(long, default_value = "loss", value_parser = named(Measure::NAMED), requires = "validation")]
    pub measure: Measure,
    /// Choose the largest weight within one standard error of the best, and not the best
    #[arg(long, requires = "validation")]
    pub one_se: bool,
}

impl FoldFlags {
    pub fn check(&self, loss: &Loss) -> Result<(), Usage> {
        let suited = Vec::from_iter(
            Measure::NAMED.iter().filter(|entry| entry.1.suits(loss)).map(|entry| entry.0),
        );
        let (measure, name) = (self.measure.name(), loss.name().unwrap_or_default());
        let message = format!(
            "--measure {measure} cannot judge --loss {name}, which takes {}",
            suited.join(", ")
        );
        refuse_if(!self.measure.suits(loss), &message)
    }

    pub fn is_given(&self) -> bool {
        self.folds.is_some() || self.list().is_given()
    }

    pub fn list(&self) -> RowList<'_> {
        RowList { side: Side::Folds, file: &self.fold_file, column: &self.fold_column }
    }

    /// The cross-validation splits, if any. `fold_labels` holds the values of [`list`](Self::list).
    pub fn splits(
        &self,
        problem: &Problem,
        fold_labels: Option<Vec<f64>>,
        seed: u64,
    ) -> Result<Option<Vec<Split>>> {
        let Some(fold_labels) = fold_labels else {
            return Ok(self.folds.map(|folds| problem.folds(folds, seed)).transpose()?);
        };
        let labels = labels(fold_labels);
        let count = labels.iter().max().map_or(0, |last| last + 1);
        refuse_if(
            self.folds.is_none() && count > MAX_FOLD_LABELS,
            &format!(
                "found {count} names of folds; if they are groups, say with --folds F how many folds to make of them"
            ),
        )?;
        Ok(Some(Split::by_groups(&labels, self.folds)?))
    }
}
