//! Data on which rounding, scale or the order of the rows can mislead a solver.

use serde_json::Value;

use crate::{Scratch, json, number, numbers_in, root};

/// A folder with the LIBSVM file `t.svm`. Each of `rows` is a target followed by its features.
fn table(rows: impl Iterator<Item = Vec<f64>>) -> Scratch {
    let line = |row: Vec<f64>| {
        let cells = (1..row.len()).map(|i| format!(" {i}:{:e}", row[i]));
        format!("{:e}{}\n", row[0], String::from_iter(cells))
    };
    Scratch::with(&[("t.svm", &String::from_iter(rows.map(line)))])
}

/// Solves `t.svm` and requires convergence. Returns the report, and the intercept followed by the
/// coefficients.
fn fit(scratch: &Scratch, flags: &str) -> (Value, Vec<f64>) {
    let report = scratch.report(&format!("solve t.svm --intercept --coefficients x.txt {flags}"));
    let x = [vec![number(&report, "intercept")], numbers_in(&scratch.path("x.txt"))].concat();
    (report, x)
}

/// Evenly spread between 0 and 1, and without a pattern that a line could fit.
fn uniform(row: usize, column: usize) -> f64 {
    (((row * 401 + column) as f64).powi(2) * 0.618_033_988_749_895).fract()
}

fn powers(target: f64, x: f64, degree: i32) -> Vec<f64> {
    [target].into_iter().chain((1..=degree).map(|k| x.powi(k))).collect()
}

fn shipped(name: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(root().join("data").join(name)).unwrap();
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    text.lines().skip(1).map(row).collect()
}

/// Requires equal lengths, and a relative error of at most `tolerance` in each element.
#[track_caller]
fn assert_relative(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near =
        |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance * expected.abs();
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}

#[test]
fn nist_certified_regressions_are_reproduced() {
    let (report, x) = fit(&table(shipped("longley.csv").into_iter()), "");
    assert_relative(&[2.0 * number(&report, "objective")], &[836_424.055_505_915], 1e-9);
    assert_relative(
        &[x[0], x[1], x[6]],
        &[-3_482_258.634_595_82, 15.061_872_271_373_3, 1_829.151_464_613_55],
        1e-5,
    );

    let filip = shipped("filip.csv").into_iter().map(|row| powers(row[0], row[1], 10));
    let (report, x) = fit(&table(filip), "");
    assert_relative(&[2.0 * number(&report, "objective")], &[7.958_513_821_729_41e-4], 1e-6);
    assert_relative(&[x[0], x[10]], &[-1_467.489_614_229_8, -4.029_625_250_804_04e-5], 1e-3);

    // Wampler's first and second: exact polynomials, with coefficients 1, 1, … and 1, 0.1, ….
    for ratio in [1.0_f64, 0.1] {
        let row = |x: f64| powers((0..=5).map(|k| (ratio * x).powi(k)).sum(), x, 5);
        let (_, x) = fit(&table((0..=20).map(f64::from).map(row)), "");
        assert_relative(&x, &Vec::from_iter((0..=5).map(|k| ratio.powi(k))), 1e-5);
    }
}

#[test]
fn a_column_that_is_constant_but_for_one_bit_gets_no_weight() {
    let targets = [3.1, 5.4, 6.8, 8.9, 11.5, 13.0];
    let row = |j: usize| vec![targets[j], j as f64 + 1.0, if j % 3 == 1 { 0.1 + 0.2 } else { 0.3 }];
    let (report, x) = fit(&table((0..6).map(row)), "");
    assert_relative(&x, &[1.126_667, 1.997_143, 0.0], 1e-6);
    assert_relative(&[number(&report, "objective")], &[0.194_095], 1e-5);
}

#[test]
fn high_powers_reach_the_optimum_or_are_not_called_converged() {
    let of_degree = |degree: i32| {
        table((0..81).map(move |j| {
            let x = -9.0 + 0.075 * f64::from(j);
            powers((2.0 * x).cos() + 0.01 * (-1_f64).powi(j), x, degree)
        }))
    };
    // The expected optimum comes from a fit on Chebyshev polynomials.
    assert_relative(&[number(&fit(&of_degree(10), "").0, "objective")], &[0.004_151_664_887], 1e-6);
    let output = of_degree(14).command("solve t.svm --intercept --json").output().unwrap();
    assert_eq!(json(&output, 3)["status"], "unverified");
}

#[test]
fn a_column_again_with_an_offset_changes_nothing() {
    let row = |j: usize| Vec::from_iter((0..4).map(|i| uniform(j, i)));
    let kelvin = table((0..1000).map(row).map(|row| [&row[..], &[row[3] + 273.15]].concat()));
    let ((with, x), (without, _)) = (fit(&kelvin, ""), fit(&table((0..1000).map(row)), ""));
    assert_relative(&[number(&with, "objective")], &[number(&without, "objective")], 1e-6);
    assert!(x[1..].iter().all(|x| x.abs() < 1.0), "{x:?}");
}

#[test]
fn wide_unscaled_data_converges_within_an_epoch_limit_with_four_losses() {
    let entry = |j: usize, i: usize| 10_f64.powf(2.0 + i as f64 / 100.0 + 2.0 * uniform(j, i));
    let label = |j: usize| (uniform(j, 0) - 0.5).signum();
    let row = |j: usize| [label(j)].into_iter().chain((1..=400).map(|i| entry(j, i))).collect();
    let wide = table((0..60).map(row));
    for loss in ["squared", "logistic", "hinge", "squared-hinge"] {
        fit(&wide, &format!("--l2 1 --loss {loss} --mode serial --max-epochs 20000"));
    }
}

#[test]
fn rows_sorted_by_class_are_certified() {
    let sorted =
        table((0..200_003).map(|j| vec![if j < 100_000 { 1.0 } else { -1.0 }, uniform(j, 1)]));
    for (loss, intercept) in [("logistic", (1e5 / 100_003_f64).ln()), ("squared", -3.0 / 200_003.0)]
    {
        let (_, x) = fit(&sorted, &format!("--loss {loss} --l1 1e7 --max-epochs 50"));
        assert_relative(&x, &[intercept, 0.0], 1e-3);
        fit(&sorted, &format!("--loss {loss} --l1-share 0.5 --max-epochs 500"));
    }
}

#[test]
fn a_column_that_separates_some_rows_is_named() {
    let text = "age,rare,y\n1,0,0\n2,0,1\n3,0,0\n4,0,1\n5,0,0\n2,1,1\n3,1,1\n";
    let scratch = Scratch::with(&[("t.csv", text)]);
    let (_, warning) = scratch.run("solve t.csv --target y --loss logistic --intercept", 0);
    assert!(warning.contains("by column rare,") && warning.contains("--l2"), "{warning}");
    assert_eq!(scratch.run("solve t.csv --target y --loss logistic --intercept --l2 1", 0).1, "");
}

#[test]
fn a_tolerance_below_rounding_ends_by_itself() {
    for flags in ["--l1 1 --tol 0", "--l2 1 --loss logistic --tol 1e-17"] {
        let command = format!("solve data/heart_scale.svm {flags} --json");
        let report = json(&Scratch::with(&[]).command(&command).output().unwrap(), 3);
        assert_eq!(report["status"], "stalled");
        assert!(number(&report, "gap") < 1e-12 * number(&report, "objective"));
    }
}
