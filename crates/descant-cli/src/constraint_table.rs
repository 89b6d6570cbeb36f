//! Each constraint's value and multiplier, for the JSON reports and the summary.

use descant::{ConstraintReport, Model, Problem};
use serde::Serialize;

use crate::output::{count, escape_controls, significant};

/// The summary lists this many of the constraints that bind.
const SHOWN: usize = 10;

/// An infinite bound is written as null.
#[derive(Serialize)]
pub struct Constraint {
    name: String,
    /// With several classes or targets, which one's coefficients these are, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<usize>,
    lower: f64,
    upper: f64,
    value: f64,
    multiplier: f64,
}

/// The constraints of `problem` at each of the model's predictors in turn.
pub fn constraints(problem: &Problem, model: &Model) -> Vec<Constraint> {
    let has_several = model.predictors().len() > 1;
    let each = (1..).zip(model.predictors()).flat_map(|(output, predictor)| {
        problem.constraints_at(predictor).into_iter().map(move |report| {
            let ConstraintReport { name, lower, upper, value, multiplier, .. } = report;
            Constraint {
                name,
                output: has_several.then_some(output),
                lower,
                upper,
                value,
                multiplier,
            }
        })
    });
    each.collect()
}

/// The summary's line on how many constraints bind, if there are any.
pub fn summary_line(all: &[Constraint], infeasibility: f64) -> Option<(&'static str, String)> {
    let binding = all.iter().filter(|own| own.multiplier != 0.0).count();
    let text = format!(
        "{} of {} bind; infeasibility {infeasibility:.1e}",
        count(binding),
        count(all.len())
    );
    (!all.is_empty()).then_some(("constraints", text))
}

/// The table of the constraints with the largest multipliers; empty if none binds.
pub fn text(all: &[Constraint]) -> String {
    let mut binding = Vec::from_iter(all.iter().filter(|own| own.multiplier != 0.0));
    binding.sort_by(|a, b| b.multiplier.abs().total_cmp(&a.multiplier.abs()));
    let line = |own: &&Constraint| {
        let output = own.output.map_or(String::new(), |output| format!(" (output {output})"));
        format!("\n{:>14}  {}{output}", significant(own.multiplier, 6), escape_controls(&own.name))
    };
    let lines = String::from_iter(binding.iter().take(SHOWN).map(line));
    match binding.len() {
        0 => String::new(),
        1..=SHOWN => format!("\n\n{:>14}  constraint{lines}", "multiplier"),
        all => format!(
            "\n\n{:>14}  constraint (the largest {SHOWN} of {}){lines}",
            "multiplier",
            count(all)
        ),
    }
}
