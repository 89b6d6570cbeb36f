//! The flags that state the problem: loss, penalties, bounds and weights.

mod build;
mod linear;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use clap::builder::PossibleValuesParser;
use descant::{Concave, Layout, Loss, Penalty};
use descant_io::{Side, SideColumn, Targets, read_bounds};

pub use self::build::builder;
use self::linear::LinearFlags;
use super::classes::{EncodedTargets, class_weights};
use super::data::DataFlags;
use super::loss::LossFlags;
use super::parsers::{at_least_one, nonnegative, number, positive};
use super::rows::{RowFlags, RowList};
use super::terms::TermFlags;
use crate::exit::{Usage, refuse_if};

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
    #[command(flatten)]
    pub linear: LinearFlags,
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
        self.linear.check(false)?;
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
        .chain(self.linear.files())
    }

    /// The weights, and then the lists of [`RowFlags`].
    pub fn lists(&self) -> Vec<RowList<'_>> {
        let weights =
            RowList { side: Side::Weights, file: &self.weights, column: &self.weights_column };
        [weights].into_iter().chain(self.rows.lists()).collect()
    }

    /// [`lists`](Self::lists), followed by each `extra` list, such as the folds, that does not
    /// repeat the strata.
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
            || self.linear.is_given()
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
            Penalty::Fused => self.linear.fused.is_some(),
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

    /// Guesses which layout the solver will use. A right guess only saves validating the other
    /// layout of a converted file. `None` if the data cannot stay on disk, since terms rebuild it.
    pub fn likely_layout(&self) -> Option<Layout> {
        let is_ridge = self.sets(Penalty::L2) && !self.sets(Penalty::L1) && !self.has_groups();
        let is_svm = matches!(self.loss(), Loss::Hinge | Loss::SquaredHinge);
        (!self.has_terms()).then_some(if is_ridge && is_svm && !self.linear.is_given() {
            Layout::Rows
        } else {
            Layout::Columns
        })
    }

    /// The first given flag that needs the whole matrix in one process.
    pub fn needing_whole_matrix(&self) -> Option<&'static str> {
        let [offsets, _, exposures, ..] = self.rows.lists();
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
            (offsets.is_given(), "offsets"),
            (exposures.is_given(), "--exposure-column"),
            (self.has_terms(), "--reference, --interact or --spline"),
            (self.linear.is_given(), "constraints or a fused penalty"),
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
