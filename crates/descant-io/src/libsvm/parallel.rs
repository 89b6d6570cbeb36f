//! Parses chunks on several threads and delivers them in the file's order.
//!
//! Each worker reads a chunk, parses it and hands it in. Only one reads at a time, so reading and
//! decompression overlap with the others' parsing. No worker waits for its turn: a block that is
//! early is left for the worker that fills the gap before it.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use super::Block;
use crate::Result;
use crate::input::Chunks;

/// More threads than this for each core would only hold more blocks.
const MOST_PER_CORE: usize = 4;

/// Calls `consume` on every block in order, and stops at the first error.
pub(super) fn for_each_block(
    text: &mut Chunks,
    threads: usize,
    consume: impl FnMut(&Block) -> Result<()> + Send,
) -> Result<()> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let workers = match threads {
        _ if text.fits_in_head() => 1,
        0 => cores,
        _ => threads,
    };
    let source = Mutex::new(Source { text, next: 0 });
    let sink = Mutex::new(Sink {
        consume,
        workers,
        next: 0,
        early: BTreeMap::new(),
        spare: Vec::new(),
        outcome: Ok(()),
    });
    thread::scope(|scope| {
        for _ in 1..workers.min(MOST_PER_CORE * cores) {
            // If the system has no thread to give, the others do the work.
            let _ = thread::Builder::new().spawn_scoped(scope, || work(&source, &sink));
        }
        work(&source, &sink);
    });
    sink.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

struct Source<'a> {
    text: &'a mut Chunks,
    next: u64,
}

struct Sink<F> {
    consume: F,
    workers: usize,
    next: u64,
    early: BTreeMap<u64, Result<Block>>,
    /// Consumed blocks, kept for their allocations.
    spare: Vec<Block>,
    outcome: Result<()>,
}

fn work<F: FnMut(&Block) -> Result<()>>(source: &Mutex<Source>, sink: &Mutex<Sink<F>>) {
    let (mut chunk, mut block) = (Vec::new(), Block::default());
    loop {
        let (position, read) = {
            let mut source = lock(source);
            source.next += 1;
            (source.next - 1, source.text.next_into(&mut chunk))
        };
        let parsed = match read {
            Ok(false) => return,
            Ok(true) => {
                block.parse(&chunk);
                Ok(block)
            }
            Err(error) => Err(error),
        };
        let failed = parsed.is_err();
        let mut sink = lock(sink);
        sink.hand_in(position, parsed);
        if failed || sink.outcome.is_err() {
            return;
        }
        block = sink.spare.pop().unwrap_or_default();
    }
}

impl<F: FnMut(&Block) -> Result<()>> Sink<F> {
    fn hand_in(&mut self, position: u64, parsed: Result<Block>) {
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
