//! Everything of a problem but its matrix.

use std::sync::Arc;

use super::custom::objective::CustomObjective;
use super::datafit::losses::Loss;
use super::datafit::observations::Observations;
use super::datafit::row_wise::RowWise;
use super::datafit::whole::Datafit;
use super::penalty::table::{Penalty, PenaltyTable};

#[derive(Clone)]
pub(crate) struct Objective {
    pub loss: Loss,
    pub observed: Observations,
    pub penalties: PenaltyTable,
    /// If there is one, it replaces the loss and the penalties.
    pub custom: Option<Arc<CustomObjective>>,
}

impl Objective {
    /// The loss on these observations. A datafit that is no sum over rows would be chosen here.
    pub(crate) fn datafit(&self) -> Arc<dyn Datafit> {
        Arc::new(RowWise { loss: self.loss.clone(), observed: self.observed.clone() })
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

    /// What one run of a fit minimises.
    pub(crate) fn of_run(&self, run: usize) -> Self {
        Self { observed: self.observed.of_run(run), ..self.clone() }
    }

    /// If so, it is never negative.
    pub(crate) fn is_built_in(&self) -> bool {
        self.custom.is_none()
            && self.penalties.custom.is_none()
            && !matches!(self.loss, Loss::Custom(_))
    }
}
