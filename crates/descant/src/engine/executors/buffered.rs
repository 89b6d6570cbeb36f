//! An asynchronous worker that shares its changes of the rows in bulk.
//!
//! Where rows are few, moving their cache lines between cores costs many times the update itself. So
//! the worker keeps a view of its own. After a bounded amount of work it adds what it has changed to
//! its ledger, and takes the sum of all ledgers as its new view. A ledger has one writer, so this
//! never waits or retries, and a sleeping worker holds back nothing but its own last stretch.
//!
//! The first worker's ledger is Az and Au themselves, and the others join them when all have ended.
//! Every ordering is Relaxed: a cell is only a number, and the method tolerates a stale one.

use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;
use parking_lot::{Mutex, MutexGuard};

use super::batch::SteppingMemory;
use super::prefetch::ahead_in_model;
use super::shared::Shared;
use super::sleep::may_sleep;
use crate::engine::iterate::Cell;
use crate::engine::rule::{Memory, Rule};
use crate::engine::stats::WorkerStats;
use crate::engine::subproblem::Subproblem;
use crate::linalg::cache::{NUMBERS_PER_LINE, prefetch, prefetch_for_write};
use crate::linalg::column::Column;
use crate::parallel::pages;
use crate::parallel::ranges::share;
use crate::parallel::team::Team;

/// Rows exchanged at a time, while the next as many are on their way.
const CHUNK: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Buffering {
    /// Nonzeros that a worker reads between two exchanges.
    pub stretch: usize,
    /// σ′: how many times a worker counts its own changes in its view. The others are making much
    /// the same correction unseen, and if each made all of it, their sum would overshoot.
    pub sigma_prime: f64,
}

/// Each worker's memory, with room for two numbers a row. It serves every phase of a subproblem.
pub(crate) struct Buffers(Vec<OwnBuffers>);

struct OwnBuffers {
    /// All 0 between stretches of steps. The first worker's is empty.
    ledger: Vec<AtomicF64>,
    /// The view, and what it was at the last exchange. Only their worker takes the lock.
    views: Mutex<Vec<f64>>,
}

impl Buffers {
    pub(crate) fn new(rows: usize, workers: usize, team: &dyn Team) -> Self {
        Self(team.map(0..workers, |worker| OwnBuffers {
            ledger:
                (0..if worker == 0 { 0 } else { 2 * rows }).map(|_| AtomicF64::new(0.0)).collect(),
            views: Mutex::new(pages::zeros(4 * rows)),
        }))
    }

    fn ledgers<'a, const W: usize>(
        &'a self,
        rows: &'a [[AtomicF64; W]],
    ) -> Vec<&'a [[AtomicF64; W]]> {
        [rows]
            .into_iter()
            .chain(self.0[1..].iter().map(|own| &own.ledger.as_chunks().0[..rows.len()]))
            .collect()
    }

    /// Moves the other ledgers into `rows`, once no worker runs.
    pub(in crate::engine) fn settle<const W: usize>(
        &self,
        rows: &[[AtomicF64; W]],
        team: &dyn Team,
    ) {
        let (ledgers, members) = (self.ledgers(rows), self.0.len());
        team.run(members, &|member| {
            let own = share(rows.len(), members, member);
            for ledger in &ledgers[1..] {
                for (sum, part) in
                    rows[own.clone()].as_flattened().iter().zip(ledger[own.clone()].as_flattened())
                {
                    sum.store(sum.load(Relaxed) + part.load(Relaxed), Relaxed);
                    part.store(0.0, Relaxed);
                }
            }
        });
    }
}

pub(super) struct Buffered<'a, const W: usize> {
    pub shared: Shared<'a, W>,
    buffering: Buffering,
    own_ledger: &'a [[AtomicF64; W]],
    other_ledgers: Vec<&'a [[AtomicF64; W]]>,
    views: MutexGuard<'a, Vec<f64>>,
    nonzeros_left: usize,
    pub exchanges: u64,
    others_at_exchange: Option<u64>,
    staleness: Vec<u64>,
}

