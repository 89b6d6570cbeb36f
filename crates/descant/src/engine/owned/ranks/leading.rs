//! Rank 0's part of the steps on a lease: it draws the blocks, and applies the rule.

use super::lease::Lease;
use crate::engine::executors::stretch::{Stretch, WorkerState};
use crate::engine::iterate::{Cell, State};
use crate::engine::owned::deflation::Loading;
use crate::engine::owned::mailboxes::OwnedIterate;
use crate::engine::owned::ownership::Ownership;
use crate::engine::owned::solving::{SolverScratch, SolverTask, publish};
use crate::engine::subproblem::Subproblem;
use crate::linalg::row_owners::Steps;
use crate::linalg::vector::gathered;
use crate::parallel::team::Team;

/// The most steps whose draws are sent in one message.
const MAX_STRETCH: u64 = 1 << 16;

/// A subproblem in the order of the lease that holds its columns.
pub(crate) struct Leader<'a> {
    /// The blocks, without their idle columns, so a block may be empty. One owner stands for all
    /// ranks, and has no rows here.
    pub ownership: Ownership<'a>,
    lease: &'a Lease,
    /// Each coordinate's place in the lease.
    places: Vec<u32>,
}

impl<'a> Leader<'a> {
    /// The subproblem's columns must be the lease's current working set.
    pub(crate) fn new(subproblem: &'a Subproblem<'a>, lease: &'a Lease, team: &dyn Team) -> Self {
        let places = lease.active_places(team);
        let coordinate = |place: u32| lease.coordinates[place as usize];
        let unit_at = |place: u32| match &subproblem.blocks {
            Some((groups, _)) => groups.holding(coordinate(place)),
            None => coordinate(place) as usize,
        };
        let is_first =
            |place: u32| subproblem.unit(unit_at(place)).start == coordinate(place) as usize;
        let firsts = team.filter(places.len(), |k| is_first(places[k]));
        let unit_places = team.tabulate(firsts.len(), |k| places[firsts[k] as usize]);
        let first_units = team.tabulate(lease.starts.len(), |block| {
            unit_places.partition_point(|&place| place < lease.starts[block]) as u32
        });
        let source = |k: usize| unit_at(unit_places[k]);
        let mut ownership =
            Ownership::without_rows(subproblem, lease.blocking, &source, first_units, team);

        let facts = &lease.facts;
        ownership.overlaps = gathered(&facts.overlaps, &places, team);
        if !facts.scales.is_empty() {
            ownership.scales = gathered(&facts.scales, &places, team);
        }
        if lease.blocking.is_deflated {
            ownership.loadings = team.tabulate(places.len(), |i| Loading {
                cosines: facts.cosines[places[i] as usize],
                norm: ownership.permuted.lipschitz[i].sqrt(),
            });
        }
        Self { ownership, lease, places }
    }

    pub(in crate::engine) fn begin<const W: usize>(
        &self,
        state: &State,
        team: &dyn Team,
    ) -> OwnedIterate<W> {
        self.lease.owners().begin(self.lease.id, &state.residuals, W > 1, team);
        OwnedIterate::new(&self.ownership, state, team)
    }

    pub(in crate::engine) fn state<const W: usize>(
        &self,
        iterate: &OwnedIterate<W>,
        alpha: f64,
        team: &dyn Team,
    ) -> State {
        let residuals = self.lease.owners().residuals(self.lease.id, alpha, team);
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
        let (ownership, first_step) = (&self.ownership, stretch.steps.start);
        let parameters = |k: usize| stretch.schedule.parameters(first_step + k as u64);
        let mut blocks = vec![0; (stretch.steps.end - first_step).min(MAX_STRETCH) as usize];
        workers[0].sampler.draw(first_step, &mut blocks);
        let draws = Vec::from_iter((0..blocks.len()).map(|k| (blocks[k], parameters(k).alpha)));
        let is_lagged = ownership.blocking.is_lagged;
        let with_scratch = |worker| (worker, SolverScratch::<W>::new(ownership));
        let mut solvers = Vec::from_iter(workers.into_iter().map(with_scratch));
        let mut active_gradients = Vec::new();

        let solve = &mut |k: usize, gradients: &[f64], changes: &mut [f64]| {
            let mail = |k: usize| &iterate.mail_by_parity[k % 2];
            let block = blocks[k] as usize;
            let (places, first) =
                (&self.places[ownership.coordinates(block)], self.lease.starts[block]);
            let active = places.iter().map(|place| (place - first) as usize);
            active_gradients.clear();
            active_gradients.extend(active.clone().map(|index| gradients[index]));
            publish(&mail(k).sums[0], &active_gradients);
            let len = solvers.len().div_ceil(team.size());
            team.map(solvers.chunks_mut(len).zip((0..).step_by(len)), |(group, first)| {
                for (solver, (worker, scratch)) in (first..).zip(group) {
                    let task = SolverTask {
                        rule: stretch.rule,
                        ownership,
                        coordinates: &iterate.coordinates,
                        step_index: first_step + k as u64,
                        step: parameters(k),
                        block,
                        solver,
                        mail: mail(k),
                        unseen: (is_lagged && k > 0).then(|| (blocks[k - 1] as usize, mail(k - 1))),
                    };
                    task.run(scratch, &mut worker.stats.counts);
                }
            });
            changes.fill(0.0);
            let (changes, _) = changes.as_chunks_mut::<W>();
            active.zip(&mail(k).changes).for_each(|(index, cell)| changes[index] = cell.read());
            stretch.control.interrupts()
        };
        let steps = Steps { draws: &draws, is_lagged };
        let taken = self.lease.owners().run(self.lease.id, steps, solve, team);
        // The blocks are random, so each is charged the mean number of entries.
        let entries = ownership.permuted.nonzeros * taken / ownership.blocks();
        solvers[0].0.stats.counts.nonzeros += entries as u64;
        first_step + taken as u64
    }
}
