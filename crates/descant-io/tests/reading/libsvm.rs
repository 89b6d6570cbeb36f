//! LIBSVM files.

use std::fmt::Write;

use descant_io::{ErrorKind, Format, ReadOptions, read};

use crate::{assert_refused, dense, load, load_with, numbers, sample, utf16};

#[test]
fn every_spelling_gives_the_same_rows() {
    let clean = "1 1:0.5 3:2\n-1\n2 2:-30\n";
    let spellings = [
        clean.into(),
        b"# title\n\n+1 1:.5 3:2. # remark\n  \n-1 # alone\n2.0 2:-3e1".to_vec(),
        b"\xef\xbb\xbf1\t1:0.5\t3:2\r\n-1\r\n2 \t 2:-30 \r\n".to_vec(),
        b"1 qid:18446744073709551615 1:0.5 3:2\r-1 qid:2\r2 qid:2 2:-30\r".to_vec(),
        b"1 3:2 1:0.5 2:0\n-1 1:0\n2 0000000002:-30\n".to_vec(),
        b"1 0:0.5 2:2\n-1\n2 1:-30\n".to_vec(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
    ];
    for text in spellings {
        let data = load(text).unwrap();
        assert_eq!(data.format, Format::Libsvm);
        assert_eq!(dense(&data), [[0.5, 0.0, 2.0], [0.0; 3], [0.0, -30.0, 0.0]]);
        assert_eq!(numbers(&data), [1.0, -1.0, 2.0]);
    }
}

#[test]
fn the_index_base_is_recorded_and_can_be_imposed() {
    assert_eq!(load("1 0:0 1:5\n").unwrap().index_base, 0);
    assert_eq!(load("1 1:5\n").unwrap().index_base, 1);
    let from_zero = load_with("1 1:5\n", |options| options.index_base = Some(0)).unwrap();
    assert_eq!(dense(&from_zero), [[0.0, 5.0]]);
    let from_one = load_with("1 1:5\n1 0:5\n", |options| options.index_base = Some(1));
    assert_refused(from_one, &["line 2", "--index-base 0"]);
}

#[test]
fn a_bad_row_is_named_by_its_line() {
    for (row, reason) in [
        ("1 2:1 2:3", "index 2 twice"),
        ("1 2:0 5:1 2:3", "index 2 twice"),
        ("1,2 3:1", "several labels"),
        ("1 2 3:1", "one label"),
        ("2:1 3:1", "expected a label"),
        ("1 2:nan", "finite"),
        ("1 2:1e999", "finite"),
        ("inf 2:1", "finite"),
        ("? 2:1", "missing"),
        ("1 2:", "\"2:\""),
        ("1 2:1,5", "\"2:1,5\""),
        ("1 2:1e", "\"2:1e\""),
        ("1 -2:1", "\"-2:1\""),
        ("1 qid:x 2:1", "qid"),
        ("stray", "\"stray\""),
    ] {
        assert_refused(load(format!("1 1:1\r\n\r\n{row}\r\n")), &["input, line 3", reason]);
    }
}

#[test]
fn a_huge_index_is_refused_by_the_limit() {
    for index in ["2000000000", "4294967297", "99999999999999999999999"] {
        let result = load(format!("1 1:1\n-1 {index}:1\n1 2:1\n"));
        assert_eq!(result.as_ref().unwrap_err().kind(), ErrorKind::Limit);
        assert_refused(result, &["line 2", index, "limit is 1000000000"]);
    }
}

#[test]
fn classes_ascend_whatever_the_order_of_rows() {
    let classes = |labels: &[&str]| {
        let text: String = labels.iter().map(|label| format!("{label} 1:1\n")).collect();
        let classes = load(text).unwrap().targets.unwrap().classes();
        (classes.names.join(" "), classes.of_row)
    };
    assert_eq!(classes(&["+1", "-1", "1.0", "1"]), ("-1 +1".into(), vec![1, 0, 1, 1]));
    assert_eq!(classes(&["10", "9", "-0", "0"]), ("-0 9 10".into(), vec![2, 1, 0, 0]));
    assert_eq!(classes(&["spam", "ham"]), ("ham spam".into(), vec![1, 0]));
    assert_eq!(classes(&["ham", "spam"]), ("ham spam".into(), vec![0, 1]));
    let words = load("# mail\nspam 1:1\n").unwrap().targets.unwrap();
    assert_refused(words.numbers(), &["input, line 2", "\"spam\""]);
}

#[test]
fn chunks_keep_their_order_on_any_number_of_threads() {
    const ROWS: usize = 150_000;
    let mut text = String::new();
    for row in 0..ROWS {
        writeln!(text, "{row} {}:{row}.5", row % 7 + 1).unwrap();
    }
    for threads in [1, 2, 8] {
        let data = load_with(&text, |options| options.threads = threads).unwrap();
        assert!(numbers(&data).into_iter().eq((0..ROWS).map(|row| row as f64)));
        assert_eq!(data.matrix.nnz(), ROWS);
        for (&value, (row, column)) in &data.matrix {
            assert_eq!((value, column), (f64::from(row) + 0.5, row % 7));
        }
        let spoiled = format!("{text}1 first\n{text}1 second\n");
        let result = load_with(spoiled, |options| options.threads = threads);
        assert_refused(result, &["line 150001", "first"]);
    }
}

#[test]
fn options_of_other_formats_are_refused() {
    assert_refused(load_with("1 1:1\n", |o| o.target = Some("y".into())), &["--target", "libsvm"]);
    assert_refused(load_with("x,y\n1,2\n", |o| o.index_base = Some(0)), &["--index-base", "table"]);
    assert_refused(load_with("1 1:1\n", |o| o.index_base = Some(2)), &["0 or 1"]);
    assert_refused("libsmv".parse::<Format>(), &["did you mean libsvm"]);
}

#[test]
fn files_that_hold_no_data_say_so() {
    assert_refused(load(""), &["empty"]);
    assert_refused(load(" \n\n"), &["empty"]);
    assert_refused(load(b"PK\x03\x04rest"), &["zip"]);
    assert_refused(load([0; 100]), &["binary"]);
    assert_refused(read("no/such/file", &ReadOptions::default()), &["no/such/file"]);
}

#[test]
fn heart_scale_has_its_published_shape() {
    let data = read(sample("heart_scale.svm"), &ReadOptions::default()).unwrap();
    assert_eq!(data.matrix.shape(), (270, 13));
    assert_eq!(numbers(&data).iter().filter(|&&label| label == 1.0).count(), 120);
}
