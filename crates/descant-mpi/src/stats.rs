//! Per-rank statistics for the report.

use descant::Solution;
use descant::ranks::Ranks;
use descant_cli::commands::solve::{Rank, Worker};

use crate::world::World;

/// Encodes `None` in a message.
const UNKNOWN: u64 = u64::MAX;

fn decode(word: u64) -> Option<u64> {
    (word != UNKNOWN).then_some(word)
}

/// Gathers every rank's workers on rank 0. Other ranks get none.
pub fn gather_workers(solution: &Solution, world: &World) -> Vec<Worker> {
    let mut outgoing = vec![Vec::new(); world.count()];
    outgoing[0].extend(
        solution
            .workers
            .iter()
            .flat_map(|worker| [worker.core.map_or(UNKNOWN, |core| core as u64), worker.updates]),
    );
    let worker = |words: &[u64]| Worker {
        core: decode(words[0]).map(|core| core as usize),
        updates: words[1],
    };
    world.all_to_all(&outgoing).chunks(2).map(worker).collect()
}

/// Gathers every rank's nonzeros, peak memory and received bytes.
pub fn gather_stats(nonzeros: usize, world: &World) -> Vec<Rank> {
    let all = world.all_gather(&[
        nonzeros as u64,
        peak_bytes().unwrap_or(UNKNOWN),
        world.take_received_bytes(),
    ]);
    all.chunks(3)
        .map(|words| Rank {
            nonzeros: words[0],
            peak_bytes: decode(words[1]),
            received_bytes: words[2],
        })
        .collect()
}

/// This process's peak resident memory, if Linux reports it.
fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(1024 * kilobytes.parse::<u64>().ok()?)
}
