//! Which algorithms ran and where their time went, for the JSON reports and for `--verbose`.

use descant::{Algorithm, StageReport};
use serde::Serialize;

use crate::output::count;

#[derive(Serialize)]
pub struct Stage {
    name: &'static str,
    seconds: f64,
    one_thread_seconds: f64,
    nonzeros: u64,
}

/// The names of the distinct algorithms, in the order of their first use.
pub fn algorithm_names<'a>(used: impl IntoIterator<Item = &'a Algorithm>) -> Vec<&'static str> {
    let mut names = Vec::new();
    for name in used.into_iter().map(|algorithm| algorithm.name()) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

/// Each stage's totals over any number of runs.
pub fn summed<'a>(reports: impl IntoIterator<Item = &'a StageReport>) -> Vec<Stage> {
    let stage = |report: StageReport| Stage {
        name: report.name,
        seconds: report.time.as_secs_f64(),
        one_thread_seconds: report.one_thread_time.as_secs_f64(),
        nonzeros: report.nonzeros,
    };
    StageReport::summed(reports).into_iter().map(stage).collect()
}

pub fn table(stages: &[Stage]) -> String {
    let sum = |of: fn(&Stage) -> f64| stages.iter().map(of).sum::<f64>();
    let total = Stage {
        name: "total",
        seconds: sum(|stage| stage.seconds),
        one_thread_seconds: sum(|stage| stage.one_thread_seconds),
        nonzeros: stages.iter().map(|stage| stage.nonzeros).sum(),
    };
    let percent = |part: f64, whole: f64| 100.0 * part / whole.max(f64::MIN_POSITIVE);
    let row = |stage: &Stage| {
        format!(
            "\n{:<14}{:>10.4}{:>7.1}%{:>18}{:>14.0}%",
            stage.name,
            stage.seconds,
            percent(stage.seconds, total.seconds),
            count(stage.nonzeros),
            percent(stage.one_thread_seconds, stage.seconds)
        )
    };
    let head = format!(
        "{:<14}{:>10}{:>8}{:>18}{:>15}",
        "stage", "seconds", "share", "nonzeros", "on one thread"
    );
    head + &stages.iter().chain([&total]).map(row).collect::<String>()
}
