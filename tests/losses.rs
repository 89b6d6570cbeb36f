//! Counts, amounts, quantiles, classes, times and several targets, from the flags to predictions.

use serde_json::Value;

use crate::{MODES, Scratch, assert_near, number, numbers_in, parse_words};

const PATIENTS: &str = "tests/fixtures/patients.csv --loss cox --target days --events-column died";
const COLUMNS: &str = "--weights-column weight --offsets-column shift --ignore ward";
const IRIS: &str = "data/iris.svm --loss multinomial --intercept";

/// Requires objective − gap ≤ optimum ≤ objective, up to rounding.
#[track_caller]
fn assert_proves(report: &Value, optimum: f64) {
    let (objective, gap) = (number(report, "objective"), number(report, "gap"));
    assert!(objective - gap <= optimum + 1e-12 && optimum - 1e-12 <= objective, "{report}");
}

/// The figures are those of `coxph` and `concordance` in R's survival 3.8.
#[test]
fn cox_fits_with_ties_weights_and_offsets_are_those_of_r() {
    let scratch = Scratch::with(&[]);
    for (ties, x, optimum, concordance) in [
        ("efron", [0.7523649305317, 0.1168238597341], 17.3652865321097, 37.0 / 42.0),
        ("breslow", [0.6841333110589, 0.1097124970714], 18.8554819553781, 36.0 / 42.0),
    ] {
        for mode in MODES {
            let outputs = "--tol 1e-11 --coefficients x --model m";
            let flags = format!("{PATIENTS} {COLUMNS} --ties {ties} --mode {mode} {outputs}");
            assert_proves(&scratch.report(&format!("solve {flags}")), optimum);
            assert_near(&numbers_in(&scratch.path("x")), &x, 1e-5);
        }
        let report = scratch.report("predict m tests/fixtures/patients.csv --output risks");
        assert_near(&[number(&report, "concordance")], &[concordance], 1e-12);
        assert_near(&numbers_in(&scratch.path("risks"))[1..2], &[45.0 * x[1] + 0.1], 1e-3);
    }
}

/// The figures are those of scikit-learn's `LogisticRegression`.
#[test]
fn a_multinomial_fit_predicts_and_resumes() {
    let scratch = Scratch::with(&[]);
    for mode in MODES {
        let report =
            scratch.report(&format!("solve {IRIS} --l2 1 --mode {mode} --tol 1e-11 --model m"));
        assert_proves(&report, 47.125776798544436);
        let intercepts: Vec<f64> = serde_json::from_value(report["intercepts"].clone()).unwrap();
        assert_near(&intercepts, &[-0.6839218, 1.30019775, -0.61627595], 1e-4);
    }
    let report = scratch.report("predict m data/iris.svm --probabilities --output p");
    assert_near(
        &parse_words(&scratch.text("p"))[..3],
        &[0.956042311, 0.0439362256, 2.14638e-5],
        1e-5,
    );
    assert_near(&["accuracy", "loss"].map(|key| number(&report, key)), &[0.96, 0.20490736], 1e-5);
    assert_eq!(scratch.report(&format!("solve {IRIS} --l2 1 --start m"))["epochs"], 0.0);
}

/// The figures are those of scikit-learn's `StandardScaler` and `LogisticRegression` in a pipeline.
#[test]
fn listed_folds_are_standardised_alone_and_judged_by_each_measure() {
    let names =
        |count: usize| (0..150).map(|row| format!("g{}\n", row % count)).collect::<String>();
    let scratch = Scratch::with(&[("folds", &names(3)), ("groups", &names(6))]);
    let path = format!("path {IRIS} --standardize --penalty l2 --values 1e6,30 --tol 1e-12");
    for (measure, expected) in
        [("deviance", 0.92628546706), ("accuracy", 0.88), ("auc", 0.96846529016)]
    {
        // Six equal groups are dealt in turn, and so make the same three folds.
        for folds in ["--fold-file folds", "--fold-file groups --folds 3"] {
            let report = scratch.report(&format!("{path} {folds} --measure {measure}"));
            assert_near(&[number(&report["points"][1], "validation_loss")], &[expected], 1e-6);
            assert!(report["measure"] == measure && report["best_l2"] == 30.0, "{report}");
        }
    }
}

