//! Dividing the cores among the runs that are under way in this process.
//!
//! Each run enters its demand in a table, and reads its share from that table before every round. The
//! table is the solver's only global state. It has no lock and each entry names its process, so a
//! forked child can use it.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::placement::Placement;

/// Further runs are not counted, and get their least number of threads.
const MAX_RUNS: usize = 256;

/// The process id and the [`Demand`] of each run, or 0. Relaxed: an entry guards no data, and a stale
/// one costs only speed.
static TABLE: [AtomicU64; MAX_RUNS] = [const { AtomicU64::new(0) }; MAX_RUNS];

/// The threads that a run needs, and those that it can use.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub least: usize,
    pub most: usize,
}

/// A run's entry in the table, which it leaves when dropped.
pub(crate) struct Tenancy {
    slot: Option<usize>,
    process: u64,
    demand: Demand,
    /// The number of threads that the process can run at once.
    cores: usize,
    /// The cores of the run's [`Placement`].
    claimed: Vec<usize>,
    /// The cores that the runs divide, in order; empty if this run's workers must not be moved.
    order: Vec<usize>,
}

/// A run's workers for one round.
pub(super) struct Share {
    pub threads: usize,
    /// The core of each; empty if they are not pinned.
    pub cores: Vec<usize>,
}

impl Tenancy {
    pub(crate) fn new(demand: Demand, cores: usize, placement: &Placement) -> Self {
        let process = u64::from(std::process::id());
        let [least, most] = [demand.least, demand.most].map(|count| count.min(0xffff) as u64);
        let entry = process << 32 | least << 16 | most;
        let take = |slot: &AtomicU64| {
            slot.fetch_update(Relaxed, Relaxed, |old| (old >> 32 != process).then_some(entry))
                .is_ok()
        };
        let (claimed, order) = (placement.cores.clone(), placement.order.clone());
        Self { slot: TABLE.iter().position(take), process, demand, cores, claimed, order }
    }

    pub(super) fn share(&self) -> Share {
        let (mut demands, mut place) = (Vec::new(), None);
        for (slot, entry) in TABLE.iter().map(|entry| entry.load(Relaxed)).enumerate() {
            if entry >> 32 == self.process {
                place = place.or((Some(slot) == self.slot).then_some(demands.len()));
                demands.push(Demand {
                    least: (entry >> 16) as u16 as usize,
                    most: entry as u16 as usize,
                });
            }
        }
        let share = place.map_or(0..self.demand.least, |place| divide(&demands, self.cores, place));
        // Claims keep runs apart as long as each claims only what it uses, and all of them fit.
        let are_claims_apart = self.claimed.len() == self.demand.most
            && demands.iter().map(|demand| demand.most).sum::<usize>() <= self.cores;
        let cores = match demands.len() == 1 || are_claims_apart || self.order.is_empty() {
            true => self.claimed.iter().copied().take(share.len()).collect(),
            false => share.clone().map(|core| self.order[core % self.order.len()]).collect(),
        };
        Share { threads: share.len(), cores }
    }
}

impl Drop for Tenancy {
    fn drop(&mut self) {
        self.slot.into_iter().for_each(|slot| TABLE[slot].store(0, Relaxed));
    }
}

/// The cores of run number `place` under max-min fairness. Every run gets its least, even if the
/// ranges then go beyond `cores`, and each spare core goes to a run that has the fewest.
fn divide(demands: &[Demand], cores: usize, place: usize) -> Range<usize> {
    let mut threads = Vec::from_iter(demands.iter().map(|demand| demand.least));
    for _ in threads.iter().sum()..cores {
        let wanting = (0..demands.len()).filter(|&run| threads[run] < demands[run].most);
        let Some(run) = wanting.min_by_key(|&run| threads[run]) else { break };
        threads[run] += 1;
    }
    let first = threads[..place].iter().sum();
    first..first + threads[place]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shares(demands: &[(usize, usize)], cores: usize) -> Vec<Range<usize>> {
        let demands = Vec::from_iter(demands.iter().map(|&(least, most)| Demand { least, most }));
        (0..demands.len()).map(|place| divide(&demands, cores, place)).collect()
    }

    #[test]
    fn flexible_runs_divide_what_the_small_and_the_fixed_ones_leave() {
        assert_eq!(shares(&[(1, 64), (1, 64), (1, 64)], 64), [0..22, 22..43, 43..64]);
        assert_eq!(shares(&[(1, 24), (1, 2), (12, 12), (1, 24)], 24), [0..5, 5..7, 7..19, 19..24]);
        assert_eq!(shares(&[(1, 3), (1, 2)], 24), [0..3, 3..5]);
    }

    #[test]
    fn every_run_gets_a_thread_even_if_the_cores_are_too_few() {
        assert_eq!(shares(&[(1, 2), (1, 2), (1, 2)], 2), [0..1, 1..2, 2..3]);
    }
}
