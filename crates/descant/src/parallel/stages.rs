//! Where a run's time goes: the seconds and nonzeros of each stage, and how much was on one thread.

use std::cell::{Cell, RefCell};
use std::ops::Add;
use std::time::{Duration, Instant};

macro_rules! stages {
    ($($stage:ident = $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Stage { $($stage,)+ }

        const NAMES: &[&str] = &[$($name,)+];
    };
}

stages! {
    Validation = "validation",
    Standardising = "standardising",
    Layout = "layout",
    Formulation = "formulation",
    LambdaMax = "lambda-max",
    Image = "image",
    Gradient = "gradient",
    Certificate = "certificate",
    WorkingSet = "working-set",
    Subproblem = "subproblem",
    Stepsizes = "stepsizes",
    Updates = "updates",
    Safeguard = "safeguard",
    Subspace = "subspace",
    Refit = "refit",
    LineSearch = "line-search",
    Interior = "interior-point",
    Other = "other",
}

impl Stage {
    pub(crate) fn name(self) -> &'static str {
        NAMES[self as usize]
    }
}

/// What one stage of the solver took, excluding the stages nested in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageReport {
    /// Such as `layout` or `updates`. The stages follow the solver's design, so they may change.
    pub name: &'static str,
    /// The wall-clock time spent in the stage.
    pub time: Duration,
    /// The part of `time` in which only one thread had work.
    pub one_thread_time: Duration,
    /// The number of matrix entries that the stage read.
    pub nonzeros: u64,
}

impl StageReport {
    /// Adds up several runs' reports by stage, in the order in which the stages occur in a run.
    #[doc(hidden)]
    pub fn summed<'a>(reports: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let mut sum = StageTotals::default();
        for report in reports {
            if let Some(stage) = NAMES.iter().position(|&name| name == report.name) {
                let parallel = report.time.saturating_sub(report.one_thread_time);
                sum.0[stage] =
                    sum.0[stage] + Total { time: report.time, parallel, nonzeros: report.nonzeros };
            }
        }
        sum.reports()
    }
}

#[derive(Clone, Copy, Default)]
struct Total {
    time: Duration,
    /// The part of `time` spent in jobs of several threads.
    parallel: Duration,
    nonzeros: u64,
}

impl Add for Total {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            time: self.time + other.time,
            parallel: self.parallel + other.parallel,
            nonzeros: self.nonzeros + other.nonzeros,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct StageTotals([Total; NAMES.len()]);

impl StageTotals {
    /// A report for each stage that ran.
    pub(crate) fn reports(&self) -> Vec<StageReport> {
        let report = |(&name, &Total { time, parallel, nonzeros }): (&&'static str, &Total)| {
            StageReport { name, time, one_thread_time: time.saturating_sub(parallel), nonzeros }
        };
        NAMES.iter().zip(&self.0).map(report).filter(|report| !report.time.is_zero()).collect()
    }
}

impl Add for StageTotals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|stage| self.0[stage] + other.0[stage]))
    }
}

/// Charges each moment of its thread's time to exactly one stage.
pub struct StageClock {
    stage: Cell<Stage>,
    since: Cell<Instant>,
    totals: RefCell<StageTotals>,
    /// The total time charged so far. `take` does not reset it.
    charged: Cell<Duration>,
    /// What the simulated jobs of several threads would take on one core.
    pub divisible: Cell<Duration>,
}

/// The predicted time of a simulated parallel job, and the time of the same work on one core.
pub(crate) struct Predicted {
    pub time: Duration,
    pub on_one_core: Duration,
}

/// Returns to the enclosing stage when it is dropped.
#[must_use]
pub struct StageGuard<'a>(Option<(&'a StageClock, Stage)>);

impl StageClock {
    pub(crate) fn new() -> Self {
        Self {
            stage: Stage::Other.into(),
            since: Instant::now().into(),
            totals: RefCell::default(),
            charged: Cell::default(),
            divisible: Cell::default(),
        }
    }

    pub(super) fn add_nonzeros(&self, nonzeros: usize) {
        self.charge(Total { nonzeros: nonzeros as u64, ..Total::default() });
    }

    pub(super) fn add_parallel_time(&self, parallel: Duration) {
        self.charge(Total { parallel, ..Total::default() });
    }

    /// The time since the clock was created, with simulated jobs counted at their predicted time.
    pub(crate) fn elapsed(&self) -> Duration {
        self.charged.get() + self.since.get().elapsed()
    }

    /// Runs `job`, and charges the time that it predicts instead of the time that it takes.
    pub(crate) fn simulate<R>(&self, job: impl FnOnce() -> (R, Predicted)) -> R {
        self.switch(self.stage.get());
        let (result, Predicted { time, on_one_core }) = job();
        self.charge(Total { time, parallel: time, nonzeros: 0 });
        self.divisible.set(self.divisible.get() + on_one_core);
        self.since.set(Instant::now());
        result
    }

    /// Adds totals that were measured on another clock.
    pub(crate) fn include(&self, earlier: StageTotals) {
        self.totals.replace_with(|totals| *totals + earlier);
    }

    /// Returns the totals charged since the last call, and resets them.
    pub(crate) fn take(&self) -> StageTotals {
        self.switch(self.stage.get());
        self.totals.take()
    }

    fn charge(&self, amount: Total) {
        self.charged.set(self.charged.get() + amount.time);
        let total = &mut self.totals.borrow_mut().0[self.stage.get() as usize];
        *total = *total + amount;
    }

    /// Charges the time since the last switch, enters `stage` and returns the previous stage.
    fn switch(&self, stage: Stage) -> Stage {
        let now = Instant::now();
        self.charge(Total { time: now - self.since.replace(now), ..Total::default() });
        self.stage.replace(stage)
    }
}

impl<'a> StageGuard<'a> {
    pub(super) fn enter(clock: Option<&'a StageClock>, stage: Stage) -> Self {
        Self(clock.map(|clock| (clock, clock.switch(stage))))
    }
}

impl Drop for StageGuard<'_> {
    fn drop(&mut self) {
        self.0.inspect(|&(clock, enclosing)| _ = clock.switch(enclosing));
    }
}
