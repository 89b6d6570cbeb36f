//! Raw tables through the program: fitting, cross-validating and predicting.

use serde_json::json;

use crate::{Scratch, number};

/// y = 2·x, plus 1 for ash and 5 for oak. The known x of the rows that have a y average 3.
const TREES: &str = "tree,x,y\noak,1,7\nash,2,5\noak,NA,11\nelm,50,\nash,4,9\noak,5,15\n";
const FIT: &str = "solve trees --target y --missing mean --tol 1e-12 --model m";

#[track_caller]
fn assert_near(found: impl IntoIterator<Item = f64>, expected: &[f64]) {
    crate::assert_near(&Vec::from_iter(found), expected, 1e-5);
}

/// The last cell of each line that ends in a number.
fn last_numbers(text: &str) -> impl Iterator<Item = f64> {
    text.lines().filter_map(|line| line.rsplit(',').next()?.parse().ok())
}

#[test]
fn a_model_keeps_its_levels_and_means() {
    let new = "x,id,tree,y\n10,a,ash,21\n,b,oak,\n1,c,elm,4\n";
    let scratch = Scratch::with(&[("trees", TREES), ("new", new), ("few", "tree\nash\n")]);
    let (summary, warning) = scratch.run(FIT, 0);
    assert!(summary.contains("tree=oak") && warning.contains("1 row has no target"));
    // The fixture is the same model in format version 2, and must never be rewritten.
    for model in ["m", "tests/fixtures/model-v2-schema.json"] {
        let (out, aside) = scratch.run(&format!("predict {model} new --keep id"), 0);
        assert!(out.starts_with("id,prediction\na,"));
        assert_near(last_numbers(&out), &[21.0, 11.0, 2.0]);
        assert!(aside.contains("1 row has a level") && aside.contains("tree=elm"), "{aside}");
        let report = scratch.report(&format!("predict {model} new"));
        assert_near(
            ["rows", "rmse", "loss"].map(|key| number(&report, key)),
            &[3.0, 2f64.sqrt(), 1.0],
        );
        assert_near(last_numbers(&scratch.run(&format!("predict {model} few"), 0).0), &[7.0]);
    }
}

#[test]
fn a_model_without_means_refuses_a_gap() {
    let scratch = Scratch::with(&[
        ("t", "on,y\nTrue,5\nFalse,1\nTrue,7\nFalse,3\n"),
        ("new", "on,k\ntrue,1\n,1\n"),
    ]);
    let report = scratch.report("solve t --target y --intercept --model m");
    assert_near(["objective", "intercept"].map(|key| number(&report, key)), &[2.0, 2.0]);
    scratch.assert_refused("predict m new", 1, &["line 3", "\"on\"", "--missing mean"]);
}

#[test]
fn lists_follow_the_rows_of_the_file_and_its_features() {
    let lists =
        [("offsets", "1\n1\n1\n99\n1\n1\n"), ("bounds", "-inf inf\n2 2\n"), ("short", "1\n")];
    let scratch = Scratch::with(&[&[("trees", TREES)], &lists[..]].concat());
    scratch.run(&format!("{FIT} --offsets offsets --bounds bounds --coefficients x"), 0);
    assert_near(last_numbers(&scratch.text("x")), &[0.0, 4.0, 2.0]);
    scratch.assert_refused(&format!("{FIT} --weights short"), 1, &["each of the 6 rows"]);
    scratch.assert_refused(&format!("{FIT} --groups short"), 1, &["3 columns", "2 features"]);
}

#[test]
fn the_levels_of_a_category_can_be_one_group() {
    // Each level has two rows, so the group's (3, 4) shrinks by 5/2 in norm.
    let scratch = Scratch::with(&[("t", "c,y\na,3\nb,4\na,3\nb,4\n")]);
    scratch.run("solve t --target y --group-levels --group-l2 5 --tol 1e-12 --coefficients x", 0);
    assert_near(last_numbers(&scratch.text("x")), &[1.5, 2.0]);
}

#[test]
fn a_fold_takes_its_means_from_its_training_rows() {
    // Trained on a, the mean is 2 and y = 2x; on b it is 10 and y = x. The third row of each is a gap.
    let table = "x,fold,y\n1,a,2\n3,a,6\n,a,4\n0,b,0\n20,b,20\n,b,10\n";
    let errors: [f64; 2] = [1.0 + 9.0 + 36.0, 0.0 + 400.0 + 36.0];
    let scratch = Scratch::with(&[("t", table)]);
    for flags in ["", "--standardize --intercept", "--form dual --l2 1e-9 --penalty l1"] {
        let report = scratch.report(&format!(
            "path t --target y --missing mean --fold-column fold --values 1e-9 --tol 1e-3 {flags}"
        ));
        let loss = number(&report["points"][0], "validation_loss");
        assert_near([loss], &[errors.iter().sum::<f64>() / 12.0]);
    }
}

