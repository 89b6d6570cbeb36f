//! The choices that are made before the data is arranged: the form, and whether a forced algorithm applies.

use crate::error::{Result, require};
use crate::formulation::dual::Dual;
use crate::formulation::form::{Form, Side};
use crate::formulation::primal::Primal;
use crate::problem::objective::Objective;
use crate::problem::statement::Problem;
use crate::solver::algorithm::Algorithm;
use crate::solver::costs::Costs;
use crate::solver::memory::is_free;
use crate::solver::settings::{Sampling, Settings};

pub(crate) fn choose_side(settings: &Settings, problem: &Problem) -> &'static dyn Side {
    let is_dual = match settings.form {
        Form::Auto => prefers_dual(settings, problem),
        form => form == Form::Dual,
    };
    if is_dual { &Dual } else { &Primal }
}

fn prefers_dual(settings: &Settings, problem: &Problem) -> bool {
    let Objective { loss, penalties, .. } = &problem.objective;
    if !penalties.is_ridge()
        || Dual.check(&problem.objective).is_err()
        || loss.has_unbounded_curvature()
        || settings.smoothing.is_some()
        || settings.algorithm.is_some_and(needs_primal)
    {
        return false;
    } else if let Some(Sampling::Weights(weights)) = &settings.sampling {
        return weights.len() == problem.rows() && problem.rows() != problem.columns();
    } else if settings.plain {
        return !penalties.intercept && !loss.is_smooth();
    }
    // The dual copies the rows. Where the memory for that is lacking, a smooth loss needs no copy.
    if loss.is_smooth() && !is_free((problem.nonzeros() * size_of::<(u32, f64)>()) as u64) {
        return false;
    }
    let costs = Costs::of_problem(problem).with_row_square(problem.typical_row_square());
    let primal = Algorithm::ALL.iter().copied().filter(|&algorithm| {
        // A square problem's answer is certified in whichever form suits the loss.
        let is_primal = algorithm != Algorithm::RowSpace || loss.is_smooth();
        is_primal
            && settings.allows(algorithm)
            && algorithm.applies(&problem.design, &problem.objective)
    });
    costs.dual_descent() < costs.expected(costs.cheapest(primal), 1)
}

fn needs_primal(algorithm: Algorithm) -> bool {
    matches!(algorithm, Algorithm::NewtonCg | Algorithm::Compression | Algorithm::Cholesky)
}

/// Refuses a forced algorithm that cannot solve the problem.
pub(crate) fn check_algorithm(settings: &Settings, problem: &Problem) -> Result<()> {
    let Some(algorithm) = settings.algorithm else { return Ok(()) };
    require!(
        settings.allows(algorithm),
        InvalidSettings,
        "a plain run is coordinate descent, not {algorithm}"
    );
    require!(
        settings.form != Form::Dual || !needs_primal(algorithm),
        InvalidSettings,
        "{algorithm} needs the primal form"
    );
    require!(
        !problem.objective.penalties.has_linear_term()
            || matches!(algorithm, Algorithm::CoordinateDescent | Algorithm::InteriorPoint),
        InvalidSettings,
        "{algorithm} takes no constraints or fused penalty"
    );
    require!(
        algorithm.applies(&problem.design, &problem.objective),
        InvalidSettings,
        "{algorithm} needs {}",
        algorithm.needs()
    );
    Ok(())
}
