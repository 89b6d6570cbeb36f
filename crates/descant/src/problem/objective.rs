//! The objective: all of a problem except its matrix.

use std::sync::Arc;

use super::custom::objective::CustomObjective;
use super::datafit::cox::Cox;
use super::datafit::losses::Loss;
use super::datafit::multinomial::Multinomial;
use super::datafit::observations::Observations;
use super::datafit::row_wise::RowWise;
use super::datafit::whole::Datafit;
use super::penalty::table::{Penalty, PenaltyTable};

#[derive(Clone)]
pub(crate) struct Objective {
    pub loss: Loss,
    pub observed: Observations,
    pub penalties: PenaltyTable,
    /// A custom objective, which replaces the loss and the penalties.
    pub custom: Option<Arc<CustomObjective>>,
}

impl Objective {
    /// The loss on these observations.
    pub(crate) fn datafit(&self) -> Arc<dyn Datafit> {
        match self.loss {
            Loss::Multinomial => Arc::new(Multinomial::new(&self.observed)),
            Loss::Cox { ties } => Arc::new(Cox::new(&self.observed, ties)),
            _ => Arc::new(RowWise { loss: self.loss.clone(), observed: self.observed.stacked() }),
        }
    }

    pub(crate) fn with_penalty(&self, penalty: Penalty, weight: f64) -> Self {
        let mut objective = self.clone();
        objective.penalties.set_weight(penalty, weight);
        objective
    }

    pub(crate) fn with_weights(&self, weights: Arc<[f64]>) -> Self {
        Self {
            observed: Observations { weights: Some(weights), ..self.observed.clone() },
            ..self.clone()
        }
    }

    /// Whether each of several targets is fitted by itself.
    pub(crate) fn has_separate_targets(&self) -> bool {
        self.observed.targets_per_row > self.penalties.outputs
    }

    /// How many runs a fit takes: one, or one for each separate target or each of three or more
    /// classes against the rest.
    pub(crate) fn runs(&self) -> usize {
        match self.observed.classes.len() {
            _ if self.has_separate_targets() => self.observed.targets_per_row,
            classes if classes > 2 && self.penalties.outputs == 1 => classes,
            _ => 1,
        }
    }

    /// The objective of one of the [`runs`](Self::runs).
    pub(crate) fn of_run(&self, run: usize) -> Self {
        let observed = match self.runs() {
            1 => return self.clone(),
            _ if self.has_separate_targets() => self.observed.of_target(run),
            _ => self.observed.against_the_rest(run),
        };
        Self { observed, ..self.clone() }
    }

    /// Whether the gap is quadratic, rather than linear, in the distance from the optimum.
    pub(crate) fn has_quadratic_gap(&self) -> bool {
        self.penalties.are_strongly_convex()
            && self.loss.is_smooth()
            && !self.penalties.has_linear_term()
    }

    /// Whether no part is custom. The datafit then has a known lower bound, and the penalty is
    /// never negative.
    pub(crate) fn is_built_in(&self) -> bool {
        self.custom.is_none() && !self.penalties.is_custom && !matches!(self.loss, Loss::Custom(_))
    }
}
