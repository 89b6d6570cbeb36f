//! Which executor runs a subproblem, and on how many workers.

use crate::engine::executors::buffered::Buffering;
use crate::engine::phase::Executor;
use crate::engine::subproblem::Subproblem;
use crate::linalg::column::Column;
use crate::parallel::team::Team;
use crate::solver::config::Config;
use crate::solver::settings::Mode;
use crate::tuning::values::tuning;

/// Each sync worker without a core costs a context switch in every step, so beyond this many they
/// sit out. Up to it, a run gives the same bits however many cores there are.
const CROWDED_WORKERS: usize = 4;
/// Columns from which the coupling is estimated. τ goes with its square root, so roughly will do.
const SAMPLED_COLUMNS: usize = 256;

/// The executor that the settings call for; `None` if auto mode is free to choose.
pub(crate) fn required(
    config: &Config,
    subproblem: &Subproblem,
    team: &dyn Team,
) -> Option<Executor> {
    #[cfg(test)]
    if config.simulated.is_some() {
        return config.simulated;
    }
    let (settings, units) = (&config.settings, subproblem.units());
    let workers = match settings.mode {
        Mode::Serial => 1,
        Mode::Sync if !settings.plain => {
            config.threads.min(config.concurrency.max(CROWDED_WORKERS))
        }
        _ => config.threads,
    };
    let tau = match settings.mode {
        _ if config.is_full_gradient => units,
        Mode::Async if settings.plain => return Some(Executor::Async { workers, buffering: None }),
        Mode::Async => return Some(asynchronous(subproblem, workers.min(units))),
        Mode::Sync if settings.plain => settings.tau.unwrap_or(workers),
        Mode::Sync => settings.tau.unwrap_or_else(|| best_tau(subproblem, workers)),
        Mode::Serial => settings.tau.unwrap_or(1),
        Mode::Auto if settings.plain && team.is_distributed() => settings.tau.unwrap_or(workers),
        Mode::Auto => settings.tau?,
    };
    let tau = team.most(tau as f64) as usize;
    let is_single = tau == 1 && settings.mode != Mode::Sync;
    Some(if is_single { Executor::Serial } else { Executor::Sync { workers, tau: tau.min(units) } })
}

/// Longer steps share a barrier among more updates, and shorten each update by β = 1 + τ·coupling.
/// The product of the two costs is least at this τ.
fn best_tau(subproblem: &Subproblem, workers: usize) -> usize {
    let length = subproblem.nonzeros() as f64 / subproblem.units() as f64;
    let update = length / workers as f64 + tuning().update_work;
    let barrier = if workers == 1 {
        tuning().update_work
    } else {
        tuning().barrier_work * (workers as f64).sqrt()
    };
    ((barrier / (update * coupling(subproblem))).sqrt() as usize)
        .clamp(workers, tuning().most_tau_per_worker * workers)
}

/// Some columns, and how many of them touch each row.
fn sample<'m>(subproblem: &'m Subproblem) -> (Vec<Column<'m>>, Vec<f64>) {
    let every = subproblem.len().div_ceil(SAMPLED_COLUMNS);
    let columns = (0..subproblem.len()).step_by(every).map(|i| subproblem.column(i));
    let columns: Vec<_> = columns.filter(|column| column.square() > 0.0).collect();
    let mut degrees = vec![0.0; subproblem.matrix.height()];
    columns.iter().for_each(|column| column.update(&mut degrees, |degree, _| *degree += 1.0));
    (columns, degrees)
}

/// About ω̄/n: the chance that another column shares a row, with rows weighted by their squares.
fn coupling(subproblem: &Subproblem) -> f64 {
    let (columns, degrees) = sample(subproblem);
    let others = columns.iter().map(|c| c.weighted_square(&degrees) / c.square() - 1.0);
    others.sum::<f64>().max(1.0) / columns.len().max(1).pow(2) as f64
}

/// The number of rows that two columns share, on average.
fn shared_rows(subproblem: &Subproblem) -> f64 {
    let (columns, degrees) = sample(subproblem);
    let pairs: f64 = degrees.iter().map(|degree| degree * (degree - 1.0)).sum();
    pairs / columns.len().max(1).pow(2) as f64
}

fn asynchronous(subproblem: &Subproblem, workers: usize) -> Executor {
    let (own, height) = (subproblem.nonzeros() / workers, subproblem.matrix.height());
    let [shortest, longest] = [tuning().least_stretch_per_row, tuning().most_stretch_per_row]
        .map(|per_row| per_row * height + tuning().phase_work as usize);
    let pays = tuning().buffering
        && workers > 1
        && (2 * own > tuning().exchanges * longest
            || own > shortest && shared_rows(subproblem) > tuning().least_shared_rows);
    let stretch = (own / tuning().exchanges).clamp(shortest, longest);
    let buffering = pays
        .then_some(Buffering { stretch, own_weight: tuning().sigma_per_worker * workers as f64 });
    Executor::Async { workers, buffering }
}

/// What auto mode may use in place of one worker, if the subproblem is large enough to share.
pub(crate) fn optional(config: &Config, subproblem: &Subproblem) -> Option<Executor> {
    let workers = config
        .threads
        .min(subproblem.nonzeros() / tuning().nonzeros_per_worker)
        .min(subproblem.units());
    (workers > 1).then(|| asynchronous(subproblem, workers))
}
