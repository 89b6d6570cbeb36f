//! One core, little memory and a full disk, as Linux provides them.

use std::process::{Command, Output};

use crate::{Scratch, json, number};

/// Runs a line of shell in which `$0` is the program.
fn shell(scratch: &Scratch, line: &str) -> Output {
    Command::new("sh")
        .args(["-c", line, env!("CARGO_BIN_EXE_descant")])
        .current_dir(scratch.path(""))
        .output()
        .unwrap()
}

#[test]
fn the_threads_follow_the_affinity_mask_and_more_still_finish() {
    let scratch = Scratch::with(&[("line", "3 1:1 2:1\n5 1:2 3:1\n7 1:3\n9 1:4\n")]);
    let core = descant::Topology::detect().cores().last().unwrap().id;
    let solve = |flags: &str| {
        json(
            &shell(&scratch, &format!("taskset -c {core} \"$0\" solve line --l1 1 --json {flags}")),
            0,
        )
    };
    let workers = solve("--mode async")["workers"].clone();
    assert!(workers.as_array().unwrap().len() == 1 && workers[0]["core"] == core);
    assert!(
        ["async", "sync"]
            .iter()
            .all(|mode| solve(&format!("--mode {mode} --threads 16"))["status"] == "converged")
    );
}

#[test]
fn what_the_memory_cannot_hold_is_refused_before_it_is_allocated() {
    let banner = "%%MatrixMarket matrix coordinate real general\n";
    let scratch = Scratch::with(&[
        ("wide", "1 1:1\n2 2:1\n3 900000000:1\n"),
        ("promise", &format!("{banner}1000 1000 90000000000\n1 1 1\n")),
        ("tall", &format!("{banner}4000000000 1 1\n1 1 1\n")),
        ("graph", "p max 4000000000 1\n"),
        ("square", &format!("{banner}15000 15000 1\n1 1 1\n")),
    ]);
    for command in
        ["solve wide", "inspect promise", "packing tall", "cut graph", "nearest-correlation square"]
    {
        let output = shell(&scratch, &format!("ulimit -v 1000000; \"$0\" {command}"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains("MB of memory"),
            "{command}: {message}"
        );
    }
}

#[test]
fn a_wide_lasso_that_fits_in_little_memory_is_not_refused() {
    let scratch = Scratch::with(&[("wide", "3 1:1\n5 4000000:1\n")]);
    scratch.report("convert wide --output converted");
    // The limit of 55 bytes a column is less than a ridge fit of this shape needs.
    let line = "ulimit -d 215000; \"$0\" solve converted --l1 1 --threads 1 --json";
    let report = json(&shell(&scratch, line), 0);
    // Soft thresholding gives the coefficients 2 and 4, and two residuals of 1.
    assert!((number(&report, "objective") - 7.0).abs() < 1e-5, "{report}");
}

#[test]
fn a_write_that_fails_leaves_the_earlier_file_and_still_gives_the_report() {
    let scratch = Scratch::with(&[("line", "3 1:1\n5 1:2\n"), ("m", "earlier")]);
    // With the signal ignored, a write past the limit on a file's size fails as on a full disk.
    let output =
        shell(&scratch, "trap '' XFSZ; ulimit -f 0; \"$0\" solve line --l1 1 --model m --json");
    assert!(
        json(&output, 1)["status"] == "converged"
            && String::from_utf8_lossy(&output.stderr).contains("cannot write")
    );
    assert!(scratch.text("m") == "earlier" && scratch.path("").read_dir().unwrap().count() == 2);
}

#[test]
fn a_signal_that_was_ignored_at_the_start_stays_so() {
    let scratch = Scratch::with(&[("line", "3 1:1\n5 1:2\n")]);
    // The program opens the pipe only after it has chosen its signals.
    let line = "mkfifo pipe; trap '' HUP; \"$0\" solve pipe --l1 1 --json & \
                exec 3>pipe; kill -HUP $!; cat line >&3; exec 3>&-; wait $!";
    assert_eq!(json(&shell(&scratch, line), 0)["status"], "converged");
}

#[test]
fn the_abort_that_follows_a_failed_allocation_is_an_ordinary_failure() {
    let line = "mkfifo pipe; \"$0\" inspect pipe & exec 3>pipe; kill -ABRT $!; wait $!";
    assert_eq!(shell(&Scratch::with(&[]), line).status.code(), Some(1));
}

#[test]
fn a_bind_mounted_output_is_written() {
    let scratch =
        Scratch::with(&[("line", "3 1:1\n"), ("outside", "a long earlier text"), ("x", "")]);
    if !shell(&scratch, "unshare -rm mount --bind outside x").status.success() {
        return eprintln!("skipped: this system gives no mount namespace");
    }
    let inner = "mount --bind outside x && \"$0\" solve line --l1 1 --coefficients x --json";
    json(&shell(&scratch, &format!("unshare -rm sh -c '{inner}' \"$0\"")), 0);
    assert_eq!(scratch.text("outside"), "2.0\n");
}

#[test]
fn the_memory_check_counts_the_classes() {
    let rows = (1..=2000).map(|row| format!("{} {row}:1 1000000:1\n", row % 200));
    let scratch = Scratch::with(&[("t", &String::from_iter(rows))]);
    for command in ["solve t --l2 1", "path t --folds 2"] {
        let output =
            shell(&scratch, &format!("ulimit -v 4000000; \"$0\" {command} --loss multinomial"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && message.contains("200 outputs"), "{message}");
    }
}

#[test]
fn a_converted_file_that_changes_in_use_is_named() {
    let scratch = Scratch::with(&[]);
    // The program opens the weights after the data, so the pipe's writer runs between the two.
    for change in ["truncate -s 100 c", "touch -d 2001-01-01 c"] {
        scratch.run("convert data/heart_scale.svm --output c", 0);
        let writer = format!("(exec >w; {change}; yes 1 | head -n 270) &");
        let output = shell(
            &scratch,
            &format!("rm -f w; mkfifo w; {writer} \"$0\" solve c --l1 1 --weights w"),
        );
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains("c: the file was cut"),
            "{message}"
        );
    }
}

#[test]
fn a_conversion_never_writes_over_a_file_that_may_be_mapped() {
    let scratch = Scratch::with(&[("line", "3 1:1\n"), ("outside", "earlier"), ("c", "")]);
    if !shell(&scratch, "unshare -rm mount --bind outside c").status.success() {
        return eprintln!("skipped: this system gives no mount namespace");
    }
    // No rename can replace a mount point.
    let inner = "mount --bind outside c && \"$0\" convert line --output c";
    let output = shell(&scratch, &format!("unshare -rm sh -c '{inner}' \"$0\""));
    assert!(output.status.code() == Some(1) && scratch.text("outside") == "earlier");
}