#[test]
fn other_losses_are_judged_by_their_own_measures() {
    // With all coefficients 0, each fold predicts the other's mean, class or no order at all.
    let scratch = Scratch::with(&[
        ("t", "x,y,f\n1,1,a\n2,3,a\n3,5,b\n4,11,b\n"),
        ("c", "0\n1\n2\n".repeat(50).as_str()),
    ]);
    let judged = |flags: &str| {
        number(
            &scratch.report(&format!("path {flags} --values 1e9"))["points"][0],
            "validation_loss",
        )
    };
    for loss in ["squared", "poisson", "gamma"] {
        let error = judged(&format!(
            "t --target y --fold-column f --intercept --loss {loss} --measure absolute-error"
        ));
        assert_near(&[error], &[6.0], 1e-4);
    }
    assert_eq!(judged(&format!("{PATIENTS} --fold-column ward --measure concordance")), 0.5);
    assert_eq!(judged("data/iris.svm --loss hinge --fold-file c --measure auc"), 0.5);

    // The risk sets of all four events have 4, 3, 2 and 1 rows, and those of a fold's two training
    // events have 2 and 1.
    scratch.write("e", "1\n1\n1\n1\n");
    let loss = judged("t --target y --fold-column f --loss cox --events e");
    assert_near(&[loss], &[12_f64.ln() / 2.0], 1e-12);
}

#[test]
fn rates_follow_their_exposures() {
    // Two groups: 6 claims in 3 years, and 10 in 2.
    let ln_2 = 2_f64.ln();
    let table = format!("young,claims,years\n0,2,0\n0,4,{ln_2}\n1,5,0\n1,5,0\n");
    let scratch = Scratch::with(&[("t", &table), ("new", "young\n0\n1\n"), ("o", "0\n-2\n")]);
    for loss in ["poisson", "gamma", "tweedie --power 1.2"] {
        let flags = "--target claims --offsets-column years --intercept --l2 1e-9 --model m";
        scratch.report(&format!("solve t --loss {loss} {flags}"));
        let (means, report) = scratch.run("predict m t", 0);
        assert_near(&parse_words(&means), &[2.0, 4.0, 5.0, 5.0], 1e-5);
        assert!(report.contains("deviance") && !report.contains("warning"), "{report}");
        let means = scratch.run("predict m new --offsets o", 0).0;
        assert_near(&parse_words(&means), &[2.0, 5.0 * (-2_f64).exp()], 1e-5);
        assert!(scratch.run("predict m new", 0).1.contains("fitted with offsets"));
    }
    scratch.assert_refused(
        "predict m t --offsets o --output out",
        1,
        &["o: found values for 2 rows"],
    );
}

#[test]
fn quantiles_and_tubes_have_their_closed_forms() {
    let scratch = Scratch::with(&[("t", "1 1:1\n2 1:1\n4 1:1\n8 1:1\n16 1:1\n")]);
    for form in ["primal", "dual"] {
        let solve = |flags: &str| {
            scratch.report(&format!("solve t --l2 0.01 --form {form} --tol 1e-9 --loss {flags}"))
        };
        // The quantile's optimum is x = 8. The tube's is x = 5, with its edges on 2 and 8.
        assert_proves(&solve("quantile --level 0.7"), 0.3 * 17.0 + 0.7 * 8.0 + 0.32);
        assert_proves(&solve("epsilon-insensitive --epsilon 3"), 1.0 + 8.0 + 0.125);
    }
}

#[test]
fn targets_share_their_columns_and_keep_their_bounds() {
    // With orthonormal columns, each column's pair of targets is shrunk along its own direction.
    let files = [
        ("t", "a,b,u,v\n1,0,3,4\n0,1,0.3,-0.4\n"),
        ("y", "3,4\n0.3,-0.4\n"),
        ("bounds", "-inf 2\n0 inf\n"),
    ];
    let scratch = Scratch::with(&files);
    for targets in ["--ignore u,v --target-matrix y", "--targets u,v"] {
        scratch.report(&format!(
            "solve t {targets} --group-l2 1 --tol 1e-13 --coefficients x --model m"
        ));
        assert_near(&parse_words(&scratch.text("x")), &[2.4, 3.2, 0.0, 0.0], 1e-6);
    }
    let report = scratch.report("predict m t --output p");
    assert_near(&parse_words(&scratch.text("p")), &[2.4, 3.2, 0.0, 0.0], 1e-6);
    assert_near(&[number(&report, "rmse")], &[(1.25_f64 / 4.0).sqrt()], 1e-6);
    assert_near(
        &[number(&scratch.report("path t --targets u,v --steps 2")["points"][0], "group_l2")],
        &[5.0],
        1e-12,
    );

    scratch.report("solve t --targets u,v --l1 0.1 --bounds bounds --tol 1e-13 --coefficients x");
    assert_near(&parse_words(&scratch.text("x")), &[2.0, 2.0, 0.2, 0.0], 1e-6);
}

