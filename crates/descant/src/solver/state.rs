//! One run as its leader sees it: the counts, the limits, and the decision to end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::config::Config;
use super::incumbent::{CertifiedPoint, Incumbent};
use super::observer::{Embedding, IterateView, Observer};
use super::outer::warm_start::WarmStart;
use super::reference;
use super::schedule::distributed;
use super::settings::Mode;
use super::solve::rounds;
use super::status::Status;
use crate::duality::certificate::Certificate;
use crate::engine::phase::{Executor, Phase};
use crate::engine::stats::WorkerStats;
use crate::error::{Error, Result};
use crate::formulation::evaluation::Evaluation;
use crate::formulation::form::Formulation;
use crate::parallel::pool::Pool;
use crate::parallel::team::Team;

/// An update's fixed cost, and a phase's or a round's, in nonzeros. All work is counted in
/// nonzeros, about a nanosecond or two each, so that no decision of a reproducible run reads a clock.
pub(crate) const UPDATE_WORK: f64 = 15.0;
pub(crate) const PHASE_WORK: f64 = 2000.0;
/// A run with no limit has stalled once it has gone without improvement for this many times the
/// work before that, and for at least a few seconds' work.
const STALL_RATIO: f64 = 4.0;
const STALL_WORK: f64 = 2e9;
/// On a small problem the rounds' own costs outweigh their work, so this many of them also suffice.
const STALL_ROUNDS: usize = 5000;
/// An error must fall to this share of what it was to count as improvement.
const IMPROVEMENT: f64 = 0.95;
/// So does a fall of the objective by this share of itself.
const LEAST_FALL: f64 = 1e-6;

pub(crate) struct RunResult {
    pub status: Status,
    pub incumbent: Incumbent,
    pub worker_stats: Vec<WorkerStats>,
    pub updates: u64,
    pub epochs: f64,
    pub update_time: Duration,
    pub rollbacks: u64,
}

pub(crate) struct SolverState<'a> {
    pub form: Arc<Formulation>,
    pub config: &'a Config,
    pub pool: &'a Pool<'a>,
    pub incumbent: Option<Incumbent>,
    pub work: f64,
    /// The cost of evaluating and certifying a point.
    pub pass_work: f64,
    pub rollbacks: u64,
    update_time: Duration,
    observer: &'a dyn Observer,
    worker_stats: Vec<CachePadded<WorkerStats>>,
    seeds: Xoshiro256PlusPlus,
    /// Draws that the limit on epochs still allows. Repeats within a step count here.
    draws_left: u64,
    /// The error and objective at the last improvement, and the work done by then.
    improved: (f64, f64, f64),
    idle_rounds: usize,
}

pub(crate) fn solve(
    (form, warm_start): (Formulation, &mut WarmStart),
    config: &Config,
    pool: &Pool,
    observer: &dyn Observer,
) -> Result<RunResult> {
    let settings = &config.settings;
    let form = Arc::new(form);
    let workers = if settings.mode == Mode::Serial { 1 } else { config.threads };
    let mut run = SolverState {
        draws_left: settings.max_epochs.map_or(u64::MAX, |k| (k * form.units() as f64) as u64),
        worker_stats: vec![CachePadded::new(WorkerStats::new(settings.probes)); workers],
        seeds: Xoshiro256PlusPlus::seed_from_u64(
            settings.seed ^ (pool.rank() as u64).reverse_bits(),
        ),
        improved: (f64::INFINITY, f64::INFINITY, 0.0),
        idle_rounds: 0,
        incumbent: None,
        work: 0.0,
        pass_work: form.pass_work(pool),
        rollbacks: 0,
        update_time: Duration::ZERO,
        form,
        config,
        pool,
        observer,
    };
    let status =
        if settings.plain { reference::plain(&mut run) } else { rounds(&mut run, warm_start) }?;
    let incumbent =
        if status == Status::Interrupted { observer.incumbent() } else { run.incumbent.take() };
    Ok(RunResult {
        status,
        incumbent: incumbent.expect("every run certifies its first point"),
        updates: run.updates(),
        epochs: run.epochs(),
        update_time: run.update_time,
        rollbacks: run.rollbacks,
        worker_stats: run.worker_stats.into_iter().map(CachePadded::into_inner).collect(),
    })
}

