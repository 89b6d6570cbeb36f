//! Objectives and gaps against arithmetic with 32 digits, on columns that are nearly dependent, far
//! from 0 and badly scaled, and on long, sorted targets.

use descant::{Fitter, Grid, Mode, Penalty, Settings, Solution, Status};
use qd::Quad;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::case::Case;

const COLUMNS: usize = 3;

fn wide(number: f64) -> Quad {
    Quad::from_f64(number)
}

fn total(terms: impl Iterator<Item = Quad>) -> Quad {
    terms.fold(Quad::ZERO, |sum, term| sum + term)
}

fn awkward(seed: u64, rows: usize) -> Case {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    // Near dependence and the offset together cost at most 11 of the 16 digits of each column.
    let lost = random.random_range(0.0..9.0);
    let closeness = 10_f64.powf(-lost);
    let offset = 10_f64.powf(random.random_range(0.0..11.0 - lost));
    let mut noise = || Vec::from_iter((0..rows).map(|_| random.random_range(-1.0..1.0_f64)));
    let [common, own, third, error] = std::array::from_fn(|_| noise());
    let mut order = Vec::from_iter(0..rows);
    let target = |j: usize| offset + common[j] + own[j] + third[j] + 0.3 * error[j];
    order.sort_by(|&a, &b| target(a).total_cmp(&target(b)));
    let entries =
        |j: usize| [common[j] + offset, common[j] + closeness * own[j], third[j] - offset];
    let column = |i: usize| {
        let scale = 10_f64.powf(random.random_range(-5.0..5.0));
        Vec::from_iter(order.iter().map(|&j| scale * entries(j)[i]))
    };
    let columns = Vec::from_iter((0..COLUMNS).map(column));
    let (l1, l2) = [(0.0, 0.0), (0.0, 1e-6), (1e-4, 0.0), (0.5, 1.0)][seed as usize % 4];
    Case { l1, l2, intercept: true, ..Case::new(columns, order.into_iter().map(target).collect()) }
}

fn penalty(case: &Case, x: impl Iterator<Item = Quad>) -> Quad {
    total(x.map(|x| wide(case.l1) * x.abs() + wide(0.5 * case.l2) * x * x))
}

fn objective(case: &Case, x: &[f64], intercept: f64) -> Quad {
    let loss = |j: usize| {
        let terms = case.columns.iter().zip(x).map(|(column, &x)| wide(column[j]) * wide(x));
        let residual = total(terms) + wide(intercept) - wide(case.targets[j]);
        wide(0.5) * residual * residual
    };
    total((0..case.targets.len()).map(loss)) + penalty(case, x.iter().copied().map(wide))
}

/// The Gram matrix of the centred columns, with the centred targets as a last column.
fn gram(case: &Case) -> Vec<Vec<Quad>> {
    let centred = |line: &Vec<f64>| {
        let mean = total(line.iter().copied().map(wide)) / wide(line.len() as f64);
        Vec::from_iter(line.iter().map(|&a| wide(a) - mean))
    };
    let lines = Vec::from_iter(case.columns.iter().chain([&case.targets]).map(centred));
    let product = |a: &Vec<Quad>, b: &Vec<Quad>| total(a.iter().zip(b).map(|(&a, &b)| a * b));
    lines.iter().map(|a| lines.iter().map(|b| product(a, b)).collect()).collect()
}

/// The optimal objective: the least over the stationary points of all 27 patterns of signs.
fn optimum(case: &Case, gram: &[Vec<Quad>]) -> Quad {
    let of_pattern = |pattern: usize| {
        let sign = |i: usize| (pattern / 3_usize.pow(i as u32) % 3) as f64 - 1.0;
        let free = Vec::from_iter((0..COLUMNS).filter(|&i| sign(i) != 0.0));
        let mut system = gram.to_vec();
        for &i in &free {
            system[i][i] += wide(case.l2);
            system[i][COLUMNS] -= wide(sign(i) * case.l1);
        }
        for &i in &free {
            let pivot = Vec::from_iter(system[i].iter().map(|&entry| entry / system[i][i]));
            for (k, row) in system.iter_mut().enumerate() {
                let factor = row[i];
                let each = row.iter_mut().zip(&pivot);
                each.for_each(|(entry, &p)| *entry = if k == i { p } else { *entry - factor * p });
            }
        }
        let z = Vec::from_iter(free.iter().map(|&i| (i, system[i][COLUMNS])));
        let all = || z.iter().copied().chain([(COLUMNS, wide(-1.0))]);
        let square = total(all().flat_map(|(i, a)| all().map(move |(k, b)| a * b * gram[i][k])));
        wide(0.5) * square + penalty(case, z.iter().map(|entry| entry.1))
    };
    (0..27).map(of_pattern).reduce(|a, b| if (a - b).0 < 0.0 { a } else { b }).unwrap()
}

#[track_caller]
fn assert_objective_and_gap(case: &Case, gram: &[Vec<Quad>], solution: &Solution, seed: u64) {
    let own = objective(case, &solution.coefficients(), solution.intercept);
    let (error, excess) = ((own - wide(solution.objective)).0, (own - optimum(case, gram)).0);
    let told = format!("seed {seed}: {} with {:?}", solution.status, solution.gap);
    assert!(error.abs() <= 1e-9 * own.0, "{told}: the objective is off by {error}");
    assert!(solution.gap.is_none_or(|gap| excess <= gap), "{told}: the excess is {excess}");
    assert!(solution.status != Status::Converged || excess <= 1e-6 * own.0, "{told}: {excess}");
}

#[test]
fn the_objective_and_the_gap_are_true_of_the_numbers_written() {
    let is_converged = |&seed: &u64| {
        let case = awkward(seed, if seed % 25 == 0 { 30_000 } else { 40 });
        let solution =
            descant::solve(case.problem(), Settings::default().mode(Mode::Serial)).unwrap();
        assert_objective_and_gap(&case, &gram(&case), &solution, seed);
        solution.status == Status::Converged
    };
    let short = Vec::from_iter((0..200).filter(|seed| !is_converged(seed)));
    assert!(short.len() <= 10, "these seeds did not converge: {short:?}");
}

#[test]
fn the_objective_and_the_gap_are_true_along_a_tall_path() {
    for seed in 0..24 {
        let case = Case { l1: 1.0, ..awkward(seed, 2000) };
        let (fitter, gram) = (Fitter::new(case.problem(), Settings::default()), gram(&case));
        for point in fitter.path(&Grid::geometric(Penalty::L1, 12, 1e-6)).unwrap().points {
            let case = Case { l1: point.weight, ..case.clone() };
            assert_objective_and_gap(&case, &gram, &point.fit.solutions[0], seed);
        }
    }
}
