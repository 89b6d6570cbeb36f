//! How a model file spells standard errors, intervals and baseline hazards.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use descant::{Baseline, Interval, Uncertainty};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedUncertainty {
    intercept: Option<SavedInterval>,
    /// Keyed by column, from 1.
    coefficients: BTreeMap<NonZeroUsize, SavedInterval>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    undetermined: Vec<NonZeroUsize>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedInterval {
    lower: f64,
    upper: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    p_value: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    selected: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedBaseline {
    times: Vec<f64>,
    log_hazards: Vec<f64>,
}

impl SavedUncertainty {
    pub(super) fn new(uncertainty: &Uncertainty) -> Self {
        let saved = |&Interval { lower, upper, std_error, p_value, selected, .. }: &Interval| {
            SavedInterval { lower, upper, std_error, p_value, selected }
        };
        let number = |&column: &usize| NonZeroUsize::MIN.saturating_add(column);
        let entry = |(column, own)| (number(column), saved(own));
        Self {
            intercept: uncertainty.intercept.as_ref().map(saved),
            coefficients: uncertainty.columns.iter().map(entry).collect(),
            undetermined: uncertainty.undetermined.iter().map(number).collect(),
        }
    }

    pub(super) fn restored(self) -> Uncertainty {
        let restored = |saved: SavedInterval| {
            let mut own = Interval::default();
            (own.lower, own.upper, own.selected) = (saved.lower, saved.upper, saved.selected);
            (own.std_error, own.p_value) = (saved.std_error, saved.p_value);
            own
        };
        let entries = self.coefficients.into_iter();
        let mut uncertainty = Uncertainty::default();
        uncertainty.undetermined =
            self.undetermined.iter().map(|number| number.get() - 1).collect();
        uncertainty.intercept = self.intercept.map(restored);
        uncertainty.columns =
            entries.map(|(number, own)| (number.get() - 1, restored(own))).collect();
        uncertainty
    }
}

impl SavedBaseline {
    pub(super) fn new(baseline: &Baseline) -> Self {
        Self { times: baseline.times().to_vec(), log_hazards: baseline.log_hazards().to_vec() }
    }

    pub(super) fn restored(self) -> descant::Result<Baseline> {
        Baseline::new(self.times, self.log_hazards)
    }
}
