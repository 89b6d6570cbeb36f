//! The models, checkpoints and converted files that versions 0.1.1 and later saved.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use descant_io::ModelFile;
use serde_json::Value;

use super::entries;
use super::saved::assert_same;
use crate::{descant, number, report, root};

/// Each release's folder of fixtures, and its list of models.
const RELEASES: [(&str, &str); 2] = [
    ("0.1.1", include_str!("../fixtures/0.1.1/models.txt")),
    ("0.1.2", include_str!("../fixtures/0.1.2/models.txt")),
];

fn path(version: &str, name: &str) -> PathBuf {
    root().join("tests/fixtures").join(version).join(name)
}

fn in_folder(version: &str, arguments: &str) -> Command {
    let mut command = descant(arguments);
    command.current_dir(path(version, ""));
    command
}

/// Checks that the command prints the words and numbers of the file `name`.
fn assert_prints(version: &str, arguments: &str, name: &str) {
    let output = in_folder(version, arguments).output().unwrap();
    let then = fs::read_to_string(path(version, name)).unwrap();
    let [found, then] =
        [str::from_utf8(&output.stdout).unwrap(), &then].map(|text| text.replace(['\n', ','], " "));
    assert_same(&found, &then, name);
}

fn plain_json(file: PathBuf) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

/// Each model's version, its name, its data, and the flags of its problem.
fn fixtures() -> impl Iterator<Item = [&'static str; 4]> {
    RELEASES.into_iter().flat_map(|(version, list)| {
        let fields = move |line: &'static str| [version].into_iter().chain(line.splitn(3, ' '));
        entries(list).map(move |line| Vec::from_iter(fields(line)).try_into().unwrap())
    })
}

#[test]
fn each_loses_nothing_when_opened_and_saved_again() {
    let scratch = tempfile::tempdir().unwrap();
    for [version, name, ..] in fixtures() {
        let (file, copy) = (path(version, &format!("{name}.json")), scratch.path().join(name));
        ModelFile::read(&file).unwrap().save(&copy).unwrap();
        let (then, now) = (plain_json(file), plain_json(copy));
        for (key, value) in then.as_object().unwrap().iter().filter(|pair| pair.0 != "version") {
            assert_eq!(&now[key], value, "{name}: {key}");
        }
    }
}

#[test]
fn each_predicts_what_it_did() {
    for [version, name, data, _] in fixtures() {
        let command = format!("predict {name}.json {data} --scores");
        assert_prints(version, &command, &format!("{name}.predicted"));
    }
    assert_prints("0.1.2", "predict survival.json beds.csv --survival-at 10,25", "survival.curves");
}

#[test]
fn each_has_the_table_of_coefficients_that_it_had() {
    // Version 0.1.1 had no such table.
    for [version, name, ..] in fixtures().filter(|[version, ..]| *version != "0.1.1") {
        assert_prints(
            version,
            &format!("coefficients {name}.json --csv"),
            &format!("{name}.table"),
        );
    }
}

#[test]
fn each_is_a_start_and_its_data_gives_the_same_optimum() {
    for [version, name, data, flags] in fixtures() {
        let saved = &plain_json(path(version, &format!("{name}.json")))["outcome"];
        let objective = |more: &str| {
            let command = format!("solve {data} {flags} {more}");
            number(&report(&mut in_folder(version, &command)), "objective")
        };
        let (first, cold) = (objective(&format!("--start {name}.json --tol 1e9")), objective(""));
        // A relaxed fit records no objective, and a concave one no gap.
        let Some(then) = saved["objective"].as_f64() else { continue };
        let gap = saved["gap"].as_f64().unwrap_or(1e-4 * then);
        assert!(first < 1.0001 * then, "{name}: {first}, not {then}");
        assert!(cold < 1.0001 * then && cold >= then - gap, "{name}: {cold}, not {then}");
    }
}
