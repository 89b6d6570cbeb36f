//! `--checkpoint-every` and `--start`, across a kill.

use std::process::Stdio;

use crate::{Scratch, number};

#[test]
fn a_killed_run_resumes_from_its_checkpoint_in_either_form() {
    for (problem, optimum) in [
        ("--loss logistic --l1 5 --intercept", 122.4878315),
        ("--loss hinge --l2 1 --form dual", 96.49827799),
    ] {
        let (scratch, solve) =
            (Scratch::with(&[]), format!("solve data/heart_scale.svm {problem} --mode serial"));
        let mut endless = scratch.command(&format!(
            "{solve} --tol 0 --max-seconds 600 --model m --checkpoint-every 0.01"
        ));
        let mut child = endless.stdout(Stdio::null()).spawn().unwrap();
        // Every look at the file, whenever it comes, must find a whole one.
        let gap = || {
            let saved: serde_json::Value =
                serde_json::from_str(&std::fs::read_to_string(scratch.path("m")).ok()?).unwrap();
            saved["outcome"]["gap"].as_f64()
        };
        while gap().is_none_or(|gap| gap > 1e-5) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        child.kill().unwrap();
        child.wait().unwrap();
        let [warm, cold] =
            [" --start m --model m", ""].map(|start| scratch.report(&(solve.clone() + start)));
        assert!((number(&warm, "objective") / optimum - 1.0).abs() < 1.1e-6);
        assert!(number(&warm, "epochs") < 0.5 * number(&cold, "epochs"), "{warm} {cold}");
    }
}

#[test]
fn a_start_from_other_data_is_refused_and_one_from_other_settings_gets_a_warning() {
    let scratch = Scratch::with(&[
        ("ab", "a,b,y\n1,0,3\n0,1,5\n"),
        ("ba", "b,a,y\n1,0,3\n0,1,5\n"),
        ("a", "a,y\n1,3\n"),
    ]);
    scratch.report("solve ab --target y --l1 1 --model m");
    scratch.assert_refused("solve ba --target y --l1 1 --start m", 1, &["\"a\"", "\"b\""]);
    scratch.assert_refused("solve a --target y --l1 1 --start m", 1, &["2 columns", "has 1"]);
    assert!(scratch.run("solve ab --target y --l1 2 --start m", 0).1.contains("other settings"));
}
