//! A phase: the rule run on one subproblem from one starting point, with no restart.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use atomic_float::AtomicF64;
use crossbeam::utils::CachePadded;

use super::exchange::AgreedRows;
use super::executors::asynchronous;
use super::executors::buffered::Buffering;
use super::executors::serial;
use super::executors::stretch::{Stretch, WorkerState};
use super::executors::synchronous::{self, RowBlocks};
use super::iterate::{Cells, Iterate, LiveIterate, SharedIterate, State, cell};
use super::rule::Rule;
use super::sampling::{Inclusion, Order, Sampler};
use super::schedule::{Momentum, Schedule};
use super::stats::WorkerStats;
use super::subproblem::Subproblem;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Executor {
    Serial,
    /// One worker is allowed: that is how a single thread takes steps of τ units.
    Sync {
        workers: usize,
        tau: usize,
    },
    Async {
        workers: usize,
        buffering: Option<Buffering>,
    },
    #[cfg(test)]
    Delayed {
        workers: usize,
    },
}

impl Executor {
    /// The units that one step draws.
    pub(crate) fn tau(self) -> usize {
        if let Self::Sync { tau, .. } = self { tau } else { 1 }
    }

    /// The workers that each own a range of the rows.
    pub(crate) fn row_owners(self) -> usize {
        if let Self::Sync { workers, .. } = self { workers } else { 1 }
    }

