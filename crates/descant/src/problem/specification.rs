//! A problem's rows and options as the user gave them, and the objective that they state.
//!
//! The objective folds class weights into the weights, offsets into the targets and so on. A changed
//! problem is therefore derived from the specification again.

use std::sync::Arc;

use super::classes::ClassWeights;
use super::datafit::losses::Loss;
use super::datafit::observations::{Events, Observations};
use super::linear::term::StatedLinearTerm;
use super::objective::Objective;
use super::penalty::bounds::Bounds;
use super::penalty::concave::{Concave, FoldedConcave};
use super::penalty::group_weights::GroupWeights;
use super::penalty::table::{PenaltyTable, PerColumn};
use super::range::check_count;
use super::validation::{
    check_entry_times, check_fit, check_list, check_loss, check_penalties, check_rows,
    check_target_count,
};
use crate::error::{Result, require};
use crate::linalg::vector::transposed;
use crate::parallel::team::Alone;

/// What the builder was given, apart from the matrix. Clones share the lists.
#[derive(Clone)]
pub(crate) struct Specification {
    /// Unchecked, and with several targets stored row by row.
    pub objective: Objective,
    /// The bounds on every coefficient, unless the objective lists them.
    pub bounds: Bounds,
    pub events: Option<Arc<[bool]>>,
    pub strata: Option<Arc<[usize]>>,
    pub entries: Option<Arc<[f64]>>,
    pub group_size: Option<usize>,
    pub group_weights: Option<GroupWeights>,
    pub class_weights: Option<ClassWeights>,
    pub concave: Option<Concave>,
    pub gamma: Option<f64>,
    pub linear: StatedLinearTerm,
    /// The factor on the penalty of a penalised column of ones.
    pub ones_factor: f64,
    pub standardize: bool,
    pub is_of_one_rank: bool,
    pub are_targets_separate: bool,
    pub may_classes_weigh_nothing: bool,
}

/// What comes with some further rows of the matrix.
#[derive(Clone, Debug, Default)]
pub(super) struct RowLists {
    pub targets: Vec<f64>,
    pub weights: Option<Vec<f64>>,
    pub offsets: Option<Vec<f64>>,
    pub events: Option<Vec<bool>>,
    pub strata: Option<Vec<usize>>,
    pub entries: Option<Vec<f64>>,
}

impl Specification {
    /// Least squares with no penalty.
    pub(super) fn new(columns: usize, targets: Vec<f64>) -> Self {
        let (observed, penalties) = (Observations::new(targets.into()), PenaltyTable::new(columns));
        Self {
            objective: Objective { loss: Loss::Squared, observed, penalties, custom: None },
            bounds: Bounds::OPEN,
            events: None,
            strata: None,
            entries: None,
            group_size: None,
            group_weights: None,
            class_weights: None,
            concave: None,
            gamma: None,
            linear: StatedLinearTerm::default(),
            ones_factor: 1.0,
            standardize: false,
            is_of_one_rank: false,
            are_targets_separate: false,
            may_classes_weigh_nothing: false,
        }
    }

