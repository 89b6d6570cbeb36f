//! Which core each worker is pinned to.

use std::collections::HashMap;

use super::claims::{Claim, are_claims_hidden, claim};
use super::topology::{Core, Topology};
use crate::error::{Result, require};

/// With this many solvers on every core, pinning has no point.
const MAX_SOLVERS_PER_CORE: usize = 8;
/// A core below this fraction of the top speed counts as an efficiency core. Cores of one kind
/// differ by less.
const LITTLE_SPEED: f64 = 0.88;

/// How workers are pinned to cores. Pins always stay inside the caller's affinity mask, and with
/// more workers than cores in it there are none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pinning {
    /// Physical cores before their SMT siblings, one shared cache and one socket before the next.
    #[default]
    Compact,
    /// Physical cores before their SMT siblings, taking the sockets in turn.
    Spread,
    /// These logical processors, in this order. If there are more workers than processors in the
    /// list, no worker is pinned.
    Cores(Vec<usize>),
    /// No pinning: the operating system places the workers.
    None,
}

/// The cores of one run. Other solvers avoid them until this is dropped.
#[derive(Default)]
pub(crate) struct Placement {
    /// The core of each worker; empty if the workers are not pinned.
    pub cores: Vec<usize>,
    /// All usable cores from first choice to last, if the workers may move among them.
    pub order: Vec<usize>,
    claims: Vec<Claim>,
}

impl Placement {
    pub(crate) fn new(pinning: &Pinning, workers: usize) -> Result<Self> {
        if *pinning == Pinning::None {
            return Ok(Self::default());
        }
        let topology = Topology::detect();
        if let Pinning::Cores(cores) = pinning {
            for id in cores {
                let is_allowed = topology.cores.iter().any(|core| core.id == *id);
                require!(
                    is_allowed,
                    InvalidSettings,
                    "core {id} is not one that this process may use"
                );
            }
        } else if !may_choose(&topology, workers, are_claims_hidden()) {
            return Ok(Self::default());
        }
        let order = preference(&topology, pinning);
        let chosen = Self::choose(&order, workers, claim);
        let may_move = !chosen.cores.is_empty() && !matches!(pinning, Pinning::Cores(_));
        Ok(Self { order: if may_move { order } else { Vec::new() }, ..chosen })
    }

    /// Takes the cores that the fewest other solvers use, in order of preference.
    fn choose(
        preference: &[usize],
        workers: usize,
        claim: impl Fn(usize, usize) -> Option<Claim>,
    ) -> Self {
        let mut placement = Self::default();
        for slot in 0..MAX_SOLVERS_PER_CORE {
            for &core in preference {
                if placement.cores.len() < workers
                    && !placement.cores.contains(&core)
                    && let Some(claim) = claim(core, slot)
                {
                    placement.cores.push(core);
                    placement.claims.push(claim);
                }
            }
        }
        if placement.cores.len() == workers { placement } else { Self::default() }
    }
}

/// Pins the calling thread. Returns the core, or `None` if pinning failed, which is harmless.
pub(crate) fn pin(id: usize) -> Option<usize> {
    core_affinity::set_for_current(core_affinity::CoreId { id }).then_some(id)
}

/// The cores from first choice to last.
fn preference(topology: &Topology, pinning: &Pinning) -> Vec<usize> {
    if let Pinning::Cores(cores) = pinning {
        return cores.clone();
    }
    let (mut siblings, mut places) = (HashMap::new(), HashMap::new());
    let next = |count: &mut usize| std::mem::replace(count, *count + 1);
    let fastest = topology.cores.iter().map(|core| core.speed).max().unwrap_or(0);
    let mut cores = topology.cores.clone();
    cores.sort_by_key(|core| (core.cache, core.id));
    let key = |Core { id, socket, physical, speed, .. }: Core| {
        let sibling = next(siblings.entry((socket, physical)).or_default());
        let is_little = (speed as f64) < LITTLE_SPEED * fastest as f64;
        let place = next(places.entry((socket, sibling, is_little)).or_default());
        (
            sibling,
            is_little,
            if *pinning == Pinning::Spread { (place, socket) } else { (socket, place) },
            id,
        )
    };
    let mut keys: Vec<_> = cores.into_iter().map(key).collect();
    keys.sort_unstable();
    keys.into_iter().map(|(.., id)| id).collect()
}

