//! From the solves of one mode and thread count to the figures that are reported.

use descant::{Mode, Probes, Solution, Status, WorkerReport};
use hdrhistogram::Histogram;
use serde::Serialize;

use super::limits::{Losses, TimeBreakdown};
use super::spread::Spread;

/// The quantiles that the page plots.
pub(super) const QUANTILES: [f64; 7] = [0.0, 0.5, 0.75, 0.9, 0.97, 0.99, 0.999];

/// All timed solves of one mode and number of threads, in the order of the repeats.
pub(super) struct Solves {
    pub mode: Mode,
    pub is_paper: bool,
    pub threads: usize,
    pub solutions: Vec<Solution>,
}

/// One mode on one number of threads. Figures are medians over the repeats unless stated.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// `serial`, `sync`, `async` or `auto`.
    pub mode: &'static str,
    /// Whether it is one of the runs of the paper's scheme that [`Sweep::paper`](super::Sweep::paper) adds.
    pub paper: bool,
    /// The number of workers.
    pub threads: usize,
    /// Whether there were more threads than could run at once.
    pub oversubscribed: bool,
    /// The core of each worker.
    pub pins: Vec<Option<usize>>,
    /// The highest objective that a repeat ended with.
    pub objective: f64,
    /// The largest gap that a repeat ended with.
    pub gap: Option<f64>,
    /// The whole solve, set-up included; `None` if a repeat stopped short of the tolerance.
    pub seconds_to_tol: Option<f64>,
    /// The shortest and the longest solve.
    pub seconds_range: [f64; 2],
    /// Epochs to the end.
    pub epochs: f64,
    /// Updates over the time that the workers spent updating.
    pub updates_per_second: f64,
    /// Updates per second without the steps of length 0, which write nothing.
    pub moving_updates_per_second: f64,
    /// The share of the updates whose step was 0.
    pub zero_step_share: f64,
    /// Matrix entries over the time that the workers spent updating.
    pub nonzeros_per_second: f64,
    /// Serial mode's time to the tolerance over this run's.
    pub speedup: Option<f64>,
    /// The least and the greatest such ratio among the repeats.
    pub speedup_range: Option<[f64; 2]>,
    /// This mode's time on one thread over this run's.
    pub own_speedup: Option<f64>,
    /// This run's nonzeros a second over serial mode's.
    pub throughput_speedup: Option<f64>,
    /// For async mode: sync mode's time on as many threads over this run's.
    pub async_over_sync: Option<f64>,
    /// For async mode: its updates a second over sync mode's.
    pub async_over_sync_throughput: Option<f64>,
    /// The speed-up that the whole problem's ESO stepsizes would allow if sharing were free.
    pub predicted_speedup: f64,
    /// From an update's first read to its last write, over all repeats. In sync mode, a whole step.
    pub latency_ns: Option<Percentiles>,
    /// Other updates between a read and its write, over all repeats.
    pub staleness: Option<Percentiles>,
    /// The share of the workers' time in steps that they waited at barriers.
    pub barrier_share: Option<f64>,
    /// Failed compare-and-swaps for each update.
    pub failed_swaps_per_update: f64,
    /// The least busy worker's updates over the busiest's.
    pub balance: f64,
    /// Phases that the safeguard rolled back.
    pub rollbacks: f64,
    /// One over the seconds of each repeat, if it reached the tolerance.
    #[serde(skip)]
    pub(super) speeds: Vec<Option<f64>>,
    /// Seconds and gap, from the repeat of median length.
    #[serde(skip)]
    pub(super) trace: Vec<(f64, f64)>,
    /// The causes of lost time, over all repeats.
    #[serde(skip)]
    pub(super) losses: Option<Losses>,
}

/// A sampled distribution.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// The median.
    pub p50: u64,
    /// The 99th percentile.
    pub p99: u64,
    /// The largest sample.
    pub max: u64,
    /// The number of samples.
    pub samples: u64,
    #[serde(skip)]
    pub(super) curve: [u64; QUANTILES.len()],
}

impl Percentiles {
    fn merged<'a>(histograms: impl Iterator<Item = &'a Histogram<u64>>) -> Option<Self> {
        let all = histograms.cloned().reduce(|all, one| all + one).filter(|all| !all.is_empty())?;
        let at = |quantile| all.value_at_quantile(quantile);
        Some(Self {
            p50: at(0.5),
            p99: at(0.99),
            max: all.max(),
            samples: all.len(),
            curve: QUANTILES.map(at),
        })
    }
}

pub(super) fn name_of(mode: Mode) -> &'static str {
    match mode {
        Mode::Serial => "serial",
        Mode::Sync => "sync",
        Mode::Async => "async",
        _ => "auto",
    }
}

/// A mode's name, marked if it ran the paper's scheme.
pub(super) fn scheme_name(mode: &str, is_paper: bool) -> String {
    format!("{}{mode}", if is_paper { "paper's " } else { "" })
}

fn total(solution: &Solution, count: fn(&WorkerReport) -> u64) -> f64 {
    solution.workers.iter().map(count).sum::<u64>() as f64
}

fn rate(solution: &Solution, count: fn(&WorkerReport) -> u64) -> f64 {
    total(solution, count) / solution.update_time.as_secs_f64()
}

fn inverse_time(solution: &Solution) -> Option<f64> {
    (solution.status == Status::Converged).then(|| 1.0 / solution.elapsed.as_secs_f64())
}

