//! What `descant solve` prints: the JSON object, and the summary for people.

use std::time::Duration;

use descant::{Form, Snapshot, Solution};
use descant_io::ModelFile;
use serde::Serialize;

use super::supervisor::RunResult;
use crate::coefficient_table::{self, named_coefficients};
use crate::constraint_table::{self, Constraint};
use crate::output::{aligned_lines, count, escape_controls, precise, times};
use crate::stages::{self, Stage};

/// With more workers than this, one line sums them up.
const WORKERS_SHOWN: usize = 8;

/// With several classes, the objective, gap, nonzeros and epochs are sums over them.
#[derive(Serialize)]
pub struct Report {
    status: String,
    objective: f64,
    gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stationarity: Option<f64>,
    infeasibility: f64,
    intercept: Option<f64>,
    /// One intercept per output, for a run with several outputs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    intercepts: Vec<f64>,
    nonzeros: usize,
    rows: usize,
    columns: usize,
    l1: f64,
    l2: f64,
    group_l2: f64,
    fused: f64,
    epochs: f64,
    form: Option<&'static str>,
    algorithms: Vec<&'static str>,
    rollbacks: u64,
    read_seconds: f64,
    solve_seconds: f64,
    pub(super) stages: Vec<Stage>,
    pub workers: Vec<Worker>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ranks: Vec<Rank>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    classes: Vec<Class>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) constraints: Vec<Constraint>,
    /// The column scales, if the problem is standardised.
    #[serde(skip)]
    pub(super) column_scales: Option<Vec<f64>>,
}

#[derive(Serialize)]
pub struct Worker {
    pub core: Option<usize>,
    pub updates: u64,
}

/// One process of a distributed run.
#[derive(Serialize)]
pub struct Rank {
    /// The number of matrix entries that the rank held.
    pub nonzeros: u64,
    pub peak_bytes: Option<u64>,
    /// The bytes that the rank received while solving.
    pub received_bytes: u64,
}

#[derive(Serialize)]
struct Class {
    label: String,
    status: String,
    objective: f64,
    gap: Option<f64>,
    intercept: f64,
    nonzeros: usize,
}

impl Report {
    pub fn new(
        result: &RunResult,
        template: &ModelFile,
        rows: usize,
        read: Duration,
        solve: Duration,
    ) -> Self {
        let RunResult { status, form, snapshots, solutions, .. } = result;
        let class = |(label, solution): (&String, &Solution)| Class {
            label: label.clone(),
            status: solution.status.to_string(),
            objective: solution.objective,
            gap: solution.gap,
            intercept: solution.intercept,
            nonzeros: solution.nonzeros().len(),
        };
        let workers = solutions.iter().flat_map(|solution| &solution.workers);
        let only: Option<&Snapshot> = snapshots.first().filter(|_| snapshots.len() == 1);
        let outputs = only.map(|snapshot| snapshot.predictor().split()).filter(|all| all.len() > 1);
        Self {
            intercepts: outputs.iter().flatten().map(|output| output.intercept()).collect(),
            status: status.to_string(),
            objective: result.objective(),
            gap: result.gap(),
            stationarity: snapshots
                .iter()
                .filter_map(|snapshot| snapshot.stationarity)
                .reduce(f64::max),
            infeasibility: snapshots.iter().map(|own| own.infeasibility).fold(0.0, f64::max),
            constraints: Vec::new(),
            intercept: only.filter(|_| outputs.is_none()).map(|snapshot| snapshot.intercept),
            nonzeros: snapshots.iter().map(|snapshot| snapshot.nonzeros().len()).sum(),
            rows,
            ranks: Vec::new(),
            column_scales: None,
            columns: template.model.columns(),
            l1: template.problem.l1,
            l2: template.problem.l2,
            group_l2: template.problem.group_l2,
            fused: template.problem.fused.unwrap_or(0.0),
            epochs: snapshots.iter().map(|snapshot| snapshot.epochs).sum(),
            form: form.map(|form| if form == Form::Dual { "dual" } else { "primal" }),
            algorithms: stages::algorithm_names(solutions.iter().flat_map(|run| &run.algorithms)),
            rollbacks: solutions.iter().map(|solution| solution.rollbacks).sum(),
            read_seconds: read.as_secs_f64(),
            solve_seconds: solve.as_secs_f64(),
            stages: stages::summed(solutions.iter().flat_map(|solution| &solution.stages)),
            workers: workers.map(|w| Worker { core: w.core, updates: w.updates }).collect(),
            classes: template
                .labels
                .iter()
                .zip(solutions)
                .filter(|_| only.is_none())
                .map(class)
                .collect(),
        }
    }

