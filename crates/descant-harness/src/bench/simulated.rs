//! Predictions for more cores than the machine has.

use descant::simulation::Prediction;
use descant::{Mode, Problem, Settings, Status};
use serde::Serialize;

use super::limits::{Losses, TimeBreakdown};
use super::summary::name_of;
use crate::machine::Costs;

/// One mode on a simulated machine. Its work and epochs are real; its time is a prediction.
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

impl Simulation {
    /// Simulates one mode. Serial mode is timed just before, so that drift in speed affects both
    /// alike.
    pub(super) fn run(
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
        Ok(Self {
            mode: name_of(mode),
            workers,
            machine: costs.name,
            speedup: ([serial.status, predicted.status] == [Status::Converged; 2])
                .then(|| serial.time().div_duration_f64(predicted.time())),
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
