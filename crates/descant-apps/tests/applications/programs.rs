//! Packing and covering programs. By weak duality, feasible primal and dual points with close
//! objectives are both near optimal.

use descant::Status;
use descant_apps::programs::{covering, packing};
use rand::Rng;

use crate::{dot, random, settings, sparse, transposed};

#[test]
fn both_points_are_exactly_feasible_however_early_the_run_ends() {
    for seed in 0..24 {
        let mut random = random(seed);
        let (rows, columns, unit) = (
            random.random_range(1..25),
            random.random_range(1..25),
            10_f64.powi(seed as i32 % 3 * 6 - 6),
        );
        let mut entry =
            |j: usize, i: usize| match j == i % rows || i == j % columns || random.random_bool(0.2)
            {
                true => {
                    unit * if seed < 12 { 1.0 } else { 10_f64.powf(random.random_range(-1.0..1.0)) }
                }
                false => 0.0,
            };
        let matrix: Vec<Vec<f64>> =
            (0..rows).map(|j| (0..columns).map(|i| entry(j, i)).collect()).collect();
        let other = transposed(&matrix);
        for epochs in [0.0, 3.0, 1e7] {
            let settings = settings(seed).max_epochs(epochs);
            let (packed, covered) = (
                packing(sparse(&matrix), settings.clone()).unwrap(),
                covering(sparse(&other), settings).unwrap(),
            );
            for (found, x, y) in
                [(&packed, &packed.x, &packed.dual), (&covered, &covered.dual, &covered.x)]
            {
                assert!(x.iter().chain(y).all(|&value| value >= 0.0));
                assert!(
                    matrix.iter().all(|row| dot(row, x) <= 1.0)
                        && other.iter().all(|row| dot(row, y) >= 1.0)
                );
                assert!(y.iter().sum::<f64>() - x.iter().sum::<f64>() <= found.gap);
                assert_eq!(found.objective, found.x.iter().sum::<f64>());
                assert!(
                    epochs < 1e7
                        || found.run.status == Status::Converged
                            && found.gap <= 1e-6 * found.objective,
                    "seed {seed}"
                );
            }
        }
    }
}
