//! The flags of `descant solve`.

use std::path::PathBuf;

use clap::Args;

use super::uncertainty::UncertaintyFlags;
use crate::flags::{DataFlags, ProblemFlags, RowList, SolverFlags, ThreadFlags, positive};

#[derive(Args)]
pub struct Arguments {
    /// LIBSVM text, a table, an array, a PLINK .bed file or a converted file; - for standard input
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    #[command(flatten)]
    pub problem: ProblemFlags,
    #[command(flatten)]
    pub data: DataFlags,
    #[command(flatten)]
    pub uncertainty: UncertaintyFlags,

    /// Print the report as one JSON object
    #[arg(long, help_heading = "Output")]
    pub(super) json: bool,
    /// Save the model, for predict, export and --start
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) model: Option<PathBuf>,
    /// Write every coefficient, one column a line
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) coefficients: Option<PathBuf>,
    /// Write the objective and gap over time, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) trace: Option<PathBuf>,
    /// Draw the gap over time
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    pub(super) plot: Option<PathBuf>,
    /// Also print the time of each stage, on standard error
    #[arg(long, short, help_heading = "Output")]
    pub(super) verbose: bool,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    pub quiet: bool,

    /// Start from a model or checkpoint; the problem is still the one that the flags state
    #[arg(long, value_name = "MODEL", conflicts_with = "plain", help_heading = "Resuming")]
    pub start: Option<PathBuf>,
    /// Rewrite --model this often with the best point so far
    #[arg(long, value_name = "SECONDS", value_parser = positive, requires = "model", help_heading = "Resuming")]
    pub(super) checkpoint_every: Option<f64>,

    #[command(flatten)]
    pub threads: ThreadFlags,
    #[command(flatten)]
    pub solver: SolverFlags,
}

impl Arguments {
    pub fn lists(&self) -> Vec<RowList<'_>> {
        self.problem.lists_with([self.uncertainty.list()])
    }
}
