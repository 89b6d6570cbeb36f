//! The machines that a simulation can model: one like the host, or a published one.

use descant::Topology;
use descant::simulation::MachineModel;

use super::{Machine, sharing, system};

/// The peak bandwidth of eight channels of DDR4-3200, in GB/s. It caps the bandwidth of a simulated
/// host, unless the host measured more.
const MAX_BANDWIDTH: f64 = 204.8;
/// The outstanding cache misses per core, where that has not been measured. Intel's cores have had
/// at least this many fill buffers since Nehalem, and AMD's Zen cores have more.
const OUTSTANDING_MISSES: f64 = 10.0;
/// No core has more outstanding misses than this, so a measurement that shows more has failed.
const MAX_OUTSTANDING_MISSES: f64 = 64.0;
/// The nanoseconds between two cores, if that probe fails.
const ASSUMED_HOP: f64 = 50.0;
/// The bytes of the last level of cache, if the system does not tell them.
const ASSUMED_CACHE: f64 = 32.0 * MEBIBYTE;
const MEBIBYTE: f64 = 1024.0 * 1024.0;

/// A group of cores, and the latency between any two of them.
#[derive(Clone, Copy, Debug)]
struct Domain {
    cores: usize,
    nanoseconds: f64,
}

/// A machine's published core-to-core latencies and cache size. All else is taken from the host.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    name: &'static str,
    /// Nested groups of cores, from the closest to the whole machine.
    domains: &'static [Domain],
    /// The bytes of the last level of cache that the nearest cores share.
    cache: f64,
}

const fn domain(cores: usize, nanoseconds: f64) -> Domain {
    Domain { cores, nanoseconds }
}

impl Profile {
    /// Servers with two sockets. The distances are the medians that Nicolas Viennot's
    /// core-to-core-latency project publishes.
    pub const ALL: &[Self] = &[
        Self {
            name: "xeon-e5-2695v4",
            domains: &[domain(18, 44.0), domain(36, 118.0)],
            cache: 45.0 * MEBIBYTE,
        },
        Self {
            name: "xeon-8275cl",
            domains: &[domain(24, 47.0), domain(48, 134.0)],
            cache: 35.75 * MEBIBYTE,
        },
        Self {
            name: "epyc-7r13",
            domains: &[domain(8, 23.0), domain(48, 107.0), domain(96, 197.0)],
            cache: 32.0 * MEBIBYTE,
        },
    ];

    /// The name that `--machine` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }
}

/// The costs of sharing memory on a machine, from which a model for any number of workers is made.
pub(crate) struct Costs {
    pub name: &'static str,
    pub atomic: f64,
    /// The probes that gave no result, so that a usual figure stands in.
    pub failed_probes: Vec<&'static str>,
    domains: Vec<Domain>,
    outstanding_misses: f64,
    cache: f64,
    bandwidth_per_core: f64,
    max_bandwidth: f64,
}

/// What the probes found on the host. A probe that failed is `None`.
#[derive(Default)]
struct HostProbes {
    near_hop: Option<f64>,
    far_hop: Option<f64>,
    /// The nanoseconds per cache line from a near core, when many misses overlap.
    line: Option<f64>,
    cache: Option<f64>,
    atomic: f64,
    bandwidth_per_core: f64,
}

impl HostProbes {
    /// Runs every probe, which takes about half a second.
    fn run(host: &Machine) -> Self {
        let hop = |kind: &str| host.core_to_core.iter().find(|hop| hop.kind.contains(kind));
        let near = hop("the same socket").or(host.core_to_core.first());
        let cores = Vec::from_iter(
            Topology::detect().cores().iter().map(|core| core.id).take(host.usable_threads),
        );
        let cores = if cores.is_empty() { vec![0] } else { cores };
        Self {
            near_hop: near.map(|hop| hop.nanoseconds),
            far_hop: hop("another socket").map(|hop| hop.nanoseconds),
            line: near.map(|hop| sharing::overlapped_line_cost(hop.cores)),
            cache: system::last_level_cache(cores[0]),
            atomic: sharing::atomic_addition(),
            bandwidth_per_core: sharing::bandwidth_per_core(&cores),
        }
    }
}

