//! The flags of constraints and fused penalties.

use crate::{Scratch, number, numbers_in};

/// The levels' means are high 1, low 2 and mid 6, each over two rows.
const SIZES: &str = "size,y\nhigh,0\nhigh,2\nlow,1\nlow,3\nmid,5\nmid,7\n";

fn coefficients(scratch: &Scratch, flags: &str) -> Vec<f64> {
    scratch.run(&format!("solve sizes.csv --target y --tol 1e-12 --coefficients x {flags}"), 0);
    numbers_in(&scratch.path("x")).iter().map(|x| (x * 1e4).round() / 1e4).collect()
}

#[test]
fn a_monotone_effect_follows_the_sorted_levels_or_those_given() {
    let scratch = Scratch::with(&[("sizes.csv", SIZES)]);
    assert_eq!(coefficients(&scratch, "--increasing size"), [1.0, 2.0, 6.0]);
    assert_eq!(coefficients(&scratch, "--decreasing size"), [3.0; 3]);
    assert_eq!(coefficients(&scratch, "--increasing size=low,mid,high"), [3.5, 2.0, 3.5]);
    // The reference level takes part with the effect 0.
    let against_mid = "--increasing size=low,mid,high --intercept --reference size=mid";
    assert_eq!(coefficients(&scratch, against_mid), [0.0, -1.5]);
}

#[test]
fn a_libsvm_column_is_named_by_its_index_in_the_file() {
    for (first, second) in [(0, 1), (1, 2)] {
        let rows = format!("-1 {first}:1\n-2 {second}:1\n4 {first}:1 {second}:1\n");
        let scratch = Scratch::with(&[("rows.svm", &rows)]);
        let terms = format!("--interact {first}:{second} --increasing {second}");
        scratch.run(&format!("solve rows.svm --tol 1e-12 --model m {terms}"), 0);
        scratch.run("predict m rows.svm --output p", 0);
        let rounded = numbers_in(&scratch.path("p")).into_iter().map(|x| (x * 1e4).round() / 1e4);
        assert_eq!(Vec::from_iter(rounded), [-1.0, 0.0, 4.0]);
    }
}

#[test]
fn a_monotone_spline_predicts_in_order() {
    let rows = String::from_iter(
        (0..60).map(|t| format!("{t},{}\n", (f64::from(t) / 5.0).sin() + f64::from(t) / 20.0)),
    );
    let scratch = Scratch::with(&[("wave.csv", &format!("t,y\n{rows}"))]);
    let mut is_sorted = Vec::new();
    for flag in ["", "--increasing t"] {
        scratch.run(
            &format!("solve wave.csv --target y --intercept --spline t:8 --model m.json {flag}"),
            0,
        );
        scratch.run("predict m.json wave.csv --output p", 0);
        is_sorted.push(numbers_in(&scratch.path("p")).is_sorted_by(|a, b| *a <= b + 1e-12));
    }
    assert_eq!(is_sorted, [false, true]);
}

#[test]
fn a_matrix_is_matched_by_name_or_by_place_and_its_multiplier_is_reported() {
    let scratch = Scratch::with(&[
        ("sizes.csv", SIZES),
        ("named.csv", "SIZE=mid,size=high\n1,-1\n"),
        ("plain.csv", "-1,0,1\n"),
        ("c.svm", "0 1:-1 3:1\n"),
        ("c.mtx", "%%MatrixMarket matrix coordinate real general\n1 3 2\n1 1 -1\n1 3 1\n"),
        ("limits", "-inf 1\n"),
    ]);
    for file in ["named.csv", "plain.csv", "c.svm", "c.mtx"] {
        let flags = format!("--constraints {file} --constraint-bounds limits");
        assert_eq!(coefficients(&scratch, &flags), [3.0, 2.0, 4.0], "{file}");
        let report = scratch.report(&format!("solve sizes.csv --target y --tol 1e-12 {flags}"));
        // The optimum is (5 − bound)²/2 plus a constant.
        assert!((number(&report["constraints"][0], "multiplier") - 4.0).abs() < 1e-4);
        assert!(number(&report, "infeasibility") < 1e-12);
    }
    assert_eq!(coefficients(&scratch, "--fused 2 --fused-matrix named.csv"), [2.0, 2.0, 5.0]);
}

#[test]
fn a_bad_file_or_name_and_a_conflict_are_named() {
    let scratch = Scratch::with(&[
        ("sizes.csv", SIZES),
        ("typo.csv", "size=hihg\n1\n"),
        ("whole.csv", "size\n1\n"),
        ("narrow.csv", "1,2\n"),
        ("fall.csv", "size=high,size=mid\n1,-1\n"),
        ("one", "1 inf\n"),
        ("two", "0 1\n0 1\n"),
    ]);
    let refused = |flags: &str, code: i32, parts: &[&str]| {
        scratch.assert_refused(&format!("solve sizes.csv --target y {flags}"), code, parts);
    };
    refused(
        "--constraints typo.csv --constraint-bounds one",
        1,
        &["typo.csv", "size=hihg", "size=high"],
    );
    refused("--constraints whole.csv --constraint-bounds one", 1, &["is a category"]);
    refused(
        "--constraints narrow.csv --constraint-bounds one",
        1,
        &["narrow.csv", "2 columns", "3"],
    );
    refused("--constraints fall.csv --constraint-bounds two", 1, &["two", "2 pairs", "1 rows"]);
    refused("--increasing sise", 2, &["sise", "size"]);
    refused("--increasing size=low,huge", 2, &["no level \"huge\""]);
    refused("--fused-order 2", 2, &["need --fused"]);
    let conflict = "constraint 1; size=low >= size=high; size=mid >= size=low";
    refused("--constraints fall.csv --constraint-bounds one --increasing size", 1, &[conflict]);
}

#[test]
fn a_saved_model_resumes_from_its_multipliers() {
    let scratch = Scratch::with(&[]);
    let solve = "solve data/heart_scale.svm --loss logistic --l1 2 --fused 3 --sum-to 1";
    let first = scratch.report(&format!("{solve} --tol 1e-12 --model m.json"));
    let resumed = scratch.report(&format!("{solve} --start m.json --tol 1e-5"));
    assert_eq!(resumed["algorithms"].as_array().unwrap().len(), 0);
    assert!((number(&first, "objective") - number(&resumed, "objective")).abs() < 1e-9);
}

#[test]
fn a_path_of_the_fused_penalty_is_cross_validated_under_a_constraint() {
    let scratch = Scratch::with(&[]);
    let flags = "--loss logistic --penalty fused --sum-to 2 --steps 6 --folds 3 --coefficients x";
    let report = scratch.report(&format!("path data/heart_scale.svm {flags}"));
    assert!(number(&report, "best_fused") < number(&report["points"][0], "fused"));
    assert!((numbers_in(&scratch.path("x")).iter().sum::<f64>() - 2.0).abs() < 1e-12);
    let is_feasible = |point| number(point, "infeasibility") < 1e-12;
    assert!(report["points"].as_array().unwrap().iter().all(is_feasible));
}

#[test]
fn the_fused_lasso_on_wide_spectra_reaches_clarabels_optimum() {
    let report = Scratch::with(&[]).report("solve data/arcene.svm.gz --l1 100 --fused 1000");
    assert_eq!(report["status"], "converged");
    assert!((number(&report, "objective") / 37.094832 - 1.0).abs() < 1e-6);
}
