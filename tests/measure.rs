//! `descant bench`, `compare`, `inspect` and `generate`.

use std::fs;

use crate::{Scratch, descant, json, number, report, root};

#[test]
fn solve_finds_the_optimum_of_every_generated_kind() {
    let folder = tempfile::tempdir().unwrap();
    let kinds = [
        "lasso --rows 400 --columns 900 --nonzeros-per-column 8 --support 60",
        "uniform",
        "intermediate",
        "extreme",
        "kddb --rows 2000 --columns 3000",
        "quadratic --columns 30",
    ];
    for kind in kinds {
        let instance = report(
            descant(&format!("generate {kind} --seed 3 --output a.svm")).current_dir(&folder),
        );
        let solved = report(
            descant(&format!("solve a.svm --tol 1e-10 --l1 {}", instance["l1"]))
                .current_dir(&folder),
        );
        let optimum = number(&instance, "optimum");
        assert!((number(&solved, "objective") - optimum).abs() <= 1e-9 * optimum + 1e-18, "{kind}");
    }
}

#[test]
fn inspect_gives_the_figures_that_the_paper_states_for_dorothea() {
    let found = report(&mut descant("inspect data/dorothea.svm.gz"));
    assert_eq!((number(&found, "rows"), number(&found, "omega")), (800.0, 6061.0));
    assert!((number(&found, "omega_bar") - 1104.1).abs() < 0.1);
}

#[test]
fn l1_max_allows_for_the_loss_the_intercept_and_the_bounds() {
    let files = [
        ("line", "3 1:1\n5 1:2\n7 1:3\n9 1:4\n"),
        ("classes", "0 1:1\n0 1:2\n0 1:3\n1 1:4\n"),
        ("table", "a,b\n1,2\n0,3\n"),
    ];
    let scratch = Scratch::with(&files);
    let inspect = |flags: &str| scratch.report(&format!("inspect {flags}"));
    let cases = [
        ("line", 70.0),
        ("line --intercept", 10.0),
        ("line --intercept --upper 0", 0.0),
        ("line --intercept --loss absolute", 4.0),
        ("classes --loss logistic", 1.0),
        ("classes --loss logistic --intercept", 1.5),
    ];
    for (flags, expected) in cases {
        assert!((number(&inspect(flags), "l1_max") - expected).abs() < 1e-6, "{flags}");
    }
    assert!(inspect("line --lower 1")["l1_max"].is_null());
    let table = inspect("table");
    // Rows of degree 2 and 1, with squared norms 5 and 9.
    assert!(table["l1_max"].is_null() && (number(&table, "omega_bar") - 19.0 / 14.0).abs() < 1e-12);
}

#[test]
fn bench_reports_every_run_and_keeps_a_file_name_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let name = if cfg!(windows) { "a&b.svm" } else { "<script>&b.svm" };
    fs::copy(root().join("data/heart_scale.svm"), folder.path().join(name)).unwrap();
    let too_many = 1 + std::thread::available_parallelism().unwrap().get();
    let flags = format!("--loss hinge --l2 1 --threads 1,{too_many} --repeats 3 --report r.html");
    let found = report(descant(&format!("bench {name} {flags}")).current_dir(&folder));
    let runs = found["runs"].as_array().unwrap();
    assert!(
        runs.iter().map(|run| &run["mode"]).eq(["serial", "sync", "sync", "async", "async"].iter())
    );
    assert!(found["same_optimum"] == true && runs[0]["speedup"] == 1.0);
    for run in runs {
        assert!((number(run, "objective") / 96.49827799 - 1.0).abs() < 1.1e-6);
        assert!(
            ["updates_per_second", "seconds_to_tol", "speedup"]
                .iter()
                .all(|key| number(run, key) > 0.0)
        );
        assert!(["p50", "p99", "max"].map(|key| number(&run["latency_ns"], key)).is_sorted());
        assert_eq!(run["oversubscribed"], run["threads"] == too_many);
        assert_eq!(run["async_over_sync"].is_number(), run["mode"] == "async");
    }
    assert!(runs[0]["staleness"]["max"] == 0 && runs[3]["staleness"]["max"] == 0);
    let page = fs::read_to_string(folder.path().join("r.html")).unwrap();
    assert!(page.matches("<svg").count() == 4 && page.contains("&amp;b.svm"));
    assert!(!page.contains("<script") && !page.contains("src="));
}

#[test]
fn a_bench_that_stops_short_has_throughput_but_no_time_to_the_tolerance() {
    let command = "bench data/heart_scale.svm --l1 1 --plain --max-epochs 2 --modes sync --threads 1 --repeats 1 --json";
    let found = json(&descant(command).output().unwrap(), 3);
    let run = &found["runs"][0];
    assert!(
        run["mode"] == "sync"
            && run["seconds_to_tol"].is_null()
            && number(run, "updates_per_second") > 0.0
    );
}

#[test]
fn the_stages_divide_a_solve_and_verbose_names_each() {
    let output = descant("solve data/heart_scale.svm --l1 1 --json --verbose").output().unwrap();
    let (solved, table) = (json(&output, 0), String::from_utf8_lossy(&output.stderr));
    let stages = solved["stages"].as_array().unwrap();
    for stage in stages {
        assert!(table.contains(stage["name"].as_str().unwrap()), "{stage} is not in {table}");
        assert!(number(stage, "one_thread_seconds") <= number(stage, "seconds"));
    }
    let updates = stages.iter().find(|stage| stage["name"] == "updates").unwrap();
    assert!(number(updates, "nonzeros") > 0.0);
}

