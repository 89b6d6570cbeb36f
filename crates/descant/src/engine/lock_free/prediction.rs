//! Asynchronous workers without threads: the real step code, in the order of a modelled clock.
//!
//! A worker reads when its update begins and writes the rows when it ends, so staleness is real,
//! and so are the epochs that it costs. A store to a cold row is lost if another worker's is still
//! on its way. An update takes what the real kernel was timed to take for as much work, plus the
//! cache lines that it must fetch from other cores.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::shared::Shared;
use super::sharing::{HotRows, Sharing};
use super::workers::claim;
use crate::engine::executors::batch::{Batches, SteppingMemory};
use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::engine::iterate::SharedIterate;
use crate::engine::rule::{Memory, Rule};
use crate::engine::sampling::Sampler;
use crate::engine::stats::WorkerStats;
use crate::engine::subproblem::Subproblem;
use crate::linalg::cache::{CACHE_LINE, NUMBERS_PER_LINE};
use crate::linalg::column::Column;
use crate::parallel::machine_model::{MachineModel, Simulated, nanoseconds};
use crate::parallel::stages::Predicted;
use crate::parallel::team::Alone;
use crate::tuning::values::tuning;

/// A worker's memory that delays its writes to the rows until the simulated update ends.
struct InFlight<'a, const W: usize> {
    shared: Shared<'a, W>,
    changes: Vec<(usize, [f64; W])>,
    /// When the update began.
    began: f64,
}

impl<const W: usize> Memory<W> for InFlight<'_, W> {
    fn z(&self, i: usize) -> f64 {
        self.shared.z(i)
    }

    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        self.shared.move_coordinate(i, from, to, u_change)
    }

    fn move_rows(&mut self, _subproblem: &Subproblem, i: usize, change: [f64; W]) {
        self.changes.push((i, change));
    }
}

impl<const W: usize> SteppingMemory<W> for InFlight<'_, W> {
    fn gradient(&self, subproblem: &Subproblem, i: usize, alpha: f64) -> (f64, usize) {
        self.shared.gradient(subproblem, i, alpha)
    }

    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        self.shared.prefetch(rule, coming);
    }
}

#[derive(Clone, Copy)]
struct LineState {
    /// A bit for each worker that has a copy. Beyond 128, workers share the bits.
    holders: u128,
    /// The time at which the line's last transfer ends.
    free_at: f64,
}

/// The cache lines of some shared cells.
struct SharedLines(Vec<LineState>);

/// What an update has had to fetch from other cores.
#[derive(Default)]
struct Traffic {
    moves: usize,
    last_arrival: f64,
}

impl SharedLines {
    fn new(numbers: usize) -> Self {
        let line = LineState { holders: u128::MAX, free_at: 0.0 };
        Self(vec![line; numbers.div_ceil(NUMBERS_PER_LINE)])
    }

    /// Simulates a worker's reads or writes of `lines` from time `began`, and adds the transfers to
    /// `traffic`. The transfers of one line are serialised.
    fn visit(
        &mut self,
        lines: impl Iterator<Item = usize>,
        (worker, writes): (usize, bool),
        [began, hop]: [f64; 2],
        traffic: &mut Traffic,
    ) {
        let worker_bit = 1 << (worker % 128);
        for line in lines {
            let line = &mut self.0[line];
            let is_moved = line.holders & worker_bit == 0 || writes && line.holders != worker_bit;
            line.holders = if writes { worker_bit } else { line.holders | worker_bit };
            if is_moved {
                line.free_at = line.free_at.max(began) + hop;
                traffic.moves += 1;
                traffic.last_arrival = traffic.last_arrival.max(line.free_at);
            }
        }
    }
}

/// The simulated memory system.
struct Caches<'a, const W: usize> {
    machine: MachineModel,
    iterate: &'a SharedIterate<W>,
    hot: SharedLines,
    cold: SharedLines,
    /// For each cold row, the time and the worker of its last store.
    stores: Vec<(f64, usize)>,
}

