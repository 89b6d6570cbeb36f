//! The flags that state the problem: loss, penalties, bounds and weights.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use clap::builder::PossibleValuesParser;
use descant::{Concave, Layout, Loss, Penalty, Problem, ProblemBuilder, SparseMatrix};
use descant_io::{
    Dataset, FoldTerms, Side, SideColumn, Statement, Targets, read_bounds, read_names,
    read_nonnegative,
};

use super::classes::{EncodedTargets, class_weights};
use super::columns::{Groups, for_columns, group_weights, penalty_factors};
use super::data::DataFlags;
use super::loss::LossFlags;
use super::parsers::{at_least_one, nonnegative, number, positive, set_if_given};
use super::rows::{RowFlags, RowList, for_rows, labels, total_offsets};
use super::terms::TermFlags;
use crate::exit::{Usage, refuse_if};
use crate::output::escape_controls;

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
    /// MCP or SCAD in place of the l1 term, with λ = l1 over the rows' total weight; the answer is a local optimum
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Concave::NAMED.iter().map(|named| named.0)))]
    concave: Option<String>,
    /// The concave penalty is flat from γλ on [default: 3 for mcp, 3.7 for scad]
    #[arg(long, value_name = "G", value_parser = positive, allow_hyphen_values = true, requires = "concave")]
    gamma: Option<f64>,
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
    /// A factor on each group's norm: the root of its size, or from a file with one a line
    #[arg(long, value_name = "sqrt-size|FILE")]
    group_weights: Option<PathBuf>,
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
    /// A factor on each column's l1 and l2 terms, one a line or as lines of "name factor"; it may be 0 or inf
    #[arg(long, value_name = "FILE")]
    penalty_factors: Option<PathBuf>,
    #[command(flatten)]
    rows: RowFlags,
    #[command(flatten)]
    pub terms: TermFlags,
}

impl ProblemFlags {
    /// Checks the combinations of flags that can be judged before any file is read.
    pub fn check(&self, data: &DataFlags) -> Result<(), Usage> {
        self.loss.check()?;
        let is_cox = matches!(self.loss(), Loss::Cox { .. });
        let [_, events, ..] = self.rows.lists();
        refuse_if(
            is_cox && !events.is_given(),
            "--loss cox needs --events FILE or --events-column COLUMN",
        )?;
        self.rows.check(is_cox)?;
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

    /// Like [`check`](Self::check), for a single fit, where the flags give every penalty.
    pub fn check_complete(&self, data: &DataFlags) -> Result<(), Usage> {
        self.check(data)?;
        self.check_concave(false)?;
        self.check_group_weights(false)?;
        self.check_penalty_factors(false)
    }

    /// Checks that `--concave` has an l1 term to replace. `is_l1_varied` is true if a path supplies one.
    pub fn check_concave(&self, is_l1_varied: bool) -> Result<(), Usage> {
        refuse_if(
            self.concave.is_some() && !is_l1_varied && !self.sets(Penalty::L1),
            "--concave replaces the l1 term, so it needs --l1 or --l1-share",
        )
    }

    /// Checks that `--group-weights` has a group term to scale. `is_varied` is true if a path supplies one.
    pub fn check_group_weights(&self, is_varied: bool) -> Result<(), Usage> {
        refuse_if(
            self.group_weights.is_some() && !is_varied && !self.sets(Penalty::GroupL2),
            "--group-weights multiplies the group term, so it needs --group-l2",
        )
    }

    fn concave(&self) -> Option<Concave> {
        Concave::NAMED
            .iter()
            .find(|named| Some(named.0) == self.concave.as_deref())
            .map(|named| named.1)
    }

    /// Checks that `--penalty-factors` has an l1 or l2 term to scale. `is_term_varied` is true if a
    /// regularisation path supplies one.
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
            &self.group_weights,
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

    /// The weights, and then the lists of [`RowFlags`].
    pub fn lists(&self) -> Vec<RowList<'_>> {
        let weights =
            RowList { side: Side::Weights, file: &self.weights, column: &self.weights_column };
        [weights].into_iter().chain(self.rows.lists()).collect()
    }

