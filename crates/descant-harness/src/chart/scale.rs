//! An axis fitted to its data.

use super::Axis;
use super::ticks::{self, Tick};

/// The share of an axis left free at each end when round ticks do not bound it.
const MARGIN: f64 = 0.04;
/// Values closer than this, relative to their size, are drawn as a constant.
const RESOLUTION: f64 = 1e-10;

pub(super) struct Scale {
    pub ticks: Vec<Tick>,
    is_log: bool,
    /// The ends of the axis, as logarithms on a log axis.
    ends: (f64, f64),
}

impl Scale {
    pub fn fit(axis: &Axis, data: impl Iterator<Item = f64>) -> Self {
        let (low, high) = data
            .chain(axis.included.iter().copied())
            .chain(axis.ticks.iter().map(|tick| tick.value))
            .filter(|&value| axis.can_show(value))
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or(if axis.is_log { (1.0, 10.0) } else { (0.0, 1.0) });
        let (low, high) = widen_constant(low, high, axis.is_log);

        let transform = |value| transform(value, axis.is_log);
        let (ticks, ends) = if axis.ticks.is_empty() {
            let ticks = if axis.is_log { ticks::log(low, high) } else { ticks::linear(low, high) };
            let ends = (transform(ticks[0].value), transform(ticks[ticks.len() - 1].value));
            (ticks, ends)
        } else {
            let margin = MARGIN * (transform(high) - transform(low));
            (axis.ticks.clone(), (transform(low) - margin, transform(high) + margin))
        };
        Scale { ticks, is_log: axis.is_log, ends }
    }

    /// How far along the axis a value lies, from 0 to 1. Values beyond an end lie at that end.
    pub fn fraction(&self, value: f64) -> f64 {
        let (start, end) = self.ends;
        ((transform(value, self.is_log) - start) / (end - start)).clamp(0.0, 1.0)
    }
}

fn transform(value: f64, is_log: bool) -> f64 {
    if is_log { value.max(0.0).log10() } else { value }
}

/// Gives a range of no width some room on both sides.
fn widen_constant(low: f64, high: f64, is_log: bool) -> (f64, f64) {
    let size = low.abs().max(high.abs());
    if !is_log && size < 1e-290 {
        (-1.0, 1.0)
    } else if high - low > RESOLUTION * size {
        (low, high)
    } else if is_log {
        (low / 2.0, high * 2.0)
    } else {
        (low - size / 2.0, high + size / 2.0)
    }
}
