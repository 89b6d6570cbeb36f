//! The executors, and what each needs prepared for a subproblem.

use crate::engine::lock_free::sharing::{RowPolicy, Sharing};
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::ownership::Ownership;
use crate::engine::partition::RowPartition;
use crate::engine::subproblem::Subproblem;
use crate::linalg::degrees::SampledDegrees;
use crate::parallel::team::Team;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Executor {
    Serial,
    /// The paper's lock-step, on a new set of τ units in every step. One worker is allowed: that is
    /// how a single thread takes such steps.
    Sync {
        workers: usize,
        tau: usize,
    },
    /// Lock-step on fixed blocks.
    Owned {
        workers: usize,
        blocking: Blocking,
    },
    Async {
        workers: usize,
        policy: RowPolicy,
    },
}

/// Made once for an executor and a subproblem, and used by all their phases.
pub(crate) enum Workspace<'a> {
    None,
    Partition(RowPartition),
    Ownership(Box<Ownership<'a>>),
    Sharing(Box<Sharing<'a>>),
}

impl Executor {
    /// The units that one step updates.
    pub(crate) fn tau(self) -> usize {
        match self {
            Self::Sync { tau, .. } => tau,
            Self::Owned { blocking, .. } => blocking.size,
            Self::Serial | Self::Async { .. } => 1,
        }
    }

    pub(crate) fn workers(self) -> usize {
        match self {
            Self::Sync { workers, .. }
            | Self::Owned { workers, .. }
            | Self::Async { workers, .. } => workers,
            Self::Serial => 1,
        }
    }

    /// The share of the writes of Az and Au that are expected to be lost.
    pub(crate) fn lost_share(self) -> f64 {
        if let Self::Async { policy, .. } = self { policy.lost_share } else { 0.0 }
    }

    /// `degrees` are needed if only some rows are hot. Owned rows need still more, and are prepared
    /// by [`Ownership::new`].
    pub(crate) fn prepare<'a>(
        self,
        subproblem: &Subproblem<'a>,
        degrees: Option<&SampledDegrees>,
        team: &dyn Team,
    ) -> Workspace<'a> {
        match self {
            Self::Sync { workers, .. } => {
                Workspace::Partition(RowPartition::new(subproblem, workers, team))
            }
            Self::Async { workers, policy } => {
                Workspace::Sharing(Sharing::new(subproblem, workers, policy, degrees, team).into())
            }
            Self::Serial | Self::Owned { .. } => Workspace::None,
        }
    }
}
