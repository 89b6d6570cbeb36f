//! Warnings about data that was read, but perhaps not as it was meant.

use std::collections::HashMap;
use std::path::Path;

use descant_io::Dataset;
use unicode_normalization::UnicodeNormalization;

use crate::output::{rows_have, some_of, warn};

pub fn warn_of_doubts(data: &Dataset, path: &Path) {
    let path = path.display();
    if !data.rows_left_out.is_empty() {
        let rows = rows_have(data.rows_left_out.len());
        warn(format_args!("{path}: {rows} no target, and will be left out"));
    }
    if data.dialect.as_ref().is_some_and(|dialect| dialect.is_encoding_guessed) {
        warn(format_args!(
            "{path}: some text is not UTF-8, and is read as windows-1252; \
             if names look wrong, set --encoding"
        ));
    }
    let features = data.schema.iter().flat_map(|schema| &schema.features);
    let pairs = Vec::from_iter(features.filter_map(|feature| {
        look_alikes(&feature.levels).map(|(a, b)| format!("{a:?} and {b:?} in {}", feature.name))
    }));
    if !pairs.is_empty() {
        warn(format_args!(
            "{path}: levels that look alike are different levels ({})",
            some_of(&pairs)
        ));
    }
}

/// The first two that differ only in letter case, spacing, a final point or their Unicode form.
fn look_alikes(levels: &[String]) -> Option<(&String, &String)> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let letters = level.trim_end_matches('.').nfkd().filter(|c| !c.is_whitespace());
        Some((seen.insert(String::from_iter(letters.flat_map(char::to_lowercase)), level)?, level))
    })
}
