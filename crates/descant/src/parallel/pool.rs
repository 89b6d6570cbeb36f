//! The workers, and the hand-over of each job from the leader to them and back.
//!
//! The leader is worker 0. It runs the outer loop, so no thread but the monitor competes with the
//! workers for a core.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;

use super::control::Control;
use super::machine_model::{Simulated, nanoseconds};
use super::placement::pin;
use super::primitives::Mutex;
use super::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use super::primitives::atomic::{AtomicU64, AtomicUsize};
use super::signal::{Signal, WaitPolicy};
use super::spares::Spares;
use super::stages::{Predicted, StageClock};
use super::team::{Ranks, Team};
use super::tenancy::Tenancy;

type Job<'a> = &'a (dyn Fn(usize) + Sync);

/// Workers wake each other along a tree of this degree, so that 64 are woken in three steps.
const FAN_OUT: usize = 4;

/// The slot through which one worker receives jobs. The worker is woken only for jobs that need it.
#[derive(Default)]
struct WorkerSlot {
    call: Mutex<Call>,
    /// The number of calls posted so far.
    calls: AtomicU64,
    called: Signal,
}

#[derive(Clone, Copy, Default)]
struct Call {
    /// `None` tells the workers to exit.
    job: Option<Job<'static>>,
    /// The job runs on workers `0..members`.
    members: usize,
}

/// What the leader and the other workers share.
pub(crate) struct PoolState {
    wait_policy: WaitPolicy,
    slots: Vec<CachePadded<WorkerSlot>>,
    /// The number of workers, other than the leader, that have not finished the current job.
    unfinished: CachePadded<AtomicUsize>,
    finished: Signal,
    /// The first panic of the current job, which the leader resumes.
    panic: Mutex<Option<Box<dyn Any + Send>>>,
    /// The number of workers so far, the leader included; `None` once the pool has been dropped.
    members: Mutex<Option<usize>>,
}

/// The leader's handle on the workers. Dropping it makes them exit.
pub(crate) struct Pool<'a> {
    pool_state: &'a PoolState,
    control: &'a Control,
    pub ranks: Option<&'a dyn Ranks>,
    /// A callback that the leader runs between phases, for a run that has no monitor thread.
    pub watch: Option<&'a dyn Fn()>,
    size: Cell<usize>,
    /// Limits the size to a share of the process's cores.
    tenancy: RefCell<Option<Tenancy>>,
    /// The core of each worker that has been pinned, and whether that succeeded.
    pins: RefCell<Vec<(usize, bool)>>,
    /// How many of the workers can run at the same moment.
    pub cores: usize,
    /// In a simulated run the workers have no threads, and the leader runs their jobs in turn.
    pub simulated: Option<Simulated>,
    is_stopping: Box<dyn Fn() -> bool + Sync + 'a>,
    spares: Spares,
    /// The clock is not `Sync`, so neither is the pool: only the leader can hand over a job.
    pub stages: StageClock,
}

impl PoolState {
    pub(crate) fn new(workers: usize, wait_policy: WaitPolicy) -> Self {
        Self::open(workers, workers, wait_policy)
    }

    /// A pool of `workers`, which can grow to `capacity` as threads [`join`](Self::join) it.
    pub(crate) fn open(workers: usize, capacity: usize, wait_policy: WaitPolicy) -> Self {
        let members = Mutex::<Option<usize>>::default();
        *members.lock() = Some(workers);
        Self {
            members,
            wait_policy,
            slots: (0..capacity).map(|_| CachePadded::default()).collect(),
            unfinished: CachePadded::default(),
            finished: Signal::default(),
            panic: Mutex::default(),
        }
    }

    pub(crate) fn members(&self) -> Option<usize> {
        *self.members.lock()
    }

    /// Makes the calling thread a worker until the pool is dropped. Returns at once if it has been.
    pub(crate) fn join(&self, control: &Control) {
        let number =
            self.members.lock().as_mut().map(|members| std::mem::replace(members, *members + 1));
        number.into_iter().for_each(|worker| self.serve(worker, control));
    }

    /// The main loop of every worker but the leader: runs jobs until the pool is dropped.
    pub(crate) fn serve(&self, worker: usize, control: &Control) {
        let slot = &self.slots[worker];
        for answered in 0.. {
            // Acquire, with the Release in `wake_children`: the leader's writes are visible.
            slot.called.wait(self.wait_policy, || slot.calls.load(Acquire) > answered);
            let call = std::mem::take(&mut *slot.call.lock());
            self.wake_children(call, worker);
            let Some(job) = call.job else { return };
            self.run_and_catch(job, worker, control);
            // Release, with the Acquire in `run`: all that the job wrote is visible to the leader.
            if self.unfinished.fetch_sub(1, Release) == 1 {
                self.finished.notify();
            }
        }
    }

