//! The iterate of a phase in its executor's layout, and the dispatch to that executor.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF64;

use super::executors::choice::{Executor, Workspace};
use super::executors::stretch::{Stretch, WorkerState};
use super::executors::{serial, synchronous};
use super::iterate::{Iterate, SharedIterate, State};
use super::lock_free::{prediction, workers};
use super::owned::mailboxes::OwnedIterate;
use super::owned::pipeline;
use super::schedule::Schedule;
use super::subproblem::Subproblem;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

pub(super) enum Cells<const W: usize> {
    /// For the serial executor.
    Plain(Iterate<[f64; W]>),
    /// For the paper's lock-step: each row has one owner, and any worker may update a coordinate.
    Partitioned(Iterate<[AtomicF64; W], [f64; W]>),
    /// For owned rows.
    Owned(Box<OwnedIterate<W>>),
    /// For lock-free workers.
    Shared(Arc<SharedIterate<W>>),
}

const MISMATCH: &str = "the cells and the workspace are made for the executor";

impl<const W: usize> Cells<W> {
    pub(super) fn new(
        subproblem: &Subproblem,
        state: &State,
        workspace: &Workspace,
        schedule: Schedule,
        team: &dyn Team,
    ) -> Self {
        match workspace {
            Workspace::None => Self::Plain(Iterate::new(state, team)),
            Workspace::Partition(_) => Self::Partitioned(Iterate::new(state, team)),
            Workspace::Ownership(ownership) => {
                Self::Owned(OwnedIterate::new(ownership, state, team).into())
            }
            Workspace::Ranks(leader) => Self::Owned(leader.begin(state, team).into()),
            Workspace::Sharing(sharing) => {
                Self::Shared(sharing.iterate(subproblem, state, schedule, team).into())
            }
        }
    }

    /// Runs the stretch on the executor, and returns the step at which it stopped.
    pub(super) fn run<'a>(
        &mut self,
        stretch: &'a Stretch<'a>,
        executor: Executor,
        workspace: &'a Workspace<'a>,
        mut states: Vec<WorkerState<'a>>,
        pool: &Pool,
    ) -> u64 {
        match (self, workspace) {
            (Self::Plain(iterate), _) => serial::run(stretch, iterate, states.remove(0)),
            (Self::Partitioned(iterate), Workspace::Partition(partition)) => {
                synchronous::run(stretch, iterate, executor.tau(), partition, states, pool)
            }
            (Self::Owned(iterate), Workspace::Ownership(ownership)) => {
                pipeline::run(stretch, ownership, iterate, states, pool)
            }
            (Self::Owned(iterate), Workspace::Ranks(leader)) => {
                leader.run(stretch, iterate, states, pool)
            }
            (Self::Shared(iterate), Workspace::Sharing(sharing)) => {
                match pool.simulated.filter(|_| states.len() > 1) {
                    Some(simulated) => pool.stages.simulate(|| {
                        ((), prediction::predict(stretch, iterate, sharing, states, simulated))
                    }),
                    None => workers::run(stretch, iterate, sharing, states, pool),
                }
                // Relaxed: no worker runs, and the next hand-over publishes this.
                iterate.clock.fetch_min(stretch.steps.end, Relaxed).min(stretch.steps.end)
            }
            _ => unreachable!("{MISMATCH}"),
        }
    }

    /// Applies the row changes that lagged steps before `stretch` have left pending.
    pub(super) fn drain<'a>(
        &mut self,
        stretch: &'a Stretch<'a>,
        workspace: &'a Workspace<'a>,
        workers: Vec<WorkerState<'a>>,
        pool: &Pool,
    ) {
        if let (Self::Owned(iterate), Workspace::Ownership(ownership)) = (self, workspace) {
            pipeline::drain(stretch, ownership, iterate, workers, pool);
        }
    }

    /// x = z + α·u and its residuals.
    pub(super) fn state(&self, workspace: &Workspace, alpha: f64, team: &dyn Team) -> State {
        match (self, workspace) {
            (Self::Plain(iterate), _) => iterate.state(alpha, team),
            (Self::Partitioned(iterate), _) => iterate.state(alpha, team),
            (Self::Owned(iterate), Workspace::Ownership(ownership)) => {
                iterate.state(ownership, alpha, team)
            }
            (Self::Owned(iterate), Workspace::Ranks(leader)) => leader.state(iterate, alpha, team),
            (Self::Shared(iterate), Workspace::Sharing(sharing)) => {
                sharing.state(iterate, alpha, team)
            }
            _ => unreachable!("{MISMATCH}"),
        }
    }

    /// Multiplies u and Au by `factor`. Only [`Momentum::Held`](super::schedule::Momentum::Held)
    /// needs this, and that is used only with a non-uniform sampling.
    pub(super) fn scale_u(&mut self, factor: f64, team: &dyn Team) {
        let scale_plain =
            |cells: &mut [[f64; W]]| team.update(cells, |_, cell| cell[W - 1] *= factor);
        // Relaxed: no worker runs, and the next hand-over publishes these stores.
        let scale_shared = |cells: &[[AtomicF64; W]]| {
            let scale = |cell: &[AtomicF64; W]| {
                cell[W - 1].store(factor * cell[W - 1].load(Relaxed), Relaxed)
            };
            team.map_chunks(cells.len(), |chunk| cells[chunk].iter().for_each(scale));
        };
        match self {
            Self::Plain(Iterate { coordinates, rows }) => {
                [coordinates, rows].into_iter().for_each(|cells| scale_plain(cells))
            }
            Self::Partitioned(Iterate { coordinates, rows }) => {
                scale_shared(coordinates);
                scale_plain(rows);
            }
            Self::Owned(_) => unreachable!("blocks are drawn uniformly"),
            Self::Shared(shared) => [&shared.cells.coordinates, &shared.cells.rows, &shared.hot]
                .into_iter()
                .for_each(|cells| scale_shared(cells)),
        }
    }
}
