//! A model's coefficients as text for people: the full table, or a list of the largest.

use descant::Loss;
use descant_io::{ModelFile, TableRow};

use crate::output::{count, escape_controls, first_few, precise, significant};

/// The significant digits of a coefficient or a ratio.
const VALUE_DIGITS: usize = 6;
/// The significant digits of a standard error, an end of an interval or a p-value.
const FIGURE_DIGITS: usize = 4;
/// The heading of each of [`TableRow::FIGURES`].
const HEADINGS: [&str; 5] = ["std. error", "lower 95%", "upper 95%", "p-value", "selected"];

/// Which of [`TableRow::FIGURES`] any of the rows has.
pub fn figures_in_use(rows: impl Iterator<Item = TableRow>) -> Vec<usize> {
    let mut is_used = [false; 5];
    for row in rows {
        is_used.iter_mut().zip(row.figures()).for_each(|(used, x)| *used |= x.is_some());
    }
    (0..is_used.len()).filter(|&place| is_used[place]).collect()
}

/// What e^x is, if a coefficient x is the logarithm of a ratio.
fn ratio_name(loss: &Loss) -> Option<&'static str> {
    match loss {
        Loss::Poisson => Some("rate ratio"),
        Loss::Gamma | Loss::Tweedie { .. } => Some("mean ratio"),
        Loss::Logistic => Some("odds ratio"),
        Loss::Cox { .. } => Some("hazard ratio"),
        _ => None,
    }
}

/// The table, without the coefficients that are 0 and have an interval of 0 alone, unless `shows_zeros`.
pub fn text(saved: &ModelFile, shows_zeros: bool) -> String {
    let ratio = ratio_name(saved.model.loss());
    let figures = figures_in_use(saved.table());
    let has_outputs = saved.model.predictors().len() > 1;
    let mut headings = vec!["term"];
    headings
        .extend(has_outputs.then_some("output").into_iter().chain(["coefficient"]).chain(ratio));
    headings.extend(figures.iter().map(|&place| HEADINGS[place]));
    let mut lines = vec![Vec::from_iter(headings.into_iter().map(str::to_owned))];
    let mut hidden = 0_usize;
    for row in saved.table() {
        let is_zero = row.coefficient == 0.0
            && row.interval.is_none_or(|own| own.lower == 0.0 && own.upper == 0.0);
        if is_zero && !shows_zeros && row.term != TableRow::INTERCEPT {
            hidden += 1;
            continue;
        }
        let names = [&row.term].into_iter().chain(&row.output).map(|name| escape_controls(name));
        let values = [row.coefficient].into_iter().chain(ratio.map(|_| row.coefficient.exp()));
        let figure = |&place: &usize| {
            row.figures()[place].map_or(String::new(), |x| significant(x, FIGURE_DIGITS))
        };
        let values = values.map(|x| significant(x, VALUE_DIGITS));
        lines.push(names.chain(values).chain(figures.iter().map(figure)).collect());
    }
    let mut text = aligned(&lines, 1 + usize::from(has_outputs));
    let undetermined = saved.undetermined_terms();
    if !undetermined.is_empty() {
        text += &format!(
            "\n{} can have no interval: too few rows determine it, or it separates the outcomes",
            first_few(&undetermined)
        );
    }
    if hidden > 0 {
        text +=
            &format!("\nand {} that are 0; descant coefficients --all shows them", count(hidden));
    }
    text
}

/// Lists the largest coefficients by column name, after an empty line. In a standardised fit they
/// are ranked by |x_j|·`scales[j]`. Empty if the model has no names or several predictors.
pub fn named_coefficients(saved: &ModelFile, scales: Option<&[f64]>) -> String {
    const SHOWN: usize = 20;
    let (Some(names), [predictor]) = (&saved.column_names, saved.model.predictors()) else {
        return String::new();
    };
    let mut shown: Vec<(usize, f64)> = predictor.nonzeros().collect();
    let size = |&(column, x): &(usize, f64)| x.abs() * scales.map_or(1.0, |scales| scales[column]);
    shown.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let hidden = shown.split_off(shown.len().min(SHOWN)).len();
    shown.sort_by_key(|&(column, _)| column);
    let name = |column: usize| escape_controls(&names[column]);
    let width = shown.iter().map(|&(column, _)| name(column).chars().count()).max().unwrap_or(0);
    let mut text = String::from(if shown.is_empty() { "" } else { "\n" });
    text.extend(
        shown.iter().map(|&(column, x)| format!("\n{:<width$}  {:>16}", name(column), precise(x))),
    );
    if hidden > 0 {
        text += &format!(
            "\nand {} smaller ones; descant coefficients shows all of a saved model's",
            count(hidden)
        );
    }
    text
}

/// Lines of cells, of which the first `names` are set to the left and the others to the right.
fn aligned(lines: &[Vec<String>], names: usize) -> String {
    let width = |place: usize| lines.iter().map(|cells| cells[place].chars().count()).max();
    let widths = Vec::from_iter((0..lines[0].len()).filter_map(width));
    let line = |cells: &Vec<String>| {
        let cell = |(place, cell): (usize, &String)| {
            let padding = " ".repeat(widths[place] - cell.chars().count());
            if place < names { cell.clone() + &padding } else { padding + cell }
        };
        Vec::from_iter(cells.iter().enumerate().map(cell)).join("  ").trim_end().to_owned()
    };
    Vec::from_iter(lines.iter().map(line)).join("\n")
}
