//! [`SharedSolver`]: the handle through which any thread watches and steers a run.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam::channel::Receiver;

use super::leader;
use super::runner;
use super::shared_state::SharedState;
use super::snapshot::{Progress, Snapshot, Solution};
use crate::error::{Error, Result, require};
use crate::formulation::form::Form;
use crate::parallel::lock::Mutex;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::memory::check_memory;
use crate::solver::settings::Settings;

/// A running solver. Clones share the run; dropping the last stops it and joins every thread.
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
    shared: Arc<SharedState>,
    form: Form,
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
        require!(
            problem.objective.runs() == 1,
            InvalidProblem,
            "there are {} classes, but one run tells two apart; a Fitter takes each against the rest",
            problem.classes().len()
        );
        let shared = Arc::new(SharedState::new());
        let config = Config::new(settings, &problem)?;
        check_memory(&problem, 1, config.threads)?;
        let placement = runner::place(&config, 1)?;
        let form = config.side.form();
        let leader_shared = shared.clone();
        let leader = std::thread::Builder::new()
            .name("descant-0".into())
            .spawn(move || leader::lead(problem, &config, placement, &leader_shared))
            .map_err(Error::from_spawn)?;
        Ok(Self { owner: Arc::new(Owner { shared, form, leader: Mutex::new(Some(leader)) }) })
    }

    /// The best certified point so far, with its objective and gap, or `None` until the starting
    /// point has been evaluated. The workers' iterate may be well ahead of it, even when paused;
    /// stopping certifies that iterate. This call never blocks a worker.
    pub fn snapshot(&self) -> Option<Snapshot> {
        self.owner.shared.snapshot()
    }

    /// The form that is being solved; never [`Form::Auto`].
    pub fn form(&self) -> Form {
        self.owner.form
    }

    /// Every point certified so far and from now on, ending with the run.
    pub fn progress(&self) -> ProgressFeed {
        ProgressFeed(self.owner.shared.subscribe())
    }

    /// Returns once no worker is updating. Snapshots then stay as they are until [`resume`](Self::resume).
    pub fn pause(&self) {
        self.owner.shared.control.pause();
    }

    /// Undoes [`pause`](Self::pause).
    pub fn resume(&self) {
        self.owner.shared.control.resume();
    }

    /// Asks the run to end soon, paused or not, with the best point so far.
    pub fn stop(&self) {
        self.owner.shared.control.stop();
    }

    /// Blocks until the run has ended and its threads are gone. Any clone may wait, any number of times.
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
        self.owner.shared.wait(timeout).inspect(|_| self.owner.join())
    }
}

impl std::fmt::Debug for SharedSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SharedSolver").finish_non_exhaustive()
    }
}

impl Owner {
    fn join(&self) {
        // The lock is held while joining, so that no other caller returns before the threads end.
        let mut leader = self.leader.lock();
        // The leader catches every panic and posts it as the result.
        leader.take().map(JoinHandle::join);
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.shared.control.stop();
        self.join();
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
