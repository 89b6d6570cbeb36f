//! A worker's private copy (view) of the hot rows.
//!
//! After a bounded amount of work the worker adds its changes to the shared rows, and takes those
//! as its new view. That exchange costs the same for any number of workers. It goes by chunks, each
//! under a try-lock. A worker that finds a chunk locked keeps its changes for next time, so it
//! never waits, and a descheduled worker holds back one chunk at most.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use atomic_float::AtomicF64;

use super::sleep::may_sleep;
use crate::engine::iterate::Cell;
use crate::linalg::cache::{NUMBERS_PER_LINE, prefetch_for_write};
use crate::linalg::column::Column;
use crate::parallel::lock::Mutex;
use crate::parallel::pages;

/// The rows exchanged under one lock. The next chunk is prefetched meanwhile.
pub(super) const CHUNK_ROWS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Buffering {
    /// Nonzeros that a worker reads between two exchanges.
    pub stretch: usize,
    /// σ′: how many times a worker counts its own changes in its view. The others are making much
    /// the same correction unseen, and if each made all of it, their sum would overshoot.
    pub sigma_prime: f64,
}

pub(super) struct PrivateView<'a, const W: usize> {
    buffering: Buffering,
    shared: &'a [[AtomicF64; W]],
    /// A try-lock for each chunk.
    chunk_locks: &'a [AtomicBool],
    /// The view, followed by its values at the last exchange.
    numbers: Vec<f64>,
    /// Where `numbers` is kept between phases.
    storage: &'a Mutex<Vec<f64>>,
    /// Workers begin at different chunks, so that they seldom meet.
    first_chunk: usize,
    /// The chunks that were found locked at the last exchange.
    skipped: Vec<usize>,
    /// The nonzeros to read before the next exchange.
    nonzeros_left: usize,
    pub exchanges: u64,
}

impl<'a, const W: usize> PrivateView<'a, W> {
    /// The view of worker `number` out of `workers`.
    pub(super) fn new(
        buffering: Buffering,
        shared: &'a [[AtomicF64; W]],
        chunk_locks: &'a [AtomicBool],
        storage: &'a Mutex<Vec<f64>>,
        [number, workers]: [usize; 2],
    ) -> Self {
        let mut numbers = std::mem::take(&mut *storage.lock());
        if numbers.is_empty() {
            // Room for two numbers a row, which phases with momentum need.
            numbers = pages::zeros(4 * shared.len());
        }
        let (view, snapshot) = numbers.as_chunks_mut().0.split_at_mut(shared.len());
        for ((view, snapshot), cell) in view.iter_mut().zip(snapshot).zip(shared) {
            [*view, *snapshot] = [cell.read(); 2];
        }
        Self {
            first_chunk: chunk_locks.len() * number / workers,
            // Staggered, so that workers seldom exchange at the same moment.
            nonzeros_left: buffering.stretch * (number + 1) / workers,
            skipped: Vec::new(),
            exchanges: 0,
            buffering,
            shared,
            chunk_locks,
            numbers,
            storage,
        }
    }

    #[inline(always)]
    pub(super) fn cells(&self) -> &[[f64; W]] {
        &self.numbers.as_chunks().0[..self.shared.len()]
    }

    #[inline(always)]
    pub(super) fn add(&mut self, column: Column, change: [f64; W]) {
        let change = change.map(|change| self.buffering.sigma_prime * change);
        column.add_to(self.numbers.as_chunks_mut().0, change);
    }

    /// Counts nonzeros that were read, and returns whether an exchange is due.
    #[inline(always)]
    pub(super) fn is_due_after(&mut self, nonzeros: usize) -> bool {
        self.nonzeros_left = self.nonzeros_left.saturating_sub(nonzeros);
        self.nonzeros_left == 0
    }

    #[inline(never)]
    pub(super) fn exchange(&mut self) {
        self.skipped.clear();
        for chunk in (self.first_chunk..self.chunk_locks.len()).chain(0..self.first_chunk) {
            self.exchange_chunk(chunk);
        }
        self.nonzeros_left = self.buffering.stretch;
        self.exchanges += 1;
    }

    /// Exchanges the chunks that the last exchange skipped. No other worker may be running.
    pub(super) fn settle(mut self) {
        std::mem::take(&mut self.skipped).into_iter().for_each(|chunk| self.exchange_chunk(chunk));
        *self.storage.lock() = self.numbers;
    }

    /// shared += (view − snapshot)/σ′ on one chunk, after which all three are equal.
    fn exchange_chunk(&mut self, chunk: usize) {
        let rows = chunk * CHUNK_ROWS..self.shared.len().min((chunk + 1) * CHUNK_ROWS);
        // Acquire and Release hand the chunk to the next worker, so its cells can be Relaxed.
        if self.chunk_locks[chunk].swap(true, Acquire) {
            return self.skipped.push(chunk);
        }
        may_sleep();
        let inverse_sigma = self.buffering.sigma_prime.recip();
        let (view, snapshot) = self.numbers.split_at_mut(W * self.shared.len());
        let numbers = W * rows.start..W * rows.end;
        let (view, snapshot) = (&mut view[numbers.clone()], &mut snapshot[numbers]);
        let shared = self.shared[rows].as_flattened();
        let lines = view.chunks_mut(NUMBERS_PER_LINE).zip(snapshot.chunks_mut(NUMBERS_PER_LINE));
        for ((view, snapshot), shared) in lines.zip(shared.chunks(NUMBERS_PER_LINE)) {
            prefetch_for_write(shared.as_ptr().wrapping_add(W * CHUNK_ROWS));
            for ((view, snapshot), shared) in view.iter_mut().zip(snapshot).zip(shared) {
                let sum = shared.load(Relaxed) + inverse_sigma * (*view - *snapshot);
                shared.store(sum, Relaxed);
                [*view, *snapshot] = [sum; 2];
            }
        }
        self.chunk_locks[chunk].store(false, Release);
    }
}
