//! Files that pandas, polars and pyarrow wrote.

use descant::{Loss, Model, Predictor};
use descant_io::{Missing, ModelFile, ReadOptions, read};

use crate::{
    assert_refused, dense, fixture, fixtures, load, load_with, load_y, numbers, with_means,
};

#[test]
fn every_writer_codec_and_encoding_gives_the_table() {
    let expected = [
        [1.5, 3.0, 0.0, 0.0, 1.0, 1.0],
        [5.5 / 3.0, 0.0, 0.0, 1.0, 0.0, 0.0],
        [0.0, 1.0 / 3.0, 1.0, 0.0, 0.0, 1.0],
        [4.0, -2.0, 0.0, 0.0, 1.0, 2.0 / 3.0],
    ];
    let mut options = ReadOptions::default();
    with_means(&mut options);
    for path in fixtures("table-") {
        let data = read(&path, &options).unwrap();
        assert_eq!(dense(&data), expected, "{path:?}");
        assert_eq!(numbers(&data), [1.0, 2.0, 3.0, 4.0]);
        let names = ["size", "count", "colour=", "colour=grün", "colour=red", "on"];
        assert_eq!(data.column_names.unwrap(), names);
    }
    assert_refused(load_y(fixture("table-polars")), &["input, row 5", "\"y\"", "--missing mean"]);
}

#[test]
fn each_type_keeps_its_value_or_its_text() {
    let texts = ["id", "day", "when", "key"].map(String::from);
    let data = load_with(fixture("types"), |o| o.ignore = [&texts[..], &["tags".into()]].concat());
    let expected = [[255.0, 4_294_967_295.0, 0.5, -12.34], [1.0, 1.0, -2.0, 0.1]];
    assert_eq!(dense(&data.unwrap()), expected);
    assert_refused(load(fixture("types")), &["\"tags\"", "lists", "--ignore"]);

    let zero = Predictor::new(1, [], 0.0).unwrap();
    let mut saved = ModelFile::new(Model::new(Loss::Squared, vec![zero]).unwrap());
    let (mut options, mut cells) = (ReadOptions::default(), Vec::new());
    (saved.column_names, options.keep) = (Some(vec!["half".into()]), texts.into());
    let take = |batch: descant_io::Batch| {
        cells.extend(batch.kept_columns.into_iter().map(|column| column.cells));
        true
    };
    saved.read_batches(&fixtures("types")[0], &options, take).unwrap();
    let expected = [
        ["18446744073709551615", "9007199254740993"],
        ["2024-02-29", "1969-12-31"],
        ["2024-02-29 12:30:01", ""],
        ["00000000-0000-0000-0000-000000000001", "00000000-0000-0000-0000-0000000000ff"],
    ];
    assert_eq!(cells, expected);
}

#[test]
fn numbers_that_pandas_held_as_categories_stay_so_unless_told() {
    assert_eq!(load(fixture("numbered")).unwrap().column_names.unwrap(), ["floor=2", "floor=10"]);
    let data = load_with(fixture("numbered"), |o| o.numeric = vec!["floor".into()]).unwrap();
    assert_eq!(dense(&data), [[10.0], [2.0], [10.0]]);
}

#[test]
fn a_cut_file_is_called_so_and_text_may_start_like_one() {
    let bytes = fixture("table-polars");
    for length in (5..bytes.len()).step_by(7) {
        assert_refused(load(&bytes[..length]), &["Parquet", "cut short"]);
    }
    assert_eq!(load("PAR1,PAR2\n1,2\n").unwrap().column_names.unwrap(), ["PAR1", "PAR2"]);
}

#[test]
fn threads_share_a_row_group() {
    let expected = |row: usize| {
        let x = if row.is_multiple_of(5) { 2.5 } else { (row % 5) as f64 };
        [x, f64::from(row.is_multiple_of(3)), f64::from(row % 3 == 1), f64::from(row % 3 == 2)]
    };
    for threads in [1, 3] {
        let set = |o: &mut ReadOptions| (o.threads, o.missing) = (threads, Some(Missing::Mean));
        assert!(
            dense(&load_with(fixture("long"), set).unwrap())
                .into_iter()
                .eq((0..50_000).map(expected))
        );
    }
}

#[test]
fn dictionaries_are_levels_and_a_note_with_nan_is_read() {
    for path in fixtures("postcodes-") {
        let names = read(&path, &ReadOptions::default()).unwrap().column_names.unwrap();
        assert_eq!(names, ["zip=02134", "zip=10001"], "{path:?}");
    }
    assert_eq!(load(fixture("noted")).unwrap().column_names.unwrap(), ["floor=2", "floor=10"]);
}

#[test]
fn a_format_with_nulls_may_have_the_label_na() {
    let data = load_with(fixture("regions"), with_means).unwrap();
    assert_eq!(data.rows_left_out, [3]);
    assert_eq!(data.targets.unwrap().classes().names, ["AS", "EU", "NA"]);
}

#[test]
fn a_folder_is_one_table_with_its_partition_columns() {
    let data = read(&fixtures("parts")[0], &ReadOptions::default()).unwrap();
    assert_eq!(data.column_names.clone().unwrap(), ["x", "town=a/b", "town=c", "year"]);
    let expected = [[1.0, 1.0, 0.0, 2020.0], [3.0, 1.0, 0.0, 2021.0], [2.0, 0.0, 1.0, 2020.0]];
    assert_eq!(dense(&data), expected);

    let mixed = tempfile::tempdir().unwrap();
    std::fs::write(mixed.path().join("a"), fixture("numbered")).unwrap();
    std::fs::write(mixed.path().join("b"), fixture("regions")).unwrap();
    assert_refused(read(mixed.path(), &ReadOptions::default()), &["b:", "\"floor\""]);
    std::fs::write(mixed.path().join("b"), "x,y\n1,2\n").unwrap();
    assert_refused(read(mixed.path(), &ReadOptions::default()), &["b:", "no Parquet file"]);
}

#[test]
fn the_flags_that_messages_advise_work_on_text_cells() {
    assert_refused(load(fixture("foreign")), &["--decimal"]);
    assert_refused(load_with(fixture("foreign"), |o| o.decimal = Some(',')), &["--encoding"]);
    let data = load_with(fixture("foreign"), |options| {
        options.decimal = Some(',');
        options.encoding = Some("latin1".into());
    });
    let data = data.unwrap();
    assert_eq!(dense(&data), [[1.234, 1.0], [2.5, 1.0]]);
    assert_eq!(data.column_names.unwrap(), ["amount", "word=café"]);
}