/// Whether automatic pinning is safe. A solver that leaves some cores free must be able to tell SMT
/// siblings from physical cores, and to see other solvers' claims.
fn may_choose(topology: &Topology, workers: usize, is_isolated: bool) -> bool {
    workers == topology.cores.len() || topology.is_known && !is_isolated
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A server whose processor `id` has the given socket and physical core.
    fn server(
        ids: impl IntoIterator<Item = usize>,
        place: fn(usize) -> (usize, usize),
    ) -> Topology {
        let core = |id| Core { id, socket: place(id).0, physical: place(id).1, cache: 0, speed: 0 };
        Topology { cores: ids.into_iter().map(core).collect(), is_known: true }
    }

    #[test]
    fn two_sockets_with_interleaved_numbers_fill_one_socket_then_the_other_then_siblings() {
        let xeon = server(0..12, |id| (id % 2, id / 2 % 3));
        assert_eq!((xeon.sockets(), xeon.physical_cores()), (2, 6));
        assert_eq!(preference(&xeon, &Pinning::Compact), [0, 2, 4, 1, 3, 5, 6, 8, 10, 7, 9, 11]);
        assert_eq!(preference(&xeon, &Pinning::Spread), (0..12).collect::<Vec<_>>());
    }

    #[test]
    fn four_sockets_with_adjacent_siblings_take_every_physical_core_first() {
        let server = server(0..16, |id| (id / 4, id % 4 / 2));
        assert_eq!(preference(&server, &Pinning::Compact)[..9], [0, 2, 4, 6, 8, 10, 12, 14, 1]);
        assert_eq!(preference(&server, &Pinning::Spread)[..9], [0, 4, 8, 12, 2, 6, 10, 14, 1]);
    }

    #[test]
    fn a_sibling_counts_as_physical_when_the_mask_hides_its_twin() {
        let masked = server([1, 2, 3, 5], |id| (id / 4, id % 4 / 2));
        assert_eq!(preference(&masked, &Pinning::Compact), [1, 2, 5, 3]);
    }

    /// The topology read from mock sysfs files, given each processor's core, cache and frequency.
    fn described(processors: &[[usize; 3]]) -> Topology {
        let files = ["topology/core_id", "cache/index3/id", "cpufreq/cpuinfo_max_freq"];
        Topology::read(0..processors.len(), |id, name| {
            Some(format!("{}\n", processors[id][files.iter().position(|file| *file == name)?]))
        })
    }

    #[test]
    fn dies_that_repeat_a_core_id_have_cores_of_their_own() {
        // Two dies of two cores, each with two threads.
        let dies = Topology::read(0..8, |id, name| match name {
            "topology/core_id" => Some(format!("{}\n", id % 2)),
            "topology/thread_siblings_list" => Some(format!("{},{}\n", id % 4, id % 4 + 4)),
            _ => None,
        });
        assert_eq!(dies.physical_cores(), 4);
    }

    #[test]
    fn cores_that_share_a_cache_are_taken_together() {
        let chiplets = described(&[0, 1, 2, 3, 4, 5].map(|id| [id, id % 2, 3000 + 50 * id]));
        assert_eq!(preference(&chiplets, &Pinning::Compact), [0, 2, 4, 1, 3, 5]);
    }

    #[test]
    fn big_cores_come_before_little_ones_and_both_before_siblings() {
        let hybrid = described(&[
            [0, 0, 1800],
            [1, 0, 1800],
            [2, 0, 3000],
            [2, 0, 3000],
            [3, 0, 3000],
            [3, 0, 3000],
        ]);
        assert_eq!(preference(&hybrid, &Pinning::Compact), [2, 4, 0, 1, 3, 5]);
    }

    #[test]
    fn a_solver_that_could_pin_badly_does_not_pin() {
        let (known, unknown) = (server(0..8, |id| (0, id)), Topology::read(0..8, |_, _| None));
        assert!(
            may_choose(&known, 2, false)
                && may_choose(&known, 8, true)
                && may_choose(&unknown, 8, false)
        );
        assert!(!may_choose(&known, 2, true) && !may_choose(&unknown, 2, false));
    }

    #[test]
    fn a_mask_of_any_length_is_counted() {
        let status = format!(
            "Name:\tx\nCpus_allowed:\t000000f0,{}00000003\nCpus_allowed_list:\t0-1\n",
            "00000000,".repeat(40)
        );
        assert_eq!(crate::parallel::topology::processors_allowed(&status), Some(6));
    }

    #[test]
    fn more_workers_than_cores_are_not_pinned() {
        assert!(Placement::choose(&[900_001, 900_002], 3, claim).cores.is_empty());
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn solvers_avoid_each_others_cores_until_all_are_taken() {
        // Numbers that no real core and no other process has.
        let base = 1_000_000 + 4 * std::process::id() as usize;
        let cores = [base, base + 1, base + 2];
        let first = Placement::choose(&cores, 2, claim);
        let second = Placement::choose(&cores, 2, claim);
        assert_eq!(first.cores, [base, base + 1]);
        assert_eq!(second.cores, [base + 2, base]);
        drop(first);
        assert_eq!(Placement::choose(&cores, 1, claim).cores, [base]);
    }
}