impl Costs {
    /// Probes the host, which takes about half a second.
    pub(crate) fn measure(host: &Machine, profile: Option<Profile>) -> Self {
        Self::new(host, &HostProbes::run(host), profile)
    }

    fn new(host: &Machine, probes: &HostProbes, profile: Option<Profile>) -> Self {
        let mut failed_probes = Vec::new();
        let mut or_assumed = |probe: &'static str, result: Option<f64>, assumed: f64| {
            failed_probes.extend(result.is_none().then_some(probe));
            result.unwrap_or(assumed)
        };
        let (domains, outstanding_misses, cache) = match profile {
            // How many misses overlap depends on the latency, so the host's figure would not do.
            Some(profile) => (profile.domains.to_vec(), OUTSTANDING_MISSES, profile.cache),
            None => {
                let near = or_assumed("core-to-core latency", probes.near_hop, ASSUMED_HOP);
                let mut domains = vec![domain(host.physical_cores / host.sockets.max(1), near)];
                if host.sockets > 1 {
                    let far = or_assumed("socket-to-socket latency", probes.far_hop, near);
                    domains.push(domain(host.physical_cores, far));
                }
                let overlap = probes.line.map(|line| (near / line).max(1.0));
                let overlap = overlap.filter(|&lines| lines <= MAX_OUTSTANDING_MISSES);
                (
                    domains,
                    or_assumed("overlap of cache misses", overlap, OUTSTANDING_MISSES),
                    or_assumed("cache size", probes.cache, ASSUMED_CACHE),
                )
            }
        };
        let measured_bandwidth = probes.bandwidth_per_core * host.usable_threads as f64;
        Self {
            name: profile.map_or("host", |profile| profile.name),
            atomic: probes.atomic,
            bandwidth_per_core: probes.bandwidth_per_core,
            max_bandwidth: MAX_BANDWIDTH.max(measured_bandwidth),
            failed_probes,
            domains,
            outstanding_misses,
            cache,
        }
    }

    /// The model for this many workers, with the mean latency from the first worker to the others.
    /// Workers fill one domain before the next; any beyond the machine get its largest latency.
    pub(crate) fn model(&self, workers: usize) -> MachineModel {
        let distance = |other: usize| {
            let holding =
                self.domains.iter().find(|domain| other < domain.cores).or(self.domains.last());
            holding.map_or(ASSUMED_HOP, |domain| domain.nanoseconds)
        };
        let hop = (1..workers.max(2)).map(distance).sum::<f64>() / (workers.max(2) - 1) as f64;
        let bandwidth = (self.bandwidth_per_core * workers as f64).min(self.max_bandwidth);
        MachineModel { cache: self.cache, hop, line: hop / self.outstanding_misses, bandwidth }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_cores() -> Machine {
        Machine {
            cpu: None,
            sockets: 1,
            physical_cores: 2,
            logical_cores: 2,
            smt: false,
            quota: None,
            usable_threads: 2,
            steal_share: None,
            other_cores: None,
            core_to_core: Vec::new(),
        }
    }

    fn probes() -> HostProbes {
        HostProbes {
            near_hop: Some(80.0),
            line: Some(2.0),
            cache: Some(1e6),
            bandwidth_per_core: 10.0,
            ..HostProbes::default()
        }
    }

    #[test]
    fn a_published_machine_has_its_own_mean_distance_and_not_the_hosts_overlap() {
        let costs = Costs::new(&two_cores(), &probes(), Some(Profile::ALL[1]));
        let [one_socket, two] = [24, 48].map(|workers| costs.model(workers));
        assert_eq!((one_socket.hop, one_socket.line, costs.model(2).bandwidth), (47.0, 4.7, 20.0));
        assert_eq!((two.hop, two.bandwidth), ((23.0 * 47.0 + 24.0 * 134.0) / 47.0, 204.8));
    }

    #[test]
    fn every_probe_that_failed_is_named() {
        let failures = |probes: HostProbes| Costs::new(&two_cores(), &probes, None).failed_probes;
        assert_eq!(failures(probes()), [""; 0]);
        assert_eq!(
            failures(HostProbes { line: Some(0.0), ..probes() }),
            ["overlap of cache misses"]
        );
        assert_eq!(
            failures(HostProbes::default()),
            ["core-to-core latency", "overlap of cache misses", "cache size"]
        );
    }
}
