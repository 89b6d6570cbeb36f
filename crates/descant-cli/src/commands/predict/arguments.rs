//! The flags of `descant predict`.

use std::path::PathBuf;

use clap::Args;
use descant_io::Side;

use crate::flags::{DataFlags, RowFlags, RowList, number};

#[derive(Args)]
pub struct Arguments {
    /// A file that --model wrote
    #[arg(value_name = "MODEL")]
    pub(super) model: PathBuf,
    /// The data, as for solve; it needs no targets
    #[arg(value_name = "DATA")]
    pub(super) path: PathBuf,
    /// Write one prediction a line [default: standard output, unless --json is given]
    #[arg(long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Write a·x + c and not labels or means; with several predictors, one number for each
    #[arg(long, conflicts_with = "probabilities")]
    pub(super) scores: bool,
    /// Write the probability of the larger label; for more than two classes or the multinomial loss, that of each
    #[arg(long)]
    pub(super) probabilities: bool,
    /// For a Cox model, write the probability of surviving past each of these times
    #[arg(long, value_name = "TIMES", value_delimiter = ',', value_parser = number, allow_hyphen_values = true, conflicts_with_all = ["scores", "probabilities"])]
    pub(super) survival_at: Vec<f64>,
    /// A weight for each row in the measures, one a line
    #[arg(long, value_name = "FILE")]
    pub(super) weights: Option<PathBuf>,
    /// The same from a column of the table
    #[arg(long, value_name = "COLUMN", conflicts_with = "weights")]
    weights_column: Option<String>,
    /// Write CSV with a header
    #[arg(long)]
    pub(super) csv: bool,
    /// Columns of the table to copy before each prediction, such as an id; implies --csv
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub(super) keep: Vec<String>,
    /// Print the report as one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Print no report beside predictions on standard output
    #[arg(long, short)]
    pub(super) quiet: bool,
    #[command(flatten)]
    pub(super) data: DataFlags,
    #[command(flatten)]
    pub(super) rows: RowFlags,
}

impl Arguments {
    /// The weights, and then the lists of [`RowFlags`].
    pub(super) fn lists(&self) -> impl Iterator<Item = RowList<'_>> {
        let weights =
            RowList { side: Side::Weights, file: &self.weights, column: &self.weights_column };
        [weights].into_iter().chain(self.rows.lists())
    }
}
