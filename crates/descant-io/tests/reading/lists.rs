//! Files with one target, weight or name on each line.

use descant_io::{read_names, read_nonnegative, read_targets};

use crate::{assert_refused, utf16, with_file};

#[test]
fn targets_come_from_a_list_or_matrix_market() {
    for text in [
        "3\r\n0\r\n\r\n-1.5",
        "%%MatrixMarket matrix array real general\n3 1\n3\n0\n-1.5\n",
        "%%MatrixMarket vector coordinate real general\n3 3\n3 -1.5\n1 1\n1 2\n",
    ] {
        assert_eq!(with_file(text, read_targets).unwrap().numbers().unwrap(), [3.0, 0.0, -1.5]);
    }
    let wide = "%%MatrixMarket matrix array real general\n1 2\n3\n0\n";
    assert_refused(with_file(wide, read_targets), &["1 by 2", "one column"]);
    assert_refused(with_file("1\n0,1\n", read_targets), &["line 2", "one target"]);
}

#[test]
fn weights_must_be_finite_and_not_negative() {
    let weights = |text: &str| with_file(text, |path| read_nonnegative(path, "weight"));
    assert_eq!(weights("# by row\n2\n0\n1e0\n").unwrap(), [2.0, 0.0, 1.0]);
    for bad in ["-1", "nan", "inf", "heavy", "1 2", "#N/A"] {
        assert_refused(weights(&format!("1\n{bad}\n")), &["input, line 2", bad, "weight"]);
    }
    assert_refused(weights("\n"), &["empty"]);
}

#[test]
fn names_are_decoded_and_trimmed() {
    let text = utf16("\u{feff}größe \r\n\"two words\"\r\n#1\r\n", u16::to_le_bytes);
    assert_eq!(with_file(text, read_names).unwrap(), ["größe", "two words", "#1"]);
}
