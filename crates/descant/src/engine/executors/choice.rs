//! The executors, and what each needs prepared for a subproblem.

use super::buffered::{Buffering, Buffers};
use crate::engine::partition::{Bundling, RowPartition};
use crate::engine::subproblem::Subproblem;
use crate::parallel::team::Team;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Executor {
    Serial,
    /// One worker is allowed: that is how a single thread takes steps of τ units.
    Sync {
        workers: usize,
        /// A multiple of the bundles' size.
        tau: usize,
        bundling: Bundling,
    },
    Async {
        workers: usize,
        buffering: Option<Buffering>,
    },
}

/// Made once for an executor and a subproblem, and used by all their phases.
pub(crate) enum Workspace {
    None,
    Partition(RowPartition),
    Buffers(Buffers),
}

impl Executor {
    /// The units that one step updates.
    pub(crate) fn tau(self) -> usize {
        if let Self::Sync { tau, .. } = self { tau } else { 1 }
    }

    pub(crate) fn workers(self) -> usize {
        match self {
            Self::Sync { workers, .. } | Self::Async { workers, .. } => workers,
            Self::Serial => 1,
        }
    }

    /// The units that are drawn as one.
    pub(crate) fn bundle_size(self) -> usize {
        if let Self::Sync { bundling, .. } = self { bundling.size() } else { 1 }
    }

    pub(crate) fn prepare(self, subproblem: &Subproblem, team: &dyn Team) -> Workspace {
        match self {
            Self::Sync { workers, bundling, .. } => {
                Workspace::Partition(RowPartition::new(subproblem, workers, bundling, team))
            }
            Self::Async { workers, buffering: Some(_) } => {
                Workspace::Buffers(Buffers::new(subproblem.matrix.height(), workers, team))
            }
            _ => Workspace::None,
        }
    }
}
