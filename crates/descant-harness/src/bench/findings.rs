//! The report's conclusions as sentences, which come first on the page and last in the terminal.

use super::{Report, Run, Simulation};
use crate::counted;

/// Losing less than this fraction of a core to other load is normal background activity.
const MIN_TAKEN_CORES: f64 = 0.15;
/// Solves shorter than this, a few scheduler time slices, say little about scaling.
const MIN_SECONDS: f64 = 0.01;

impl Report {
    /// A warning if the workers had to share their cores, or the solves were too short to compare.
    pub(super) fn warning(&self) -> Option<String> {
        let machine = &self.machine;
        let cores = self.machine.logical_cores as f64;
        let threads =
            self.runs.iter().map(|run| run.threads.min(machine.usable_threads)).max()? as f64;
        // Other programs move to cores that no worker needs.
        let others = machine.other_cores.unwrap_or(0.0);
        let crowding = others - (cores - threads);
        let stolen = machine.steal_share.unwrap_or(0.0);
        let cause = if crowding >= MIN_TAKEN_CORES {
            format!(
                "Other programs kept {others:.1} of the {} busy",
                counted(machine.logical_cores, "core")
            )
        } else if stolen * threads >= MIN_TAKEN_CORES {
            format!("The hypervisor took {:.0}% of the cores' time", 100.0 * stolen)
        } else {
            let is_short = self.runs.iter().any(|run| run.seconds_range[1] < MIN_SECONDS);
            let advice = "Some solves took under 10 ms, in which starting threads and any other load \
                          outweigh the scaling. Use a larger problem.";
            return is_short.then(|| advice.to_owned());
        };
        Some(format!(
            "{cause} during these runs, so the ratios are unreliable, and sync mode's most of all. Measure again on an idle machine."
        ))
    }

    pub(super) fn findings(&self) -> Vec<String> {
        let optimum = match self.runs.first() {
            Some(run) if self.same_optimum => {
                format!("Every solve reached the same optimum, {}.", run.objective as f32)
            }
            _ => "Not every solve reached the same optimum within its limits.".to_owned(),
        };
        let oversubscribed = (self.runs.iter().any(|run| run.oversubscribed)).then(|| {
            "Runs marked * had more threads than cores, and say nothing about scaling.".to_owned()
        });
        (self.fastest().into_iter().chain(self.limits()).chain(self.async_against_sync()))
            .chain(self.predictions())
            .chain(self.failed_probes())
            .chain([optimum])
            .chain(oversubscribed)
            .collect()
    }

    fn fastest(&self) -> Option<String> {
        let timed = self.runs.iter().filter_map(|run| Some((run, run.speedup?)));
        let (best, speedup) = timed.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(match best.mode {
            "serial" => "No other run reached the tolerance sooner than serial mode.".to_owned(),
            _ => format!(
                "The fastest run was {}, at {speedup:.2} times the speed of serial mode.",
                best.label()
            ),
        })
    }

    /// What limits each mode's speed-up, on the most threads that were not oversubscribed.
    fn limits(&self) -> Vec<String> {
        if self.machine.usable_threads == 1 {
            return vec![
                "Only one thread can run at a time here, which allows no speed-up.".to_owned(),
            ];
        }
        let limit = |runs: &[Run]| {
            let run = runs.iter().rfind(|run| !run.oversubscribed)?;
            let pace = run.speedup.map_or(String::new(), |speedup| {
                format!(", at {speedup:.2} times serial mode's speed,")
            });
            Some(format!(
                "On {} threads, {}{pace} is limited by {}.",
                run.threads,
                run.mode,
                run.losses?.in_words()
            ))
        };
        self.runs.chunk_by(|a, b| a.mode == b.mode).filter_map(limit).collect()
    }

    fn async_against_sync(&self) -> Option<String> {
        let compared =
            self.runs.iter().filter_map(|run| Some((run, run.async_over_sync_throughput?)));
        let (run, rate) = compared.max_by_key(|(run, _)| (!run.oversubscribed, run.threads))?;
        let pace = run.async_over_sync.map_or(String::new(), |ratio| {
            format!("reached the tolerance {ratio:.2} times as fast as sync, and ")
        });
        Some(format!(
            "On {}, async {pace}made {rate:.2} times sync's updates a second.",
            counted(run.threads, "thread")
        ))
    }

    fn failed_probes(&self) -> Option<String> {
        let probes = &self.simulated.first()?.failed_probes;
        (!probes.is_empty()).then(|| {
            format!(
                "The predictions assume usual figures for what could not be measured here: {}.",
                probes.join(", ")
            )
        })
    }

    /// A sentence for each parallel mode's simulation on the most cores.
    fn predictions(&self) -> impl Iterator<Item = String> {
        let prediction = |runs: &[Simulation]| {
            let run =
                runs.iter().filter(|run| run.mode != "serial").max_by_key(|run| run.workers)?;
            Some(format!(
                "Predicted, not measured: on {} simulated cores, {} has {:.1} times serial mode's speed, and is limited by {}.",
                run.workers,
                run.mode,
                run.speedup?,
                run.losses?.in_words()
            ))
        };
        self.simulated.chunk_by(|a, b| a.mode == b.mode).filter_map(prediction)
    }
}
