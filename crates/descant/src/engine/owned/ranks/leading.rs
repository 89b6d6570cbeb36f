//! Rank 0's part: it has the ranks hold a working set, draws the blocks, and applies the rule.

use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::engine::iterate::{Cell, State};
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::deflation::{Deflation, Loading};
use crate::engine::owned::mailboxes::OwnedIterate;
use crate::engine::owned::ownership::Ownership;
use crate::engine::owned::solving::{SolverScratch, SolverTask, publish};
use crate::engine::remote_columns::RemoteColumns;
use crate::engine::row_models::{ClippedRow, RowModels};
use crate::engine::subproblem::Subproblem;
use crate::linalg::row_owners::{Blocked, RowData, RowOwners, Steps};
use crate::parallel::team::Team;

/// The most steps whose draws are sent in one message.
const MAX_STRETCH: u64 = 1 << 16;

/// A working set that the ranks hold, until this is dropped.
pub(crate) struct Lease<'a> {
    /// The blocks and stepsizes. It has one owner, which stands for all ranks and has no rows here.
    pub ownership: Ownership<'a>,
    owners: &'a dyn RowOwners,
    id: u64,
}

impl<'a> Lease<'a> {
    /// There must be a deflation if, and only if, the blocks are deflated.
    pub(crate) fn new(
        subproblem: &'a Subproblem<'a>,
        remote: &RemoteColumns<'a>,
        blocking: Blocking,
        deflation: Option<&Deflation>,
        seed: u64,
        team: &dyn Team,
    ) -> Self {
        let mut ownership = Ownership::without_rows(subproblem, blocking, seed, team);
        let permuted = &ownership.permuted;
        let first = |block: usize| permuted.unit(block * blocking.size).start as u32;
        let starts = (0..ownership.blocks()).map(first).chain([permuted.len() as u32]);
        let set = Blocked {
            columns: &permuted.columns,
            starts: &Vec::from_iter(starts),
            nonzeros: permuted.nonzeros,
            is_deflated: deflation.is_some(),
        };
        let (id, facts) =
            remote.owners.hold(set, row_data(subproblem, remote, deflation, team), team);
        ownership.loadings = team.tabulate(facts.cosines.len(), |i| Loading {
            cosines: facts.cosines[i],
            norm: permuted.lipschitz[i].sqrt(),
        });
        (ownership.scales, ownership.overlaps) = (facts.scales, facts.overlaps);
        Self { ownership, owners: remote.owners, id }
    }

    pub(in crate::engine) fn begin<const W: usize>(
        &self,
        state: &State,
        team: &dyn Team,
    ) -> OwnedIterate<W> {
        self.owners.begin(self.id, &state.residuals, W > 1, team);
        OwnedIterate::new(&self.ownership, state, team)
    }

    pub(in crate::engine) fn state<const W: usize>(
        &self,
        iterate: &OwnedIterate<W>,
        alpha: f64,
        team: &dyn Team,
    ) -> State {
        let residuals = self.owners.residuals(self.id, alpha, team);
        State { residuals, ..iterate.state(&self.ownership, alpha, team) }
    }

    /// Runs the stretch with one worker for each solver, and returns the step at which it stopped.
    pub(in crate::engine) fn run<const W: usize>(
        &self,
        stretch: &Stretch,
        iterate: &OwnedIterate<W>,
        mut workers: Vec<WorkerState>,
        team: &dyn Team,
    ) -> u64 {
        let (ownership, first) = (&self.ownership, stretch.steps.start);
        let parameters = |k: usize| stretch.schedule.parameters(first + k as u64);
        let mut blocks = vec![0; (stretch.steps.end - first).min(MAX_STRETCH) as usize];
        workers[0].sampler.draw(first, &mut blocks);
        let draws = Vec::from_iter((0..blocks.len()).map(|k| (blocks[k], parameters(k).alpha)));
        let is_lagged = ownership.blocking.is_lagged;
        let with_scratch = |worker| (worker, SolverScratch::<W>::new(ownership));
        let mut solvers = Vec::from_iter(workers.into_iter().map(with_scratch));

        let solve = &mut |k: usize, gradients: &[f64], changes: &mut [f64]| {
            let mail = |k: usize| &iterate.mail_by_parity[k % 2];
            publish(&mail(k).sums[0], gradients);
            let len = solvers.len().div_ceil(team.size());
            team.map(solvers.chunks_mut(len).zip((0..).step_by(len)), |(group, first)| {
                for (solver, (worker, scratch)) in (first..).zip(group) {
                    let task = SolverTask {
                        rule: stretch.rule,
                        ownership,
                        coordinates: &iterate.coordinates,
                        step: parameters(k),
                        block: blocks[k] as usize,
                        solver,
                        mail: mail(k),
                        unseen: (is_lagged && k > 0).then(|| (blocks[k - 1] as usize, mail(k - 1))),
                    };
                    task.run(scratch, &mut worker.stats.counts);
                }
            });
            let pairs = changes.as_chunks_mut::<W>().0.iter_mut().zip(&mail(k).changes);
            pairs.for_each(|(change, cell)| *change = cell.read());
            stretch.control.interrupts()
        };
        let taken = self.owners.run(self.id, Steps { draws: &draws, is_lagged }, solve, team);
        // The blocks are random, so each is charged the mean number of entries.
        let entries = ownership.permuted.nonzeros * taken / ownership.blocks();
        solvers[0].0.stats.counts.nonzeros += entries as u64;
        first + taken as u64
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.owners.release(self.id);
    }
}

fn row_data(
    subproblem: &Subproblem,
    remote: &RemoteColumns,
    deflation: Option<&Deflation>,
    team: &dyn Team,
) -> RowData {
    let numbers = |row: &ClippedRow| [row.curvature, row.offset, row.lower, row.upper];
    let height = subproblem.matrix.height();
    RowData {
        factors: remote.row_factors.as_deref().cloned().unwrap_or_default(),
        curvature: subproblem.rows.curvature_bound(0),
        clipped: match &subproblem.rows {
            RowModels::Clipped(rows) => team.tabulate(height, |row| numbers(&rows[row])),
            _ => Vec::new(),
        },
        basis: deflation.map_or(Vec::new(), |found| found.basis.nonzero_rows(height, team)),
    }
}
