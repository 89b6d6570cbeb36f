//! What each rank has held and done, for the report.

use descant::Solution;
use descant::ranks::Ranks;
use descant_cli::commands::solve::{Rank, Worker};

use crate::world::World;

/// Stands for an unknown figure among those that are gathered.
const UNKNOWN: u64 = u64::MAX;

fn known(figure: u64) -> Option<u64> {
    (figure != UNKNOWN).then_some(figure)
}

/// On rank 0, every rank's workers.
pub fn workers(solution: &Solution, world: &World) -> Vec<Worker> {
    let mut parcels = vec![Vec::new(); world.count()];
    parcels[0].extend(
        solution
            .workers
            .iter()
            .flat_map(|own| [own.core.map_or(UNKNOWN, |core| core as u64), own.updates]),
    );
    let worker =
        |own: &[u64]| Worker { core: known(own[0]).map(|core| core as usize), updates: own[1] };
    world.deliver(&parcels).chunks(2).map(worker).collect()
}

pub fn figures(nonzeros: usize, world: &World) -> Vec<Rank> {
    let all = world.each(&[
        nonzeros as u64,
        peak_bytes().unwrap_or(UNKNOWN),
        world.take_received_bytes(),
    ]);
    all.chunks(3)
        .map(|own| Rank { nonzeros: own[0], peak_bytes: known(own[1]), received_bytes: own[2] })
        .collect()
}

/// The most memory that this process has had resident, where Linux tells.
fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(1024 * kilobytes.parse::<u64>().ok()?)
}
