//! What `descant path` prints: the JSON object, and the table for people.

use std::collections::BTreeMap;
use std::time::Duration;

use descant::{Path, PathPoint};
use descant_io::ModelFile;
use serde::Serialize;

use super::penalty::{penalty_name, statement_at};
use crate::output::{aligned_lines, count, named_coefficients, precise, times};
use crate::stages::{self, Stage};

#[derive(Serialize)]
pub struct Report {
    status: String,
    penalty: &'static str,
    /// The name of the measure in `validation_loss`.
    #[serde(skip_serializing_if = "Option::is_none")]
    measure: Option<&'static str>,
    algorithms: Vec<&'static str>,
    rows: usize,
    columns: usize,
    read_seconds: f64,
    solve_seconds: f64,
    pub(super) stages: Vec<Stage>,
    /// The chosen weights, keyed by the varying penalty: `best_l1` and `one_se_l1`, for example.
    #[serde(flatten)]
    choices: BTreeMap<String, f64>,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    l1: f64,
    l2: f64,
    group_l2: f64,
    status: String,
    objective: f64,
    gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stationarity: Option<f64>,
    nonzeros: usize,
    epochs: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    validation_loss: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    validation_se: Option<f64>,
}

impl Report {
    pub fn new(
        path: &Path,
        template: &ModelFile,
        rows: usize,
        read: Duration,
        solve: Duration,
    ) -> Self {
        let point = |point: &PathPoint| {
            let statement = statement_at(template, path.penalty, point);
            let fit = &point.fit;
            Point {
                l1: statement.l1,
                l2: statement.l2,
                group_l2: statement.group_l2,
                status: fit.status().to_string(),
                objective: fit.objective(),
                gap: fit.gap(),
                stationarity: fit.stationarity(),
                nonzeros: fit.nonzeros(),
                epochs: fit.solutions.iter().map(|solution| solution.epochs).sum(),
                validation_loss: point.held_out.as_ref().map(|held_out| held_out.mean),
                validation_se: point.held_out.as_ref().map(|held_out| held_out.standard_error),
            }
        };
        let penalty = penalty_name(path.penalty);
        let choice = |(name, point): (&str, Option<&PathPoint>)| {
            Some((format!("{name}_{}", penalty.replace('-', "_")), point?.weight))
        };
        let choices = [("best", path.best()), ("one_se", path.one_standard_error())];
        Self {
            status: path.status.to_string(),
            measure: path.best().map(|_| path.measure.name()),
            penalty,
            algorithms: path.algorithms.iter().map(|algorithm| algorithm.name()).collect(),
            rows,
            columns: template.model.columns(),
            read_seconds: read.as_secs_f64(),
            solve_seconds: solve.as_secs_f64(),
            stages: stages::summed(&path.stages),
            choices: choices.into_iter().filter_map(choice).collect(),
            points: path.points.iter().map(point).collect(),
        }
    }

    pub fn summary(
        &self,
        path: &Path,
        chosen: Option<&ModelFile>,
        scales: Option<&[f64]>,
    ) -> String {
        let choices = [("best", path.best()), ("one s.e.", path.one_standard_error())];
        let validation = match self.measure {
            Some("loss") => "  held-out loss        s.e.".to_owned(),
            Some(measure) => format!(" {measure:>14}        s.e."),
            None => String::new(),
        };
        let is_convex = self.points.iter().all(|point| point.stationarity.is_none());
        let mut text = format!(
            "{:>12}  {:>16}  {:>8}  {:>9}{validation}\n",
            self.penalty,
            "objective",
            if is_convex { "gap" } else { "station." },
            "nonzeros"
        );
        for (path_point, point) in path.points.iter().zip(&self.points) {
            let gap = point
                .gap
                .or(point.stationarity)
                .map_or("none".to_owned(), |gap| format!("{gap:.1e}"));
            text += &format!(
                "{:>12.5e}  {:>16}  {gap:>8}  {:>9}",
                path_point.weight,
                precise(point.objective),
                count(point.nonzeros)
            );
            text.extend(
                path_point
                    .held_out
                    .iter()
                    .map(|out| format!("  {:>13.6e}  {:>10.2e}", out.mean, out.standard_error)),
            );
            let marks = choices.iter().filter(|(_, chosen)| {
                chosen.is_some_and(|chosen| std::ptr::eq(chosen, path_point))
            });
            text.extend(marks.map(|(name, _)| format!("  ← {name}")));
            text += &if point.status == "converged" {
                "\n".to_owned()
            } else {
                format!("  {}\n", point.status)
            };
        }
        let mut lines = vec![("status", self.status.clone())];
        lines.extend(choices.iter().filter_map(|&(name, point)| {
            let (weight, nonzeros) = (precise(point?.weight), count(point?.fit.nonzeros()));
            Some((name, format!("--{} {weight}, with {nonzeros} nonzeros", self.penalty)))
        }));
        if let Some(saved) = chosen.filter(|saved| saved.problem.intercept)
            && let [only] = saved.model.predictors()
        {
            lines.push(("intercept", precise(only.intercept())));
        }
        lines.push(("time", times(self.solve_seconds, self.read_seconds)));
        format!(
            "{text}\n{}{}",
            aligned_lines(lines),
            chosen.map_or_else(String::new, |saved| named_coefficients(saved, scales))
        )
    }
}
