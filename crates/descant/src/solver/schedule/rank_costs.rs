//! The modelled cost of owned rows across MPI ranks, and whether gathering the working set is quicker.

use super::candidates::{Candidate, CostModel, cheapest};
use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::deflation::Deflation;
use crate::engine::row_models::RowModels;
use crate::engine::subproblem::Subproblem;
use crate::linalg::interface::Layout;
use crate::linalg::row_deal::PANEL_ROWS;
use crate::linalg::row_owners::Network;
use crate::linalg::tile::MOST_PLACES;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The hand-overs between a rank's threads in one step: to gather, add up, solve and scatter.
const HAND_OVERS: f64 = 4.0;
/// The rounds for which a lease is expected to last.
const LEASE_ROUNDS: f64 = 4.0;

/// Converts seconds to the cost model's unit, the time of one nonzero.
fn work_of(seconds: f64) -> f64 {
    seconds / tuning().nonzero_seconds
}

/// The cost of moving one entry to another rank. Its 12 bytes take about as long as a number's round trip.
fn fetching_work(network: Network) -> f64 {
    tuning().fetching_work + work_of(network.number_seconds)
}

/// Whether a subproblem whose entries are on the ranks is minimised sooner with them as the owners of
/// its rows than on rank 0's `threads` alone.
pub(super) fn ranks_are_quicker(
    subproblem: &Subproblem,
    coupling: Coupling,
    network: Network,
    threads: usize,
) -> bool {
    let epochs = tuning().least_expected_epochs;
    let model = hopeful_model(subproblem, coupling);
    let fetching = model.nonzeros() * fetching_work(network);
    let gathered =
        cheapest(model.owned(threads, epochs).into_iter().chain([model.serial()]), epochs);
    model.on_ranks(network, threads, epochs).zip(gathered).is_some_and(|(on_ranks, gathered)| {
        on_ranks.cost(epochs) < gathered.cost(epochs) + fetching / epochs
    })
}

/// The cheapest blocking on the ranks, with its deflation if it has one.
pub(super) fn quickest_steps(
    subproblem: &Subproblem,
    coupling: Coupling,
    network: Network,
    threads: usize,
    team: &dyn Team,
) -> Option<(Blocking, Option<Deflation>)> {
    let epochs = LEASE_ROUNDS * tuning().least_expected_epochs;
    let best = |model: CostModel| match model.on_ranks(network, threads, epochs)?.executor {
        Executor::Owned { blocking, .. } => Some(blocking),
        _ => None,
    };
    let hopeful = hopeful_model(subproblem, coupling);
    let deflation = best(hopeful)?.is_deflated.then(|| Deflation::of(subproblem, team));
    let deflated = deflation.as_ref().map(|found| found.spectral);
    let blocking = best(CostModel { deflated, ..hopeful })?;
    Some((blocking, deflation.filter(|_| blocking.is_deflated)))
}

/// The costs if deflation, where it is allowed, does as well as it usually does.
fn hopeful_model<'a>(subproblem: &'a Subproblem, coupling: Coupling) -> CostModel<'a> {
    let deflated = may_deflate(subproblem).then(|| coupling.spectral / tuning().hoped_deflation);
    CostModel { subproblem, coupling: Some(coupling), deflated, tails: &[], may_copy: true }
}

/// Whether steps on the ranks may be deflated. With groups they may not: a group's stepsizes rely on
/// its columns' overlaps, and deflation would remove the largest part of those.
pub(super) fn may_deflate(subproblem: &Subproblem) -> bool {
    tuning().deflation
        && matches!(subproblem.rows, RowModels::Quadratic { .. })
        && subproblem.blocks.is_none()
}

impl CostModel<'_> {
    /// The cheapest blocking, if rank 0 has this many `threads` to solve with. `None` if some group is
    /// too wide for a block.
    fn on_ranks(&self, network: Network, threads: usize, epochs: f64) -> Option<Candidate> {
        let (tuning, owners) = (tuning(), (network.ranks * network.threads) as f64);
        let is_dual =
            self.subproblem.remote.as_ref().is_some_and(|all| all.view.lines == Layout::Rows);
        // In the dual the ranks trade entries, which costs as much as fetching them.
        let entry_set_up =
            tuning.rank_tiling_work + if is_dual { fetching_work(network) } else { 0.0 };
        // A phase, which is often one epoch, sends the residuals to the ranks and back.
        let residuals = self.subproblem.matrix.height() as f64 * work_of(network.number_seconds);
        let candidate = |blocking: Blocking| {
            let steps = self.subproblem.units().div_ceil(blocking.size) as f64;
            self.candidate(
                Executor::Owned { workers: blocking.solvers, blocking },
                steps * self.rank_step(network, blocking, steps) + residuals,
                self.blocked_slowdown(blocking),
                (self.set_up_work(blocking) + self.nonzeros() * entry_set_up) / owners
                    + tuning.set_up_phases * (tuning.phase_work + work_of(network.latency)),
            )
        };
        let blockings = self.blockings(threads.min(network.threads), MOST_PLACES, true);
        cheapest(blockings.into_iter().map(candidate), epochs)
    }

    /// The time of one step, if an epoch has `steps` steps.
    fn rank_step(&self, network: Network, blocking: Blocking, steps: f64) -> f64 {
        let (tuning, owners) = (tuning(), network.ranks * network.threads);
        let width = self.subproblem.len() as f64 / steps;
        let entries = self.entries_work(tuning.uncached_tile_work) / (steps * owners as f64);
        let panels = self.subproblem.matrix.height().div_ceil(owners * PANEL_ROWS) as f64;
        let excess = (2.0 * (owners as f64).ln() * entries).sqrt();
        let owning =
            entries + excess + 2.0 * (tuning.update_work * panels + tuning.message_work * width);
        let correction = if blocking.is_deflated { tuning.correction_work } else { 0.0 };
        let solving = (self.unit_work() * blocking.size as f64 + correction * width)
            / blocking.solvers as f64;
        let hand_overs = HAND_OVERS * tuning.phase_work * f64::from(network.threads > 1);
        let messages = work_of(network.latency + width * network.number_seconds);
        // Part of a message's time is the processor's own, which no other work can hide.
        let hidden = if blocking.is_lagged { owning.min(messages / 2.0) } else { 0.0 };
        owning + solving + hand_overs + messages - hidden
    }
}
