//! The ways to share a subproblem among workers, each with what it should cost, in nonzeros' time.

use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::subproblem::Subproblem;
use crate::linalg::degrees::DegreeTail;
use crate::parallel::barrier::barrier_rounds;
use crate::tuning::values::tuning;

/// A step of the paper's lock-step has up to 2 to this power units for each worker.
const MOST_DRAW_BITS: usize = 10;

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
#[derive(Clone, Copy)]
pub(super) struct CostModel<'a> {
    pub subproblem: &'a Subproblem<'a>,
    /// `None` counts as the worst.
    pub coupling: Option<Coupling>,
    /// The spectral coupling that deflation leaves; `None` if steps cannot be deflated.
    pub deflated: Option<f64>,
    /// The fullest rows, by class. Empty if every row must count as hot.
    pub tails: &'a [DegreeTail],
    /// Whether there is memory for a copy of the columns.
    pub may_copy: bool,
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

/// 1, 2, 4 … and `most`.
pub(super) fn doublings(most: usize) -> impl Iterator<Item = usize> {
    (0..).map(|power| 1 << power).take_while(move |&some| some < most).chain([most])
}

impl CostModel<'_> {
    pub(super) fn nonzeros(&self) -> f64 {
        self.subproblem.nonzeros as f64
    }

    pub(super) fn units(&self) -> f64 {
        self.subproblem.units() as f64
    }

    /// What the entries cost in an epoch, if each costs `uncached` where it misses the cache.
    pub(super) fn entries_work(&self, uncached: f64) -> f64 {
        let (tuning, Subproblem { matrix, rows, nonzeros, .. }) = (tuning(), self.subproblem);
        let is_cached = matrix.height() <= tuning.cached_rows
            && matrix.entry_bytes() * nonzeros <= tuning.shared_cache_bytes;
        let each = if is_cached || matrix.is_dense() { matrix.entry_work() } else { uncached };
        each * rows.entry_work() * self.nonzeros()
    }

    /// What the rule costs for one unit, beside its entries.
    pub(super) fn unit_work(&self) -> f64 {
        let is_closed_form = self.subproblem.terms.get(0).elastic().is_some();
        let each =
            if is_closed_form { tuning().update_work } else { tuning().iterated_update_work };
        each * self.subproblem.len() as f64 / self.units()
    }

    pub(super) fn spectral(&self) -> f64 {
        self.coupling.map_or(1.0, |coupling| coupling.spectral)
    }

    /// With momentum, epochs go as the square root of β.
    pub(super) fn slowdown(&self, tau: usize) -> f64 {
        Coupling { spectral: self.spectral() }.overlap(tau).sqrt()
    }

    /// With what handing over a phase costs.
    pub(super) fn candidate(
        &self,
        executor: Executor,
        epoch: f64,
        slowdown: f64,
        set_up: f64,
    ) -> Candidate {
        let hand_overs = tuning().phase_work * (1 + barrier_rounds(executor.workers())) as f64;
        Candidate { executor, epoch: epoch + hand_overs, slowdown, set_up }
    }

    pub(super) fn lone_epoch(&self) -> f64 {
        self.entries_work(tuning().uncached_entry_work) + self.unit_work() * self.units()
    }

    pub(super) fn serial(&self) -> Candidate {
        self.candidate(Executor::Serial, self.lone_epoch(), 1.0, 0.0)
    }

    /// The paper's lock-step with the best τ. Every worker visits each drawn column.
    pub(super) fn synchronous(&self, workers: usize, epochs: f64) -> Option<Candidate> {
        let (tuning, units) = (tuning(), self.subproblem.units());
        let own = self.lone_epoch() / workers as f64 + 2.0 * tuning.update_work * self.units();
        let barriers = 2.0 * tuning.hop_work * (1 + 2 * barrier_rounds(workers)) as f64;
        let with_tau = |tau: usize| {
            let epoch = own + barriers * self.units() / tau as f64;
            self.candidate(Executor::Sync { workers, tau }, epoch, self.slowdown(tau), 0.0)
        };
        let taus = (0..=MOST_DRAW_BITS).map(|bits| workers << bits);
        let taus = taus.filter(|&tau| 2 * tau <= units || tau == workers);
        cheapest(taus.map(|tau| with_tau(tau.min(units))), epochs)
    }
}
