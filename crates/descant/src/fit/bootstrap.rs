//! The nonparametric bootstrap (Efron, 1979). A resample is a set of weights on the one matrix.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::clusters::Clusters;
use super::runners::{RunCounts, Runners, Watcher, check_memory_for};
use super::uncertainty::{Interval, TAIL, Uncertainty};
use crate::error::{Error, Result, require};
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::problem::objective::Objective;
use crate::problem::predictor::Predictor;
use crate::problem::statement::Problem;
use crate::problem::validation::check_fit;
use crate::solver::config::Config;
use crate::solver::settings::Settings;
use crate::solver::status::Status;
use crate::solver::track::{Prepared, Track};
use crate::solver::warm_start::WarmStart;

/// Far more refits than any interval needs, but few enough to catch a typo.
const MAX_REFITS: usize = 1_000_000;

/// The result of [`Fitter::bootstrap`](crate::Fitter::bootstrap).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bootstrap {
    /// For each predictor, the percentile intervals. Empty if no refit was finished.
    pub uncertainty: Vec<Uncertainty>,
    /// The number of refits behind them.
    pub refits: usize,
    /// The number of resamples that were left out because they have no optimum, as when one lacks a class.
    pub unsolvable: usize,
    /// `Converged` only if every other refit was finished and converged.
    pub status: Status,
}

enum Refit {
    /// A predictor for each output or class.
    Solved(Vec<Predictor>, Status),
    Unsolvable,
    Stopped(Status),
}

pub(super) fn run(
    problem: Problem,
    settings: Settings,
    watcher: Option<Watcher>,
    starts: &[Option<Predictor>],
    refits: usize,
    labels: Option<&[usize]>,
) -> Result<Bootstrap> {
    require!(
        (2..=MAX_REFITS).contains(&refits),
        InvalidSettings,
        "a bootstrap has {refits} refits, but must have 2 to {MAX_REFITS}"
    );
    let stated = problem.objective.clone();
    require!(stated.custom.is_none(), InvalidProblem, "a custom problem has no rows to resample");
    let each_row = Vec::from_iter(0..problem.rows());
    let clusters = Clusters::new(labels.unwrap_or(&each_row), &stated)?;
    let counts = RunCounts { total: refits, ..RunCounts::default() };
    let mut runners = Runners::new(&settings, watcher, &counts);
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    let config = Config::new(Settings { start: None, ..settings }, &problem)?;
    check_memory_for(&problem, &config, refits)?;
    let lay_out = |problem, runner: &Runner| {
        Ok(Prepared::new(problem, 1, &config, runner.pool)?.form.matrix.data.design.clone())
    };
    let design = runners.run(&config, vec![problem], lay_out)?.remove(0);
    let seeds = (0..refits).map(|_| seeds.random()).collect();
    let results = runners.run(&config, seeds, |seed, runner| {
        if let Some(reason) = runner.pool.control().stopped_for() {
            return Ok(Refit::Stopped(reason.into()));
        }
        let draws = draw(&clusters, each_row.len(), seed);
        let weights = (0..draws.len()).map(|row| draws[row] * stated.observed.weight(row));
        let resample = Problem::derived(design.clone(), stated.with_weights(weights.collect()));
        let refit = refit(resample, starts, &draws, runner);
        counts.done.fetch_add(1, Relaxed);
        refit
    })?;
    summarise(&results, stated.penalties.intercept)
}

/// How often each row is drawn, when as many clusters as there are get drawn with replacement.
fn draw(clusters: &Clusters, rows: usize, seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut draws = vec![0.0; rows];
    for _ in 0..clusters.len() {
        clusters.rows(random.random_range(0..clusters.len())).for_each(|row| draws[row] += 1.0);
    }
    draws
}

fn refit(
    resample: Problem,
    starts: &[Option<Predictor>],
    draws: &[f64],
    runner: &Runner,
) -> Result<Refit> {
    let Objective { loss, observed, penalties, .. } = &resample.objective;
    let lacks_class = loss.is_classification() && observed.check_class_weights().is_err();
    if lacks_class || check_fit(loss, observed, penalties.intercept).is_err() {
        return Ok(Refit::Unsolvable);
    }
    let prepared = Prepared::new(resample, 1, runner.config, runner.pool)?;
    let (mut predictors, mut status) = (Vec::new(), Status::Converged);
    for (run, start) in starts.iter().enumerate() {
        // A multiplier is proportional to its row's weight.
        let reweighted = |start: &Predictor| {
            let scaled =
                |all: &[f64]| all.iter().zip(draws.iter().cycle()).map(|(y, n)| y * n).collect();
            start.clone().with_multipliers(start.multipliers().map(scaled))
        };
        let warm = WarmStart::new(start.as_ref().map(reweighted));
        let mut track = Track::new(prepared.clone(), run, None, warm, runner.pool);
        let shared = &SharedState::new();
        let solution = match runner.solve(&mut track, None, shared, shared) {
            Err(Error::Separable | Error::NoOptimum(_)) => return Ok(Refit::Unsolvable),
            result => result?.without_multipliers(),
        };
        if solution.status.is_stopped() {
            return Ok(Refit::Stopped(solution.status));
        } else if status == Status::Converged {
            status = solution.status;
        }
        predictors.extend(solution.predictor().split());
    }
    Ok(Refit::Solved(predictors, status))
}

fn summarise(results: &[Refit], has_intercept: bool) -> Result<Bootstrap> {
    let (mut solved, mut unsolvable, mut status) = (Vec::new(), 0, Status::Converged);
    for result in results {
        match result {
            Refit::Solved(predictors, own) => {
                solved.push(predictors);
                status = if status == Status::Converged { *own } else { status };
            }
            Refit::Unsolvable => unsolvable += 1,
            Refit::Stopped(reason) => status = *reason,
        }
    }
    require!(
        unsolvable < results.len(),
        NoOptimum,
        "no resample of the bootstrap has an optimum; an l2 penalty gives one"
    );
    let of_output = |output: usize| {
        let predictors = || solved.iter().map(|predictors| &predictors[output]);
        let mut nonzeros = BTreeMap::<usize, Vec<f64>>::new();
        for (column, x) in predictors().flat_map(Predictor::nonzeros) {
            nonzeros.entry(column).or_default().push(x);
        }
        let intercepts = predictors().map(Predictor::intercept).filter(|&c| c != 0.0).collect();
        Uncertainty {
            intercept: has_intercept.then(|| interval(intercepts, solved.len())),
            columns: nonzeros
                .into_iter()
                .map(|(i, all)| (i, interval(all, solved.len())))
                .collect(),
        }
    };
    let uncertainty = (0..solved.first().map_or(0, |first| first.len())).map(of_output).collect();
    Ok(Bootstrap { uncertainty, refits: solved.len(), unsolvable, status })
}

/// The percentile interval of a coefficient that is 0 in all other refits. Quantiles are interpolated,
/// as R's and NumPy's are by default.
fn interval(mut values: Vec<f64>, refits: usize) -> Interval {
    let selected = Some(values.len() as f64 / refits as f64);
    values.resize(refits, 0.0);
    values.sort_unstable_by(f64::total_cmp);
    let quantile = |level: f64| {
        let place = level * (refits - 1) as f64;
        let (below, above) = (values[place.floor() as usize], values[place.ceil() as usize]);
        below + place.fract() * (above - below)
    };
    Interval { lower: quantile(TAIL), upper: quantile(1.0 - TAIL), selected, ..Interval::default() }
}
