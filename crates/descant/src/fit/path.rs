//! Following a grid: one task for each class on all rows, and one for each class and fold.

use std::sync::atomic::Ordering::Relaxed;

use super::fitter::{Fitter, solve};
use super::grid::Grid;
use super::lambda_max::Search;
use super::results::{Fit, HeldOut, Path, PathPoint};
use super::runners::{RunCounts, Runners};
use super::splits::Split;
use crate::error::{Result, require};
use crate::formulation::form::Formulation;
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::handle::snapshot::Solution;
use crate::problem::objective::Penalty;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::status::Status;

struct Task<'a> {
    run: usize,
    split: Option<&'a Split>,
    warm_start: WarmStart,
}

/// What a task found at each point that it reached: a solution or, for a fold, a held-out loss.
#[derive(Default)]
struct PathPart {
    solutions: Vec<Solution>,
    losses: Vec<f64>,
    shortfalls: Vec<Status>,
}

pub(super) fn follow(fitter: Fitter, grid: &Grid, splits: &[Split]) -> Result<Path> {
    let Fitter { problem, settings, watcher, start } = fitter;
    require!(
        !settings.plain && start.is_none() && settings.start.is_none(),
        InvalidSettings,
        "each point of a path starts from the last, so it cannot be plain or take a start"
    );
    (1..).zip(splits).try_for_each(|(number, split)| split.check(number, &problem.objective))?;
    let (penalty, values) = (grid.penalty, grid.values.clone()?);
    let (runs, loss) = (problem.objective.runs(), problem.objective.loss.clone());
    let problem = representative(problem, grid, &values)?;
    let search = grid.is_relative.then(|| Search::new(&problem, penalty)).transpose()?;
    let mut runners = Runners::new(watcher, settings.max_time);
    let config = Config::new(settings, &problem)?;
    let score =
        RunCounts { total: values.len() * runs * (1 + splits.len()), ..RunCounts::default() };

    let set_up = |problem, runner: &Runner| {
        let form = Formulation::new(problem, config.side, true, runner.pool)?;
        let top =
            search.as_ref().map_or(Ok((1.0, Vec::new())), |search| search.run(&form, runner))?;
        Ok((form, top))
    };
    let (form, (unit, warm_starts)) =
        runners.run((&config, &score), vec![problem], set_up)?.remove(0);
    let weights: Vec<f64> = values.iter().map(|value| unit * value).collect();
    let mut warm_starts = warm_starts.into_iter();
    let parts = [None].into_iter().chain(splits.iter().map(Some));
    let tasks = parts.flat_map(|split| (0..runs).map(move |run| (run, split)));
    let task = |(run, split)| Task {
        run,
        split,
        warm_start: warm_starts.next().unwrap_or(WarmStart::new(None)),
    };
    let walks = runners.run((&config, &score), tasks.map(task).collect(), |task, runner| {
        walk(task, &form, (penalty, &weights), runner, &score)
    })?;

    let shortfalls = || walks.iter().flat_map(|walk| walk.shortfalls.iter().copied());
    let status = shortfalls().find(|&status| status == Status::Interrupted).or(shortfalls().next());
    let (whole, folds) = walks.split_at(runs);
    let point = |step: usize| {
        let solution = |walk: &PathPart| {
            let mut solution = walk.solutions.get(step)?.clone();
            solution.status = runners.explained(solution.status);
            Some(solution)
        };
        let fit = Fit {
            solutions: whole.iter().map(solution).collect::<Option<_>>()?,
            loss: loss.clone(),
        };
        let of_fold = |classes: &[PathPart]| classes.iter().map(|walk| walk.losses.get(step)).sum();
        let losses: Option<Vec<f64>> = folds.chunks(runs).map(of_fold).collect();
        let held_out = losses.filter(|losses| !losses.is_empty()).map(HeldOut::new);
        Some(PathPoint { weight: weights[step], fit, held_out })
    };
    let points = (0..weights.len()).map_while(point).collect();
    let status = runners.explained(status.unwrap_or(Status::Converged));
    Ok(Path { penalty, weights, points, status })
}

/// The problem at the weight that decides the form for the whole path: the dual suffers most from
/// the least l2, and any l1 calls for the primal. Every weight given is checked on the way.
fn representative(mut problem: Problem, grid: &Grid, values: &[f64]) -> Result<Problem> {
    for &value in values {
        problem = problem.with_penalty(grid.penalty, value)?;
    }
    let weight = match grid.penalty {
        Penalty::L2 if grid.is_relative => {
            values[values.len() - 1]
                * problem.typical_row_square()
                * problem.objective.total_weight()
        }
        Penalty::L2 => values[values.len() - 1],
        _ => values[0],
    };
    problem.with_penalty(grid.penalty, weight)
}

fn walk(
    Task { run, split, mut warm_start }: Task,
    base: &Formulation,
    (penalty, weights): (Penalty, &[f64]),
    runner: &Runner,
    score: &RunCounts,
) -> Result<PathPart> {
    let whole = base.objective.of_run(run);
    let training = split.map_or_else(|| whole.clone(), |split| split.training_objective(&whole));
    let (mut walk, mut form) = (PathPart::default(), base.clone());
    for (step, &weight) in weights.iter().enumerate() {
        if step == 0 && split.is_some() && runner.pool.control().is_stopped() {
            walk.shortfalls.push(Status::Interrupted);
            break;
        }
        form = form.restated(training.with_penalty(penalty, weight), runner.pool);
        if penalty == Penalty::L1 {
            form.least_l1 = *weights.get(step + 1).unwrap_or(&weight);
        }
        let solution = solve(form.clone(), &mut warm_start, runner, &SharedState::new())?;
        score.done.fetch_add(1, Relaxed);
        let status = solution.status;
        walk.shortfalls.extend(Some(status).filter(|&status| status != Status::Converged));
        match split.zip(warm_start.reached()) {
            None => walk.solutions.push(solution.without_multipliers()),
            Some(_) if status == Status::Interrupted => {}
            Some((split, (_, at))) => walk.losses.push(split.loss(&whole, form.scores(at))),
        }
        if status == Status::Interrupted {
            break;
        }
    }
    Ok(walk)
}
