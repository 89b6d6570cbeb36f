//! The machines that a simulation can model: one like the host, or a published one.

use descant::Topology;
use descant::simulation::MachineModel;

use super::{Machine, sharing};

/// Eight channels of DDR4-3200 can move no more bytes than this in a nanosecond. A host that is
/// modelled with more cores than it has gets no more, unless it has shown more itself.
const MOST_BANDWIDTH: f64 = 204.8;
/// For a host with one core, where no line can be timed.
const ASSUMED_HOP: f64 = 50.0;
const ASSUMED_LINES_AT_ONCE: f64 = 10.0;

/// Cores of which any two are at most so many nanoseconds apart.
#[derive(Clone, Copy, Debug)]
struct Domain {
    cores: usize,
    nanoseconds: f64,
}

/// A published machine's distances between cores. All else is taken from the host.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    name: &'static str,
    /// From the nearest cores to the whole machine.
    domains: &'static [Domain],
}

const fn domain(cores: usize, nanoseconds: f64) -> Domain {
    Domain { cores, nanoseconds }
}

impl Profile {
    /// Servers with two sockets. The figures are the medians that Nicolas Viennot's
    /// core-to-core-latency project publishes.
    pub const ALL: &[Self] = &[
        Self { name: "xeon-e5-2695v4", domains: &[domain(18, 44.0), domain(36, 118.0)] },
        Self { name: "xeon-8275cl", domains: &[domain(24, 47.0), domain(48, 134.0)] },
        Self {
            name: "epyc-7r13",
            domains: &[domain(8, 23.0), domain(48, 107.0), domain(96, 197.0)],
        },
    ];

    /// As `--machine` spells it.
    pub fn name(&self) -> &'static str {
        self.name
    }
}

/// What sharing costs, for any number of workers.
pub(crate) struct Costs {
    pub name: &'static str,
    domains: Vec<Domain>,
    pub atomic: f64,
    lines_at_once: f64,
    bandwidth_of_each: f64,
    most_bandwidth: f64,
}

impl Costs {
    /// Takes about half a second.
    pub(crate) fn measure(host: &Machine, profile: Option<Profile>) -> Self {
        let hop = |kind: &str| host.core_to_core.iter().find(|hop| hop.kind.contains(kind));
        let (near, far) =
            (hop("the same socket").or(host.core_to_core.first()), hop("another socket"));
        let mut domains = vec![domain(
            host.physical_cores / host.sockets.max(1),
            near.map_or(ASSUMED_HOP, |hop| hop.nanoseconds),
        )];
        domains.extend(far.map(|hop| domain(host.physical_cores, hop.nanoseconds)));
        let cores = Vec::from_iter(
            Topology::detect().cores().iter().map(|core| core.id).take(host.usable_threads),
        );
        let bandwidth_of_each =
            sharing::bandwidth_of_each(if cores.is_empty() { &[0] } else { &cores });
        Self {
            name: profile.map_or("host", |profile| profile.name),
            domains: profile.map_or(domains, |profile| profile.domains.to_vec()),
            atomic: sharing::atomic_addition(),
            lines_at_once: near
                .map_or(ASSUMED_LINES_AT_ONCE, |hop| {
                    hop.nanoseconds / sharing::line_among_many(hop.cores)
                })
                .clamp(1.0, 64.0),
            most_bandwidth: MOST_BANDWIDTH.max(bandwidth_of_each * cores.len() as f64),
            bandwidth_of_each,
        }
    }

    /// Workers fill one domain before the next. Any beyond the machine are as far as its farthest.
    pub(crate) fn model(&self, workers: usize) -> MachineModel {
        let distance = |other: usize| {
            let holding =
                self.domains.iter().find(|domain| other < domain.cores).or(self.domains.last());
            holding.map_or(ASSUMED_HOP, |domain| domain.nanoseconds)
        };
        let hop = (1..workers.max(2)).map(distance).sum::<f64>() / (workers.max(2) - 1) as f64;
        let bandwidth = (self.bandwidth_of_each * workers as f64).min(self.most_bandwidth);
        MachineModel { cache: 32e6, hop, line: hop / self.lines_at_once, bandwidth }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hop_is_the_mean_distance_to_the_other_workers() {
        let domains = Profile::ALL[1].domains.to_vec();
        let costs = Costs {
            name: "",
            domains,
            atomic: 2.0,
            lines_at_once: 10.0,
            bandwidth_of_each: 10.0,
            most_bandwidth: 200.0,
        };
        let [one_socket, two] = [24, 48].map(|workers| costs.model(workers));
        assert_eq!((one_socket.hop, one_socket.line, costs.model(2).bandwidth), (47.0, 4.7, 20.0));
        assert_eq!((two.hop, two.bandwidth), ((23.0 * 47.0 + 24.0 * 134.0) / 47.0, 200.0));
    }
}
