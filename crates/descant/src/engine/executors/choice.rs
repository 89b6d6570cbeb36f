//! The executors, and what each needs prepared for a subproblem.

use crate::engine::lock_free::sharing::{RowPolicy, Sharing};
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::ownership::Ownership;
use crate::engine::owned::ranks::leading::Leader;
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
    /// Lock-step on fixed blocks, with owned rows.
    Owned {
        workers: usize,
        blocking: Blocking,
    },
    /// Lock-free workers.
    Async {
        workers: usize,
        policy: RowPolicy,
    },
}

/// An executor's prepared data for one subproblem, used by all its phases.
pub(crate) enum Workspace<'a> {
    None,
    Partition(RowPartition),
    Ownership(Box<Ownership<'a>>),
    /// Owned rows on MPI ranks.
    Ranks(Box<Leader<'a>>),
    Sharing(Box<Sharing<'a>>),
}

impl<'a> Workspace<'a> {
    /// The blocks, if rows are owned.
    pub(crate) fn ownership(&self) -> Option<&Ownership<'a>> {
        match self {
            Self::Ownership(ownership) => Some(ownership),
            Self::Ranks(leader) => Some(&leader.ownership),
            _ => None,
        }
    }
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

    /// The expected fraction of the writes to Az and Au that are lost.
    pub(crate) fn lost_fraction(self) -> f64 {
        if let Self::Async { policy, .. } = self { policy.lost_fraction } else { 0.0 }
    }

    /// Builds the workspace. `degrees` are needed if only some rows are hot. The workspace of owned
    /// rows is built by [`Ownership::new`] instead.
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
