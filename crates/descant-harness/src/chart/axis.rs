//! The specification of an axis.

use super::ticks::Tick;

/// Larger values are left out, so that ranges and their margins cannot overflow.
const LARGEST: f64 = 1e300;

/// An axis. Its range follows from the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Axis {
    pub(super) label: String,
    pub(super) is_log: bool,
    pub(super) ticks: Vec<Tick>,
    pub(super) included: Vec<f64>,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: impl Into<String>) -> Self {
        Axis { label: label.into(), is_log: false, ticks: Vec::new(), included: Vec::new() }
    }

    /// A logarithmic axis. It leaves out values that are not positive.
    pub fn log(label: impl Into<String>) -> Self {
        Axis { is_log: true, ..Axis::linear(label) }
    }

    /// Replaces the automatic ticks by (value, label) pairs, and widens the range to show them.
    ///
    /// For percentiles, plot p at 1/(1 − p) on a log axis: `(2.0, "p50")`, `(100.0, "p99")`.
    pub fn ticks<L: Into<String>>(mut self, ticks: impl IntoIterator<Item = (f64, L)>) -> Self {
        self.ticks = ticks
            .into_iter()
            .filter(|&(value, _)| self.can_show(value))
            .map(|(value, label)| Tick { value, label: label.into() })
            .collect();
        self.ticks.sort_by(|a, b| a.value.total_cmp(&b.value));
        self
    }

    /// Widens the range to show a value, such as 0.
    pub fn include(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        value.abs() <= LARGEST && (!self.is_log || value >= 1.0 / LARGEST)
    }
}
