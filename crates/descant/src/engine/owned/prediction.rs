//! Owned rows on a simulated machine. Every worker's real gather, solve and scatter run in turn on
//! one thread and are timed. Each worker has a clock of its own, which also advances by the cache
//! lines that it sends and receives, and by its waits for the others.

use std::time::{Duration, Instant};

use super::solving::solver_units;
use super::worker_group::WorkerGroup;
use crate::linalg::cache::NUMBERS_PER_LINE;
use crate::linalg::subspace_iteration::RANK;
use crate::parallel::machine_model::{MachineModel, nanoseconds};
use crate::parallel::stages::Predicted;

/// The workers' clocks, in nanoseconds.
struct WorkerClocks {
    machine: MachineModel,
    now: Vec<f64>,
    /// The real time of all the jobs, on this one core.
    timed: Duration,
}

impl WorkerClocks {
    /// Runs a worker's `job` once the message sent at time `sent` has arrived, and charges the
    /// transfer of `lines` cache lines. Returns the simulated time at which the job ends.
    fn run(&mut self, worker: usize, sent: f64, lines: usize, job: impl FnOnce()) -> f64 {
        let began = Instant::now();
        job();
        let time = began.elapsed();
        self.timed += time;
        // A milestone's line moves to its writer and back. The first line of data is one more hop.
        let start = self.now[worker].max(sent + 2.0 * self.machine.hop) + self.machine.hop;
        self.now[worker] = start + time.as_nanos() as f64 + self.machine.line * lines as f64;
        self.now[worker]
    }
}

fn lines(numbers: usize) -> usize {
    numbers.div_ceil(NUMBERS_PER_LINE)
}

/// Simulates the stretch, with one group for each worker. Returns the step at which it stopped, and
/// the predicted time.
pub(super) fn predict<const W: usize>(
    groups: &mut [WorkerGroup<W>],
    machine: MachineModel,
) -> (u64, Predicted) {
    let context = groups[0].context;
    let workers = groups.len();
    let (ownership, blocking) = (context.ownership, context.ownership.blocking);
    let mut clocks = WorkerClocks { machine, now: vec![0.0; workers], timed: Duration::ZERO };
    let mut step = context.stretch.steps.start;
    let mut solved = f64::NEG_INFINITY;
    let mut bytes = 0;
    let nonzeros = |groups: &mut [WorkerGroup<W>]| -> u64 {
        groups.iter_mut().map(|group| group.stats().counts.nonzeros).sum()
    };
    let nonzeros_before = nonzeros(groups);
    let width = |block: usize| context.part(block, 0).coordinates.len();
    let scatter =
        |clocks: &mut WorkerClocks, groups: &mut [WorkerGroup<W>], step, block, solved| {
            let received = blocking.solvers + lines(W * width(block));
            for (worker, group) in groups.iter_mut().enumerate() {
                clocks.run(worker, solved, received, || group.scatter(step, block));
            }
        };
    while step < context.stretch.steps.end && !context.stretch.control.interrupts() {
        let mut gathered = 0.0_f64;
        for (worker, group) in groups.iter_mut().enumerate() {
            // The mailbox's lines must come back from the solvers that read them.
            let sent = lines(width(0));
            gathered =
                gathered.max(clocks.run(worker, f64::NEG_INFINITY, sent, || group.gather(step)));
            bytes += ownership.local.bytes(&context.part(group.block(), worker));
        }
        let block = groups[0].block();
        if let Some(previous) = groups[0].previous {
            scatter(&mut clocks, groups, step - 1, previous, solved);
        }
        for solver in 0..blocking.solvers {
            let range_len =
                ownership.permuted.coordinates_of(solver_units(ownership, block, solver)).len();
            let is_drifting = blocking.is_lagged && blocking.is_deflated;
            let drifts = usize::from(is_drifting) * blocking.solvers * lines(W * RANK);
            // Every owner's milestone and sums, and the solver's own changes and coordinates.
            let moved = workers * (1 + lines(range_len)) + 2 * lines(W * range_len) + drifts;
            let worker = context.worker_of(solver, step);
            solved = solved.max(clocks.run(worker, gathered, moved, || groups[worker].solve(step)));
        }
        match blocking.is_lagged {
            true => groups.iter_mut().for_each(|group| group.previous = Some(block)),
            false => scatter(&mut clocks, groups, step, block, solved),
        }
        step += 1;
    }
    let entries = nonzeros(groups) - nonzeros_before;
    let row_bytes = W * size_of::<f64>() * ownership.permuted.matrix.height();
    let streaming = machine.streaming(bytes, entries as usize, row_bytes);
    let longest = clocks.now.iter().copied().fold(streaming, f64::max);
    (
        step,
        Predicted {
            time: nanoseconds(longest + machine.hand_over(workers)),
            on_one_core: clocks.timed,
        },
    )
}
