//! Thousands of solves with random modes, threads, pauses, stops, snapshots and changes, on a loaded machine.
//!
//! `cargo run --release --example soak -- [RUNS] [FIRST_SEED]`
//!
//! Each problem has a known optimum, and a changed one is compared with a cold solve. The tool fails on a wrong objective or gap, on a run that takes
//! a minute, and if threads, descriptors or heap bytes do not return to where they began.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicU64};
use std::time::Duration;
use std::{fs, thread};

use descant::{
    Change, Method, Mode, NewRows, Penalty, Pinning, Problem, Settings, SharedSolver, Snapshot,
    SparseMatrix, Status,
};
use descant_harness::generate::{Kind, Recipe};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const HANG: Duration = Duration::from_secs(60);
/// parking_lot's table of waiters grows with the most threads ever seen, and is never freed.
const HEAP_SLACK: isize = 64 << 10;

static HEAP_BYTES: AtomicIsize = AtomicIsize::new(0);
static CURRENT_SEED: AtomicU64 = AtomicU64::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_BYTES.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the caller keeps `alloc`'s contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_BYTES.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: the pointer came from `alloc` above, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Known {
    matrix: SparseMatrix,
    targets: Vec<f64>,
    l1: f64,
    /// The least and the most that the optimum can be.
    optimum: (f64, f64),
}

impl Known {
    /// One in twenty is large enough for buffered workers and shared passes.
    fn new(random: &mut impl Rng) -> Self {
        let most = if random.random_bool(0.05) { 4000 } else { 300 };
        let mut recipe = Recipe::new(Kind::Lasso);
        let rows = random.random_range(20..most);
        (recipe.rows, recipe.columns) = (Some(rows), Some(random.random_range(20..4 * most)));
        (recipe.nonzeros_per_column, recipe.seed) =
            (Some(random.random_range(2..=rows.min(40))), random.random());
        let (matrix, targets, instance) = recipe.build().expect("a valid recipe");
        Self { matrix, targets, l1: instance.l1, optimum: (instance.optimum, instance.optimum) }
    }

    fn problem(&self) -> Problem {
        let builder = Problem::builder(self.matrix.clone(), self.targets.clone());
        builder.l1(self.l1).build().expect("a valid problem")
    }

    /// Makes a random change to its own data, and returns the same change for a solver.
    fn alter(&mut self, random: &mut impl Rng) -> Change {
        let (change, rows) = (Change::default(), self.targets.len());
        let by_rows = self.matrix.to_csr();
        let few = random.random_range(1..3);
        match random.random_range(0..5) {
            0 => {
                self.l1 *= random.random_range(0.8..1.2);
                change.penalty(Penalty::L1, self.l1)
            }
            1 => {
                self.targets[random.random_range(0..rows)] += 1.0;
                change.targets(self.targets.clone())
            }
            2 => {
                self.matrix = by_rows.slice_outer(few..).to_owned();
                self.targets.drain(..few);
                change.retire_rows(0..few)
            }
            3 => {
                let more = by_rows.slice_outer(..few).map(|a| a * 0.5);
                self.matrix = sprs::vstack(&[by_rows.view(), more.view()]);
                self.targets.resize(rows + few, 0.25);
                change.append_rows(NewRows::new(more, vec![0.25; few]))
            }
            _ => {
                let more = SparseMatrix::eye_csc(rows).slice_outer(..few).to_owned();
                self.matrix = sprs::hstack(&[self.matrix.to_csc().view(), more.view()]);
                change.append_columns(more)
            }
        }
    }

    fn solve_cold(&mut self) {
        let settings = Settings::default().mode(Mode::Serial).tol(1e-8);
        let cold = descant::solve(self.problem(), settings).expect("no error");
        self.optimum = (cold.objective - cold.gap.expect("a Lasso has a gap"), cold.objective);
    }

    fn check(&self, snapshot: &Snapshot) {
        let (x, mut residuals) = (snapshot.coefficients(), self.targets.clone());
        self.matrix.iter().for_each(|(a, (j, i))| residuals[j as usize] -= a * x[i as usize]);
        let objective = residuals.iter().map(|r| r * r / 2.0).sum::<f64>()
            + self.l1 * x.iter().map(|x| x.abs()).sum::<f64>();
        let (blur, gap) = (1e-10 * objective, snapshot.gap.expect("a Lasso has a gap"));
        assert!((snapshot.objective - objective).abs() <= blur, "the objective is not that of x");
        let (least, most) = self.optimum;
        assert!((least - blur..=most + gap + blur).contains(&objective), "the gap is not true");
    }
}

