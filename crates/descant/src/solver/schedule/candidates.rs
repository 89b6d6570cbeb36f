//! Candidate executors for a subproblem, with their modelled costs. The unit of time is one
//! nonzero.

use crate::engine::coupling::Coupling;
use crate::engine::executors::choice::Executor;
use crate::engine::subproblem::Subproblem;
use crate::linalg::degrees::DegreeTail;
use crate::parallel::barrier::barrier_rounds;
use crate::tuning::values::tuning;

/// A step of the paper's lock-step has up to 2^`MAX_DRAW_BITS` units for each worker.
const MAX_DRAW_BITS: usize = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub executor: Executor,
    /// The time of an epoch.
    pub epoch: f64,
    /// The number of epochs that make the progress of one serial epoch.
    pub slowdown: f64,
    /// The time to prepare the executor.
    pub set_up: f64,
}

/// What the costs depend on.
#[derive(Clone, Copy)]
pub(super) struct CostModel<'a> {
    pub subproblem: &'a Subproblem<'a>,
    /// `None` counts as the worst case, ρ = 1.
    pub coupling: Option<Coupling>,
    /// The spectral coupling that deflation leaves; `None` if steps cannot be deflated.
    pub deflated: Option<f64>,
    /// Entry c describes the rows sampled at least 2^c times. Empty if every row must count as hot.
    pub tails: &'a [DegreeTail],
    /// Whether there is memory for a copy of the columns.
    pub may_copy: bool,
}

impl Candidate {
    /// The time for one serial epoch's progress, with the set-up amortised over `epochs`.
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
    (0..).map(|power| 1 << power).take_while(move |&count| count < most).chain([most])
}

impl CostModel<'_> {
    pub(super) fn nonzeros(&self) -> f64 {
        self.subproblem.nonzeros as f64
    }

    pub(super) fn units(&self) -> f64 {
        self.subproblem.units() as f64
    }

    /// The cost of an epoch's matrix entries. A sparse entry costs `uncached` if it misses the
    /// cache.
    pub(super) fn entries_work(&self, uncached: f64) -> f64 {
        let tuning = tuning();
        let Subproblem { matrix, rows, nonzeros, .. } = self.subproblem;
        let is_cached = matrix.height() <= tuning.cached_rows
            && matrix.entry_bytes() * nonzeros <= tuning.shared_cache_bytes;
        let each = if is_cached || matrix.is_dense() { matrix.entry_work() } else { uncached };
        each * rows.entry_work() * self.nonzeros()
    }

    /// The cost of the rule for one unit, excluding its matrix entries.
    pub(super) fn unit_work(&self) -> f64 {
        let is_closed_form = self.subproblem.terms.get(0).elastic().is_some();
        let each =
            if is_closed_form { tuning().update_work } else { tuning().iterated_update_work };
        each * self.subproblem.len() as f64 / self.units()
    }

    pub(super) fn spectral(&self) -> f64 {
        self.coupling.map_or(1.0, |coupling| coupling.spectral)
    }

    /// √β: with momentum, the number of epochs grows as the square root of β.
    pub(super) fn slowdown(&self, tau: usize) -> f64 {
        Coupling { spectral: self.spectral() }.overlap(tau).sqrt()
    }

    /// A candidate whose `epoch` also includes the cost of handing a phase to the workers.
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

    pub(super) fn serial_epoch(&self) -> f64 {
        self.entries_work(tuning().uncached_entry_work) + self.unit_work() * self.units()
    }

    pub(super) fn serial(&self) -> Candidate {
        self.candidate(Executor::Serial, self.serial_epoch(), 1.0, 0.0)
    }

    /// The paper's lock-step with the best τ. Every worker visits each drawn column.
    pub(super) fn synchronous(&self, workers: usize, epochs: f64) -> Option<Candidate> {
        let (tuning, units) = (tuning(), self.subproblem.units());
        let per_worker =
            self.serial_epoch() / workers as f64 + 2.0 * tuning.update_work * self.units();
        let barriers = 2.0 * tuning.hop_work * (1 + 2 * barrier_rounds(workers)) as f64;
        let with_tau = |tau: usize| {
            let epoch = per_worker + barriers * self.units() / tau as f64;
            self.candidate(Executor::Sync { workers, tau }, epoch, self.slowdown(tau), 0.0)
        };
        let taus = (0..=MAX_DRAW_BITS).map(|bits| workers << bits);
        let taus = taus.filter(|&tau| 2 * tau <= units || tau == workers);
        cheapest(taus.map(|tau| with_tau(tau.min(units))), epochs)
    }
}
