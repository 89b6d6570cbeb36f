//! Asynchronous workers without threads: the real step code, in the order of a modelled clock.
//!
//! A worker reads when its update begins and writes the rows when it ends, so staleness and what it
//! costs in epochs are real. Only time is modelled, and so a run repeats from its seed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::asynchronous::claim;
use super::batch::{Batches, SteppingMemory};
use super::buffered::{Buffered, Buffering, Buffers};
use super::shared::Shared;
use super::stretch::{Stretch, WorkerState};
use crate::engine::iterate::SharedIterate;
use crate::engine::rule::{Memory, Rule};
use crate::engine::subproblem::Subproblem;
use crate::linalg::cache::NUMBERS_PER_LINE;
use crate::linalg::column::Column;
use crate::parallel::machine_model::{MachineModel, Simulated, nanoseconds};
use crate::parallel::stages::Predicted;
use crate::tuning::values::tuning;

/// A worker's memory, with the price of what it does there.
trait Priced<const W: usize>: SteppingMemory<W> {
    /// Makes the last update's writes visible.
    fn land(&mut self, _subproblem: &Subproblem) {}

    /// When the update that it has just made ends.
    fn end(&mut self, update: &Update, caches: &mut Caches) -> f64;
}

struct Update<'a> {
    subproblem: &'a Subproblem<'a>,
    unit: usize,
    worker: usize,
    began: f64,
    /// What it takes with nothing shared.
    alone: f64,
}

/// The cache lines of Az and Au.
struct Caches {
    machine: MachineModel,
    workers: usize,
    lines: Vec<LineState>,
}

#[derive(Clone, Copy)]
struct LineState {
    /// A bit for each worker that has a copy. Beyond 128, workers share the bits.
    holders: u128,
    /// When its last move ends.
    free_at: f64,
}

/// Direct access, whose writes of the rows wait for the update's end.
struct InFlight<'a, const W: usize> {
    shared: Shared<'a, W>,
    changes: Vec<(usize, [f64; W])>,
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
    fn gradient(&self, subproblem: &Subproblem, column: Column, alpha: f64) -> f64 {
        self.shared.gradient(subproblem, column, alpha)
    }

    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        self.shared.prefetch(rule, coming);
    }
}

impl<const W: usize> Priced<W> for InFlight<'_, W> {
    fn land(&mut self, subproblem: &Subproblem) {
        self.changes.drain(..).for_each(|(i, change)| self.shared.move_rows(subproblem, i, change));
    }

    fn end(&mut self, update: &Update, caches: &mut Caches) -> f64 {
        let (own, machine, writes) =
            (1 << (update.worker % 128), caches.machine, !self.changes.is_empty());
        let (mut moves, mut atomics, mut last_arrival) = (0, 0, 0.0_f64);
        for column in update.subproblem.unit(update.unit).map(|i| update.subproblem.column(i)) {
            atomics += W * usize::from(writes) * (column.len() + 1);
            for &row in column.rows() {
                let line = &mut caches.lines[row as usize * W / NUMBERS_PER_LINE];
                let (is_fetched, is_claimed) =
                    (line.holders & own == 0, writes && line.holders != own);
                line.holders = if writes { own } else { line.holders | own };
                moves += usize::from(is_fetched) + usize::from(is_claimed);
                if is_fetched || is_claimed {
                    line.free_at = line.free_at.max(update.began) + machine.hop;
                    last_arrival = last_arrival.max(line.free_at);
                }
            }
        }
        // One more line holds z_i and u_i.
        let busy =
            update.alone + machine.atomic * atomics as f64 + machine.line * (moves + 1) as f64;
        last_arrival.max(update.began + busy)
    }
}

impl<const W: usize> Priced<W> for Buffered<'_, W> {
    fn end(&mut self, update: &Update, caches: &mut Caches) -> f64 {
        let (machine, exchanges) = (caches.machine, std::mem::take(&mut self.exchanges) as f64);
        // An exchange takes its own ledger back from its readers, and fetches each of the others.
        let moves = exchanges * (caches.workers * caches.lines.len()) as f64;
        update.began + update.alone + machine.atomic * W as f64 + machine.line * (moves + 1.0)
    }
}

pub(in crate::engine) fn run<'a, const W: usize>(
    stretch: &'a Stretch<'a>,
    iterate: &SharedIterate<W>,
    buffered: Option<(Buffering, &Buffers)>,
    workers: Vec<WorkerState<'a>>,
    simulated: Simulated,
) -> Predicted {
    let count = workers.len();
    let mut batches: Vec<_> =
        workers.into_iter().map(|worker| Batches::new(stretch, worker, count)).collect();
    let shared = || Shared { iterate, failed_swaps: 0, progress: None };
    let Some((buffering, buffers)) = buffered else {
        let mut memories: Vec<_> =
            (0..count).map(|_| InFlight { shared: shared(), changes: Vec::new() }).collect();
        return interleave(stretch, iterate, &mut batches, &mut memories, simulated);
    };
    let mut memories: Vec<_> =
        (0..count).map(|worker| Buffered::new(shared(), buffering, buffers, worker)).collect();
    // Filling the view and the last exchange each cost about one.
    memories.iter_mut().for_each(|memory| memory.exchanges = 2);
    let predicted = interleave(stretch, iterate, &mut batches, &mut memories, simulated);
    memories
        .iter_mut()
        .zip(&mut batches)
        .for_each(|(memory, batches)| memory.finish(batches.stats()));
    predicted
}

fn interleave<const W: usize>(
    stretch: &Stretch,
    iterate: &SharedIterate<W>,
    batches: &mut [Batches],
    memories: &mut [impl Priced<W>],
    simulated: Simulated,
) -> Predicted {
    let (Simulated { machine, work }, subproblem, workers) =
        (simulated, stretch.rule.subproblem, batches.len());
    let lines = vec![
        LineState { holders: u128::MAX, free_at: 0.0 };
        (W * iterate.cells.rows.len()).div_ceil(NUMBERS_PER_LINE)
    ];
    let (mut caches, mut places) = (Caches { machine, workers, lines }, vec![0; workers]);
    // Times are not negative, so they order as their bits do.
    let mut events: BinaryHeap<_> = (0..workers).map(|worker| Reverse((0, worker))).collect();
    let (mut now, mut on_one_core, mut clock_free_at) = (0.0, 0.0, 0.0_f64);
    while let Some(Reverse((time, worker))) = events.pop() {
        let (memory, batches, place) =
            (&mut memories[worker], &mut batches[worker], &mut places[worker]);
        now = f64::from_bits(time);
        memory.land(subproblem);
        let mut began = now;
        if *place == batches.draws().len() {
            if !claim(stretch, iterate, batches) {
                continue;
            }
            clock_free_at = clock_free_at.max(now) + machine.hop;
            (*place, began) = (0, clock_free_at);
        }
        let (unit, before) = (batches.draws()[*place] as usize, batches.stats().counts.nonzeros);
        batches.update(memory, *place..*place + 1);
        *place += 1;
        let nonzeros = (batches.stats().counts.nonzeros - before) as f64;
        let alone = work * (subproblem.matrix.entry_work() * nonzeros + tuning().update_work);
        on_one_core += alone;
        let end = memory.end(&Update { subproblem, unit, worker, began, alone }, &mut caches);
        events.push(Reverse((end.to_bits(), worker)));
    }
    Predicted {
        time: nanoseconds(now + machine.hand_over(workers)),
        on_one_core: nanoseconds(on_one_core),
    }
}
