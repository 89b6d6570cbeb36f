//! One run: its settings, its handle and its solution.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use descant::{
    Core, Form, Loss, Method, Mode, Pinning, Predictor, Probes, Progress, ProgressFeed, Sampling,
    Settings, SharedSolver, Snapshot, Solution, Status, Stepsizes, Topology, WorkerReport, solve,
};

use super::{assert_near, endless, heart, lasso, orthonormal, precise};

#[test]
fn every_setting_reaches_the_optimum() {
    let first = Topology::detect().cores()[0].id;
    let (any, serial) = (Settings::default, || Settings::default().mode(Mode::Serial));
    let sync = || any().mode(Mode::Sync).threads(2).tau(2);
    let mut all = vec![
        serial().seed(7u64).refits(false).plain(true),
        serial().method(Method::Cd).sampling(Sampling::Shrinking { q: 0.5 }),
        sync().sampling(Sampling::Nice),
    ];
    all.extend([Mode::Auto, Mode::Async, Mode::Sync].map(|mode| any().mode(mode).threads(2)));
    all.extend([Form::Auto, Form::Primal, Form::Dual].map(|form| any().form(form)));
    let methods =
        [Method::Approx, Method::Cd, Method::Alpha, Method::Gradient, Method::AcceleratedGradient];
    all.extend(methods.map(|method| serial().method(method)));
    let samplings = [
        Sampling::Independent,
        Sampling::Importance { power: Some(0.5) },
        Sampling::Weights(Arc::from([1.0, 2.0, 3.0])),
        Sampling::Shuffled,
        Sampling::Cyclic,
    ];
    all.extend(samplings.map(|sampling| serial().sampling(sampling)));
    let stepsizes =
        [Stepsizes::FercoqRichtarik, Stepsizes::RichtarikTakac, Stepsizes::NecoaraClipici];
    all.extend(stepsizes.map(|stepsizes| sync().stepsizes(stepsizes)));
    let pinnings = [Pinning::Compact, Pinning::Spread, Pinning::Cores(vec![first]), Pinning::None];
    all.extend(pinnings.map(|pinning| any().threads(1).pinning(pinning)));

    // The optimum is at (1, 0, −0.5).
    let problem = orthonormal(&[3.0, -0.5, -2.0]).l1(1.0).l2(1.0).build().unwrap();
    for settings in all {
        let solution = solve(problem.clone(), settings.clone()).unwrap();
        assert_eq!(solution.status, Status::Converged, "{settings:?}");
        assert_near(&[solution.objective], &[5.375]);
    }
    let kinked = orthonormal(&[3.0]).loss(Loss::Absolute).l1(0.5).build().unwrap();
    assert_near(&solve(kinked, precise().smoothing(0.1)).unwrap().coefficients(), &[3.0]);
}

#[test]
fn defaults() {
    let defaults = (Mode::default(), Method::default(), Form::default(), Pinning::default());
    assert_eq!(defaults, (Mode::Auto, Method::Approx, Form::Auto, Pinning::Compact));
    assert_eq!(Stepsizes::default(), Stepsizes::FercoqRichtarik);
}

#[test]
fn limits_give_a_status() {
    let status = |settings| solve(heart(), settings).unwrap().status;
    assert_eq!(status(endless().max_epochs(1.0)), Status::MaxEpochs);
    assert_eq!(status(endless().max_time(Duration::ZERO)), Status::MaxTime);
    assert_eq!(status(endless().stop_flag(Arc::new(AtomicBool::new(true)))), Status::Interrupted);
    let names = [
        (Status::Converged, "converged"),
        (Status::MaxEpochs, "max-epochs"),
        (Status::MaxTime, "max-seconds"),
        (Status::Interrupted, "interrupted"),
        (Status::Stalled, "stalled"),
        (Status::Diverged, "diverged"),
    ];
    names.iter().for_each(|(status, name)| assert_eq!(status.to_string(), *name));
}