    pub fn summary(&self, saved: &ModelFile) -> String {
        let gap = match self.gap {
            Some(gap) if self.objective > gap => {
                format!("{gap:.2e} ({:.1e} of the objective)", gap / self.objective)
            }
            Some(gap) => format!("{gap:.2e}"),
            None if self.l1 + self.l2 + self.group_l2 + self.fused > 0.0 => {
                "none was found".to_owned()
            }
            None => "none was found; a penalty or two bounds would give one".to_owned(),
        };
        let mut lines = vec![
            ("status", self.status.clone()),
            ("objective", precise(self.objective)),
            self.stationarity.map_or(("gap", gap), |stationarity| {
                ("stationarity", format!("{stationarity:.2e} (a local optimum has 0)"))
            }),
            (
                "nonzeros",
                format!(
                    "{} of {} columns{}, fitted to {} rows",
                    count(self.nonzeros),
                    count(self.columns),
                    match saved.model.predictors().len() {
                        1 => String::new(),
                        count if saved.labels.is_empty() => format!(" × {count} targets"),
                        count => format!(" × {count} classes"),
                    },
                    count(self.rows)
                ),
            ),
        ];
        lines.extend(constraint_table::summary_line(&self.constraints, self.infeasibility));
        let intercept = self.intercept.filter(|_| saved.problem.intercept);
        lines.extend(intercept.map(|intercept| ("intercept", precise(intercept))));
        lines.push(("time", times(self.solve_seconds, self.read_seconds)));
        lines.extend(self.form.map(|form| ("epochs", format!("{:.1} of the {form}", self.epochs))));
        let rollbacks =
            format!("{} (phases that diverged, repeated with shorter steps)", self.rollbacks);
        lines.extend((self.rollbacks > 0).then_some(("rollbacks", rollbacks)));
        let megabytes = |of: fn(&Rank) -> Option<u64>| {
            Some(count(self.ranks.iter().filter_map(of).max()? / 1_000_000))
        };
        lines.extend(megabytes(|rank| Some(rank.received_bytes)).map(|received| {
            let held = megabytes(|rank| rank.peak_bytes)
                .map_or(String::new(), |peak| format!(" and held {peak} MB"));
            ("ranks", format!("{}; the busiest received {received} MB{held}", self.ranks.len()))
        }));
        let estimates = (!saved.uncertainty.is_empty())
            .then(|| format!("\n\n{}", coefficient_table::text(saved, false)));
        let binding = constraint_table::text(&self.constraints);
        if !self.classes.is_empty() {
            return aligned_lines(lines)
                + &self.class_table()
                + &binding
                + &estimates.unwrap_or_default();
        }
        lines.extend(
            self.worker_lines()
                .into_iter()
                .enumerate()
                .map(|(k, line)| (if k == 0 { "workers" } else { "" }, line)),
        );
        let largest = || named_coefficients(saved, self.column_scales.as_deref());
        aligned_lines(lines) + &binding + &estimates.unwrap_or_else(largest)
    }

    fn class_table(&self) -> String {
        let row = |Class { label, status, objective, nonzeros, .. }: &Class| {
            format!(
                "\n{:>16}  {:>10}  {status:<11}  {}",
                precise(*objective),
                count(*nonzeros),
                escape_controls(label)
            )
        };
        let head = format!("\n\n{:>16}  {:>10}  {:<11}  class", "objective", "nonzeros", "status");
        head + &self.classes.iter().map(row).collect::<String>()
    }

    fn worker_lines(&self) -> Vec<String> {
        let updates = || self.workers.iter().map(|worker| worker.updates);
        if self.workers.len() > WORKERS_SHOWN {
            let [least, most] = [updates().min(), updates().max()].map(|n| count(n.unwrap_or(0)));
            let pinned = self.workers.iter().filter(|worker| worker.core.is_some()).count();
            return vec![format!(
                "{}, {pinned} pinned, with {least} to {most} updates each",
                self.workers.len()
            )];
        }
        let pinning = |worker: &Worker| {
            worker.core.map_or("not pinned".to_owned(), |core| format!("on core {core}"))
        };
        self.workers
            .iter()
            .map(|worker| format!("{} updates, {}", count(worker.updates), pinning(worker)))
            .collect()
    }
}
