//! A phase: the rule run on one subproblem from one starting point, with no restart.

use std::sync::Arc;

use crossbeam::utils::CachePadded;

use super::cells::Cells;
use super::exchange::SyncedRows;
use super::executors::choice::{Executor, Workspace};
use super::executors::stretch::{Stretch, WorkerState};
use super::iterate::{LiveIterate, State};
use super::rule::Rule;
use super::sampling::{Inclusion, Order, Sampler};
use super::schedule::{Momentum, Schedule};
use super::stats::WorkerStats;
use super::subproblem::Subproblem;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

/// How to run a phase.
#[derive(Clone)]
pub(crate) struct Plan<'a> {
    pub executor: Executor,
    /// Prepared for this executor and the phase's subproblem.
    pub workspace: &'a Workspace<'a>,
    pub order: Order,
    pub momentum: Momentum,
    /// Uniform draws come in runs of 2^`run_bits` neighbours.
    pub run_bits: u32,
    /// A factor on every v_i; above 1 it shortens the steps.
    pub step_scale: f64,
    pub seed: u64,
}

/// The cells without u (no momentum) or with it.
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
    workspace: &'a Workspace<'a>,
    schedule: Schedule,
    samplers: Vec<CachePadded<Sampler>>,
    pub(super) cells: Width,
    /// Empty unless the run is distributed.
    synced_rows: SyncedRows,
    /// The steps taken so far.
    pub steps: u64,
}

impl<'a> Phase<'a> {
    /// With owned rows, `v` must be in the order of the permuted subproblem.
    pub(crate) fn new(
        subproblem: &'a Subproblem,
        v: &'a [f64],
        state: &State,
        plan: Plan<'a>,
        team: &dyn Team,
    ) -> Self {
        let Plan { executor, workspace, order, mut momentum, run_bits, step_scale, seed } = plan;
        // Owned rows draw one block in each step.
        let (rule_subproblem, units, tau, run_bits) = match workspace.ownership() {
            Some(ownership) => (&ownership.permuted, ownership.blocks(), 1, 0),
            None => (subproblem, subproblem.units(), executor.tau(), run_bits),
        };
        let p = Inclusion::new(&order, units, tau);
        if momentum == Momentum::Held && p.is_uniform() {
            momentum = Momentum::Off;
        }
        let schedule = Schedule::new(momentum, p.min_probability());
        let is_async = matches!(executor, Executor::Async { .. });
        let mut sampler = Sampler::new(order, units, run_bits, seed);
        let mut samplers = Vec::new();
        samplers.resize_with(executor.workers(), || {
            // Synchronous workers must all draw the same sets.
            if is_async {
                sampler.jump();
            }
            CachePadded::new(sampler.clone())
        });
        let cells = match momentum {
            Momentum::Off => {
                Width::Single(Cells::new(subproblem, state, workspace, schedule, team))
            }
            _ => Width::Double(Cells::new(subproblem, state, workspace, schedule, team)),
        };
        Self {
            synced_rows: match team.is_distributed() {
                true => with_cells!(&cells, cells => SyncedRows::of(cells)),
                false => SyncedRows::default(),
            },
            rule: Rule { subproblem: rule_subproblem, v, p, step_scale },
            executor,
            workspace,
            schedule,
            samplers,
            cells,
            steps: 0,
        }
    }

    /// The number of steps that draw this many units. Blocks of owned rows can differ in size.
    pub(crate) fn steps_for(&self, draws: u64) -> u64 {
        match self.workspace.ownership() {
            Some(ownership) => (u128::from(draws) * ownership.blocks() as u128)
                .div_ceil(ownership.permuted.units() as u128) as u64,
            None => draws.div_ceil(self.executor.tau() as u64),
        }
    }

    /// Runs until `steps` reaches `end`, blocking during pauses. Returns early if the run is
    /// stopped or the phase is told to end.
    pub(crate) fn run_to(
        &mut self,
        end: u64,
        pool: &Pool,
        worker_stats: &mut [CachePadded<WorkerStats>],
    ) {
        let period = self.schedule.fold_period();
        loop {
            let is_over = self.steps >= end || !pool.control().should_continue();
            let stretch_end = end.min(self.steps.saturating_add(period - self.steps % period));
            let stretch = Stretch {
                rule: &self.rule,
                schedule: self.schedule,
                steps: self.steps..stretch_end,
                control: pool.control(),
            };
            let workers = self
                .samplers
                .iter_mut()
                .zip(&mut *worker_stats)
                .map(|(sampler, stats)| WorkerState { sampler, stats })
                .collect();
            if is_over {
                return with_cells!(&mut self.cells, cells => cells.drain(&stretch, self.workspace, workers, pool));
            }
            self.steps = with_cells!(&mut self.cells, cells => cells.run(&stretch, self.executor, self.workspace, workers, pool));
            if self.steps > stretch.steps.start && self.steps.is_multiple_of(period) {
                with_cells!(&mut self.cells, cells => cells.scale_u(self.schedule.fold_factor(), pool));
            }
        }
    }

    /// Adds up all ranks' changes of Az and Au since the last exchange.
    pub(crate) fn exchange(&mut self, team: &dyn Team) {
        with_cells!(&mut self.cells, cells => self.synced_rows.exchange(cells, self.rule.subproblem, team));
    }

    /// x = z + α·u and its residuals.
    pub(crate) fn state(&self, team: &dyn Team) -> State {
        let is_just_folded =
            self.steps > 0 && self.steps.is_multiple_of(self.schedule.fold_period());
        let fold = if is_just_folded { self.schedule.fold_factor() } else { 1.0 };
        let alpha = self.schedule.final_alpha(self.steps) / fold;
        with_cells!(&self.cells, cells => cells.state(self.workspace, alpha, team))
    }

    pub(crate) fn subproblem(&self) -> &'a Subproblem<'a> {
        self.rule.subproblem
    }

    /// A view for the monitor, if the phase is asynchronous.
    pub(crate) fn live(&self) -> Option<Arc<dyn LiveIterate>> {
        with_cells!(&self.cells, cells => match cells {
            Cells::Shared(shared) => Some(shared.clone()),
            _ => None,
        })
    }
}
