//! [`SharedSolver`]: the handle through which any thread watches and steers a run.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam::channel::Receiver;

use super::completion::Completion;
use super::leader::{self, Crew};
use super::runner;
use super::service::Service;
use super::snapshot::{Progress, Snapshot, Solution};
use crate::error::{Error, Result, require};
use crate::formulation::form::Form;
use crate::parallel::lock::Mutex;
use crate::parallel::topology::Topology;
use crate::problem::change::Change;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::memory::check_memory;
use crate::solver::settings::Settings;

/// A solver in the background, which solves a problem and then each [`change`](Self::change) of it.
/// Clones share it; dropping the last stops it and joins every thread.
///
/// ```
/// use descant::{Mode, Problem, Settings, SharedSolver, SparseMatrix, Status};
///
/// // One column, x = 1, 2, 3, 4.
/// let matrix = SparseMatrix::new_csc((4, 1), vec![0, 4], vec![0, 1, 2, 3], vec![1., 2., 3., 4.]);
/// let problem = Problem::builder(matrix, [3., 5., 7., 9.]).l1(2.0).intercept(true).build()?;
/// let solver = SharedSolver::start(problem, Settings::default().mode(Mode::Async).threads(2))?;
///
/// let watcher = solver.clone();
/// let watching = std::thread::spawn(move || watcher.progress().last());
/// let solution = solver.wait()?;
///
/// assert_eq!(solution.status, Status::Converged);
/// assert!((solution.objective - 3.6).abs() <= solution.gap.unwrap());
/// assert!(watching.join().unwrap().is_some());
/// # Ok::<(), descant::Error>(())
/// ```
#[derive(Clone)]
pub struct SharedSolver {
    owner: Arc<Owner>,
}

struct Owner {
    service: Arc<Service>,
    /// The settings of later versions, which have no start. A change holds the lock, so changes
    /// take turns.
    settings: Mutex<Settings>,
    /// The leader joins all other threads before it ends.
    leader: Mutex<Option<JoinHandle<()>>>,
}

impl SharedSolver {
    /// Checks the settings and starts solving in the background.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidSettings`]; [`Error::InvalidProblem`] for more than two classes;
    /// [`Error::OutOfMemory`]; or [`Error::Thread`] if no thread can be started.
    pub fn start(problem: Problem, settings: Settings) -> Result<Self> {
        let config = configure(&problem, settings.clone())?;
        let owner = Owner {
            service: Arc::new(Service::new(problem, config.clone())),
            settings: Mutex::new(Settings { start: None, ..settings }),
            leader: Mutex::default(),
        };
        *owner.leader.lock() = Some(owner.launch(config)?);
        Ok(Self { owner: Arc::new(owner) })
    }

    /// Changes the problem and solves it again, from the last answer. Returns the number of the new
    /// version, which its snapshots carry.
    ///
    /// A run that is under way goes on to its end, unless you [`stop`](Self::stop) it first. Changes that
    /// arrive meanwhile add up, and only the last of their versions is solved. Each run has the settings'
    /// limits to itself. This call blocks while it checks the change and copies a matrix that changes.
    ///
    /// ```
    /// use descant::{Change, NewRows, Penalty, Problem, Settings, SharedSolver, SparseMatrix};
    ///
    /// let problem = Problem::builder(SparseMatrix::eye(1), [3.0]).l1(1.0).build()?;
    /// let solver = SharedSolver::start(problem, Settings::default().keep_workers(true))?;
    /// assert_eq!(solver.wait()?.coefficients(), [2.0]);
    ///
    /// let row = NewRows::new(SparseMatrix::eye(1), [7.0]);
    /// let version = solver.change(Change::default().append_rows(row).penalty(Penalty::L1, 2.0))?;
    /// let solution = solver.wait()?;
    /// assert!(solution.version == version && (solution.coefficients()[0] - 4.0).abs() < 1e-9);
    /// # Ok::<(), descant::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Problem::changed`], and of [`start`](Self::start) for the changed problem. The solver
    /// is then just as it was. A fault that shows only while solving comes from [`wait`](Self::wait),
    /// and a further change can mend it.
    pub fn change(&self, change: Change) -> Result<u64> {
        let Owner { service, settings, leader } = &*self.owner;
        let settings = settings.lock();
        let (problem, lineage) = service.problem()?.0.succeeded(change, settings.threads)?;
        let config = configure(&problem, settings.clone())?;
        let mut leader = leader.lock();
        let (version, needs_leader) = service.post(problem, config.clone(), lineage);
        if needs_leader {
            join(&mut leader);
            *leader = self.owner.launch(config).inspect_err(|error| service.abandon(error)).ok();
        }
        Ok(version)
    }

    /// The best certified point so far, with its objective and gap, or `None` until the starting
    /// point has been evaluated. The workers' iterate may be well ahead of it, even when paused;
    /// stopping certifies that iterate. After a change it belongs to an earlier
    /// [`version`](Snapshot::version) until the new one has a point. This call never blocks a worker.
    pub fn snapshot(&self) -> Option<Snapshot> {
        self.owner.service.snapshot()
    }

