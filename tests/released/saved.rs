//! The models and checkpoints that version 0.1.0 saved.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use descant::{Loss, Predictor};
use descant_io::{ModelFile, Statement};
use serde_json::{Value, json};

use super::entries;
use crate::{descant, json, number, report, root};

struct Fixture {
    name: &'static str,
    data: &'static str,
    flags: &'static str,
    /// The file as plain JSON, which no reader of descant's has touched.
    raw: Value,
}

fn folder() -> PathBuf {
    root().join("tests/fixtures/0.1.0")
}

fn text(name: &str) -> String {
    fs::read_to_string(folder().join(name)).unwrap()
}

fn in_folder(arguments: &str) -> Command {
    let mut command = descant(arguments);
    command.current_dir(folder());
    command
}

fn fixtures() -> impl Iterator<Item = Fixture> {
    entries(include_str!("../fixtures/0.1.0/models.txt")).map(|line| {
        let (name, rest) = line.split_once(' ').unwrap();
        let (data, flags) = rest.split_once(' ').unwrap();
        let raw = serde_json::from_str(&text(&format!("{name}.json"))).unwrap();
        Fixture { name, data, flags, raw }
    })
}

/// What a file holds, laid out as format version 1 has it.
fn content(file: &ModelFile) -> Value {
    let (loss, delta) = match file.model.loss() {
        Loss::Squared => ("squared", None),
        Loss::Absolute => ("absolute", None),
        Loss::Huber { delta } => ("huber", Some(*delta)),
        Loss::Logistic => ("logistic", None),
        Loss::Hinge => ("hinge", None),
        Loss::SquaredHinge => ("squared-hinge", None),
        other => panic!("{other:?}"),
    };
    let predictor = |own: &Predictor| {
        let pairs: Value = own.nonzeros().map(|(i, x)| ((i + 1).to_string(), x)).collect();
        json!({"intercept": own.intercept(), "coefficients": pairs, "multipliers": own.multipliers()})
    };
    let Statement { l1, l2, group_l2, lower, upper, intercept, standardize, .. } = file.problem;
    let Statement { group_size, groups, weights, penalty_factors, class_weights, .. } =
        &file.problem;
    let outcome = file.outcome.as_ref().unwrap();
    json!({
        "format": "descant-model", "version": 1, "loss": loss, "delta": delta,
        "problem": {
            "l1": l1, "l2": l2, "group_l2": group_l2, "lower": lower, "upper": upper,
            "intercept": intercept, "standardize": standardize, "group_size": group_size,
            "groups": groups, "weights": weights, "penalty_factors": penalty_factors,
            "class_weights": class_weights,
        },
        "outcome": {"status": outcome.status, "objective": outcome.objective, "gap": outcome.gap},
        "columns": file.model.columns(), "index_base": file.index_base, "decimal": file.decimal,
        "labels": file.labels, "target_name": file.target_name, "column_names": file.column_names,
        "predictors": file.model.predictors().iter().map(predictor).collect::<Value>(),
    })
}

#[test]
fn each_opens_whole_and_stays_whole_when_saved_again() {
    let scratch = tempfile::tempdir().unwrap();
    for Fixture { name, raw, .. } in fixtures() {
        let file = ModelFile::read(folder().join(format!("{name}.json"))).unwrap();
        assert_eq!(content(&file), raw, "{name}");
        let copy = scratch.path().join(name);
        file.save(&copy).unwrap();
        assert_eq!(content(&ModelFile::read(copy).unwrap()), raw, "{name}");
    }
}

/// Labels must be equal, and numbers equal up to the order of a sum.
#[track_caller]
pub(super) fn assert_same(found: &str, expected: &str, name: &str) {
    let [words, others] = [found, expected].map(|text| text.split(' ').collect::<Vec<_>>());
    let is_same = |(a, b): (&&str, &&str)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(x), Ok(y)) if x.fract() != 0.0 || b.contains('.') => (x - y).abs() < 1e-12,
        _ => a == b,
    };
    let is_whole = words.len() == others.len();
    assert!(is_whole && words.iter().zip(&others).all(is_same), "{name}: {found}, not {expected}");
}

fn predictions(&Fixture { name, data, .. }: &Fixture, flag: &str) -> Vec<String> {
    let output = in_folder(&format!("predict {name}.json {data} {flag}")).output().unwrap();
    assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    let lines: Vec<_> = str::from_utf8(&output.stdout).unwrap().lines().map(String::from).collect();
    assert_eq!(lines.len(), 10, "{name}");
    lines
}

#[test]
fn each_predicts_what_it_did() {
    for fixture in fixtures() {
        let then = text(&format!("{}.predicted", fixture.name));
        let rows: Vec<Vec<&str>> = then.lines().map(|line| line.split('\t').collect()).collect();
        for (column, flag) in
            ["", "--scores", "--probabilities"][..rows[0].len()].iter().enumerate()
        {
            for (found, row) in predictions(&fixture, flag).iter().zip(&rows) {
                assert_same(found, row[column], fixture.name);
            }
        }
    }
}

#[test]
fn each_scores_as_its_coefficients_say() {
    // All the data files hold this one matrix.
    let table = text("plants.csv");
    let score = |predictor: &Value, row: &str| {
        let term = |(column, a): (usize, &str)| {
            let x = predictor["coefficients"][column.to_string()].as_f64();
            a.parse::<f64>().unwrap() * x.unwrap_or(0.0)
        };
        let sum: f64 = (1..=4).zip(row.split(',')).map(term).sum();
        format!("{:?}", sum + number(predictor, "intercept"))
    };
    for fixture in fixtures() {
        let predictors = fixture.raw["predictors"].as_array().unwrap();
        for (found, row) in predictions(&fixture, "--scores").iter().zip(table.lines().skip(1)) {
            let scores: Vec<_> = predictors.iter().map(|predictor| score(predictor, row)).collect();
            assert_same(found, &scores.join(" "), fixture.name);
        }
    }
}

#[test]
fn each_is_a_start() {
    for Fixture { name, data, flags, raw } in fixtures() {
        let solve = |more: &str| in_folder(&format!("solve {data} {flags} --mode serial {more}"));
        let start = format!("--start {name}.json");
        let [warm, cold] = [&start, ""].map(|more| number(&report(&mut solve(more)), "objective"));
        assert!((warm / cold - 1.0).abs() < 2e-6, "{name}: {warm}, not {cold}");

        // So loose a tolerance is met at once, which leaves the run where it started.
        let output = solve(&format!("{start} --tol 1e9 --json")).output().unwrap();
        let (first, aside) = (json(&output, 0), String::from_utf8_lossy(&output.stderr));
        assert!(!aside.contains("other settings"), "{name}: {aside}");
        if let Some(saved) = raw["outcome"]["objective"].as_f64() {
            assert!(number(&first, "objective") < 1.0001 * saved, "{name}: {first}, not {saved}");
        }
    }
}
