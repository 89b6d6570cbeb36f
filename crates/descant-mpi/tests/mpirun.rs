//! The real program under Open MPI's `mpirun`, over shared memory and loopback.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::{TempDir, tempdir};

fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../data").join(name)
}

fn mpirun(ranks: usize, folder: &TempDir, file: &Path, flags: &str) -> Command {
    launch(ranks, "solve", folder, file, flags)
}

fn launch(ranks: usize, verb: &str, folder: &TempDir, file: &Path, flags: &str) -> Command {
    let launch = "--oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo --mca pml ob1 --mca mpi_yield_when_idle 1";
    let mut command = Command::new("mpirun");
    command.args(launch.split(' ')).args([
        "-n",
        &ranks.to_string(),
        env!("CARGO_BIN_EXE_descant-mpi"),
        verb,
    ]);
    command
        .arg(file)
        .args(flags.split_whitespace())
        .arg("--json")
        .current_dir(folder)
        .stdin(Stdio::null());
    // Open MPI refuses to run as root, as in a container, without these. Other users are unaffected.
    command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    command
}

fn report(mut command: Command, code: i32) -> Value {
    let output = command.output().unwrap();
    assert_eq!(
        output.status.code(),
        Some(code),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

fn assert_optimal(report: &Value, optimum: f64, tol: f64) {
    let (excess, gap) =
        (report["objective"].as_f64().unwrap() - optimum, report["gap"].as_f64().unwrap());
    assert!(
        -1e-9 * optimum <= excess && excess <= gap + 1e-9 * optimum && gap <= 1.001 * tol * optimum,
        "{report}"
    );
}

/// The optima are those that the interior-point solver Clarabel found.
const CASES: [(&str, f64); 4] = [
    ("--loss logistic --l2 1", 98.22679951),
    ("--loss logistic --l2 1 --form dual", 98.22679951),
    ("--loss hinge --l2 1", 96.49827799),
    ("--loss squared-hinge --l1 10", 142.991486),
];

#[test]
fn every_form_and_mode_reaches_the_optimum() {
    let (folder, heart) = (tempdir().unwrap(), data("heart_scale.svm"));
    let ways = [
        (2, "--updates spread --mode async --threads 2"),
        (3, "--updates spread --mode sync --threads 2"),
        (4, ""),
        (3, "--updates owned --threads 2 --algorithm coordinate-descent"),
    ];
    for ((flags, optimum), (ranks, mode)) in
        CASES.into_iter().flat_map(|case| ways.map(|way| (case, way)))
    {
        let found = report(mpirun(ranks, &folder, &heart, &format!("{flags} {mode}")), 0);
        assert_optimal(&found, optimum, 1e-6);
        let held: Vec<u64> = found["ranks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|rank| rank["nonzeros"].as_u64().unwrap())
            .collect();
        assert!(
            held.iter().sum::<u64>() == 3378
                && held.iter().all(|&own| own <= 3378 / ranks as u64 + 270)
        );
    }
    for (flags, optimum) in [CASES[0], CASES[2]] {
        assert_optimal(
            &report(mpirun(2, &folder, &heart, &format!("{flags} --plain --tau 3 --tol 1e-3")), 0),
            optimum,
            1e-3,
        );
    }
}

#[test]
fn coefficients_and_weights_find_their_places_with_more_ranks_than_columns() {
    let folder = tempdir().unwrap();
    // Only one rank's line has the index 0.
    fs::write(folder.path().join("a"), "# note\n7 2:1\n\n-4 0:1\n9 1:1\n").unwrap();
    fs::write(folder.path().join("w"), "1\n2\n0\n").unwrap();
    for form in ["primal", "dual"].into_iter().flat_map(|form| {
        ["gathered", "owned --algorithm coordinate-descent", "spread"]
            .map(|way| format!("{form} --updates {way}"))
    }) {
        let flags = format!("--l1 1 --l2 1 --weights w --tol 1e-13 --form {form} --coefficients x");
        report(mpirun(4, &folder, Path::new("a"), &flags), 0);
        // Each is (w·b ∓ l1)/(w + l2).
        let x: Vec<f64> = fs::read_to_string(folder.path().join("x"))
            .unwrap()
            .lines()
            .map(|x| x.parse().unwrap())
            .collect();
        assert!(
            x.len() == 3
                && x.iter().zip([-7.0 / 3.0, 0.0, 3.0]).all(|(x, exact)| (x - exact).abs() < 1e-5),
            "{x:?}"
        );
    }
}

#[test]
fn several_ranks_take_what_one_does_in_about_as_many_epochs() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("factors"), "0\n1\n2\n1\n1\n1\n1\n1\n1\n3\n").unwrap();
    fs::write(folder.path().join("groups"), "a\nb\na\nc\nc\nb\nd\nd\na\nd\n").unwrap();
    let cases = [
        ("solve", "iris.svm", "--loss multinomial --l1 1 --intercept --standardize"),
        ("solve", "iris.svm", "--loss hinge --l2 1 --intercept --class-weights 1=2"),
        (
            "solve",
            "diabetes.tsv",
            "--target Y --loss poisson --l1-share 0.1 --intercept --penalty-factors factors",
        ),
        (
            "solve",
            "diabetes.tsv",
            "--target Y --loss quantile --groups groups --group-l2 30 --intercept --standardize \
             --algorithm coordinate-descent",
        ),
        ("solve", "dorothea.svm.gz", "--l1 0.176"),
        (
            "solve",
            "../tests/fixtures/converted-v1.descant",
            "--loss logistic --l2 1 --weights-column w",
        ),
        ("path", "diabetes.tsv", "--target Y --intercept --standardize --steps 5 --folds 3"),
    ];
    for (verb, file, flags) in cases {
        let [one, four] = [1, 4].map(|ranks| {
            let found = report(launch(ranks, verb, &folder, &data(file), flags), 0);
            if verb == "path" { found["points"][4].clone() } else { found }
        });
        let [objectives, epochs] = ["objective", "epochs"]
            .map(|key| [&one, &four].map(|report| report[key].as_f64().unwrap()));
        assert!((objectives[1] / objectives[0] - 1.0).abs() < 2e-6, "{flags}");
        assert!(epochs[1] <= 3.0 * epochs[0] + 10.0, "{flags}: {epochs:?}");
    }
}

#[test]
fn ranks_that_own_the_rows_reach_one_machines_optimum() {
    let folder = tempdir().unwrap();
    let groups = String::from_iter((0..88_119).map(|column| format!("{}\n", column / 5)));
    fs::write(folder.path().join("groups"), groups).unwrap();
    let cases = [
        "--l1 2 --intercept",
        "--lower 0 --standardize --l1-share 0.5",
        "--loss logistic --l1 2 --intercept",
        "--loss huber --l1 2",
        "--loss hinge --l2 10 --intercept",
        "--loss squared-hinge --l2 10 --standardize --intercept --form dual",
        "--groups groups --group-l2 6 --intercept",
    ];
    for (case, flags) in cases.into_iter().enumerate() {
        let solve = |ranks: usize, way: &str| {
            let flags = format!("{flags} {way} --algorithm coordinate-descent");
            report(mpirun(ranks, &folder, &data("dorothea.svm.gz"), &flags), 0)
        };
        let optimum = solve(1, "--tol 1e-9")["objective"].as_f64().unwrap();
        let owned = solve(3 - case % 2, &format!("--updates owned --threads {}", 1 + case % 2));
        assert!((owned["objective"].as_f64().unwrap() / optimum - 1.0).abs() < 1.01e-6, "{flags}");
    }
}

#[test]
fn the_released_keys_of_a_rank_keep_their_types() {
    let found = report(mpirun(2, &tempdir().unwrap(), &data("heart_scale.svm"), "--l1 1"), 0);
    let rank = &found["ranks"][1];
    assert!(rank["nonzeros"].is_u64() && rank["received_bytes"].is_u64(), "{found}");
    assert_eq!(rank["peak_bytes"].is_u64(), cfg!(target_os = "linux"), "{found}");
}

#[test]
fn a_fault_on_any_rank_ends_all_with_one_message() {
    let folder = tempdir().unwrap();
    let files = [
        ("good", "1 1:1\n2 2:1\n"),
        ("bad", "1 1:1\n1 2:x\n1 1:2\n"),
        ("table", "a,b\n1,2\n"),
        ("tiny", "1 1:1 2:1e-200\n"),
    ];
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let faults = [
        ("bad", "--l1 1", 1, "line 2"),
        ("missing", "--l1 1", 1, "cannot open"),
        ("tiny", "--l1 1", 1, "out of scale"),
        ("good", "--l1 1 --model nowhere/m", 1, "nowhere"),
        ("tiny", "--l1 1 --updates spread", 1, "out of scale"),
        ("table", "--l1 1", 2, "--target"),
        ("good", "--l1 1 --intercept --updates spread", 2, "--intercept"),
        ("good", "--l1 1 --loss hinge --updates spread", 2, "with a kink"),
        ("good", "--l1", 2, "--l1"),
    ];
    for (file, flags, code, cause) in faults {
        let output = mpirun(3, &folder, Path::new(file), flags).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(code) && message.contains(cause),
            "{file} {flags}: {message}"
        );
        assert_eq!(message.matches("error: ").count(), 1, "{message}");
    }
}

