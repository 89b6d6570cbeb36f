//! Inputs on which a wrong number would look like a right one.

use crate::{Scratch, assert_near, number, numbers_in, parse_lines};

const FIXTURES: &str = "tests/fixtures/formats";

fn predictions(scratch: &Scratch, arguments: &str) -> Vec<f64> {
    parse_lines(&scratch.run(&format!("predict {arguments}"), 0).0)
}

#[test]
fn a_small_target_is_fitted_as_well_as_a_large_one() {
    let table = "x,sales,rate\n1,3e7,0.01\n2,1e7,0.02\n3,9e7,0.03\n4,2e7,0.04\n5,7e7,0.5\n";
    let scratch = Scratch::with(&[("t", table), ("new", "x\n100\n")]);
    let flags = "t --targets sales,rate --loss absolute --intercept --model m";
    for command in [format!("solve {flags}"), format!("path {flags} --penalty l1 --values 1e-6")] {
        scratch.run(&command, 0);
        let line = scratch.run("predict m new", 0).0;
        assert_near(&[line.split_whitespace().nth(1).unwrap().parse().unwrap()], &[1.0], 1e-3);
    }
}

#[test]
fn a_row_of_weight_0_sets_no_mean() {
    let table = "x,y,w\n1,2,1\n2,4,1\n,5,1\n3,6,1\n999,0,0\n";
    let scratch = Scratch::with(&[("t", table), ("w", "1\n1\n1\n1\n0\n")]);
    for weights in ["--weights-column w", "--weights w --ignore w"] {
        scratch.run(
            &format!("solve t --target y {weights} --missing mean --intercept --coefficients x"),
            0,
        );
        assert_near(&numbers_in(&scratch.path("x")), &[2.0], 1e-3);
    }
}

#[test]
fn no_point_is_the_best_if_every_held_out_loss_overflows() {
    let table = "x,y,f\n1,1,a\n2,2,b\n3,5,a\n4,9,b\n5,20,a\n6,38,b\n9999,4,a\n2,3,b\n";
    let command =
        "path t --target y --loss poisson --intercept --standardize --fold-column f --steps 4";
    Scratch::with(&[("t", table)]).assert_refused(command, 1, &["not finite", "fold 1"]);
}

#[test]
fn times_that_differ_by_rounding_are_tied() {
    let table = "x,t,e\n1,0.3,1\n0,0.30000000000000004,1\n1,0.5,1\n0,0.4,1\n";
    let scratch = Scratch::with(&[("t", table)]);
    scratch.run("solve t --target t --events-column e --loss cox --coefficients x", 0);
    assert_near(&numbers_in(&scratch.path("x")), &[-(2.0_f64.ln())], 1e-3);
}

#[test]
fn a_path_refuses_factors_that_would_multiply_nothing() {
    let scratch = Scratch::with(&[("t", "a,b,y\n1,2,3\n2,1,5\n"), ("f", "0\n1\n")]);
    scratch.assert_refused("path t --target y --group-levels --penalty-factors f", 2, &["--l1"]);
}

#[test]
fn a_penalty_that_rounding_cannot_see_is_no_obstacle() {
    let row = |j: u64| {
        let (time, x) = (1_700_000_000_000_000_000 + j * j % 97 * 86_400_000_000_000, j % 7);
        format!("{time},{x},{}\n", 2 * x + j % 3)
    };
    let table = String::from_iter(["time,x,y\n".into()].into_iter().chain((0..200).map(row)));
    let scratch = Scratch::with(&[("t", &table)]);
    for flags in ["--l2 1 --intercept", "--l1 1", "--l1 1 --intercept", "--l2 1"] {
        assert_eq!(scratch.report(&format!("solve t --target y {flags}"))["status"], "converged");
    }
    let [faint, none] = ["--l1 1e-16", ""].map(|flags| {
        number(&scratch.report(&format!("solve data/heart_scale.svm {flags}")), "objective")
    });
    assert!((faint - none).abs() < 1e-5 * none);
}

#[test]
fn separation_is_found_beside_bounded_columns() {
    let table = "a,b,y,e\n1,1,1,1\n2,0,1,1\n4,1,2,1\n5,2,2,1\n7,0,3,1\n8,3,3,1\n";
    let times = "a,b,y,e\n6,1,1,1\n5,3,2,1\n4,1,3,1\n3,2,4,1\n2,0,5,1\n1,0,6,1\n";
    let scratch = Scratch::with(&[("t", table), ("times", times), ("b", "-inf inf\n-1 1\n")]);
    for flags in
        ["t --loss multinomial --intercept --ignore e", "times --loss cox --events-column e"]
    {
        scratch.assert_refused(
            &format!("solve {flags} --target y --bounds b"),
            1,
            &["no finite optimum"],
        );
    }
}

