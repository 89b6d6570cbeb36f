//! `Team`: the parallel loops over threads, and the reductions over ranks, that computations use.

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

/// The processes of a distributed run. Each holds equally many of the coordinates, and all rows.
/// All make the same calls in the same order, on the thread that began the run.
pub trait Ranks {
    /// The number of this rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn count(&self) -> usize;

    /// Replaces each value by its sum over the ranks, with the same bits on all.
    fn sum(&self, values: &mut [f64]);

    /// The error message of the lowest rank that passes one, on every rank.
    fn first_fault(&self, fault: Option<String>) -> Option<String>;
}

/// Threads that run one job together. In a distributed run every decision must depend only on
/// values reduced over the ranks (`sum`, `any` and the `_over_ranks` methods), so that they agree.
pub trait Team {
    /// The number of threads.
    fn size(&self) -> usize;

    /// Calls `job(0)` to `job(members - 1)`, each on a thread of its own, and waits for them.
    fn run(&self, members: usize, job: &(dyn Fn(usize) + Sync));

    /// A test of whether the run has been told to stop, for long computations to poll.
    fn stop_flag(&self) -> &(dyn Fn() -> bool + Sync) {
        &|| false
    }

    /// The other processes, if they hold some of the coordinates.
    fn ranks(&self) -> Option<&dyn Ranks> {
        None
    }

    /// The timers of the stages.
    fn clock(&self) -> Option<&StageClock> {
        None
    }

    /// The free list of large vectors. Only a run's pool keeps one between calls.
    fn spares(&self) -> Spares {
        Spares::default()
    }

    /// Until the guard is dropped, time and nonzeros count towards this stage.
    fn enter(&self, stage: Stage) -> StageGuard<'_> {
        StageGuard::enter(self.clock(), stage)
    }

    /// Adds to the current stage's count of nonzeros read.
    fn count(&self, nonzeros: usize) {
        self.clock().inspect(|clock| clock.add_nonzeros(nonzeros));
    }

    /// Whether other processes hold some of the coordinates.
    fn is_distributed(&self) -> bool {
        self.ranks().is_some()
    }

    /// The number of this rank, from 0.
    fn rank(&self) -> usize {
        self.ranks().map_or(0, Ranks::rank)
    }

    /// This rank's range when `0..len` is split evenly over the ranks.
    fn rank_range(&self, len: usize) -> Range<usize> {
        share(len, self.ranks().map_or(1, Ranks::count), self.rank())
    }

    /// Replaces each value by its sum over the ranks.
    fn sum(&self, values: &mut [f64]) {
        self.ranks().inspect(|ranks| ranks.sum(values));
    }

    /// The sum of `value` over the ranks.
    fn sum_over_ranks(&self, mut value: f64) -> f64 {
        self.sum(std::slice::from_mut(&mut value));
        value
    }

    /// The maximum of `value` over the ranks.
    fn max_over_ranks(&self, value: f64) -> f64 {
        let Some(ranks) = self.ranks() else { return value };
        let mut each = vec![0.0; ranks.count()];
        each[ranks.rank()] = value;
        ranks.sum(&mut each);
        each.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The minimum of `value` over the ranks.
    fn min_over_ranks(&self, value: f64) -> f64 {
        -self.max_over_ranks(-value)
    }

    /// Whether `holds` is true on any rank.
    fn any(&self, holds: bool) -> bool {
        self.sum_over_ranks(f64::from(holds)) > 0.0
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

    /// Charges a pass over `nonzeros` to the current stage, and returns how many members to use.
    pub(crate) fn begin_pass(&self, nonzeros: usize) -> usize {
        self.count(nonzeros);
        self.members_for(nonzeros)
    }

    /// Splits `0..len` evenly over as many members as `len` items plus `nonzeros` entries keep
    /// busy.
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

    /// As `map`, but the parts may outnumber the members: each takes consecutive parts.
    pub(crate) fn deal<R: Send>(
        &self,
        parts: Range<usize>,
        job: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        let ranges = even_ranges(parts.len(), parts.len().clamp(1, self.size()));
        self.tabulate_ranges(ranges, |part| job(parts.start + part))
    }

    /// The body of `map`. Like `map_chunks_dyn` it takes `dyn` arguments, so that it is not
    /// compiled again for every closure.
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

    /// Calls `job(&mut items[range], range)` on one member for each range. The ranges must be
    /// consecutive and start at 0.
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

    /// The vector of `item(k)` for k in `0..len`. Each member is the first to touch its part of the
    /// memory, which spreads a large vector over the members' NUMA nodes.
    pub(crate) fn tabulate<T: Send>(&self, len: usize, item: impl Fn(usize) -> T + Sync) -> Vec<T> {
        self.tabulate_costly(len, 0, item)
    }

    /// A vector of zeros, written in parallel. The allocator would clear reused pages on one
    /// thread.
    pub(crate) fn zeros<T: Default + Send>(&self, len: usize) -> Vec<T> {
        self.tabulate(len, |_| T::default())
    }

    pub(crate) fn copy(&self, values: &[f64]) -> Vec<f64> {
        self.tabulate(values.len(), |k| values[k])
    }

    /// As `tabulate`, for items that together read `nonzeros` matrix entries.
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
        let ranges = self.shares(len.div_ceil(CHUNK), len * tuning().item_work);
        self.tabulate_ranges(ranges, |chunk| job(chunk * CHUNK..len.min((chunk + 1) * CHUNK)))
    }

    /// A vector of `len` numbers, which `fill(range, cells)` writes at most [`CHUNK`] at a time.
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

    /// The vector of `item(k)`, computed by one member for each range. The ranges must be
    /// consecutive and start at 0.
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
        // Acquire, with each member's Release: the items are visible however `run` synchronises.
        assert_eq!(written.load(Acquire), len, "a team must run every member");
        // SAFETY: the pieces are disjoint, lie in `0..len` and are each handed out once, and `len`
        // of their slots have been written.
        unsafe { items.set_len(len) };
        items
    }

    /// Concatenates the lists, each copied by one member.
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

    /// The inverse of a permutation.
    pub(crate) fn inverse(&self, permutation: &[u32]) -> Vec<u32> {
        // Relaxed: each cell has one writer, and the hand-over publishes it.
        let places = self.tabulate(permutation.len(), |_| AtomicU32::new(0));
        self.map(self.shares(permutation.len(), 0), |range| {
            range
                .for_each(|place| places[permutation[place] as usize].store(place as u32, Relaxed));
        });
        places.into_iter().map(AtomicU32::into_inner).collect()
    }

    /// The indices in `0..len` that satisfy `wanted`, ascending.
    pub(crate) fn filter(&self, len: usize, wanted: impl Fn(usize) -> bool + Sync) -> Vec<u32> {
        self.concat(self.map(self.shares(len, 0), |range| filtered(range, &wanted)))
    }
}
