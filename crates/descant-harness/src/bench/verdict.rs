//! Which mode and how many threads to use, by what margin, and how async compares with sync.

use super::report::{Recommendation, Report};
use super::simulated::Simulation;
use super::spread::Spread;
use super::summary::Run;
use crate::counted;

/// A run's speed in each repeat, if it reached the tolerance.
type Speeds = [Option<f64>];

/// A run that may be recommended.
struct Candidate<'a> {
    choice: Recommendation,
    speeds: &'a Speeds,
}

impl Candidate<'_> {
    fn name(&self) -> String {
        match self.choice {
            Recommendation { mode: "serial", .. } => "serial mode".to_owned(),
            Recommendation { mode, threads } => {
                format!("{mode} mode on {}", counted(threads, "thread"))
            }
        }
    }
}

impl Report {
    /// The recommendation and the verdict's sentences. The first run must be the serial baseline.
    pub(super) fn judge(&self) -> (Option<Recommendation>, Vec<String>) {
        let usable = self.runs.iter().filter(|run| !run.paper && !run.oversubscribed);
        let candidates = Vec::from_iter(usable.map(|run| Candidate {
            choice: Recommendation { mode: run.mode, threads: run.threads },
            speeds: &run.speeds,
        }));
        let (recommended, mut sentences) = match self.disturbance() {
            Some(_) => (
                None,
                vec!["No mode is recommended, since the machine was too busy to tell.".to_owned()],
            ),
            None => recommend(&candidates),
        };
        sentences
            .extend([false, true].into_iter().filter_map(|paper| self.async_against_sync(paper)));
        sentences.extend(self.paper_against_tuned());
        sentences.extend(self.predicted_async_against_sync());
        (recommended, sentences)
    }

    /// The async run of a scheme on the most threads that had a core each, or else on the most.
    fn widest_async(&self, paper: bool) -> Option<&Run> {
        let runs = self.runs.iter().filter(|run| run.mode == "async" && run.paper == paper);
        runs.max_by_key(|run| (!run.oversubscribed, run.threads))
    }

    fn run_of(&self, mode: &str, paper: bool, threads: usize) -> Option<&Run> {
        self.runs.iter().find(|run| (run.mode, run.paper, run.threads) == (mode, paper, threads))
    }

    fn async_against_sync(&self, paper: bool) -> Option<String> {
        let run = self.widest_async(paper)?;
        let sync = self.run_of("sync", paper, run.threads)?;
        let subject = format!(
            "On {} here, {}async",
            counted(run.threads, "thread"),
            if paper { "the paper's " } else { "" }
        );
        let other = if paper { "the paper's sync" } else { "sync" };
        let rate = format!("{:.2} times as many updates a second", run.async_over_sync_throughput?);
        Some(match Spread::of_ratios(&run.speeds, &sync.speeds) {
            Some(ratio) => format!(
                "{subject} is {}, and makes {rate}.{}",
                ratio.times_as_fast_as(other),
                noise(ratio)
            ),
            None => format!(
                "{subject} makes {rate} as {other}, but they did not both reach the tolerance.{}",
                gaps(run, sync).unwrap_or_default()
            ),
        })
    }

    fn paper_against_tuned(&self) -> Option<String> {
        let paper = self.widest_async(true)?;
        let tuned = self.run_of("async", false, paper.threads)?;
        let ratio = Spread::of_ratios(&tuned.speeds, &paper.speeds)?;
        Some(format!(
            "descant's own async mode is {}.{}",
            ratio.times_as_fast_as("the paper's"),
            noise(ratio)
        ))
    }

    fn predicted_async_against_sync(&self) -> Option<String> {
        let widest = |mode: &str| -> Option<&Simulation> {
            self.simulated.iter().filter(|run| run.mode == mode).max_by_key(|run| run.workers)
        };
        let run = widest("async")?;
        let ratio = Spread::of_ratios(&run.speedups, &widest("sync")?.speedups)?;
        Some(format!(
            "Predicted, not measured: on {}, async is {}.{}",
            counted(run.workers, "simulated core"),
            ratio.times_as_fast_as("sync"),
            noise(ratio)
        ))
    }
}

