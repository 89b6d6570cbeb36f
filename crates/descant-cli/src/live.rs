//! The progress line on a terminal.

use std::time::Duration;

use descant::{Headway, Progress, ProgressFeed, SharedSolver};
use descant_io::{Conversion, ConversionStage};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::output::{count, precise};

/// A progress bar that is drawn only if standard error is a terminal, and is cleared on drop.
fn bar(template: &str, is_quiet: bool) -> ProgressBar {
    let bar = if is_quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
    bar.with_style(ProgressStyle::with_template(template).expect("a valid template"))
}

/// A status line with the gap, speed and remaining time of one run.
pub struct Line {
    bar: ProgressBar,
    feed: Option<ProgressFeed>,
    history: Vec<Progress>,
    tol: f64,
}

impl Line {
    pub fn new(solver: &SharedSolver, tol: f64, is_quiet: bool) -> Self {
        let bar = bar("{spinner} {elapsed} {wide_msg}", is_quiet);
        Self { feed: (!bar.is_hidden()).then(|| solver.progress()), bar, history: Vec::new(), tol }
    }

    pub fn refresh(&mut self) {
        self.history.extend(self.feed.iter().flat_map(ProgressFeed::ready));
        self.bar.set_message(describe(&self.history, self.tol));
    }
}

/// A spinner with the elapsed time.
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

/// A progress bar that counts finished fits.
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

/// A status line with the stage of `descant convert`.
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

fn describe(history: &[Progress], tol: f64) -> String {
    let Some(now) = history.last() else { return "setting up".to_owned() };
    let mut parts = Vec::new();
    parts.extend(relative_gap(now).map(|gap| format!("gap {gap:.1e}")));
    parts.push(format!(
        "{} updates/s",
        count((now.updates as f64 / now.elapsed.as_secs_f64()) as u64)
    ));
    parts.extend(
        time_left(history, tol).map(|left| format!("about {:#} left", HumanDuration(left))),
    );
    parts.push(format!("objective {}", precise(now.objective)));
    parts.join(" · ")
}

fn relative_gap(progress: &Progress) -> Option<f64> {
    progress.gap.map(|gap| gap / progress.objective.abs()).filter(|gap| gap.is_finite())
}

/// Estimates the time to reach `tol`, assuming that the relative gap keeps falling geometrically at
/// its rate over the second half of the run.
fn time_left(history: &[Progress], tol: f64) -> Option<Duration> {
    let now = history.last()?;
    let halfway = history.iter().rfind(|progress| progress.elapsed <= now.elapsed / 2)?;
    let rate = (relative_gap(halfway)? / relative_gap(now)?).ln()
        / (now.elapsed - halfway.elapsed).as_secs_f64();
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
        let history = [0, 1, 2].map(|second| {
            (point.elapsed, point.objective) = (Duration::from_secs(second), 1.0);
            point.gap = Some(0.1_f64.powi(second as i32));
            point
        });
        assert!((time_left(&history, 1e-6).unwrap().as_secs_f64() - 4.0).abs() < 1e-6);
        assert_eq!(time_left(&history, 0.0), None);
    }
}
