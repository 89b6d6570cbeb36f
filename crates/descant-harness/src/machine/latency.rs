//! Timing a cache line's trip between two cores, by passing a counter back and forth.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use core_affinity::CoreId;
use descant::Core;
use serde::Serialize;

const ROUND_TRIPS_PER_SAMPLE: u64 = 200;
const SAMPLES: u64 = 101;
/// If a core is busy with other work, the measurement is abandoned after this long.
const TIMEOUT: Duration = Duration::from_millis(500);
const SPINS_PER_CLOCK_CHECK: u32 = 1 << 16;

/// The one-way latency between two cores.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Hop {
    /// How the second core relates to the first.
    pub kind: &'static str,
    /// The two logical processors.
    pub cores: [usize; 2],
    /// The one-way latency, as the median over the samples.
    pub nanoseconds: f64,
}

pub(super) fn hops(cores: &[Core]) -> Vec<Hop> {
    let Some((first, others)) = cores.split_first() else { return Vec::new() };
    let kind = |other: &Core| match (other.socket == first.socket, other.physical == first.physical)
    {
        (true, true) => "an SMT sibling",
        (true, false) => "the same socket",
        (false, _) => "another socket",
    };
    let mut chosen: Vec<&Core> = others.iter().collect();
    chosen.sort_by_key(|other| kind(other));
    chosen.dedup_by_key(|other| kind(other));
    let hop = |other: &Core| {
        let cores = [first.id, other.id];
        Some(Hop { kind: kind(other), cores, nanoseconds: time(cores)? })
    };
    chosen.into_iter().filter_map(hop).collect()
}

fn time(cores: [usize; 2]) -> Option<f64> {
    // Relaxed: the counter is all that the two threads share.
    let counter = AtomicU64::new(0);
    let began = Instant::now();
    let play = |side: usize| {
        core_affinity::set_for_current(CoreId { id: cores[side] }).then_some(())?;
        let mut turns = (side as u64..).step_by(2);
        let mut sample = || {
            let start = Instant::now();
            for turn in turns.by_ref().take(ROUND_TRIPS_PER_SAMPLE as usize) {
                while !(0..SPINS_PER_CLOCK_CHECK).any(|_| counter.load(Relaxed) == turn) {
                    (began.elapsed() < TIMEOUT).then_some(())?;
                }
                counter.store(turn + 1, Relaxed);
            }
            Some(start.elapsed())
        };
        (0..SAMPLES).map(|_| sample()).collect::<Option<Vec<Duration>>>()
    };
    let mut samples = std::thread::scope(|scope| {
        let players =
            [0, 1].map(|side| std::thread::Builder::new().spawn_scoped(scope, move || play(side)));
        players.into_iter().next()?.ok()?.join().ok()?
    })?;
    samples.sort_unstable();
    Some(samples[samples.len() / 2].as_nanos() as f64 / (2 * ROUND_TRIPS_PER_SAMPLE) as f64)
}