    /// The validated objective for a matrix of this shape, without the columns' scales.
    pub(super) fn objective(&self, (rows, columns): (usize, usize)) -> Result<Objective> {
        let mut objective = self.objective.clone();
        let Objective { loss, observed, penalties, .. } = &mut objective;
        require!(rows > 0 && columns > 0, InvalidProblem, "the matrix is {rows} by {columns}");
        match penalties.bounds {
            PerColumn::Same(_) => penalties.bounds = PerColumn::Same(self.bounds),
            PerColumn::Each(_) => {
                require!(
                    self.bounds == Bounds::OPEN,
                    InvalidProblem,
                    "bounds for each column replace those for all; set one or the other"
                );
            }
        }
        if let Some(size) = self.group_size {
            require!(size > 0, InvalidProblem, "the group size must be at least 1");
            penalties.groups = Some((0..columns).map(|column| column / size).collect());
        }
        let is_plain = !penalties.intercept && !self.standardize && penalties.groups.is_none();
        require!(
            penalties.columns == columns || penalties.columns == columns + 1 && is_plain,
            InvalidProblem,
            "a penalised column of ones cannot be combined with another, an intercept, groups or standardising"
        );
        match penalties.factors.listed() {
            _ if penalties.columns == columns => {}
            Some(factors) if factors.len() == columns => {
                let factors = factors.iter().copied().chain([self.ones_factor]);
                penalties.factors = PerColumn::Each(factors.collect());
            }
            None if self.ones_factor != 1.0 => {
                let factors = std::iter::repeat_n(1.0, columns).chain([self.ones_factor]);
                penalties.factors = PerColumn::Each(factors.collect());
            }
            _ => {}
        }
        check_loss(loss)?;
        check_target_count(loss, observed, rows)?;
        if observed.targets_per_row > 1 {
            observed.targets = transposed(&observed.targets, observed.targets_per_row);
        }
        check_rows(loss, observed, rows)?;
        self.attach_events(loss, observed)?;
        fold_offsets(loss, observed);
        require!(
            self.is_of_one_rank || observed.total_weight() > 0.0,
            InvalidProblem,
            "every weight is 0"
        );
        if loss.is_classification() && !self.is_of_one_rank {
            observed.classify(self.class_weights.as_ref())?;
            if !self.may_classes_weigh_nothing || penalties.intercept {
                observed.check_class_weights()?;
            }
        } else {
            require!(
                self.class_weights.is_none(),
                InvalidProblem,
                "class weights need a loss for classes"
            );
        }
        let is_multinomial = matches!(loss, Loss::Multinomial);
        penalties.outputs = match () {
            () if is_multinomial => observed.classes.len(),
            () if self.are_targets_separate => 1,
            () => observed.targets_per_row,
        };
        require!(
            penalties.outputs == 1
                || u32::try_from((rows.max(columns) + 1).saturating_mul(penalties.outputs + 1))
                    .is_ok(),
            InvalidProblem,
            "{} outputs are too many for a matrix of {rows} by {columns}",
            penalties.outputs
        );
        require!(
            self.gamma.is_none() || self.concave.is_some(),
            InvalidProblem,
            "gamma applies only to a concave penalty"
        );
        if let Some(concave) = self.concave {
            require!(
                loss.is_smooth(),
                InvalidProblem,
                "a concave penalty needs a smooth loss, and the {} loss has a kink",
                loss.name().unwrap_or("custom")
            );
            require!(
                !penalties.is_custom,
                InvalidProblem,
                "a custom penalty cannot be combined with a concave one"
            );
            let gamma = self.gamma.unwrap_or(concave.default_gamma());
            penalties.shape =
                Some(Arc::new(FoldedConcave::new(concave, gamma, observed.total_weight())?));
        }
        penalties.hold_infinite_factors()?;
        if let Some(weights) = &self.group_weights {
            penalties.group_factors = PerColumn::Each(weights.of_columns(penalties)?);
        }
        check_penalties(penalties)?;
        check_fit(loss, observed, penalties.intercept)?;
        penalties.linear = self.linear.checked(columns)?;
        if let Some(constraints) = &penalties.linear.constraints {
            constraints.check_feasible(&penalties.domains(), &Alone)?;
        }
        Ok(objective)
    }

    /// Gives validated observations their Cox events, strata and entry times.
    fn attach_events(&self, loss: &Loss, observed: &mut Observations) -> Result<()> {
        let Self { events, strata, entries, .. } = self;
        let is_cox = matches!(loss, Loss::Cox { .. });
        require!(
            events.is_some() || !is_cox,
            InvalidProblem,
            "the cox loss needs each row's event or censoring"
        );
        require!(events.is_none() || is_cox, InvalidProblem, "events apply only to the cox loss");
        require!(
            strata.is_none() && entries.is_none() || is_cox,
            InvalidProblem,
            "strata and entry times apply only to the cox loss"
        );
        let (rows, Some(events)) = (observed.len(), events) else { return Ok(()) };
        check_count(events.len(), "events", rows, "row")?;
        strata.iter().try_for_each(|strata| check_count(strata.len(), "strata", rows, "row"))?;
        entries.iter().try_for_each(|all| check_list(all, f64::MIN, "entry time", "row", rows))?;
        let (events, times) =
            Events::new(&observed.targets, events.to_vec(), strata.clone(), entries.as_deref());
        check_entry_times(&events, &times)?;
        (observed.targets, observed.events) = (times.into(), Some(Arc::new(events)));
        Ok(())
    }

