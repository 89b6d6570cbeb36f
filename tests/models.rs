//! `--model`, `descant predict` and `descant export`.

use crate::{Scratch, number, parse_words};

const LINE: &str = "3 1:1\n5 1:2\n7 1:3\n9 1:4\n";

/// The numbers of a text, rounded to four decimals.
fn numbers(text: &str) -> Vec<f64> {
    parse_words(text).into_iter().map(|x| (1e4 * x).round() / 1e4).collect()
}

#[test]
fn any_spelling_and_order_of_labels_gives_one_model_and_comes_back_as_spelled() {
    let scratch = Scratch::with(&[]);
    let mut models = Vec::new();
    for [low, high] in [["0", "1"], ["1", "2"], ["-1", "+1"], ["0.0", "1.0"], ["no", "yes"]] {
        let mut rows = [
            format!("{low} 1:1\n"),
            format!("{low} 1:2\n"),
            format!("{high} 1:3\n"),
            format!("{high} 1:4\n"),
        ];
        scratch.write("test", &rows.concat());
        for _ in 0..2 {
            rows.reverse();
            scratch.write("train", &rows.concat());
            scratch.report("solve train --loss hinge --l2 0.1 --intercept --tol 1e-12 --model m --coefficients x");
            models.push(numbers(&scratch.text("x")));
            assert_eq!(scratch.report("predict m test --output p")["accuracy"], 1.0);
            assert_eq!(scratch.text("p"), format!("{low}\n{low}\n{high}\n{high}\n"));
        }
    }
    // The margin reaches from 2 to 3.
    assert!(models.iter().all(|x| x == &[2.0]), "{models:?}");
}

#[test]
fn a_test_file_keeps_the_models_index_base_and_may_be_narrower_or_wider() {
    let files =
        [("train", "3 0:1\n5 1:1\n9 2:1\n"), ("narrow", "5 1:1\n"), ("wide", "0 2:1 7:5\n0 8:1\n")];
    let scratch = Scratch::with(&files);
    scratch.report("solve train --l1 1 --model m");
    assert_eq!(scratch.run("predict m narrow -q", 0), ("4.0\n".to_owned(), String::new()));
    assert_eq!(scratch.report("predict m narrow")["rmse"], 1.0);
    let (predictions, warning) = scratch.run("predict m wide -q", 0);
    assert!(
        numbers(&predictions) == [8.0, 0.0] && warning.matches("warning").count() == 1,
        "{warning}"
    );
}

#[test]
fn a_tables_columns_are_matched_by_name() {
    let files = [
        ("train", "a,b,y\n1,0,3\n0,1,5\n"),
        ("other", "id;B;A\nfirst;1,5;1\n"),
        ("part", "b,y\n2,5\n"),
    ];
    let scratch = Scratch::with(&files);
    scratch.report("solve train --target y --l1 1 --model m");
    let (predictions, warning) = scratch.run("predict m other -q", 0);
    assert!(numbers(&predictions) == [8.0] && warning.contains("(id)"), "{warning}");
    assert_eq!(scratch.report("predict m part")["rmse"], 3.0);
}

#[test]
fn a_fault_late_in_the_data_leaves_the_earlier_predictions_whole() {
    let scratch = Scratch::with(&[
        ("line", LINE),
        ("p", "earlier"),
        ("bad", &(LINE.repeat(50_000) + "1 1:x\n")),
    ]);
    scratch.report("solve line --l1 1 --model m");
    scratch.assert_refused("predict m bad --output p", 1, &["bad", "line 200001"]);
    scratch.assert_refused("predict m line --probabilities", 2, &["logistic"]);
    assert_eq!(scratch.text("p"), "earlier");
}

#[test]
fn logistic_regression_on_a9a_has_liblinears_accuracy() {
    let scratch = Scratch::with(&[]);
    scratch.report("solve data/a9a.svm.gz --loss logistic --l2 1 --model m");
    // `liblinear-train -s 0 -c 1 -e 1e-8` gets 13,837 of the 16,281 right.
    let right = 16_281.0 * number(&scratch.report("predict m data/a9a-test.svm.gz"), "accuracy");
    assert!((right - 13_837.0).abs() < 2.5, "{right}");
}

#[test]
fn probabilities_are_the_logistic_function_of_the_scores() {
    let scratch = Scratch::with(&[]);
    let sigmoids =
        |scores: &[f64]| scores.iter().map(|s| 1.0 / (1.0 + (-s).exp())).collect::<Vec<_>>();
    for (data, width) in [("data/heart_scale.svm", 1), ("data/iris.svm", 3)] {
        scratch.report(&format!("solve {data} --loss logistic --l2 1 --intercept --model m"));
        let [scores, found] = ["scores", "probabilities"]
            .map(|kind| numbers(&scratch.run(&format!("predict m {data} --{kind}"), 0).0));
        assert!(!scores.is_empty());
        assert_eq!(scores.len(), found.len());
        for (scores, found) in scores.chunks(width).zip(found.chunks(width)) {
            let total = if width == 1 { 1.0 } else { sigmoids(scores).iter().sum() };
            assert!(
                sigmoids(scores)
                    .iter()
                    .zip(found)
                    .all(|(p, found)| (p / total - found).abs() < 2e-4)
            );
        }
    }
}

