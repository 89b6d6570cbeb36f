//! The ways to share a subproblem among workers, each with what it should cost, in nonzeros' time.

use crate::engine::coupling::Coupling;
use crate::engine::executors::buffered::Buffering;
use crate::engine::executors::choice::Executor;
use crate::engine::partition::Bundling;
use crate::engine::row_models::RowModels;
use crate::engine::subproblem::Subproblem;
use crate::linalg::gram::GramShape;
use crate::parallel::barrier::barrier_rounds;
use crate::tuning::values::tuning;

/// The sizes of bundles that are tried.
const SIMULTANEOUS_SIZES: [usize; 3] = [1, 4, 16];
const EXACT_SIZES: [usize; 3] = [8, 16, 32];
/// A step has up to 2 to this power bundles for each worker.
const MOST_DRAW_BITS: usize = 6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub executor: Executor,
    /// The time of an epoch.
    pub epoch: f64,
    /// How many of its epochs make the progress of a lone worker's one.
    pub slowdown: f64,
    /// The time that preparing it takes.
    pub set_up: f64,
}

/// What the costs depend on.
pub(super) struct CostModel<'a> {
    pub subproblem: &'a Subproblem<'a>,
    /// `None` counts as the worst.
    pub coupling: Option<Coupling>,
    pub may_bundle: bool,
}

impl Candidate {
    /// The time for each epoch's worth of progress, if it runs for so many.
    pub(super) fn cost(&self, epochs: f64) -> f64 {
        self.epoch * self.slowdown + self.set_up / epochs
    }
}

pub(super) fn cheapest(
    candidates: impl IntoIterator<Item = Candidate>,
    epochs: f64,
) -> Option<Candidate> {
    candidates.into_iter().min_by(|a, b| a.cost(epochs).total_cmp(&b.cost(epochs)))
}

