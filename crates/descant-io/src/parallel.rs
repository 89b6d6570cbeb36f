//! Parallel work whose results keep the order of the input.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;

use crate::Result;

/// More threads than this for each core would only hold more blocks.
const MAX_PER_CORE: usize = 4;

/// Parses each chunk that `read` gives into a block, and calls `consume` on every block in order.
/// It stops at the first error. `threads` is 0 for all cores.
///
/// Each worker reads a chunk, parses it and submits it. Only one reads at a time, so reading and
/// decompression overlap with the others' parsing. No worker waits for its turn: a block that is
/// early is consumed by the worker that submits the last missing block before it.
pub(crate) fn for_each_block<C: Default, B: Default + Send>(
    threads: usize,
    read: impl FnMut(&mut C) -> Result<bool> + Send,
    parse: impl Fn(&C, &mut B) -> Result<()> + Sync,
    consume: impl FnMut(&B) -> Result<()> + Send,
) -> Result<()> {
    let workers = workers(threads);
    let source = Mutex::new((read, 0));
    let (early, spare) = Default::default();
    let sink = Mutex::new(Sink { consume, workers, next: 0, early, spare, outcome: Ok(()) });
    run(workers, &|| {
        let (mut chunk, mut block) = (C::default(), B::default());
        loop {
            let (position, read) = {
                let (read, next) = &mut *lock(&source);
                (std::mem::replace(next, *next + 1), read(&mut chunk))
            };
            let parsed = match read {
                Ok(false) => return,
                Ok(true) => parse(&chunk, &mut block).map(|()| block),
                Err(error) => Err(error),
            };
            let failed = parsed.is_err();
            let mut sink = lock(&sink);
            sink.submit(position, parsed);
            if failed || sink.outcome.is_err() {
                return;
            }
            block = sink.spare.pop().unwrap_or_default();
        }
    });
    sink.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

/// Applies `work` to each part in parallel, and returns the results in order.
pub(crate) fn map<P: Send, R: Send>(
    threads: usize,
    parts: Vec<P>,
    work: impl Fn(P) -> R + Sync,
) -> Vec<R> {
    let workers = if parts.len() > 1 { workers(threads).min(parts.len()) } else { 1 };
    let (parts, results) = (Mutex::new(parts.into_iter().enumerate()), Mutex::new(BTreeMap::new()));
    let next = || lock(&parts).next();
    run(workers, &|| {
        while let Some((position, part)) = next() {
            let result = work(part);
            lock(&results).insert(position, result);
        }
    });
    results.into_inner().unwrap_or_else(PoisonError::into_inner).into_values().collect()
}

/// Runs two jobs, in parallel unless there is one thread, and returns both results.
pub(crate) fn join<A: Send, B: Send>(
    threads: usize,
    first: impl Fn() -> A + Sync,
    second: impl Fn() -> B + Sync,
) -> (A, B) {
    let both = map(threads, vec![true, false], |is_first| {
        (is_first.then(&first), (!is_first).then(&second))
    });
    let (a, b) =
        both.into_iter().fold((None, None), |all, pair| (all.0.or(pair.0), all.1.or(pair.1)));
    a.zip(b).expect("both jobs have run")
}

pub(crate) fn workers(threads: usize) -> usize {
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    match threads {
        0 => cores(),
        1 => 1,
        _ => threads.min(MAX_PER_CORE * cores()),
    }
}

fn run(workers: usize, work: &(dyn Fn() + Sync)) {
    thread::scope(|scope| {
        let (starting, started) = mpsc::channel::<()>();
        for starting in std::iter::repeat_n(starting, workers.saturating_sub(1)) {
            // If a thread cannot be spawned, the others do its work.
            let _ = thread::Builder::new().spawn_scoped(scope, move || {
                drop(starting);
                work();
            });
        }
        // Block until all have started: a new thread may queue behind this one for milliseconds,
        // whereas a thread that wakes is given a free core.
        let _ = started.recv();
        work();
    });
}

struct Sink<B, F> {
    consume: F,
    workers: usize,
    next: u64,
    early: BTreeMap<u64, Result<B>>,
    /// Consumed blocks, kept for their allocations.
    spare: Vec<B>,
    outcome: Result<()>,
}

impl<B, F: FnMut(&B) -> Result<()>> Sink<B, F> {
    fn submit(&mut self, position: u64, parsed: Result<B>) {
        self.early.insert(position, parsed);
        while self.outcome.is_ok()
            && let Some(parsed) = self.early.remove(&self.next)
        {
            self.next += 1;
            self.outcome = parsed.and_then(|block| {
                (self.consume)(&block)?;
                if self.spare.len() < self.workers {
                    self.spare.push(block);
                }
                Ok(())
            });
        }
    }
}

/// A worker's panic resurfaces when the scope ends, so poison needs no handling here.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