#[test]
fn twenty_classes_train_and_predict() {
    let scratch = Scratch::with(&[]);
    let solved = scratch
        .report("solve data/news20.svm.gz --loss squared-hinge --l2 100 --tol 1e-2 --model m");
    assert_eq!(solved["classes"].as_array().unwrap().len(), 20);
    assert!(number(&scratch.report("predict m data/news20.svm.gz"), "accuracy") > 0.95);
}

#[test]
fn an_export_has_liblinears_layout_and_needs_whole_labels() {
    let scratch = Scratch::with(&[("two", "7 1:1\n4 1:-1\n"), ("words", "a 1:1\nb 1:-1\n")]);
    scratch.report("solve two --loss hinge --l2 4 --model m");
    scratch.run("export m --liblinear out", 0);
    assert_eq!(
        scratch.text("out"),
        "solver_type L2R_L1LOSS_SVC_DUAL\nnr_class 2\nlabel 7 4\nnr_feature 1\nbias -1\nw\n0.5\n"
    );
    scratch.report("solve words --loss hinge --l2 4 --model m");
    scratch.assert_refused("export m --liblinear out", 1, &["whole number"]);
}

#[test]
fn files_of_format_version_1_still_predict_and_resume() {
    let scratch = Scratch::with(&[("one", "BMI,S5\n30,5\n")]);
    let saved: serde_json::Value =
        serde_json::from_str(include_str!("fixtures/model-v1.json")).unwrap();
    let (predictor, x) =
        (&saved["predictors"][0], |column| number(&saved["predictors"][0]["coefficients"], column));
    let predicted: f64 =
        scratch.run("predict tests/fixtures/model-v1.json one", 0).0.trim().parse().unwrap();
    assert!(
        (predicted - number(predictor, "intercept") - 30.0 * x("3") - 5.0 * x("9")).abs() < 1e-9
    );

    let solve =
        "solve data/heart_scale.svm --loss hinge --l2 1 --start tests/fixtures/checkpoint-v1.json";
    assert_eq!(scratch.report(&format!("{solve} --tol 1e-3"))["epochs"], 0.0);
    assert!((number(&scratch.report(solve), "objective") / 96.49827799 - 1.0).abs() < 1.1e-6);
}

#[test]
fn a_point_is_not_taken_for_decimals_after_training_on_grouped_thousands() {
    let files = [
        ("train", "km;y\n1.000;0,5\n2.000;1\n"),
        ("doubtful", "km;id\n4.000;a\n"),
        ("clear", "km;id\n4000.0;a\n"),
    ];
    let scratch = Scratch::with(&files);
    scratch.assert_refused("solve train --target y", 1, &["1.000", "0,5", "--decimal"]);
    scratch.report("solve train --target y --decimal , --model m");
    scratch.assert_refused("predict m doubtful", 1, &["4.000", "--decimal"]);
    for file in ["doubtful --decimal ,", "clear"] {
        assert_eq!(numbers(&scratch.run(&format!("predict m {file}"), 0).0), [2.0]);
    }
}

#[test]
fn new_rows_may_have_an_empty_target_column() {
    let scratch = Scratch::with(&[("train", "a,y\n1,2\n2,4\n"), ("new", "a,y\n3,\n4,\n")]);
    scratch.report("solve train --target y --model m");
    assert_eq!(numbers(&scratch.run("predict m new", 0).0), [6.0, 8.0]);
    scratch.assert_refused("predict m new --target y", 1, &["line 2", "missing"]);
}

#[test]
fn json_shares_standard_output_with_nothing() {
    let scratch = Scratch::with(&[("line", LINE)]);
    scratch.report("solve line --l1 1 --model m");
    for command in ["solve line --coefficients", "path line --model", "export m --liblinear"] {
        scratch.assert_refused(&format!("{command} - --json"), 2, &["standard output"]);
    }
}

#[test]
fn a_poisson_model_predicts_means() {
    let scratch = Scratch::with(&[("counts.csv", "treated,visits\n0,1\n0,3\n1,6\n1,10\n")]);
    scratch.report(
        "solve counts.csv --target visits --loss poisson --intercept --tol 1e-12 --model m",
    );
    let report = scratch.report("predict m counts.csv --output means");
    assert!((number(&report, "rmse") - 2.5_f64.sqrt()).abs() < 1e-6);
    scratch.report("predict m counts.csv --scores --output scores");
    let [means, scores] = ["means", "scores"].map(|name| crate::numbers_in(&scratch.path(name)));
    for (row, expected) in [2.0_f64, 2.0, 8.0, 8.0].into_iter().enumerate() {
        assert!((means[row] - expected).abs() < 1e-6 && (scores[row] - expected.ln()).abs() < 1e-6);
    }
    scratch.assert_refused("export m --liblinear out", 1, &["poisson"]);
}