/// Steers a run from one of several threads. Returns whether it stopped the run.
fn meddle(solver: &SharedSolver, known: &Known, mut random: impl Rng) -> bool {
    let mut has_stopped = false;
    for _ in 0..random.random_range(0..12) {
        match random.random_range(0..40) {
            0 => (has_stopped, _) = (true, solver.stop()),
            1..12 => {
                solver.pause();
                solver.snapshot().inspect(|snapshot| known.check(snapshot));
                solver.resume();
            }
            12..24 => _ = solver.snapshot().inspect(|snapshot| known.check(snapshot)),
            24..28 => _ = solver.progress().ready().count(),
            _ => _ = solver.wait_timeout(Duration::from_micros(random.random_range(0..1500))),
        }
    }
    has_stopped
}

/// `None` if the handle was dropped before the run ended.
fn run(seed: u64) -> Option<Status> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut known = Known::new(&mut random);
    let is_plain = random.random_bool(0.1);
    let settings = Settings::default()
        .mode(
            [Mode::Auto, Mode::Async, Mode::Async, Mode::Sync, Mode::Serial]
                [random.random_range(0..5)],
        )
        .threads(*[1, 2, 2, 3, 4, 8, 16].choose(&mut random)?)
        .method(if random.random_bool(0.8) { Method::Approx } else { Method::Cd })
        .pinning(if random.random() { Pinning::Compact } else { Pinning::None })
        .plain(is_plain)
        .keep_workers(random.random())
        .seed(seed);
    let settings = if is_plain { settings.max_epochs(10.0) } else { settings };
    let solver = SharedSolver::start(known.problem(), settings).expect("valid settings");
    let was_stopped = thread::scope(|scope| {
        let (stream, other, known) =
            (Xoshiro256PlusPlus::from_rng(&mut random), solver.clone(), &known);
        let meddler = scope.spawn(move || meddle(&other, known, stream));
        meddle(&solver, known, &mut random) | meddler.join().expect("a sound snapshot")
    });
    if random.random_bool(0.1) {
        return random.random_bool(0.5).then(|| solver.pause()).and(None);
    }
    let mut status = check_end(&solver, &known, was_stopped, is_plain);
    for _ in 0..random.random_range(0..3) {
        // Changes that follow each other closely may or may not find a run under way.
        let mut version = 0;
        for _ in 0..random.random_range(1..4) {
            if random.random_bool(0.2) {
                solver.stop();
            }
            version = solver.change(known.alter(&mut random)).expect("a valid change");
        }
        known.solve_cold();
        status = check_end(&solver, &known, false, is_plain);
        assert_eq!(solver.last_solution().map(|solution| solution.version), Some(version));
    }
    Some(status)
}

fn check_end(solver: &SharedSolver, known: &Known, was_stopped: bool, is_plain: bool) -> Status {
    let solution = solver.wait().expect("no error");
    known.check(&solution);
    match solution.status {
        Status::Converged => assert!(solution.gap <= Some(1e-6 * solution.objective)),
        Status::Interrupted => assert!(was_stopped),
        status => assert!(is_plain && status == Status::MaxEpochs, "it ended as {status}"),
    }
    solution.status
}

/// Threads and open descriptors; 0 where there is no /proc.
fn resources() -> [usize; 2] {
    ["/proc/self/task", "/proc/self/fd"]
        .map(|folder| fs::read_dir(folder).map_or(0, Iterator::count))
}

fn start_load_and_watchdog() {
    for _ in 0..descant::Topology::usable_threads() {
        thread::spawn(|| {
            loop {
                (0..300_000).for_each(|k| _ = std::hint::black_box(k));
                thread::sleep(Duration::from_micros(100));
            }
        });
    }
    thread::spawn(|| {
        loop {
            let seed = CURRENT_SEED.load(Relaxed);
            thread::sleep(HANG);
            assert_ne!(CURRENT_SEED.load(Relaxed), seed, "the run hangs");
        }
    });
}

fn main() {
    let argument = |place: usize, default: u64| {
        std::env::args().nth(place).map_or(default, |text| text.parse().expect("a whole number"))
    };
    let (runs, first) = (argument(1, 5000), argument(2, 0));
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("seed {}: {panic}", CURRENT_SEED.load(Relaxed));
        std::process::exit(1);
    }));
    start_load_and_watchdog();
    let (before, heap, mut converged) = (resources(), HEAP_BYTES.load(Relaxed), 0);
    for seed in first..first + runs {
        CURRENT_SEED.store(seed, Relaxed);
        converged += u64::from(run(seed) == Some(Status::Converged));
        // The kernel may list a joined thread for a moment longer. One that stays trips the watchdog.
        while resources() != before {
            thread::sleep(Duration::from_millis(1));
        }
        assert!(HEAP_BYTES.load(Relaxed) - heap < HEAP_SLACK, "the heap has grown");
    }
    let growth = HEAP_BYTES.load(Relaxed) - heap;
    println!(
        "{runs} runs passed, of which {converged} were left to converge; the heap grew by {growth} bytes"
    );
}
