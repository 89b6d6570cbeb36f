//! Delimited text: separators, headers, decimal marks and encodings.

use descant_io::{ReadOptions, read};

use crate::{assert_refused, dense, load, load_with, load_y, numbers, sample, utf16};

#[test]
fn every_way_of_saving_gives_the_clean_table() {
    let texts = [
        "a,b,y\n1.5,0,3\n2,-4,5\n",
        "a;b;Y\r\n1,5;0;3,0\r\n2;-4;5\r\n",
        "\u{feff}\"a\",\"b\",\"y\"\r\"1,5\",\"0\",\"3\"\r\"2\",\"-4\",\"5\"",
        "y\ta \tb\t\n3\t1.5\t0\t\n\t\t\t\n   \n5\t2\t-4\t\n",
        "a, \"b\", y\n1.5, 0, 3\n\n2, -4, 5\n",
        "  a   b   y\n1.5   0   3\n  2  -4   5\n",
        "a|b|y\n1.5|0|3\n# remark\n2|-4|5\n",
        "Results, spring 2019\n\na,b,y\n1.5,0,3\n2,-4,5\n",
        "Wine, red, dry\na,b,y\n1.5,0,3\n2,-4,5\n",
        "Results, 2019\na;b;y\n1,5;0;3\n2;-4;5\n",
        "2019 results,,\nYear,2019,\n,,\na,b,y\n1.5,0,3\n2,-4,5\n",
        "# Exported: 12:30\n# By: me\na,b,y\n1.5,0,3\n2,-4,5\n",
        "sep=;\na;b;y\n1.5;0;3\n2;-4;5\n",
        "```csv\na,b,y\n1.5,0,3\n2,-4,5\n```\n",
        // From pandas, once and twice; from R's write.csv and write.table; from NumPy.
        ",a,b,y\n0,1.5,0,3\n1,2,-4,5\n",
        "Unnamed: 0,a,b,y\n0,1.5,0,3\n1,2,-4,5\n",
        "\"\",\"a\",\"b\",\"y\"\n\"Mazda\",1.5,0,3\n\"Fiat\",2,-4,5\n",
        "\"a\" \"b\" \"y\"\n\"1\" 1.5 0 3\n\"2\" 2 -4 5\n",
        "\"a\" \"b\" \"y\"\n\"7\" 1.5 0 3\n\"4\" 2 -4 5\n",
        "# a b y\n1.5e+00 0 3\n2 -4 5\n",
    ];
    for text in texts {
        for bytes in [text.into(), utf16(text, u16::to_le_bytes)] {
            let data = load_y(bytes).unwrap_or_else(|error| panic!("{text:?}: {error}"));
            assert_eq!(dense(&data), [[1.5, 0.0], [2.0, -4.0]], "{text:?}");
            assert_eq!(numbers(&data), [3.0, 5.0], "{text:?}");
            assert_eq!(data.column_names.unwrap(), ["a", "b"], "{text:?}");
        }
    }
}

#[test]
fn a_table_needs_no_header() {
    let data = load_with("1,2,cat\n3,4,dog\n", |o| o.target = Some("3".into())).unwrap();
    assert_eq!(dense(&data), [[1.0, 2.0], [3.0, 4.0]]);
    assert_eq!(data.column_names, None);
    assert_eq!(data.targets.unwrap().classes().names, ["cat", "dog"]);
    assert_eq!(dense(&load("Title\n0,1,2\n3,4,5\n").unwrap()), [[0.0, 1.0, 2.0], [3.0, 4.0, 5.0]]);
    assert_eq!(dense(&load("1\n2\n").unwrap()), [[1.0], [2.0]]);
}

#[test]
fn a_damaged_first_row_is_not_taken_for_a_header() {
    for first in ["NA,2,3", "1,,3", "NA,NA,NA", "1,2,3x", "1,2", "?,,", "x,NA,NA"] {
        assert_refused(load(format!("{first}\n4,5,6\n7,8,9\n")), &["line 1"]);
    }
}

#[test]
fn names_may_be_numbers() {
    for header in ["400,402,y", "y,400,402", "0,1,y"] {
        assert_eq!(load(format!("{header}\n1,2,3\n4,5,6\n")).unwrap().matrix.shape(), (2, 3));
    }
    assert_eq!(dense(&load_y("400,402,y\n1,2,cat\n4,5,dog\n").unwrap()), [[1.0, 2.0], [4.0, 5.0]]);
    assert_eq!(dense(&load("0,1,2\n0.5,1.0,2.5\n").unwrap()), [[0.5, 1.0, 2.5]]);
    assert_eq!(dense(&load(",0,1\n0,5,6\n1,7,8\n").unwrap()), [[5.0, 6.0], [7.0, 8.0]]);
    assert_refused(load("0,1,2,3\n4,5,6,7\n"), &["line 1", "header or data"]);
}

#[test]
fn a_bad_cell_is_named_by_column_and_line() {
    for (row, phrases) in [
        ("1,,3", ["column \"b\"", "found nothing"]),
        ("1,red,3", ["column \"b\"", "--ignore"]),
        ("#N/A,2,3", ["column \"a\"", "missing"]),
        ("1,NaN,3", ["column \"b\"", "finite"]),
        ("1,2,", ["column \"y\"", "missing"]),
        ("1,2", ["found 2 cells", "expected 3"]),
        ("1,2,3,4", ["found 4 cells", "expected 3"]),
        ("1,2,\"3", ["quotation mark", "never closed"]),
    ] {
        let result = load_y(format!("a,b,y\r\n1,2,3\r\n\r\n{row}\r\n4,5,6\r\n"));
        assert_refused(result, &["input, line 4", phrases[0], phrases[1]]);
    }
    assert_refused(load_y("a,y\nkg,cm\n1,2\n"), &["line 2", "units"]);
    assert_refused(load_y("a,y\n"), &["no rows"]);
}

