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
fn a_start_matches_columns_and_levels_by_name_and_warns_of_other_settings() {
    let scratch = Scratch::with(&[
        ("ab", "a,b,y\n1,0,3\n0,1,5\n"),
        ("ba", "b,a,y\n0,1,3\n1,0,5\n"),
        ("b", "b,y\n1,5\n"),
        ("c", "c,y\n1,3\n"),
        ("two", "k,y\np,3\nr,5\n"),
        ("three", "k,y\np,3\nr,5\nq,0.5\n"),
        ("wide.svm", "3 2:1\n"),
        ("narrow.svm", "3 1:1\n"),
    ]);
    // Each column is alone in its row, so its coefficient is the target less 1, or 0.
    for (first, second, optimum) in [("ab", "ba", 7.0), ("ab", "b", 4.5), ("two", "three", 7.125)] {
        let flags = if first == "two" { "--target y --categorical k" } else { "--target y" };
        scratch.report(&format!("solve {first} {flags} --l1 1 --model m"));
        let warm = scratch.report(&format!("solve {second} {flags} --l1 1 --start m"));
        assert!((number(&warm, "objective") - optimum).abs() < 1e-9, "{warm}");
        assert_eq!(number(&warm, "epochs"), 0.0, "{second}");
    }
    scratch.assert_refused("solve c --target y --l1 1 --start m", 1, &["k=p", "has c"]);
    assert!(
        scratch
            .run("solve two --target y --categorical k --l1 2 --start m", 0)
            .1
            .contains("other settings")
    );
    scratch.report("solve wide.svm --l1 1 --model m");
    scratch.assert_refused("solve narrow.svm --l1 1 --start m", 1, &["2 columns", "has 1"]);
}
