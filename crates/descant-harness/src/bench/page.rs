//! The report as one HTML page that needs no other file, no script and no network.

use html_escape::encode_safe as escape;

use super::report::Report;
use super::table::{Column, SIMULATED_COLUMNS, SIMULATED_HEADING, TABLES, TERMS};

const STYLE: &str = include_str!("page.css");

fn each<T>(items: impl IntoIterator<Item = T>, show: impl Fn(T) -> String) -> String {
    items.into_iter().map(show).collect()
}

fn definition(term: &str, meaning: &str) -> String {
    format!("<dt>{}</dt><dd>{}</dd>", escape(term), escape(meaning))
}

impl Report {
    /// The report as a self-contained HTML page.
    pub fn html(&self) -> String {
        let title = escape(&self.title);
        let warning = each(self.warning(), |text| {
            format!("<p class=\"warning\" role=\"alert\">{}</p>", escape(&text))
        });
        let verdict = each(&self.verdict, |sentence| format!("<p>{}</p>", escape(sentence)));
        let terms = each(TERMS, |(term, meaning)| definition(term, meaning));
        let findings = each(self.findings(), |finding| format!("<li>{}</li>", escape(&finding)));
        let facts = each(self.facts(), |(label, value)| definition(label, &value));
        let plots = each(self.plots(), |svg| format!("<figure>{svg}</figure>"));
        let tables = each(TABLES, |(heading, columns)| section(heading, columns, &self.runs));
        let predicted = each(self.simulated_plot(), |svg| {
            let table = section(SIMULATED_HEADING, SIMULATED_COLUMNS, &self.simulated);
            format!("{table}<div class=\"plots\"><figure>{svg}</figure></div>\n")
        });
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
             <title>descant on {title}</title><style>{STYLE}</style></head>\n\
             <body><h1>How descant scales on {title}</h1><section class=\"verdict\">{verdict}</section>{warning}\
             <ul>{findings}</ul>\n\
             <dl>{facts}</dl>\n<div class=\"plots\">{plots}</div>\n{tables}{predicted}<h2>Terms</h2><dl>{terms}</dl></body></html>\n"
        )
    }
}

fn section<R>(heading: &str, columns: &[Column<R>], runs: &[R]) -> String {
    let head = each(columns, |column| format!("<th>{}</th>", escape(column.heading)));
    let cells = |run| each(columns, |column| format!("<td>{}</td>", escape(&(column.cell)(run))));
    let rows = each(runs, |run| format!("<tr>{}</tr>", cells(run)));
    let key = each(columns, |column| definition(column.heading, column.meaning));
    format!(
        "<h2>{heading}</h2><div class=\"wide\"><table><tr>{head}</tr>{rows}</table></div>\
             <details><summary>What the columns mean</summary><dl>{key}</dl></details>\n"
    )
}