    pub(crate) fn workers(self) -> usize {
        match self {
            Self::Sync { workers, .. } | Self::Async { workers, .. } => workers,
            _ => 1,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Plan {
    pub executor: Executor,
    /// Made for this executor and the phase's subproblem.
    pub row_blocks: Arc<RowBlocks>,
    pub order: Order,
    pub momentum: Momentum,
    /// Uniform draws come in runs of 2^`run_bits` neighbours.
    pub run_bits: u32,
    /// Multiplies the stepsize constants.
    pub step_scale: f64,
    pub seed: u64,
}

pub(super) enum Width {
    Single(Cells<1>),
    Double(Cells<2>),
}

/// Evaluates `$body` with `$cells` bound to the cells, whatever their width.
macro_rules! with_cells {
    ($width:expr, $cells:ident => $body:expr) => {
        match $width {
            Width::Single($cells) => $body,
            Width::Double($cells) => $body,
        }
    };
}

pub(crate) struct Phase<'a> {
    rule: Rule<'a>,
    pub executor: Executor,
    row_blocks: Arc<RowBlocks>,
    schedule: Schedule,
    samplers: Vec<CachePadded<Sampler>>,
    pub(super) cells: Width,
    common: AgreedRows,
    /// The steps taken so far.
    pub steps: u64,
}

impl<'a> Phase<'a> {
    pub(crate) fn new(
        subproblem: &'a Subproblem,
        v: &'a [f64],
        state: &State,
        plan: Plan,
        team: &dyn Team,
    ) -> Self {
        let Plan { executor, row_blocks, order, mut momentum, run_bits, step_scale, seed } = plan;
        let p = Inclusion::new(&order, subproblem.units(), executor.tau());
        if momentum == Momentum::Held && p.is_uniform() {
            momentum = Momentum::Off;
        }
        let schedule = Schedule::new(momentum, p.least());
        let is_async = matches!(executor, Executor::Async { .. });
        let mut sampler = Sampler::new(order, subproblem.units(), run_bits, seed);
        let mut samplers = Vec::new();
        samplers.resize_with(executor.workers(), || {
            // Synchronous workers must all draw the same sets.
            if is_async {
                sampler.jump();
            }
            CachePadded::new(sampler.clone())
        });
        let shared = is_async.then_some(schedule);
        let cells = match momentum {
            Momentum::Off => Width::Single(Cells::new(subproblem, state, shared, team)),
            _ => Width::Double(Cells::new(subproblem, state, shared, team)),
        };
        Self {
            common: match team.is_distributed() {
                true => with_cells!(&cells, cells => AgreedRows::of(cells)),
                false => AgreedRows::default(),
            },
            rule: Rule { subproblem, v, p, step_scale },
            executor,
            row_blocks,
            schedule,
            samplers,
            cells,
            steps: 0,
        }
    }

    /// Runs until `steps` is `end`, waiting out pauses. It ends early on a stop or an ended phase.
    pub(crate) fn run_to(
        &mut self,
        end: u64,
        pool: &Pool,
        worker_stats: &mut [CachePadded<WorkerStats>],
    ) {
        let period = self.schedule.fold_period();
        while self.steps < end && pool.control().may_go_on() {
            let stretch_end = end.min(self.steps.saturating_add(period - self.steps % period));
            let stretch = Stretch {
                rule: &self.rule,
                schedule: self.schedule,
                steps: self.steps..stretch_end,
                control: pool.control(),
            };
            let worker_states = self
                .samplers
                .iter_mut()
                .zip(&mut *worker_stats)
                .map(|(sampler, stats)| WorkerState { sampler, stats })
                .collect();
            self.steps = with_cells!(&mut self.cells, cells => cells.run(&stretch, self.executor, &self.row_blocks, worker_states, pool));
            if self.steps > stretch.steps.start && self.steps.is_multiple_of(period) {
                with_cells!(&mut self.cells, cells => cells.scale_u(self.schedule.fold_factor()));
            }
        }
    }

    /// Takes in what the other ranks have done, and gives them what this one has.
    pub(crate) fn exchange(&mut self, team: &dyn Team) {
        with_cells!(&mut self.cells, cells => self.common.exchange(cells, self.rule.subproblem, team));
    }

    /// x = z + α·u and its residuals.
    pub(crate) fn state(&self, team: &dyn Team) -> State {
        let is_just_folded =
            self.steps > 0 && self.steps.is_multiple_of(self.schedule.fold_period());
        let fold = if is_just_folded { self.schedule.fold_factor() } else { 1.0 };
        let alpha = self.schedule.final_alpha(self.steps) / fold;
        with_cells!(&self.cells, cells => match cells {
            Cells::Plain(iterate) => iterate.state(alpha, team),
            Cells::Shared(shared) => shared.cells.state(alpha, team),
        })
    }

    pub(crate) fn subproblem(&self) -> &'a Subproblem<'a> {
        self.rule.subproblem
    }

    /// A view for the monitor, if the phase is asynchronous.
    pub(crate) fn live(&self) -> Option<Arc<dyn LiveIterate>> {
        with_cells!(&self.cells, cells => match cells {
            Cells::Plain(_) => None,
            Cells::Shared(shared) => Some(shared.clone()),
        })
    }
}

impl<const W: usize> Cells<W> {
    fn new(
        subproblem: &Subproblem,
        state: &State,
        shared: Option<Schedule>,
        team: &dyn Team,
    ) -> Self {
        let Some(schedule) = shared else {
            return Self::Plain(Iterate::new(state, team, |z| cell(z, 0.0)));
        };
        let blocks = subproblem.blocks.as_ref().map_or(0, |(blocks, _)| blocks.len());
        Self::Shared(Arc::new(SharedIterate {
            cells: Iterate::new(state, team, |z| cell(z, 0.0).map(AtomicF64::new)),
            clock: CachePadded::new(AtomicU64::new(0)),
            taken: (0..blocks).map(|_| AtomicBool::new(false)).collect(),
            schedule,
        }))
    }

    fn run<'a>(
        &mut self,
        stretch: &'a Stretch<'a>,
        executor: Executor,
        row_blocks: &RowBlocks,
        mut worker_states: Vec<WorkerState<'a>>,
        pool: &Pool,
    ) -> u64 {
        match (self, executor) {
            (Self::Plain(iterate), Executor::Serial) => {
                serial::run(stretch, iterate, worker_states.remove(0))
            }
            (Self::Plain(iterate), Executor::Sync { tau, .. }) => {
                synchronous::run(stretch, iterate, tau, row_blocks, worker_states, pool)
            }
            (Self::Shared(iterate), Executor::Async { buffering, .. }) => {
                asynchronous::run(stretch, iterate, buffering, worker_states, pool)
            }
            #[cfg(test)]
            (Self::Plain(iterate), Executor::Delayed { workers }) => {
                super::executors::delayed::run(stretch, iterate, workers, worker_states.remove(0))
            }
            _ => unreachable!("cells are shared exactly when the executor is asynchronous"),
        }
    }

    fn scale_u(&mut self, factor: f64) {
        match self {
            Self::Plain(Iterate { coordinates, rows }) => {
                coordinates.iter_mut().chain(rows).for_each(|cell| cell[W - 1] *= factor);
            }
            Self::Shared(shared) => {
                for cell in shared.cells.coordinates.iter().chain(&shared.cells.rows) {
                    // Relaxed: no worker runs, and the next hand-over publishes these stores.
                    cell[W - 1].store(factor * cell[W - 1].load(Relaxed), Relaxed);
                }
            }
        }
    }
}
