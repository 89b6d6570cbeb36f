//! Checking what users state. Messages count rows and columns from 1.

use super::datafit::custom::CustomLoss;
use super::datafit::losses::Loss;
use super::datafit::observations::Observations;
use super::penalty::table::{Bounds, PenaltyTable};
use crate::error::{Error, Result, require};
use crate::linalg::design::{Design, Entry};
use crate::parallel::team::Team;

/// Numbers up to this size can be squared, multiplied by another and summed without overflow.
pub(crate) const LARGEST: f64 = 1e100;

pub(crate) fn check_number(value: f64, least: f64, name: impl Fn() -> String) -> Result<()> {
    require!(value.is_finite(), InvalidProblem, "{} is {value}, but must be finite", name());
    require!(value >= least, InvalidProblem, "{} is {value}, but must not be negative", name());
    require!(value.abs() <= LARGEST, Scale, "{} ({value:e})", name());
    Ok(())
}

fn check_list(values: &[f64], least: f64, name: &str, line: &str, lines: usize) -> Result<()> {
    let found = values.len();
    require!(found == lines, InvalidProblem, "there are {found} {name}s for {lines} {line}s");
    for (index, &value) in values.iter().enumerate() {
        check_number(value, least, || format!("the {name} of {line} {}", index + 1))?;
    }
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    require!(largest == 0.0 || largest >= 1.0 / LARGEST, Scale, "the largest {name} ({largest:e})");
    Ok(())
}

pub(super) fn check_penalties(penalties: &PenaltyTable) -> Result<()> {
    let PenaltyTable { l1, l2, group_l2, columns, .. } = *penalties;
    for (name, value) in [("l1", l1), ("l2", l2), ("group l2", group_l2)] {
        check_number(value, 0.0, || format!("the {name} penalty"))?;
    }
    for column in 0..penalties.bounds.listed().map_or(1, |bounds| bounds.len()) {
        let Bounds { lower, upper } = penalties.bounds.get(column);
        require!(lower < LARGEST, InvalidProblem, "the lower bound is {lower:e}");
        require!(upper > -LARGEST, InvalidProblem, "the upper bound is {upper:e}");
        require!(
            lower <= upper,
            InvalidProblem,
            "the lower bound {lower} is above the upper {upper}"
        );
    }
    if let Some(factors) = penalties.factors.listed() {
        check_list(factors, 0.0, "penalty factor", "column", columns)?;
    }
    let found = penalties.groups.as_ref().map_or(columns, |labels| labels.len());
    require!(
        found == columns,
        InvalidProblem,
        "there are {found} group labels for {columns} columns"
    );
    require!(
        group_l2 == 0.0 || penalties.groups.is_some(),
        InvalidProblem,
        "a group penalty needs groups"
    );
    require!(
        penalties.custom.is_none() || !penalties.has_elastic_terms() && group_l2 == 0.0,
        InvalidProblem,
        "a custom penalty replaces the built-in penalties and bounds; set one or the other"
    );
    Ok(())
}

pub(super) fn check_rows(loss: &Loss, observed: &Observations, rows: usize) -> Result<()> {
    check_list(&observed.targets, f64::MIN, "target", "row", rows)?;
    if let Some(weights) = &observed.weights {
        check_list(weights, 0.0, "weight", "row", rows)?;
    }
    if let Some(formula) = loss.smooth_formula() {
        for (row, &target) in (1_usize..).zip(observed.targets.iter()) {
            if let Some(fault) = formula.target_fault(target) {
                let name = loss.name().unwrap_or("custom");
                return Err(Error::InvalidProblem(format!(
                    "the target of row {row} is {target}, but {fault} for the {name} loss"
                )));
            }
        }
    }
    let (name, value) = match loss {
        Loss::Huber { delta } => ("the Huber loss's delta", *delta),
        Loss::Custom(loss) => {
            ("the custom loss's curvature bound", CustomLoss::curvature_bound(&**loss))
        }
        _ => return Ok(()),
    };
    require!(value > 0.0, InvalidProblem, "{name} is {value}, but must be positive");
    check_number(value, 0.0, || name.to_owned())
}

/// An intercept has an optimum only if the slopes of a smooth loss can cancel.
pub(super) fn check_intercept(loss: &Loss, observed: &Observations) -> Result<()> {
    let Some(formula) = loss.smooth_formula().filter(|_| !loss.is_classification()) else {
        return Ok(());
    };
    let ranges = || {
        (0..observed.len())
            .filter(|&j| observed.weight(j) > 0.0)
            .map(|j| formula.slope_range(observed.targets[j]))
    };
    require!(
        ranges().any(|(lower, _)| lower < 0.0) && ranges().any(|(_, upper)| upper > 0.0),
        InvalidProblem,
        "every target is at the edge of the loss's range, as with counts that are all 0, so no finite intercept is optimal"
    );
    Ok(())
}

pub(crate) fn check_entries(design: &Design, team: &dyn Team) -> Result<()> {
    team.count(design.nonzeros());
    let Some(Entry { row, column, value }) =
        design.find(|value| value.is_nan() || value.abs() > LARGEST, team)
    else {
        return Ok(());
    };
    check_number(value, f64::MIN, || format!("the value in row {}, column {}", row + 1, column + 1))
}