    /// Keeps these rows alone.
    pub(super) fn keep_rows(&mut self, rows: &[u32]) {
        fn kept<T: Copy>(list: &[T], width: usize, rows: &[u32]) -> Arc<[T]> {
            rows.iter().flat_map(|&row| &list[row as usize * width..][..width]).copied().collect()
        }
        let observed = &mut self.objective.observed;
        observed.targets = kept(&observed.targets, observed.targets_per_row, rows);
        for list in [&mut observed.weights, &mut observed.offsets].into_iter().flatten() {
            *list = kept(list, 1, rows);
        }
        self.events = self.events.as_ref().map(|events| kept(events, 1, rows));
        self.strata = self.strata.as_ref().map(|strata| kept(strata, 1, rows));
        self.entries = self.entries.as_ref().map(|entries| kept(entries, 1, rows));
    }

    /// Appends the lists of `count` new rows. Weights that are missing on either side are 1, and
    /// offsets that the old rows lack are 0.
    pub(super) fn append_rows(&mut self, count: usize, lists: RowLists) -> Result<()> {
        fn extend<T: Copy>(
            old: &mut Option<Arc<[T]>>,
            new: Option<Vec<T>>,
            default: T,
            rows: usize,
        ) {
            let Some(new) = new else { return };
            let old_rows = old.take().map_or_else(|| vec![default; rows], |old| old.to_vec());
            *old = Some([old_rows, new].concat().into());
        }
        let RowLists { targets, weights, offsets, events, strata, entries } = lists;
        require!(
            (strata.is_none() || self.strata.is_some())
                && (entries.is_none() || self.entries.is_some()),
            InvalidProblem,
            "the new rows have strata or entry times, but the others have none"
        );
        let observed = &mut self.objective.observed;
        let (rows, width) = (observed.len(), observed.targets_per_row);
        let weights = weights.or_else(|| observed.weights.as_ref().map(|_| vec![1.0; count]));
        require!(
            targets.len() == count * width,
            InvalidProblem,
            "there are {} targets for {count} new rows, which need {}",
            targets.len(),
            count * width
        );
        let lists = [
            ("weights", weights.as_ref().map(Vec::len), false),
            ("offsets", offsets.as_ref().map(Vec::len), observed.offsets.is_some()),
            ("events", events.as_ref().map(Vec::len), self.events.is_some()),
            ("strata", strata.as_ref().map(Vec::len), self.strata.is_some()),
            ("entry times", entries.as_ref().map(Vec::len), self.entries.is_some()),
        ];
        for (name, found, is_needed) in lists {
            check_count(
                found.unwrap_or(if is_needed { 0 } else { count }),
                name,
                count,
                "new row",
            )?;
        }
        observed.targets = [&observed.targets, &targets[..]].concat().into();
        extend(&mut observed.weights, weights, 1.0, rows);
        extend(&mut observed.offsets, offsets, 0.0, rows);
        extend(&mut self.events, events, false, rows);
        extend(&mut self.strata, strata, 0, rows);
        extend(&mut self.entries, entries, 0.0, rows);
        Ok(())
    }
}

/// Folds the offsets into the targets where the loss allows it.
fn fold_offsets(loss: &Loss, observed: &mut Observations) {
    if let Some(offsets) = observed.offsets.take_if(|_| loss.depends_on_residual_alone()) {
        let pairs = observed.targets.iter().zip(offsets.iter().cycle());
        observed.targets = pairs.map(|(target, offset)| target - offset).collect();
    }
    // The multinomial loss is invariant to an offset common to all classes.
    observed.offsets.take_if(|_| matches!(loss, Loss::Multinomial));
}
