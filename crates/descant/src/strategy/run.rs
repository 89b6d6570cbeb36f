//! One run as its leader sees it: the counts, the limits, and the decision to end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::sight::Scene;
use super::{Course, Finding, Mode, Observer, Record, Sight, Status, Trail, plain, ranks, rounds};
use crate::engine::threads::Crew;
use crate::engine::{Executor, Phase, Tally};
use crate::error::{Error, Result};
use crate::problem::form::{Certificate, Evaluation, Formulation};
use crate::problem::team::Team;

/// An update's fixed cost, and a phase's or a round's, in nonzeros. All work is counted in
/// nonzeros, about a nanosecond or two each, so that no decision of a reproducible run reads a clock.
pub(super) const UPDATE_WORK: f64 = 15.0;
pub(super) const PHASE_WORK: f64 = 2000.0;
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

pub(crate) struct Outcome {
    pub status: Status,
    pub record: Record,
    pub tallies: Vec<Tally>,
    pub updates: u64,
    pub epochs: f64,
    pub update_time: Duration,
    pub rollbacks: u64,
}

pub(super) struct Run<'a> {
    pub form: Arc<Formulation>,
    pub course: &'a Course,
    pub crew: &'a Crew<'a>,
    pub record: Option<Record>,
    pub work: f64,
    /// The cost of evaluating and certifying a point.
    pub pass_work: f64,
    pub rollbacks: u64,
    update_time: Duration,
    observer: &'a dyn Observer,
    tallies: Vec<CachePadded<Tally>>,
    seeds: Xoshiro256PlusPlus,
    /// Draws that the limit on epochs still allows. Repeats within a step count here.
    draws_left: u64,
    /// The error and objective at the last improvement, and the work done by then.
    improved: (f64, f64, f64),
    idle_rounds: usize,
}

pub(crate) fn solve(
    (form, trail): (Formulation, &mut Trail),
    course: &Course,
    crew: &Crew,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let settings = &course.settings;
    let form = Arc::new(form);
    let workers = if settings.mode == Mode::Serial { 1 } else { course.threads };
    let mut run = Run {
        draws_left: settings.max_epochs.map_or(u64::MAX, |k| (k * form.units() as f64) as u64),
        tallies: vec![CachePadded::new(Tally::new(settings.probes)); workers],
        seeds: Xoshiro256PlusPlus::seed_from_u64(
            settings.seed ^ (crew.rank() as u64).reverse_bits(),
        ),
        improved: (f64::INFINITY, f64::INFINITY, 0.0),
        idle_rounds: 0,
        record: None,
        work: 0.0,
        pass_work: form.pass_work(crew),
        rollbacks: 0,
        update_time: Duration::ZERO,
        form,
        course,
        crew,
        observer,
    };
    let status =
        if settings.plain { plain::solve(&mut run) } else { rounds::solve(&mut run, trail) }?;
    let record = if status == Status::Interrupted { observer.record() } else { run.record.take() };
    Ok(Outcome {
        status,
        record: record.expect("every run certifies its first point"),
        updates: run.updates(),
        epochs: run.epochs(),
        update_time: run.update_time,
        rollbacks: run.rollbacks,
        tallies: run.tallies.into_iter().map(CachePadded::into_inner).collect(),
    })
}

