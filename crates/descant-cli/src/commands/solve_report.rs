//! What `descant solve` prints: the JSON object, and the summary for people.

use std::time::Duration;

use descant::{Form, Solution, Status};
use serde::Serialize;

use crate::output::{count, facts, precise};

/// A table's largest coefficients are shown by name, up to this many.
const COEFFICIENTS_SHOWN: usize = 20;
/// With more workers than this, one line sums them up.
const WORKERS_SHOWN: usize = 8;

#[derive(Serialize)]
pub struct Report {
    status: &'static str,
    objective: f64,
    gap: Option<f64>,
    intercept: f64,
    nonzeros: usize,
    rows: usize,
    columns: usize,
    epochs: f64,
    form: &'static str,
    rollbacks: u64,
    read_seconds: f64,
    solve_seconds: f64,
    workers: Vec<Worker>,
}

#[derive(Serialize)]
struct Worker {
    core: Option<usize>,
    updates: u64,
}

impl Report {
    pub fn new(
        solution: &Solution,
        (rows, columns): (usize, usize),
        (read, solve): (Duration, Duration),
    ) -> Self {
        Self {
            status: match solution.status {
                Status::Converged => "converged",
                Status::MaxEpochs => "max-epochs",
                Status::MaxTime => "max-seconds",
                Status::Interrupted => "interrupted",
                Status::Diverged => "diverged",
                _ => "stalled",
            },
            objective: solution.objective,
            gap: solution.gap,
            intercept: solution.intercept,
            nonzeros: solution.nonzeros().len(),
            rows,
            columns,
            epochs: solution.epochs,
            form: if solution.form == Form::Dual { "dual" } else { "primal" },
            rollbacks: solution.rollbacks,
            read_seconds: read.as_secs_f64(),
            solve_seconds: solve.as_secs_f64(),
            workers: solution
                .workers
                .iter()
                .map(|w| Worker { core: w.core, updates: w.updates })
                .collect(),
        }
    }

    pub fn summary(
        &self,
        solution: &Solution,
        has_intercept: bool,
        names: Option<&[String]>,
    ) -> String {
        let gap = match self.gap {
            Some(gap) if self.objective > gap => {
                format!("{gap:.2e} ({:.1e} of the objective)", gap / self.objective)
            }
            Some(gap) => format!("{gap:.2e}"),
            None => "none: a duality gap needs a penalty, or two bounds".to_owned(),
        };
        let mut lines = vec![
            ("status", self.status.to_owned()),
            ("objective", precise(self.objective)),
            ("gap", gap),
            (
                "nonzeros",
                format!(
                    "{} of {} columns, fitted to {} rows",
                    count(self.nonzeros),
                    count(self.columns),
                    count(self.rows)
                ),
            ),
        ];
        lines.extend(has_intercept.then(|| ("intercept", precise(self.intercept))));
        lines.push((
            "time",
            format!("{:.3} s solving, {:.3} s reading", self.solve_seconds, self.read_seconds),
        ));
        lines.push(("epochs", format!("{:.1} of the {}", self.epochs, self.form)));
        let rollbacks =
            format!("{} (phases that diverged, repeated with shorter steps)", self.rollbacks);
        lines.extend((self.rollbacks > 0).then_some(("rollbacks", rollbacks)));
        lines.extend(
            self.worker_lines()
                .into_iter()
                .enumerate()
                .map(|(k, line)| (if k == 0 { "workers" } else { "" }, line)),
        );
        facts(lines) + &names.map_or_else(String::new, |names| named_coefficients(solution, names))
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
        let place = |worker: &Worker| {
            worker.core.map_or("not pinned".to_owned(), |core| format!("on core {core}"))
        };
        self.workers
            .iter()
            .map(|worker| format!("{} updates, {}", count(worker.updates), place(worker)))
            .collect()
    }
}

fn named_coefficients(solution: &Solution, names: &[String]) -> String {
    let mut shown: Vec<(usize, f64)> = solution.nonzeros().collect();
    shown.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let hidden = shown.split_off(shown.len().min(COEFFICIENTS_SHOWN)).len();
    shown.sort_by_key(|&(column, _)| column);
    // A name must not move the cursor or break the line.
    let name = |column: usize| names[column].replace(char::is_control, " ");
    let width = shown.iter().map(|&(column, _)| name(column).chars().count()).max().unwrap_or(0);
    let mut text = String::from(if shown.is_empty() { "" } else { "\n" });
    text.extend(
        shown.iter().map(|&(column, x)| format!("\n{:<width$}  {:>16}", name(column), precise(x))),
    );
    if hidden > 0 {
        text += &format!("\nand {} smaller ones; --coefficients FILE writes all", count(hidden));
    }
    text
}
