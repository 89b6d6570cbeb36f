//! Recipes are repeatable, and bad ones are refused.

use descant_harness::generate::{Error, Kind, Recipe};

use crate::parsed::{Parsed, sized, text};

#[test]
fn the_seed_decides_the_bytes() {
    for kind in Kind::ALL {
        let mut recipe = sized(kind, 60, 90);
        let first = text(&recipe);
        assert_eq!(first, text(&recipe));
        recipe.seed = 1;
        assert_ne!(first.0, text(&recipe).0);
    }
}

#[test]
fn building_gives_the_numbers_of_the_text() {
    for kind in Kind::ALL {
        let recipe = sized(kind, 60, 90);
        let parsed = Parsed::new(&recipe);
        let (matrix, targets, instance) = recipe.build().unwrap();
        assert!(matrix.is_csc());
        assert_eq!(matrix.shape(), (instance.rows, instance.columns));
        assert_eq!((targets, instance), (parsed.targets, parsed.instance));
        let rows: Vec<Vec<_>> = matrix
            .to_csr()
            .outer_iterator()
            .map(|row| row.iter().map(|(i, &a)| (i, a)).collect())
            .collect();
        assert_eq!(rows, parsed.rows);
    }
}

#[test]
fn kinds_read_back_from_their_names() {
    for kind in Kind::ALL {
        assert_eq!(kind.to_string().parse::<Kind>().unwrap(), kind);
    }
    let message = "ridge".parse::<Kind>().unwrap_err().to_string();
    assert!(message.contains("`ridge`") && message.contains("lasso, uniform"));
}

fn assert_refused(kind: Kind, change: fn(&mut Recipe), expected: &str) {
    let mut recipe = Recipe::new(kind);
    change(&mut recipe);
    let message = recipe.validate().unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
    let mut out = Vec::new();
    assert!(recipe.write(&mut out).is_err() && out.is_empty());
    assert!(recipe.build().is_err());
}

#[test]
fn impossible_parameters_are_refused_by_name() {
    use Kind::{Kddb, Lasso, Quadratic};
    assert_refused(Lasso, |r| r.rows = Some(0), "`rows` is 0");
    assert_refused(Lasso, |r| r.columns = Some(usize::MAX), "`columns`");
    assert_refused(Lasso, |r| r.nonzeros_per_column = Some(0), "per-column");
    assert_refused(Lasso, |r| r.nonzeros_per_column = Some(20_001), "to 20000");
    assert_refused(Lasso, |r| r.support = Some(10_001), "to 10000");
    assert_refused(Lasso, |r| r.l1 = Some(0.0), "`l1`");
    assert_refused(Lasso, |r| r.l1 = Some(f64::NAN), "`l1` is NaN");
    assert_refused(Kddb, |r| r.columns = Some(74), "from 75");
    assert_refused(Quadratic, |r| r.rank = Some(201), "`rank`");
    assert_refused(Quadratic, |r| r.columns = Some(1_000_000), "dense");
    assert_refused(Quadratic, |r| r.eta = Some(1.5), "`eta`");
    assert_refused(Quadratic, |r| r.zeta = Some(-1.0), "`zeta`");
    assert_refused(Quadratic, |r| r.condition = Some(0.5), "`condition`");
    assert_refused(Quadratic, |r| (r.rank, r.condition) = (Some(1), Some(9.0)), "rank is 1");
}

#[test]
fn unused_parameters_are_refused() {
    use Kind::{Lasso, Quadratic, Uniform};
    assert_refused(Lasso, |r| r.eta = Some(0.5), "does not use `eta`");
    assert_refused(Uniform, |r| r.nonzeros_per_column = Some(3), "does not use");
    assert_refused(Quadratic, |r| r.l1 = Some(1.0), "does not use `l1`");
    assert_refused(Quadratic, |r| r.rows = Some(9), "does not use `rows`");
}

#[test]
fn a_full_output_is_an_error() {
    let mut small = [0u8; 100];
    let result = Recipe::new(Kind::Uniform).write(&mut small.as_mut_slice());
    assert!(matches!(result, Err(Error::Write(_))));
}

#[test]
fn a_matrix_beyond_any_memory_is_an_error() {
    let most = u32::MAX as usize;
    let mut recipe = sized(Kind::Lasso, most, most);
    recipe.nonzeros_per_column = Some(most);
    assert!(matches!(recipe.build(), Err(Error::OutOfMemory(_))));
}
