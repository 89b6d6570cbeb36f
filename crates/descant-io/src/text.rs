//! Small helpers for text held as bytes.

use crate::{Error, Result};

/// Enough of a token to recognise it in a message.
const QUOTED_BYTES: usize = 60;

/// Quotes a token for a message, shortened and with invisible characters spelled out.
pub(crate) fn quoted(token: &[u8]) -> String {
    if token.is_empty() {
        return "nothing".into();
    }
    let shown = String::from_utf8_lossy(&token[..token.len().min(QUOTED_BYTES)]);
    let more = if token.len() > QUOTED_BYTES { "..." } else { "" };
    format!("{shown:?}{more}")
}

/// Names and labels must be UTF-8, since a code page cannot be told from the bytes.
pub(crate) fn utf8(token: &[u8]) -> Result<&str> {
    std::str::from_utf8(token).map_err(|_| {
        Error::unexpected(
            token,
            "UTF-8 text; save the file as UTF-8, or name a data file's code page, \
             as in --encoding windows-1252",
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
    const MARKS: [&str; 7] = ["", "?", "NA", "N/A", "<NA>", "#N/A", "NULL"];
    MARKS.iter().any(|mark| token.eq_ignore_ascii_case(mark.as_bytes()))
        || matches!(token, [b'#', .., b'!' | b'?'])
}

/// The candidate nearest to a misspelled word, if any is near.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    // Allows one slip in a word of three letters, two in a word of five.
    const LEAST_SIMILARITY: f64 = 0.6;
    let word = word.to_lowercase();
    candidates
        .map(|name| (strsim::normalized_damerau_levenshtein(&word, &name.to_lowercase()), name))
        .filter(|(similarity, _)| *similarity >= LEAST_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}
