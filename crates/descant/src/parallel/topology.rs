//! The processors that this thread may use.

use std::collections::HashSet;

/// One logical processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Core {
    /// The operating system's number for it.
    pub id: usize,
    /// The socket that it is on.
    pub socket: usize,
    /// The physical core within the socket, which its SMT siblings share.
    pub physical: usize,
}

/// The processors in the calling thread's affinity mask.
#[derive(Clone, Debug)]
pub struct Topology {
    pub(super) cores: Vec<Core>,
}

impl Topology {
    /// The most threads that a run or a reader may be given. No shared-memory machine has more.
    pub const MAX_THREADS: usize = 1024;

    /// Asks the operating system. Where it tells no layout, as outside Linux, each processor counts
    /// as a physical core of a single socket.
    pub fn detect() -> Self {
        let read = |id: usize, fact: &str| {
            let path = format!("/sys/devices/system/cpu/cpu{id}/topology/{fact}");
            std::fs::read_to_string(path).ok()?.trim().parse().ok()
        };
        let core = |core_affinity::CoreId { id }| Core {
            id,
            socket: read(id, "physical_package_id").unwrap_or(0),
            physical: read(id, "core_id").unwrap_or(id),
        };
        Self { cores: core_affinity::get_core_ids().into_iter().flatten().map(core).collect() }
    }

    /// How many threads can run at once: the affinity mask, cut to the CPU quota if there is one.
    pub fn usable_threads() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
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
