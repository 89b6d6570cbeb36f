//! Where the optimum is not unique, every seed and mode gives the one of least norm.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Scratch, assert_near, numbers_in};

const WAYS: [&str; 4] = [
    "--seed 0",
    "--seed 1 --mode serial",
    "--seed 2 --mode sync --threads 2",
    "--seed 3 --mode async --threads 2",
];

/// Solves `problem` with each of `WAYS` and requires the coefficients to agree. Returns the first
/// run's coefficients and warnings.
fn agreed(scratch: &Scratch, problem: &str) -> (Vec<f64>, String) {
    let [(first, warnings), others @ ..] = WAYS.map(|way| {
        let warnings =
            scratch.run(&format!("solve {problem} --tol 1e-11 {way} --coefficients x"), 0).1;
        (numbers_in(&scratch.path("x")), warnings)
    });
    assert!(others.iter().all(|(other, _)| other.len() == first.len()), "{problem}");
    let largest = first.iter().fold(0.0_f64, |most, x| most.max(x.abs()));
    for (a, b) in others.iter().flat_map(|(other, _)| other.iter().zip(&first)) {
        assert!(
            (a - b).abs() < 1e-4 * largest && (*a == 0.0) == (*b == 0.0),
            "{problem}: {a} and {b}"
        );
    }
    (first, warnings)
}

#[test]
fn the_levels_of_a_category_sum_to_zero_beside_an_intercept() {
    let scratch = Scratch::with(&[("t", "c,y\na,1\na,3\nb,4\nb,6\nc,11\n")]);
    // The levels' means are 2, 5 and 11, whose own mean is 6.
    let (x, warning) = agreed(&scratch, "t --target y --intercept");
    assert_near(&x, &[-4.0, -1.0, 5.0], 1e-4);
    assert!(warning.contains("dependent") && warning.contains("c=b"), "{warning}");

    let penguins = "data/penguins.csv --target body_mass_g --missing mean --intercept";
    let warning = agreed(&scratch, penguins).1;
    assert!(warning.contains("sex=male") && !warning.contains("flipper"), "{warning}");
    agreed(&scratch, &format!("{penguins} --loss poisson"));
    agreed(&scratch, &format!("{penguins} --l1 1000"));
    assert_eq!(agreed(&scratch, "data/diabetes.tsv --target Y --intercept").1, "");
}

/// A table of random 0/1 columns, each of which `copies` turns into several.
fn repeated(rows: usize, columns: usize, density: f64, copies: fn(u8) -> Vec<u8>) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let row = |_| {
        let cells = Vec::from_iter((0..columns).map(|_| u8::from(random.random_bool(density))));
        let y = f64::from(cells[0]) + random.random_range(-2.0..2.0);
        let all = (1..).zip(cells.into_iter().flat_map(copies)).filter(|entry| entry.1 > 0);
        format!("{y}{}\n", String::from_iter(all.map(|(column, a)| format!(" {column}:{a}"))))
    };
    String::from_iter((0..rows).map(row))
}

#[test]
fn copies_of_a_column_share_its_lasso_coefficient_evenly() {
    let few = repeated(60, 30, 0.3, |a| vec![a, 1 - a, a]);
    // This table has too many columns for the solver to choose a factorisation.
    let many = repeated(1500, 1000, 0.01, |a| vec![a, a]);
    let scratch = Scratch::with(&[("few", &few), ("many", &many)]);
    let (x, warning) = agreed(&scratch, "few --l1 3 --standardize --intercept");
    assert!(x.chunks(3).all(|x| (x[0] + x[1]).abs() < 1e-7 && (x[0] - x[2]).abs() < 1e-7), "{x:?}");
    assert!(x.iter().any(|&x| x != 0.0) && warning.is_empty());
    let x = agreed(&scratch, "many --l1 1").0;
    assert!(x.chunks(2).all(|x| (x[0] - x[1]).abs() < 1e-7) && x.iter().any(|&x| x != 0.0));
}

#[test]
fn the_least_norm_keeps_within_the_bounds() {
    // x₁ + 2·x₂ = 5, whose least norm is at (1, 2).
    let scratch = Scratch::with(&[("t", "a,b,y\n1,2,5\n2,4,10\n3,6,16\n3,6,14\n")]);
    let x = agreed(&scratch, "t --target y --upper 1.8").0;
    assert!((x[0] - 1.4).abs() < 1e-4 && (x[1] - 1.8).abs() < 1e-9, "{x:?}");
}
