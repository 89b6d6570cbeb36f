//! Reads files through the public interface. Expected values are worked out from each input.

mod arrays;
mod categories;
mod compressed;
mod converted;
mod fuzz;
mod libsvm;
mod lines;
mod lists;
mod matrix_market;
mod missing;
mod model;
#[cfg(feature = "parquet")]
mod parquet;
mod table;

use std::path::{Path, PathBuf};

use descant_io::{Dataset, Missing, ReadOptions, Result, read};

/// Runs `reader` on a file named `input` that holds `content`.
fn with_file<T>(content: impl AsRef<[u8]>, reader: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    std::fs::write(&path, content).unwrap();
    reader(&path)
}

fn load_with(content: impl AsRef<[u8]>, set: impl FnOnce(&mut ReadOptions)) -> Result<Dataset> {
    let mut options = ReadOptions::default();
    set(&mut options);
    with_file(content, |path| read(path, &options))
}

fn load(content: impl AsRef<[u8]>) -> Result<Dataset> {
    load_with(content, |_| {})
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../data").join(name)
}

/// The files of `tools/write_fixtures.py` whose names start with `prefix`, sorted.
fn fixtures(prefix: &str) -> Vec<PathBuf> {
    let all = sample("../tests/fixtures/formats").read_dir().unwrap().map(|entry| entry.unwrap());
    let named = all.filter(|entry| entry.file_name().to_str().unwrap().starts_with(prefix));
    let mut paths = Vec::from_iter(named.map(|entry| entry.path()));
    assert!(!paths.is_empty(), "{prefix}");
    paths.sort();
    paths
}

/// The bytes of the first of `fixtures(prefix)`.
fn fixture(prefix: &str) -> Vec<u8> {
    std::fs::read(&fixtures(prefix)[0]).unwrap()
}

fn load_y(content: impl AsRef<[u8]>) -> Result<Dataset> {
    load_with(content, |options| options.target = Some("y".into()))
}

fn with_means(options: &mut ReadOptions) {
    (options.target, options.missing) = (Some("y".into()), Some(Missing::Mean));
}

/// The matrix as dense rows. Checks that stored values are finite and not zero.
fn dense(data: &Dataset) -> Vec<Vec<f64>> {
    let mut rows = vec![vec![0.0; data.matrix.cols()]; data.matrix.rows()];
    for (&value, (row, column)) in &data.matrix {
        assert!(value.is_finite() && value != 0.0);
        rows[row as usize][column as usize] = value;
    }
    rows
}

fn numbers(data: &Dataset) -> Vec<f64> {
    data.targets.as_ref().unwrap().numbers().unwrap()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, phrases: &[&str]) {
    let message = result.unwrap_err().to_string();
    for phrase in phrases {
        assert!(message.contains(phrase), "{phrase:?} is not in {message:?}");
    }
}
