//! A leader with its pinned workers, ready for one run after another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::Builder;

use super::board::Board;
use super::{Snapshot, Solution, WorkerReport};
use crate::engine::Probes;
use crate::engine::threads::{Control, Crew, Patience, Pinning, Placement, Roster, pin};
use crate::error::{Error, Result};
use crate::problem::form::Side;
use crate::problem::team::{Ranks, Team};
use crate::strategy::{Course, Form, Mode, Outcome};

pub(crate) struct Lane<'a> {
    pub course: &'a Course,
    pub crew: &'a Crew<'a>,
    /// Where each worker is pinned.
    pub cores: Vec<Option<usize>>,
}

/// The cores for so many lanes of this course, one lane's after another's.
pub(crate) fn place(course: &Course, lanes: usize) -> Result<Placement> {
    // A lone worker gains nothing from a pin, and the scheduler can find it an idle core.
    let is_lone = course.threads == 1
        && matches!(course.settings.mode, Mode::Auto | Mode::Serial)
        && course.settings.pinning == Pinning::default();
    match is_lone {
        true => Ok(Placement::default()),
        false => Placement::new(&course.settings.pinning, lanes * course.threads),
    }
}

pub(super) fn caught<T>(job: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(job)).map_err(|panic| Error::from_panic(&*panic))
}

/// Makes the calling thread the leader of a lane for as long as `job` takes. It stays pinned.
pub(crate) fn staff<T>(
    course: &Course,
    (cores, ranks): (&[usize], Option<&dyn Ranks>),
    control: &Control,
    job: impl FnOnce(&Lane) -> Result<T>,
) -> Result<T> {
    let is_crowded = course.threads > course.concurrency;
    let roster =
        &Roster::new(course.threads, if is_crowded { Patience::Yield } else { Patience::Spin });
    std::thread::scope(|scope| {
        // However this closure ends, dropping the crew sends the workers home.
        let mut crew = Crew::new(roster, control);
        crew.ranks = ranks;
        let spawn = |worker: usize| {
            let builder = Builder::new().name(format!("descant-{worker}"));
            builder.spawn_scoped(scope, move || roster.serve(worker, control))
        };
        let workers: Vec<_> =
            (1..course.threads).map(spawn).collect::<Result<_, _>>().map_err(Error::from_spawn)?;
        // New threads inherit the affinity of their parent, so nobody is pinned until all have started.
        let pinned = match cores {
            [] => vec![None; course.threads],
            _ => (&crew as &dyn Team).map(&cores[..course.threads], |&core| pin(core)),
        };
        let result = caught(|| job(&Lane { course, crew: &crew, cores: pinned }));
        drop(crew);
        // A scope waits for its threads' closures alone, and not for the threads to be gone.
        workers.into_iter().for_each(|worker| _ = worker.join());
        result?
    })
}

/// Closes the board's trace.
pub(crate) fn solution(
    outcome: Outcome,
    side: Side,
    cores: &[Option<usize>],
    board: &Board,
) -> Solution {
    let Outcome { status, record, tallies, updates, epochs, update_time, rollbacks } = outcome;
    let last = Snapshot::new(&record, (epochs, updates), board.began.elapsed());
    let workers = tallies.iter().zip(cores).map(|(tally, &core)| WorkerReport {
        core,
        updates: tally.counts.updates,
        zero_steps: tally.counts.zero_steps,
        nonzeros: tally.counts.nonzeros,
        failed_swaps: tally.counts.failed_swaps,
    });
    Solution {
        status,
        form: if side == Side::Primal { Form::Primal } else { Form::Dual },
        workers: workers.collect(),
        update_time,
        rollbacks,
        trace: board.close_trace(&last),
        probes: tallies.into_iter().filter_map(|tally| tally.probes).reduce(Probes::merged),
        last,
    }
}
