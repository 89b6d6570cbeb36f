//! The paper's workers in lock-step, each a [`SetWorker`]. A run is reproducible from its seed and its number of
//! workers, however many threads carry them: with few cores, each thread takes several in turn.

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

/// So many workers get a thread each on any machine, so that a small one can run a real barrier.
const FEW_THREADS: usize = 4;

/// Steps of `tau` units. Returns the step at which it stopped.
pub(in crate::engine) fn run<const W: usize>(
    stretch: &Stretch,
    iterate: &mut Iterate<[AtomicF64; W], [f64; W]>,
    tau: usize,
    partition: &RowPartition,
    workers: Vec<WorkerState>,
    pool: &Pool,
) -> u64 {
    let subproblem = stretch.rule.subproblem;
    let longest = subproblem.blocks.as_ref().map_or(1, |(blocks, _)| blocks.longest());
    let slots = (tau * longest).min(subproblem.len());
    // The spare numbers keep two workers' sums off one cache line.
    let zeros = |len: usize| (0..len + 16).map(|_| AtomicF64::new(0.0)).collect();
    let mail = &Mailboxes {
        partial_sums: workers.iter().map(|_| zeros(slots)).collect(),
        changes: (0..slots).map(|_| [0.0; W].map(AtomicF64::new)).collect(),
        coordinates: &iterate.coordinates,
        stretch,
        partition,
        tau,
    };
    let rows = pieces(&mut iterate.rows, partition.ranges.iter().map(|range| range.len()));
    let own = |(number, (WorkerState { sampler, stats }, rows))| {
        SetWorker::new(mail, number, WorkerState { sampler, stats }, rows)
    };
    let mut owners: Vec<_> = workers
        .into_iter()
        .zip(rows)
        .enumerate()
        .map(own)
        .map(crossbeam::utils::CachePadded::new)
        .collect();
    let (count, threads) = (owners.len(), owners.len().min(pool.cores.max(FEW_THREADS)));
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

/// `None` if another thread has panicked.
fn work<const W: usize>(
    stretch: &Stretch,
    owners: &mut Owners<W>,
    mut barrier: Participant,
) -> Option<u64> {
    for step in stretch.steps.clone() {
        let (began, mut waited) =
            (owners[0].worker.stats.is_probe_due().then(Instant::now), Duration::ZERO);
        let mut meet = |halt: bool| {
            let arrived = began.map(|_| Instant::now());
            barrier
                .wait(halt)
                .inspect(|_| waited += arrived.map_or(Duration::ZERO, |time| time.elapsed()))
        };
        owners.iter_mut().for_each(|owner| owner.sum_own_rows(step));
        meet(false)?;
        owners.iter_mut().for_each(|owner| owner.update_own_units(step));
        let goes_on = meet(stretch.control.interrupts())?;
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

/// The workers' own parts are timed, and divided as their counts say. What they pass on is modelled.
fn simulate<const W: usize>(
    stretch: &Stretch,
    owners: &mut Owners<W>,
    machine: MachineModel,
) -> (u64, Predicted) {
    let (workers, mut step) = (owners.len() as f64, stretch.steps.start);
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

        let (coordinates, mut most, mut total) = (owners[0].coordinates() as f64, 0.0_f64, 0.0);
        for (owner, read) in owners.iter().zip(&mut read) {
            let now = owner.worker.stats.counts.nonzeros;
            let load = (now - std::mem::replace(read, now)) as f64 + coordinates;
            (most, total) = (most.max(load), total + load);
        }
        let units = || owners.iter().map(|owner| owner.own_places(step).len());
        let busiest = units().max().unwrap_or(1) as f64 / units().sum::<usize>() as f64;
        let lines = |numbers: f64| (numbers / NUMBERS_PER_LINE as f64).ceil();
        // It takes back its outbox, reads its share of the others' and those z, and reads all changes.
        let moves = lines(coordinates)
            + (workers - 1.0) * lines(busiest * coordinates)
            + busiest * coordinates
            + lines(W as f64 * coordinates);
        let waits = 2.0 * (machine.barrier(owners.len()) + machine.hop) + machine.line * moves;
        predicted.time +=
            (all - updating).mul_f64(most / total) + updating.mul_f64(busiest) + nanoseconds(waits);
        predicted.on_one_core += all;
        step += 1;
    }
    (step, predicted)
}
