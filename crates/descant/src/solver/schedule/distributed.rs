//! A distributed run: what it can solve, how often its ranks exchange, and how they stay safe.

use super::workers::SIGMA_PER_WORKER;
use crate::engine::phase::Phase;
use crate::error::{Result, require};
use crate::formulation::form::Side;
use crate::parallel::team::Team;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::outer::working_set::WorkingSet;
use crate::solver::settings::{Mode, Sampling};
use crate::solver::state::SolverState;

/// With more exchanges an epoch than this, the ranks' views gain little in freshness.
const MOST_EXCHANGES: f64 = 6.0;
/// A stretch reads at least this many nonzeros for each row that is then exchanged, and this many
/// more for the latency of the collective. There is an exchange in every epoch all the same.
const STRETCH_PER_ROW: f64 = 2.0;
const LEAST_STRETCH: f64 = 20_000.0;
/// One rollback can be bad luck, which the safeguard's shorter steps get over.
const FORGIVEN_ROLLBACKS: u64 = 1;

/// Refuses whatever needs a sum over the coordinates that the ranks do not take.
pub(crate) fn check(problem: &Problem, config: &Config) -> Result<()> {
    let (objective, settings) = (&problem.objective, &config.settings);
    let penalty = objective.elastic;
    let refusals = [
        (objective.intercept, "an intercept"),
        (objective.groups.is_some(), "groups"),
        (!objective.is_built_in(), "a custom loss, penalty or problem"),
        (objective.penalty_factors.is_some(), "penalty factors"),
        (penalty.l1 + penalty.l2 == 0.0, "a problem with no l1 or l2 penalty"),
        (penalty.lower > 0.0 || penalty.upper < 0.0, "bounds that exclude 0"),
        (
            config.side == Side::Primal && !objective.loss.is_smooth(),
            "the absolute or hinge loss in the primal form",
        ),
        (config.side == Side::Dual && penalty.l2 == 0.0, "the dual form with no l2 penalty"),
        (config.is_full_gradient, "a gradient method"),
        (
            matches!(
                config.sampling,
                Sampling::Importance { .. } | Sampling::Weights(_) | Sampling::Shrinking { .. }
            ),
            "a sampling that is not uniform",
        ),
        (
            settings.plain && (settings.mode == Mode::Async || config.sampling != Sampling::Nice),
            "a plain run that is asynchronous or whose sampling is not nice",
        ),
        (
            settings.plain && settings.stepsizes.is_some(),
            "other stepsizes than Hydra's in a plain run",
        ),
    ];
    for (is_asked_for, name) in refusals {
        require!(!is_asked_for, InvalidSettings, "several ranks cannot take {name}");
    }
    Ok(())
}

/// The number of exchanges in so many steps.
pub(crate) fn stretches(phase: &Phase, steps: u64, config: &Config, team: &dyn Team) -> u64 {
    if config.settings.plain {
        return steps;
    }
    let subproblem = phase.subproblem();
    let epochs = steps as f64 * phase.executor.tau() as f64 / subproblem.units() as f64;
    let stretch = STRETCH_PER_ROW * subproblem.matrix.height() as f64 + LEAST_STRETCH;
    let per_epoch = (team.most(subproblem.nonzeros() as f64) / stretch).clamp(1.0, MOST_EXCHANGES);
    ((epochs * per_epoch).round() as u64).clamp(1, steps.max(1))
}

/// Each row's sigma_prime, from ω'_j, the number of ranks whose working sets touch it. Echoes shorten the
/// steps, so the ranks do without until rollbacks show that they need them.
pub(crate) fn sigma_primes(run: &SolverState, set: &WorkingSet) -> Vec<f32> {
    if run.rollbacks <= FORGIVEN_ROLLBACKS {
        return Vec::new();
    }
    let matrix = &run.form.matrix;
    let mut touching = vec![0.0; matrix.height()];
    for &i in set.coordinates.iter() {
        matrix.column(i as usize).update(&mut touching, |touches, _| *touches = 1.0);
    }
    run.pool.sum(&mut touching);
    touching.into_iter().map(|ranks| (SIGMA_PER_WORKER * ranks).max(1.0) as f32).collect()
}
