//! A distributed run: what it can solve, how often its ranks exchange, and how they stay safe.

use crate::engine::phase::Phase;
use crate::error::{Result, require};
use crate::formulation::functions::RowFunctions;
use crate::linalg::view::{DesignView, Selection};
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::settings::{Mode, Sampling};
use crate::tuning::values::tuning;

/// The number of rollbacks before σ′ is used. One can be bad luck, which shorter steps overcome.
const FORGIVEN_ROLLBACKS: u64 = 1;

/// Rejects any problem or setting that ranks with spread updates do not support.
pub(crate) fn check(problem: &Problem, config: &Config) -> Result<()> {
    let (objective, settings) = (&problem.objective, &config.settings);
    let penalty = &objective.penalties;
    let rows = config.side.row_functions(objective, &*objective.datafit());
    let refusals = [
        (penalty.intercept, "an intercept"),
        (
            objective.loss.is_coupled() || penalty.outputs > 1,
            "several targets, or the multinomial or cox loss",
        ),
        (penalty.groups.is_some(), "groups"),
        (!objective.penalties.is_convex(), "a concave penalty"),
        (!objective.is_built_in(), "a custom loss, penalty or problem"),
        (penalty.factors.listed().is_some(), "penalty factors"),
        (penalty.l1 + penalty.l2 == 0.0, "a problem with no l1 or l2 penalty"),
        (!penalty.bounds.all(Bounds::allow_zero), "bounds that exclude 0"),
        (
            rows.need_smoothing() && matches!(rows, RowFunctions::Losses(_)),
            "a loss with a kink in the primal form",
        ),
        (rows.need_smoothing(), "the dual form with no l2 penalty"),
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
        require!(
            !is_asked_for,
            InvalidSettings,
            "ranks that spread their updates cannot take {name}"
        );
    }
    Ok(())
}

/// The number of exchanges between the ranks in `steps` steps.
pub(crate) fn stretches(phase: &Phase, steps: u64, config: &Config, team: &dyn Team) -> u64 {
    if config.settings.plain {
        return steps;
    }
    let subproblem = phase.subproblem();
    let epochs = steps as f64 * phase.executor.tau() as f64 / subproblem.units() as f64;
    let stretch = (tuning().least_stretch_per_row * subproblem.matrix.height()) as f64
        + tuning().collective_work;
    let per_epoch = (team.max_over_ranks(subproblem.nonzeros as f64) / stretch)
        .clamp(1.0, tuning().exchanges as f64);
    ((epochs * per_epoch).round() as u64).clamp(1, steps.max(1))
}

/// Each row's σ′, from ω'_j, the number of ranks whose working sets touch the row. σ′ shortens the
/// steps, so the result is empty until rollbacks show that it is needed.
pub(crate) fn sigma_primes(
    matrix: &DesignView,
    coordinates: &[u32],
    rollbacks: u64,
    team: &dyn Team,
) -> Vec<f32> {
    if rollbacks <= FORGIVEN_ROLLBACKS {
        return Vec::new();
    }
    let Selection { matrix, columns } = matrix.read(coordinates, team);
    let mut touching = vec![0.0; matrix.height()];
    for &i in &columns {
        matrix.column(i as usize).update(&mut touching, |touches, _| *touches = 1.0);
    }
    team.sum(&mut touching);
    touching.into_iter().map(|ranks| (tuning().sigma_per_worker * ranks).max(1.0) as f32).collect()
}