    /// Runs the job. A panic is stored for the leader, and stops the run.
    fn run_and_catch(&self, job: Job, worker: usize, control: &Control) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| job(worker))) {
            self.panic.lock().get_or_insert(panic);
            control.stop();
        }
    }

    /// Posts the call to this worker's children in the wake-up tree.
    fn wake_children(&self, call: Call, worker: usize) {
        for slot in self.slots[..call.members].iter().skip(FAN_OUT * worker + 1).take(FAN_OUT) {
            *slot.call.lock() = call;
            // Release, with the Acquire in `serve`: passes on the leader's earlier writes.
            slot.calls.fetch_add(1, Release);
            slot.called.notify();
        }
    }
}

impl<'a> Pool<'a> {
    /// There must be only one pool for each [`PoolState`].
    pub(crate) fn new(pool_state: &'a PoolState, control: &'a Control) -> Self {
        let is_stopping = Box::new(|| control.interrupts() && control.is_stopped());
        Self {
            pool_state,
            control,
            ranks: None,
            watch: None,
            size: pool_state.members().unwrap_or(1).into(),
            tenancy: RefCell::default(),
            pins: RefCell::default(),
            cores: pool_state.slots.len(),
            simulated: None,
            spares: Spares::default(),
            is_stopping,
            stages: StageClock::new(),
        }
    }

    /// Takes in the workers that have joined, or follows the tenancy's share. Nothing that depends on
    /// the pool's size may be running.
    pub(crate) fn resize(&self) {
        let members = self.pool_state.members().unwrap_or(1);
        let share = self.tenancy.borrow().as_ref().map(Tenancy::share);
        self.size.set(share.as_ref().map_or(members, |share| share.threads.min(members)));
        share.into_iter().for_each(|share| self.pin(&share.cores));
    }

    /// Replaces the tenancy. Without one, the run no longer counts among those of the process.
    pub(crate) fn rent(&self, tenancy: Option<Tenancy>) {
        self.tenancy.replace(tenancy);
        self.resize();
    }

    /// Pins the workers to these cores, unless they are there already.
    pub(crate) fn pin(&self, cores: &[usize]) {
        let (cores, mut pins) = (&cores[..cores.len().min(self.size())], self.pins.borrow_mut());
        if !pins.iter().map(|pin| &pin.0).take(cores.len()).eq(cores) {
            let moved = (self as &dyn Team).map(cores, |&core| (core, pin(core).is_some()));
            let replaced = ..moved.len().min(pins.len());
            pins.splice(replaced, moved);
        }
    }

    /// The core that a worker is pinned to.
    pub(crate) fn core_of(&self, worker: usize) -> Option<usize> {
        self.pins.borrow().get(worker).and_then(|&(core, is_pinned)| is_pinned.then_some(core))
    }

    pub(crate) fn control(&self) -> &'a Control {
        self.control
    }
}

impl Team for Pool<'_> {
    fn size(&self) -> usize {
        self.size.get()
    }

    fn stop_flag(&self) -> &(dyn Fn() -> bool + Sync) {
        &self.is_stopping
    }

    fn ranks(&self) -> Option<&dyn Ranks> {
        self.ranks
    }

    fn spares(&self) -> Spares {
        self.spares.clone()
    }

    fn clock(&self) -> Option<&StageClock> {
        Some(&self.stages)
    }

    #[allow(unsafe_code)]
    fn run(&self, members: usize, job: Job) {
        let pool_state = self.pool_state;
        assert!((1..=self.size()).contains(&members));
        if members == 1 {
            return job(0);
        }
        if let Some(Simulated { machine, .. }) = self.simulated {
            return self.stages.simulate(|| {
                let timed = |member: usize| {
                    let began = Instant::now();
                    job(member);
                    began.elapsed()
                };
                let times: Vec<Duration> = (0..members).map(timed).collect();
                let longest = times.iter().copied().max().unwrap_or_default();
                (
                    (),
                    Predicted {
                        time: longest + nanoseconds(machine.hand_over(members)),
                        on_one_core: times.iter().sum(),
                    },
                )
            });
        }
        let began = Instant::now();
        // SAFETY: workers use the job only between their call and their decrement of `unfinished`.
        // This function catches the job's panics and waits for every decrement before it returns.
        let lent = Some(unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) });
        // Relaxed: the Release in `wake_children` publishes this store.
        pool_state.unfinished.store(members - 1, Relaxed);
        pool_state.wake_children(Call { job: lent, members }, 0);
        pool_state.run_and_catch(job, 0, self.control);
        // Acquire, with the Release in `serve`: the workers' writes are visible.
        pool_state
            .finished
            .wait(pool_state.wait_policy, || pool_state.unfinished.load(Acquire) == 0);
        self.stages.add_parallel_time(began.elapsed());
        let panic = pool_state.panic.lock().take();
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }
}

impl Drop for Pool<'_> {
    fn drop(&mut self) {
        let members = self.pool_state.members.lock().take();
        self.pool_state.wake_children(Call { job: None, members: members.unwrap_or(1) }, 0);
    }
}
