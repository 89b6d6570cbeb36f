//! What a handle and its leaders share across the versions of a problem.

use std::sync::{Arc, OnceLock};

use super::shared_state::SharedState;
use super::snapshot::{Snapshot, Solution};
use crate::error::{Error, Result};
use crate::formulation::form::Form;
use crate::parallel::lock::Mutex;
use crate::parallel::mailbox::Mailbox;
use crate::problem::change::Lineage;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::succession::Succession;

/// A version of the problem that is waiting to be solved.
pub(super) struct Job {
    pub version: u64,
    pub problem: Problem,
    pub config: Config,
    /// What it has in common with the version that the leader took before it.
    pub lineage: Lineage,
    pub run: Arc<SharedState>,
}

/// The newest version that was accepted.
#[derive(Clone)]
pub(super) struct Newest {
    pub version: u64,
    pub form: Form,
    /// Its run, which may not have begun.
    pub run: Arc<SharedState>,
    /// `None` until the first version is laid out. A copy before then would keep the layout from
    /// reusing the matrix's memory.
    problem: Option<Problem>,
}

#[derive(Default)]
struct Answers {
    /// The run that the leader took last.
    run: Option<Arc<SharedState>>,
    /// The last point of the runs before it.
    earlier: Option<Snapshot>,
    solution: Option<Arc<Solution>>,
}

pub(super) struct Service {
    pub mailbox: Mailbox<Job>,
    /// Locked by the leader for the whole of a run.
    pub succession: Mutex<Succession>,
    newest: Mutex<Newest>,
    /// Whether the first version could be laid out, once that is known.
    laid_out: OnceLock<Result<()>>,
    answers: Mutex<Answers>,
}

impl Service {
    /// Posts `problem` as version 0. The caller must start a leader.
    pub(super) fn new(problem: Problem, config: Config) -> Self {
        let mailbox = Mailbox::new();
        let run = Arc::new(SharedState::under(mailbox.control.clone()));
        let newest =
            Newest { version: 0, form: config.side.form(), run: run.clone(), problem: None };
        mailbox.post(|_| Job { version: 0, problem, config, lineage: Lineage::NONE, run });
        Self {
            mailbox,
            succession: Mutex::default(),
            newest: Mutex::new(newest),
            laid_out: OnceLock::new(),
            answers: Mutex::default(),
        }
    }

    pub(super) fn newest(&self) -> Newest {
        self.newest.lock().clone()
    }

    /// The newest version's problem and number. Blocks until the first has been laid out.
    pub(super) fn problem(&self) -> Result<(Problem, u64)> {
        self.laid_out.wait().clone()?;
        let Newest { problem, version, .. } = self.newest();
        Ok((problem.expect("`adopt` has put it there"), version))
    }

    /// Posts the next version. It takes the place and the run of one that is still waiting. Returns
    /// its number, and whether the caller must start a leader.
    pub(super) fn post(&self, problem: Problem, config: Config, lineage: Lineage) -> (u64, bool) {
        let mut newest = self.newest.lock();
        let (version, form) = (newest.version + 1, config.side.form());
        let needs_leader = self.mailbox.post(|waiting| {
            let (lineage, run) = match waiting {
                Some(waiting) => (waiting.lineage.then(lineage), waiting.run),
                None => (lineage, Arc::new(SharedState::under(self.mailbox.control.clone()))),
            };
            *newest = Newest { version, form, run: run.clone(), problem: Some(problem.clone()) };
            Job { version, problem, config, lineage, run }
        });
        (version, needs_leader)
    }

    /// Makes snapshots come from this job's run, as soon as it has one.
    pub(super) fn begin(&self, job: &Job) {
        job.run.set_version(job.version);
        let earlier = self.snapshot();
        let mut answers = self.answers.lock();
        (answers.run, answers.earlier) = (Some(job.run.clone()), earlier);
    }

    /// Keeps a version's problem with its matrix as the solver has laid it out, so that later
    /// versions start from that layout.
    pub(super) fn adopt(&self, version: u64, problem: Problem) {
        let mut newest = self.newest.lock();
        if newest.version == version {
            newest.problem = Some(problem);
        }
        drop(newest);
        self.laid_out.get_or_init(|| Ok(()));
    }

    /// Publishes the result of a run.
    pub(super) fn end(&self, run: &SharedState, result: Result<Solution>) {
        match &result {
            Ok(solution) => self.answers.lock().solution = Some(Arc::new(solution.clone())),
            Err(error) => _ = self.laid_out.get_or_init(|| Err(error.clone())),
        }
        run.end(result);
    }

    /// Ends every waiting version with `error`, for want of threads, and lets the leader go.
    pub(super) fn abandon(&self, error: &Error) {
        while !self.mailbox.release_leader()
            && let Some(job) = self.mailbox.take()
        {
            *self.succession.lock() = Succession::default();
            self.end(&job.run, Err(error.clone()));
        }
    }

    pub(super) fn snapshot(&self) -> Option<Snapshot> {
        let answers = self.answers.lock();
        answers.run.as_ref().and_then(|run| run.snapshot()).or_else(|| answers.earlier.clone())
    }

    pub(super) fn solution(&self) -> Option<Arc<Solution>> {
        self.answers.lock().solution.clone()
    }
}
