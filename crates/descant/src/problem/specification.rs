//! A problem's rows and options as the user gave them, and the objective that they state.
//!
//! The objective folds class weights into the weights, offsets into the targets and so on. A changed
//! problem is therefore derived from the specification again.

use std::sync::Arc;

use super::classes::ClassWeights;
use super::datafit::losses::Loss;
use super::datafit::observations::{Events, Observations, tied_times};
use super::objective::Objective;
use super::penalty::concave::{Concave, FoldedConcave};
use super::penalty::table::{Bounds, PenaltyTable, PerColumn};
use super::validation::{
    check_count, check_fit, check_loss, check_penalties, check_rows, check_target_count,
};
use crate::error::{Result, require};
use crate::linalg::vector::transposed;

/// Clones share the lists.
#[derive(Clone)]
pub(crate) struct Specification {
    /// Unchecked, and with several targets stored row by row.
    pub objective: Objective,
    /// The bounds on every coefficient, unless the objective lists them.
    pub bounds: Bounds,
    pub events: Option<Arc<[bool]>>,
    pub group_size: Option<usize>,
    pub class_weights: Option<ClassWeights>,
    pub concave: Option<Concave>,
    pub gamma: Option<f64>,
    /// The factor on the penalty of a penalised column of ones.
    pub ones_factor: f64,
    pub standardize: bool,
    pub is_of_one_rank: bool,
    pub are_targets_separate: bool,
    pub may_classes_weigh_nothing: bool,
}

impl Specification {
    /// Least squares with no penalty.
    pub(super) fn new(columns: usize, targets: Vec<f64>) -> Self {
        let (observed, penalties) = (Observations::new(targets.into()), PenaltyTable::new(columns));
        Self {
            objective: Objective { loss: Loss::Squared, observed, penalties, custom: None },
            bounds: Bounds::OPEN,
            events: None,
            group_size: None,
            class_weights: None,
            concave: None,
            gamma: None,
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
        arrange(loss, observed, self.events.as_deref())?;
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
        check_penalties(penalties)?;
        check_fit(loss, observed, penalties.intercept)?;
        Ok(objective)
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
    }

    /// Appends the lists of `count` new rows. Weights that are missing on either side are 1, and
    /// offsets that the old rows lack are 0.
    pub(super) fn append_rows(
        &mut self,
        count: usize,
        targets: Vec<f64>,
        weights: Option<Vec<f64>>,
        offsets: Option<Vec<f64>>,
        events: Option<Vec<bool>>,
    ) -> Result<()> {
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
        Ok(())
    }
}

/// Converts validated observations to the datafit's representation: attaches Cox events, and folds
/// offsets into the targets where the loss allows it.
fn arrange(loss: &Loss, observed: &mut Observations, events: Option<&[bool]>) -> Result<()> {
    let rows = observed.len();
    let is_cox = matches!(loss, Loss::Cox { .. });
    require!(
        events.is_some() || !is_cox,
        InvalidProblem,
        "the cox loss needs each row's event or censoring"
    );
    require!(events.is_none() || is_cox, InvalidProblem, "events apply only to the cox loss");
    if let Some(events) = events {
        check_count(events.len(), "events", rows, "row")?;
        observed.targets = tied_times(&observed.targets).into();
        observed.events = Some(Arc::new(Events::new(events.to_vec(), &observed.targets)));
    }
    if let Some(offsets) = observed.offsets.take_if(|_| loss.depends_on_residual_alone()) {
        let pairs = observed.targets.iter().zip(offsets.iter().cycle());
        observed.targets = pairs.map(|(target, offset)| target - offset).collect();
    }
    // The multinomial loss is invariant to an offset common to all classes.
    observed.offsets.take_if(|_| matches!(loss, Loss::Multinomial));
    Ok(())
}