#[test]
fn a_simulation_repeats_its_work_and_is_called_a_prediction() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let flags = "--l1 1 --threads 1 --repeats 1 --simulate 2,24 --machine xeon-8275cl --modes sync";
    let simulate = || {
        let mut command = descant(&format!("bench data/heart_scale.svm {flags} --report"));
        report(command.arg(&page))["simulated"].as_array().unwrap().clone()
    };
    let (first, second) = (simulate(), simulate());
    assert_eq!(Vec::from_iter(first.iter().map(|run| number(run, "workers"))), [2.0, 24.0]);
    for (run, again) in first.iter().zip(&second) {
        assert_eq!((&run["epochs"], &run["work"]), (&again["epochs"], &again["work"]));
        assert!(number(run, "speedup") > 0.0 && run["machine"] == "xeon-8275cl");
    }
    assert!(fs::read_to_string(page).unwrap().contains("Predicted by simulation"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_bench_warns_of_other_programs_on_its_cores_and_names_a_limit() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    // Twice as many threads as cores leave the bench less than half of them.
    let (cores, is_over) =
        (std::thread::available_parallelism().unwrap().get(), AtomicBool::new(false));
    let flags = "--l1 1 --plain --tol 0 --max-seconds 0.1 --modes async --repeats 1";
    let output = std::thread::scope(|scope| {
        for _ in 0..2 * cores {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let output = descant(&format!("bench data/heart_scale.svm {flags} --json")).output();
        is_over.store(true, Relaxed);
        output.unwrap()
    });
    let (machine, text) = (&json(&output, 3)["machine"], String::from_utf8_lossy(&output.stderr));
    // Under a quota, other programs may have cores that the bench could not use.
    let has_all = machine["usable_threads"] == machine["logical_cores"];
    assert!(!has_all || text.contains("Warning: Other programs kept"), "{text}");
    assert!(cores == 1 || text.contains("is limited by"), "{text}");
}

#[test]
fn a_bench_leads_with_its_verdict_and_records_what_it_ran() {
    let scratch = Scratch::with(&[]);
    let command = "bench data/heart_scale.svm --l1 1 --tol 1e-5 --paper --threads 1,2 --repeats 2 --simulate 6 --report r.html";
    let found = scratch.report(command);
    let runs = found["runs"].as_array().unwrap();
    let paper = Vec::from_iter(runs.iter().filter(|run| run["paper"] == true));
    assert!(paper.iter().map(|run| &run["mode"]).eq(["sync", "sync", "async", "async"].iter()));
    let verdict = found["verdict"][0].as_str().unwrap();
    // A busy machine, as under a test runner, gets no recommendation.
    match found["recommended"]["mode"].as_str() {
        Some(mode) => assert!(verdict.starts_with(&format!("Use {mode} mode")), "{verdict}"),
        None => assert!(verdict.starts_with("No mode is recommended"), "{verdict}"),
    }
    let page = fs::read_to_string(scratch.path("r.html")).unwrap();
    assert!(page.find(verdict).unwrap() < page.find("<svg").unwrap());
    assert_eq!(found["version"], env!("CARGO_PKG_VERSION"));
    assert!(found["command"].as_str().unwrap().contains("--tol 1e-5") && found["tol"] == 1e-5);
    let simulated = found["simulated"].as_array().unwrap();
    assert!(!simulated.is_empty());
    for run in simulated {
        let range = &run["speedup_range"];
        assert!([&range[0], &run["speedup"], &range[1]].map(|x| x.as_f64().unwrap()).is_sorted());
    }
    let curve = found["simulated_curve"].as_array().unwrap();
    assert!([1, 2, 4].iter().all(|&workers| curve.iter().any(|run| run["workers"] == workers)));
}

#[test]
fn compare_pairs_a_prediction_with_a_measurement_and_refuses_other_files() {
    let head = r#""title": "t", "rows": 1, "columns": 2, "nonzeros": 2"#;
    let entry = |key: &str, speedup: f64| {
        let range = [speedup - 1.0, speedup + 1.0];
        format!(
            r#"{{"mode": "async", "{key}": 24, "speedup": {speedup}, "speedup_range": {range:?}}}"#
        )
    };
    let predicted = format!(r#"{{{head}, "runs": [], "simulated": [{}]}}"#, entry("workers", 8.0));
    let measured = format!(r#"{{{head}, "runs": [{}]}}"#, entry("threads", 12.0));
    let scratch = Scratch::with(&[("a", &predicted), ("b", &measured), ("c", r#"{"rows": 1}"#)]);
    let found = scratch.report("compare a b");
    let pair = &found["pairs"][0];
    assert!(found["same_problem"] == true && pair["first"]["predicted"] == true);
    assert!(pair["speedup_ratio"] == 1.5 && pair["within_noise"] == false);
    assert!(scratch.run("compare a b", 0).0.contains("predicted 8.00"));
    scratch.assert_refused("compare a c", 1, &["c: ", "title"]);
}