    /// Those lists, followed by a command's own, such as its folds, unless that is among them.
    pub fn lists_with<'a>(
        &'a self,
        extra: impl IntoIterator<Item = RowList<'a>>,
    ) -> Vec<RowList<'a>> {
        let mut lists = self.lists();
        for list in extra {
            lists.extend(Some(list).filter(|list| list.or_strata(&lists).side == list.side));
        }
        lists
    }

    fn has_terms(&self) -> bool {
        !self.terms.options().is_empty()
    }

    pub fn is_classification(&self) -> bool {
        self.loss().is_classification()
    }

    /// Whether x = 0 satisfies the bounds.
    pub fn allows_zero(&self) -> Result<bool> {
        let all = (self.lower.unwrap_or(0.0), self.upper.unwrap_or(0.0));
        let pairs = self.bounds.as_deref().map_or(Ok(vec![all]), read_bounds)?;
        Ok(pairs.iter().all(|&(lower, upper)| lower <= 0.0 && upper >= 0.0))
    }

    /// Whether the flags ask for anything but a plain Lasso with `--l1`.
    pub fn has_more_than_l1(&self) -> bool {
        let has_number = [self.l1_share, self.l2, self.group_l2, self.lower, self.upper]
            .iter()
            .any(Option::is_some);
        let has_list = self.has_groups()
            || self.files().next().is_some()
            || self.lists().iter().any(|list| list.is_given());
        has_number
            || has_list
            || self.has_terms()
            || self.concave.is_some()
            || self.intercept
            || self.standardize
            || !matches!(self.loss(), Loss::Squared)
    }

    pub fn has_groups(&self) -> bool {
        self.group_size.is_some() || self.groups.is_some() || self.group_levels
    }

    /// Whether a group penalty has groups to act on. With several outputs, each column's
    /// coefficients form a group by default.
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
    ) -> Result<EncodedTargets> {
        match self.is_classification() {
            true => EncodedTargets::from_labels(targets, source),
            false => EncodedTargets::from_numbers(targets, sides),
        }
    }

    /// The description of the problem that is saved in a model file.
    pub fn statement(&self, problem: &Problem) -> Statement {
        let name = |file: &Option<PathBuf>| file.as_ref().map(|file| file.display().to_string());
        let mut statement = Statement::of(problem);
        (statement.group_size, statement.groups) = (self.group_size, name(&self.groups));
        (statement.weights, statement.penalty_factors) =
            (name(&self.weights), name(&self.penalty_factors));
        (statement.offsets, statement.events) = (name(&self.rows.offsets), name(&self.rows.events));
        (statement.bounds, statement.group_levels) = (name(&self.bounds), self.group_levels);
        statement.concave.clone_from(&self.concave);
        statement.gamma =
            self.concave().map(|concave| self.gamma.unwrap_or(concave.default_gamma()));
        statement.group_weights = name(&self.group_weights);
        statement.class_weights.clone_from(&self.class_weights);
        statement
    }

    /// Builds the problem, moving the matrix out of `data`. Also returns what folds need of its terms.
    pub fn build(
        &self,
        data: &mut Dataset,
        encoded: EncodedTargets,
        source: &Path,
        threads: Option<usize>,
        max_time: Option<Duration>,
    ) -> Result<(Problem, Option<FoldTerms>)> {
        let class_weights =
            self.class_weights.as_ref().map(|text| encoded.weights(text)).transpose()?;
        let names = encoded.labels().iter().map(|label| escape_controls(label)).collect::<Vec<_>>();
        let weights = self.weights(data)?;
        if let Some(weights) = weights.as_ref().filter(|_| self.weights.is_some()) {
            data.impute_with_weights(weights).with_context(|| source.display().to_string())?;
        }
        let fold_terms = (data.expand(&self.terms.options(), weights.as_deref()))
            .with_context(|| source.display().to_string())?;
        let groups = self.groups(data)?;
        let group_names = groups.as_ref().map_or(&[][..], |groups| &groups.names);
        let group_weights =
            self.group_weights.as_ref().map(|given| group_weights(given, group_names));
        let [offsets, events, exposures, strata, entries] =
            self.rows.lists().map(|list| list.values(data));
        let bounds = self.bounds.as_ref().map(|file| for_columns(read_bounds(file)?, data, file));
        let factors = self.penalty_factors.as_ref().map(|file| penalty_factors(file, data));

        let mut factors = factors.transpose()?;
        if data.covariates() > 0 {
            refuse_if(
                self.has_groups() || self.sets(Penalty::GroupL2),
                "--covariates are unpenalised, which groups do not allow",
            )?;
            factors.get_or_insert_with(|| vec![1.0; data.matrix.cols()])[..data.covariates()]
                .fill(0.0);
        }

        let mut builder = self
            .configure(builder(data, encoded.targets))
            .targets_per_row(encoded.targets_per_row)
            .class_names(names);
        builder = set_if_given(builder, threads, ProblemBuilder::threads);
        builder = set_if_given(builder, class_weights, ProblemBuilder::class_weights);
        builder = set_if_given(builder, self.group_size, ProblemBuilder::group_size);
        builder = set_if_given(builder, groups.map(|own| own.of_column), ProblemBuilder::groups);
        builder = set_if_given(builder, group_weights.transpose()?, ProblemBuilder::group_weights);
        builder = set_if_given(builder, weights, ProblemBuilder::weights);
        builder =
            set_if_given(builder, total_offsets(offsets?, exposures?), ProblemBuilder::offsets);
        builder = set_if_given(builder, strata?.map(labels), ProblemBuilder::strata);
        builder = set_if_given(builder, entries?, ProblemBuilder::entry_times);
        let events = events?.map(|all| Vec::from_iter(all.into_iter().map(|event| event == 1.0)));
        builder = set_if_given(builder, events, ProblemBuilder::events);
        builder = set_if_given(builder, bounds.transpose()?, ProblemBuilder::bounds);
        builder = set_if_given(builder, factors, ProblemBuilder::penalty_factors);
        let problem = builder.build().with_context(|| source.display().to_string())?;
        let relative = (self.l1_share.map(|fraction| (Penalty::L1, fraction)))
            .or(self.group_l2_share.map(|fraction| (Penalty::GroupL2, fraction)));
        let problem = match relative {
            Some((penalty, fraction)) => {
                problem.with_penalty_share_within(penalty, fraction, max_time)?
            }
            None => problem,
        };
        Ok((problem, fold_terms))
    }

    /// Applies the flags that need neither a file nor the data to `builder`.
    pub fn configure(&self, mut builder: ProblemBuilder) -> ProblemBuilder {
        builder = set_if_given(builder, self.concave(), ProblemBuilder::concave);
        builder = set_if_given(builder, self.gamma, ProblemBuilder::gamma);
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

    /// The group of each column, from `--groups` or `--group-levels`.
    fn groups(&self, data: &Dataset) -> Result<Option<Groups>> {
        refuse_if(
            self.group_levels && data.schema.is_none(),
            "--group-levels applies only to a table",
        )?;
        Ok(match &self.groups {
            Some(file) => Some(Groups::from_names(for_columns(read_names(file)?, data, file)?)),
            None if self.group_levels => data.column_terms().map(Groups::of_terms),
            None => None,
        })
    }

    /// Guesses which layout the solver will use. A right guess only saves validating the other
    /// layout of a converted file. `None` if the data cannot stay on disk, since terms rebuild it.
    pub fn likely_layout(&self) -> Option<Layout> {
        let is_ridge = self.sets(Penalty::L2) && !self.sets(Penalty::L1) && !self.has_groups();
        let is_svm = matches!(self.loss(), Loss::Hinge | Loss::SquaredHinge);
        (!self.has_terms()).then_some(if is_ridge && is_svm {
            Layout::Rows
        } else {
            Layout::Columns
        })
    }

    /// The first given flag that needs the whole matrix in one process.
    pub fn needing_whole_matrix(&self) -> Option<&'static str> {
        let flags = [
            (self.intercept, "--intercept"),
            (self.concave.is_some(), "--concave"),
            (self.has_groups(), "--groups, --group-size or --group-levels"),
            (self.l1_share.is_some(), "--l1-share"),
            (self.standardize, "--standardize"),
            (self.class_weights.is_some(), "--class-weights"),
            (self.penalty_factors.is_some(), "--penalty-factors"),
            (self.bounds.is_some(), "--bounds"),
            (self.weights_column.is_some(), "--weights-column"),
            (self.rows.lists()[0].is_given(), "offsets"),
            (self.rows.lists()[2].is_given(), "--exposure-column"),
            (self.has_terms(), "--reference, --interact or --spline"),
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

/// Starts a problem builder, moving the matrix (in memory or mapped) out of `data`.
pub fn builder(data: &mut Dataset, targets: Vec<f64>) -> ProblemBuilder {
    let matrix = std::mem::replace(&mut data.matrix, SparseMatrix::zero((0, 0)));
    match data.design.take() {
        Some(design) => Problem::design_builder(design, targets),
        None => Problem::builder(matrix, targets),
    }
}