impl SolverState<'_> {
    pub(crate) fn updates(&self) -> u64 {
        self.worker_stats.iter().map(|stats| stats.counts.updates).sum()
    }

    pub(crate) fn zero_steps(&self) -> u64 {
        self.worker_stats.iter().map(|stats| stats.counts.zero_steps).sum()
    }

    pub(crate) fn epochs(&self) -> f64 {
        self.updates() as f64 / self.form.units() as f64
    }

    pub(crate) fn seed(&mut self) -> u64 {
        self.seeds.next_u64()
    }

    /// Whether more steps may be taken now. Waits out a pause.
    pub(crate) fn may_go_on(&self) -> bool {
        self.draws_left > 0 && self.pool.control().may_go_on()
    }

    /// Runs `phase` for about `draws` more draws, and returns Σ v_i·t² over them.
    pub(crate) fn advance(
        &mut self,
        phase: &mut Phase,
        draws: u64,
        embedding: Option<&Embedding>,
    ) -> f64 {
        let (executor, first) = (phase.executor, phase.steps);
        let tau = executor.tau() as u64;
        let steps = draws.div_ceil(tau).min(self.draws_left / tau);
        let nonzeros = |run: &Self| run.worker_stats.iter().map(|t| t.counts.nonzeros).sum::<u64>();
        let (updates_before, nonzeros_before) = (self.updates(), nonzeros(self));
        let live = phase.live();
        let is_live = live.is_some();
        if let Some((iterate, embedding)) = live.zip(embedding) {
            let earlier_updates = updates_before - first;
            self.observer.show(Some(IterateView {
                embedding: embedding.clone(),
                iterate,
                earlier_updates,
                is_live,
            }));
        }
        let began = Instant::now();
        if self.pool.is_distributed() {
            let stretches = distributed::stretches(phase, steps, self.config, self.pool);
            for stretch in (1..=stretches).take_while(|_| self.pool.control().may_go_on()) {
                let done = u128::from(steps) * u128::from(stretch) / u128::from(stretches);
                phase.run_to(first + done as u64, self.pool, &mut self.worker_stats);
                phase.exchange(self.pool);
                self.observer.after_exchange();
            }
        } else {
            phase.run_to(first.saturating_add(steps), self.pool, &mut self.worker_stats);
        }
        self.update_time += began.elapsed();
        if is_live {
            self.observer.show(None);
        } else if let Some(embedding) = embedding.filter(|_| self.observer.wants_view()) {
            let (iterate, earlier_updates) = (Arc::new(phase.state(self.pool).x), self.updates());
            self.observer.show(Some(IterateView {
                embedding: embedding.clone(),
                iterate,
                earlier_updates,
                is_live,
            }));
        }
        let taken = phase.steps - first;
        self.draws_left =
            Some(self.draws_left - taken * tau).filter(|&left| left >= tau).unwrap_or(0);
        let meetings = if let Executor::Sync { .. } = executor { taken } else { 0 };
        let work = phase.subproblem().matrix.entry_work()
            * (nonzeros(self) - nonzeros_before) as f64
            + UPDATE_WORK
                * (self.updates() - updates_before + meetings * executor.workers() as u64) as f64
            + PHASE_WORK * executor.workers() as f64;
        self.work += self.pool.most(work);
        self.pool.total(
            self.worker_stats
                .iter_mut()
                .map(|stats| std::mem::take(&mut stats.counts.movement))
                .sum(),
        )
    }

    /// Certifies and publishes a point, and tells whether the run ends with it.
    pub(crate) fn judge(
        &mut self,
        point: &[f64],
        at: &Evaluation,
    ) -> Result<(Certificate, Option<Status>)> {
        let certified = CertifiedPoint::new(
            &self.form,
            point,
            at,
            self.updates(),
            self.config.settings.tol,
            self.pool,
        );
        let certificate = certified.certificate;
        self.work += self.pass_work + PHASE_WORK;
        if certificate.is_separating {
            return Err(Error::Separable);
        } else if !certificate.objective.is_finite() && self.incumbent.is_none() {
            return Err(Error::InvalidProblem(format!(
                "the objective at the start is {}",
                certificate.objective
            )));
        }
        self.observer.publish(certified.clone());
        let incumbent = self.incumbent.get_or_insert_with(|| Incumbent::new(certified.clone()));
        incumbent.add(certified);
        let settings = &self.config.settings;
        self.pool.control().begin_phase();
        if settings.mode == Mode::Async
            && let Some(shared) = self.observer.incumbent()
        {
            // The monitor's points have not been made sparse, which only a plain run can ignore.
            if settings.plain { *incumbent = shared } else { incumbent.take_bound_of(&shared) }
        }
        let (error, objective) = (incumbent.error(), incumbent.best.certificate.objective);
        let (last_error, last_objective, _) = self.improved;
        let has_fallen =
            !certificate.stands_alone && objective < last_objective - LEAST_FALL * objective.abs();
        if error < IMPROVEMENT * last_error || has_fallen {
            (self.improved, self.idle_rounds) = ((error, objective, self.work), 0);
        }
        self.idle_rounds += 1;
        let has_limit = settings.max_epochs.is_some() || settings.max_time.is_some();
        let idle_work = self.work - self.improved.2;
        let has_waited = idle_work > STALL_WORK || self.idle_rounds > STALL_ROUNDS;
        let status = match () {
            () if incumbent.meets(settings.tol) => Some(Status::Converged),
            () if self.pool.control().is_stopped() => Some(Status::Interrupted),
            () if !certificate.objective.is_finite() => Some(Status::Diverged),
            () if self.draws_left == 0 => Some(Status::MaxEpochs),
            () if !has_limit && has_waited && idle_work > STALL_RATIO * self.improved.2 => {
                Some(Status::Stalled)
            }
            () => None,
        };
        if let Some(custom) = &self.form.objective.custom
            && matches!(status, None | Some(Status::Stalled))
        {
            custom.certifier.diagnose(&at.shown(point, self.epochs(), self.pool), settings.tol)?;
        }
        Ok((certificate, status))
    }
}
