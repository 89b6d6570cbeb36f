//! Words, booleans and numbered levels.

use descant_io::ReadOptions;

use crate::{assert_refused, dense, load, load_with, load_y, numbers};

#[test]
fn every_level_has_a_column_whatever_the_order_of_the_rows() {
    let mut rows = ["red,1,5", ",2,6", "blue,0,7", "red,4,8"];
    let mut expected =
        [[0.0, 0.0, 1.0, 1.0], [1.0, 0.0, 0.0, 2.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 4.0]];
    for _ in 0..rows.len() {
        let data = load_y(format!("colour,x,y\n{}\n", rows.join("\n"))).unwrap();
        assert_eq!(dense(&data), expected);
        assert_eq!(data.column_names.unwrap(), ["colour=", "colour=blue", "colour=red", "x"]);
        rows.rotate_left(1);
        expected.rotate_left(1);
    }
}

#[test]
fn booleans_are_one_column_and_may_be_targets() {
    let data = load_y("on,y\nTrue,false\nFALSE,TRUE\ntrue,True\n").unwrap();
    assert_eq!(dense(&data), [[1.0], [0.0], [1.0]]);
    assert_eq!(numbers(&data), [0.0, 1.0, 1.0]);
}

#[test]
fn a_table_may_have_no_numbers_at_all() {
    let rows = "flat;red\nflat;blue\nbell;red\n";
    let expected = [[0.0, 1.0, 0.0, 1.0], [0.0, 1.0, 1.0, 0.0], [1.0, 0.0, 0.0, 1.0]];
    let [named, bare] =
        [format!("cap;colour\n{rows}"), rows.into()].map(|text| load(text).unwrap());
    assert!(dense(&named) == expected && dense(&bare) == expected);
    assert_eq!(named.column_names.unwrap()[0], "cap=bell");
    assert_eq!(bare.column_names.unwrap()[0], "1=bell");
}

#[test]
fn numbered_levels_go_by_value_and_keep_their_digits() {
    let text = "code\n10\n9.0\n9\n02134\nNA\n9007199254740993\n9007199254740992\n";
    let data = load_with(text, |options| options.categorical = vec!["code".into()]).unwrap();
    let levels = ["", "9", "10", "02134", "9007199254740992", "9007199254740993"];
    assert_eq!(data.schema.unwrap().features[0].levels, levels);
    assert_eq!(data.matrix.indices(), [2, 1, 1, 3, 0, 5, 4]);
}

#[test]
fn numbers_with_a_typo_are_no_category() {
    for place in [0, 50, 5_000, 99_999] {
        let cell = |row: usize| if row == place { "1O".into() } else { (row % 3).to_string() };
        let text = String::from_iter((0..100_000).map(|row| format!("{},1\n", cell(row))));
        let line = format!("line {}", place + 2);
        assert_refused(load(format!("x,y\n{text}")), &[&line, "\"x\"", "\"1O\"", "--categorical"]);
    }
    for cell in ["$5", "5%", "1 200", "−5", "inf"] {
        assert_refused(load(format!("x,y\n{cell},1\n{cell},2\n")), &["line 2", cell]);
    }
}

#[test]
fn identifiers_need_a_flag() {
    let text = String::from_iter((0..60).map(|row| format!("p{},{row}\n", row % 50)));
    let read = |set: fn(&mut ReadOptions)| load_with(format!("id,x\n{text}"), set);
    assert_refused(read(|_| {}), &["\"id\"", "50 different", "--ignore", "--categorical"]);
    assert_eq!(read(|o| o.categorical = vec!["id".into()]).unwrap().matrix.cols(), 51);
    assert_refused(read(|o| o.numeric = vec!["id".into()]), &["line 2", "\"p0\""]);
    assert_refused(read(|o| o.all_numeric = true), &["line 2", "\"p0\""]);
}

#[test]
fn threads_change_nothing_though_quoted_cells_span_their_parts() {
    const ROWS: usize = 120_000;
    let level = |row: usize| if row < 200 { 0 } else { row * row % 7 };
    let row = |row: usize| match level(row) {
        0 => format!("{row},,5\" nail,{}\n", row % 5),
        level => format!("{row},\"a\n\"\"{level},\n\",\"x\ny\",{}\n", row % 5),
    };
    let text = format!("x,kind,note,y\n{}", String::from_iter((0..ROWS).map(row)));
    for threads in [1, 5] {
        let data = load_with(&text, |options| {
            (options.target, options.threads) = (Some("y".into()), threads);
        });
        let matrix = data.unwrap().matrix;
        assert_eq!(matrix.shape(), (ROWS, 7));
        for (row, entries) in matrix.outer_iterator().enumerate().skip(1) {
            // The squares modulo 7 are 0, 1, 2 and 4.
            let columns = [0, 1 + level(row).min(3) as u32, 5 + u32::from(level(row) > 0)];
            assert!(entries.indices() == columns && entries.data() == [row as f64, 1.0, 1.0]);
        }
    }
}
