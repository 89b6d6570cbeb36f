//! What to minimise.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use descant::{Layout, Loss, Penalty, Problem, ProblemBuilder, SparseMatrix};
use descant_io::{
    Dataset, Schema, Side, SideColumn, Statement, Targets, read_bounds, read_names,
    read_nonnegative,
};

use super::classes::class_weights;
use super::columns::{for_columns, numbered};
use super::loss::LossFlags;
use super::rows::for_rows;
use super::{DataFlags, Labelled, RowFlags, RowList, at_least_one, nonnegative, number, with};
use crate::exit::{Usage, refuse_if};
use crate::output::harmless;

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct ProblemFlags {
    #[command(flatten)]
    loss: LossFlags,
    /// The weight of ‖x‖₁
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    pub l1: Option<f64>,
    /// The same as a share of λ_max, the least weight at which all coefficients are 0
    #[arg(long, value_name = "SHARE", value_parser = nonnegative, allow_hyphen_values = true, conflicts_with_all = ["l1", "group_l2_share"])]
    l1_share: Option<f64>,
    /// The weight of ‖x‖²/2
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    pub l2: Option<f64>,
    /// The weight of the sum of the groups' norms
    #[arg(long, value_name = "WEIGHT", value_parser = nonnegative, allow_hyphen_values = true)]
    group_l2: Option<f64>,
    /// The same as a share of its own λ_max
    #[arg(long, value_name = "SHARE", value_parser = nonnegative, allow_hyphen_values = true, conflicts_with = "group_l2")]
    group_l2_share: Option<f64>,
    /// Groups, or blocks, of K consecutive columns
    #[arg(long, value_name = "K", value_parser = at_least_one, conflicts_with = "groups")]
    group_size: Option<usize>,
    /// The name of each column's group, one a line
    #[arg(long, value_name = "FILE")]
    groups: Option<PathBuf>,
    /// One group for each of a table's features, so that a category's levels enter together
    #[arg(long, conflicts_with_all = ["groups", "group_size"])]
    group_levels: bool,
    /// A lower bound on every coefficient
    #[arg(long, value_name = "BOUND", value_parser = number, allow_hyphen_values = true)]
    lower: Option<f64>,
    /// An upper bound on every coefficient
    #[arg(long, value_name = "BOUND", value_parser = number, allow_hyphen_values = true)]
    upper: Option<f64>,
    /// A lower and an upper bound for each column, one pair a line; -inf and inf are allowed
    #[arg(long, value_name = "FILE", conflicts_with_all = ["lower", "upper"])]
    bounds: Option<PathBuf>,
    /// Fit an intercept, which is never penalised or bounded
    #[arg(long)]
    pub intercept: bool,
    /// Penalise the columns as if each had a standard deviation of 1; results keep their units
    #[arg(long)]
    standardize: bool,
    /// "balanced", or a factor for some classes, as in cat=2,dog=0.5
    #[arg(long, value_name = "WEIGHTS", value_parser = class_weights, allow_hyphen_values = true)]
    class_weights: Option<String>,
    /// A weight for each row, one a line
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// The same from a column of the table
    #[arg(long, value_name = "COLUMN", conflicts_with = "weights")]
    weights_column: Option<String>,
    /// A factor on each column's l1 and l2 terms, one a line; it may be 0
    #[arg(long, value_name = "FILE")]
    penalty_factors: Option<PathBuf>,
    #[command(flatten)]
    rows: RowFlags,
}

impl ProblemFlags {
    /// What can be refused before any file is read.
    pub fn check(&self, data: &DataFlags) -> Result<(), Usage> {
        self.loss.check()?;
        let (is_cox, [.., events]) = (matches!(self.loss(), Loss::Cox { .. }), self.lists());
        refuse_if(
            is_cox && !events.is_given(),
            "--loss cox needs --events FILE or --events-column COLUMN",
        )?;
        refuse_if(!is_cox && events.is_given(), "events apply only to --loss cox")?;
        refuse_if(
            is_cox && self.intercept,
            "--loss cox has no intercept, since no shift of all scores changes it",
        )?;
        refuse_if(
            self.class_weights.is_some() && !self.is_classification(),
            "--class-weights needs the logistic, multinomial, hinge or squared-hinge loss",
        )?;
        refuse_if(
            self.sets(Penalty::GroupL2) && !self.can_group(data),
            "--group-l2 needs --group-size K, --groups FILE or --group-levels",
        )?;
        refuse_if(
            data.has_several_targets() && (is_cox || self.is_classification()),
            "several targets need a loss for numbers, other than cox",
        )?;
        let is_crossed = self.lower.zip(self.upper).is_some_and(|(lower, upper)| lower > upper);
        refuse_if(is_crossed, "the --lower bound is above the --upper bound")
    }

