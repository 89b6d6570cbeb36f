//! The pandas and Arrow metadata that a Parquet file may carry about its columns.

use std::collections::{HashMap, HashSet};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parquet::file::metadata::FileMetaData;
use polars_arrow_format::ipc::planus::{self, ReadAsRoot};
use polars_arrow_format::ipc::{MessageHeaderRef, MessageRef, TimeUnit, TypeRef};
use serde_json::Value as Json;

use crate::DurationUnit;
use crate::table::Heading;
use crate::unwinding::catch_silently;

/// Arrow's messages begin with this and then their length, or in old files with the length alone.
const CONTINUATION: [u8; 4] = [0xff; 4];

/// pandas records its index and its categoricals; Arrow's schema has dictionaries and the units of
/// durations. Metadata that cannot be parsed is ignored.
pub(super) struct Metadata {
    pandas: Json,
    arrow: Vec<ArrowField>,
}

struct ArrowField {
    name: String,
    is_dictionary: bool,
    unit: Option<DurationUnit>,
}

impl Metadata {
    pub(super) fn of(file: &FileMetaData) -> Self {
        let note = |key: &str| {
            file.key_value_metadata()?.iter().find(|note| note.key == key)?.value.as_deref()
        };
        let pandas = note("pandas").and_then(|text| serde_json::from_str(&strict_json(text)).ok());
        let arrow = note("ARROW:schema").and_then(|text| {
            let message = STANDARD.decode(text).ok()?;
            catch_silently(|| arrow_fields(&message))?.ok()
        });
        Self { pandas: pandas.unwrap_or_default(), arrow: arrow.unwrap_or_default() }
    }

    /// The headings of the columns with these names.
    pub(super) fn headings<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<Heading> {
        let list = |key: &str| self.pandas[key].as_array().into_iter().flatten();
        let categoricals = list("columns").filter(|column| column["pandas_type"] == "categorical");
        let dictionaries = self.arrow.iter().filter(|field| field.is_dictionary);
        let categorical: HashSet<&str> = (categoricals
            .filter_map(|column| column["field_name"].as_str()))
        .chain(dictionaries.map(|field| field.name.as_str()))
        .collect();
        let units: HashMap<&str, DurationUnit> = self
            .arrow
            .iter()
            .filter_map(|field| Some((field.name.as_str(), field.unit?)))
            .collect();
        let heading = |name: &str| Heading {
            name: Some(name.trim().to_owned()),
            is_blank: false,
            is_index: list("index_columns").any(|column| column == name),
            is_categorical: categorical.contains(name),
            unit: units.get(name).copied(),
        };
        names.map(heading).collect()
    }
}

fn arrow_fields(message: &[u8]) -> planus::Result<Vec<ArrowField>> {
    let body = message.strip_prefix(&CONTINUATION).unwrap_or(message);
    let message = MessageRef::read_as_root(body.get(size_of::<u32>()..).unwrap_or_default())?;
    let Some(MessageHeaderRef::Schema(schema)) = message.header()? else { return Ok(Vec::new()) };
    let mut fields = Vec::new();
    for field in schema.fields()?.into_iter().flatten() {
        let field = field?;
        let unit = match field.type_()? {
            Some(TypeRef::Duration(duration)) => Some(match duration.unit()? {
                TimeUnit::Second => DurationUnit::Seconds,
                TimeUnit::Millisecond => DurationUnit::Milliseconds,
                TimeUnit::Microsecond => DurationUnit::Microseconds,
                TimeUnit::Nanosecond => DurationUnit::Nanoseconds,
            }),
            _ => None,
        };
        let name = field.name()?.unwrap_or_default().to_owned();
        fields.push(ArrowField { name, is_dictionary: field.dictionary()?.is_some(), unit });
    }
    Ok(fields)
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. Outside strings, each becomes 0.
fn strict_json(text: &str) -> String {
    let mut strict = String::with_capacity(text.len());
    let mut rest = text;
    let mut is_in_string = false;
    let mut is_escaped = false;
    while let Some(next) = rest.chars().next() {
        let word = ["NaN", "Infinity"].into_iter().find(|word| rest.starts_with(word));
        if let Some(word) = word.filter(|_| !is_in_string) {
            strict.push('0');
            rest = &rest[word.len()..];
            continue;
        }
        is_in_string ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
        strict.push(next);
        rest = &rest[next.len_utf8()..];
    }
    strict
}
