//! Microbenchmarks of what sharing memory costs, from which a simulation takes its constants.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use core_affinity::CoreId;

/// A number of cache lines that fits in a core's private cache.
const LINES: usize = 2048;
/// A number of `u64`s that fits in no cache.
const STREAMED: usize = 1 << 24;
const SAMPLES: usize = 31;

#[derive(Default)]
#[repr(align(64))]
struct CacheLine(AtomicU64);

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Times `visit` in nanoseconds per cache line, in an order that defeats the prefetcher.
fn time_per_line(lines: &[CacheLine], visit: impl Fn(&AtomicU64)) -> f64 {
    let began = Instant::now();
    let mut place = 0;
    for step in 0..LINES {
        // The triangular numbers take every value modulo a power of two.
        place = (place + step) % LINES;
        visit(&lines[place].0);
    }
    began.elapsed().as_nanos() as f64 / LINES as f64
}

fn add_plainly(cell: &AtomicU64) {
    cell.store((f64::from_bits(cell.load(Relaxed)) + 1.0).to_bits(), Relaxed);
}

/// What an atomic addition to a cached line costs beyond a plain one, in nanoseconds.
pub(super) fn atomic_addition() -> f64 {
    let lines = Vec::from_iter((0..LINES).map(|_| CacheLine::default()));
    let add = |cell: &AtomicU64| {
        _ = cell.fetch_update(Relaxed, Relaxed, |bits| Some((f64::from_bits(bits) + 1.0).to_bits()))
    };
    median(
        (0..SAMPLES)
            .map(|_| time_per_line(&lines, add) - time_per_line(&lines, add_plainly))
            .collect(),
    )
    .max(0.0)
}

/// Runs `job` on each of these cores at once, and returns the results.
fn on_cores(cores: &[usize], job: impl Fn(usize, &Barrier) -> f64 + Sync) -> Vec<f64> {
    let (barrier, job) = (&Barrier::new(cores.len()), &job);
    std::thread::scope(|scope| {
        let start = |(number, &id): (usize, &usize)| {
            scope.spawn(move || {
                core_affinity::set_for_current(CoreId { id });
                job(number, barrier)
            })
        };
        Vec::from_iter(cores.iter().enumerate().map(start))
            .into_iter()
            .filter_map(|thread| thread.join().ok())
            .collect()
    })
}

/// The extra nanoseconds to update a cache line that the other core wrote last, when misses
/// overlap.
pub(super) fn overlapped_line_cost(cores: [usize; 2]) -> f64 {
    let lines = Vec::from_iter((0..LINES).map(|_| CacheLine::default()));
    let turns = |side: usize, barrier: &Barrier| {
        let mut samples = Vec::new();
        for turn in 0..2 * SAMPLES {
            if turn % 2 == side {
                samples
                    .push(time_per_line(&lines, add_plainly) - time_per_line(&lines, add_plainly));
            }
            barrier.wait();
        }
        median(samples)
    };
    median(on_cores(&cores, turns)).max(0.0)
}

/// The memory bandwidth per core in GB/s, while all of these cores stream at once.
pub(super) fn bandwidth_per_core(cores: &[usize]) -> f64 {
    let numbers = vec![1_u64; STREAMED.max(cores.len() << 21)];
    let stream = |number: usize, barrier: &Barrier| {
        let part = numbers.chunks(numbers.len() / cores.len()).nth(number).unwrap_or_default();
        let sample = |_| {
            barrier.wait();
            let began = Instant::now();
            black_box(part.iter().fold(0, |all, number| all ^ number));
            size_of_val(part) as f64 / began.elapsed().as_nanos() as f64
        };
        median((0..5).map(sample).collect())
    };
    median(on_cores(cores, stream))
}
