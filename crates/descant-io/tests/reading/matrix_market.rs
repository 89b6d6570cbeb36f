//! Matrix Market files.

use descant_io::{Dataset, Result};

use crate::{assert_refused, dense, load, load_with};

fn load_matrix(text: &str) -> Result<Dataset> {
    load(format!("%%MatrixMarket matrix {text}"))
}

#[test]
fn each_kind_expands_as_the_standard_says() {
    for (text, expected) in [
        ("array real general\n% note\n2 2\n1\n2\n0\n4", [[1.0, 0.0], [2.0, 4.0]]),
        ("array real symmetric\n2 2\n1\n2\n3\n", [[1.0, 2.0], [2.0, 3.0]]),
        ("array real skew-symmetric\n2 2\n5\n", [[0.0, -5.0], [5.0, 0.0]]),
        ("coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n", [[0.0, 1.0], [1.0, 1.0]]),
        ("Coordinate Integer Skew-Symmetric\r\n\r\n2 2 1\r\n2 1 3\r\n", [[0.0, -3.0], [3.0, 0.0]]),
        ("coordinate real general\n2 2 3\n1 2 1\n1 1 2\n2 1 3\n", [[2.0, 1.0], [3.0, 0.0]]),
        (
            "coordinate real general\n2 2 5\n2 2 1\n1 1 7\n2 1 4\n2 2 0.5\n1 1 -7\n",
            [[0.0, 0.0], [4.0, 1.5]],
        ),
    ] {
        assert_eq!(dense(&load_matrix(text).unwrap()), expected, "{text}");
    }
}

#[test]
fn a_malformed_file_gets_its_reason() {
    for (text, line, reason) in [
        ("coordinate complex general\n1 1 1\n1 1 1 0\n", 1, "complex"),
        ("array real", 1, "symmetry"),
        ("array real general\n% no sizes\n", 2, "sizes"),
        ("coordinate real general\n-3 3 3\n", 2, "negative"),
        ("coordinate real symmetric\n2 3 0\n", 2, "square"),
        ("coordinate real general\n2 2 1\n3 1 1\n", 3, "row index from 1 to 2"),
        ("coordinate real general\n2 2 1\n1 0 1\n", 3, "column index"),
        ("coordinate real general\n2 2 1\n1 1\n", 3, "expected a number"),
        ("coordinate real general\n2 2 1\n1 1 inf\n", 3, "finite"),
        ("coordinate real general\n2 2 1\n1 1 1 2\n", 3, "end of the line"),
        ("coordinate integer general\n2 2 1\n1 1 1.5\n", 3, "whole"),
        ("coordinate real general\n2 2 2\n1 1 1\n", 3, "promises 2"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", 4, "no more than"),
        ("coordinate real general\n2 5000000000 1\n", 2, "limit"),
        ("coordinate real general\n2 2 900000000000000\n", 2, "memory"),
        ("array real general\n1000000000 1000000000\n", 2, "memory"),
        ("array real symmetric\n99999999999999999999 99999999999999999999\n", 2, "limit"),
    ] {
        assert_refused(load_matrix(text), &[&format!("input, line {line}:"), reason]);
    }
}

#[test]
fn chunks_keep_their_order_and_their_line_numbers_on_any_number_of_threads() {
    const ROWS: u32 = 200_000;
    let array = String::from_iter((0..ROWS).map(|row| format!("{row}\n")));
    let entries =
        String::from_iter((1..ROWS).rev().map(|row| format!("{} 1 {row}\n% note\n", row + 1)));
    let files = [
        format!("array real general\n{ROWS} 1\n{array}"),
        format!("coordinate real general\n{ROWS} 1 {}\n{entries}", ROWS - 1),
    ];
    for (text, threads) in files.iter().flat_map(|text| [1, 4].map(|threads| (text, threads))) {
        let load = |ending: &str| {
            load_with(format!("%%MatrixMarket matrix {text}{ending}"), |o| o.threads = threads)
        };
        let matrix = load("").unwrap().matrix;
        assert_eq!(matrix.nnz(), ROWS as usize - 1);
        assert!(matrix.iter().all(|(&value, (row, _))| value == f64::from(row)));
        let line = format!("line {}", text.lines().count() + 1);
        assert_refused(load("extra\n"), &[&line, "extra", "no more than"]);
    }
}
