//! The flags of `descant path`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use descant::{Grid, Penalty, Settings};
use descant_io::OutputFile;

use super::folds::FoldFlags;
use super::penalty::penalty_name;
use crate::commands::{check_outputs, inputs};
use crate::exit::refuse_if;
use crate::flags::{
    DataFlags, ProblemFlags, RowList, SolverFlags, ThreadFlags, at_least_one, nonnegative, positive,
};

#[derive(Clone, Copy, ValueEnum)]
enum PenaltyName {
    L1,
    L2,
    GroupL2,
    Fused,
}

#[derive(Args)]
pub struct Arguments {
    /// The data, as for solve
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    /// The penalty that varies [default: fused with --fused-order or --fused-matrix, group-l2 with groups or several targets, unless that weight is given; else l1]
    #[arg(long, value_enum)]
    penalty: Option<PenaltyName>,
    /// The number of points, in geometric progression from λ_max
    #[arg(long, value_name = "K", default_value = "100", value_parser = at_least_one)]
    steps: usize,
    /// The last point over λ_max [default: 0.01; 0.001 for fused, or with more rows than columns; 1e-5 for l2]
    #[arg(long, value_name = "R", value_parser = positive, allow_hyphen_values = true)]
    ratio: Option<f64>,
    /// Weights of your own, such as 10,1,0.1
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = nonnegative, allow_hyphen_values = true, conflicts_with_all = ["steps", "ratio"])]
    values: Vec<f64>,
    /// Make an elastic net, with l2 = l1·(1 − R)/R; folds compare several, such as 0.1,0.5,1
    #[arg(long, value_name = "R", value_delimiter = ',', value_parser = positive, allow_hyphen_values = true, conflicts_with = "l2")]
    pub(super) l1_ratio: Vec<f64>,
    /// Also refit each point's columns without the penalty; folds choose a blend of the two fits
    #[arg(long)]
    relax: bool,
    #[command(flatten)]
    pub(super) folds: FoldFlags,
    #[command(flatten)]
    pub(super) problem: ProblemFlags,
    #[command(flatten)]
    pub data: DataFlags,

    /// Print the report as one JSON object
    #[arg(long, help_heading = "Output")]
    pub(super) json: bool,
    /// Save the chosen point's fit to all rows; without --folds, the last point's
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    model: Option<PathBuf>,
    /// Write that point's coefficients, one column a line
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    coefficients: Option<PathBuf>,
    /// Write the nonzero coefficients of every point, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    all_coefficients: Option<PathBuf>,
    /// Draw the coefficients' paths and the validation curve
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// Also print the time of each stage, on standard error
    #[arg(long, short, help_heading = "Output")]
    pub(super) verbose: bool,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    pub(super) quiet: bool,
    #[command(flatten)]
    pub threads: ThreadFlags,
    #[command(flatten)]
    pub(super) solver: SolverFlags,
}

impl Arguments {
    /// Checks the flags before the data is read. Returns the penalty that varies, the settings, and
    /// the files of `--model`, `--coefficients`, `--all-coefficients` and `--plot`.
    pub fn check(&self) -> Result<(Penalty, Settings, [Option<OutputFile>; 4])> {
        let Self { path, problem: flags, data, folds, solver, .. } = self;
        flags.check(data)?;
        folds.check(&flags.loss())?;
        let penalty = self.penalty()?;
        let settings = self.threads.settings(solver)?;
        let mut inputs = inputs(Some(path), data, flags, solver);
        inputs.extend(folds.list().file.as_deref());
        let outputs = [&self.model, &self.coefficients, &self.all_coefficients, &self.plot];
        Ok((penalty, settings, check_outputs(outputs, &inputs, self.json)?))
    }

    pub fn lists(&self) -> Vec<RowList<'_>> {
        self.problem.lists_with([self.folds.list()])
    }

    fn penalty(&self) -> Result<Penalty> {
        let flags = &self.problem;
        let penalty = match self.penalty {
            None if flags.linear.has_differences() && !flags.sets(Penalty::Fused) => Penalty::Fused,
            Some(PenaltyName::Fused) => Penalty::Fused,
            None if (flags.has_groups() || self.data.has_several_targets())
                && !flags.sets(Penalty::GroupL2) =>
            {
                Penalty::GroupL2
            }
            None | Some(PenaltyName::L1) => Penalty::L1,
            Some(PenaltyName::L2) => Penalty::L2,
            Some(PenaltyName::GroupL2) => Penalty::GroupL2,
        };
        let name = penalty_name(penalty);
        refuse_if(
            flags.sets(penalty),
            &format!("the path varies {name}, so leave out --{name}, or choose another --penalty"),
        )?;
        refuse_if(
            penalty == Penalty::GroupL2 && !flags.can_group(&self.data),
            "--penalty group-l2 needs --group-size K, --groups FILE or --group-levels",
        )?;
        flags.check_concave(penalty == Penalty::L1)?;
        flags.linear.check(penalty == Penalty::Fused)?;
        flags.check_penalty_factors(matches!(penalty, Penalty::L1 | Penalty::L2))?;
        flags.check_group_weights(penalty == Penalty::GroupL2)?;
        refuse_if(
            matches!(penalty, Penalty::L2 | Penalty::Fused)
                && (self.relax || !self.l1_ratio.is_empty()),
            "--l1-ratio and --relax need a path of the l1 or group penalty",
        )?;
        refuse_if(self.l1_ratio.iter().any(|&ratio| ratio > 1.0), "--l1-ratio must be at most 1")?;
        refuse_if(
            self.l1_ratio.len() > 1 && !self.folds.is_given(),
            "several values of --l1-ratio need folds to choose among them; add --folds 10",
        )?;
        Ok(penalty)
    }

    /// The grid of each l1 ratio, or the only one.
    pub(super) fn grids(&self, penalty: Penalty, is_tall: bool) -> Vec<Grid> {
        let ratio = self.ratio.unwrap_or(Grid::usual_ratio(penalty, is_tall));
        let grid = match self.values.is_empty() {
            true => Grid::geometric(penalty, self.steps, ratio),
            false => Grid::weights(penalty, self.values.clone()),
        };
        let grid = grid.relax(self.relax);
        match self.l1_ratio.is_empty() {
            true => vec![grid],
            false => self.l1_ratio.iter().map(|&ratio| grid.clone().with_l1_ratio(ratio)).collect(),
        }
    }
}
