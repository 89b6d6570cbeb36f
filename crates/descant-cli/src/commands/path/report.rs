//! What `descant path` prints: the JSON object, and the table for people.

use std::collections::BTreeMap;
use std::time::Duration;

use descant::{Path, PathPoint, Penalty, Problem};
use descant_io::ModelFile;
use serde::Serialize;

use super::penalty::penalty_name;
use crate::coefficient_table::named_coefficients;
use crate::constraint_table::{self, Constraint};
use crate::output::{aligned_lines, count, precise, significant, times};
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
    fused: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    l1_ratio: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    blend: Option<f64>,
    status: String,
    objective: f64,
    gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stationarity: Option<f64>,
    infeasibility: f64,
    nonzeros: usize,
    epochs: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    validation_loss: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    validation_se: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    constraints: Vec<Constraint>,
}

impl Point {
    fn new(
        point: &PathPoint,
        penalty: Penalty,
        l1_ratio: Option<f64>,
        template: &ModelFile,
    ) -> Self {
        let (statement, fit) = (template.problem.at(penalty, point), &point.fit);
        Self {
            l1: statement.l1,
            l2: statement.l2,
            group_l2: statement.group_l2,
            fused: statement.fused.unwrap_or(0.0),
            l1_ratio,
            blend: statement.blend,
            status: fit.status().to_string(),
            objective: fit.objective(),
            gap: fit.gap(),
            stationarity: fit.stationarity(),
            infeasibility: fit.infeasibility(),
            constraints: Vec::new(),
            nonzeros: fit.nonzeros(),
            epochs: fit.solutions.iter().map(|solution| solution.epochs).sum(),
            validation_loss: point.held_out.as_ref().map(|held_out| held_out.mean),
            validation_se: point.held_out.as_ref().map(|held_out| held_out.standard_error),
        }
    }

    /// The point's line of the table, without the marks of the chosen points.
    fn line(&self, weight: f64) -> String {
        let gap =
            self.gap.or(self.stationarity).map_or("none".to_owned(), |gap| format!("{gap:.1e}"));
        let mut text = String::from_iter(self.l1_ratio.map(|ratio| format!("{ratio:>8}  ")));
        text += &format!(
            "{:>12}  {:>16}  {gap:>8}  {:>9}",
            significant(weight, 6),
            precise(self.objective),
            count(self.nonzeros)
        );
        text.extend(self.blend.map(|blend| format!("  {blend:>5}")));
        text.extend(self.validation_loss.zip(self.validation_se).map(|(mean, error)| {
            format!("  {:>13}  {:>10}", significant(mean, 7), significant(error, 3))
        }));
        text
    }
}

impl Report {
    /// The report of one path for each of the `l1_ratios`, or of a single path.
    pub fn new(
        paths: &[Path],
        l1_ratios: &[f64],
        template: &ModelFile,
        rows: usize,
        [read, solve]: [Duration; 2],
    ) -> Self {
        let chosen = Path::best_of(paths).unwrap_or(0);
        let (path, penalty) = (&paths[chosen], penalty_name(paths[0].penalty));
        let mut choices = BTreeMap::new();
        for (name, point) in [("best", path.best()), ("one_se", path.one_standard_error())] {
            let Some(point) = point else { continue };
            let l1_ratio = l1_ratios.get(chosen).copied();
            let values = [
                (&*penalty.replace('-', "_"), Some(point.weight)),
                ("l1_ratio", l1_ratio),
                ("l2", l1_ratio.and(Some(point.l2))),
                ("blend", point.relaxed.as_ref().map(|relaxed| relaxed.blend)),
            ]
            .map(|(key, value)| Some((format!("{name}_{key}"), value?)));
            choices.extend(values.into_iter().flatten());
        }
        let points = paths.iter().enumerate().flat_map(|(place, path)| {
            let l1_ratio = l1_ratios.get(place).copied();
            path.points.iter().map(move |point| Point::new(point, path.penalty, l1_ratio, template))
        });
        Self {
            status: Path::status_of(paths).to_string(),
            measure: path.best().map(|_| path.measure.name()),
            penalty,
            algorithms: stages::algorithm_names(paths.iter().flat_map(|path| &path.algorithms)),
            rows,
            columns: template.model.columns(),
            read_seconds: read.as_secs_f64(),
            solve_seconds: solve.as_secs_f64(),
            stages: stages::summed(paths.iter().flat_map(|path| &path.stages)),
            choices,
            points: points.collect(),
        }
    }

    /// Gives each point the values and multipliers of the problem's constraints.
    pub fn add_constraints(&mut self, problem: &Problem, paths: &[Path]) {
        for (point, own) in self.points.iter_mut().zip(paths.iter().flat_map(|path| &path.points)) {
            point.constraints = constraint_table::constraints(problem, &own.fit.model());
        }
    }

    fn heading(&self) -> String {
        let any =
            |has: fn(&Point) -> Option<f64>| self.points.iter().any(|point| has(point).is_some());
        let validation = match self.measure {
            Some("loss") => "  held-out loss        s.e.".to_owned(),
            Some(measure) => format!(" {measure:>14}        s.e."),
            None => String::new(),
        };
        format!(
            "{}{:>12}  {:>16}  {:>8}  {:>9}{}{validation}\n",
            if any(|point| point.l1_ratio) { "l1 ratio  " } else { "" },
            self.penalty,
            "objective",
            if any(|point| point.stationarity) { "station." } else { "gap" },
            "nonzeros",
            if any(|point| point.blend) { "  blend" } else { "" },
        )
    }

    pub fn summary(
        &self,
        paths: &[Path],
        chosen: Option<&ModelFile>,
        scales: Option<&[f64]>,
    ) -> String {
        let path = &paths[Path::best_of(paths).unwrap_or(0)];
        let choices = [("best", path.best()), ("one s.e.", path.one_standard_error())];
        let mut text = self.heading();
        for (path_point, point) in paths.iter().flat_map(|path| &path.points).zip(&self.points) {
            text += &point.line(path_point.weight);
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
            let point = point?;
            let mut text = format!("--{} {}", self.penalty, precise(point.weight));
            if self.choices.contains_key("best_l1_ratio") {
                text += &format!(" --l2 {}", precise(point.l2));
            }
            text += &format!(", with {} nonzeros", count(point.fit.nonzeros()));
            text.extend(point.relaxed.as_ref().map(|own| format!(" and the blend {}", own.blend)));
            Some((name, text))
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
