//! The report's words and tables, which the terminal and the page share.

use std::fmt;

use super::limits::CAUSES;
use super::report::Report;
use super::simulated::Simulation;
use super::summary::{Percentiles, Run};

pub(super) struct Column<R = Run> {
    pub heading: &'static str,
    pub meaning: &'static str,
    pub cell: fn(&R) -> String,
}

pub(super) const fn column<R>(
    heading: &'static str,
    meaning: &'static str,
    cell: fn(&R) -> String,
) -> Column<R> {
    Column { heading, meaning, cell }
}

const RUN: Column =
    column("run", "the mode and its threads; * marks more threads than cores", Run::label);

const fn cause<const K: usize>() -> Column {
    column(CAUSES[K].0, CAUSES[K].1, |run| percent(run.losses.map(|losses| losses.0[K])))
}

pub(super) const TABLES: [(&str, &[Column]); 4] = [
    (
        "Time to the tolerance",
        &[
            RUN,
            column(
                "seconds",
                "the whole solve, set-up included; a dash if it stopped short",
                |r| or_dash(r.seconds_to_tol, |s| format!("{s:.3}")),
            ),
            column("range", "the shortest and the longest repeat", |r| {
                format!("{:.3}–{:.3}", r.seconds_range[0], r.seconds_range[1])
            }),
            column("epochs", "updates over the number of coordinates", |r| {
                format!("{:.1}", r.epochs)
            }),
            column("vs serial", "speed-up over one thread with no atomics", |r| ratio(r.speedup)),
            column("vs own ×1", "speed-up over the same mode on one thread", |r| {
                ratio(r.own_speedup)
            }),
            column("vs sync", "async's speed-up over sync on as many threads", |r| {
                ratio(r.async_over_sync)
            }),
            column(
                "ESO",
                "the speed-up that the stepsizes would allow if sharing were free",
                |r| ratio(Some(r.predicted_speedup)),
            ),
        ],
    ),
    (
        "Time lost against a perfect speed-up",
        &[RUN, cause::<0>(), cause::<1>(), cause::<2>(), cause::<3>(), cause::<4>()],
    ),
    (
        "Throughput, while updating",
        &[
            RUN,
            column("updates/s", "all updates", |r| prefixed(r.updates_per_second)),
            column("moving/s", "updates whose step was not 0", |r| {
                prefixed(r.moving_updates_per_second)
            }),
            column("zero steps", "the share that wrote nothing", |r| {
                percent(Some(r.zero_step_share))
            }),
            column("nonzeros/s", "matrix entries that the updates covered", |r| {
                prefixed(r.nonzeros_per_second)
            }),
            column("vs serial", "in nonzeros a second", |r| ratio(r.throughput_speedup)),
            column("vs sync", "in updates a second", |r| ratio(r.async_over_sync_throughput)),
        ],
    ),
    (
        "The price of sharing",
        &[
            RUN,
            column(
                "latency ns",
                "p50 / p99 / max from an update's first read to its last write; in sync mode, a whole step",
                |r| percentiles(&r.latency_ns),
            ),
            column(
                "staleness",
                "p50 / p99 / max of the other updates between a read and its write; in sync mode, the rest of its step",
                |r| percentiles(&r.staleness),
            ),
            column("barriers", "the share of the time in steps spent waiting", |r| {
                percent(r.barrier_share)
            }),
            column("failed CAS", "failed compare-and-swaps for each update", |r| {
                format!("{:.3}", r.failed_swaps_per_update)
            }),
            column("balance", "the least busy worker's updates over the busiest's", |r| {
                percent(Some(r.balance))
            }),
            column("pins", "the workers' cores", |r| pins(&r.pins)),
        ],
    ),
];

/// The terms that the verdict and the tables use.
pub(super) const TERMS: [(&str, &str); 9] = [
    ("serial", "one thread, with no atomics; the baseline of every speed-up"),
    ("sync", "workers take each step together, and a seed gives the same result every time"),
    ("async", "workers update shared vectors without locks, and never wait for each other"),
    ("auto", "descant chooses the scheme and the number of threads for each phase"),
    (
        "paper's",
        "APPROX as published: all coordinates, drawn at random, with no working sets or restarts",
    ),
    ("tolerance", "the duality gap, over the objective, at which a solve stops"),
    ("epoch", "as many updates as there are coordinates"),
    (
        "ESO",
        "expected separable overapproximation, the bound from which the paper takes its stepsizes",
    ),
    ("staleness", "the number of other updates that land between an update's read and its write"),
];

pub(super) const SIMULATED_HEADING: &str = "Predicted by simulation, and not measured";

