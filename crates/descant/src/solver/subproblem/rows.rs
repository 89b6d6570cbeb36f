//! The row functions φ_j around a point, either exact or as their second-order (Newton) model.

use std::borrow::Cow;
use std::sync::Arc;

use crate::engine::row_models::{ClippedRow, GeneralRow, RowModels};
use crate::formulation::form::Formulation;
use crate::formulation::functions::RowFunctions;
use crate::formulation::point::{Evaluation, Smoothing};
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::datafit::row_loss::RowLoss;
use crate::problem::datafit::row_wise::RowWise;
use crate::problem::elastic::Elastic;
use crate::solver::damping::Damping;
use crate::tuning::values::tuning;

pub(super) enum LocalRows<'a> {
    /// Row models that the engine can use with the unscaled matrix.
    Ready(RowModels<'a>),
    /// Quadratic rows, given by the square roots of their curvatures, which scale the matrix's
    /// rows.
    Weighted(Vec<f64>),
}

impl LocalRows<'_> {
    /// The square roots of the curvatures, if the rows are quadratics.
    pub(super) fn sqrt_weights(&self, height: usize) -> Option<Cow<'_, [f64]>> {
        match self {
            Self::Weighted(sqrt_weights) => Some(sqrt_weights.into()),
            Self::Ready(RowModels::Quadratic { curvature }) => {
                Some(vec![curvature.sqrt(); height].into())
            }
            Self::Ready(_) => None,
        }
    }

    /// Multiplies row j's curvature by `factors[j]`. Returns false, and changes nothing, unless the
    /// rows are quadratic or clipped.
    pub(super) fn multiply_curvatures(&mut self, factors: &[f32]) -> bool {
        let each = factors.iter().map(|&factor| f64::from(factor));
        if let Some(sqrt_weights) = self.sqrt_weights(factors.len()) {
            *self = Self::Weighted(
                each.zip(sqrt_weights.iter()).map(|(factor, root)| factor.sqrt() * root).collect(),
            );
        } else if let Self::Ready(RowModels::Clipped(rows)) = self {
            Arc::make_mut(rows)
                .iter_mut()
                .zip(each)
                .for_each(|(row, factor)| row.curvature *= factor);
        } else {
            return false;
        }
        true
    }
}

/// Whether to replace the datafit by its Newton model, whose updates need no exponentials and no
/// curvature bound. A piecewise quadratic loss is as cheap to run exactly, unless the data is dense
/// and row-major, so that its columns must be copied anyway.
pub(super) fn prefers_newton(form: &Formulation) -> bool {
    match &form.rows {
        RowFunctions::Coupled => true,
        RowFunctions::Losses(RowWise { loss, .. }) => {
            loss.has_unbounded_curvature()
                || tuning().newton_models && loss.smooth_formula().is_some()
                || form.matrix.data.is_row_major()
                    && form.matrix.data.is_dense()
                    && loss.is_smooth()
                    && !matches!(loss, Loss::Squared)
        }
        _ => false,
    }
}

pub(super) fn newton_rows<'a>(
    form: &Formulation,
    at: &Evaluation,
    damping: Damping,
    team: &dyn Team,
) -> LocalRows<'a> {
    let slopes = damping.slopes(form, &at.slopes, team);
    let curvatures = form.datafit.curvature(&at.image, &slopes, team);
    LocalRows::Weighted(team.tabulate(curvatures.len(), |row| curvatures[row].sqrt()))
}

pub(super) fn exact_rows<'a>(
    form: &'a Formulation,
    at: &Evaluation,
    smoothing: &Smoothing,
    team: &dyn Team,
) -> LocalRows<'a> {
    let height = at.image.len();
    let row = |row: usize| form.smoothed_row(row, smoothing);
    // The conjugate of a quadratic on an interval has a clipped linear function as its slope.
    let conjugate = |j: usize| match row(j) {
        RowLoss::Conjugate(elastic) if elastic.l1 == 0.0 => Some(elastic),
        _ => None,
    };
    let all = |holds: &(dyn Fn(std::ops::Range<usize>) -> bool + Sync)| {
        !team.map_chunks(height, holds).contains(&false)
    };
    let is_quadratic =
        |e: Elastic| e.lower == e.upper || e.lower.is_infinite() && e.upper.is_infinite();
    let first_l2 = conjugate(0).map(|elastic| elastic.l2);
    if all(&|mut rows| {
        rows.all(|j| conjugate(j).is_some_and(|e| is_quadratic(e) && Some(e.l2) == first_l2))
    }) {
        return LocalRows::Ready(RowModels::Quadratic { curvature: row(0).curvature_bound() });
    } else if all(&|mut rows| rows.all(|j| conjugate(j).is_some_and(is_quadratic))) {
        return LocalRows::Weighted(team.tabulate(height, |j| row(j).curvature_bound().sqrt()));
    } else if !all(&|mut rows| rows.all(|j| conjugate(j).is_some())) {
        let general =
            |j: usize| GeneralRow { loss: row(j), score: at.image[j], slope: at.slopes[j] };
        return LocalRows::Ready(RowModels::General(team.tabulate(height, general).into()));
    }
    LocalRows::Ready(RowModels::Clipped(Arc::new(team.tabulate(height, |j| {
        let (elastic, slope) = (conjugate(j).unwrap_or(Elastic::ZERO), at.slopes[j]);
        let curvature = RowLoss::Conjugate(elastic).curvature_bound();
        let unclipped =
            if curvature > 0.0 { (at.image[j] - elastic.linear) / elastic.l2 } else { slope };
        ClippedRow {
            curvature,
            offset: unclipped - slope,
            lower: elastic.lower - slope,
            upper: elastic.upper - slope,
        }
    }))))
}
