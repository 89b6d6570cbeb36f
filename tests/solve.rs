//! `descant solve`. The optima are those that skglm and the interior-point solver Clarabel found.

use std::fs;

use serde_json::Value;

use crate::{MODES, Scratch, assert_near, descant, json, number, numbers_in, report, root};

fn assert_optimal(report: &Value, optimum: f64) {
    let (excess, gap) = (number(report, "objective") - optimum, number(report, "gap"));
    // The optima are known to ten digits.
    assert!(-1e-9 * optimum <= excess && excess <= gap + 1e-9 * optimum, "{report}");
    assert!(report["status"] == "converged" && gap <= 1.000_001e-6 * optimum, "{report}");
}

#[test]
fn the_readme_lasso_is_solved_sparsely_in_every_mode() {
    let folder = tempfile::tempdir().unwrap();
    let [x, trace, plot] = ["x.txt", "trace.csv", "gap.svg"].map(|name| folder.path().join(name));
    for mode in MODES {
        let mut command =
            descant(&format!("solve data/dorothea.svm.gz --l1 0.176 --threads 2 --mode {mode}"));
        let report = report(
            command
                .arg("--coefficients")
                .arg(&x)
                .arg("--trace")
                .arg(&trace)
                .arg("--plot")
                .arg(&plot),
        );
        assert_optimal(&report, 5.781634427);
        assert_eq!((number(&report, "rows"), number(&report, "columns")), (800.0, 88_119.0));
        let x = numbers_in(&x);
        let nonzeros = x.iter().filter(|&&x| x != 0.0).count();
        assert!(x.len() == 88_119 && nonzeros < 1000 && report["nonzeros"] == nonzeros);
        let trace = fs::read_to_string(&trace).unwrap();
        assert!(trace.starts_with("seconds,epochs,objective,gap"));
        let last: Vec<f64> =
            trace.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(last[1..4], ["epochs", "objective", "gap"].map(|key| number(&report, key)));
        assert!(fs::read_to_string(&plot).unwrap().contains("duality gap"));
    }
}

#[test]
fn six_losses_reach_their_optima_in_every_mode() {
    let cases = [
        ("heart_scale.svm --loss logistic --l2 1", 98.22679951),
        ("heart_scale.svm --loss logistic --l2 1 --form dual", 98.22679951),
        ("heart_scale.svm --loss logistic --l1 5 --intercept", 122.4878315),
        ("heart_scale.svm --loss hinge --l2 1", 96.49827799),
        ("heart_scale.svm --loss hinge --l2 1 --form primal", 96.49827799),
        ("heart_scale.svm --loss hinge --l2 100 --intercept", 144.6867726),
        ("heart_scale.svm --loss squared-hinge --l1 10", 142.991486),
        ("diabetes.tsv --target Y --l1 2000 --l2 100 --intercept", 710340.3),
        ("diabetes.tsv --target Y --loss huber --delta 20 --l1 200 --intercept", 317277.1277),
        ("diabetes.tsv --target Y --loss absolute --l1 20 --intercept", 20244.45879),
    ];
    for (flags, optimum) in cases {
        for mode in MODES {
            assert_optimal(
                &report(&mut descant(&format!("solve data/{flags} --mode {mode}"))),
                optimum,
            );
        }
    }
}

#[test]
fn async_workers_are_pinned_to_different_cores() {
    let report = report(&mut descant("solve data/heart_scale.svm --l1 1 --mode async --threads 2"));
    let cores: Vec<&Value> =
        report["workers"].as_array().unwrap().iter().map(|worker| &worker["core"]).collect();
    let can_pin =
        cfg!(target_os = "linux") && std::thread::available_parallelism().unwrap().get() > 1;
    assert!(cores.len() == 2 && (!can_pin || cores[0] != cores[1]), "{report}");
    let unpinned =
        crate::report(&mut descant("solve data/heart_scale.svm --l1 1 --mode async --no-pin"));
    assert!(unpinned["workers"][0]["core"].is_null());
}

#[test]
fn lists_of_groups_weights_and_factors_reach_the_problem() {
    let files = [
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 1\n2 2\n3 3\n"),
        ("b", "4\n9\n-5\n"),
        ("groups", "outer\ninner\nouter\n"),
        ("weights", "1\n2\n1\n"),
        ("factors", "1\n0\n1\n"),
    ];
    let scratch = Scratch::with(&files);
    let flags = "--target-file b --groups groups --weights weights --penalty-factors factors";
    scratch
        .report(&format!("solve a.mtx {flags} --l1 1 --group-l2 1 --tol 1e-12 --coefficients x"));
    // (4, −5) is thresholded to (3, −4) and shrunk by 1/5; 9 loses only the group's 1/2.
    assert_near(&numbers_in(&scratch.path("x")), &[2.4, 8.5, -3.2], 1e-5);
}

#[test]
fn the_summary_names_the_coefficients_of_a_table_read_from_standard_input() {
    let data = fs::File::open(root().join("data/diabetes.tsv")).unwrap();
    let output =
        descant("solve - --target Y --l1 2000 --l2 100 --intercept").stdin(data).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        ["converged", "710340.", "intercept", "\nBMI "].iter().all(|part| text.contains(part)),
        "{text}"
    );
    assert!(output.stderr.is_empty());
}

#[test]
fn a_limit_gives_status_3_and_still_a_result() {
    for (flag, status) in [("--max-epochs 2", "max-epochs"), ("--max-seconds 0.05", "max-seconds")]
    {
        let output = descant(&format!("solve data/heart_scale.svm --l1 1 --tol 0 --json {flag}"))
            .output()
            .unwrap();
        let report = json(&output, 3);
        assert!(report["status"] == status && number(&report, "objective") <= 135.0);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_gives_status_130_and_the_best_result_so_far() {
    for signal in ["-INT", "-TERM"] {
        let folder = tempfile::tempdir().unwrap();
        let mut command = descant(
            "solve data/heart_scale.svm --l1 1 --mode async --threads 2 --tol 0 --max-seconds 600 --json",
        );
        let mut child = command
            .arg("--coefficients")
            .arg(folder.path().join("x"))
            .stdout(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let task_folder = format!("/proc/{}/task", child.id());
        let is_solving = || {
            let mut tasks = fs::read_dir(&task_folder).unwrap().flatten();
            tasks.any(|task| {
                fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name == "descant-1\n")
            })
        };
        while !is_solving() {
            assert!(child.try_wait().unwrap().is_none(), "the solve ended before the signal");
            std::thread::yield_now();
        }
        std::process::Command::new("sh")
            .args(["-c", &format!("kill {signal} {}", child.id())])
            .status()
            .unwrap();
        let report = json(&child.wait_with_output().unwrap(), 130);
        assert!(report["status"] == "interrupted" && number(&report, "objective") <= 135.0);
        assert_eq!(numbers_in(&folder.path().join("x")).len(), 13);
    }
}

#[test]
fn least_squares_against_a_bound_has_a_gap() {
    let scratch = Scratch::with(&[("falling", "9 1:1\n7 1:2\n5 1:3\n3 1:4\n")]);
    let report = scratch.report("solve falling --intercept --lower 0");
    assert!((number(&report, "objective") - 10.0).abs() < 1e-9 && number(&report, "gap") <= 1e-5);
}
