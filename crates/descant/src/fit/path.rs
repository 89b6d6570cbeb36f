//! Solves a regularisation path, with one task for each class on all rows and one for each class
//! and fold.

use super::grid::Grid;
use super::held_out;
use super::imputation::MissingEntries;
use super::lambda_max::Search;
use super::measure::Measure;
use super::model::Model;
use super::path_plan::{FoldMatrix, PathPlan};
use super::path_task::{PathTask, TaskResults, TaskState};
use super::relaxation::BLENDS;
use super::results::{Fit, HeldOut, Path, PathPoint, Relaxed};
use super::runners::{RunCounts, Runners, Watcher, check_memory_for};
use crate::error::{Result, require};
use crate::handle::runner::Runner;
use crate::parallel::stages::StageReport;
use crate::problem::penalty::table::Penalty;
use crate::problem::predictor::Predictor;
use crate::problem::splits::Split;
use crate::problem::statement::Problem;
use crate::solver::algorithm::Algorithm;
use crate::solver::config::Config;
use crate::solver::memory::{is_free, needed_bytes};
use crate::solver::settings::Settings;
use crate::solver::status::Status;
use crate::solver::track::Prepared;
use crate::solver::warm_start::WarmStart;

/// The grid is split into at most this many waves. All tasks finish one wave before the next
/// begins, so that a path which is stopped early has complete results for its first points.
const WAVES: usize = 10;
/// Waves keep every task in memory, so they are used only if the free memory is this many times
/// what that takes.
const MEMORY_MARGIN: u64 = 8;

/// The path that a [`Fitter`](crate::Fitter) is asked to solve.
pub(super) struct PathRequest<'a> {
    pub grid: &'a Grid,
    pub splits: &'a [Split],
    pub measure: Measure,
    pub imputed: &'a [(usize, usize)],
    pub fold_matrix: Option<&'a FoldMatrix<'a>>,
    /// The starting point of each run on all rows, used unless the search for λ_max supplies one.
    pub starts: Vec<Option<Predictor>>,
    /// Whether to fit all rows as well as the folds. If false, each point's fit is empty.
    pub fits_all_rows: bool,
}

