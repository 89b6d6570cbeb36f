//! What to minimise.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use descant::{Loss, Problem, SparseMatrix};
use descant_io::{Targets, read_names, read_nonnegative};

use super::{at_least_one, nonnegative, number, positive};
use crate::exit::{Usage, refuse_if};

/// Class names shown in a message.
const NAMES_SHOWN: usize = 5;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LossName {
    Squared,
    Absolute,
    Huber,
    Logistic,
    Hinge,
    SquaredHinge,
}

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct ProblemFlags {
    /// The loss, summed over the rows
    #[arg(long, value_enum, default_value = "squared")]
    loss: LossName,
    /// Where the Huber loss turns linear [default: 1]
    #[arg(long, value_parser = positive, allow_hyphen_values = true)]
    delta: Option<f64>,
    /// The weight of ‖x‖₁
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    pub l1: Option<f64>,
    /// The weight of ‖x‖²/2
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    l2: Option<f64>,
    /// The weight of the sum of the groups' norms
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    group_l2: Option<f64>,
    /// Groups, or blocks, of K consecutive columns
    #[arg(long, value_name = "K", value_parser = at_least_one, conflicts_with = "groups")]
    group_size: Option<usize>,
    /// The name of each column's group, one a line
    #[arg(long, value_name = "FILE")]
    groups: Option<PathBuf>,
    /// A lower bound on every coefficient
    #[arg(long, value_name = "BOUND", value_parser = number, allow_hyphen_values = true)]
    lower: Option<f64>,
    /// An upper bound on every coefficient
    #[arg(long, value_name = "BOUND", value_parser = number, allow_hyphen_values = true)]
    upper: Option<f64>,
    /// Fit an intercept, which is never penalised or bounded
    #[arg(long)]
    pub intercept: bool,
    /// A weight for each row, one a line
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// A factor on each column's l1 and l2 terms, one a line; it may be 0
    #[arg(long, value_name = "FILE")]
    penalty_factors: Option<PathBuf>,
}

impl ProblemFlags {
    /// What can be refused before any file is read.
    pub fn check(&self) -> Result<(), Usage> {
        refuse_if(
            self.delta.is_some() && self.loss != LossName::Huber,
            "--delta applies only to --loss huber",
        )?;
        let has_groups = self.group_size.is_some() || self.groups.is_some();
        refuse_if(
            self.group_l2.is_some() && !has_groups,
            "--group-l2 needs --group-size K or --groups FILE",
        )?;
        let is_crossed = self.lower.zip(self.upper).is_some_and(|(lower, upper)| lower > upper);
        refuse_if(is_crossed, "the --lower bound is above the --upper bound")
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.groups, &self.weights, &self.penalty_factors]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
    }

    pub fn is_classification(&self) -> bool {
        self.loss().is_classification()
    }

    pub fn allows_zero(&self) -> bool {
        self.lower.unwrap_or(0.0) <= 0.0 && self.upper.unwrap_or(0.0) >= 0.0
    }

    pub fn has_more_than_l1(&self) -> bool {
        let has_number =
            [self.l2, self.group_l2, self.lower, self.upper].iter().any(Option::is_some);
        let has_list = self.group_size.is_some() || self.files().next().is_some();
        has_number || has_list || self.intercept || self.loss != LossName::Squared
    }

    /// The targets as the loss reads them.
    pub fn targets(&self, targets: &Targets, source: &Path) -> Result<Vec<f64>> {
        if !self.is_classification() {
            return Ok(targets.numbers()?);
        }
        let classes = targets.classes();
        let shown: Vec<&str> = classes.names.iter().take(NAMES_SHOWN).map(String::as_str).collect();
        let found = match classes.names.len() {
            1 => "only one class".to_owned(),
            count => format!("{count} classes"),
        };
        let more = if classes.names.len() > NAMES_SHOWN { ", …" } else { "" };
        ensure!(
            shown.len() == 2,
            "{}: found {found} ({}{more}), but this loss needs two",
            source.display(),
            shown.join(", ")
        );
        Ok(classes.of_row.iter().map(|&class| f64::from(class)).collect())
    }

    pub fn build(&self, matrix: SparseMatrix, targets: Vec<f64>, source: &Path) -> Result<Problem> {
        let (rows, columns) = ((matrix.rows(), "rows"), (matrix.cols(), "columns"));
        let mut builder = Problem::builder(matrix, targets)
            .loss(self.loss())
            .l1(self.l1.unwrap_or(0.0))
            .l2(self.l2.unwrap_or(0.0))
            .group_l2(self.group_l2.unwrap_or(0.0))
            .lower(self.lower.unwrap_or(f64::NEG_INFINITY))
            .upper(self.upper.unwrap_or(f64::INFINITY))
            .intercept(self.intercept);
        if let Some(size) = self.group_size {
            builder = builder.group_size(size);
        }
        if let Some(file) = &self.groups {
            builder = builder.groups(labels(one_each(read_names(file)?, columns, file)?));
        }
        if let Some(file) = &self.weights {
            builder = builder.weights(one_each(read_nonnegative(file, "weight")?, rows, file)?);
        }
        if let Some(file) = &self.penalty_factors {
            let factors = read_nonnegative(file, "penalty factor")?;
            builder = builder.penalty_factors(one_each(factors, columns, file)?);
        }
        builder.build().with_context(|| source.display().to_string())
    }

    fn loss(&self) -> Loss {
        match self.loss {
            LossName::Squared => Loss::Squared,
            LossName::Absolute => Loss::Absolute,
            LossName::Huber => Loss::Huber { delta: self.delta.unwrap_or(1.0) },
            LossName::Logistic => Loss::Logistic,
            LossName::Hinge => Loss::Hinge,
            LossName::SquaredHinge => Loss::SquaredHinge,
        }
    }
}

fn one_each<T>(values: Vec<T>, (expected, lines): (usize, &str), file: &Path) -> Result<Vec<T>> {
    let found = values.len();
    ensure!(
        found == expected,
        "{}: found {found} values, expected one for each of the {expected} {lines}",
        file.display()
    );
    Ok(values)
}

/// Numbers the names in the order in which they first appear.
fn labels(names: Vec<String>) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let number = |name| {
        let next = numbers.len();
        *numbers.entry(name).or_insert(next)
    };
    names.into_iter().map(number).collect()
}
