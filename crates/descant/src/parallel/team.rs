//! How a computation borrows threads, and reaches other processes, without knowing whose they are.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};

use super::lock::Mutex;
use super::pages;
use super::ranges::{even_ranges, filtered, pieces, share};
use super::spares::Spares;
use super::stages::{Stage, StageClock, StageGuard};
use crate::tuning::values::tuning;

/// A sum is taken in chunks of this many items, so that its bits do not depend on the threads.
pub(crate) const CHUNK: usize = 1024;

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

    /// Where large vectors are kept between uses. Only a run's pool keeps any for long.
    fn spares(&self) -> Spares {
        Spares::default()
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

impl dyn Team + '_ {
    /// How many members a pass over this many nonzeros keeps busy.
    pub(crate) fn members_for(&self, nonzeros: usize) -> usize {
        if nonzeros < tuning().wake_work {
            1
        } else {
            (nonzeros / tuning().share_work).clamp(1, self.size())
        }
    }

    /// As [`members_for`](Self::members_for), and counts the pass.
    pub(crate) fn begin_pass(&self, nonzeros: usize) -> usize {
        self.count(nonzeros);
        self.members_for(nonzeros)
    }

    /// `0..len` cut into a range for each member that so many items, and nonzeros besides, keep busy.
    pub(crate) fn shares(&self, len: usize, nonzeros: usize) -> Vec<Range<usize>> {
        let members = self.members_for(nonzeros + len * tuning().item_work).min(len.max(1));
        even_ranges(len, members)
    }

    /// Gives part `k` to member `k`, and returns the results in the order of the parts.
    #[inline(always)]
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        parts: impl IntoIterator<Item = T>,
        job: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        self.map_dyn(&mut parts.into_iter(), &job)
    }

    /// As [`map`](Self::map), for more parts than there may be members. Each takes a run of them.
    pub(crate) fn deal<R: Send>(
        &self,
        parts: Range<usize>,
        job: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        let shares = even_ranges(parts.len(), parts.len().clamp(1, self.size()));
        self.tabulate_ranges(shares, |part| job(parts.start + part))
    }

    /// Here and below, dynamic calls for each part keep each use from compiling all this again.
    fn map_dyn<T: Send, R: Send>(
        &self,
        parts: &mut dyn Iterator<Item = T>,
        job: &(dyn Fn(T) -> R + Sync),
    ) -> Vec<R> {
        let mut slots = Vec::new();
        for part in parts {
            slots.push(Mutex::new((Some(part), None)));
        }
        self.run(slots.len(), &|member| {
            let mut slot = slots[member].lock();
            slot.1 = slot.0.take().map(job);
        });
        let mut results = Vec::with_capacity(slots.len());
        for slot in slots {
            results.extend(slot.into_inner().1);
        }
        results
    }

    /// Gives each member the items of one of these ranges, which tile them, and that range.
    pub(crate) fn update_ranges<T: Send>(
        &self,
        items: &mut [T],
        ranges: &[Range<usize>],
        job: &(dyn Fn(&mut [T], Range<usize>) + Sync),
    ) {
        self.map(pieces(items, ranges.iter().map(Range::len)).zip(ranges), |(items, range)| {
            job(items, range.clone())
        });
    }

    /// Calls `change(k, &mut items[k])` for every k.
    pub(crate) fn update<T: Send>(&self, items: &mut [T], change: impl Fn(usize, &mut T) + Sync) {
        self.update_ranges(items, &self.shares(items.len(), 0), &|items, range| {
            range.zip(items).for_each(|(k, item)| change(k, item));
        });
    }

    /// `item(0)`, `item(1)` and so on. Each member is the first to touch its share of the memory,
    /// which spreads a large vector over the members' NUMA nodes.
    pub(crate) fn tabulate<T: Send>(&self, len: usize, item: impl Fn(usize) -> T + Sync) -> Vec<T> {
        self.tabulate_costly(len, 0, item)
    }

    /// Zeros that all members write. The allocator would clear used pages on the leader alone.
    pub(crate) fn zeros<T: Default + Send>(&self, len: usize) -> Vec<T> {
        self.tabulate(len, |_| T::default())
    }

    pub(crate) fn copy(&self, values: &[f64]) -> Vec<f64> {
        self.tabulate(values.len(), |k| values[k])
    }

    /// As [`tabulate`](Self::tabulate), for items that between them read this many nonzeros.
    pub(crate) fn tabulate_costly<T: Send>(
        &self,
        len: usize,
        nonzeros: usize,
        item: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        self.count(nonzeros);
        self.tabulate_ranges(self.shares(len, nonzeros), item)
    }

    /// One result for each chunk of `0..len`. The chunks are the same on any number of threads.
    #[inline(always)]
    pub(crate) fn map_chunks<R: Send>(
        &self,
        len: usize,
        job: impl Fn(Range<usize>) -> R + Sync,
    ) -> Vec<R> {
        self.map_chunks_dyn(len, &job)
    }

    fn map_chunks_dyn<R: Send>(
        &self,
        len: usize,
        job: &(dyn Fn(Range<usize>) -> R + Sync),
    ) -> Vec<R> {
        let shares = self.shares(len.div_ceil(CHUNK), len * tuning().item_work);
        self.tabulate_ranges(shares, |chunk| job(chunk * CHUNK..len.min((chunk + 1) * CHUNK)))
    }

    /// Numbers that `fill` writes, no more than a chunk at a time.
    pub(crate) fn tabulate_chunks(
        &self,
        len: usize,
        fill: &(dyn Fn(Range<usize>, &mut [f64]) + Sync),
    ) -> Vec<f64> {
        let mut items = self.tabulate(len, |_| 0.0);
        self.update_ranges(&mut items, &self.shares(len, 0), &|items, range| {
            for (cells, first) in items.chunks_mut(CHUNK).zip(range.step_by(CHUNK)) {
                fill(first..first + cells.len(), cells);
            }
        });
        items
    }

    /// The items of each range in turn, computed by one member for each range. They must tile `0..n`.
    #[allow(unsafe_code)]
    pub(crate) fn tabulate_ranges<T: Send>(
        &self,
        ranges: Vec<Range<usize>>,
        item: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        let len = ranges.iter().map(Range::len).sum();
        let mut items = pages::with_capacity(len);
        let written = AtomicUsize::new(0);
        self.update_ranges(items.spare_capacity_mut(), &ranges, &|slots, range| {
            let count = slots.len().min(range.len());
            for (slot, index) in slots.iter_mut().zip(range) {
                slot.write(item(index));
            }
            written.fetch_add(count, Release);
        });
        // Acquire, with each member's Release, so that this holds whatever `run` has done.
        assert_eq!(written.load(Acquire), len, "a team must run every member");
        // SAFETY: the pieces are disjoint, lie in `0..len` and are each handed out once, and `len`
        // of their slots have been written.
        unsafe { items.set_len(len) };
        items
    }

    /// The members' lists, one after another.
    pub(crate) fn concat<T: Copy + Default + Send + Sync>(&self, mut lists: Vec<Vec<T>>) -> Vec<T> {
        if lists.len() == 1 {
            return lists.remove(0);
        }
        let mut all = self.zeros(lists.iter().map(Vec::len).sum());
        let lengths = Vec::from_iter(lists.iter().map(Vec::len));
        self.map(pieces(&mut all, lengths).zip(lists), |(piece, list)| {
            piece.copy_from_slice(&list)
        });
        all
    }

    /// The place of each number in a permutation.
    pub(crate) fn inverse(&self, permutation: &[u32]) -> Vec<u32> {
        // Relaxed: each cell has one writer, and the hand-over publishes it.
        let places = self.tabulate(permutation.len(), |_| AtomicU32::new(0));
        self.map(self.shares(permutation.len(), 0), |own| {
            own.for_each(|place| places[permutation[place] as usize].store(place as u32, Relaxed));
        });
        places.into_iter().map(AtomicU32::into_inner).collect()
    }

    /// The numbers below `len` that are `wanted`, ascending.
    pub(crate) fn filter(&self, len: usize, wanted: impl Fn(usize) -> bool + Sync) -> Vec<u32> {
        self.concat(self.map(self.shares(len, 0), |range| filtered(range, &wanted)))
    }
}
