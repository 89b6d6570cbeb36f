//! What a reader of a benchmark needs to know about the machine.

mod latency;
pub(crate) mod load;
mod profile;
mod sharing;
mod system;

use descant::Topology;
use serde::Serialize;

pub use latency::Hop;
pub(crate) use profile::Costs;
pub use profile::Profile;

/// The machine, as far as this process may use it. What the system does not tell is `None`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Machine {
    /// The processor's name.
    pub cpu: Option<String>,
    /// Sockets in the affinity mask.
    pub sockets: usize,
    /// Physical cores in the affinity mask.
    pub physical_cores: usize,
    /// Logical processors in the affinity mask.
    pub logical_cores: usize,
    /// Whether some logical processors are SMT siblings.
    pub smt: bool,
    /// The CPU quota, in cores.
    pub quota: Option<f64>,
    /// The threads that can run at once, given the mask and the quota.
    pub usable_threads: usize,
    /// The share of processor time that a hypervisor took away during the measurements.
    pub steal_share: Option<f64>,
    /// The processors that other programs kept busy during the measurements, on average.
    pub other_cores: Option<f64>,
    /// The latency from the first core to an SMT sibling, a core on its socket and one on another.
    pub core_to_core: Vec<Hop>,
}

impl Machine {
    /// Reads the system's facts and measures core-to-core latency, in a fraction of a second.
    pub fn probe() -> Self {
        let topology = Topology::detect();
        let usable_threads = Topology::usable_threads();
        Self {
            cpu: system::cpu_name(),
            sockets: topology.sockets(),
            physical_cores: topology.physical_cores(),
            logical_cores: topology.cores().len(),
            smt: topology.cores().len() > topology.physical_cores(),
            quota: system::quota(),
            usable_threads,
            steal_share: None,
            other_cores: None,
            core_to_core: if usable_threads > 1 {
                latency::hops(topology.cores())
            } else {
                Vec::new()
            },
        }
    }

    /// Labelled lines for a report.
    pub(crate) fn facts(&self) -> Vec<(&'static str, String)> {
        let unknown = || "unknown".to_owned();
        let hops: Vec<String> = self
            .core_to_core
            .iter()
            .map(|hop| format!("{:.0} ns to {}", hop.nanoseconds, hop.kind))
            .collect();
        let smt = if self.smt { "with" } else { "no" };
        vec![
            ("CPU", self.cpu.clone().unwrap_or_else(unknown)),
            (
                "cores",
                format!(
                    "{} physical on {}, {} logical, {smt} SMT",
                    self.physical_cores,
                    crate::counted(self.sockets, "socket"),
                    self.logical_cores
                ),
            ),
            ("quota", self.quota.map_or("none".to_owned(), |cores| format!("{cores:.2} cores"))),
            (
                "steal time",
                self.steal_share.map_or_else(unknown, |share| format!("{:.1}%", 100.0 * share)),
            ),
            (
                "other load",
                self.other_cores.map_or_else(unknown, |cores| format!("{cores:.2} cores")),
            ),
            ("cache line", if hops.is_empty() { unknown() } else { hops.join(", ") }),
        ]
    }
}
