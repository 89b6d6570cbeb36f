//! The nonzeros are where the papers put them.

use descant_harness::generate::{Kind, Recipe};

use crate::parsed::{Parsed, sized};

#[test]
fn lasso_has_the_same_count_in_every_column() {
    for (rows, columns, per_column) in [(1000, 300, 7), (5000, 10, 3), (13, 40, 12), (9, 9, 9)] {
        let mut recipe = sized(Kind::Lasso, rows, columns);
        recipe.nonzeros_per_column = Some(per_column);
        let counts = Parsed::new(&recipe).column_sums(|_, _| 1.0);
        assert_eq!(counts, vec![per_column as f64; columns]);
    }
}

#[test]
fn the_three_row_patterns_follow_the_paper() {
    let lengths = |kind| {
        let parsed = Parsed::new(&Recipe::new(kind));
        assert_eq!(parsed.instance.columns, 1000);
        assert!(!parsed.column_sums(|_, _| 1.0).contains(&0.0));
        parsed.row_lengths()
    };
    let expected = |omega: fn(usize) -> usize| (1..=1000).map(omega).collect::<Vec<_>>();
    assert_eq!(lengths(Kind::Uniform), expected(|_| 30));
    assert_eq!(lengths(Kind::Intermediate), expected(|j| 1 + 30 * j * j / 1_000_000));
    assert_eq!(lengths(Kind::Extreme), expected(|j| if j == 1 { 500 } else { 3 }));
}

#[test]
fn kddb_has_short_rows_and_power_law_columns() {
    let parsed = Parsed::new(&sized(Kind::Kddb, 20_000, 30_000));
    let lengths = parsed.row_lengths();
    let nonzeros = parsed.instance.nonzeros as f64;
    assert!((nonzeros / 20_000.0 - 29.4).abs() < 0.3);
    assert_eq!(lengths.iter().max(), Some(&75));
    let omega_bar = lengths.iter().map(|omega| omega * omega).sum::<usize>() as f64 / nonzeros;
    assert!((omega_bar - 31.9).abs() < 0.4);

    let mut counts = parsed.column_sums(|_, _| 1.0);
    counts.sort_by(|a, b| b.total_cmp(a));
    // The very first columns fall short of the law, as a row holds each only once.
    for rank in [50, 200] {
        let fall = counts[rank] / counts[10 * rank];
        assert!((8.0..12.0).contains(&fall), "{fall}");
    }
    assert!(counts[29_999] >= 1.0);
}
