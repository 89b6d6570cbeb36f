//! End-to-end tests: the real program on the data that the repository ships.

mod failures;
mod measure;
mod solve;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

/// The program, run from the repository's root, with `arguments` split at spaces.
fn descant(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_descant"));
    command
        .args(arguments.split_whitespace())
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    command
}

fn json(output: &Output, code: i32) -> Value {
    assert_eq!(output.status.code(), Some(code), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn report(command: &mut Command) -> Value {
    json(&command.arg("--json").output().unwrap(), 0)
}

fn number(report: &Value, key: &str) -> f64 {
    report[key].as_f64().unwrap_or_else(|| panic!("no number {key} in {report}"))
}

fn numbers_in(file: &Path) -> Vec<f64> {
    std::fs::read_to_string(file).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}
