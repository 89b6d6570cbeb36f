//! The nonparametric bootstrap (Efron, 1979). A resample is a set of weights on the one matrix.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::clusters::Clusters;
use super::runners::{RunCounts, Runners, Watcher, check_memory_for};
use super::uncertainty::{Interval, TAIL, Uncertainty};
use crate::error::{Error, Result, require};
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::linalg::column::Column;
use crate::linalg::design::Design;
use crate::linalg::interface::Layout;
use crate::linalg::matrix::Matrix;
use crate::linalg::transform::Transform;
use crate::linalg::view::DesignView;
use crate::parallel::team::Team;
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
    /// The number of refits that the intervals come from.
    pub refits: usize,
    /// The number of resamples that were left out because they have no optimum, as when one lacks a class.
    pub unsolvable: usize,
    /// `Converged` only if every other refit was finished and converged.
    pub status: Status,
}

struct Estimate {
    predictor: Predictor,
    /// The columns whose coefficients the resample does not determine.
    undetermined: Vec<usize>,
}

enum Refit {
    /// An estimate for each output or class.
    Solved(Vec<Estimate>, Status),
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
        let design =
            Prepared::new(problem, 1, &config, runner.pool)?.form.matrix.data.design.clone();
        Ok((FreeColumns::new(&design, &stated, runner.pool), design))
    };
    let (free, design) = runners.run(&config, vec![problem], lay_out)?.remove(0);
    let seeds = (0..refits).map(|_| seeds.random()).collect();
    let results = runners.run(&config, seeds, |seed, runner| {
        if let Some(reason) = runner.pool.control().stopped_for() {
            return Ok(Refit::Stopped(reason.into()));
        }
        let draws = draw(&clusters, each_row.len(), seed);
        let weights = (0..draws.len()).map(|row| draws[row] * stated.observed.weight(row));
        let resample = Problem::derived(design.clone(), stated.with_weights(weights.collect()));
        let refit = refit(resample, starts, &draws, &free.absent_from(&draws), runner);
        counts.done.fetch_add(1, Relaxed);
        refit
    })?;
    summarise(&results, stated.penalties.intercept)
}

/// The columns without a penalty, whose coefficients only their own rows determine.
struct FreeColumns {
    indices: Vec<u32>,
    entries: Matrix,
}

impl FreeColumns {
    fn new(design: &Design, objective: &Objective, team: &dyn Team) -> Self {
        let mut indices = objective.penalties.unpenalised_columns();
        indices.retain(|&column| (column as usize) < design.shape().1);
        let view = DesignView::new(Layout::Columns, design.clone(), Transform::default(), team);
        Self { entries: view.gather(&indices, None, team), indices }
    }

    /// The free columns that have no entry in any row that was drawn.
    fn absent_from(&self, draws: &[f64]) -> Vec<usize> {
        let is_absent =
            |column: Column| column.entries().all(|(row, a)| a == 0.0 || draws[row] == 0.0);
        let absent =
            self.indices.iter().zip(self.entries.columns()).filter(|pair| is_absent(pair.1));
        absent.map(|pair| *pair.0 as usize).collect()
    }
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
    absent: &[usize],
    runner: &Runner,
) -> Result<Refit> {
    let Objective { loss, observed, penalties, .. } = &resample.objective;
    let lacks_class = loss.is_classification() && observed.check_class_weights().is_err();
    if lacks_class || check_fit(loss, observed, penalties.intercept).is_err() {
        return Ok(Refit::Unsolvable);
    }
    let prepared = Prepared::new(resample, 1, runner.config, runner.pool)?;
    let (mut estimates, mut status) = (Vec::new(), Status::Converged);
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
        let undetermined = [absent, &solution.separating_columns].concat();
        let estimate = |predictor| Estimate { predictor, undetermined: undetermined.clone() };
        estimates.extend(solution.predictor().split().into_iter().map(estimate));
    }
    Ok(Refit::Solved(estimates, status))
}

fn summarise(results: &[Refit], has_intercept: bool) -> Result<Bootstrap> {
    let (mut solved, mut unsolvable, mut status) = (Vec::new(), 0, Status::Converged);
    for result in results {
        match result {
            Refit::Solved(estimates, own) => {
                solved.push(estimates);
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
        uncertainty(&Vec::from_iter(solved.iter().map(|all| &all[output])), has_intercept)
    };
    let uncertainty = (0..solved.first().map_or(0, |first| first.len())).map(of_output).collect();
    Ok(Bootstrap { uncertainty, refits: solved.len(), unsolvable, status })
}

/// The intervals of one output. Undetermined values may lie anywhere, so a column has an interval only
/// if they are too few to fill one of its tails.
fn uncertainty(estimates: &[&Estimate], has_intercept: bool) -> Uncertainty {
    let (mut nonzeros, mut failures) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, usize>::new());
    for Estimate { predictor, undetermined } in estimates {
        predictor.nonzeros().for_each(|(column, x)| nonzeros.entry(column).or_default().push(x));
        undetermined.iter().for_each(|&column| *failures.entry(column).or_default() += 1);
    }
    let refits = estimates.len();
    failures.retain(|_, &mut count| count as f64 > TAIL * refits as f64);
    nonzeros.retain(|column, _| !failures.contains_key(column));
    let intercepts = estimates.iter().map(|own| own.predictor.intercept()).filter(|&c| c != 0.0);
    Uncertainty {
        intercept: has_intercept.then(|| interval(intercepts.collect(), refits)),
        columns: nonzeros
            .into_iter()
            .map(|(column, all)| (column, interval(all, refits)))
            .collect(),
        undetermined: BTreeSet::from_iter(failures.into_keys()),
    }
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