impl CostModel<'_> {
    fn nonzeros(&self) -> f64 {
        self.subproblem.nonzeros as f64
    }

    fn units(&self) -> f64 {
        self.subproblem.units() as f64
    }

    fn entries_work(&self) -> f64 {
        self.subproblem.matrix.entry_work() * self.nonzeros()
    }

    /// With momentum, epochs go as the square root of β.
    fn slowdown(&self, tau: usize) -> f64 {
        self.coupling.map_or(tau as f64, |coupling| coupling.overlap(tau)).sqrt()
    }

    /// With what handing over a phase costs.
    fn candidate(&self, executor: Executor, epoch: f64, slowdown: f64, set_up: f64) -> Candidate {
        let hand_overs = tuning().phase_work * (1 + barrier_rounds(executor.workers())) as f64;
        Candidate { executor, epoch: epoch + hand_overs, slowdown, set_up }
    }

    fn lone_epoch(&self) -> f64 {
        self.entries_work() + tuning().update_work * self.units()
    }

    pub(super) fn serial(&self) -> Candidate {
        self.candidate(Executor::Serial, self.lone_epoch(), 1.0, 0.0)
    }

    /// Every update is shared at once. The fullest row's cache line can visit one worker at a time.
    pub(super) fn direct(&self, workers: usize) -> Candidate {
        let divided =
            (self.lone_epoch() + tuning().shared_entry_work * self.nonzeros()) / workers as f64;
        let queued = self.units()
            * self.coupling.map_or(1.0, |coupling| coupling.hottest_row)
            * tuning().hop_work;
        self.candidate(
            Executor::Async { workers, buffering: None },
            divided.max(queued),
            self.slowdown(workers),
            0.0,
        )
    }

    /// `None` for many workers, each of which would read all the others' ledgers.
    pub(super) fn buffered(&self, workers: usize) -> Option<Candidate> {
        let (tuning, rows) = (tuning(), self.subproblem.matrix.height());
        let own = self.subproblem.nonzeros / workers;
        let [shortest, longest] = [tuning.least_stretch_per_row, tuning.most_stretch_per_row]
            .map(|per_row| per_row * rows + tuning.phase_work as usize);
        let buffering = Buffering {
            stretch: (own / tuning.exchanges).clamp(shortest, longest),
            sigma_prime: tuning.sigma_per_worker * workers as f64,
        };
        let exchanges = own as f64 / buffering.stretch as f64;
        let epoch =
            self.lone_epoch() / workers as f64 + (exchanges + 1.0) * (rows * workers) as f64;
        let executor = Executor::Async { workers, buffering: Some(buffering) };
        let applies = tuning.buffering
            && (2..=tuning.most_buffering_workers).contains(&workers)
            && exchanges >= 1.0;
        applies.then(|| {
            self.candidate(
                executor,
                epoch,
                (buffering.sigma_prime / tuning.most_over_relaxation)
                    .max(tuning.least_buffering_loss)
                    .sqrt(),
                (4 * rows) as f64,
            )
        })
    }

    /// The best lock-step of each kind.
    pub(super) fn synchronous(
        &self,
        workers: usize,
        epochs: f64,
    ) -> impl Iterator<Item = Candidate> {
        let sizes = &SIMULTANEOUS_SIZES
            [..if self.may_bundle && workers > 1 { SIMULTANEOUS_SIZES.len() } else { 1 }];
        let steps = sizes.iter().flat_map(|&size| {
            (0..=MOST_DRAW_BITS).map(move |bits| (size, (size * workers) << bits))
        });
        let units = self.subproblem.units();
        let simultaneous = steps
            .filter(|&(size, tau)| 2 * tau <= units || tau == workers && size == 1)
            .map(|(size, tau)| self.simultaneous(workers, size, tau.min(units)));
        let is_quadratic = matches!(self.subproblem.rows, RowModels::Quadratic { .. });
        let may_be_exact = tuning().exact_blocks && self.may_bundle && is_quadratic && workers > 1;
        let exact = EXACT_SIZES
            .into_iter()
            .filter(|&size| may_be_exact && size <= units)
            .map(|size| self.exact(workers, size));
        cheapest(simultaneous, epochs).into_iter().chain(cheapest(exact, epochs))
    }

    /// What the owners of the rows do in an epoch, and what their tiles take to make.
    fn owned_rows(&self, workers: usize, size: usize, tau: usize) -> (f64, f64) {
        let (tuning, is_in_place) = (tuning(), workers == 1 || self.subproblem.matrix.is_dense());
        let barriers = 2.0 * self.units() / tau as f64
            * tuning.hop_work
            * (1 + 2 * barrier_rounds(workers)) as f64;
        match is_in_place {
            true => (
                self.entries_work() / workers as f64 + tuning.update_work * self.units() + barriers,
                0.0,
            ),
            false => {
                let visits = self.units() * (2.0 + 2.0 * tuning.update_work / size as f64);
                let own = self.nonzeros() / workers as f64;
                (tuning.tile_entry_work * own + visits + barriers, tuning.tile_making_work * own)
            }
        }
    }

    fn simultaneous(&self, workers: usize, size: usize, tau: usize) -> Candidate {
        let (rows, set_up) = self.owned_rows(workers, size, tau);
        let bundling = if size == 1 { Bundling::Single } else { Bundling::Simultaneous(size) };
        let updates = 2.0 * tuning().update_work * self.units() / workers as f64;
        self.candidate(
            Executor::Sync { workers, tau, bundling },
            rows + updates,
            self.slowdown(tau),
            set_up,
        )
    }

    /// One worker at a time takes a bundle's steps.
    fn exact(&self, workers: usize, size: usize) -> Candidate {
        let (rows, tiles) = self.owned_rows(workers, size, size);
        let bundles = self.units() / size as f64;
        let lengths = std::iter::repeat_n((self.nonzeros() / self.units()) as usize, size);
        let grams = bundles * GramShape::new(self.subproblem.matrix.height(), lengths).work()
            / workers as f64;
        let updates =
            self.units() * (1.5 * tuning().update_work + (size + 2 * workers) as f64 / 4.0);
        self.candidate(
            Executor::Sync { workers, tau: size, bundling: Bundling::Exact(size) },
            rows + updates,
            1.0,
            tiles + grams,
        )
    }
}
