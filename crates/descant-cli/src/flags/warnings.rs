//! Warnings about data that may have been read differently from how it was meant.

use std::collections::HashMap;
use std::path::Path;

use descant_io::{Dataset, LineCount, LineKind, Side};
use unicode_normalization::UnicodeNormalization;

use crate::output::{first_few, rows_have, warn};

/// Up to this many dates may well be meant as levels, such as the waves of a survey.
const MAX_DATE_LEVELS: usize = 20;

/// Warns of lines that may have been misread, such as a comment taken for a row.
pub fn warn_of_lines(counts: &[LineCount], path: &Path) {
    for LineCount { kind, count, first_line, .. } in counts {
        let message = match kind {
            LineKind::RowLikeComment => {
                "this line starts as a comment does, but has a cell for each column, so it is read as a row"
            }
            LineKind::ContinuationLikeRow => {
                "this line looks like a row, but is read as part of a quoted cell that opens above it; \
                 if that quotation mark is plain text, pass --quotes none"
            }
            LineKind::RepeatedHeader => "this line repeats the header, and is left out",
            LineKind::EmptyCells => "this row has only empty cells, and is left out",
            _ => continue,
        };
        let others =
            if *count > 1 { format!(" ({count} such lines in all)") } else { String::new() };
        warn(format_args!("{}, line {first_line}: {message}{others}", path.display()));
    }
}

pub fn warn_of_data(data: &Dataset, path: &Path) {
    warn_of_lines(&data.lines, path);
    let path = path.display();
    if !data.rows_left_out.is_empty() {
        let rows = rows_have(data.rows_left_out.len());
        warn(format_args!("{path}: {rows} no target, and will be left out"));
    }
    let changes_fit = |side: Side| !matches!(side, Side::Folds | Side::Clusters);
    for (side, name) in data.unused_side_columns.iter().filter(|column| changes_fit(column.0)) {
        warn(format_args!(
            "{path}: the column {name:?} is not used unless {} names it again",
            side.flag()
        ));
    }
    if data.dialect.as_ref().is_some_and(|dialect| dialect.is_encoding_guessed) {
        warn(format_args!(
            "{path}: some text is not UTF-8, and is read as windows-1252; \
             if names look wrong, set --encoding"
        ));
    }
    let features = || data.schema.iter().flat_map(|schema| &schema.features);
    let dated = features().filter(|feature| {
        feature.levels.iter().filter(|level| is_date(level)).count() > MAX_DATE_LEVELS
    });
    let dated = Vec::from_iter(dated.map(|feature| feature.name.clone()));
    if !dated.is_empty() {
        warn(format_args!(
            "{path}: each date is a level of its own ({}); use --ignore, or give the dates as numbers",
            first_few(&dated)
        ));
    }
    let pairs = Vec::from_iter(features().filter_map(|feature| {
        look_alikes(&feature.levels).map(|(a, b)| format!("{a:?} and {b:?} in {}", feature.name))
    }));
    if !pairs.is_empty() {
        warn(format_args!(
            "{path}: levels that look alike are different levels ({})",
            first_few(&pairs)
        ));
    }
}

/// The first two levels that differ only in case, whitespace, trailing dots or Unicode form.
fn look_alikes(levels: &[String]) -> Option<(&String, &String)> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let letters = level.trim_end_matches('.').nfkd().filter(|c| !c.is_whitespace());
        Some((seen.insert(String::from_iter(letters.flat_map(char::to_lowercase)), level)?, level))
    })
}

/// Whether `level` starts with a date such as 2023-03-26, 26.3.2023 or 3/26/2023.
fn is_date(level: &str) -> bool {
    let day = level.split([' ', 'T']).next().unwrap_or_default();
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit()).then_some(part.len());
    let parts = Vec::from_iter(day.split(['-', '.', '/']).map(digits));
    matches!(
        parts[..],
        [Some(4), Some(1..=2), Some(1..=2)] | [Some(1..=2), Some(1..=2), Some(2 | 4)]
    )
}
