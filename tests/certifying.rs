//! Gaps that only a particular part of the solver can close. Each run has ample epochs with that
//! part, and too few without it.

use std::fmt::Write;
use std::fs;

use crate::{descant, number, report};

fn assert_certified(arguments: &str, tol: f64, epochs: u32) {
    let limits = format!("--mode serial --tol {tol} --max-epochs {epochs}");
    let solved = report(&mut descant(&format!("solve {arguments} {limits}")));
    assert!(number(&solved, "gap") <= tol * number(&solved, "objective"));
}

#[test]
fn far_bounds_do_not_delay_the_gap() {
    assert_certified("data/heart_scale.svm --l1 1 --lower -1e12 --upper 1e12", 1e-10, 30);
}

#[test]
fn a_smoothed_loss_is_certified_to_near_rounding() {
    assert_certified("data/heart_scale.svm --loss absolute --l1 1", 1e-13, 1000);
}

#[test]
fn nearly_equal_columns_are_certified() {
    let (folder, mut text) = (tempfile::tempdir().unwrap(), String::new());
    for row in 0..200 {
        let [common, distinct, third, noise] =
            [1.0, 2.3, 3.7, 5.9].map(|k| (k * f64::from(row)).sin());
        let (first, second) = (1e4 * common, 1e4 * common + 1e-2 * distinct);
        writeln!(text, "{} 1:{first} 2:{second} 3:{third}", common + distinct + 0.1 * noise)
            .unwrap();
    }
    let file = folder.path().join("collinear.svm");
    fs::write(&file, text).unwrap();
    assert_certified(&format!("{} --l1 1e-3", file.display()), 1e-6, 1000);
}

#[test]
fn a_tolerance_of_0_does_not_make_every_zero_count_as_unpenalised() {
    let scratch = crate::Scratch::with(&[]);
    scratch.run("generate kddb --rows 3000 --columns 4500 --output d", 0);
    let flags = "--l1-share 0.1 --plain --mode serial --method cd --tol 0 --max-epochs 40 --json";
    let found: serde_json::Value =
        serde_json::from_str(&scratch.run(&format!("solve d {flags}"), 3).0).unwrap();
    let entries_read = |name: &str| {
        let mut stages = found["stages"].as_array().unwrap().iter();
        number(stages.find(|stage| stage["name"] == name).unwrap(), "nonzeros")
    };
    assert!(entries_read("certificate") < entries_read("updates"), "{found}");
}