#[test]
fn levels_that_look_alike_get_a_warning() {
    for (other, warns) in [("SÜD", true), ("Süd.", true), ("Su\u{308}d", true), ("Sud", false)] {
        let scratch = Scratch::with(&[("t", &format!("c,y\nSüd,1\n{other},2\nSüd,3\n"))]);
        assert_eq!(scratch.run("solve t --target y", 0).1.contains("look alike"), warns, "{other}");
    }
}

#[test]
fn a_fold_that_lacks_a_class_names_it() {
    let scratch = Scratch::with(&[("t", "x,y\n1,oak\n2,oak\n3,oak\n4,oak\n5,yew\n")]);
    scratch.assert_refused("path t --target y --loss logistic --folds 2", 1, &["class yew"]);
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    let table = "@id,x,y\n=1+1,1,=a\n\"say \"\"hi\"\", ok\",-1,b\n-3,2,=a\n+x;=y,-2,b\n";
    let scratch = Scratch::with(&[("t", table)]);
    scratch.run("solve t --target y --ignore @id --loss logistic --l2 1 --model m", 0);
    let expected = "'@id,prediction\n'=1+1,'=a\n\"say \"\"hi\"\", ok\",b\n-3,'=a\n\"'+x;=y\",b\n";
    assert_eq!(scratch.run("predict m t --keep @id", 0).0, expected);
    assert!(scratch.run("predict m t --csv --probabilities", 0).0.starts_with("probability_b\n0."));
}

#[test]
fn without_names_only_a_sure_layout_is_matched() {
    let train = "101,2,1,0\n102,5,0,1\n103,7,1,1\n104,9,2,1\n";
    let files = [("t", train), ("ids", "101,1,0\n102,0,1\n"), ("bare", "1,0\n0,1\n")];
    let scratch = Scratch::with(&files);
    scratch.run("solve t --target 2 --ignore 1 --model m", 0);
    scratch.assert_refused("predict m ids", 1, &["ambiguous", "--ignore"]);
    for data in ["ids --ignore 1", "ids --keep 1", "bare"] {
        assert_near(last_numbers(&scratch.run(&format!("predict m {data}"), 0).0), &[2.0, 5.0]);
    }
    assert_near([number(&scratch.report("predict m t"), "rmse")], &[0.0]);
}

#[test]
fn labels_with_grouped_thousands_keep_their_values() {
    let scratch = Scratch::with(&[("t", "x;y\n-1;500\n1,5;2.000\n"), ("new", "x,y\n2,2000\n")]);
    scratch.run("solve t --target y --decimal , --loss logistic --l2 1 --model m", 0);
    scratch.run("export m --liblinear exported", 0);
    assert!(scratch.text("exported").contains("label 2000 500\n"));
    assert_eq!(scratch.report("predict m new")["accuracy"], 1.0);
}

#[test]
fn inspect_shows_every_guess() {
    let scratch = Scratch::with(&[]);
    std::fs::write(scratch.path("t"), b"Trees\n;h\xf6he;art;alt\n1;2,5;a;true\n2;;a;false\n")
        .unwrap();
    let report = scratch.report("inspect t --missing mean");
    let expected = json!({
        "format": "table", "encoding": "windows-1252", "separator": ";", "decimal": ",",
        "header_line": 2, "columns_left_out": ["1"],
        "features": [
            {"name": "höhe", "kind": "number", "mean": 2.5, "missing": 1},
            {"name": "art", "kind": "category", "levels": ["a"], "missing": 0},
            {"name": "alt", "kind": "boolean", "mean": 0.5, "missing": 0},
        ],
    });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&report[key], value));
}

#[test]
fn arrays_are_fitted_and_predicted_with_their_gaps() {
    let (scratch, folder) = (Scratch::with(&[("y", "1\n2\n4\n9\n")]), "tests/fixtures/formats");
    scratch.run(&format!("solve {folder}/gaps.npy --target-file y --missing mean --model m"), 0);
    let report = scratch.report(&format!("predict m {folder}/gaps.npy --target-file y"));
    assert_near([number(&report, "rmse")], &[0.0]);
}

#[test]
fn many_dates_taken_as_levels_are_warned_of() {
    let rows = String::from_iter((0..90).map(|row| format!("2023-03-{:02},{row}\n", 1 + row % 30)));
    let scratch = Scratch::with(&[("sales", &format!("listed,y\n{rows}"))]);
    let (_, aside) = scratch.run("solve sales --target y --l2 1", 0);
    assert!(aside.contains("each date is a level of its own (listed)"), "{aside}");
}
