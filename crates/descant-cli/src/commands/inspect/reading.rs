//! How a file was read: each guess that a flag can override.

use descant_io::{Dataset, FeatureKind, Format, LineCount, LineKind};
use serde::Serialize;

use crate::output::{aligned_lines, count, escape_controls, first_few};

/// The most features that the summary lists. Plain numeric ones are the first to be left out.
const SHOWN: usize = 40;

#[derive(Serialize)]
pub struct Reading {
    format: String,
    encoding: Option<String>,
    separator: Option<char>,
    quotes: Option<&'static str>,
    decimal: Option<char>,
    header_line: Option<u64>,
    index_base: Option<u32>,
    target: Option<String>,
    rows_left_out: usize,
    columns_left_out: Vec<String>,
    lines: Vec<LineCount>,
    features: Vec<Feature>,
}

#[derive(Serialize)]
struct Feature {
    #[serde(flatten)]
    definition: descant_io::Feature,
    missing: usize,
}

fn line_counts(counts: &[LineCount]) -> String {
    let described = counts.iter().map(|lines| {
        let kind = match lines.kind {
            LineKind::Row => "of rows",
            LineKind::RowLikeComment => "of rows that start like comments",
            LineKind::Continuation => "inside quoted cells",
            LineKind::ContinuationLikeRow => "inside quoted cells, though they look like rows",
            LineKind::Header => "of the header",
            LineKind::RepeatedHeader => "repeating the header",
            LineKind::Title => "of titles",
            LineKind::Comment => "of comments",
            LineKind::CodeFence => "of code fences",
            LineKind::Blank => "blank",
            LineKind::EmptyCells => "of empty cells",
            _ => "of another kind",
        };
        format!("{} {kind}", count(lines.count))
    });
    Vec::from_iter(described).join(", ")
}

impl Reading {
    pub fn of(data: &Dataset) -> Self {
        let mut features = Vec::new();
        let dialect = data.dialect.as_ref();
        if let Some(schema) = &data.schema {
            features.extend(
                schema.features.iter().map(|f| Feature { definition: f.clone(), missing: 0 }),
            );
            let feature_of_column = schema.feature_of_column();
            data.imputed
                .iter()
                .for_each(|&(_, column)| features[feature_of_column[column]].missing += 1);
        }
        Self {
            format: data.format.to_string(),
            encoding: dialect.map(|dialect| dialect.encoding.clone()),
            separator: dialect.map(|dialect| dialect.separator),
            quotes: dialect.map(|dialect| dialect.quotes.name()),
            lines: data.lines.clone(),
            decimal: data.decimal,
            header_line: dialect.and_then(|dialect| dialect.header_line),
            index_base: (data.format == Format::Libsvm).then_some(data.index_base),
            target: data.target_name.clone(),
            rows_left_out: data.rows_left_out.len(),
            columns_left_out: data.columns_left_out.clone(),
            features,
        }
    }

    /// The report as text, starting with an empty line.
    pub fn summary(&self) -> String {
        let mark = |mark: char| match mark {
            '\t' => "tab".to_owned(),
            ' ' => "spaces".to_owned(),
            mark => format!("'{mark}'"),
        };
        let header = self.header_line.map_or("none".to_owned(), |line| format!("line {line}"));
        let lines = [
            ("format", Some(self.format.clone())),
            ("encoding", self.encoding.clone()),
            ("separator", self.separator.map(mark)),
            ("quotes", self.quotes.map(str::to_owned)),
            ("decimal", self.decimal.map(mark)),
            ("header", self.separator.map(|_| header)),
            ("lines", (!self.lines.is_empty()).then(|| line_counts(&self.lines))),
            ("index base", self.index_base.map(|base| base.to_string())),
            ("target", self.target.as_deref().map(escape_controls)),
            (
                "not read",
                (!self.columns_left_out.is_empty()).then(|| first_few(&self.columns_left_out)),
            ),
        ];
        let known =
            aligned_lines(lines.into_iter().filter_map(|(name, value)| Some((name, value?))));
        format!("\n\n{known}{}", self.listing())
    }

    fn listing(&self) -> String {
        let mut shown = Vec::from_iter(self.features.iter().enumerate());
        shown.sort_by_key(|(_, feature)| {
            feature.definition.kind == FeatureKind::Number && feature.missing == 0
        });
        let hidden = shown.split_off(shown.len().min(SHOWN)).len();
        shown.sort_by_key(|&(index, _)| index);
        let width = shown.iter().map(|(_, feature)| feature.definition.name.chars().count()).max();
        let line = |(_, feature): &(usize, &Feature)| {
            format!(
                "\n{:<1$}  {2}",
                escape_controls(&feature.definition.name),
                width.unwrap_or(0),
                feature.description()
            )
        };
        let mut text = String::from(if shown.is_empty() { "" } else { "\n" });
        text.extend(shown.iter().map(line));
        if hidden > 0 {
            text += &format!("\nand {} more features; --json lists all", count(hidden));
        }
        text
    }
}

impl Feature {
    fn description(&self) -> String {
        let kind = match self.definition.kind {
            FeatureKind::Category => {
                let name = |level: &String| {
                    if level.is_empty() { "(empty)".into() } else { level.clone() }
                };
                let levels = Vec::from_iter(self.definition.levels.iter().map(name));
                return format!("category of {}: {}", count(levels.len()), first_few(&levels));
            }
            FeatureKind::Boolean => "boolean",
            _ => "number",
        };
        if self.missing == 0 {
            kind.to_owned()
        } else {
            format!("{kind}, {} missing", count(self.missing))
        }
    }
}
