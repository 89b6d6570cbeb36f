//! The processors that this thread may use.

use std::collections::HashSet;

/// One logical processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Core {
    /// The operating system's number for this processor.
    pub id: usize,
    /// The number of the processor's socket.
    pub socket: usize,
    /// A number for the physical core within the socket, which only its SMT siblings share.
    pub physical: usize,
    /// The id of the processor's last-level cache.
    pub(super) cache: usize,
    /// The processor's capacity or top frequency, for comparisons only; 0 if unknown.
    pub(super) speed: usize,
}

/// The processors in the calling thread's affinity mask.
#[derive(Clone, Debug)]
pub struct Topology {
    pub(super) cores: Vec<Core>,
    /// Whether the system has told which processors are SMT siblings.
    pub(super) is_known: bool,
}

impl Topology {
    /// The most threads that a run or a reader may be given. No shared-memory machine has more.
    pub const MAX_THREADS: usize = 1024;

    /// Reads the topology from the operating system. Where that reports none, as outside Linux,
    /// each processor counts as a physical core of a single socket.
    pub fn detect() -> Self {
        let ids = core_affinity::get_core_ids().into_iter().flatten().map(|core| core.id);
        Self::read(ids, |id, fact| {
            std::fs::read_to_string(format!("/sys/devices/system/cpu/cpu{id}/{fact}")).ok()
        })
    }

    /// Builds the topology from `file(id, name)`, the text of a file in processor `id`'s sysfs
    /// folder.
    pub(super) fn read(
        ids: impl Iterator<Item = usize>,
        file: impl Fn(usize, &str) -> Option<String>,
    ) -> Self {
        let number = |id: usize, name: &str| file(id, name)?.trim().parse().ok();
        let first_sibling = |id: usize| {
            let siblings = file(id, "topology/thread_siblings_list")?;
            siblings.split([',', '-']).next()?.trim().parse().ok()
        };
        let mut is_known = true;
        let core = |id: usize| Core {
            id,
            socket: number(id, "topology/physical_package_id").unwrap_or(0),
            // Some processors repeat a core_id on each die, so the list of siblings comes first.
            physical: first_sibling(id).or_else(|| number(id, "topology/core_id")).unwrap_or_else(
                || {
                    is_known = false;
                    id
                },
            ),
            cache: number(id, "cache/index3/id").unwrap_or(0),
            speed: number(id, "cpu_capacity")
                .or_else(|| number(id, "cpufreq/cpuinfo_max_freq"))
                .unwrap_or(0),
        };
        Self { cores: ids.map(core).collect(), is_known }
    }

    /// How many threads can run at once: the affinity mask, cut to the CPU quota if there is one.
    pub fn usable_threads() -> usize {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        // `available_parallelism` ignores the mask on Windows, or with more than 1024 processors.
        let allowed = if cfg!(windows) {
            core_affinity::get_core_ids().map(|ids| ids.len()).filter(|&count| count > 0)
        } else {
            processors_allowed(
                &std::fs::read_to_string("/proc/thread-self/status").unwrap_or_default(),
            )
        };
        allowed.map_or(threads, |allowed| threads.min(allowed)).min(Self::MAX_THREADS)
    }

    /// The logical processors.
    pub fn cores(&self) -> &[Core] {
        &self.cores
    }

    /// The number of sockets.
    pub fn sockets(&self) -> usize {
        self.cores.iter().map(|core| core.socket).collect::<HashSet<_>>().len()
    }

    /// The number of physical cores, SMT siblings counting once.
    pub fn physical_cores(&self) -> usize {
        self.cores.iter().map(|core| (core.socket, core.physical)).collect::<HashSet<_>>().len()
    }
}

/// The number of processors in the `Cpus_allowed` mask of a `/proc` status file.
pub(super) fn processors_allowed(status: &str) -> Option<usize> {
    let mask = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed:"))?;
    Some(
        mask.chars()
            .filter_map(|digit| digit.to_digit(16))
            .map(|bits| bits.count_ones() as usize)
            .sum(),
    )
    .filter(|&count| count > 0)
}
