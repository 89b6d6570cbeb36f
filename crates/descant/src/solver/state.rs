//! The state of one run on its leader thread: the problem, the thread pool and the work counters.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::algorithm::Algorithm;
use super::coefficient_test::first_aim;
use super::config::Config;
use super::embedding::Embedding;
use super::observer::{IterateView, Observer};
use super::schedule::distributed;
use crate::engine::executors::choice::Executor;
use crate::engine::phase::Phase;
use crate::engine::stats::{Counts, WorkerStats};
use crate::formulation::form::Formulation;
use crate::parallel::pool::Pool;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

pub(crate) struct SolverState<'a> {
    pub form: Arc<Formulation>,
    pub config: &'a Config,
    pub pool: &'a Pool<'a>,
    pub observer: &'a dyn Observer,
    /// The target relative gap. A coefficient tolerance can push it below the user's tolerance.
    pub aim: f64,
    pub rounds: u64,
    /// The methods used so far, in order.
    pub algorithms: Vec<Algorithm>,
    /// The work done so far, in matrix nonzeros processed.
    pub work: f64,
    /// The cost of evaluating and certifying a point.
    pub pass_work: f64,
    pub rollbacks: u64,
    pub update_time: Duration,
    pub worker_stats: Vec<CachePadded<WorkerStats>>,
    /// Draws that the limit on epochs still allows. Repeats within a step count here.
    pub draws_left: u64,
    seeds: Xoshiro256PlusPlus,
}

impl<'a> SolverState<'a> {
    pub(super) fn new(
        form: Formulation,
        config: &'a Config,
        pool: &'a Pool,
        observer: &'a dyn Observer,
    ) -> Self {
        let settings = &config.settings;
        Self {
            draws_left: settings.max_epochs.map_or(u64::MAX, |k| (k * form.units() as f64) as u64),
            worker_stats: vec![
                CachePadded::new(WorkerStats::new(settings.probes));
                config.workers()
            ],
            seeds: Xoshiro256PlusPlus::seed_from_u64(
                settings.seed ^ (pool.rank() as u64).reverse_bits(),
            ),
            aim: settings.coefficient_tol.map_or(settings.tol, |_| first_aim(&form, settings.tol)),
            rounds: 0,
            algorithms: Vec::new(),
            work: 0.0,
            pass_work: form.pass_work(pool),
            rollbacks: 0,
            update_time: Duration::ZERO,
            form: Arc::new(form),
            config,
            pool,
            observer,
        }
    }

    /// The sum of one counter over all workers.
    pub(crate) fn total(&self, count: fn(&Counts) -> u64) -> u64 {
        self.worker_stats.iter().map(|stats| count(&stats.counts)).sum()
    }

    pub(crate) fn updates(&self) -> u64 {
        self.total(|counts| counts.updates)
    }

    pub(crate) fn epochs(&self) -> f64 {
        self.updates() as f64 / self.form.units() as f64
    }

    /// Records that the run has used `algorithm`.
    pub(crate) fn note(&mut self, algorithm: Algorithm) {
        if !self.algorithms.contains(&algorithm) {
            self.algorithms.push(algorithm);
        }
    }

    /// The target relative gap, floored at the accuracy that a method can be expected to reach.
    pub(crate) fn reachable_aim(&self) -> f64 {
        self.aim.max(1e-11)
    }

    pub(crate) fn seed(&mut self) -> u64 {
        self.seeds.next_u64()
    }

    /// Whether more steps may be taken now. Waits out a pause.
    pub(crate) fn should_continue(&self) -> bool {
        self.pool.watch.inspect(|watch| watch());
        self.draws_left > 0 && self.pool.control().should_continue()
    }

    /// Counts one epoch and one `pass_work` for a full step taken outside the coordinate engine.
    pub(crate) fn count_epoch(&mut self) {
        let units = self.form.units() as u64;
        self.worker_stats[0].counts.updates += units;
        self.draws_left = self.draws_left.saturating_sub(units);
        self.work += self.pass_work;
    }

    /// Runs `phase` for about `draws` more coordinate draws. Returns the movement Σ v_i·t², where t
    /// is the change that an update makes to coordinate i and v_i is its stepsize parameter.
    pub(crate) fn advance(
        &mut self,
        phase: &mut Phase,
        draws: u64,
        embedding: Option<&Embedding>,
    ) -> f64 {
        let (pool, observer, executor, first) =
            (self.pool, self.observer, phase.executor, phase.steps);
        let tau = executor.tau() as u64;
        let (updates_before, nonzeros_before) =
            (self.updates(), self.total(|counts| counts.nonzeros));
        let live = phase.live();
        let is_live = live.is_some();
        let show = |embedding: &Embedding, iterate, earlier_updates| {
            let embedding = embedding.clone();
            observer.show(Some(IterateView { embedding, iterate, earlier_updates, is_live }));
        };
        if let Some((iterate, embedding)) = live.zip(embedding) {
            show(embedding, iterate, updates_before - first);
        }
        let stage = pool.enter(Stage::Updates);
        self.run_steps(phase, phase.steps_for(draws).min(self.draws_left / tau));
        let nonzeros = self.total(|counts| counts.nonzeros) - nonzeros_before;
        pool.count(nonzeros as usize);
        drop(stage);
        if is_live {
            observer.show(None);
        } else if let Some(embedding) = embedding.filter(|_| observer.wants_view()) {
            show(embedding, Arc::new(phase.state(pool).x), self.updates());
        }
        let (taken, workers) = (phase.steps - first, executor.workers() as f64);
        let updates = self.updates() - updates_before;
        let drawn = if matches!(executor, Executor::Owned { .. }) { updates } else { taken * tau };
        self.draws_left = Some(self.draws_left - drawn).filter(|&left| left >= tau).unwrap_or(0);
        let has_barriers = matches!(executor, Executor::Sync { .. } | Executor::Owned { .. });
        let barriers = if has_barriers { taken as f64 } else { 0.0 };
        let local_work = phase.subproblem().matrix.entry_work() * nonzeros as f64
            + tuning().update_work * updates as f64;
        self.work += pool.max_over_ranks(
            local_work * phase.subproblem().rows.entry_work()
                + tuning().update_work * barriers
                + tuning().phase_work * workers,
        );
        pool.sum_over_ranks(
            self.worker_stats
                .iter_mut()
                .map(|stats| std::mem::take(&mut stats.counts.movement))
                .sum(),
        )
    }

    fn run_steps(&mut self, phase: &mut Phase, steps: u64) {
        let (began, first) = (Instant::now(), phase.steps);
        if self.pool.is_distributed() {
            let stretches = distributed::stretches(phase, steps, self.config, self.pool);
            for stretch in (1..=stretches).take_while(|_| self.pool.control().should_continue()) {
                let done = u128::from(steps) * u128::from(stretch) / u128::from(stretches);
                phase.run_to(first + done as u64, self.pool, &mut self.worker_stats);
                phase.exchange(self.pool);
                self.observer.after_exchange();
            }
        } else {
            phase.run_to(first.saturating_add(steps), self.pool, &mut self.worker_stats);
        }
        self.update_time += began.elapsed();
    }
}