impl<const W: usize> Caches<'_, W> {
    /// The cache-line transfers of an update of `unit`.
    fn traffic(
        &mut self,
        subproblem: &Subproblem,
        unit: usize,
        worker: usize,
        memory: &InFlight<W>,
    ) -> Traffic {
        // One line holds z_i and u_i, and is fetched once for all the neighbours in a run.
        let mut traffic = Traffic {
            moves: usize::from(unit.is_multiple_of(NUMBERS_PER_LINE / W)),
            last_arrival: 0.0,
        };
        let access = (worker, !memory.changes.is_empty());
        let times = [memory.began, self.machine.hop];
        for i in subproblem.unit(unit) {
            let [hot, cold] = memory.shared.sharing.halves(subproblem, i);
            let hot = hot.filter(|_| memory.shared.view.is_none());
            for (half, lines) in [(hot, &mut self.hot), (cold, &mut self.cold)] {
                let rows = half.map_or(&[][..], Column::rows).iter();
                lines.visit(
                    rows.map(|&row| row as usize * W / NUMBERS_PER_LINE),
                    access,
                    times,
                    &mut traffic,
                );
            }
        }
        traffic
    }

    /// Applies an update's row writes, which are taken to be spread evenly over its duration. A
    /// store to a cold row is lost if it is within one hop of another worker's.
    fn commit(
        &mut self,
        subproblem: &Subproblem,
        worker: usize,
        memory: &mut InFlight<W>,
        now: f64,
    ) {
        for (i, change) in memory.changes.drain(..) {
            memory.shared.move_rows(subproblem, i, change);
            let [_, Some(cold)] = memory.shared.sharing.halves(subproblem, i) else { continue };
            let pace = (now - memory.began) / cold.len() as f64;
            for (place, (row, a)) in cold.entries().enumerate() {
                let time = memory.began + pace * place as f64;
                let (last_time, last_worker) =
                    std::mem::replace(&mut self.stores[row], (time, worker));
                if last_worker != worker && (time - last_time).abs() < self.machine.hop {
                    for (cell, change) in self.iterate.cells.rows[row].iter().zip(change) {
                        cell.fetch_sub(a * change, Relaxed);
                    }
                }
            }
        }
    }
}

/// What the real kernel takes on one core, in nanoseconds.
#[derive(Clone, Copy)]
struct KernelTimes {
    per_work: f64,
    /// The cost of beginning and ending a stretch.
    fixed: f64,
}

impl KernelTimes {
    /// Times one of `workers` workers for up to an epoch, on a copy of the iterate.
    fn measure<const W: usize>(
        stretch: &Stretch,
        iterate: &SharedIterate<W>,
        sharing: &Sharing,
        mut sampler: Sampler,
        workers: usize,
    ) -> Self {
        let (subproblem, first) = (stretch.rule.subproblem, stretch.steps.start);
        let state = sharing.state(iterate, iterate.schedule.final_alpha(first), &Alone);
        let copy = sharing.iterate::<W>(subproblem, &state, iterate.schedule, &Alone);
        let epoch = (stretch.steps.end - first).min(subproblem.units() as u64);
        let stretch = Stretch { steps: 0..epoch, ..*stretch };
        let mut stats = WorkerStats::new(false);
        let worker = WorkerState { sampler: &mut sampler, stats: &mut stats };
        let began = Instant::now();
        let mut memory = Shared::new(&copy, sharing, 0, None);
        let mut batches = Batches::new(&stretch, worker, workers);
        let updating = Instant::now();
        while claim(&stretch, &copy, &mut batches) {
            batches.run(&mut memory);
        }
        let updating = updating.elapsed();
        if let Some(view) = memory.finish(batches.stats()) {
            view.settle();
        }
        let work = work_of(subproblem, stats.counts.nonzeros, stats.counts.updates);
        Self {
            per_work: updating.as_nanos() as f64 / work.max(1.0),
            fixed: (began.elapsed() - updating).as_nanos() as f64,
        }
    }
}

