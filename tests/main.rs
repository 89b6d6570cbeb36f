//! End-to-end tests: the real program on the data that the repository ships.

mod applications;
mod canonical;
mod certifying;
mod constraints;
mod converting;
mod failures;
mod losses;
mod measure;
mod misreads;
mod models;
mod numbers;
mod parts;
mod paths;
mod plink;
mod released;
mod resuming;
mod solve;
mod studies;
#[cfg(target_os = "linux")]
mod surroundings;
mod tables;
mod tutorial;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

use serde_json::Value;
use signal_hook::consts::SIGINT;
use signal_hook::flag;

const MODES: [&str; 4] = ["auto", "serial", "sync", "async"];

/// The program, run from the repository's root, with `arguments` split at spaces.
fn descant(arguments: &str) -> Command {
    // A background job ignores SIGINT, and its children inherit that. Installing a handler here
    // gives them the default action instead, because exec resets handled signals.
    static LISTENING: Once = Once::new();
    LISTENING.call_once(|| {
        _ = flag::register_conditional_default(SIGINT, Arc::new(AtomicBool::new(true)))
    });
    // A program for another processor needs the emulator that runs these tests.
    let emulator = std::env::var("DESCANT_EMULATOR").ok();
    let mut words = emulator.as_deref().into_iter().chain([env!("CARGO_BIN_EXE_descant")]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words).args(arguments.split_whitespace()).current_dir(root());
    command
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// A temporary folder to run commands in. Arguments that start with `data/` or `tests/` name the
/// repository's files.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let is_shipped = |word: &str| word.starts_with("data/") || word.starts_with("tests/");
        let words = arguments
            .split_whitespace()
            .map(|word| if is_shipped(word) { root().join(word) } else { word.into() });
        let mut command = descant("");
        command.args(words).current_dir(&self.0);
        command
    }

    fn report(&self, arguments: &str) -> Value {
        report(&mut self.command(arguments))
    }

    /// Standard output and standard error of a command that ends with this status.
    #[track_caller]
    fn run(&self, arguments: &str, code: i32) -> (String, String) {
        let output = self.command(arguments).output().unwrap();
        let [out, aside] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{arguments}: {aside}");
        (out, aside)
    }

    #[track_caller]
    fn assert_refused(&self, arguments: &str, code: i32, parts: &[&str]) {
        let (out, message) = self.run(arguments, code);
        assert!(
            out.is_empty() && parts.iter().all(|part| message.contains(part)),
            "{arguments}: {message}"
        );
    }
}

/// The JSON report of a command that must have ended with status `code`.
fn json(output: &Output, code: i32) -> Value {
    assert_eq!(output.status.code(), Some(code), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Runs a command with `--json`, requires status 0 and returns its report.
fn report(command: &mut Command) -> Value {
    json(&command.arg("--json").output().unwrap(), 0)
}

fn number(report: &Value, key: &str) -> f64 {
    report[key].as_f64().unwrap_or_else(|| panic!("no number {key} in {report}"))
}

/// The numbers of a file that has one on each line.
fn numbers_in(file: &Path) -> Vec<f64> {
    parse_lines(&std::fs::read_to_string(file).unwrap())
}

/// The numbers of a text that has one on each line.
fn parse_lines(text: &str) -> Vec<f64> {
    text.lines().map(|line| line.parse().unwrap()).collect()
}

/// The numbers of a text, separated by any white space.
fn parse_words(text: &str) -> Vec<f64> {
    text.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

/// Requires equal lengths, and an absolute error of at most `tolerance` in each element.
#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near && found.len() == expected.len(), "{found:?}, expected {expected:?}");
}
