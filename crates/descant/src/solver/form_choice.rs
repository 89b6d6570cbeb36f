//! Choosing between the primal and the dual.

use super::settings::{Mode, Sampling, Settings};
use crate::formulation::dual::Dual;
use crate::formulation::form::{Form, Side};
use crate::formulation::primal::Primal;
use crate::linalg::design::Design;
use crate::problem::datafit::losses::Loss;
use crate::problem::objective::Objective;
use crate::problem::statement::Problem;
use crate::tuning::values::tuning;

pub(super) fn choose_side(settings: &Settings, problem: &Problem) -> &'static dyn Side {
    let is_dual = match settings.form {
        Form::Auto => tuning().dual_form && prefers_dual(settings, problem),
        form => form == Form::Dual,
    };
    if is_dual { &Dual } else { &Primal }
}

/// Whether a ridge problem is best left to full passes, which read borrowed data in place. Short of
/// saving a large copy they win only on sparse data. Where the curvature jumps they need many rows.
pub(super) fn prefers_passes(design: &Design, loss: &Loss) -> bool {
    let (rows, columns) = design.shape();
    let is_sparse = !design.store.is_dense() && design.nonzeros() >= tuning().least_gram_nonzeros;
    match matches!(loss, Loss::Squared) || loss.smooth_formula().is_some() {
        true => design.is_too_large_to_copy() || design.store.is_borrowed() && is_sparse,
        false => design.is_too_large_to_copy() && loss.is_smooth() && rows >= 2 * columns,
    }
}

fn prefers_dual(settings: &Settings, problem: &Problem) -> bool {
    let Objective { loss, observed, penalties, .. } = &problem.objective;
    if !penalties.is_ridge()
        || Dual.check(&problem.objective).is_err()
        || loss.has_unbounded_curvature()
        || settings.smoothing.is_some()
        || loss.is_smooth() && problem.design.is_too_large_to_copy() && !problem.design.has_rows()
        || prefers_passes(&problem.design, loss)
            && settings.mode == Mode::Auto
            && settings.sampling.is_none()
            && !settings.plain
    {
        return false;
    }
    let (rows, is_wide) = (problem.rows(), problem.columns() > problem.rows());
    if let Some(Sampling::Weights(weights)) = &settings.sampling {
        return weights.len() == rows && rows != problem.columns();
    }
    if settings.plain {
        return !penalties.intercept && !loss.is_smooth();
    }
    let condition =
        observed.total_weight() / rows as f64 * problem.typical_row_square() / penalties.l2;
    // With a kink, the rows that end on a bound drop out of the dual's working set.
    is_wide && condition <= tuning().wide_dual_condition_limit
        || !loss.is_smooth() && condition <= tuning().dual_condition_limit
}
