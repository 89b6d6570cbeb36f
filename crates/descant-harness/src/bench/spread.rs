//! A figure over the repeats: its median and its range.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spread {
    pub least: f64,
    pub median: f64,
    pub greatest: f64,
    pub repeats: usize,
}

impl Spread {
    /// `None` if any value is missing or not finite.
    pub(super) fn of(values: impl IntoIterator<Item = Option<f64>>) -> Option<Self> {
        let mut values: Vec<f64> = values
            .into_iter()
            .map(|value| value.filter(|v| v.is_finite()))
            .collect::<Option<_>>()?;
        values.sort_by(f64::total_cmp);
        let last = values.len().checked_sub(1)?;
        let median = 0.5 * (values[last / 2] + values[last.div_ceil(2)]);
        Some(Self { least: values[0], median, greatest: values[last], repeats: values.len() })
    }

    /// The ratios of two figures within each repeat.
    pub(super) fn of_ratios(above: &[Option<f64>], below: &[Option<f64>]) -> Option<Self> {
        Self::of(above.iter().zip(below).map(|(&above, &below)| Some(above? / below?)))
    }

    pub(super) fn range(self) -> [f64; 2] {
        [self.least, self.greatest]
    }

    /// For a ratio: whether the repeats disagree on which side is the greater.
    pub(super) fn is_within_noise(self) -> bool {
        self.repeats > 1 && self.least <= 1.0 && 1.0 <= self.greatest
    }

    /// Such as "1.52 times as fast as sync (1.40 to 1.61 over the repeats)".
    pub(super) fn times_as_fast_as(self, other: &str) -> String {
        let Self { least, median, greatest, repeats } = self;
        let range = match repeats {
            1 => "one repeat, so the noise is unknown".to_owned(),
            _ => format!("{least:.2} to {greatest:.2} over the repeats"),
        };
        format!("{median:.2} times as fast as {other} ({range})")
    }
}

#[cfg(test)]
mod tests {
    use super::Spread;

    #[test]
    fn a_spread_needs_every_repeat() {
        let spread = Spread::of([4.0, 1.0, 9.0, 2.0].map(Some)).unwrap();
        assert_eq!((spread.median, spread.range()), (3.0, [1.0, 9.0]));
        assert_eq!(Spread::of([Some(4.0), None]), None);
    }
}