#[test]
fn columns_are_left_out_by_name_or_number() {
    let text = "when,note,a,y\n2020-01-01 12:30,\"two,\nlines\",1,2\n2020-01-02 13:30,,3,4\n";
    let data = load_with(text, |options| options.ignore = vec!["NOTE".into(), "1".into()]).unwrap();
    assert_eq!(dense(&data), [[1.0, 2.0], [3.0, 4.0]]);
    assert!(data.targets.is_none());
}

#[test]
fn a_missing_or_unknown_target_lists_the_columns() {
    let text = "size,price,Price\n1,2,3\n";
    let named = |name: &str| load_with(text, |options| options.target = Some(name.into()));
    assert_refused(
        load_with(text, |o| o.target_required = true),
        &["--target", "\"size\", \"price\""],
    );
    assert_refused(named("sise"), &["did you mean \"size\""]);
    assert_refused(named("PRICE"), &["column 2 and column 3"]);
    assert_refused(named("4"), &["no column"]);
    assert_eq!(numbers(&named("Price").unwrap()), [3.0]);
}

#[test]
fn a_doubtful_comma_needs_the_flag() {
    let text = "a;b\n1,234;5\n12,500;6\n";
    let with_mark = |text, mark| load_with(text, |options| options.decimal = Some(mark));
    assert_refused(load(text), &["line 2", "\"1,234\"", "--decimal"]);
    assert_eq!(dense(&with_mark(text, ',').unwrap()), [[1.234, 5.0], [12.5, 6.0]]);
    assert_eq!(dense(&with_mark(text, '.').unwrap()), [[1234.0, 5.0], [12500.0, 6.0]]);
    assert_eq!(dense(&load("a;b\n1,234;0,5\n").unwrap()), [[1.234, 0.5]]);

    let mixed = "a;b\n1.234;1\n2,5;1\n";
    assert_refused(load(mixed), &["line 3", "--decimal"]);
    assert_eq!(dense(&with_mark(mixed, ',').unwrap()), [[1234.0, 1.0], [2.5, 1.0]]);
    assert_refused(with_mark(mixed, '.'), &["line 3", "--decimal"]);

    let one_column = "a\n1,5\n2,25\n";
    assert_refused(load(one_column), &["--decimal"]);
    assert_eq!(dense(&with_mark(one_column, ',').unwrap()), [[1.5], [2.25]]);
}

#[test]
fn a_western_code_page_is_read_and_another_needs_the_flag() {
    let text = b"Gr\xf6\xdfe;y\n1;2\n";
    let guessed = load(text).unwrap();
    assert!(guessed.dialect.unwrap().is_encoding_guessed);
    assert_eq!(guessed.column_names.unwrap(), ["Größe", "y"]);
    assert_refused(
        load_with(text, |o| o.encoding = Some("utf-8".into())),
        &["line 1", "--encoding"],
    );
    let data = load_with(text, |options| options.encoding = Some("latin-1".into())).unwrap();
    assert_eq!(data.column_names.unwrap(), ["Größe", "y"]);
    assert_refused(load_with(text, |o| o.encoding = Some("runes".into())), &["runes"]);
}

#[test]
fn labels_that_a_wrong_encoding_would_merge_are_refused() {
    let result = load_with(b"x,y\n1,caf\xe9\n2,caf\xe8\n", |options| {
        (options.target, options.encoding) = (Some("y".into()), Some("shift_jis".into()));
    });
    assert_refused(result, &["line 2", "--encoding"]);
}

#[test]
fn a_mark_inside_cells_is_not_the_separator() {
    for tags in ["[1;2;3]", "4|2|3", "a 5 1"] {
        let text = format!("x,tags,y\n1,{tags},3\n2,{tags},5\n");
        let data = load_with(text, |options| options.ignore = vec!["tags".into()]).unwrap();
        assert_eq!(dense(&data), [[1.0, 3.0], [2.0, 5.0]], "{tags}");
    }
}

#[test]
fn a_header_of_wavelengths_is_found_doubted_or_stated() {
    let rows = "s1,0.1,0.2,0.3,a\ns2,0.2,0.1,0.4,b\ns3,0.3,0.3,0.1,a\ns4,0.5,0.2,0.2,b\n";
    let count = |first: &str, header| {
        let data = load_with(format!("{first}\n{rows}"), |options| {
            (options.target, options.ignore) = (Some("5".into()), vec!["1".into()]);
            options.header = header;
        });
        data.map(|data| data.matrix.rows())
    };
    assert_eq!(count("id,900,902,904,kind", None).unwrap(), 4);
    assert_eq!(count("id,900,902,904,kind", Some(false)).unwrap(), 5);
    assert_eq!(count("s0,0.4,0.1,0.2,c", None).unwrap(), 5);
    assert_eq!(count("s0,0.4,0.1,0.2,c", Some(true)).unwrap(), 4);

    let years = "2019,2020,2021\n1,2,3\n2,4,1\n3,1,2\n";
    assert_refused(load(years), &["line 1", "--header"]);
    let named = load_with(years, |options| options.header = Some(true)).unwrap();
    assert_eq!(named.column_names.unwrap(), ["2019", "2020", "2021"]);
}

#[test]
fn diabetes_has_its_published_shape() {
    let mut options = ReadOptions::default();
    options.target = Some("y".into());
    let data = read(sample("diabetes.tsv"), &options).unwrap();
    assert_eq!(data.matrix.shape(), (442, 10));
    assert_eq!(numbers(&data).iter().sum::<f64>(), 67243.0);
}
