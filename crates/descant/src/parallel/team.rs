//! How a computation borrows threads, and reaches other processes, without knowing whose they are.

use std::ops::Range;

use parking_lot::Mutex;

use super::pages;
use super::ranges::{pieces, share};
use super::stages::{Stage, StageClock, StageGuard};
use crate::tuning::values::tuning;

/// A sum is taken in chunks of this many items, so that its bits do not depend on the threads.
const CHUNK: usize = 4096;

/// Processes that each hold as many of a problem's coordinates, and all of its rows. All make the
/// same calls in the same order, on the thread that began the run.
pub trait Ranks {
    /// This one's number, from 0.
    fn rank(&self) -> usize;

    /// How many there are.
    fn count(&self) -> usize;

    /// Replaces each value by its sum over the ranks, with the same bits on all.
    fn sum(&self, values: &mut [f64]);

    /// The fault of the lowest rank that has one.
    fn first_fault(&self, fault: Option<String>) -> Option<String>;
}

/// Threads that run one job together. In a distributed run, whatever a decision depends on must
/// pass through one of the methods that combine the ranks' values.
pub(crate) trait Team {
    fn size(&self) -> usize;

    /// Calls `job(0)` to `job(members - 1)`, each on a thread of its own, and waits for them.
    fn run(&self, members: usize, job: &(dyn Fn(usize) + Sync));

    /// Tells whether the run has been told to stop, so that a long computation may cut itself short.
    fn stop_flag(&self) -> &(dyn Fn() -> bool + Sync) {
        &|| false
    }

    fn ranks(&self) -> Option<&dyn Ranks> {
        None
    }

    fn clock(&self) -> Option<&StageClock> {
        None
    }

    /// Until the guard is dropped, time and nonzeros count towards this stage.
    fn enter(&self, stage: Stage) -> StageGuard<'_> {
        StageGuard::enter(self.clock(), stage)
    }

    fn count(&self, nonzeros: usize) {
        self.clock().inspect(|clock| clock.add_nonzeros(nonzeros));
    }

    fn is_distributed(&self) -> bool {
        self.ranks().is_some()
    }

    fn rank(&self) -> usize {
        self.ranks().map_or(0, Ranks::rank)
    }

    /// The part of `0..len` that this rank attends to.
    fn own_share(&self, len: usize) -> Range<usize> {
        share(len, self.ranks().map_or(1, Ranks::count), self.rank())
    }

    fn sum(&self, values: &mut [f64]) {
        self.ranks().inspect(|ranks| ranks.sum(values));
    }

    fn total(&self, mut value: f64) -> f64 {
        self.sum(std::slice::from_mut(&mut value));
        value
    }

    fn most(&self, value: f64) -> f64 {
        let Some(ranks) = self.ranks() else { return value };
        let mut each = vec![0.0; ranks.count()];
        each[ranks.rank()] = value;
        ranks.sum(&mut each);
        each.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    fn least(&self, value: f64) -> f64 {
        -self.most(-value)
    }

    fn any(&self, holds: bool) -> bool {
        self.total(f64::from(holds)) > 0.0
    }
}

/// The calling thread by itself.
pub(crate) struct Alone;

impl Team for Alone {
    fn size(&self) -> usize {
        1
    }

    fn run(&self, _members: usize, job: &(dyn Fn(usize) + Sync)) {
        job(0);
    }
}

/// The calling thread by itself, with its stages timed.
impl Team for StageClock {
    fn size(&self) -> usize {
        1
    }

    fn run(&self, _members: usize, job: &(dyn Fn(usize) + Sync)) {
        job(0);
    }

    fn clock(&self) -> Option<&StageClock> {
        Some(self)
    }
}

impl dyn Team + '_ {
    /// How many members a pass over this many nonzeros keeps busy.
    pub(crate) fn members_for(&self, nonzeros: usize) -> usize {
        (nonzeros / tuning().wake_work).clamp(1, self.size())
    }

    /// As [`members_for`](Self::members_for), and counts the pass.
    pub(crate) fn begin_pass(&self, nonzeros: usize) -> usize {
        self.count(nonzeros);
        self.members_for(nonzeros)
    }

    /// Gives part `k` to member `k`, and returns the results in the order of the parts.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        parts: impl IntoIterator<Item = T>,
        job: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let slots: Vec<_> = parts.into_iter().map(|part| Mutex::new((Some(part), None))).collect();
        self.run(slots.len(), &|member| {
            let mut slot = slots[member].lock();
            slot.1 = slot.0.take().map(&job);
        });
        slots.into_iter().filter_map(|slot| slot.into_inner().1).collect()
    }

    /// `item(0)`, `item(1)` and so on. Each member is the first to touch its share of the memory,
    /// which spreads a large vector over the members' NUMA nodes.
    pub(crate) fn tabulate<T: Send>(&self, len: usize, item: impl Fn(usize) -> T + Sync) -> Vec<T> {
        self.tabulate_costly(len, 0, item)
    }

    /// As [`tabulate`](Self::tabulate), for items that between them read this many nonzeros.
    pub(crate) fn tabulate_costly<T: Send>(
        &self,
        len: usize,
        nonzeros: usize,
        item: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        self.count(nonzeros);
        let members = self.members_for(nonzeros + len * tuning().item_work);
        self.tabulate_ranges((0..members).map(|member| share(len, members, member)).collect(), item)
    }

    /// One result for each chunk of `0..len`. The chunks are the same on any number of threads.
    pub(crate) fn map_chunks<R: Send>(
        &self,
        len: usize,
        job: impl Fn(Range<usize>) -> R + Sync,
    ) -> Vec<R> {
        let chunks = len.div_ceil(CHUNK);
        let members = self.members_for(len * tuning().item_work);
        let shares = (0..members).map(|member| share(chunks, members, member)).collect();
        self.tabulate_ranges(shares, |chunk| job(chunk * CHUNK..len.min((chunk + 1) * CHUNK)))
    }

    /// The items of each range in turn, computed by one member for each range.
    #[allow(unsafe_code)]
    pub(crate) fn tabulate_ranges<T: Send>(
        &self,
        ranges: Vec<Range<usize>>,
        item: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        let (members, len) = (ranges.len(), ranges.iter().map(Range::len).sum());
        let shares = || ranges.iter().cloned();
        let mut items = pages::with_capacity(len);
        let parts = pieces(items.spare_capacity_mut(), shares().map(|range| range.len()));
        let written = self.map(parts.zip(shares()), |(slots, range)| {
            for (slot, index) in slots.iter_mut().zip(range) {
                slot.write(item(index));
            }
        });
        assert_eq!(written.len(), members);
        // SAFETY: the pieces tile `0..len`, and every member has written all of its own.
        unsafe { items.set_len(len) };
        items
    }
}