    /// The solution of the last run that ended without an error, which is the answer to serve while a
    /// later version is solved. This call neither waits for a run nor blocks a worker.
    pub fn last_solution(&self) -> Option<Arc<Solution>> {
        self.owner.service.solution()
    }

    /// The newest version's problem and number, once the first version has been laid out.
    #[doc(hidden)]
    pub fn problem(&self) -> Result<(Problem, u64)> {
        self.owner.service.problem()
    }

    /// The form in which the newest version is solved; never [`Form::Auto`].
    #[doc(hidden)]
    pub fn form(&self) -> Form {
        self.owner.service.newest().form
    }

    /// Every point of the newest version's run, so far and from now on, ending with that run.
    pub fn progress(&self) -> ProgressFeed {
        ProgressFeed(self.owner.service.newest().run.subscribe())
    }

    /// Returns once no worker is updating. Snapshots then stay as they are until [`resume`](Self::resume),
    /// and a change is accepted but not solved.
    pub fn pause(&self) {
        self.owner.service.mailbox.control.pause();
    }

    /// Undoes [`pause`](Self::pause).
    pub fn resume(&self) {
        self.owner.service.mailbox.control.resume();
    }

    /// Asks the run to end soon, paused or not, with the best point so far. So does that of a change
    /// that is waiting. A later change is solved as usual.
    pub fn stop(&self) {
        self.owner.service.mailbox.stop();
    }

    /// Blocks until the newest version's run has ended, and its threads are gone unless they are
    /// [kept](Settings::keep_workers). Any clone may wait, any number of times. The solution is that of a
    /// later version if a change came before the run began.
    ///
    /// # Errors
    ///
    /// A fault that showed while solving, such as [`Error::Separable`] or [`Error::Panicked`].
    pub fn wait(&self) -> Result<Solution> {
        loop {
            if let Some(result) = self.wait_timeout(Duration::MAX) {
                return result;
            }
        }
    }

    /// As [`wait`](Self::wait), but gives `None` if the run is still going after `timeout`.
    pub fn wait_timeout(&self, timeout: Duration) -> Option<Result<Solution>> {
        let Owner { service, leader, .. } = &*self.owner;
        let run = service.newest().run;
        run.wait(timeout).inspect(|_| {
            // The lock is held while joining, so that no other caller returns before the threads end.
            let mut leader = leader.lock();
            if !service.mailbox.has_leader() {
                join(&mut leader);
            }
        })
    }

    /// As [`wait`](Self::wait), as a future that any runtime can await.
    pub fn completion(&self) -> Completion {
        Completion { run: self.owner.service.newest().run, _solver: self.owner.clone() }
    }
}

impl std::fmt::Debug for SharedSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SharedSolver").finish_non_exhaustive()
    }
}

/// The settings of a problem's run, if it can have one.
fn configure(problem: &Problem, settings: Settings) -> Result<Config> {
    require!(
        problem.objective.runs() == 1,
        InvalidProblem,
        "there are {} classes, but one run tells two apart; use the multinomial loss, or a path or a Fitter, which take each class against the rest",
        problem.classes().len()
    );
    let config = Config::new(settings, problem)?;
    check_memory(problem, 1, config.threads)?;
    Ok(config)
}

/// Waits for a leader that is ending. That may be the calling thread, inside a waker.
fn join(leader: &mut Option<JoinHandle<()>>) {
    let is_other = |leader: &JoinHandle<()>| leader.thread().id() != std::thread::current().id();
    // The leader catches every panic and posts it as a result.
    leader.take().filter(is_other).map(JoinHandle::join);
}

impl Owner {
    /// Starts a leader. The cores are chosen here, since a pinned thread sees only its own.
    fn launch(&self, mut config: Config) -> Result<JoinHandle<()>> {
        let may_grow = config.settings.keeps_workers && config.is_elastic();
        let cores = if config.threads > 1 || may_grow { Topology::usable_threads() } else { 1 };
        if may_grow {
            config.threads = config.settings.threads.map_or(cores, |threads| threads.min(cores));
            config.concurrency = config.threads;
        }
        let (crew, service) =
            (Crew { placement: runner::place(&config, 1)?, config, cores }, self.service.clone());
        let builder = std::thread::Builder::new().name("descant-0".into());
        builder.spawn(move || leader::lead(&service, crew)).map_err(Error::from_spawn)
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.service.mailbox.close();
        join(&mut self.leader.lock());
    }
}

/// A channel of [`Progress`]. As an iterator it blocks for the next item, and ends with the run.
#[derive(Debug)]
pub struct ProgressFeed(Receiver<Progress>);

impl ProgressFeed {
    /// The items that have already arrived, without blocking.
    pub fn ready(&self) -> impl Iterator<Item = Progress> {
        self.0.try_iter()
    }
}

impl Iterator for ProgressFeed {
    type Item = Progress;

    fn next(&mut self) -> Option<Progress> {
        self.0.recv().ok()
    }
}