#[test]
fn a_solution_is_a_snapshot_and_a_start() {
    let solution: Solution = solve(lasso(), precise()).unwrap();
    let snapshot: &Snapshot = &solution;
    let &Snapshot { objective, gap, intercept, .. } = snapshot;
    assert_near(&[objective, gap.unwrap(), intercept], &[4.125, 0.0, 0.0]);
    assert_near(&snapshot.coefficients(), &[2.0, 0.0, -1.0]);
    assert_eq!(snapshot.nonzeros().len(), 2);
    assert!(snapshot.nonzeros().map(|(column, _): (usize, f64)| column).eq([0, 2]));
    let start: Predictor = snapshot.predictor().clone();
    assert_eq!(solve(lasso(), Settings::default().start(start)).unwrap().updates, 0u64);
}

#[test]
fn a_solution_accounts_for_its_run() {
    let settings = endless().mode(Mode::Sync).threads(1).pinning(Pinning::None).form(Form::Primal);
    let solution = solve(heart(), settings.plain(true).max_epochs(200.0).probes(true)).unwrap();
    let &Snapshot { epochs, updates, elapsed, .. } = &*solution;
    assert_near(&[epochs, updates as f64], &[200.0, 13.0 * 200.0]);
    let Solution { form, workers, update_time, rollbacks, trace, probes, .. } = solution;
    assert!((form, rollbacks) == (Form::Primal, 0u64) && update_time <= elapsed);

    let workers: Vec<WorkerReport> = workers;
    let WorkerReport { core, updates: own, zero_steps, nonzeros, failed_swaps, .. } = workers[0];
    assert_eq!((workers.len(), core, own, failed_swaps), (1, None::<usize>, updates, 0u64));
    assert!(zero_steps < updates && nonzeros <= 270 * updates);

    // At 0, each of the 270 labels costs a half.
    let trace: Vec<Progress> = trace;
    let Progress { elapsed: at, epochs, updates, objective, gap, nonzeros, .. } = trace[0];
    assert_eq!((epochs, updates, objective, nonzeros), (0.0f64, 0u64, 135.0f64, 0usize));
    assert!(at <= elapsed && gap > Some(0.0f64));

    let Probes { latency, staleness, step_time, barrier_time, .. } = probes.unwrap();
    assert!(latency.value_at_quantile(0.5) <= latency.max() && !latency.is_empty());
    assert!(staleness.max() == 0u64 && Duration::ZERO < step_time && barrier_time <= step_time);
}

#[test]
fn a_shared_solver_is_steered_from_another_thread() {
    let solver = SharedSolver::start(heart(), endless().mode(Mode::Async).threads(2)).unwrap();
    let mut feed: ProgressFeed = solver.progress();
    let first: Progress = feed.next().unwrap();
    assert_eq!(first.objective, 135.0);

    let other = solver.clone();
    std::thread::spawn(move || other.pause()).join().unwrap();
    assert!(solver.wait_timeout(Duration::from_millis(10)).is_none());
    let paused: Snapshot = solver.snapshot().unwrap();
    solver.resume();
    solver.stop();
    let solution = solver.wait().unwrap();
    assert!(solution.status == Status::Interrupted && solution.objective <= paused.objective);
    assert_eq!(solver.progress().ready().next(), Some(first));
    assert_eq!(solver.wait_timeout(Duration::MAX).unwrap().unwrap().objective, solution.objective);
}

#[test]
fn the_topology_adds_up() {
    let topology = Topology::detect();
    let place = |&Core { socket, physical, .. }: &Core| -> (usize, usize) { (socket, physical) };
    let places: std::collections::BTreeSet<_> = topology.cores().iter().map(place).collect();
    assert_eq!(topology.physical_cores(), places.len());
    assert!((1..=places.len()).contains(&topology.sockets()));
    assert!((1..=topology.cores().len()).contains(&Topology::usable_threads()));
}
