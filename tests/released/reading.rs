//! `descant-io`: data, lists, limits and output files.

use std::io;

use descant_io::{
    Classes, Dataset, Error, ErrorKind, Format, Network, OutputFile, ReadOptions, Targets, limits,
    read, read_names, read_network, read_nonnegative, read_targets,
};

use crate::Scratch;

#[test]
fn a_table_with_every_option() {
    let scratch = Scratch::with(&[]);
    std::fs::write(scratch.path("t"), b"id;h\xf6he;kind\n1;2,5;oak\n2;4;ash\n3;0;oak\n").unwrap();
    let mut options = ReadOptions::default();
    options.format = Some(Format::Table);
    options.target = Some(String::from("kind"));
    options.target_required = true;
    options.ignore = vec![String::from("id")];
    options.separator = Some(';');
    options.decimal = Some(',');
    options.encoding = Some(String::from("windows-1252"));
    let Dataset { matrix, targets, column_names, target_name, index_base, decimal, format, .. } =
        read(scratch.path("t"), &options).unwrap();
    let matrix: descant::SparseMatrix = matrix;
    assert_eq!((matrix.shape(), matrix.data()), ((3, 1), &[2.5, 4.0][..]));
    assert_eq!((column_names, target_name), (Some(vec!["höhe".into()]), Some("kind".into())));
    assert_eq!((index_base, decimal, format), (1u32, Some(','), Format::Table));

    let targets: Targets = targets.unwrap();
    assert!(targets.len() == 3 && !targets.is_empty() && Targets::default().is_empty());
    assert_eq!(targets.places_in(&["oak".to_owned()]), [Some(0usize), None, Some(0)]);
    assert_eq!(targets.classes().values(), None);
    let Classes { names, of_row, .. } = targets.classes();
    assert!(names == ["ash", "oak"] && of_row == [1u32, 0, 1]);
}

#[test]
fn the_other_formats() {
    let scratch = Scratch::with(&[
        ("svm", "+1 1:2\n-1 2:3\n"),
        ("mtx", "%%MatrixMarket matrix coordinate real general\n2 3 1\n2 3 7\n"),
        ("graph", "p max 3 1\nn 1 s\nn 3 t\na 1 2 2.5\n"),
        ("list", "2\n0.5\n"),
    ]);
    let mut options = ReadOptions::default();
    let data = read(scratch.path("mtx").to_str().unwrap(), &options).unwrap();
    assert_eq!((data.format, data.matrix.get(1, 2)), (Format::MatrixMarket, Some(&7.0)));
    (options.index_base, options.threads) = (Some(0u32), 2usize);
    let data = read(scratch.path("svm"), &options).unwrap();
    assert_eq!((data.format, data.matrix.shape()), (Format::Libsvm, (2, 3)));
    assert_eq!(data.targets.unwrap().classes().values(), Some(vec![-1.0, 1.0]));

    let Network { nodes, source, sink, arcs, .. } = read_network(&scratch.path("graph")).unwrap();
    assert_eq!(([nodes, source, sink], arcs), ([3usize, 0, 2], vec![(0usize, 1usize, 2.5f64)]));
    let list = scratch.path("list");
    assert_eq!(read_targets(&list).unwrap().numbers().unwrap(), [2.0, 0.5]);
    assert_eq!(read_nonnegative(&list, "weight").unwrap(), [2.0, 0.5]);
    assert_eq!(read_names(&list).unwrap(), ["2", "0.5"]);

    let names = ["libsvm", "table", "matrix-market"];
    for (format, name) in [Format::Libsvm, Format::Table, Format::MatrixMarket].iter().zip(names) {
        assert!(format.to_string() == name && name.parse::<Format>().unwrap() == *format);
    }
}

#[test]
fn errors_have_a_kind_and_a_line() {
    let scratch = Scratch::with(&[("bad", "1 1:1\n1 2:x\n")]);
    let fault = |name| -> Error { read(scratch.path(name), &ReadOptions::default()).unwrap_err() };
    assert_eq!((fault("bad").kind(), fault("bad").line()), (ErrorKind::Content, Some(2u64)));
    assert_eq!(fault("missing").kind(), ErrorKind::Io(io::ErrorKind::NotFound));
    let unknown: descant_io::Result<Format> = "sheet".parse();
    assert_eq!(unknown.unwrap_err().kind(), ErrorKind::Usage);
    assert!(limits::check_shape(10, 10, 100).is_ok());
    let too_wide = limits::check_shape(1, limits::MAX_COLUMNS + 1, 0);
    assert_eq!(too_wide.unwrap_err().kind(), ErrorKind::Limit);
}

// A limit may rise, and an estimate may change.
const _: () = {
    assert!(limits::MAX_ROWS >= 4_290_000_000u64 && limits::MAX_COLUMNS >= 1_000_000_000u64);
    assert!(limits::MAX_LINE_BYTES >= 1usize << 30 && limits::MAX_TEXT_BYTES >= 1u64 << 42);
    assert!(limits::MAX_THREADS >= 1024usize);
    assert!(limits::BYTES_PER_ROW_OR_COLUMN > 0u64 && limits::BYTES_PER_NONZERO > 0u64);
};

#[test]
fn an_output_file_is_replaced_whole_or_not_at_all() {
    let scratch = Scratch::with(&[]);
    let path = scratch.path("out");
    let file = OutputFile::check(&path, &[]).unwrap();
    assert_eq!(file.path(), path);
    file.write(|out: &mut dyn io::Write| out.write_all(b"whole")).unwrap();
    assert!(file.write(|_| Err(io::Error::other("cut short"))).is_err());
    assert_eq!(scratch.text("out"), "whole");
    assert_eq!(OutputFile::check(&path, &[&path]).unwrap_err().kind(), ErrorKind::Usage);
}
