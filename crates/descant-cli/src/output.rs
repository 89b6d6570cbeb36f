//! Writing results: standard output, and numbers as people read them.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use anyhow::{Context, Result};
use serde::Serialize;

/// A closed pipe is no error: the reader has what it wanted.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// For what is no result. If standard error is gone, there is nowhere to say so.
pub fn print_aside(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

pub fn print_json(report: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(report)?)
}

/// Labelled lines, with the values in one column.
pub fn facts<'a>(lines: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let lines: Vec<String> =
        lines.into_iter().map(|(label, value)| format!("{label:<12}{value}")).collect();
    lines.join("\n")
}

/// One number a line, each as the shortest text that reads back exactly.
pub fn write_numbers(
    out: &mut dyn Write,
    numbers: impl IntoIterator<Item = f64>,
) -> io::Result<()> {
    numbers
        .into_iter()
        .try_for_each(|x| if x == 0.0 { writeln!(out, "0") } else { writeln!(out, "{x:?}") })
}

/// Ten significant digits.
pub fn precise(x: f64) -> String {
    match x.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-4..1e9 => format!("{x:.*}", (9.0 - size.log10().floor()) as usize),
        _ => format!("{x:.9e}"),
    }
}

pub fn count(n: impl TryInto<u64>) -> String {
    indicatif::HumanCount(n.try_into().unwrap_or(u64::MAX)).to_string()
}
