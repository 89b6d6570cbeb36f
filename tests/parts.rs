//! `descant convert` on formats that it must sort into rows, and on data in several files.

use std::fmt::Write;
use std::path::Path;

use descant_io::{ReadOptions, read};

use crate::{Scratch, root};

fn entries(path: &Path, options: &ReadOptions) -> Vec<(u32, u32, f64)> {
    let matrix = read(path, options).unwrap().matrix.into_csr();
    matrix.iter().map(|(&value, (row, column))| (row, column, value)).collect()
}

#[test]
fn every_array_and_archive_converts_to_the_matrix_that_it_reads_as() {
    let (scratch, options) = (Scratch::with(&[]), ReadOptions::default());
    let folder = root().join("tests/fixtures/formats");
    let names = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.filter_map(|name| name.into_string().ok());
    let names = Vec::from_iter(
        names.filter(|name| name.starts_with("matrix-") || name.starts_with("vector-")),
    );
    assert!(names.len() > 15);
    for name in names {
        std::fs::copy(folder.join(&name), scratch.path(&name)).unwrap();
        let rows = scratch.report(&format!("convert {name} {name} --output out"))["rows"].as_u64();
        let once = entries(&folder.join(&name), &options);
        let later =
            once.iter().map(|&(row, column, a)| (row + rows.unwrap() as u32 / 2, column, a));
        let twice = Vec::from_iter(once.iter().copied().chain(later));
        assert_eq!(entries(&scratch.path("out"), &options), twice, "{name}");
    }
}

#[test]
fn entries_by_columns_find_their_rows_across_slabs() {
    let (rows, columns) = (1500, 800);
    let mut text = format!("%%MatrixMarket matrix array real general\n{rows} {columns}\n");
    let value = |row: u32, column: u32| f64::from((row * 7 + column) % 3 * (row + 1));
    for column in 0..columns {
        (0..rows).for_each(|row| writeln!(text, "{}", value(row, column)).unwrap());
    }
    let scratch = Scratch::with(&[("a.mtx", &text)]);
    scratch.report("convert a.mtx --output out");
    let all =
        (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column, value(row, column))));
    let expected = Vec::from_iter(all.filter(|entry| entry.2 != 0.0));
    assert!(entries(&scratch.path("out"), &ReadOptions::default()) == expected);
}

#[test]
fn several_text_files_are_one_data_set() {
    let scratch = Scratch::with(&[
        ("a.svm", "1 1:2\n-1 2:3\n"),
        ("b.svm", "# only this part has the index 0\n1 0:4 3:5\n"),
        ("bad.svm", "1 1:1\n1 2:x\n"),
        ("a.csv", "x,town,y\n1,a,5\n,b,6\n"),
        ("b.csv", "x,town,y\n3,c,7\n"),
        ("swapped.csv", "town,x,y\nc,3,7\n"),
        ("ragged.csv", "x,town,y\n3,c,7\n4,c,8\n5,c,9,9\n"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n1 2 1\n1 2 3\n"),
        ("b.mtx", "%%MatrixMarket matrix coordinate real general\n1 3 1\n1 2 3\n"),
    ]);
    let converted = |words: &str| {
        scratch.report(&format!("convert {words} --output out"));
        let data = read(scratch.path("out"), &ReadOptions::default()).unwrap();
        (
            entries(&scratch.path("out"), &ReadOptions::default()),
            data.targets.unwrap().numbers().unwrap(),
        )
    };
    let expected = vec![(0, 1, 2.0), (1, 2, 3.0), (2, 0, 4.0), (2, 3, 5.0)];
    assert_eq!(converted("a.svm b.svm"), (expected, vec![1.0, -1.0, 1.0]));
    let expected =
        vec![(0, 0, 1.0), (0, 1, 1.0), (1, 0, 2.0), (1, 2, 1.0), (2, 0, 3.0), (2, 3, 1.0)];
    assert_eq!(
        converted("a.csv b.csv --target y --missing mean --categorical town"),
        (expected, vec![5.0, 6.0, 7.0])
    );

    let refused = |words: &str, parts: &[&str]| {
        scratch.assert_refused(&format!("convert {words} --output other"), 1, parts);
    };
    refused("a.svm bad.svm", &["bad.svm, line 2"]);
    refused("b.csv ragged.csv", &["ragged.csv, line 4"]);
    refused("b.csv swapped.csv", &["swapped.csv", "other columns", "b.csv"]);
    refused("a.svm b.csv", &["b.csv", "another format", "a.svm"]);
    refused("a.mtx b.mtx", &["b.mtx", "3 columns"]);
}

#[test]
fn parquet_files_and_arrays_with_gaps_convert_as_they_read() {
    let scratch = Scratch::with(&[]);
    let mut options = ReadOptions::default();
    options.missing = Some(descant_io::Missing::Mean);
    for name in ["gaps.npy", "long.parquet", "table-pandas-zstd.parquet"] {
        std::fs::copy(root().join("tests/fixtures/formats").join(name), scratch.path(name))
            .unwrap();
        let rows =
            scratch.report(&format!("convert {name} --missing mean --output out"))["rows"].as_u64();
        let expected = entries(&scratch.path(name), &options);
        assert!(entries(&scratch.path("out"), &ReadOptions::default()) == expected, "{name}");
        let twice = scratch.report(&format!("convert {name} {name} --missing mean --output out"));
        assert_eq!(twice["rows"].as_u64(), rows.map(|rows| 2 * rows));
    }
}
