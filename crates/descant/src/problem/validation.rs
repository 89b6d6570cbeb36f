//! Checking what users state. Messages count rows and columns from 1.

use super::datafit::custom::CustomLoss;
use super::datafit::losses::Loss;
use super::datafit::observations::{Events, Observations};
use super::penalty::table::PenaltyTable;
use super::range::{LARGEST, check_count, check_number};
use crate::error::{Error, Result, require};
use crate::linalg::design::Design;
use crate::linalg::interface::Entry;
use crate::parallel::team::Team;

/// Checks that there is one value in range for each of `lines` rows or columns (`line` says which).
pub(super) fn check_list(
    values: &[f64],
    least: f64,
    name: &str,
    line: &str,
    lines: usize,
) -> Result<()> {
    check_count(values.len(), &format!("{name}s"), lines, line)?;
    // No early exit, so that this compiles to SIMD.
    let (are_valid, largest) = values.iter().fold((true, 0.0), |(all, largest), &value| {
        let size = value.abs();
        (all & (value >= least) & (size <= LARGEST), if size > largest { size } else { largest })
    });
    for (index, &value) in values.iter().enumerate().take_while(|_| !are_valid) {
        check_number(value, least, || format!("the {name} of {line} {}", index + 1))?;
    }
    require!(largest == 0.0 || largest >= 1.0 / LARGEST, Scale, "the largest {name} ({largest:e})");
    Ok(())
}

pub(super) fn check_penalties(penalties: &PenaltyTable) -> Result<()> {
    let PenaltyTable { l1, l2, group_l2, fused, columns, .. } = *penalties;
    for (name, value) in [("l1", l1), ("l2", l2), ("group l2", group_l2), ("fused", fused)] {
        check_number(value, 0.0, || format!("the {name} penalty"))?;
    }
    let found = penalties.bounds.listed().map_or(columns, |bounds| bounds.len());
    check_count(found, "pairs of bounds", columns, "column")?;
    for column in 0..penalties.bounds.listed().map_or(1, |bounds| bounds.len()) {
        let of = || match penalties.bounds.listed() {
            Some(_) => format!(" of column {}", column + 1),
            None => String::new(),
        };
        penalties.bounds.get(column).check(of)?;
    }
    if let Some(factors) = penalties.factors.listed() {
        check_list(factors, 0.0, "penalty factor", "column", columns)?;
    }
    if let Some(factors) = penalties.group_factors.listed() {
        check_list(factors, 0.0, "group weight", "column", columns)?;
    }
    let found = penalties.groups.as_ref().map_or(columns, |labels| labels.len());
    check_count(found, "group labels", columns, "column")?;
    require!(
        group_l2 == 0.0 || penalties.groups.is_some() || penalties.outputs > 1,
        InvalidProblem,
        "a group penalty needs groups"
    );
    require!(
        !penalties.is_custom || !penalties.has_elastic_terms() && group_l2 == 0.0,
        InvalidProblem,
        "a custom penalty replaces the built-in penalties and bounds; set one or the other"
    );
    require!(
        penalties.shape.is_none() || group_l2 == 0.0,
        InvalidProblem,
        "a concave penalty cannot be combined with a group penalty"
    );
    Ok(())
}

pub(super) fn check_target_count(loss: &Loss, observed: &Observations, rows: usize) -> Result<()> {
    let Observations { targets, targets_per_row: width, .. } = observed;
    let name = loss.name().unwrap_or("custom");
    require!(
        *width == 1 || !loss.is_classification() && !loss.is_coupled(),
        InvalidProblem,
        "the {name} loss takes one target a row, but there are {width}"
    );
    require!(
        *width == 1 || *width > 0 && Some(targets.len()) == rows.checked_mul(*width),
        InvalidProblem,
        "there are {} targets for {rows} rows of {width} each",
        targets.len()
    );
    Ok(())
}

