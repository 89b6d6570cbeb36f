//! Following a grid: one task for each class on all rows, and one for each class and fold.

use super::grid::Grid;
use super::held_out;
use super::imputation::Gaps;
use super::lambda_max::Search;
use super::measure::Measure;
use super::path_plan::PathPlan;
use super::path_task::{PathPart, PathTask};
use super::results::{Fit, HeldOut, Path, PathPoint};
use super::runners::{RunCounts, Runners, Watcher};
use super::splits::Split;
use crate::error::{Result, require};
use crate::formulation::form::Formulation;
use crate::handle::runner::Runner;
use crate::parallel::stages::StageReport;
use crate::problem::penalty::table::Penalty;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::settings::Settings;
use crate::solver::status::Status;

/// What a [`Fitter`](crate::Fitter) is asked to follow.
pub(super) struct PathRequest<'a> {
    pub grid: &'a Grid,
    pub splits: &'a [Split],
    pub measure: Measure,
    pub imputed: &'a [(usize, usize)],
    /// One for each run on all rows. They stand in where the grid's top has not been searched for.
    pub starts: Vec<Option<Predictor>>,
    /// If not, only the folds are followed, and each point's fit is empty.
    pub has_all_rows: bool,
}

pub(super) fn follow(
    problem: Problem,
    settings: Settings,
    watcher: Option<Watcher>,
    PathRequest { grid, splits, measure, imputed, starts, has_all_rows }: PathRequest,
) -> Result<Path> {
    require!(
        measure.suits(problem.loss()),
        InvalidSettings,
        "the {} cannot judge the {} loss",
        measure.name(),
        problem.loss().name().unwrap_or("custom")
    );
    (1..)
        .zip(splits)
        .try_for_each(|(number, split)| split.check(number, &problem.objective, measure))?;
    require!(
        imputed.is_empty() || splits.is_empty() || problem.design.shares().is_none(),
        InvalidSettings,
        "several ranks cannot take folds of data with missing values"
    );
    let gaps = Gaps::new(imputed, problem.design.shape())?;
    let (penalty, values) = (grid.penalty, grid.values.clone()?);
    let (runs, loss) = (problem.objective.runs(), problem.objective.loss.clone());
    let problem = representative(problem, grid, &values)?;
    let search = grid.is_relative.then(|| Search::new(&problem, penalty)).transpose()?;
    let counts = RunCounts {
        total: values.len() * runs * (usize::from(has_all_rows) + splits.len()),
        ..RunCounts::default()
    };
    let mut runners = Runners::new(&settings, watcher, &counts).sized(problem.nonzeros());
    let config = Config::new(settings, &problem)?;
    let stated = problem.objective.clone();

    let set_up = |problem, runner: &Runner| {
        let form = Formulation::new(problem, config.side, true, runner.pool)?;
        let top =
            search.as_ref().map_or(Ok((1.0, Vec::new())), |search| search.run(&form, runner))?;
        let (unit, warm_starts) = top;
        let weights = values.iter().map(|value| unit * value).collect();
        let (stated, gaps, counts) = (stated.clone(), gaps.as_ref(), &counts);
        let plan = PathPlan {
            form,
            stated,
            gaps,
            measure,
            grid,
            weights,
            counts,
            compressed: None,
            square: None,
        };
        Ok((plan.reduced(runner)?, warm_starts, runner.pool.stages.take()))
    };
    let (plan, mut warm_starts, preparation) =
        runners.run(&config, vec![problem], set_up)?.remove(0);
    if warm_starts.is_empty() {
        warm_starts.extend(starts.into_iter().map(WarmStart::new));
    }
    warm_starts.truncate(runs * usize::from(has_all_rows));
    let (mut warm_starts, mut preparation) = (warm_starts.into_iter(), Some(preparation));
    let folds = has_all_rows.then_some(None).into_iter().chain(splits.iter().map(Some));
    let tasks =
        folds.flat_map(|split| (0..runs).map(move |run| (run, split))).map(|(run, split)| {
            let warm_start = warm_starts.next().unwrap_or(WarmStart::new(None));
            PathTask { run, split, warm_start, preparation: preparation.take() }
        });
    let weights = plan.weights.to_vec();
    let parts = runners.run(&config, tasks.collect(), |task, runner| task.follow(&plan, runner))?;

    let shortfalls = || parts.iter().flat_map(|part| part.shortfalls.iter().copied());
    let status = shortfalls().find(|status| status.is_stopped()).or(shortfalls().next());
    let (whole, folds) = parts.split_at(runs * usize::from(has_all_rows));
    let point = |step: usize| {
        let solutions =
            whole.iter().map(|part| part.solutions.get(step).cloned()).collect::<Option<_>>()?;
        let of_fold = |(classes, split): (&[PathPart], &Split)| {
            let findings: Option<Vec<_>> =
                classes.iter().map(|part| part.findings.get(step)).collect();
            held_out::joined(measure, split, &plan.form.objective, &findings?)
        };
        let losses: Option<Vec<f64>> = folds.chunks(runs).zip(splits).map(of_fold).collect();
        let held_out = losses.filter(|losses| !losses.is_empty()).map(HeldOut::new);
        Some(PathPoint {
            weight: weights[step],
            fit: Fit { solutions, loss: loss.clone() },
            held_out,
        })
    };
    let points = (0..weights.len()).map_while(point).collect();
    let stages = StageReport::summed(parts.iter().flat_map(|part| &part.stages));
    Ok(Path {
        penalty,
        measure,
        weights,
        points,
        status: status.unwrap_or(Status::Converged),
        stages,
    })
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
                * problem.objective.observed.total_weight()
        }
        Penalty::L2 => values[values.len() - 1],
        _ => values[0],
    };
    grid.apply(weight, &mut problem.objective.penalties);
    problem.with_penalty(grid.penalty, weight)
}
