//! The progress line on a terminal.

use std::time::Duration;

use descant::{Headway, Progress, ProgressFeed, SharedSolver};
use descant_io::{Conversion, ConversionStage};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::output::{count, precise};

/// Nothing is drawn unless standard error is a terminal. Dropping it clears it.
fn bar(template: &str, is_quiet: bool) -> ProgressBar {
    let bar = if is_quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
    bar.with_style(ProgressStyle::with_template(template).expect("a valid template"))
}

/// One run's gap and speed.
pub struct Line {
    bar: ProgressBar,
    feed: Option<ProgressFeed>,
    seen: Vec<Progress>,
    tol: f64,
}

impl Line {
    pub fn new(solver: &SharedSolver, tol: f64, is_quiet: bool) -> Self {
        let bar = bar("{spinner} {elapsed} {wide_msg}", is_quiet);
        Self { feed: (!bar.is_hidden()).then(|| solver.progress()), bar, seen: Vec::new(), tol }
    }

    pub fn refresh(&mut self) {
        self.seen.extend(self.feed.iter().flat_map(ProgressFeed::ready));
        self.bar.set_message(describe(&self.seen, self.tol));
    }
}

/// The time that a run has taken.
pub struct Spinner {
    _bar: ProgressBar,
}

impl Spinner {
    pub fn new(is_quiet: bool) -> Self {
        let bar = bar("{spinner} {elapsed}", is_quiet);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { _bar: bar }
    }
}

/// A count of runs.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(is_quiet: bool) -> Self {
        Self(bar("{bar:30} {pos}/{len} fits, {elapsed}", is_quiet))
    }

    pub fn show(&self, headway: &Headway) {
        self.0.set_length(headway.total as u64);
        self.0.set_position(headway.done as u64);
    }
}

/// A conversion's stage.
pub struct Converting(ProgressBar);

impl Converting {
    pub fn new(is_quiet: bool) -> Self {
        Self(bar("{spinner} {elapsed} {wide_msg}", is_quiet))
    }

    pub fn show(&self, now: &Conversion) {
        let stage = match now.stage {
            ConversionStage::Reading => "reading",
            ConversionStage::Dealing => "dealing into columns",
            ConversionStage::Sorting => "sorting the columns",
            _ => "finishing",
        };
        self.0.set_message(match now.stage {
            ConversionStage::Reading => format!("{stage}: {} nonzeros", count(now.done)),
            _ => format!("{stage}: {}%", (100 * now.done / now.nonzeros.max(1)).min(100)),
        });
    }
}

fn describe(seen: &[Progress], tol: f64) -> String {
    let Some(now) = seen.last() else { return "setting up".to_owned() };
    let mut parts = Vec::new();
    parts.extend(relative_gap(now).map(|gap| format!("gap {gap:.1e}")));
    parts.push(format!(
        "{} updates/s",
        count((now.updates as f64 / now.elapsed.as_secs_f64()) as u64)
    ));
    parts.extend(time_left(seen, tol).map(|left| format!("about {:#} left", HumanDuration(left))));
    parts.push(format!("objective {}", precise(now.objective)));
    parts.join(" · ")
}

fn relative_gap(progress: &Progress) -> Option<f64> {
    progress.gap.map(|gap| gap / progress.objective.abs()).filter(|gap| gap.is_finite())
}

/// Supposes that the gap goes on falling at the rate of the second half of the run.
fn time_left(seen: &[Progress], tol: f64) -> Option<Duration> {
    let now = seen.last()?;
    let then = seen.iter().rfind(|progress| progress.elapsed <= now.elapsed / 2)?;
    let rate = (relative_gap(then)? / relative_gap(now)?).ln()
        / (now.elapsed - then.elapsed).as_secs_f64();
    Duration::try_from_secs_f64((relative_gap(now)? / tol).ln() / rate).ok()
}

#[cfg(test)]
mod tests {
    use descant::{Problem, Settings, SparseMatrix};

    use super::*;

    #[test]
    fn a_gap_that_falls_tenfold_a_second_needs_a_second_for_each_digit() {
        let problem = Problem::builder(SparseMatrix::eye(1), [1.0]).l1(2.0).build().unwrap();
        let mut point = descant::solve(problem, Settings::default()).unwrap().trace[0];
        let seen = [0, 1, 2].map(|second| {
            (point.elapsed, point.objective) = (Duration::from_secs(second), 1.0);
            point.gap = Some(0.1_f64.powi(second as i32));
            point
        });
        assert!((time_left(&seen, 1e-6).unwrap().as_secs_f64() - 4.0).abs() < 1e-6);
        assert_eq!(time_left(&seen, 0.0), None);
    }
}