/// Runs the stretch as a discrete-event simulation, and returns its predicted time.
pub(in crate::engine) fn predict<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &SharedIterate<W>,
    sharing: &Sharing,
    workers: Vec<WorkerState<'a>>,
    Simulated { machine, work }: Simulated,
) -> Predicted {
    let subproblem = stretch.rule.subproblem;
    let count = workers.len();
    let kernel = match work {
        Some(per_work) => KernelTimes { per_work, fixed: 0.0 },
        None => KernelTimes::measure(stretch, iterate, sharing, workers[0].sampler.clone(), count),
    };
    let mut batches =
        Vec::from_iter(workers.into_iter().map(|worker| Batches::new(stretch, worker, count)));
    let mut memories = Vec::from_iter((0..count).map(|worker| InFlight {
        shared: Shared::new(iterate, sharing, worker, None),
        changes: Vec::new(),
        began: 0.0,
    }));
    let cold_rows = if sharing.policy.hot == HotRows::All { 0 } else { iterate.cells.rows.len() };
    let hot_rows = if sharing.policy.hot == HotRows::None { 0 } else { iterate.hot_cells().len() };
    let mut caches = Caches {
        hot: SharedLines::new(W * hot_rows),
        cold: SharedLines::new(W * cold_rows),
        stores: vec![(f64::NEG_INFINITY, 0); cold_rows],
        machine,
        iterate,
    };
    // An exchange fetches every line of the hot rows from the worker that exchanged before.
    let viewed_lines = if sharing.policy.buffering.is_some() { caches.hot.0.len() } else { 0 };
    let exchange = machine.line * viewed_lines as f64;
    let mut places = vec![0; count];
    let mut now = 0.0;
    let mut on_one_core = 0.0;
    let mut clock_free_at = 0.0_f64;
    let mut entries = 0;
    // Times are not negative, so they order as their bits do.
    let mut events =
        BinaryHeap::from_iter((0..count).map(|worker| Reverse((exchange.to_bits(), worker))));
    while let Some(Reverse((time, worker))) = events.pop() {
        let memory = &mut memories[worker];
        let batches = &mut batches[worker];
        let place = &mut places[worker];
        now = f64::from_bits(time);
        caches.commit(subproblem, worker, memory, now);
        memory.began = now;
        if *place == batches.draws().len() {
            if !claim(stretch, iterate, batches) {
                continue;
            }
            clock_free_at = clock_free_at.max(now) + machine.hop;
            (*place, memory.began) = (0, clock_free_at);
        }
        let unit = batches.draws()[*place] as usize;
        let before = batches.stats().counts.nonzeros;
        batches.update(memory, *place..*place + 1);
        *place += 1;
        let nonzeros = (batches.stats().counts.nonzeros - before) as usize;
        let traffic = caches.traffic(subproblem, unit, worker, memory);
        let alone = kernel.per_work * work_of(subproblem, nonzeros as u64, 1);
        let mut busy = alone + machine.line * traffic.moves as f64;
        if let Some(view) = &mut memory.shared.view {
            let earlier = view.exchanges;
            memory.shared.after_update(nonzeros);
            busy += exchange
                * f64::from(
                    memory.shared.view.as_ref().is_some_and(|view| view.exchanges > earlier),
                );
        }
        on_one_core += alone;
        entries += nonzeros;
        events.push(Reverse((traffic.last_arrival.max(memory.began + busy).to_bits(), worker)));
    }
    for (memory, batches) in memories.into_iter().zip(&mut batches) {
        if let Some(view) = memory.shared.finish(batches.stats()) {
            view.settle();
        }
    }
    let views = if viewed_lines > 0 { 2 * count } else { 0 };
    let cell_lines = caches.cold.0.len() + (1 + views) * caches.hot.0.len();
    let streaming = machine.streaming(
        entries * subproblem.matrix.entry_bytes(),
        entries,
        CACHE_LINE * cell_lines,
    );
    Predicted {
        time: nanoseconds(
            (now + exchange + kernel.fixed).max(streaming) + machine.hand_over(count),
        ),
        on_one_core: nanoseconds(on_one_core),
    }
}

/// The work, in nonzeros, of `updates` updates that together read `nonzeros` entries.
fn work_of(subproblem: &Subproblem, nonzeros: u64, updates: u64) -> f64 {
    subproblem.matrix.entry_work() * nonzeros as f64 + tuning().update_work * updates as f64
}
