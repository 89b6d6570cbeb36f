//! The models, checkpoints and converted files that version 0.1.1 saved.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use descant_io::ModelFile;
use serde_json::Value;

use super::entries;
use super::saved::assert_same;
use crate::{descant, number, report, root};

fn path(name: &str) -> PathBuf {
    root().join("tests/fixtures/0.1.1").join(name)
}

fn in_folder(arguments: &str) -> Command {
    let mut command = descant(arguments);
    command.current_dir(path(""));
    command
}

fn plain_json(file: PathBuf) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

/// Each model's name, its data, and the flags of its problem.
fn fixtures() -> impl Iterator<Item = [&'static str; 3]> {
    entries(include_str!("../fixtures/0.1.1/models.txt"))
        .map(|line| Vec::from_iter(line.splitn(3, ' ')).try_into().unwrap())
}

#[test]
fn each_loses_nothing_when_opened_and_saved_again() {
    let scratch = tempfile::tempdir().unwrap();
    for [name, ..] in fixtures() {
        let (file, copy) = (path(&format!("{name}.json")), scratch.path().join(name));
        ModelFile::read(&file).unwrap().save(&copy).unwrap();
        let (then, now) = (plain_json(file), plain_json(copy));
        for (key, value) in then.as_object().unwrap().iter().filter(|pair| pair.0 != "version") {
            assert_eq!(&now[key], value, "{name}: {key}");
        }
    }
}

#[test]
fn each_predicts_what_it_did() {
    for [name, data, _] in fixtures() {
        let output = in_folder(&format!("predict {name}.json {data} --scores")).output().unwrap();
        let then = fs::read_to_string(path(&format!("{name}.predicted"))).unwrap();
        let [found, then] =
            [str::from_utf8(&output.stdout).unwrap(), &then].map(|text| text.replace('\n', " "));
        assert_same(&found, &then, name);
    }
}

#[test]
fn each_is_a_start_and_its_data_gives_the_same_optimum() {
    for [name, data, flags] in fixtures() {
        let saved = &plain_json(path(&format!("{name}.json")))["outcome"];
        let objective = |more: &str| {
            number(&report(&mut in_folder(&format!("solve {data} {flags} {more}"))), "objective")
        };
        let (first, cold) = (objective(&format!("--start {name}.json --tol 1e9")), objective(""));
        let [then, gap] = ["objective", "gap"].map(|key| number(saved, key));
        assert!(first < 1.0001 * then, "{name}: {first}, not {then}");
        assert!(cold < 1.0001 * then && cold >= then - gap, "{name}: {cold}, not {then}");
    }
}