#[test]
fn a_limit_stops_all_ranks_together() {
    let folder = tempdir().unwrap();
    for (flag, status) in [
        ("--max-epochs 3", "max-epochs"),
        ("--max-seconds 0.2", "max-seconds"),
        ("--max-seconds 0.2 --updates owned", "max-seconds"),
        ("--max-seconds 0.2 --updates spread", "max-seconds"),
    ] {
        let found = report(
            mpirun(2, &folder, &data("heart_scale.svm"), &format!("--l1 1 --tol 0 {flag}")),
            3,
        );
        assert_eq!(found["status"], status);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_that_is_interrupted_or_loses_a_rank_resumes_on_another_number_of_ranks() {
    let ends = [
        (CASES[2], "KILL", "spread"),
        (CASES[3], "KILL", "gathered"),
        (CASES[3], "KILL", "owned"),
        (CASES[3], "INT", "auto"),
    ];
    for ((flags, optimum), signal, updates) in ends {
        let flags = format!("{flags} --updates {updates}");
        let (folder, heart) = (tempdir().unwrap(), data("heart_scale.svm"));
        let mut endless = mpirun(
            3,
            &folder,
            &heart,
            &format!("{flags} --tol 0 --max-seconds 600 --model m --checkpoint-every 0.01"),
        );
        let mut job = endless.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let gap = || {
            serde_json::from_slice::<Value>(&fs::read(folder.path().join("m")).ok()?).unwrap()["outcome"]["gap"].as_f64()
        };
        while gap().is_none_or(|gap| gap > 1e-3) {
            assert!(job.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let parent = format!("\nPPid:\t{}\n", job.id());
        let is_rank = |process: &fs::DirEntry| {
            fs::read_to_string(process.path().join("status"))
                .is_ok_and(|status| status.contains(&parent))
        };
        let rank = fs::read_dir("/proc").unwrap().flatten().filter(is_rank).last().unwrap();
        let victim = if signal == "INT" { job.id().to_string().into() } else { rank.file_name() };
        let kill = format!("kill -{signal} $0");
        assert!(Command::new("sh").args(["-c", &kill]).arg(victim).status().unwrap().success());
        assert!(!job.wait().unwrap().success());
        let [warm, cold] = ["--start m", ""]
            .map(|start| report(mpirun(2, &folder, &heart, &format!("{flags} {start}")), 0));
        assert_optimal(&warm, optimum, 1e-6);
        assert!(warm["epochs"].as_f64().unwrap() < cold["epochs"].as_f64().unwrap());
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_library_that_allows_no_threads_is_refused() {
    // MPI's profiling interface lets a preloaded library change what a call returns.
    let source = "#include <mpi.h>
        int MPI_Init_thread(int *count, char ***words, int asked, int *granted) {
            int code = PMPI_Init_thread(count, words, asked, granted);
            *granted = MPI_THREAD_SINGLE;
            return code;
        }";
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("single.c"), source).unwrap();
    let compile = ["-shared", "-fPIC", "single.c", "-o", "single.so"];
    assert!(Command::new("mpicc").args(compile).current_dir(&folder).status().unwrap().success());
    let mut command = mpirun(1, &folder, &data("heart_scale.svm"), "--l1 1");
    let output = command.env("LD_PRELOAD", folder.path().join("single.so")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains("SERIALIZED"), "{message}");
}