impl Run<'_> {
    pub(super) fn updates(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.counts.updates).sum()
    }

    pub(super) fn zero_steps(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.counts.zero_steps).sum()
    }

    pub(super) fn epochs(&self) -> f64 {
        self.updates() as f64 / self.form.units() as f64
    }

    pub(super) fn seed(&mut self) -> u64 {
        self.seeds.next_u64()
    }

    /// Whether more steps may be taken now. Waits out a pause.
    pub(super) fn may_go_on(&self) -> bool {
        self.draws_left > 0 && self.crew.control().may_go_on()
    }

    /// Runs `phase` for about `draws` more draws, and returns Σ v_i·t² over them.
    pub(super) fn advance(&mut self, phase: &mut Phase, draws: u64, scene: Option<&Scene>) -> f64 {
        let (executor, first) = (phase.executor, phase.steps);
        let tau = executor.tau() as u64;
        let steps = draws.div_ceil(tau).min(self.draws_left / tau);
        let nonzeros = |run: &Self| run.tallies.iter().map(|t| t.counts.nonzeros).sum::<u64>();
        let (updates_before, nonzeros_before) = (self.updates(), nonzeros(self));
        let live = phase.live();
        let is_live = live.is_some();
        if let Some((iterate, scene)) = live.zip(scene) {
            let earlier_updates = updates_before - first;
            self.observer.show(Some(Sight {
                scene: scene.clone(),
                iterate,
                earlier_updates,
                is_live,
            }));
        }
        let began = Instant::now();
        if self.crew.is_distributed() {
            let stretches = ranks::stretches(phase, steps, self.course, self.crew);
            for stretch in (1..=stretches).take_while(|_| self.crew.control().may_go_on()) {
                let done = u128::from(steps) * u128::from(stretch) / u128::from(stretches);
                phase.run_to(first + done as u64, self.crew, &mut self.tallies);
                phase.exchange(self.crew);
                self.observer.after_exchange();
            }
        } else {
            phase.run_to(first.saturating_add(steps), self.crew, &mut self.tallies);
        }
        self.update_time += began.elapsed();
        if is_live {
            self.observer.show(None);
        } else if let Some(scene) = scene.filter(|_| self.observer.wants_sight()) {
            let (iterate, earlier_updates) = (Arc::new(phase.state(self.crew).x), self.updates());
            self.observer.show(Some(Sight {
                scene: scene.clone(),
                iterate,
                earlier_updates,
                is_live,
            }));
        }
        let taken = phase.steps - first;
        self.draws_left =
            Some(self.draws_left - taken * tau).filter(|&left| left >= tau).unwrap_or(0);
        let meetings = if let Executor::Sync { .. } = executor { taken } else { 0 };
        let work = phase.model().matrix.entry_work() * (nonzeros(self) - nonzeros_before) as f64
            + UPDATE_WORK
                * (self.updates() - updates_before + meetings * executor.workers() as u64) as f64
            + PHASE_WORK * executor.workers() as f64;
        self.work += self.crew.most(work);
        self.crew.total(
            self.tallies.iter_mut().map(|tally| std::mem::take(&mut tally.counts.movement)).sum(),
        )
    }

    /// Certifies and publishes a point, and tells whether the run ends with it.
    pub(super) fn judge(
        &mut self,
        point: &[f64],
        at: &Evaluation,
    ) -> Result<(Certificate, Option<Status>)> {
        let finding = Finding::new(
            &self.form,
            point,
            at,
            self.updates(),
            self.course.settings.tol,
            self.crew,
        );
        let certificate = finding.certificate;
        self.work += self.pass_work + PHASE_WORK;
        if certificate.is_separating {
            return Err(Error::Separable);
        } else if !certificate.objective.is_finite() && self.record.is_none() {
            return Err(Error::InvalidProblem(format!(
                "the objective at the start is {}",
                certificate.objective
            )));
        }
        self.observer.publish(finding.clone());
        let record = self.record.get_or_insert_with(|| Record::new(finding.clone()));
        record.add(finding);
        let settings = &self.course.settings;
        self.crew.control().begin_phase();
        if settings.mode == Mode::Async
            && let Some(shared) = self.observer.record()
        {
            // The monitor's points have not been made sparse, which only a plain run can ignore.
            if settings.plain { *record = shared } else { record.take_bound_of(&shared) }
        }
        let (error, objective) = (record.error(), record.best.certificate.objective);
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
            () if record.meets(settings.tol) => Some(Status::Converged),
            () if self.crew.control().is_stopped() => Some(Status::Interrupted),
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
            custom.certifier.diagnose(&at.shown(point, self.epochs(), self.crew), settings.tol)?;
        }
        Ok((certificate, status))
    }
}
