//! Owned rows on a simulated machine. Every worker's real gather, solve and scatter run in turn on
//! one thread and are timed. Each worker has a clock of its own, which also advances by the cache
//! lines that it sends and receives, and by its waits for the others.

use std::time::{Duration, Instant};

use super::carrier::Carrier;
use super::solving::solver_units;
use crate::linalg::cache::NUMBERS_PER_LINE;
use crate::linalg::subspace_iteration::RANK;
use crate::parallel::machine_model::{MachineModel, nanoseconds};
use crate::parallel::stages::Predicted;

/// The workers' clocks, in nanoseconds.
struct WorkerClocks {
    machine: MachineModel,
    now: Vec<f64>,
    /// What all that was timed took on this one core.
    timed: Duration,
}

impl WorkerClocks {
    /// Runs a worker's `job` once the message sent at `sent` has arrived, and charges it so many
    /// lines from other cores. Returns when it ends.
    fn run(&mut self, worker: usize, sent: f64, lines: usize, job: impl FnOnce()) -> f64 {
        let began = Instant::now();
        job();
        let time = began.elapsed();
        self.timed += time;
        // A milestone is taken from its readers, written, and read. Then the first line is awaited.
        let start = self.now[worker].max(sent + 2.0 * self.machine.hop) + self.machine.hop;
        self.now[worker] = start + time.as_nanos() as f64 + self.machine.line * lines as f64;
        self.now[worker]
    }
}

fn lines(numbers: usize) -> usize {
    numbers.div_ceil(NUMBERS_PER_LINE)
}

/// There must be a carrier for each worker. Returns the step at which it stopped.
pub(super) fn predict<const W: usize>(
    carriers: &mut [Carrier<W>],
    machine: MachineModel,
) -> (u64, Predicted) {
    let (crew, workers) = (carriers[0].crew, carriers.len());
    let (ownership, blocking) = (crew.ownership, crew.ownership.blocking);
    let mut clocks = WorkerClocks { machine, now: vec![0.0; workers], timed: Duration::ZERO };
    let (mut step, mut solved, mut bytes) = (crew.stretch.steps.start, f64::NEG_INFINITY, 0);
    let nonzeros = |carriers: &mut [Carrier<W>]| -> u64 {
        carriers.iter_mut().map(|carrier| carrier.stats().counts.nonzeros).sum()
    };
    let nonzeros_before = nonzeros(carriers);
    let width = |block: usize| crew.part(block, 0).coordinates.len();
    let scatter = |clocks: &mut WorkerClocks, carriers: &mut [Carrier<W>], step, block, solved| {
        let received = blocking.solvers + lines(W * width(block));
        for (worker, carrier) in carriers.iter_mut().enumerate() {
            clocks.run(worker, solved, received, || carrier.scatter(step, block));
        }
    };
    while step < crew.stretch.steps.end && !crew.stretch.control.interrupts() {
        let mut gathered = 0.0_f64;
        for (worker, carrier) in carriers.iter_mut().enumerate() {
            // Its mailbox must be taken back from the solvers that read it.
            let sent = lines(width(0));
            gathered =
                gathered.max(clocks.run(worker, f64::NEG_INFINITY, sent, || carrier.gather(step)));
            bytes += ownership.shares.bytes(&crew.part(carrier.block(), worker));
        }
        let block = carriers[0].block();
        if let Some(previous) = carriers[0].previous {
            scatter(&mut clocks, carriers, step - 1, previous, solved);
        }
        for solver in 0..blocking.solvers {
            let own = ownership.dealt.coordinates_of(solver_units(ownership, block, solver)).len();
            let is_drifting = blocking.is_lagged && blocking.is_deflated;
            let drifts = usize::from(is_drifting) * blocking.solvers * lines(W * RANK);
            // Every owner's milestone and sums, and the lines of its own changes and coordinates.
            let moved = workers * (1 + lines(own)) + 2 * lines(W * own) + drifts;
            let worker = crew.worker_of(solver, step);
            solved =
                solved.max(clocks.run(worker, gathered, moved, || carriers[worker].solve(step)));
        }
        match blocking.is_lagged {
            true => carriers.iter_mut().for_each(|carrier| carrier.previous = Some(block)),
            false => scatter(&mut clocks, carriers, step, block, solved),
        }
        step += 1;
    }
    let entries = nonzeros(carriers) - nonzeros_before;
    let row_bytes = W * size_of::<f64>() * ownership.dealt.matrix.height();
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
