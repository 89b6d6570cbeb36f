//! Missing features and targets.

use crate::{assert_refused, dense, load_with, load_y, numbers, with_means};

const MARKS: [&str; 12] =
    ["", "NA", "nan", "?", "null", "None", "#N/A", "\\N", ".", "-", "missing", ".a"];

#[test]
fn means_are_over_the_rows_that_have_a_target() {
    for mark in MARKS {
        let text = format!(
            "a,b,c,y\n1,{mark},u,5\n100,100,w,{mark}\n{mark},-2,v,6\n0,2,u,7\n5,{mark},u,8\n"
        );
        let data = load_with(&text, with_means).unwrap();
        let expected = [
            [1.0, 0.0, 1.0, 0.0],
            [2.0, -2.0, 0.0, 1.0],
            [0.0, 2.0, 1.0, 0.0],
            [5.0, 0.0, 1.0, 0.0],
        ];
        assert_eq!(dense(&data), expected, "{mark}");
        assert_eq!(numbers(&data), [5.0, 6.0, 7.0, 8.0]);
        assert_eq!(data.targets.unwrap().classes().names, ["5", "6", "7", "8"]);
        assert_eq!((data.rows_left_out, data.imputed), (vec![1], vec![(0, 1), (1, 0), (3, 1)]));
    }
}

#[test]
fn without_the_flag_a_gap_is_an_error_that_names_it() {
    for mark in MARKS {
        let feature = load_y(format!("x,y\n1,0\n{mark},1\n3,1\n"));
        assert_refused(feature, &["line 3", "\"x\"", "--missing mean"]);
        let target = load_y(format!("x,y\n1,0\n2,{mark}\n3,1\n"));
        assert_refused(target, &["line 3", "\"y\"", "--missing mean"]);
    }
}

#[test]
fn among_words_none_is_a_word() {
    let data = load_with("pain,y\nNone,None\nMild,-\nNone,+\n", with_means).unwrap();
    assert_eq!(data.column_names.unwrap(), ["pain=Mild", "pain=None"]);
    assert_eq!(data.targets.unwrap().classes().names, ["+", "-", "None"]);
}

#[test]
fn a_table_with_no_target_at_all_is_refused() {
    assert_refused(load_with("x,y\n1,\n2,NA\n", with_means), &["missing in every row"]);
}

#[test]
fn a_long_table_keeps_its_rows_in_order() {
    const ROWS: usize = 400_000;
    let cell = |row: usize, step: usize| {
        if row.is_multiple_of(step) { String::new() } else { row.to_string() }
    };
    let rows = (0..ROWS).map(|row| format!("{},1,{}\n", cell(row, 3), cell(row, 10)));
    let data = load_with(format!("a,b,y\n{}", String::from_iter(rows)), with_means).unwrap();
    let kept = Vec::from_iter((0..ROWS).filter(|row| row % 10 > 0));
    let known = Vec::from_iter(kept.iter().filter(|&row| row % 3 > 0));
    let mean = known.iter().copied().sum::<usize>() as f64 / known.len() as f64;
    let expected = kept.iter().flat_map(|&row| [if row % 3 > 0 { row as f64 } else { mean }, 1.0]);
    assert!(data.matrix.data().iter().copied().eq(expected));
    assert!(numbers(&data).into_iter().eq(kept.iter().map(|&row| row as f64)));
}
