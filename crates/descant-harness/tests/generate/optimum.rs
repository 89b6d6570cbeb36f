//! x* is optimal, and the optimum is its objective.

use descant_harness::generate::{Kind, Recipe};

use crate::parsed::{Parsed, sized};

const SPARSE_KINDS: [Kind; 5] =
    [Kind::Lasso, Kind::Uniform, Kind::Intermediate, Kind::Extreme, Kind::Kddb];

fn assert_optimal(recipe: &Recipe) {
    let parsed = Parsed::new(recipe);
    let (l1, optimum) = (parsed.instance.l1, parsed.instance.optimum);
    let x = parsed.instance.dense_solution();
    let residuals = parsed.residuals();
    if let Some(support) = recipe.support {
        assert_eq!(x.iter().filter(|&&x| x != 0.0).count(), support);
    }

    // The rounding of b does not shrink with l1.
    let tolerance = 1e-12 * l1.max(1.0);
    for (correlation, x) in parsed.column_sums(|j, a| a * residuals[j]).iter().zip(&x) {
        if *x == 0.0 {
            assert!(correlation.abs() <= 0.9 * l1 + tolerance, "{recipe:?}");
        } else {
            assert!((correlation - l1 * x.signum()).abs() <= tolerance, "{recipe:?}");
        }
    }

    let loss: f64 = residuals.iter().map(|r| r * r / 2.0).sum();
    let objective = loss + l1 * x.iter().map(|x| x.abs()).sum::<f64>();
    assert!((objective - optimum).abs() <= 1e-12 * optimum, "{recipe:?}");

    let squared_norms = parsed.column_sums(|_, a| a * a);
    assert!(squared_norms.iter().all(|&norm| norm <= 4.0 + 1e-12), "{recipe:?}");
}

#[test]
fn the_default_instances_are_optimal() {
    for kind in SPARSE_KINDS {
        assert_optimal(&Recipe::new(kind));
    }
}

#[test]
fn any_shape_support_and_l1_is_optimal_and_well_scaled() {
    for kind in SPARSE_KINDS {
        for (rows, columns) in [(1, 75), (7, 900), (300, 80), (120, 120)] {
            for support in [0, 1, rows.min(columns)] {
                for (seed, l1) in (0..).zip([1e-6, 0.176, 1.0, 1e6]) {
                    let mut recipe = sized(kind, rows, columns);
                    (recipe.support, recipe.l1, recipe.seed) = (Some(support), Some(l1), seed);
                    assert_optimal(&recipe);
                }
            }
        }
    }
}

#[test]
fn columns_from_single_entries_to_dense_are_optimal() {
    for (rows, columns, per_column) in
        [(1, 1, 1), (50, 50, 1), (50, 50, 2), (50, 1, 33), (50, 50, 50)]
    {
        let mut recipe = sized(Kind::Lasso, rows, columns);
        (recipe.nonzeros_per_column, recipe.support) = (Some(per_column), Some(columns));
        assert_optimal(&recipe);
    }
}

#[test]
fn the_start_is_far_from_the_optimum() {
    let parsed = Parsed::new(&Recipe::new(Kind::Lasso));
    let at_zero: f64 = parsed.targets.iter().map(|b| b * b / 2.0).sum();
    assert!(at_zero > 2.0 * parsed.instance.optimum);
}