    /// As [`check`](Self::check), where no path supplies a penalty.
    pub fn check_complete(&self, data: &DataFlags) -> Result<(), Usage> {
        self.check(data)?;
        self.check_penalty_factors(false)
    }

    /// `is_term_varied` says whether a path supplies an l1 or an l2 term.
    pub fn check_penalty_factors(&self, is_term_varied: bool) -> Result<(), Usage> {
        let has_term = is_term_varied || self.sets(Penalty::L1) || self.sets(Penalty::L2);
        refuse_if(
            self.penalty_factors.is_some() && !has_term,
            "--penalty-factors multiplies the l1 and l2 terms, so it needs --l1 or --l2",
        )
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [
            &self.groups,
            &self.weights,
            &self.penalty_factors,
            &self.bounds,
            &self.rows.offsets,
            &self.rows.events,
        ]
        .into_iter()
        .flatten()
        .map(PathBuf::as_path)
    }

    /// The weights, the offsets and the events.
    pub fn lists(&self) -> [RowList<'_>; 3] {
        let [offsets, events] = self.rows.lists();
        [
            RowList { side: Side::Weights, file: &self.weights, column: &self.weights_column },
            offsets,
            events,
        ]
    }

    pub fn is_classification(&self) -> bool {
        self.loss().is_classification()
    }

    pub fn allows_zero(&self) -> Result<bool> {
        let all = (self.lower.unwrap_or(0.0), self.upper.unwrap_or(0.0));
        let pairs = self.bounds.as_deref().map_or(Ok(vec![all]), read_bounds)?;
        Ok(pairs.iter().all(|&(lower, upper)| lower <= 0.0 && upper >= 0.0))
    }

    pub fn has_more_than_l1(&self) -> bool {
        let has_number = [self.l1_share, self.l2, self.group_l2, self.lower, self.upper]
            .iter()
            .any(Option::is_some);
        let has_list = self.has_groups()
            || self.files().next().is_some()
            || self.lists().iter().any(|list| list.is_given());
        has_number
            || has_list
            || self.intercept
            || self.standardize
            || !matches!(self.loss(), Loss::Squared)
    }

    pub fn has_groups(&self) -> bool {
        self.group_size.is_some() || self.groups.is_some() || self.group_levels
    }

    /// With several outputs, each column's coefficients are a group unless others are given.
    pub fn can_group(&self, data: &DataFlags) -> bool {
        self.has_groups() || data.has_several_targets() || matches!(self.loss(), Loss::Multinomial)
    }

    /// Whether a flag gives this penalty a weight.
    pub fn sets(&self, penalty: Penalty) -> bool {
        match penalty {
            Penalty::L1 => self.l1.or(self.l1_share).is_some(),
            Penalty::L2 => self.l2.is_some(),
            _ => self.group_l2.or(self.group_l2_share).is_some(),
        }
    }

    pub fn targets(
        &self,
        targets: &Targets,
        sides: &[SideColumn],
        source: &Path,
    ) -> Result<Labelled> {
        match self.is_classification() {
            true => Labelled::by_class(targets, source),
            false => Labelled::by_value(targets, sides),
        }
    }

    /// What a model file records of these flags and the problem that they gave.
    pub fn statement(&self, problem: &Problem) -> Statement {
        let name = |file: &Option<PathBuf>| file.as_ref().map(|file| file.display().to_string());
        let mut statement = Statement::of(problem);
        (statement.group_size, statement.groups) = (self.group_size, name(&self.groups));
        (statement.weights, statement.penalty_factors) =
            (name(&self.weights), name(&self.penalty_factors));
        (statement.offsets, statement.events) = (name(&self.rows.offsets), name(&self.rows.events));
        (statement.bounds, statement.group_levels) = (name(&self.bounds), self.group_levels);
        statement.class_weights.clone_from(&self.class_weights);
        statement
    }