pub(super) fn check_rows(loss: &Loss, observed: &Observations, rows: usize) -> Result<()> {
    let (width, name) = (&observed.targets_per_row, loss.name().unwrap_or("custom"));
    for output in 0..*width {
        let targets = &observed.targets[output * observed.len()..][..observed.len()];
        let what = if *width == 1 { "target".to_owned() } else { format!("target {}", output + 1) };
        check_list(targets, f64::MIN, &what, "row", rows)?;
        let Some(formula) = loss.smooth_formula() else { continue };
        for (row, &target) in (1_usize..).zip(targets) {
            if let Some(fault) = formula.target_fault(target) {
                return Err(Error::InvalidProblem(format!(
                    "the {what} of row {row} is {target}, but {fault} for the {name} loss"
                )));
            }
        }
    }
    if let Some(weights) = &observed.weights {
        check_list(weights, 0.0, "weight", "row", rows)?;
    }
    observed
        .offsets
        .iter()
        .try_for_each(|offsets| check_list(offsets, f64::MIN, "offset", "row", rows))
}

/// A row is at risk after its entry and up to its time, so an event cannot be at its entry.
pub(super) fn check_entry_times(events: &Events, times: &[f64]) -> Result<()> {
    for (row, (&entry, &time)) in events.entries.iter().flatten().zip(times).enumerate() {
        require!(
            entry < time || entry == time && !events.has_happened[row],
            InvalidProblem,
            "the entry time of row {} is {entry}, but must be before its exit at {time}",
            row + 1
        );
    }
    Ok(())
}

pub(crate) fn check_loss(loss: &Loss) -> Result<()> {
    let (name, value, fault) = match (loss, loss.parameter()) {
        (Loss::Custom(loss), _) => {
            let bound = CustomLoss::curvature_bound(&**loss);
            let fault = (bound <= 0.0 || bound.is_nan()).then_some("must be positive");
            ("the custom loss's curvature bound".to_owned(), bound, fault)
        }
        (_, Some((name, value))) => {
            let owner = loss.name().unwrap_or_default().replace("huber", "Huber");
            (format!("the {owner} loss's {name}"), value, loss.parameter_fault())
        }
        _ => return Ok(()),
    };
    require!(
        fault.is_none(),
        InvalidProblem,
        "{name} is {value}, but {}",
        fault.unwrap_or_default()
    );
    check_number(value, 0.0, || name.clone())
}

/// Refuses rows that, under their weights, leave nothing to fit or no finite intercept.
pub(crate) fn check_fit(loss: &Loss, observed: &Observations, has_intercept: bool) -> Result<()> {
    if let Loss::Cox { .. } = loss {
        require!(
            !has_intercept,
            InvalidProblem,
            "the cox loss has no intercept, since no shift of all scores changes it"
        );
        require!(
            observed.counted_rows().any(|j| observed.is_event(j)),
            InvalidProblem,
            "there are no events: every row that has weight is censored"
        );
    }
    let Some(formula) =
        loss.smooth_formula().filter(|_| has_intercept && !loss.is_classification())
    else {
        return Ok(());
    };
    // An intercept has a finite optimum only if the rows' slopes can sum to 0.
    for targets in observed.targets.chunks(observed.len()) {
        let ranges = || observed.counted_rows().map(|j| formula.slope_range(targets[j]));
        require!(
            ranges().any(|(lower, _)| lower < 0.0) && ranges().any(|(_, upper)| upper > 0.0),
            InvalidProblem,
            "every target is at the edge of the loss's range, as with counts that are all 0, so no finite intercept is optimal"
        );
    }
    Ok(())
}

pub(crate) fn check_entries(design: &Design, team: &dyn Team) -> Result<()> {
    team.count(design.nonzeros());
    let Some(Entry { row, column, value }) = design.store.first_beyond(LARGEST, team) else {
        return Ok(());
    };
    check_number(value, f64::MIN, || format!("the value in row {}, column {}", row + 1, column + 1))
}
