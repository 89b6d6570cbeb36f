//! Small helpers for text held as bytes.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use crate::{Error, Result};

/// Checks that a name or a label is UTF-8.
pub(crate) fn utf8(token: &[u8]) -> Result<&str> {
    std::str::from_utf8(token).map_err(|_| {
        Error::unexpected(
            token,
            "text in the encoding that the file is read in; save the file as UTF-8, or name a data \
             file's true code page, as in --encoding windows-1252",
        )
    })
}

pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(|&byte| byte == b'\n')
}

pub(crate) fn unquoted(token: &[u8]) -> &[u8] {
    match token {
        [b'"', inner @ .., b'"'] => inner.trim_ascii(),
        _ => token,
    }
}

/// Parses a whole token, which may spell NaN or infinity.
pub(crate) fn number(token: &[u8]) -> Option<f64> {
    fast_float2::parse(token).ok()
}

/// The value of a label that was read as a number, with either decimal mark.
pub(crate) fn spelled_number(label: &str) -> Option<f64> {
    number(label.replace(',', ".").as_bytes()).filter(|value| value.is_finite())
}

pub(crate) fn finite_number(token: &[u8]) -> Result<f64> {
    match number(token) {
        Some(value) if value.is_finite() => Ok(value),
        Some(_) => Err(Error::unexpected(token, "a finite number")),
        None => Err(Error::unexpected(token, "a number")),
    }
}

/// Parses digits. A value too large for the type saturates, and so fails any later range check.
pub(crate) fn whole_number(token: &[u8]) -> Option<u64> {
    let digits = token.strip_prefix(b"+").unwrap_or(token);
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |value, byte| {
        byte.is_ascii_digit()
            .then(|| value.saturating_mul(10).saturating_add(u64::from(byte - b'0')))
    })
}

/// Whether a token is how statistics programs and spreadsheets mark a missing value.
pub(crate) fn marks_missing(token: &[u8]) -> bool {
    const MARKS: [&str; 11] =
        ["", "?", "NA", "N/A", "<NA>", "#N/A", "#NA", "NULL", "<NULL>", "\\N", "NaN"];
    is_one_of(&MARKS, token) || matches!(token, [b'#', .., b'!' | b'?'])
}

/// Whether a token marks a missing value in a numeric column. Among words it may be a level, as in
/// None, Mild and Severe.
pub(crate) fn may_mark_missing(token: &[u8]) -> bool {
    const MARKS: [&str; 17] = [
        "None",
        "nil",
        "missing",
        "undefined",
        "NaT",
        "-NaN",
        "n.a.",
        "(null)",
        "[null]",
        "<nil>",
        "#NV",
        ".",
        "..",
        "-",
        "--",
        "–",
        "—",
    ];
    // Stata and SAS tell reasons apart as .a to .z.
    let is_lettered = matches!(token, [b'.', letter] if letter.is_ascii_alphabetic());
    marks_missing(token) || is_one_of(&MARKS, token) || is_lettered
}

/// 1 for true and 0 for false, in any letter case.
pub(crate) fn boolean(token: &[u8]) -> Option<f64> {
    let place =
        ["false", "true"].iter().position(|word| token.eq_ignore_ascii_case(word.as_bytes()));
    place.map(|place| place as f64)
}

fn is_one_of(words: &[&str], token: &[u8]) -> bool {
    words.iter().any(|word| token.eq_ignore_ascii_case(word.as_bytes()))
}

/// The candidate nearest to a misspelled word, if any is near.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    // Allows one slip in a word of three letters, two in a word of five.
    const MIN_SIMILARITY: f64 = 0.6;
    let word = word.to_lowercase();
    candidates
        .map(|name| (strsim::normalized_damerau_levenshtein(&word, &name.to_lowercase()), name))
        .filter(|(similarity, _)| *similarity >= MIN_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}

/// The end of a message about a misspelled word; empty if no candidate is near.
pub(crate) fn suggestion<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> String {
    nearest(word, candidates).map_or(String::new(), |name| format!(" (did you mean {name:?}?)"))
}

/// Returns each found name's index in `wanted`, and the unmatched indices of `wanted`, ascending.
/// An exact name wins over one in another letter case. Equal names are matched in order.
pub fn match_names(found: &[String], wanted: &[&str]) -> (Vec<Option<usize>>, Vec<usize>) {
    let (mut places, mut unmatched) = (vec![None; found.len()], Vec::from_iter(0..wanted.len()));
    for key in [str::to_owned, str::to_lowercase] {
        let mut offered: HashMap<String, VecDeque<usize>> = HashMap::new();
        for at in (0..found.len()).filter(|&at| places[at].is_none()) {
            offered.entry(key(&found[at])).or_default().push_back(at);
        }
        unmatched.retain(|&place| {
            let at = offered.get_mut(&key(wanted[place])).and_then(VecDeque::pop_front);
            at.inspect(|&at| places[at] = Some(place)).is_none()
        });
    }
    (places, unmatched)
}

/// The byte ranges of some lines, line ends included. `lines` are ascending indices from 0.
pub(crate) fn line_spans(text: &[u8], lines: &[usize]) -> Vec<Range<usize>> {
    let (mut start, mut line) = (0, 0);
    let span = |&wanted: &usize| {
        while line < wanted {
            // n bytes hold at most n line ends, so this cannot overshoot; counting beats searching.
            let passed = &text[start..start + (wanted - line)];
            line += memchr::memchr_iter(b'\n', passed).count();
            start += passed.len();
        }
        start..memchr::memchr(b'\n', &text[start..]).map_or(text.len(), |end| start + end + 1)
    };
    lines.iter().map(span).collect()
}

/// Packs one to eight bytes into a little-endian `u64`, padded with zeros.
#[inline(always)]
pub(crate) fn packed(bytes: &[u8]) -> Option<u64> {
    let length = bytes.len();
    let byte = |place: usize| u64::from(bytes[place]) << (8 * place);
    let four = |chunk: &[u8; 4]| u64::from(u32::from_le_bytes(*chunk));
    match length {
        1..4 => Some(byte(0) | byte(length / 2) | byte(length - 1)),
        4..=8 => Some(four(bytes.first_chunk()?) | four(bytes.last_chunk()?) << (8 * (length - 4))),
        _ => None,
    }
}
