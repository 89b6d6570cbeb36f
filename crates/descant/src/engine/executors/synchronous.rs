//! The paper's workers in lock-step, each a [`SetWorker`]. A run is reproducible from its seed and
//! its number of workers, on any number of threads: with few cores, each thread runs several in
//! turn.

use std::time::{Duration, Instant};

use atomic_float::AtomicF64;

use super::set_worker::{Mailboxes, SetWorker};
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::Iterate;
use crate::engine::partition::RowPartition;
use crate::linalg::cache::NUMBERS_PER_LINE;
use crate::parallel::barrier::{Barrier, Participant};
use crate::parallel::machine_model::{MachineModel, nanoseconds};
use crate::parallel::pool::Pool;
use crate::parallel::ranges::{pieces, share};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::stages::Predicted;
use crate::parallel::team::Team;

/// Up to this many workers always get a thread each, so even a small machine runs a real barrier.
const FEW_THREADS: usize = 4;

/// Runs the stretch in steps of `tau` units, and returns the step at which it stopped.
pub(in crate::engine) fn run<const W: usize>(
    stretch: &Stretch,
    iterate: &mut Iterate<[AtomicF64; W], [f64; W]>,
    tau: usize,
    partition: &RowPartition,
    workers: Vec<WorkerState>,
    pool: &Pool,
) -> u64 {
    let subproblem = stretch.rule.subproblem;
    let longest = subproblem.longest_unit();
    let slots = (tau * longest).min(subproblem.len());
    // The padding keeps two workers' sums off one cache line.
    let zeros = |len: usize| (0..len + 2 * NUMBERS_PER_LINE).map(|_| AtomicF64::new(0.0)).collect();
    let mail = &Mailboxes {
        partial_sums: workers.iter().map(|_| zeros(slots)).collect(),
        changes: (0..slots).map(|_| [0.0; W].map(AtomicF64::new)).collect(),
        coordinates: &iterate.coordinates,
        stretch,
        partition,
        tau,
    };
    let rows = pieces(&mut iterate.rows, partition.ranges.iter().map(|range| range.len()));
    let new_worker = |(number, (WorkerState { sampler, stats }, rows))| {
        SetWorker::new(mail, number, WorkerState { sampler, stats }, rows)
    };
    let mut owners: Vec<_> = workers
        .into_iter()
        .zip(rows)
        .enumerate()
        .map(new_worker)
        .map(crossbeam::utils::CachePadded::new)
        .collect();
    let count = owners.len();
    let threads = owners.len().min(pool.cores.max(FEW_THREADS));
    if let Some(simulated) = pool.simulated.filter(|_| count > 1) {
        return pool.stages.simulate(|| simulate(stretch, &mut owners, simulated.machine));
    }
    let policy = if threads > pool.cores { WaitPolicy::Yield } else { WaitPolicy::Spin };
    let barrier = Barrier::new(threads, policy);
    let parts = pieces(&mut owners, (0..threads).map(|thread| share(count, threads, thread).len()));
    let ends = (pool as &dyn Team).map(parts.enumerate(), |(thread, owners)| {
        work(stretch, owners, barrier.participant(thread))
    });
    ends[0].unwrap_or(stretch.steps.start)
}

type Owners<'a, const W: usize> = [crossbeam::utils::CachePadded<SetWorker<'a, W>>];

/// One thread's loop. Returns the step at which it stopped; `None` if another thread panicked.
fn work<const W: usize>(
    stretch: &Stretch,
    owners: &mut Owners<W>,
    mut barrier: Participant,
) -> Option<u64> {
    for step in stretch.steps.clone() {
        let began = owners[0].worker.stats.is_probe_due().then(Instant::now);
        let mut waited = Duration::ZERO;
        let mut wait_for_all = |halt: bool| {
            let arrived = began.map(|_| Instant::now());
            barrier
                .wait(halt)
                .inspect(|_| waited += arrived.map_or(Duration::ZERO, |time| time.elapsed()))
        };
        owners.iter_mut().for_each(|owner| owner.sum_own_rows(step));
        wait_for_all(false)?;
        owners.iter_mut().for_each(|owner| owner.update_own_units(step));
        let goes_on = wait_for_all(stretch.control.interrupts())?;
        owners.iter_mut().for_each(|owner| owner.move_own_rows());
        let others = owners[0].coordinates() as u64 - 1;
        if let Some((probes, began)) = owners[0].worker.stats.probes.as_mut().zip(began) {
            probes.record_step(began.elapsed(), waited, others);
        }
        if !goes_on {
            return Some(step + 1);
        }
    }
    Some(stretch.steps.end)
}

/// Runs all workers on one thread, and predicts the parallel time. The measured work is divided by
/// the workers' loads, and the communication is modelled.
fn simulate<const W: usize>(
    stretch: &Stretch,
    owners: &mut Owners<W>,
    machine: MachineModel,
) -> (u64, Predicted) {
    let workers = owners.len() as f64;
    let mut step = stretch.steps.start;
    let mut predicted = Predicted {
        time: nanoseconds(machine.hand_over(owners.len())),
        on_one_core: Duration::ZERO,
    };
    let mut read: Vec<u64> =
        owners.iter().map(|owner| owner.worker.stats.counts.nonzeros).collect();
    while step < stretch.steps.end && !stretch.control.interrupts() {
        let began = Instant::now();
        owners.iter_mut().for_each(|owner| owner.sum_own_rows(step));
        let summed = Instant::now();
        owners.iter_mut().for_each(|owner| owner.update_own_units(step));
        let updating = summed.elapsed();
        owners.iter_mut().for_each(|owner| owner.move_own_rows());
        let all = began.elapsed();

        let coordinates = owners[0].coordinates() as f64;
        let (mut max_load, mut total) = (0.0_f64, 0.0);
        for (owner, read) in owners.iter().zip(&mut read) {
            let now = owner.worker.stats.counts.nonzeros;
            let load = (now - std::mem::replace(read, now)) as f64 + coordinates;
            (max_load, total) = (max_load.max(load), total + load);
        }
        let units = || owners.iter().map(|owner| owner.own_places(step).len());
        let busiest = units().max().unwrap_or(1) as f64 / units().sum::<usize>() as f64;
        let lines = |numbers: f64| (numbers / NUMBERS_PER_LINE as f64).ceil();
        // A worker fetches its outbox, its range of the others' sums and of z, and all changes.
        let moves = lines(coordinates)
            + (workers - 1.0) * lines(busiest * coordinates)
            + busiest * coordinates
            + lines(W as f64 * coordinates);
        let waits = 2.0 * (machine.barrier(owners.len()) + machine.hop) + machine.line * moves;
        predicted.time += (all - updating).mul_f64(max_load / total)
            + updating.mul_f64(busiest)
            + nanoseconds(waits);
        predicted.on_one_core += all;
        step += 1;
    }
    (step, predicted)
}
