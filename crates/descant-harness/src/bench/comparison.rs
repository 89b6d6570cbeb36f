//! Two saved reports side by side: one build against another, or predictions against measurements.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::summary::scheme_name;
use super::table::{Column, column, or_dash, ratio, write_table};

/// What a comparison needs of a report's JSON. Reports of earlier versions lack some optional keys.
#[derive(Clone, Debug, Deserialize)]
pub struct Figures {
    title: String,
    rows: usize,
    columns: usize,
    nonzeros: usize,
    problem: Option<String>,
    tol: Option<f64>,
    version: Option<String>,
    date: Option<String>,
    runs: Vec<Entry>,
    #[serde(default)]
    simulated: Vec<Entry>,
    #[serde(default)]
    simulated_curve: Vec<Entry>,
}

/// A run or a simulation.
#[derive(Clone, Debug, Deserialize)]
struct Entry {
    mode: String,
    #[serde(default)]
    paper: bool,
    #[serde(alias = "workers")]
    threads: usize,
    #[serde(default)]
    oversubscribed: bool,
    speedup: Option<f64>,
    speedup_range: Option<[f64; 2]>,
    seconds_to_tol: Option<f64>,
}

/// Two reports' speed-ups, paired by mode and threads. It serialises as JSON, and displays as a table.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    /// A line on the source of each report.
    reports: [String; 2],
    /// Whether both solved the same problem to the same tolerance, as far as they say.
    same_problem: bool,
    pairs: Vec<Pair>,
}

/// One mode on one number of threads, in both reports.
#[derive(Clone, Debug, Serialize)]
struct Pair {
    mode: String,
    paper: bool,
    threads: usize,
    first: Side,
    second: Side,
    /// The second's speed-up over the first's.
    speedup_ratio: Option<f64>,
    /// The first's seconds over the second's, if both were measured.
    speed_ratio: Option<f64>,
    /// Whether the ranges of the speed-ups overlap; `None` if one has no range.
    within_noise: Option<bool>,
}

#[derive(Clone, Debug, Serialize)]
struct Side {
    predicted: bool,
    speedup: Option<f64>,
    speedup_range: Option<[f64; 2]>,
    seconds_to_tol: Option<f64>,
}

impl Figures {
    /// The measured entries and then the predicted ones, each with whether it is predicted.
    fn entries(&self) -> impl Iterator<Item = (&Entry, bool)> {
        let predicted = self.simulated.iter().chain(&self.simulated_curve);
        self.runs.iter().map(|run| (run, false)).chain(predicted.map(|run| (run, true)))
    }

    fn source(&self) -> String {
        let size = format!("{} × {}, {} nonzeros", self.rows, self.columns, self.nonzeros);
        let tol = self.tol.map(|tol| format!("tolerance {tol:e}"));
        let version = self.version.as_ref().map(|version| format!("descant {version}"));
        let parts = [
            Some(self.title.clone()),
            Some(size),
            self.problem.clone(),
            tol,
            version,
            self.date.clone(),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join("; ")
    }

    fn has_problem_of(&self, other: &Self) -> bool {
        (self.rows, self.columns, self.nonzeros) == (other.rows, other.columns, other.nonzeros)
            && self.problem.as_ref().zip(other.problem.as_ref()).is_none_or(|(a, b)| a == b)
            && self.tol.zip(other.tol).is_none_or(|(a, b)| a == b)
    }
}

impl Comparison {
    /// Pairs every entry with those of the same mode and threads in the other report.
    pub fn new(first: &Figures, second: &Figures) -> Self {
        let with_second = |entry| second.entries().filter_map(move |other| Pair::new(entry, other));
        Self {
            reports: [first.source(), second.source()],
            same_problem: first.has_problem_of(second),
            pairs: first.entries().flat_map(with_second).collect(),
        }
    }
}

impl Pair {
    fn new(first: (&Entry, bool), second: (&Entry, bool)) -> Option<Self> {
        let (a, b) = (first.0, second.0);
        // A run with more threads than cores says nothing of a machine that has the cores.
        let is_alike = (&a.mode, a.paper, a.threads, a.oversubscribed)
            == (&b.mode, b.paper, b.threads, b.oversubscribed);
        let side = |(entry, predicted): (&Entry, bool)| {
            let &Entry { speedup, speedup_range, seconds_to_tol, .. } = entry;
            Side { predicted, speedup, speedup_range, seconds_to_tol }
        };
        let quotient = |above: Option<f64>, below: Option<f64>| {
            Some(above? / below?).filter(|q| q.is_finite())
        };
        let range =
            |entry: &Entry| entry.speedup_range.filter(|[least, greatest]| least < greatest);
        is_alike.then(|| Self {
            mode: a.mode.clone(),
            paper: a.paper,
            threads: a.threads,
            first: side(first),
            second: side(second),
            speedup_ratio: quotient(b.speedup, a.speedup),
            speed_ratio: quotient(a.seconds_to_tol, b.seconds_to_tol),
            within_noise: range(a).zip(range(b)).map(|(a, b)| a[0] <= b[1] && b[0] <= a[1]),
        })
    }
}

impl Side {
    fn cell(&self) -> String {
        let range = self.speedup_range.filter(|[least, greatest]| least < greatest);
        let range =
            range.map_or(String::new(), |[least, greatest]| format!(" ({least:.2}–{greatest:.2})"));
        format!("{}{}{range}", if self.predicted { "predicted " } else { "" }, ratio(self.speedup))
    }
}

const COLUMNS: &[Column<Pair>] = &[
    column("run", "the mode and its threads", |pair| {
        format!("{} ×{}", scheme_name(&pair.mode, pair.paper), pair.threads)
    }),
    column("first", "the first report's speed-up over its serial mode, with its range", |pair| {
        pair.first.cell()
    }),
    column("second", "the same of the second report", |pair| pair.second.cell()),
    column("ratio", "the second speed-up over the first", |pair| ratio(pair.speedup_ratio)),
    column("within noise", "whether their ranges overlap", |pair| {
        or_dash(pair.within_noise, |overlaps| if overlaps { "yes" } else { "no" }.to_owned())
    }),
    column(
        "speed",
        "the first's seconds over the second's; above 1, the second is faster",
        |pair| ratio(pair.speed_ratio),
    ),
];

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "first   {}\nsecond  {}", self.reports[0], self.reports[1])?;
        if !self.same_problem {
            writeln!(
                f,
                "Warning: The reports differ in their problem or tolerance, so their figures need not agree."
            )?;
        }
        if self.pairs.is_empty() {
            return write!(f, "The reports have no mode and number of threads in common.");
        }
        write_table(f, "Speed-ups", COLUMNS, &self.pairs)?;
        COLUMNS
            .iter()
            .try_for_each(|column| write!(f, "\n{:<14}{}", column.heading, column.meaning))
    }
}