#[test]
fn liblinear_gets_the_difference_of_two_classes_scores() {
    let scratch = Scratch::with(&[]);
    scratch.run("solve data/heart_scale.svm --loss multinomial --l2 1 --lower 0 --model m", 0);
    scratch.run("export m --liblinear exported", 0);
    scratch.write("units", &String::from_iter((1..=13).map(|column| format!("1 {column}:1\n"))));
    let text = scratch.text("exported");
    let firsts =
        text.split_once("\nw\n").unwrap().1.lines().map(|line| line.split(' ').next().unwrap());
    // The labels are -1 and 1, and a positive first score predicts -1.
    let labels = Vec::from_iter(firsts.map(|score| -score.parse::<f64>().unwrap().signum()));
    assert_eq!(labels, predictions(&scratch, "m units"));
}

#[test]
fn a_standardised_summary_shows_the_strongest_column() {
    let names = String::from_iter((0..25).map(|column| format!("c{column},")));
    let row = |j: usize| {
        let cells = Vec::from_iter((0..25).map(|column| (j * (column + 3) * (j + column)) % 101));
        let big = (j * j * j) % 89;
        let y = 100 * big + cells.iter().sum::<usize>();
        format!("{}{big}e6,{y}\n", String::from_iter(cells.iter().map(|cell| format!("{cell},"))))
    };
    let table = format!("{names}income,y\n{}", String::from_iter((0..100).map(row)));
    let summary = Scratch::with(&[("t", &table)])
        .run("solve t --target y --standardize --intercept --l2 1", 0)
        .0;
    assert!(summary.contains("\nincome"), "{summary}");
}

#[test]
fn predictions_stay_in_step_with_their_rows_and_warnings_are_true() {
    let training = "id,a,b,y\np,1,0,1\nq,0,1,2\nr,2,2,6\n";
    let scratch =
        Scratch::with(&[("t", training), ("new", "a,b\n1,2\n,\n3,1\n"), ("y", "1\nNA\n3\n")]);
    scratch.run("solve t --target y --ignore id --missing mean --model m", 0);
    assert_near(&predictions(&scratch, "m new"), &[5.0, 3.0, 5.0], 1e-3);
    for model in ["m", "tests/fixtures/model-v3.json"] {
        assert!(!scratch.run(&format!("predict {model} t"), 0).1.contains("warning"));
    }
    scratch.assert_refused("predict m new --target-file y", 1, &["line 2", "fill it in"]);
    scratch.run("solve t --target y --ignore id --model plain", 0);
    assert!(
        scratch.run("predict plain new", 0).1.contains("line 3: this row has only empty cells")
    );
}

#[test]
fn doubtful_lines_are_named_and_all_are_counted() {
    let scratch = Scratch::with(&[("t", "id,x,y\np1,1,2\nid,x,y\n# p3,3,600\n")]);
    let (summary, warnings) = scratch.run("inspect t --target y --ignore id", 0);
    assert!(
        warnings.contains("line 3: this line repeats")
            && warnings.contains("line 4: this line starts")
    );
    assert!(summary.contains("1 of the header, 1 of rows, 1 repeating the header"), "{summary}");
}

#[test]
fn a_model_that_was_fitted_to_row_labels_keeps_its_meaning() {
    let scratch =
        Scratch::with(&[("t", "n,x,y\n0,1,1\n1,1,3\n2,2,6\n"), ("new", ",Unnamed: 0,x\n0,5,1\n")]);
    scratch.run("solve t --target y --model m", 0);
    scratch.write("m", &scratch.text("m").replace("\"n\"", "\"Unnamed: 0\""));
    assert_near(&predictions(&scratch, "m new"), &[11.0], 1e-3);
}

#[test]
fn durations_are_converted_to_the_models_unit() {
    let scratch = Scratch::with(&[]);
    for training in [
        format!("{FIXTURES}/waits-ns.parquet --target y"),
        "tests/fixtures/converted-v2.descant".into(),
    ] {
        scratch.run(&format!("solve {training} --model m"), 0);
        assert_near(
            &predictions(&scratch, &format!("m {FIXTURES}/waits-us.parquet")),
            &[3.0, 6.0, 12.0],
            1e-3,
        );
    }
    scratch.run(&format!("convert {FIXTURES}/waits-us.parquet --target y --output c"), 0);
    scratch.assert_refused("predict m c", 1, &["wait", "Microseconds"]);
}

#[test]
fn dates_and_short_floats_match_between_parquet_and_csv() {
    let scratch = Scratch::with(&[]);
    for (training, other) in [("parquet", "csv"), ("csv", "parquet")] {
        let flags = "--target y --categorical day,at,dose --model m";
        scratch.run(&format!("solve {FIXTURES}/spelled.{training} {flags}"), 0);
        assert_near(
            &predictions(&scratch, &format!("m {FIXTURES}/spelled.{other}")),
            &[1.0, 2.0, 5.0, 6.0],
            1e-3,
        );
    }
}

#[test]
fn a_control_character_in_a_label_is_spelled_out() {
    let scratch = Scratch::with(&[("t", "x,y\n1,a\x1b[2J\n2,b\n3,c\n")]);
    let summary = scratch.run("solve t --target y --loss logistic --l2 1", 0).0;
    assert!(summary.contains("a\\u{1b}[2J") && !summary.contains('\x1b'));
}