/// Validates the request, prepares the data once, runs all tasks along the grid, and gathers their
/// results by grid point.
pub(super) fn follow(
    problem: Problem,
    settings: Settings,
    watcher: Option<Watcher>,
    PathRequest { grid, splits, measure, imputed, fold_matrix, starts, fits_all_rows }: PathRequest,
) -> Result<Path> {
    require!(
        measure.suits(problem.loss()),
        InvalidSettings,
        "the {} cannot judge the {} loss",
        measure.name(),
        problem.loss().name().unwrap_or("custom")
    );
    for (number, split) in (1..).zip(splits) {
        let objective = &problem.objective;
        split.check(number, objective)?;
        let zeros =
            vec![0.0; split.held_out().len() * objective.runs() * objective.penalties.outputs];
        require!(
            !measure.is_maximised()
                || measure.of_scores(objective, split.held_out(), &zeros).is_some(),
            InvalidProblem,
            "fold {number} holds out no pair of rows that the {} can compare; use fewer folds",
            measure.name()
        );
    }
    require!(
        imputed.is_empty() || splits.is_empty() || problem.design.store.transposed().is_some(),
        InvalidSettings,
        "several ranks cannot take folds of data with missing values, and genotypes fill their own"
    );
    let is_plain =
        problem.columns() == problem.design.shape().1 && !problem.objective.has_separate_targets();
    require!(
        !grid.is_relaxed || matches!(grid.penalty, Penalty::L1 | Penalty::GroupL2) && is_plain,
        InvalidSettings,
        "a relaxed path varies the l1 or group penalty, and has no separate targets or penalised ones"
    );
    let missing = MissingEntries::new(imputed, problem.design.shape())?;
    let penalty = grid.penalty;
    let values = grid.values.clone()?;
    let (runs, loss) = (problem.objective.runs(), problem.objective.loss.clone());
    let problem = representative(problem, grid, &values)?;
    let search = grid.is_relative.then(|| Search::new(&problem, penalty)).transpose()?;
    let full_runs = if fits_all_rows { runs } else { 0 };
    let tasks = full_runs + runs * splits.len();
    let counts = RunCounts { total: values.len() * tasks, ..RunCounts::default() };
    let mut runners = Runners::new(&settings, watcher, &counts).sized(problem.nonzeros());
    let config = Config::new(settings, &problem)?;
    check_memory_for(&problem, &config, tasks)?;
    let are_waves_useful = fits_all_rows
        && tasks > 1
        && can_hold_all(&problem, tasks, missing.is_some() || fold_matrix.is_some());
    let wave = if are_waves_useful { values.len().div_ceil(WAVES) } else { values.len() };

    let set_up = |problem, runner: &Runner| {
        let prepared = Prepared::new(problem, values.len(), &config, runner.pool)?;
        let (unit, warm_starts) = match &search {
            Some(search) => search.run(&prepared.form, runner)?,
            None => (1.0, Vec::new()),
        };
        let weights = values.iter().map(|value| unit * value).collect();
        let plan = PathPlan {
            prepared,
            missing: missing.as_ref(),
            fold_matrix,
            measure,
            grid,
            weights,
            counts: &counts,
        };
        Ok((plan, warm_starts, runner.pool.stages.take()))
    };
    let (plan, mut warm_starts, preparation) =
        runners.run(&config, vec![problem], set_up)?.remove(0);
    if warm_starts.is_empty() {
        warm_starts.extend(starts.into_iter().map(WarmStart::new));
    }
    warm_starts.truncate(full_runs);
    let (mut warm_starts, mut preparation) = (warm_starts.into_iter(), Some(preparation));
    let folds = fits_all_rows.then_some(None).into_iter().chain(splits.iter().map(Some));
    let tasks =
        folds.flat_map(|split| (0..runs).map(move |run| (run, split))).map(|(run, split)| {
            let warm_start = warm_starts.next().unwrap_or(WarmStart::new(None));
            let task = PathTask { run, split, warm_start, preparation: preparation.take() };
            TaskState::Waiting(Box::new(task))
        });
    let weights = plan.weights.to_vec();
    let mut states = Vec::from_iter(tasks);
    for first in (0..weights.len()).step_by(wave.max(1)) {
        let steps = first..weights.len().min(first + wave);
        states = runners
            .run(&config, states, |state, runner| state.advance(&plan, steps.clone(), runner))?;
    }
    let parts = Vec::from_iter(states.into_iter().map(TaskState::into_results));

    let unconverged = || parts.iter().flat_map(|part| part.unconverged.iter().copied());
    let status = unconverged().find(|status| status.is_stopped()).or(unconverged().next());
    let (full, folds) = parts.split_at(full_runs);
    let point = |step: usize| {
        let solutions =
            full.iter().map(|part| part.solutions.get(step).cloned()).collect::<Option<_>>()?;
        let of_blend = |blend: usize| {
            let of_fold = |(classes, split): (&[TaskResults], &Split)| {
                let contributions: Option<Vec<_>> =
                    classes.iter().map(|part| part.contributions.get(step)?.get(blend)).collect();
                held_out::combine(measure, split, &plan.prepared.form.objective, &contributions?)
            };
            let losses: Option<Vec<f64>> = folds.chunks(runs).zip(splits).map(of_fold).collect();
            losses.filter(|losses| !losses.is_empty()).map(HeldOut::new)
        };
        let held_outs = Vec::from_iter((0..BLENDS.len()).map_while(of_blend));
        let best = (0..held_outs.len())
            .min_by(|&a, &b| held_outs[a].cost(measure).total_cmp(&held_outs[b].cost(measure)));
        let held_out = best.map(|best| held_outs[best].clone());
        let relaxed = grid.is_relaxed.then(|| {
            let refits = Vec::from_iter(full.iter().map(|part| part.refits[step].clone()));
            Relaxed {
                refit: Model::unchecked(loss.clone(), &refits),
                blend: best.map_or(0.0, |best| BLENDS[best]),
                held_out: BLENDS.into_iter().zip(held_outs).collect(),
            }
        });
        Some(PathPoint {
            weight: weights[step],
            l2: plan.weights_at(step).l2,
            fit: Fit { solutions, loss: loss.clone() },
            held_out,
            relaxed,
        })
    };
    let points = (0..weights.len()).map_while(point).collect::<Vec<_>>();
    check_finite(&points, measure)?;
    let stages = StageReport::summed(parts.iter().flat_map(|part| &part.stages));
    Ok(Path {
        penalty,
        measure,
        weights,
        points,
        status: status.unwrap_or(Status::Converged),
        stages,
        algorithms: Algorithm::distinct(
            parts.iter().flat_map(|part| part.algorithms.iter().copied()),
        ),
    })
}

/// Whether all tasks fit in memory at once. With `has_copies`, each has its own matrix.
fn can_hold_all(problem: &Problem, tasks: usize, has_copies: bool) -> bool {
    let copies = usize::from(has_copies) * tasks * problem.nonzeros();
    let copied_bytes = (copies * (size_of::<u32>() + size_of::<f64>())) as u64;
    is_free(MEMORY_MARGIN.saturating_mul(needed_bytes(problem, tasks, 0) + copied_bytes))
}

/// Returns an error if no point has a finite held-out measure, since none could be selected.
fn check_finite(points: &[PathPoint], measure: Measure) -> Result<()> {
    let held_outs = || points.iter().filter_map(|point| point.held_out.as_ref());
    let first =
        held_outs().next().filter(|_| held_outs().all(|held_out| !held_out.mean.is_finite()));
    let fold = first.and_then(|first| first.losses.iter().position(|loss| !loss.is_finite()));
    require!(
        fold.is_none(),
        InvalidProblem,
        "the held-out {} is not finite at any point, first in fold {}: some row of that fold lies \
         so far from the others that its prediction overflows; mend or remove that row",
        measure.name(),
        fold.unwrap_or(0) + 1
    );
    Ok(())
}

/// Validates every grid value, and returns the problem at the weight from which the primal or dual
/// form is chosen for the whole path. That is the smallest l2 weight, where the dual is worst
/// conditioned, or the largest weight of another penalty, since any l1 term favours the primal.
fn representative(mut problem: Problem, grid: &Grid, values: &[f64]) -> Result<Problem> {
    for &value in values {
        problem = problem.with_penalty(grid.penalty, value)?;
    }
    let weight = match grid.penalty {
        Penalty::L2 if grid.is_relative => {
            values[values.len() - 1]
                * problem.typical_row_square()
                * problem.objective.observed.total_weight()
        }
        Penalty::L2 => values[values.len() - 1],
        _ => values[0],
    };
    grid.apply(weight, &mut problem.objective.penalties);
    problem.with_penalty(grid.penalty, weight)
}
