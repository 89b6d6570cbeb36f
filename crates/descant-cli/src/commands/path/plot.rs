//! `--plot`: the coefficient paths, drawn above the validation curve.

use std::collections::BTreeMap;

use descant::{Path, PathPoint};
use descant_harness::chart::{self, Axis, Chart, Series};
use descant_io::ModelFile;

use super::penalty::penalty_name;

/// The most coefficient paths to draw; more would be unreadable.
const MAX_LINES: usize = 100;
/// The number of paths that get a colour and a legend entry. The rest are grey.
const MAX_NAMED_LINES: usize = Series::GREY;

/// The plot as SVG. Coefficients are ranked by |x_j| summed along the path, and in a standardised
/// fit by that sum times `scales[j]`.
pub fn draw(path: &Path, template: &ModelFile, scales: Option<&[f64]>) -> String {
    let charts =
        [coefficient_chart(path, template, scales)].into_iter().chain(validation_chart(path));
    chart::stacked(
        &charts.map(|chart| chart.x(Axis::log(penalty_name(path.penalty)))).collect::<Vec<_>>(),
    )
}

/// A coefficient's class or target, and its column.
type Key = (usize, usize);

fn coefficient_chart(path: &Path, template: &ModelFile, scales: Option<&[f64]>) -> Chart {
    let visit_nonzeros = |point: &PathPoint, visit: &mut dyn FnMut(Key, f64)| {
        for (class, predictor) in point.model().predictors().iter().enumerate() {
            predictor.nonzeros().for_each(|(column, x)| visit((class, column), x));
        }
    };
    let scale = |column: usize| scales.map_or(1.0, |scales| scales[column]);
    let mut sizes = BTreeMap::new();
    for point in &path.points {
        visit_nonzeros(point, &mut |key, x| {
            *sizes.entry(key).or_insert(0.0) += x.abs() * scale(key.1)
        });
    }
    let mut largest: Vec<(Key, f64)> = sizes.into_iter().collect();
    largest.sort_by(|a, b| b.1.total_cmp(&a.1));
    let title = match largest.len() {
        ..=MAX_LINES => "Coefficients".to_owned(),
        all => format!("The {MAX_LINES} largest of {all} coefficients"),
    };
    largest.truncate(MAX_LINES);
    let zero_line: Vec<_> = path.points.iter().map(|point| (point.weight, 0.0)).collect();
    let mut lines: BTreeMap<_, _> =
        largest.iter().map(|&(key, _)| (key, zero_line.clone())).collect();
    for (step, point) in path.points.iter().enumerate() {
        visit_nonzeros(point, &mut |key, x| {
            lines.get_mut(&key).into_iter().for_each(|line| line[step].1 = x)
        });
    }
    let legend_name = |(class, column): Key| {
        let numbered = || format!("column {}", column + template.index_base as usize);
        let name =
            template.column_names.as_ref().map_or_else(numbered, |names| names[column].clone());
        match template.labels.get(class) {
            _ if template.model.predictors().len() == 1 => name,
            Some(label) => format!("{name} for {label}"),
            None => format!("{name} for target {}", class + 1),
        }
    };
    let series = |(rank, &(key, _)): (usize, &(Key, f64))| {
        let name = if rank < MAX_NAMED_LINES { legend_name(key) } else { String::new() };
        Series::new(name, lines[&key].iter().copied()).colour(rank.min(Series::GREY))
    };
    let chart = Chart::new(title).y(Axis::linear("coefficient").include(0.0));
    largest.iter().enumerate().rev().map(series).fold(chart, Chart::series)
}

/// The held-out measure against the weight; `None` if the path was not cross-validated.
fn validation_chart(path: &Path) -> Option<Chart> {
    let validated =
        || path.points.iter().filter_map(|point| Some((point.weight, point.held_out.as_ref()?)));
    let curve = Series::new(
        "mean ± standard error",
        validated().map(|(weight, held_out)| (weight, held_out.mean)),
    )
    .spread(validated().map(|(_, held_out)| {
        (held_out.mean - held_out.standard_error, held_out.mean + held_out.standard_error)
    }));
    let mark = |name: &str, point: &PathPoint| {
        Series::new(name, point.held_out.iter().map(|held_out| (point.weight, held_out.mean)))
            .markers()
    };
    let chart = Chart::new("Cross-validation")
        .y(Axis::linear(format!("held-out {}", path.measure.name())))
        .series(curve);
    Some(
        chart
            .series(mark("best", path.best()?))
            .series(mark("one standard error", path.one_standard_error()?)),
    )
}
