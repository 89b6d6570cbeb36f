//! Predicts the time of a run on more cores than this machine has.
//!
//! The whole solver runs on one thread, which does each worker's part in turn. Asynchronous updates
//! advance a modelled clock. Every other parallel step is charged the measured time of its slowest
//! part, and serial work is charged its measured time.

use std::time::Duration;

use super::shared_state::SharedState;
use crate::error::{Result, require};
use crate::parallel::control::Stop;
use crate::parallel::machine_model::{MachineModel, Simulated, nanoseconds};
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::stages::{Stage, StageReport};
use crate::parallel::team::Team;
use crate::problem::statement::Problem;
use crate::problem::validation::check_entries;
use crate::solver::config::Config;
use crate::solver::incumbent::{CertifiedPoint, Incumbent};
use crate::solver::observer::Observer;
use crate::solver::settings::{Mode, Settings};
use crate::solver::solve::RunResult;
use crate::solver::status::Status;
use crate::solver::track::Track;

/// How a run went, or would go.
#[derive(Clone, Debug)]
pub struct Prediction {
    /// Why the run ended.
    pub status: Status,
    /// The final objective.
    pub objective: f64,
    /// As in a [`Solution`](crate::Solution).
    pub epochs: f64,
    /// As in a [`Solution`](crate::Solution).
    pub rollbacks: u64,
    /// The time of each stage, from validating the data to the last certificate.
    pub stages: Vec<StageReport>,
    /// The time that the parallelisable work would take on one core.
    pub divisible: Duration,
}

impl Prediction {
    /// Measures a real run in serial mode on one thread.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve).
    pub fn serial(problem: &Problem, settings: &Settings) -> Result<Self> {
        run(problem, settings.clone().mode(Mode::Serial), 1, None)
    }

    /// Simulates a run in the settings' mode on `workers` cores of `machine`. A time limit applies
    /// to the predicted time.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](crate::solve).
    pub fn on(
        problem: &Problem,
        settings: &Settings,
        workers: usize,
        machine: MachineModel,
    ) -> Result<Self> {
        run(problem, settings.clone(), workers, Some(Simulated { machine, work: None }))
    }

    /// The sum of the stages' times.
    pub fn time(&self) -> Duration {
        self.stages.iter().map(|stage| stage.time).sum()
    }

    /// The sum of the stages' nonzeros.
    pub fn nonzeros(&self) -> u64 {
        self.stages.iter().map(|stage| stage.nonzeros).sum()
    }

    /// The serial fraction of Amdahl's law: serial time / (serial time + parallelisable time).
    pub fn one_thread_share(&self) -> f64 {
        let alone: Duration = self.stages.iter().map(|stage| stage.one_thread_time).sum();
        alone.div_duration_f64(alone + self.divisible)
    }
}

fn run(
    problem: &Problem,
    settings: Settings,
    workers: usize,
    simulated: Option<Simulated>,
) -> Result<Prediction> {
    require!(
        problem.objective.runs() == 1,
        InvalidProblem,
        "a simulation takes one run, and so two classes at most"
    );
    let config = Config::on_cores(settings.threads(workers), problem, || workers)?;
    let (pool_state, shared) =
        (PoolState::new(config.threads, WaitPolicy::Spin), SharedState::new());
    let mut pool = Pool::new(&pool_state, &shared.control);
    pool.simulated = simulated;
    let stage = pool.enter(Stage::Validation);
    problem.design.store.check_indices(&pool);
    check_entries(&problem.design, &pool)?;
    drop(stage);
    let unprepared = Problem { preparation: Default::default(), ..problem.clone() };
    let mut track = Track::single(unprepared, &config, &pool)?;
    let data = &track.form().matrix.data;
    let entry_bytes = data.entry_bytes();
    // A pass over dense columns reads its vector in order.
    let vector_bytes = if data.is_dense() { 0 } else { size_of::<f64>() * data.height() };
    let observer = TimeKeeper { shared: &shared, pool: &pool, limit: config.settings.max_time };
    let RunResult { status, incumbent, epochs, rollbacks, .. } =
        track.run(None, &config, &pool, &observer)?;
    let (objective, mut stages) =
        (incumbent.best.certificate.objective, pool.stages.take().reports());
    // No stage can be faster than streaming its entries from memory. The update stage is skipped,
    // because the executors already model its memory traffic.
    for stage in stages.iter_mut().filter(|stage| stage.name != Stage::Updates.name()) {
        let entries = stage.nonzeros as usize;
        let streaming = |Simulated { machine, .. }| {
            machine.streaming(entries * entry_bytes, entries, vector_bytes)
        };
        stage.time = stage.time.max(nanoseconds(simulated.map_or(0.0, streaming)));
    }
    Ok(Prediction {
        status,
        objective,
        epochs,
        rollbacks,
        stages,
        divisible: pool.stages.divisible.get(),
    })
}

/// Stands in for the monitor, and stops the run at its limit on the simulated clock.
struct TimeKeeper<'a> {
    shared: &'a SharedState,
    pool: &'a Pool<'a>,
    limit: Option<Duration>,
}

impl Observer for TimeKeeper<'_> {
    fn publish(&self, certified: CertifiedPoint) {
        self.shared.publish(certified);
        if self.limit.is_some_and(|limit| self.pool.stages.elapsed() >= limit) {
            self.shared.control.stop_for(Stop::OutOfTime);
        }
    }

    fn incumbent(&self) -> Option<Incumbent> {
        self.shared.incumbent()
    }
}
