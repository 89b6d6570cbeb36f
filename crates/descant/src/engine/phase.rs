//! A phase: the rule run on one subproblem from one starting point, with no restart.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use atomic_float::AtomicF64;
use crossbeam::utils::CachePadded;

use super::exchange::AgreedRows;
use super::executors::asynchronous;
use super::executors::choice::{Executor, Workspace};
use super::executors::serial;
use super::executors::simulated;
use super::executors::stretch::{Stretch, WorkerState};
use super::executors::synchronous;
use super::iterate::{Cells, Iterate, LiveIterate, SharedIterate, State};
use super::rule::Rule;
use super::sampling::{Inclusion, Order, Sampler};
use super::schedule::{Momentum, Schedule};
use super::stats::WorkerStats;
use super::subproblem::Subproblem;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

#[derive(Clone)]
pub(crate) struct Plan {
    pub executor: Executor,
    /// Made for this executor and the phase's subproblem.
    pub workspace: Arc<Workspace>,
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
    workspace: Arc<Workspace>,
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
        let Plan { executor, workspace, order, mut momentum, run_bits, step_scale, seed } = plan;
        let (bundles, draws) = (
            subproblem.units().div_ceil(executor.bundle_size()),
            executor.tau() / executor.bundle_size(),
        );
        let p = Inclusion::new(&order, bundles, draws);
        if momentum == Momentum::Held && p.is_uniform() {
            momentum = Momentum::Off;
        }
        let schedule = Schedule::new(momentum, p.least());
        let is_async = matches!(executor, Executor::Async { .. });
        let mut sampler = Sampler::new(
            order,
            bundles,
            if executor.bundle_size() > 1 { 0 } else { run_bits },
            seed,
        );
        let mut samplers = Vec::new();
        samplers.resize_with(executor.workers(), || {
            // Synchronous workers must all draw the same sets.
            if is_async {
                sampler.jump();
            }
            CachePadded::new(sampler.clone())
        });
        let cells = match momentum {
            Momentum::Off => Width::Single(Cells::new(subproblem, state, executor, schedule, team)),
            _ => Width::Double(Cells::new(subproblem, state, executor, schedule, team)),
        };
        Self {
            common: match team.is_distributed() {
                true => with_cells!(&cells, cells => AgreedRows::of(cells)),
                false => AgreedRows::default(),
            },
            rule: Rule { subproblem, v, p, step_scale },
            executor,
            workspace,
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
            self.steps = with_cells!(&mut self.cells, cells => cells.run(&stretch, self.executor, &self.workspace, worker_states, pool));
            if self.steps > stretch.steps.start && self.steps.is_multiple_of(period) {
                with_cells!(&mut self.cells, cells => cells.scale_u(self.schedule.fold_factor(), pool));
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
            Cells::Partitioned(iterate) => iterate.state(alpha, team),
            Cells::Shared(shared) => shared.cells.state(alpha, team),
        })
    }

    pub(crate) fn subproblem(&self) -> &'a Subproblem<'a> {
        self.rule.subproblem
    }

    /// A view for the monitor, if the phase is asynchronous.
    pub(crate) fn live(&self) -> Option<Arc<dyn LiveIterate>> {
        with_cells!(&self.cells, cells => match cells {
            Cells::Plain(_) | Cells::Partitioned(_) => None,
            Cells::Shared(shared) => Some(shared.clone()),
        })
    }
}

impl<const W: usize> Cells<W> {
    fn new(
        subproblem: &Subproblem,
        state: &State,
        executor: Executor,
        schedule: Schedule,
        team: &dyn Team,
    ) -> Self {
        let blocks = subproblem.blocks.as_ref().map_or(0, |(blocks, _)| blocks.len());
        match executor {
            Executor::Serial => Self::Plain(Iterate::new(state, team)),
            Executor::Sync { .. } => Self::Partitioned(Iterate::new(state, team)),
            Executor::Async { .. } => Self::Shared(Arc::new(SharedIterate {
                cells: Iterate::new(state, team),
                clock: CachePadded::new(AtomicU64::new(0)),
                taken: team.tabulate(blocks, |_| AtomicBool::new(false)),
                schedule,
            })),
        }
    }

    /// Returns the step at which it stopped.
    fn run<'a>(
        &mut self,
        stretch: &'a Stretch<'a>,
        executor: Executor,
        workspace: &Workspace,
        mut workers: Vec<WorkerState<'a>>,
        pool: &Pool,
    ) -> u64 {
        match (self, executor, workspace) {
            (Self::Plain(iterate), ..) => serial::run(stretch, iterate, workers.remove(0)),
            (Self::Partitioned(iterate), _, Workspace::Partition(partition)) => synchronous::run(
                stretch,
                iterate,
                executor.tau() / executor.bundle_size(),
                partition,
                workers,
                pool,
            ),
            (Self::Shared(iterate), Executor::Async { buffering, .. }, _) => {
                let buffers =
                    if let Workspace::Buffers(buffers) = workspace { Some(buffers) } else { None };
                match pool.simulated.filter(|_| workers.len() > 1) {
                    Some(model) => pool.stages.simulate(|| {
                        (
                            (),
                            simulated::run(
                                stretch,
                                iterate,
                                buffering.zip(buffers),
                                workers,
                                model,
                            ),
                        )
                    }),
                    None => {
                        asynchronous::run(stretch, iterate, buffering.zip(buffers), workers, pool)
                    }
                }
                buffers.inspect(|buffers| buffers.settle(&iterate.cells.rows, pool));
                // Relaxed: no worker runs, and the next hand-over publishes this.
                iterate.clock.fetch_min(stretch.steps.end, Relaxed).min(stretch.steps.end)
            }
            _ => unreachable!("the cells and the workspace are made for the executor"),
        }
    }

    fn scale_u(&mut self, factor: f64, team: &dyn Team) {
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
            Self::Shared(shared) => [&shared.cells.coordinates, &shared.cells.rows]
                .into_iter()
                .for_each(|cells| scale_shared(cells)),
        }
    }
}
