//! The modelled cost of owned rows, and the best blocking.

use super::candidates::{Candidate, CostModel, cheapest, doublings};
use crate::engine::executors::choice::Executor;
use crate::engine::owned::blocking::Blocking;
use crate::engine::owned::deflation::Deflation;
use crate::engine::row_models::RowModels;
use crate::linalg::cache::NUMBERS_PER_LINE;
use crate::linalg::row_deal::PANEL_ROWS;
use crate::linalg::tile::MOST_PLACES;
use crate::tuning::values::tuning;

/// The most units in a block, so that its sums and changes fit a core's private cache.
const MAX_BLOCK_SIZE: usize = 8192;
/// The fewest blocks in an epoch. With fewer, momentum would advance in too coarse steps.
const MIN_BLOCKS: usize = 16;

impl CostModel<'_> {
    /// Owned rows with the cheapest blocking. `None` if some group is too wide for a block.
    pub(super) fn owned(&self, workers: usize, epochs: f64) -> Option<Candidate> {
        let blockings = self.blockings(workers, MAX_BLOCK_SIZE, workers > 1);
        cheapest(blockings.into_iter().map(|blocking| self.blocked(workers, blocking)), epochs)
    }

    /// The blockings with up to `workers` solvers and `max_size` units.
    pub(super) fn blockings(
        &self,
        workers: usize,
        max_size: usize,
        may_lag: bool,
    ) -> Vec<Blocking> {
        let units = self.subproblem.units();
        let largest = (units / MIN_BLOCKS).max(1).min(MOST_PLACES / self.subproblem.longest_unit());
        let may_lag = tuning().lag && may_lag && units >= MIN_BLOCKS;
        let choices = |may: bool| [false, true].into_iter().take(1 + usize::from(may));
        let mut blockings = Vec::new();
        for size in doublings(max_size).filter(|&size| size <= largest) {
            for solvers in doublings(workers).filter(|&solvers| solvers <= size) {
                for is_lagged in choices(may_lag) {
                    let blocking = |is_deflated| Blocking { size, is_lagged, solvers, is_deflated };
                    blockings.extend(choices(self.deflated.is_some()).map(blocking));
                }
            }
        }
        blockings
    }

    /// Whether computing the leading singular vectors could pay, if the best other executor costs
    /// `rival`.
    pub(super) fn may_deflate(&self, workers: usize, epochs: f64, rival: f64) -> bool {
        let (tuning, subproblem) = (tuning(), self.subproblem);
        if !tuning.deflation || !matches!(subproblem.rows, RowModels::Quadratic { .. }) {
            return false;
        }
        let cost = |deflated| Some(Self { deflated, ..*self }.owned(workers, epochs)?.cost(epochs));
        let sampled = Deflation::sample_size(subproblem) as f64 / subproblem.len() as f64;
        let finding = tuning.deflation_passes * sampled * self.nonzeros() / workers as f64
            + tuning.set_up_phases * tuning.phase_work;
        let hoped = cost(Some(self.spectral() / tuning.hoped_deflation));
        hoped
            .zip(cost(None))
            .is_some_and(|(hoped, plain)| hoped + finding / epochs < plain.min(rival))
    }

    /// √β, where β = 1 + (B − 1 + lagging units)·ρ + (σ′ − 1)·(the ρ before deflation, if deflated).
    pub(super) fn blocked_slowdown(&self, blocking: Blocking) -> f64 {
        let Blocking { size, is_deflated, .. } = blocking;
        let spectral = self.deflated.filter(|_| is_deflated).unwrap_or(self.spectral());
        let captured = if is_deflated { self.spectral() } else { 0.0 };
        let beta = 1.0
            + ((size - 1) as f64 + blocking.lagging_units()) * spectral
            + (blocking.sigma_prime() - 1.0) * captured;
        beta.sqrt()
    }

    /// The candidate for one blocking.
    fn blocked(&self, workers: usize, blocking: Blocking) -> Candidate {
        let steps = self.subproblem.units().div_ceil(blocking.size) as f64;
        self.candidate(
            Executor::Owned { workers, blocking },
            steps * self.step(workers, blocking, steps),
            self.blocked_slowdown(blocking),
            self.set_up_work(blocking) / workers as f64
                + tuning().set_up_phases * tuning().phase_work,
        )
    }

    /// The time of one step, if an epoch has `steps` steps.
    fn step(&self, workers: usize, blocking: Blocking, steps: f64) -> f64 {
        let (tuning, matrix) = (tuning(), &self.subproblem.matrix);
        let (owners, solvers) = (workers as f64, blocking.solvers as f64);
        let width = self.subproblem.len() as f64 / steps;
        let entries = self.entries_work(tuning.uncached_tile_work) / (steps * owners);
        // An owner of dense rows visits each column. An owner of tiles visits each of its panels,
        // and the busiest exceeds the mean by √(2·ln(owners)·entries), as a maximum of Poisson
        // counts does.
        let (visits, excess) = match matrix.is_dense() {
            true => (width, 0.0),
            false => (
                matrix.height().div_ceil(workers * PANEL_ROWS) as f64,
                (2.0 * owners.ln() * entries).sqrt(),
            ),
        };
        let owning = entries + 2.0 * tuning.update_work * visits + tuning.message_work * width;

        let correction = if blocking.is_deflated { tuning.correction_work } else { 0.0 };
        let received = owners * (width / (2.0 * solvers) + NUMBERS_PER_LINE as f64);
        let solving = tuning.message_work * received
            + (self.unit_work() * blocking.size as f64 + correction * width) / solvers;

        let hops = if workers > 1 { tuning.step_hops } else { 1.0 };
        let waiting = hops * tuning.hop_work + excess;
        match blocking.is_lagged {
            false => owning + solving + waiting,
            // Half of the owner's work lies between each message and its use.
            true => {
                (owning + solving * solvers / owners).max(owning / 2.0 + solving) + waiting / 2.0
            }
        }
    }

    /// The work of preparing blocks and tiles.
    pub(super) fn set_up_work(&self, blocking: Blocking) -> f64 {
        let (tuning, matrix) = (tuning(), &self.subproblem.matrix);
        let making = if matrix.is_dense() { 0.0 } else { tuning.tile_making_work };
        let passes = making + f64::from(blocking.size > 1) + f64::from(blocking.is_deflated);
        passes * matrix.entry_work() * self.nonzeros()
            + (tuning.item_work * matrix.height()) as f64
            + 2.0 * tuning.update_work * self.subproblem.len() as f64
    }
}