pub(super) const SIMULATED_COLUMNS: &[Column<Simulation>] = &[
    column("run", "the mode and its simulated cores", |run| {
        format!("{} ×{}", run.mode, run.workers)
    }),
    column("machine", "whose distances between cores were taken", |run| run.machine.to_owned()),
    column("speed-up", "serial mode's time on one thread over the predicted time", |run| {
        run.speedup.map_or("–".to_owned(), |speedup| format!("{speedup:.2}"))
    }),
    column("range", "the least and the greatest prediction among the repeats", |run| {
        or_dash(run.speedup_range, |[least, greatest]| format!("{least:.2}–{greatest:.2}"))
    }),
    column("work", "nonzeros read, over serial mode's", |run| format!("{:.2}", run.work)),
    column("one thread", "of the time on one core, the share that cannot be divided", |run| {
        format!("{:.1}%", 100.0 * run.one_thread_share)
    }),
    column("epochs", "updates over the number of coordinates", |run| format!("{:.1}", run.epochs)),
    column("rollbacks", "phases that diverged and were repeated", |run| run.rollbacks.to_string()),
    column("longest stage", "where most of the predicted time goes", |run| {
        let longest = run.stages.iter().max_by(|a, b| a.seconds.total_cmp(&b.seconds));
        longest.map_or(String::new(), |stage| {
            format!("{} {:.0}%", stage.name, 100.0 * stage.seconds / run.seconds)
        })
    }),
];

pub(super) fn or_dash<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or("–".to_owned(), show)
}

pub(super) fn ratio(value: Option<f64>) -> String {
    or_dash(value, |value| format!("{value:.2}×"))
}

fn percent(share: Option<f64>) -> String {
    or_dash(share, |share| format!("{:.0}%", 100.0 * share))
}

fn percentiles(of: &Option<Percentiles>) -> String {
    or_dash(of.as_ref(), |of| format!("{} / {} / {}", of.p50, of.p99, of.max))
}

fn prefixed(rate: f64) -> String {
    let (unit, prefix) = [(1e9, " G"), (1e6, " M"), (1e3, " k")]
        .into_iter()
        .find(|(unit, _)| rate >= *unit)
        .unwrap_or((1.0, ""));
    format!("{:.1}{prefix}", rate / unit)
}

/// Formats the pinned cores as ranges, such as "0-3,8".
fn pins(cores: &[Option<usize>]) -> String {
    let cores: Vec<usize> = cores.iter().flatten().copied().collect();
    let run = |run: &[usize]| {
        if run.len() == 1 {
            run[0].to_string()
        } else {
            format!("{}-{}", run[0], run[run.len() - 1])
        }
    };
    let runs: Vec<String> = cores.chunk_by(|a, b| a + 1 == *b).map(run).collect();
    if runs.is_empty() { "none".to_owned() } else { runs.join(",") }
}

impl Report {
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let data =
            format!("{}: {} × {}, {} nonzeros", self.title, self.rows, self.columns, self.nonzeros);
        let method = format!(
            "medians of {}, after a warm-up",
            crate::counted(self.repeats, "interleaved repeat")
        );
        let mut facts =
            vec![("version", format!("descant {}", self.version)), ("date", self.date.clone())];
        facts.extend(self.command.clone().map(|command| ("command", command)));
        facts.extend([("data", data), ("problem", self.problem.clone())]);
        facts.extend([("tolerance", format!("{:e}", self.tol)), ("method", method)]);
        [facts, self.machine.facts()].concat()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = self.verdict.join("\n");
        let warning =
            self.warning().map_or(String::new(), |warning| format!("\nWarning: {warning}"));
        writeln!(f, "{verdict}{warning}\n")?;
        self.facts().iter().try_for_each(|(label, value)| writeln!(f, "{label:<12}{value}"))?;
        TABLES
            .iter()
            .try_for_each(|(title, columns)| write_table(f, title, columns, &self.runs))?;
        if !self.simulated.is_empty() {
            write_table(f, SIMULATED_HEADING, SIMULATED_COLUMNS, &self.simulated)?;
        }
        writeln!(f, "\nTerms")?;
        TERMS.iter().try_for_each(|(term, meaning)| writeln!(f, "  {term:<11}{meaning}"))?;
        self.findings().iter().try_for_each(|finding| write!(f, "\n{finding}"))?;
        // The verdict's first line comes again: a pager shows the first lines, and a terminal the last.
        write!(f, "\n\n{}{warning}", verdict.lines().next().unwrap_or_default())
    }
}

pub(super) fn write_table<R>(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    columns: &[Column<R>],
    rows: &[R],
) -> fmt::Result {
    writeln!(f, "\n{title}")?;
    let cells = |column: &Column<R>| {
        [column.heading.to_owned()].into_iter().chain(rows.iter().map(column.cell)).collect()
    };
    let columns: Vec<Vec<String>> = columns.iter().map(cells).collect();
    for line in 0..=rows.len() {
        for (place, cells) in columns.iter().enumerate() {
            let cell = &cells[line];
            let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
            if place == 0 { write!(f, "  {cell:<width$}") } else { write!(f, "  {cell:>width$}") }?;
        }
        writeln!(f)?;
    }
    Ok(())
}
