//! Predictions for more cores than the machine has.

use descant::simulation::Prediction;
use descant::{Mode, Problem, Settings, Status};
use serde::Serialize;

use super::limits::{Losses, TimeBreakdown};
use super::spread::Spread;
use super::summary::name_of;
use super::sweep::{Sweep, powers_of_two_below};
use crate::machine::{Costs, Machine};

/// One mode on a simulated machine. Its work and epochs are real; its time is a prediction. The figures
/// are those of the repeat with the median speed-up.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// `serial`, `sync`, `async` or `auto`.
    pub mode: &'static str,
    /// The number of cores.
    pub workers: usize,
    /// `host`, or a [`Profile`](crate::machine::Profile)'s name.
    pub machine: &'static str,
    /// Serial mode's time to the tolerance over this run's; `None` if either stopped short.
    pub speedup: Option<f64>,
    /// The least and the greatest such prediction among the repeats.
    pub speedup_range: Option<[f64; 2]>,
    /// The nonzeros that the run read, over serial mode's.
    pub work: f64,
    /// The fraction of the one-core time that cannot be divided among workers.
    pub one_thread_share: f64,
    /// The predicted time.
    pub seconds: f64,
    /// Epochs to the end.
    pub epochs: f64,
    /// Phases that the safeguard rolled back.
    pub rollbacks: u64,
    /// The predicted time of each stage.
    pub stages: Vec<SimulatedStage>,
    /// The probes of the host that gave no result, so that the prediction rests on a usual figure.
    pub failed_probes: Vec<&'static str>,
    /// The machine constants that the prediction used.
    #[doc(hidden)]
    pub constants: Constants,
    /// The speed-up in each repeat.
    #[serde(skip)]
    pub(super) speedups: Vec<Option<f64>>,
    /// The causes of lost time. Barrier time counts as sharing here.
    #[serde(skip)]
    pub(super) losses: Option<Losses>,
}

/// A stage's predicted time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulatedStage {
    /// The stage's name, as in [`StageReport`](descant::StageReport).
    pub name: &'static str,
    /// The stage's predicted time.
    pub seconds: f64,
    /// The part of `seconds` in which only one worker has work.
    pub one_thread_seconds: f64,
}

/// The costs of sharing memory that a simulation assumes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Constants {
    /// The extra cost of an atomic addition over a plain one.
    pub atomic_ns: f64,
    /// The latency of reading a cache line that another core has written.
    pub hop_ns: f64,
    /// The cost per such line when many misses overlap.
    pub line_ns: f64,
    /// The memory bandwidth of all cores together.
    pub gigabytes_per_second: f64,
    /// The size of the last level of cache.
    pub cache_bytes: f64,
}

impl Sweep {
    /// The modes and numbers of cores that are simulated in every repeat.
    fn listed(&self) -> impl Iterator<Item = (Mode, usize)> {
        self.modes
            .iter()
            .flat_map(|&mode| self.simulated.iter().map(move |&workers| (mode, workers)))
    }

    /// The modes and numbers of cores that are simulated once, to complete each parallel mode's curve.
    fn unlisted(&self) -> impl Iterator<Item = (Mode, usize)> {
        let most = self.simulated.iter().copied().max().unwrap_or(0);
        let of_mode = move |&mode| powers_of_two_below(most).map(move |workers| (mode, workers));
        (self.modes.iter().flat_map(of_mode))
            .filter(|(mode, workers)| *mode != Mode::Serial && !self.simulated.contains(workers))
    }

    pub(super) fn simulations(&self) -> usize {
        self.listed().count() * self.repeats.max(1) + self.unlisted().count()
    }

    /// The listed simulations, and the unlisted ones.
    pub(super) fn simulate(
        &self,
        problem: &Problem,
        settings: &Settings,
        on_solve: &mut dyn FnMut(&str, usize),
    ) -> descant::Result<(Vec<Simulation>, Vec<Simulation>)> {
        let mut repeats = vec![Vec::new(); self.listed().count()];
        let mut curve = Vec::new();
        for repeat in (0..self.repeats.max(1)).filter(|_| !self.simulated.is_empty()) {
            // The costs are measured anew, so that the range covers their noise too.
            let costs = Costs::measure(&Machine::probe(), self.profile);
            let mut run = |(mode, workers)| {
                on_solve(&format!("simulated {}", name_of(mode)), workers);
                Simulation::run(problem, settings, mode, workers, &costs)
            };
            for (cell, repeats) in self.listed().zip(&mut repeats) {
                repeats.push(run(cell)?);
            }
            if repeat == 0 {
                curve = self.unlisted().map(run).collect::<Result<_, _>>()?;
            }
        }
        Ok((repeats.into_iter().map(Simulation::typical).collect(), curve))
    }
}

impl Simulation {
    /// The repeat of median speed-up, with the range of all.
    fn typical(mut repeats: Vec<Self>) -> Self {
        let speedups = Vec::from_iter(repeats.iter().map(|run| run.speedup));
        let spread = Spread::of(speedups.iter().copied());
        repeats.sort_by(|a, b| a.speedup.unwrap_or(0.0).total_cmp(&b.speedup.unwrap_or(0.0)));
        let middle = repeats.swap_remove(repeats.len() / 2);
        let speedup = spread.map(|spread| spread.median);
        Self { speedup, speedup_range: spread.map(Spread::range), speedups, ..middle }
    }

    /// Simulates one mode. Serial mode is timed just before, so that drift in speed affects both
    /// alike.
    fn run(
        problem: &Problem,
        settings: &Settings,
        mode: Mode,
        workers: usize,
        costs: &Costs,
    ) -> descant::Result<Self> {
        let serial = Prediction::serial(problem, settings)?;
        let model = costs.model(workers);
        let predicted = Prediction::on(problem, &settings.clone().mode(mode), workers, model)?;
        let stage = |stage: &descant::StageReport| SimulatedStage {
            name: stage.name,
            seconds: stage.time.as_secs_f64(),
            one_thread_seconds: stage.one_thread_time.as_secs_f64(),
        };
        let speedup = ([serial.status, predicted.status] == [Status::Converged; 2])
            .then(|| serial.time().div_duration_f64(predicted.time()));
        Ok(Self {
            mode: name_of(mode),
            workers,
            machine: costs.name,
            speedup,
            speedup_range: speedup.map(|speedup| [speedup; 2]),
            speedups: vec![speedup],
            work: predicted.nonzeros() as f64 / serial.nonzeros().max(1) as f64,
            one_thread_share: predicted.one_thread_share(),
            seconds: predicted.time().as_secs_f64(),
            epochs: predicted.epochs,
            rollbacks: predicted.rollbacks,
            stages: predicted.stages.iter().map(stage).collect(),
            losses: TimeBreakdown::of(&predicted.stages).losses(
                &TimeBreakdown::of(&serial.stages),
                workers,
                0.0,
            ),
            failed_probes: costs.failed_probes.clone(),
            constants: Constants {
                atomic_ns: costs.atomic,
                hop_ns: model.hop,
                line_ns: model.line,
                gigabytes_per_second: model.bandwidth,
                cache_bytes: model.cache,
            },
        })
    }
}
