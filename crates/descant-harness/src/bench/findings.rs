//! The sentences that follow the verdict: what limits each mode, and what may spoil the figures.

use super::report::Report;
use super::simulated::Simulation;
use super::spread::Spread;
use super::summary::Run;
use crate::counted;

/// Losing less than this fraction of a core to other load is normal background activity.
const MIN_TAKEN_CORES: f64 = 0.15;
/// Solves shorter than this, a few scheduler time slices, say little about scaling.
const MIN_SECONDS: f64 = 0.01;

impl Report {
    /// A warning if the workers had to share their cores, or the solves were too short to compare.
    pub(super) fn warning(&self) -> Option<String> {
        let busy = |cause| {
            format!(
                "{cause} during these runs, so the ratios are unreliable, and sync mode's most of all. Measure again on an idle machine."
            )
        };
        let is_short = self.runs.iter().any(|run| run.seconds_range[1] < MIN_SECONDS);
        let advice = "Some solves took under 10 ms, in which starting threads and any other load \
                      outweigh the scaling. Use a larger problem.";
        self.disturbance().map(busy).or(is_short.then(|| advice.to_owned()))
    }

    /// What took the workers' cores, if enough was taken to spoil the ratios.
    pub(super) fn disturbance(&self) -> Option<String> {
        let machine = &self.machine;
        let cores = self.machine.logical_cores as f64;
        let threads =
            self.runs.iter().map(|run| run.threads.min(machine.usable_threads)).max()? as f64;
        // Other programs move to cores that no worker needs.
        let others = machine.other_cores.unwrap_or(0.0);
        let crowding = others - (cores - threads);
        let stolen = machine.steal_share.unwrap_or(0.0);
        if crowding >= MIN_TAKEN_CORES {
            let all = counted(machine.logical_cores, "core");
            return Some(format!("Other programs kept {others:.1} of the {all} busy"));
        }
        (stolen * threads >= MIN_TAKEN_CORES)
            .then(|| format!("The hypervisor took {:.0}% of the cores' time", 100.0 * stolen))
    }

    pub(super) fn findings(&self) -> Vec<String> {
        let is_any_short = self.runs.iter().any(|run| run.seconds_to_tol.is_none());
        let optimum = match self.runs.first().filter(|_| self.same_optimum) {
            Some(_) if is_any_short => "Some solves of the paper's scheme stopped short. \
                                        All others reached the same optimum."
                .to_owned(),
            Some(run) => format!("Every solve reached the same optimum, {}.", run.objective as f32),
            None => "Not every solve reached the same optimum within its limits.".to_owned(),
        };
        let oversubscribed = (self.runs.iter().any(|run| run.oversubscribed)).then(|| {
            "Runs marked * had more threads than cores, and say nothing about scaling.".to_owned()
        });
        self.limits()
            .into_iter()
            .chain(self.predictions())
            .chain(self.failed_probes())
            .chain([optimum])
            .chain(oversubscribed)
            .collect()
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
        self.runs
            .chunk_by(Run::has_scheme_of)
            .filter(|runs| !runs[0].paper)
            .filter_map(limit)
            .collect()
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
                "Predicted, not measured: on {} simulated cores, {} is {}, and is limited by {}.",
                run.workers,
                run.mode,
                Spread::of(run.speedups.iter().copied())?.times_as_fast_as("serial mode"),
                run.losses?.in_words()
            ))
        };
        self.simulated.chunk_by(|a, b| a.mode == b.mode).filter_map(prediction)
    }
}