#[test]
fn files_of_format_version_2_still_predict_and_resume() {
    let scratch = Scratch::with(&[("new", "age,stage,shift\n50,1,2\n")]);
    let risk = parse_words(&scratch.run("predict tests/fixtures/model-v2.json new", 0).0);
    assert_near(&risk, &[0.6841333110589 + 50.0 * 0.1097124970714 + 2.0], 1e-4);
    let report =
        scratch.report(&format!("solve {IRIS} --l2 1 --start tests/fixtures/checkpoint-v2.json"));
    assert_eq!(report["epochs"], 0.0);

    // A model that fits format version 1 is still written in that version.
    scratch.report("solve data/heart_scale.svm --l1 1 --model m");
    assert!(scratch.text("m").contains("\"version\": 1"));
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let scratch = Scratch::with(&[
        ("t", "x,y,e\n1,2,1\n2,0,0\n3,-1,2\n"),
        ("none", "0\n0\n0\n"),
        ("short", "1\n1\n"),
        ("crossed", "0 1\n2 1\n"),
        ("pair", "0 1\n"),
    ]);
    for (flags, code, parts) in [
        ("--loss poisson", 1, &["row 3 is -1", "negative"][..]),
        ("--loss tweedie", 1, &["row 3 is -1", "negative"]),
        ("--loss gamma", 1, &["row 2 is 0", "positive"]),
        ("--loss quantile --level 1", 2, &["--level is 1", "below 1"]),
        ("--loss tweedie --power 2", 2, &["--power is 2", "gamma"]),
        ("--level 0.5", 2, &["--loss quantile"]),
        ("--loss cox", 2, &["--events"]),
        ("--loss cox --events none", 1, &["no events"]),
        ("--loss cox --events short", 1, &["short: found 2 values", "3 rows"]),
        ("--loss cox --events-column e", 1, &["t, line 4", "censored"]),
        ("--loss cox --events none --intercept", 2, &["no intercept"]),
        ("--offsets short", 1, &["short: found 2 values", "3 rows"]),
        ("--offsets-column y", 2, &["another use"]),
        ("--bounds crossed", 1, &["crossed, line 2", "not above the upper"]),
        ("--bounds pair", 1, &["pair: found 1 values", "2 columns"]),
        ("--loss multinomial --l2 1 --form dual", 2, &["primal form"]),
    ] {
        scratch.assert_refused(&format!("solve t --target y {flags}"), code, parts);
    }
    scratch.assert_refused("path t --target y --folds 2 --measure auc", 2, &["absolute-error"]);
}

#[test]
fn a_problem_with_no_finite_optimum_says_so() {
    let scratch = Scratch::with(&[
        ("ranked", "1 1:3\n2 1:2\n3 1:1\n"),
        ("all", "1\n1\n1\n"),
        ("apart", "1 1:1\n2 2:1\n3 3:1\n"),
        ("zeros", "0 1:1\n0 1:1\n2 2:1\n4 2:1\n3 2:2\n"),
    ]);
    scratch.assert_refused("solve ranked --loss cox --events all", 1, &["no finite optimum"]);
    scratch.assert_refused("solve apart --loss multinomial", 1, &["no finite optimum"]);
    let warning =
        String::from_utf8(scratch.command("solve zeros --loss poisson").output().unwrap().stderr)
            .unwrap();
    assert!(warning.contains("column 1, so the best coefficient is infinite"), "{warning}");
}

#[test]
fn large_scores_do_not_overflow() {
    // The first row dwarfs all others while it is at risk, and the other two are alike.
    let scratch = Scratch::with(&[
        ("t", "1 1:1\n2 1:1\n3 1:1\n"),
        ("all", "1\n1\n1\n"),
        ("o", "2000\n-2000\n-2000\n"),
        ("far", "900\n900\n900\n"),
        ("big", "1000 2000\n"),
    ]);
    assert_proves(
        &scratch.report("solve t --loss cox --events all --offsets o --l2 1"),
        2_f64.ln(),
    );
    assert_proves(&scratch.report("solve t --loss multinomial --bounds big"), 3.0 * 3_f64.ln());
    let report = scratch.report("solve t --loss poisson --offsets far --l2 1 --intercept");
    assert_near(&[number(&report, "intercept")], &[2_f64.ln() - 900.0], 1e-6);
    scratch.assert_refused("solve t --loss poisson --offsets o --l2 1", 1, &["beyond the range"]);
}

#[test]
fn ridge_with_several_targets_is_solved_where_one_step_is_exact() {
    let (order, l2) = (2500, 0.3);
    let rows = String::from_iter((1..=order).map(|i| format!("{i},{},{}\n", i % 7, i % 3)));
    let scratch = Scratch::with(&[("identity", &format!("g,a,b\n{rows}"))]);
    let found = scratch
        .report(&format!("solve identity --targets a,b --categorical g --l2 {l2} --threads 1"));
    // Each coefficient is its target over 1 + l2.
    let squares: i32 = (1..=order).map(|i: i32| (i % 7).pow(2) + (i % 3).pow(2)).sum();
    let optimum = f64::from(squares) * l2 / (2.0 * (1.0 + l2));
    assert!((number(&found, "objective") / optimum - 1.0).abs() < 1e-6);
}
