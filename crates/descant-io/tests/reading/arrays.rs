//! Files that NumPy and SciPy wrote.

use std::io::{Cursor, Write};

use bytemuck::cast_slice;
use descant_io::{Missing, ReadOptions, read, read_targets, read_with_targets};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::compressed::compressed_forms;
use crate::{assert_refused, dense, fixture, fixtures, load, load_with, numbers};

#[test]
fn every_type_order_and_sparse_format_gives_the_matrix() {
    let expected = [[1, 0, 2, 0], [0, 0, 0, 3], [4, 5, 0, 0], [0; 4], [0, 6, 0, 7], [8; 4]];
    let expected = expected.map(|row| row.map(f64::from));
    for path in fixtures("matrix-") {
        assert_eq!(dense(&read(&path, &ReadOptions::default()).unwrap()), expected, "{path:?}");
    }
    for bytes in compressed_forms(&fixture("matrix-f4")) {
        assert_eq!(dense(&load(bytes).unwrap()), expected);
    }
}

#[test]
fn targets_may_be_words_or_booleans() {
    let [words, booleans] = ["words", "booleans"]
        .map(|kind| read_targets(&fixtures(&format!("targets-{kind}"))[0]).unwrap());
    assert!(words.classes().names == ["föhre", "oak"] && words.classes().of_row == [1, 0, 1]);
    assert_eq!(booleans.numbers().unwrap(), [1.0, 0.0]);
    assert_refused(read_targets(&fixtures("targets-gaps")[0]), &["row 4", "fill it in"]);
    assert_refused(read_targets(&fixtures("matrix-i1")[0]), &["[6, 4]", "one column"]);
}

#[test]
fn nan_is_a_missing_value() {
    assert_refused(load(fixture("gaps")), &["row 1", "column 2", "--missing mean"]);
    let mut options = ReadOptions::default();
    options.missing = Some(Missing::Mean);
    let data =
        read_with_targets(&fixtures("gaps")[0], &fixtures("targets-gaps")[0], &options).unwrap();
    assert_eq!(dense(&data), [[1.0, 6.0], [2.0, 4.0], [1.5, 8.0]]);
    assert_eq!(numbers(&data), [1.0, 2.0, 3.0]);
}

#[test]
fn what_is_no_matrix_of_reals_gets_its_reason() {
    assert_refused(load(fixture("pickled")), &["pickled", "never opened"]);
    assert_refused(load(fixture("complex")), &["<c16", "reals"]);
    assert_refused(load(fixture("two")), &["\"X\", \"y\"", "save_npz"]);
}

/// The header of a row-major `.npy` file of version 1.0. `shape` is a Python tuple.
fn npy_header(dtype: &str, shape: &str) -> Vec<u8> {
    let text = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': {shape}}}\n");
    [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat()
}

#[test]
fn a_header_is_not_believed() {
    let with_shape = |shape: &str| load([npy_header("<f8", shape), vec![0; 16]].concat());
    assert_eq!(with_shape("(2, 1)").unwrap().matrix.shape(), (2, 1));
    assert_refused(with_shape("(1, 1)"), &["more bytes"]);
    assert_refused(with_shape("(100000, 100000)"), &["cut short"]);
    assert_refused(with_shape("(1000000000000, 1)"), &["limit"]);
    assert_refused(with_shape("(4000000000, 0)"), &["at least one"]);
    assert!(with_shape("(9999999999, 9999999999, 9999999999)").is_err());
    assert!(with_shape(&"(".repeat(5000)).is_err());
}

#[test]
fn a_file_cut_at_any_byte_is_an_error() {
    for bytes in ["matrix-i1", "matrix-csr"].map(fixture) {
        assert!((6..bytes.len()).all(|length| load(&bytes[..length]).is_err()));
    }
}

/// As `save_npz` writes a CSR matrix with three columns and two entries in each row.
fn archive(indices: &[i32], values: &[f64], method: CompressionMethod) -> Vec<u8> {
    let rows = values.len() as i32 / 2;
    let starts = Vec::from_iter((0..=rows).map(|row| 2 * row));
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, kind, shape, bytes) in [
        ("format", "|S3", String::new(), &b"csr"[..]),
        ("shape", "<i4", "2,".to_owned(), cast_slice(&[rows, 3])),
        ("indptr", "<i4", format!("{},", starts.len()), cast_slice(&starts)),
        ("indices", "<i4", format!("{},", indices.len()), cast_slice(indices)),
        ("data", "<f8", format!("{},", values.len()), cast_slice(values)),
    ] {
        let options = SimpleFileOptions::default().compression_method(method);
        writer.start_file(format!("{name}.npy"), options).unwrap();
        writer.write_all(&npy_header(kind, &format!("({shape})"))).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn an_archive_of_many_parts_is_read_whole_and_checked() {
    let rows = 300_000;
    let values = Vec::from_iter((1..=2 * rows).map(|entry| entry as f64));
    let mut indices = [0, 2].repeat(rows);
    let mut expected = Vec::from_iter(values.chunks(2).map(|pair| [pair[0], 0.0, pair[1]]));
    let mut bytes = archive(&indices, &values, CompressionMethod::Stored);
    assert_eq!(dense(&load(&bytes).unwrap()), expected);
    let late_value = bytes.len() - 1000;
    bytes[late_value] ^= 1;
    assert_refused(load(bytes), &["checksum"]);

    indices[2 * rows - 4..].copy_from_slice(&[1, 0, 1, 1]);
    expected[rows - 2..].copy_from_slice(&[[599_998.0, 599_997.0, 0.0], [0.0, 1_199_999.0, 0.0]]);
    for method in [CompressionMethod::Stored, CompressionMethod::Deflated] {
        assert_eq!(dense(&load(archive(&indices, &values, method)).unwrap()), expected);
    }
    indices[2 * rows - 1] = 3;
    let bytes = archive(&indices, &values, CompressionMethod::Stored);
    assert_refused(load(bytes), &["indices", "found 3"]);
}

#[test]
fn a_large_array_keeps_its_order_on_any_number_of_threads() {
    // Lines both shorter and longer than what a thread takes at a time.
    for ((rows, columns), threads) in [((30_001, 11), 1), ((30_001, 11), 4), ((11, 30_001), 4)] {
        let value = |place: u32| if place.is_multiple_of(3) { 0.0 } else { f64::from(place) };
        let mut bytes = npy_header("<f8", &format!("({rows}, {columns})"));
        bytes.extend((0..rows * columns).flat_map(|place| value(place).to_le_bytes()));
        let data = load_with(&bytes, |options| options.threads = threads).unwrap();
        assert!(dense(&data).concat().into_iter().eq((0..rows * columns).map(value)));
        bytes.pop();
        assert_refused(load_with(&bytes, |options| options.threads = threads), &["cut short"]);
    }
}

#[test]
fn a_sparse_vector_is_one_column_and_long_labels_stay_apart() {
    for path in fixtures("vector-") {
        assert_eq!(dense(&read(&path, &ReadOptions::default()).unwrap()), [[0.0], [3.0], [5.0]]);
    }
    assert_eq!(read_targets(&fixtures("targets-long")[0]).unwrap().classes().of_row, [1, 0]);
}