impl<'a, const W: usize> Buffered<'a, W> {
    pub(super) fn new(
        shared: Shared<'a, W>,
        buffering: Buffering,
        buffers: &'a Buffers,
        worker: usize,
    ) -> Self {
        let rows = &shared.iterate.cells.rows;
        let (mut views, mut other_ledgers) =
            (buffers.0[worker].views.lock(), buffers.ledgers(rows));
        let (view, seen) = views.as_chunks_mut().0.split_at_mut(rows.len());
        view.iter_mut()
            .zip(seen)
            .zip(rows)
            .for_each(|((view, seen), cell)| [*view, *seen] = [cell.read(); 2]);
        Self {
            own_ledger: other_ledgers.remove(worker),
            // Staggered, so that workers seldom exchange at the same moment.
            nonzeros_left: buffering.stretch * (worker + 1) / buffers.0.len(),
            others_at_exchange: shared.updates_of_others(),
            exchanges: 0,
            staleness: Vec::new(),
            shared,
            buffering,
            other_ledgers,
            views,
        }
    }

    #[inline(always)]
    fn view(&self) -> &[[f64; W]] {
        &self.views.as_chunks().0[..self.own_ledger.len()]
    }

    #[inline(never)]
    fn exchange(&mut self) {
        let (rows, share) = (self.own_ledger.len(), 1.0 / self.buffering.sigma_prime);
        let (view, seen) = self.views.as_chunks_mut::<W>().0.split_at_mut(rows);
        for first in (0..rows).step_by(CHUNK) {
            may_sleep();
            let chunk = first..rows.min(first + CHUNK);
            let (view, seen) =
                (view[chunk.clone()].as_flattened_mut(), seen[chunk.clone()].as_flattened_mut());
            for next in (first + CHUNK..first + 2 * CHUNK).step_by(NUMBERS_PER_LINE / W) {
                prefetch_for_write(self.own_ledger.as_ptr().wrapping_add(next));
                self.other_ledgers
                    .iter()
                    .for_each(|ledger| prefetch(ledger.as_ptr().wrapping_add(next)));
            }
            for ((view, seen), own) in
                view.iter_mut().zip(&*seen).zip(self.own_ledger[chunk.clone()].as_flattened())
            {
                *view = own.load(Relaxed) + share * (*view - seen);
                own.store(*view, Relaxed);
            }
            for ledger in &self.other_ledgers {
                view.iter_mut()
                    .zip(ledger[chunk.clone()].as_flattened())
                    .for_each(|(view, other)| *view += other.load(Relaxed));
            }
            seen.copy_from_slice(view);
        }
        (self.nonzeros_left, self.exchanges) = (self.buffering.stretch, self.exchanges + 1);
        if let Some(before) = self.others_at_exchange {
            self.others_at_exchange = self.shared.updates_of_others();
            self.staleness.extend(self.others_at_exchange.map(|now| now - before));
        }
    }

    pub(super) fn finish(&mut self, stats: &mut WorkerStats) {
        self.exchange();
        if let Some(probes) = &mut stats.probes {
            self.staleness.drain(..).for_each(|updates| probes.record_staleness(updates));
        }
    }
}

impl<const W: usize> Memory<W> for Buffered<'_, W> {
    #[inline(always)]
    fn z(&self, i: usize) -> f64 {
        self.shared.z(i)
    }

    #[inline(always)]
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool {
        self.shared.move_coordinate(i, from, to, u_change)
    }

    #[inline(always)]
    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]) {
        let change = change.map(|change| self.buffering.sigma_prime * change);
        subproblem.column(i).add_to(self.views.as_chunks_mut().0, change);
    }
}

impl<const W: usize> SteppingMemory<W> for Buffered<'_, W> {
    #[inline(always)]
    fn gradient(&self, subproblem: &Subproblem, column: Column, alpha: f64) -> f64 {
        subproblem.rows.gradient(column, self.view(), 0, alpha)
    }

    #[inline(always)]
    fn prefetch(&self, rule: &Rule, coming: &[u32]) {
        ahead_in_model(rule, &self.shared.iterate.cells.coordinates, self.view(), coming);
    }

    #[inline(always)]
    fn clock(&self) -> u64 {
        self.shared.clock()
    }

    fn catch_up(&mut self) {
        self.exchange();
    }

    fn enter(&mut self, block: usize) -> bool {
        self.shared.enter(block)
    }

    fn leave(&mut self, block: usize) {
        self.shared.leave(block);
    }

    #[inline(always)]
    fn after_update(&mut self, nonzeros: usize) {
        self.shared.after_update(nonzeros);
        match self.nonzeros_left.checked_sub(nonzeros) {
            Some(left) => self.nonzeros_left = left,
            None => self.exchange(),
        }
    }

    /// A read takes effect at one exchange and its write at the next, so staleness is taken there.
    fn updates_of_others(&self) -> Option<u64> {
        None
    }
}