    /// Takes the entries out of the data.
    pub fn build(
        &self,
        data: &mut Dataset,
        labelled: Labelled,
        source: &Path,
        threads: Option<usize>,
        max_time: Option<Duration>,
    ) -> Result<Problem> {
        let class_weights =
            self.class_weights.as_ref().map(|text| labelled.weights(text)).transpose()?;
        let names = labelled.labels().iter().map(|label| harmless(label)).collect::<Vec<_>>();
        let (groups, weights) = (self.groups(data)?, self.weights(data)?);
        if let Some(weights) = weights.as_ref().filter(|_| self.weights.is_some()) {
            data.impute_with_weights(weights).with_context(|| source.display().to_string())?;
        }
        let [offsets, events] = self.rows.lists().map(|list| list.values(data));
        let bounds = self.bounds.as_ref().map(|file| for_columns(read_bounds(file)?, data, file));
        let factors = (self.penalty_factors.as_ref())
            .map(|file| for_columns(read_nonnegative(file, "penalty factor")?, data, file));

        let mut builder = self
            .stated(builder(data, labelled.targets))
            .targets_per_row(labelled.targets_per_row)
            .class_names(names);
        builder = with(builder, threads, ProblemBuilder::threads);
        builder = with(builder, class_weights, ProblemBuilder::class_weights);
        builder = with(builder, self.group_size, ProblemBuilder::group_size);
        builder = with(builder, groups, ProblemBuilder::groups);
        builder = with(builder, weights, ProblemBuilder::weights);
        builder = with(builder, offsets?, ProblemBuilder::offsets);
        let events = events?.map(|all| Vec::from_iter(all.into_iter().map(|event| event == 1.0)));
        builder = with(builder, events, ProblemBuilder::events);
        builder = with(builder, bounds.transpose()?, ProblemBuilder::bounds);
        builder = with(builder, factors.transpose()?, ProblemBuilder::penalty_factors);
        let problem = builder.build().with_context(|| source.display().to_string())?;
        let share = (self.l1_share.map(|share| (Penalty::L1, share)))
            .or(self.group_l2_share.map(|share| (Penalty::GroupL2, share)));
        Ok(match share {
            Some((penalty, share)) => {
                problem.with_penalty_share_within(penalty, share, max_time)?
            }
            None => problem,
        })
    }

    /// With the flags that name no file and depend on no data.
    pub fn stated(&self, builder: ProblemBuilder) -> ProblemBuilder {
        builder
            .loss(self.loss())
            .l1(self.l1.unwrap_or(0.0))
            .l2(self.l2.unwrap_or(0.0))
            .group_l2(self.group_l2.unwrap_or(0.0))
            .lower(self.lower.unwrap_or(f64::NEG_INFINITY))
            .upper(self.upper.unwrap_or(f64::INFINITY))
            .standardize(self.standardize)
            .intercept(self.intercept)
    }

    pub fn weights(&self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        let read = |file: &PathBuf| for_rows(read_nonnegative(file, "weight")?, data, file);
        self.weights
            .as_ref()
            .map_or_else(|| self.lists()[0].values(data), |file| read(file).map(Some))
    }

    /// The group of each column, unless they are consecutive.
    fn groups(&self, data: &Dataset) -> Result<Option<Vec<usize>>> {
        refuse_if(
            self.group_levels && data.schema.is_none(),
            "--group-levels applies only to a table",
        )?;
        Ok(match &self.groups {
            Some(file) => Some(numbered(for_columns(read_names(file)?, data, file)?)),
            None => {
                data.schema.as_ref().filter(|_| self.group_levels).map(Schema::feature_of_column)
            }
        })
    }

    /// A guess, which only saves a converted file the check of the other layout.
    pub fn likely_layout(&self) -> Layout {
        let is_ridge = self.sets(Penalty::L2) && !self.sets(Penalty::L1) && !self.has_groups();
        let is_svm = matches!(self.loss(), Loss::Hinge | Loss::SquaredHinge);
        if is_ridge && is_svm { Layout::Rows } else { Layout::Columns }
    }

    /// The first flag given that needs the whole matrix in one place.
    pub fn needing_whole_matrix(&self) -> Option<&'static str> {
        let flags = [
            (self.intercept, "--intercept"),
            (self.has_groups(), "--groups, --group-size or --group-levels"),
            (self.l1_share.is_some(), "--l1-share"),
            (self.standardize, "--standardize"),
            (self.class_weights.is_some(), "--class-weights"),
            (self.penalty_factors.is_some(), "--penalty-factors"),
            (self.bounds.is_some(), "--bounds"),
            (self.weights_column.is_some(), "--weights-column"),
            (self.rows.lists()[0].is_given(), "offsets"),
            (
                matches!(self.loss(), Loss::Cox { .. } | Loss::Multinomial),
                "the cox or multinomial loss",
            ),
        ];
        flags.into_iter().find(|flag| flag.0).map(|flag| flag.1)
    }

    pub fn loss(&self) -> Loss {
        self.loss.loss()
    }
}

/// Takes the data's entries, wherever they lie.
pub fn builder(data: &mut Dataset, targets: Vec<f64>) -> ProblemBuilder {
    let matrix = std::mem::replace(&mut data.matrix, SparseMatrix::zero((0, 0)));
    match data.design.take() {
        Some(design) => Problem::design_builder(design, targets),
        None => Problem::builder(matrix, targets),
    }
}
