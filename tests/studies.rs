//! Terms, uncertainty, survival and glmnet's penalties, on problems with closed forms.

use serde_json::Value;

use crate::{Scratch, assert_near, number, numbers_in, parse_words};

/// Each cell of region × car has its claims over its years as the fitted rate.
const CELLS: &str = "region,car,years,claims\n\
    east,big,2,4\neast,small,1,1\nwest,big,4,24\nwest,small,3,6\nwest,small,1,6\n";
const PRICING: &str =
    "--target claims --loss poisson --intercept --exposure-column years --tol 1e-12";

/// Each term of the saved model `m`, with its value in the coefficient table's column `key`.
fn table(scratch: &Scratch, key: &str) -> Vec<(String, f64)> {
    let report = scratch.report("coefficients m");
    let pair = |row: &Value| (row["term"].as_str().unwrap().to_owned(), number(row, key));
    report["coefficients"].as_array().unwrap().iter().map(pair).collect()
}

#[track_caller]
fn assert_table(scratch: &Scratch, key: &str, expected: &[(&str, f64)]) {
    let found = table(scratch, key);
    let is_near = |(a, b): (&(String, f64), &(&str, f64))| a.0 == b.0 && (a.1 - b.1).abs() < 1e-5;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

#[track_caller]
fn assert_prints(scratch: &Scratch, command: &str, expected: &[f64]) {
    assert_near(&parse_words(&scratch.run(command, 0).0), expected, 1e-5);
}

fn version(scratch: &Scratch) -> Value {
    serde_json::from_str::<Value>(&scratch.text("m")).unwrap()["version"].clone()
}

#[test]
fn a_saturated_poisson_model_has_the_cells_rates_and_their_known_errors() {
    let scratch =
        Scratch::with(&[("d", CELLS), ("new", "car,years,region\nsmall,2,west\nbig,1,east\n")]);
    scratch.report("convert d --target claims --exposure-column years --output converted");
    let terms = "--reference first --reference car=small --standard-errors model --model m";
    for (data, pair) in [("d", "1:2"), ("converted", "region:CAR")] {
        scratch.report(&format!("solve {data} {PRICING} {terms} --interact {pair}"));
        let names = ["(intercept)", "region=west", "car=big", "region=west:car=big"];
        let named = |values: [f64; 4]| Vec::from_iter(names.into_iter().zip(values));
        assert_table(&scratch, "coefficient", &named([1.0, 3.0, 2.0, 1.0].map(f64::ln)));
        // The variance of a log rate is one over its claims.
        let variances = [1.0, 1.0 + 1.0 / 12.0, 1.25, 1.25 + 1.0 / 12.0 + 1.0 / 24.0];
        assert_table(&scratch, "std_error", &named(variances.map(f64::sqrt)));
        assert_prints(&scratch, "predict m new", &[6.0, 2.0]);
        assert_prints(&scratch, "predict m converted", &[4.0, 1.0, 24.0, 9.0, 3.0]);
    }
    assert!(scratch.run("coefficients m", 0).0.contains("rate ratio"));
    assert!(scratch.run("solve converted --l1 1", 0).1.contains("unless --exposure-column"));
    let csv = scratch.run("coefficients m --csv", 0).0;
    assert!(
        csv.starts_with("term,coefficient,std_error,lower,upper,p_value\n(intercept),"),
        "{csv}"
    );
    assert_eq!(version(&scratch), 4);
    scratch.report("solve d --target claims --l1 1 --model m");
    assert_eq!(version(&scratch), 2);
}

#[test]
fn a_spline_holds_any_cubic_and_is_constant_beyond_its_knots() {
    let rows = String::from_iter((-5..=5).map(|x: i32| format!("{x},{}\n", x.pow(3) - x)));
    let scratch = Scratch::with(&[("d", &format!("x,y\n{rows}")), ("new", "x\n0.5\n-4.5\n9\n")]);
    scratch.report("solve d --target y --intercept --spline x:6 --tol 1e-14 --model m");
    assert_prints(&scratch, "predict m new", &[-0.375, -86.625, 120.0]);
}

#[test]
fn a_cox_baseline_counts_the_rows_at_risk_in_each_stratum() {
    let data =
        "s,entry,time,event,x\na,0,1,1,0\na,0,3,1,0\na,1,3,1,0\na,2,4,0,0\nb,0,2,1,0\nb,0,5,0,0\n";
    let scratch = Scratch::with(&[
        ("d", data),
        ("new", "x,s\n0,b\n0,a\n"),
        ("other", "x,s\n0,c\n"),
        ("bare", "x\n0\n"),
    ]);
    let lists = "--target time --events-column event --strata-column s --entry-column entry";
    scratch.report(&format!("convert d {lists} --output converted"));
    // Stratum a has one event among two rows at time 1, and two among three at time 3.
    for (data, ties, step) in [("d", "breslow", 2.0 / 3.0), ("converted", "efron", 1.0 / 3.0 + 0.5)]
    {
        scratch.report(&format!("solve {data} {lists} --loss cox --ties {ties} --l2 1 --model m"));
        let hazards: [f64; 6] = [0.0, 0.0, 0.5, 0.0, 0.5, 0.5 + step];
        assert_prints(
            &scratch,
            "predict m new --survival-at 0.5,1,3",
            &hazards.map(|h| (-h).exp()),
        );
    }
    scratch.assert_refused("predict m other", 1, &["line 2", "\"c\"", "seen in training"]);
    scratch.assert_refused("predict m bare --survival-at 1", 2, &["--strata-column"]);
    scratch.write("late", "s,entry,time,event,x\na,0,1,1,1\na,4,3,0,2\n");
    scratch.assert_refused(
        &format!("solve late {lists} --loss cox"),
        1,
        &["row 2", "before its exit"],
    );
}

#[test]
fn converted_version_3_and_model_version_4_keep_their_terms_baselines_and_intervals() {
    let scratch = Scratch::with(&[("new", "x,k,s\n1.5,q,a\n3,p,b\n")]);
    let lists = "--events-column event --strata-column s --entry-column entry";
    let terms = "--reference first --spline x:4 --interact x:k";
    let data = "tests/fixtures/converted-v3.descant";
    scratch
        .report(&format!("solve {data} {lists} --loss cox --l2 1 {terms} --tol 1e-12 --model m"));
    // The expected values are the predictions of the build that saved the fixture.
    for model in ["m", "tests/fixtures/model-v4.json"] {
        assert_prints(
            &scratch,
            &format!("predict {model} new --survival-at 2,6"),
            &[0.6405654, 0.2669791, 0.7438957, 0.4662065],
        );
    }
    let csv = scratch.run("coefficients tests/fixtures/model-v4.json --csv", 0).0;
    assert!(csv.starts_with("term,coefficient,std_error,lower,upper,p_value,selected\nx[1],"));
}

#[test]
fn weights_and_factors_by_name_shrink_as_their_closed_forms_say() {
    let scratch = Scratch::with(&[
        ("d", "a,b,c,y\n1,0,0,3\n0,1,0,4\n0,0,1,5\n"),
        ("groups", "g\ng\nh\n"),
        ("weights", "h 0\n"),
        ("factors", "c 3\na inf\n"),
    ]);
    let shrunk = 1.0 - 2_f64.sqrt() / 5.0;
    let cases = [
        (
            "solve --groups groups --group-l2 1 --group-weights sqrt-size",
            [3.0 * shrunk, 4.0 * shrunk, 4.0],
        ),
        ("solve --groups groups --group-l2 1 --group-weights weights", [2.4, 3.2, 5.0]),
        ("path --groups groups --group-weights weights --steps 1", [0.0, 0.0, 5.0]),
        ("solve --l1 1 --penalty-factors factors", [0.0, 3.0, 2.0]),
        ("path --steps 2 --ratio 0.5 --penalty-factors factors", [0.0, 2.0, 0.0]),
        ("path --values 2 --l1-ratio 0.5", [1.0 / 3.0, 2.0 / 3.0, 1.0]),
        ("path --values 4.5 --relax", [0.0, 0.0, 5.0]),
    ];
    for (command, x) in cases {
        scratch.report(&format!("{command} d --target y --tol 1e-12 --model m"));
        assert_table(&scratch, "coefficient", &[("a", x[0]), ("b", x[1]), ("c", x[2])]);
    }
}

#[test]
fn a_bootstrap_selects_the_strong_columns_and_repeats_with_its_seed() {
    let scratch = Scratch::with(&[]);
    let command = "solve data/diabetes.tsv --target Y --intercept --standardize --l1-share 0.3 --bootstrap 40 --tol 1e-12 --model m";
    scratch.report(&format!("{command} --threads 1"));
    let (selected, lower) = (table(&scratch, "selected"), table(&scratch, "lower"));
    // Age is the weakest of the columns, and the body mass index the strongest (Efron and others, 2004).
    assert!(selected[1].1 < 0.2 && selected[3].1 == 1.0 && lower[3].1 > 0.0, "{selected:?}");
    scratch.report(command);
    assert_table(&scratch, "lower", &Vec::from_iter(lower.iter().map(|row| (&*row.0, row.1))));
}

#[test]
fn matched_pairs_cannot_estimate_what_they_were_matched_on() {
    // The exposed row is the case in six pairs, and the control in three.
    let pair = |k: usize| {
        format!(
            "{k},{0}.3,{1},1,1\n{k},{0}.3,{2},1,0\n",
            30 + k,
            !k.is_multiple_of(3),
            k.is_multiple_of(3)
        )
    };
    let rows = String::from_iter((0..9).map(pair));
    let scratch = Scratch::with(&[("d", &format!("pair,age,exposed,time,case\n{rows}"))]);
    let flags = "d --loss cox --target time --events-column case --strata-column pair --tol 1e-12";
    scratch
        .report(&format!("solve {flags} --standard-errors robust --cluster-column pair --model m"));
    assert_table(&scratch, "coefficient", &[("age", 0.0), ("exposed", 2_f64.ln())]);
    let rows = &scratch.report("coefficients m")["coefficients"];
    let variance = (1.0 / 6.0 + 1.0 / 3.0) * 9.0 / 8.0;
    assert!(rows[0]["std_error"].is_null());
    assert!((number(&rows[1], "std_error").powi(2) - variance).abs() < 1e-6);
    scratch.report(&format!("path {flags} --steps 3 --fold-column pair --folds 3"));
}

#[test]
fn a_level_that_its_rows_cannot_determine_gets_no_interval_and_no_refit() {
    let common = String::from_iter((0..40).map(|row| format!("common,{}\n", 1 + row % 3)));
    let scratch =
        Scratch::with(&[("d", &format!("k,y\n{common}idle,0\nidle,0\nidle,0\nrare,2\n"))]);
    let flags = "d --target y --loss poisson --intercept --reference first --model m";
    for (estimate, has_intervals) in [
        ("--standard-errors robust", [true, false, true]),
        ("--bootstrap 50", [true, false, false]),
    ] {
        assert!(scratch.run(&format!("solve {flags} {estimate}"), 0).0.contains("k=idle"));
        let rows = &scratch.report("coefficients m")["coefficients"];
        assert_eq!([0, 1, 2].map(|row| rows[row]["lower"].is_number()), has_intervals);
    }
    scratch.report(&format!("path {flags} --relax --values 1"));
    assert!(table(&scratch, "coefficient")[1].1 > -3.0);
}

#[test]
fn predict_weighs_its_measures_and_a_name_in_the_csv_stays_text() {
    let scratch =
        Scratch::with(&[("d", "=x,y\n1,2\n2,4\n"), ("new", "=x,y,w\n1,3,3\n1,5,1\n1,99,0\n")]);
    scratch.report("solve d --target y --model m");
    let rmse = number(&scratch.report("predict m new --weights-column w"), "rmse");
    assert!((rmse - 3_f64.sqrt()).abs() < 1e-6);
    assert!(scratch.run("coefficients m --csv", 0).0.contains("\n'=x,"));
}

#[test]
fn a_faulty_study_is_refused_with_its_cause() {
    let many = String::from_iter((0..80_000).map(|row| format!("a{},b{},1\n", row / 2, row / 2)));
    let scratch = Scratch::with(&[
        ("d", CELLS),
        ("idle", "x,years,claims\n1,1,2\n2,0,1\n"),
        ("long", "x,days,claims\n1,900,2\n2,3000,1\n"),
        ("many", &format!("a,b,y\n{many}")),
    ]);
    let cases: [(&str, i32, &[&str]); 9] = [
        ("--reference region=north", 2, &["\"north\"", "\"east\", \"west\""]),
        ("--interact region:cat", 2, &["\"cat\"", "did you mean \"car\""]),
        ("--interact region", 2, &["expected A:B"]),
        ("--spline car:4", 2, &["column of numbers"]),
        ("--spline car:2", 2, &["from 3"]),
        ("--l1 1 --standard-errors robust", 2, &["--bootstrap"]),
        ("--cluster-column car", 2, &["robust"]),
        ("--strata-column car", 2, &["--loss cox"]),
        ("--reference first --lower 0 --standard-errors model", 1, &["bound"]),
    ];
    for (flags, code, parts) in cases {
        let (_, error) = scratch.run(&format!("solve d {PRICING} {flags}"), code);
        assert!(parts.iter().all(|part| error.contains(part)), "{error}");
    }
    let singular =
        format!("solve d {PRICING} --reference car=big --standard-errors model --model m");
    let (_, error) = scratch.run(&singular, 1);
    assert!(
        error.contains("dependent: the intercept, \"region=east\", \"region=west\"."),
        "{error}"
    );
    assert_eq!(table(&scratch, "coefficient").len(), 4);
    scratch.assert_refused(&format!("solve idle {PRICING}"), 1, &["line 3", "positive"]);
    let offsets = "solve long --target claims --loss poisson --offsets-column days";
    scratch.assert_refused(offsets, 1, &["--exposure-column"]);
    scratch.assert_refused("solve many --target y --interact a:b", 1, &["\"a:b\" is too large"]);
}

#[test]
fn a_fused_path_frees_a_column_that_is_constant_within_strata() {
    // The loss does not depend on s, so the fused penalty makes its coefficient that of a.
    let rows = "a,s,t,e,g\n1,1,1,1,u\n2,1,2,1,u\n0,1,3,1,u\n3,2,1,1,v\n1,2,2,1,v\n2,2,3,1,v\n";
    let scratch = Scratch::with(&[("d", rows)]);
    let problem = "--loss cox --target t --events-column e --strata-column g";
    scratch.run(&format!("path d {problem} --penalty fused --values 0.1 --coefficients x"), 0);
    let x = numbers_in(&scratch.path("x"));
    assert!(x[0] > 0.1 && (x[0] - x[1]).abs() < 1e-6, "{x:?}");
}