fn balance(solution: &Solution) -> f64 {
    let updates = || solution.workers.iter().map(|worker| worker.updates);
    updates().min().unwrap_or(0) as f64 / updates().max().unwrap_or(0) as f64
}

impl Run {
    pub(super) fn new(
        solves: &Solves,
        grid: &[Solves],
        predicted_speedup: f64,
        usable_threads: usize,
    ) -> Self {
        let Solves { mode, is_paper, threads, solutions } = solves;
        let median = |figure: fn(&Solution) -> f64| {
            Spread::of(solutions.iter().map(|s| Some(figure(s)))).map_or(0.0, |s| s.median)
        };
        let over = |mode: Mode, threads: usize, figure: fn(&Solution) -> Option<f64>| {
            // Every speed-up has the same baseline. The other ratios are within one scheme.
            let wanted = (mode, threads, *is_paper && mode != Mode::Serial);
            let other =
                grid.iter().find(|other| (other.mode, other.threads, other.is_paper) == wanted)?;
            let figures = |solutions: &[Solution]| Vec::from_iter(solutions.iter().map(figure));
            Spread::of_ratios(&figures(solutions), &figures(&other.solutions))
        };
        let over_sync = |figure| {
            over(Mode::Sync, *threads, figure).filter(|_| *mode == Mode::Async).map(|s| s.median)
        };
        let speedup = over(Mode::Serial, 1, inverse_time);
        let probes = || solutions.iter().filter_map(|solution| solution.probes.as_ref());
        let seconds = |time: fn(&Probes) -> std::time::Duration| {
            probes().map(|p| time(p).as_secs_f64()).sum::<f64>()
        };
        let barrier_share = probes()
            .next()
            .map(|_| seconds(|p| p.barrier_time) / seconds(|p| p.step_time).max(f64::MIN_POSITIVE));
        let parts =
            |solves: &Solves| TimeBreakdown::of(solves.solutions.iter().flat_map(|s| &s.stages));
        let mut by_length: Vec<&Solution> = solutions.iter().collect();
        by_length.sort_by_key(|solution| solution.elapsed);
        let typical = by_length[by_length.len() / 2];
        Self {
            mode: name_of(*mode),
            paper: *is_paper,
            threads: *threads,
            oversubscribed: *threads > usable_threads,
            pins: typical.workers.iter().map(|worker| worker.core).collect(),
            objective: solutions.iter().map(|solution| solution.objective).fold(f64::MIN, f64::max),
            gap: Spread::of(solutions.iter().map(|solution| solution.gap)).map(|s| s.greatest),
            seconds_to_tol: Spread::of(solutions.iter().map(|s| Some(1.0 / inverse_time(s)?)))
                .map(|s| s.median),
            seconds_range: [0, by_length.len() - 1].map(|k| by_length[k].elapsed.as_secs_f64()),
            epochs: median(|s| s.epochs),
            updates_per_second: median(|s| rate(s, |w| w.updates)),
            moving_updates_per_second: median(|s| rate(s, |w| w.updates - w.zero_steps)),
            zero_step_share: median(|s| total(s, |w| w.zero_steps) / total(s, |w| w.updates)),
            nonzeros_per_second: median(|s| rate(s, |w| w.nonzeros)),
            speedup: speedup.map(|s| s.median),
            speedup_range: speedup.map(Spread::range),
            own_speedup: over(*mode, 1, inverse_time).map(|s| s.median),
            throughput_speedup: over(Mode::Serial, 1, |s| Some(rate(s, |w| w.nonzeros)))
                .map(|s| s.median),
            async_over_sync: over_sync(inverse_time),
            async_over_sync_throughput: over_sync(|s| Some(rate(s, |w| w.updates))),
            predicted_speedup,
            latency_ns: Percentiles::merged(probes().map(|probes| &probes.latency)),
            staleness: Percentiles::merged(probes().map(|probes| &probes.staleness)),
            barrier_share,
            losses: parts(solves).losses(&parts(&grid[0]), *threads, barrier_share.unwrap_or(0.0)),
            failed_swaps_per_update: median(|s| {
                total(s, |w| w.failed_swaps) / total(s, |w| w.updates)
            }),
            balance: median(balance),
            rollbacks: median(|s| s.rollbacks as f64),
            speeds: solutions.iter().map(inverse_time).collect(),
            trace: typical
                .trace
                .iter()
                .filter_map(|point| Some((point.elapsed.as_secs_f64(), point.gap?)))
                .collect(),
        }
    }

    pub(super) fn label(&self) -> String {
        format!("{} ×{}{}", self.scheme(), self.threads, if self.oversubscribed { "*" } else { "" })
    }

    pub(super) fn scheme(&self) -> String {
        scheme_name(self.mode, self.paper)
    }

    pub(super) fn has_scheme_of(&self, other: &Self) -> bool {
        (self.mode, self.paper) == (other.mode, other.paper)
    }
}

/// Whether every solve converged, and no objective is below another's certified lower bound. The
/// paper's scheme need not converge.
pub(super) fn agree(grid: &[Solves]) -> bool {
    let all =
        || grid.iter().flat_map(|solves| solves.solutions.iter().map(|s| (s, solves.is_paper)));
    let least = all().map(|(solution, _)| solution.objective).fold(f64::INFINITY, f64::min);
    all().all(|(s, is_paper)| {
        (is_paper || s.status == Status::Converged)
            && s.gap.is_none_or(|gap| s.objective - gap <= least)
    })
}
