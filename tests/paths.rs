//! `descant path`.

use crate::{Scratch, json, number};

#[test]
fn the_path_of_a_line_is_its_soft_threshold() {
    let scratch = Scratch::with(&[("line", "3 1:1\n5 1:2\n7 1:3\n9 1:4\n")]);
    let report = scratch.report(
        "path line --intercept --steps 3 --ratio 0.04 --coefficients x --all-coefficients all",
    );
    let points = report["points"].as_array().unwrap();
    assert_eq!(points.len(), 3);
    // x = 2 − l1/5, which leaves 2·l1 − l1²/10.
    for (point, l1) in points.iter().zip([10.0, 2.0, 0.4]) {
        assert!((number(point, "l1") - l1).abs() < 1e-9 && number(point, "gap") < 1e-5);
        assert!((number(point, "objective") - (2.0 * l1 - l1 * l1 / 10.0)).abs() < 1e-9);
    }
    assert!((scratch.text("x").trim().parse::<f64>().unwrap() - 1.92).abs() < 1e-6);
    assert_eq!(scratch.text("all").lines().count(), 1 + 3 + 2);
}

#[test]
fn cross_validation_saves_the_refit_of_the_weight_that_it_chose() {
    let scratch = Scratch::with(&[]);
    let data = "data/diabetes.tsv --target Y --intercept --standardize";
    let report = scratch.report(&format!("path {data} --steps 30 --folds 5 --one-se --model m"));
    let points = report["points"].as_array().unwrap();
    let loss = |point: &&serde_json::Value| number(point, "validation_loss");
    let best = points.iter().min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap();
    let chosen = points
        .iter()
        .find(|point| loss(point) <= loss(&best) + number(best, "validation_se"))
        .unwrap();
    assert!(
        report["best_l1"] == best["l1"] && report["one_se_l1"] == chosen["l1"] && best != chosen
    );
    let resumed =
        scratch.report(&format!("solve {data} --l1 {} --start m --tol 1e-5", chosen["l1"]));
    assert!(resumed["epochs"] == 0.0 && resumed["nonzeros"] == chosen["nonzeros"]);
}

#[test]
fn a_plot_keeps_a_columns_name_as_text() {
    let scratch = Scratch::with(&[("t", "<b>&,y\n1,2\n2,3\n3,7\n4,7\n")]);
    scratch.report("path t --target y --folds 2 --plot p.svg");
    let plot = scratch.text("p.svg");
    assert!(
        plot.contains("&lt;b&gt;&amp;") && !plot.contains("<b>") && plot.contains("held-out loss")
    );
}

#[test]
fn a_path_that_falls_short_says_so() {
    let output = Scratch::with(&[])
        .command("path data/heart_scale.svm --steps 4 --max-epochs 0.5 --json")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("stopped short"));
    assert_eq!(json(&output, 3)["status"], "max-epochs");
}

#[test]
fn a_fold_whose_training_targets_are_all_the_same_converges() {
    let entry = |row: usize, column: usize| {
        format!(" {column}:{}", ((row * 31 + column * column) as f64).sin())
    };
    let line = |row: usize| {
        format!(
            "{}{}\n",
            if row == 0 { 3 } else { 1 },
            String::from_iter((1..=60).map(|column| entry(row, column)))
        )
    };
    let scratch = Scratch::with(&[("wide", &String::from_iter((0..30).map(line)))]);
    let found = scratch.report("path wide --intercept --penalty l2 --steps 4 --folds 5");
    assert_eq!(found["status"], "converged");
}

#[test]
fn a_fit_with_no_coefficients_is_never_chosen_for_its_ranking() {
    // The two points are so close that the first is within a standard error of the second.
    let flags = "--loss logistic --intercept --folds 5 --measure auc --steps 2 --ratio 0.99";
    let found = crate::report(&mut crate::descant(&format!("path data/heart_scale.svm {flags}")));
    assert_eq!(found["points"][0]["nonzeros"], 0);
    assert!(found["best_l1"] == found["points"][1]["l1"] && found["one_se_l1"] == found["best_l1"]);
}
