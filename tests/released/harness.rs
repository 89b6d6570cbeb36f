//! `descant-harness`: generators, sweeps and the machine's facts.

use descant::{Mode, Problem, Settings, Topology};
use descant_harness::bench::{Percentiles, Report, Run, Sweep};
use descant_harness::generate::{Error, Instance, Kind, Recipe};
use descant_harness::machine::{Hop, Machine};

use super::{assert_near, heart, precise};

#[test]
fn a_generated_lasso_has_the_optimum_that_it_states() {
    let mut recipe = Recipe::new(Kind::Lasso);
    (recipe.rows, recipe.columns, recipe.nonzeros_per_column) = (Some(30), Some(10), Some(4));
    (recipe.support, recipe.l1, recipe.seed) = (Some(3), Some(2.0), 7u64);
    recipe.validate().unwrap();
    let (matrix, targets, instance) = recipe.build().unwrap();
    let mut text = Vec::new();
    assert_eq!(recipe.write(&mut text).unwrap(), instance);
    assert_eq!(str::from_utf8(&text).unwrap().lines().count(), 30);

    let dense: Vec<f64> = instance.dense_solution();
    let Instance { rows, columns, nonzeros, l1, optimum, solution, .. } = instance;
    assert_eq!((rows, columns, nonzeros, l1), (30usize, 10usize, 40u64, 2.0));
    assert!(solution.len() == 3 && solution.iter().all(|&(column, x)| dense[column] == x));
    let problem = Problem::builder(matrix, targets).l1(l1).build().unwrap();
    let found = descant::solve(problem, precise()).unwrap();
    assert_near(&[found.objective], &[optimum]);
}

#[test]
fn kinds_and_their_errors() {
    let kinds = [
        Kind::Lasso,
        Kind::Uniform,
        Kind::Intermediate,
        Kind::Extreme,
        Kind::Kddb,
        Kind::Quadratic,
    ];
    let names = ["lasso", "uniform", "intermediate", "extreme", "kddb", "quadratic"];
    let all: [Kind; 6] = Kind::ALL;
    assert_eq!((all, kinds.map(Kind::name)), (kinds, names));
    assert!(kinds.iter().all(|kind| kind.to_string().parse::<Kind>().unwrap() == *kind));
    assert!(matches!("cubic".parse::<Kind>(), Err(Error::UnknownKind(name)) if name == "cubic"));

    let mut recipe = Recipe::new(Kind::Quadratic);
    (recipe.columns, recipe.rank) = (Some(4usize), Some(3usize));
    (recipe.eta, recipe.zeta, recipe.condition) = (Some(0.5), Some(0.5), Some(10.0));
    assert_eq!(recipe.build().unwrap().0.cols(), 4);
    assert!(matches!(recipe.write(&mut &mut [0u8; 0][..]), Err(Error::Write(_))));
    recipe.eta = Some(2.0);
    let Err(Error::OutOfRange { parameter, value, requirement }) = recipe.validate() else {
        panic!("η is at most 1");
    };
    assert!(parameter == "eta" && value.starts_with('2') && requirement.contains('1'));
    recipe = Recipe::new(Kind::Lasso);
    recipe.rank = Some(1);
    assert!(matches!(
        recipe.validate(),
        Err(Error::Unused { kind: Kind::Lasso, parameter: "rank" })
    ));
    assert_eq!(recipe.kind, Kind::Lasso);
    let too_much = Vec::<u8>::new().try_reserve(usize::MAX).unwrap_err();
    assert!(matches!(Error::from(too_much), Error::OutOfMemory(_)));
}

#[test]
fn a_sweep_measures_against_serial_mode() {
    let mut sweep = Sweep::default();
    (sweep.modes, sweep.threads, sweep.repeats) = (vec![Mode::Serial, Mode::Sync], vec![1], 1);
    (sweep.probes, sweep.has_momentum) = (true, true);
    let (settings, mut told) = (Settings::default().plain(true).tol(1e-4), Vec::new());
    let tell = |mode: &str, threads: usize| told.push(format!("{mode} {threads}"));
    let report = sweep.run("heart", &heart(), &settings, tell).unwrap();
    told.sort();
    assert!(sweep.solves() == 4 && told == ["serial 1", "serial 1", "sync 1", "sync 1"]);
    assert!(report.html().contains("heart") && report.speedup_plot().contains("<svg"));
    assert!(report.to_string().contains("sync"));
    assert_eq!(serde_json::to_value(&report).unwrap()["rows"], 270);

    let Report { title, rows, columns, nonzeros, repeats, machine, same_optimum, runs, .. } =
        report;
    assert_eq!([rows, columns, nonzeros, repeats], [270usize, 13, 3378, 1]);
    assert!(title == "heart" && same_optimum && machine.logical_cores > 0);
    let [serial, sync]: [Run; 2] = runs.try_into().unwrap();
    assert_eq!((serial.mode, serial.threads, serial.oversubscribed), ("serial", 1usize, false));
    assert!(serial.gap.unwrap() <= 1e-4 * serial.objective && serial.epochs > 0.0);
    assert_near(&serial.seconds_range, &[serial.seconds_to_tol.unwrap(); 2]);
    let ratios = [serial.speedup, serial.own_speedup, serial.throughput_speedup];
    assert_near(&ratios.map(Option::unwrap), &[1.0; 3]);
    assert_near(&serial.speedup_range.unwrap(), &[1.0; 2]);
    assert_eq!([serial.async_over_sync, serial.async_over_sync_throughput], [None::<f64>; 2]);
    assert_near(&[serial.predicted_speedup, serial.balance], &[1.0; 2]);
    assert_eq!([serial.failed_swaps_per_update, serial.rollbacks], [0.0; 2]);
    let moving_share = serial.moving_updates_per_second / serial.updates_per_second;
    assert_near(&[moving_share + serial.zero_step_share], &[1.0]);
    assert!(serial.nonzeros_per_second > serial.updates_per_second);

    let pins: Vec<Option<usize>> = sync.pins;
    assert!(pins.len() == 1 && (0.0..=1.0).contains(&sync.barrier_share.unwrap()));
    let Percentiles { p50, p99, max, samples, .. } = sync.latency_ns.unwrap();
    assert!(p50 <= p99 && p99 <= max && samples > 0u64 && sync.staleness.unwrap().max == 0u64);
}

#[test]
fn the_machine_agrees_with_the_topology() {
    let (machine, topology) = (Machine::probe(), Topology::detect());
    let Machine { sockets, physical_cores, logical_cores, smt, usable_threads, .. } = machine;
    assert_eq!(
        [sockets, physical_cores, logical_cores],
        [topology.sockets(), topology.physical_cores(), topology.cores().len()]
    );
    assert_eq!((smt, usable_threads), (logical_cores > physical_cores, Topology::usable_threads()));
    assert!(machine.cpu.is_none_or(|name: String| !name.is_empty()));
    assert!([machine.quota, machine.steal_share].iter().flatten().all(|&share| share >= 0.0f64));
    for Hop { kind, cores, nanoseconds, .. } in machine.core_to_core {
        let (kind, [from, to]): (&'static str, [usize; 2]) = (kind, cores);
        assert!(!kind.is_empty() && from != to && nanoseconds > 0.0f64);
    }
}
