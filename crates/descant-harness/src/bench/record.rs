//! What a report records so that it can be repeated: the date and the problem.

use std::time::{SystemTime, UNIX_EPOCH};

use chrono::{DateTime, SecondsFormat};
use descant::{Penalty, Problem};

pub(super) fn now() -> String {
    let seconds = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs());
    let time = DateTime::from_timestamp(seconds as i64, 0).unwrap_or_default();
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Such as "logistic loss, l1 = 0.5, intercept".
pub(super) fn describe(problem: &Problem) -> String {
    let mut parts = vec![format!("{} loss", problem.loss().name().unwrap_or("custom"))];
    for (name, penalty) in [
        ("l1", Penalty::L1),
        ("l2", Penalty::L2),
        ("group l2", Penalty::GroupL2),
        ("fused", Penalty::Fused),
    ] {
        let weight = problem.penalty(penalty);
        parts.extend((weight > 0.0).then(|| format!("{name} = {weight}")));
    }
    parts.extend(problem.has_intercept().then(|| "intercept".to_owned()));
    parts.extend(problem.is_standardized().then(|| "standardised".to_owned()));
    parts.join(", ")
}
