//! Writing results: standard output, and numbers as people read them.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use anyhow::{Context, Result};
use serde::Serialize;

/// Prints a line to standard output. A closed pipe is not an error.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Prints a line to standard error. A failure is ignored, as there is nowhere to report it.
pub fn print_stderr(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

pub fn print_json(report: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(report)?)
}

/// Formats (label, value) pairs one per line, with the values aligned.
pub fn aligned_lines<'a>(lines: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let lines: Vec<String> =
        lines.into_iter().map(|(label, value)| format!("{label:<12}{value}")).collect();
    lines.join("\n")
}

pub fn warn(text: impl Display) {
    print_stderr(format_args!("warning: {text}"));
}

/// Escapes control characters, so that text from a file cannot move the cursor or break the line.
pub fn escape_controls(text: &str) -> String {
    escaped(text, |_| false)
}

/// Escapes the control characters in `text` that are not `allowed`.
fn escaped(text: &str, allowed: impl Fn(char) -> bool) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character.is_control() && !allowed(character) {
            true => shown.extend(character.escape_debug()),
            false => shown.push(character),
        }
    }
    shown
}

/// A writer for terminals that escapes every control character except newline and tab.
pub struct Escaping<'a>(pub &'a mut dyn Write);

impl Write for Escaping<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = escaped(&String::from_utf8_lossy(bytes), |c| matches!(c, '\n' | '\t'));
        self.0.write_all(text.as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The first few names, for a message.
pub fn first_few(names: &[String]) -> String {
    const SHOWN: usize = 5;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| escape_controls(name)).collect();
    shown.join(", ") + if names.len() > SHOWN { ", …" } else { "" }
}

/// Formats `x` with ten significant digits.
pub fn precise(x: f64) -> String {
    significant(x, 10)
}

/// Formats `x` with this many significant digits, and with an exponent only if it is tiny or huge.
pub fn significant(x: f64, digits: usize) -> String {
    match x.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-4..1e9 => {
            format!("{x:.*}", (digits as f64 - 1.0 - size.log10().floor()) as usize)
        }
        _ => format!("{x:.*e}", digits - 1),
    }
}

/// Formats `n` with thousands separators.
pub fn count(n: impl TryInto<u64>) -> String {
    indicatif::HumanCount(n.try_into().unwrap_or(u64::MAX)).to_string()
}

pub fn matrix_size(rows: usize, columns: usize, nonzeros: u64) -> String {
    format!("{} × {}, {} nonzeros", count(rows), count(columns), count(nonzeros))
}

pub fn times(solve_seconds: f64, read_seconds: f64) -> String {
    format!("{solve_seconds:.3} s solving, {read_seconds:.3} s reading")
}

/// "1 row has" or "n rows have".
pub fn rows_have(rows: usize) -> String {
    format!("{rows} {}", if rows == 1 { "row has" } else { "rows have" })
}

/// Writes a CSV cell followed by `end`. Text that a spreadsheet would run as a formula gets a
/// leading apostrophe. Semicolons and tabs are quoted too, as some spreadsheets split at them.
pub fn write_cell(out: &mut dyn Write, text: &str, end: char) -> io::Result<()> {
    let is_number = text.replacen(',', ".", 1).parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula =
        !is_number && text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let guard = if is_formula { "'" } else { "" };
    match text.contains([',', ';', '\t', '"', '\n', '\r']) {
        true => write!(out, "\"{guard}{}\"{end}", text.replace('"', "\"\"")),
        false => write!(out, "{guard}{text}{end}"),
    }
}
