//! Round values for an axis, and their labels.

/// The most intervals between ticks that still read easily on the shorter axis.
const MAX_INTERVALS: f64 = 7.0;

#[derive(Clone, Debug)]
pub(super) struct Tick {
    pub value: f64,
    pub label: String,
}

/// Multiples of a round step, from the last at or below `low` to the first at or above `high`.
pub(super) fn linear(low: f64, high: f64) -> Vec<Tick> {
    let least_step = (high - low) / MAX_INTERVALS;
    let decade = 10f64.powf(least_step.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
    let step = steps.find(|&step| step >= least_step).unwrap_or(10.0 * decade);
    labelled(covering(low / step, high / step).map(|count| count as f64 * step))
}

/// Ticks that cover `low..=high` on a log axis: the narrower the range, the finer they are.
pub(super) fn log(low: f64, high: f64) -> Vec<Tick> {
    let decades = high.log10() - low.log10();
    // Within half a decade a linear step is smaller than `low`, so no tick falls on 0.
    if decades < 0.5 {
        return linear(low, high);
    }
    let stride = (decades / (MAX_INTERVALS + 1.0)).ceil();
    let powers = covering(low.log10() / stride, high.log10() / stride)
        .map(|count| 10f64.powf((count as f64 * stride).clamp(-307.0, 307.0)));
    if decades > 2.2 {
        return labelled(powers);
    }
    let values: Vec<f64> = powers.flat_map(|power| [power, 2.0 * power, 5.0 * power]).collect();
    let first = values.iter().rposition(|&value| value <= low).unwrap_or(0);
    let last = values.iter().position(|&value| value >= high).unwrap_or(values.len() - 1);
    labelled(values[first..=last].iter().copied())
}

/// The integers that cover a range, without an extra one for a rounding error at either end.
fn covering(low: f64, high: f64) -> impl Iterator<Item = i64> {
    (low + 1e-9).floor() as i64..=(high - 1e-9).ceil() as i64
}

/// Labels in one notation: plain if all are short that way, and with exponents otherwise.
fn labelled(values: impl Iterator<Item = f64>) -> Vec<Tick> {
    // Thirteen digits turn 0.30000000000000004 into 0.3 and still tell any two ticks apart.
    let rounded = |value: f64| format!("{value:.12e}").parse().unwrap_or(value);
    let values: Vec<f64> = values.map(rounded).collect();
    let plain = values.iter().all(|&value| value == 0.0 || (1e-3..1e6).contains(&value.abs()));
    let tick = |value: f64| {
        let label = if plain || value == 0.0 || value == 1.0 {
            format!("{value}")
        } else {
            format!("{value:e}")
        };
        Tick { value, label }
    };
    values.into_iter().map(tick).collect()
}