/// How far two runs got before they stopped.
fn gaps(first: &Run, second: &Run) -> Option<String> {
    let [first, second] = [first.gap? / first.objective, second.gap? / second.objective];
    Some(format!(" Their gaps ended at {first:.1e} and {second:.1e} of the objective."))
}

fn noise(ratio: Spread) -> &'static str {
    if ratio.is_within_noise() { " The noise is larger than the difference." } else { "" }
}

/// The fastest candidate, with its lead over the first, which is serial mode, and over the runner-up.
fn recommend(candidates: &[Candidate]) -> (Option<Recommendation>, Vec<String>) {
    let serial = &candidates[0];
    // Speeds are ranked by the speed-ups that the tables show, unless serial mode stopped short.
    let ones = vec![Some(1.0); serial.speeds.len()];
    let unit = if serial.speeds.contains(&None) { &ones } else { serial.speeds };
    let mut ranked = Vec::from_iter(
        candidates
            .iter()
            .filter_map(|run| Some((run, Spread::of_ratios(run.speeds, unit)?.median))),
    );
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let Some(&(best, _)) = ranked.first() else {
        return (
            None,
            vec!["No mode is recommended, since no run reached the tolerance.".to_owned()],
        );
    };
    let runner_up = ranked.get(1).map(|ranked| ranked.0).filter(|run| run.choice != serial.choice);
    let rivals = [Some(serial).filter(|serial| serial.choice != best.choice), runner_up];
    let lead = |rival: &Candidate| {
        let ratio = Spread::of_ratios(best.speeds, rival.speeds)?;
        Some(format!(" It is {}.{}", ratio.times_as_fast_as(&rival.name()), noise(ratio)))
    };
    let leads: String = rivals.into_iter().flatten().filter_map(lead).collect();
    (Some(best.choice), vec![format!("Use {}.{leads}", best.name())])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(
        runs: &[(&'static str, usize, [Option<f64>; 3])],
    ) -> (Option<(&'static str, usize)>, String) {
        let candidates = Vec::from_iter(runs.iter().map(|(mode, threads, speeds)| Candidate {
            choice: Recommendation { mode, threads: *threads },
            speeds,
        }));
        let (choice, sentences) = recommend(&candidates);
        (choice.map(|choice| (choice.mode, choice.threads)), sentences.concat())
    }

    #[test]
    fn a_lead_is_noise_only_if_some_repeat_reverses_it() {
        let serial = ("serial", 1, [1.0, 2.0, 1.0].map(Some));
        let sync = ("sync", 2, [1.5, 3.6, 1.5].map(Some));
        let (choice, text) = verdict(&[serial, sync, ("async", 2, [1.8, 3.2, 1.7].map(Some))]);
        assert_eq!(choice, Some(("async", 2)));
        assert_eq!(
            text,
            "Use async mode on 2 threads. It is 1.70 times as fast as serial mode (1.60 to 1.80 over the repeats). \
             It is 1.13 times as fast as sync mode on 2 threads (0.89 to 1.20 over the repeats). \
             The noise is larger than the difference."
        );
    }

    #[test]
    fn only_a_run_that_always_reached_the_tolerance_is_recommended() {
        let short = ("async", 2, [Some(9.0), None, Some(9.0)]);
        assert_eq!(
            verdict(&[("serial", 1, [Some(1.0); 3]), short]),
            (Some(("serial", 1)), "Use serial mode.".to_owned())
        );
        assert_eq!(
            verdict(&[("serial", 1, [None; 3]), ("sync", 2, [Some(1.0); 3])]).0,
            Some(("sync", 2))
        );
        assert_eq!(verdict(&[("serial", 1, [None; 3]), short]).0, None);
    }
}
