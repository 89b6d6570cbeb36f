//! The specification of one line of a chart.

/// A line through points, in the order given.
///
/// A point that an axis cannot show, such as NaN or 0 on a log axis, leaves a gap in the line.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Series {
    pub(super) name: String,
    pub(super) points: Vec<(f64, f64)>,
    pub(super) spread: Vec<(f64, f64)>,
    pub(super) colour: Option<usize>,
    pub(super) is_dashed: bool,
    pub(super) has_markers: bool,
}

impl Series {
    /// The index of the colour grey, for reference lines.
    pub const GREY: usize = 7;

    /// A solid line through (x, y) points. With an empty name it stays out of the legend.
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Series {
            name: name.into(),
            points: points.into_iter().collect(),
            spread: Vec::new(),
            colour: None,
            is_dashed: false,
            has_markers: false,
        }
    }

    /// Picks one of eight colours, which then repeat. The default is the series' index.
    pub fn colour(mut self, index: usize) -> Self {
        self.colour = Some(index);
        self
    }

    /// Makes the line dashed.
    pub fn dashed(mut self) -> Self {
        self.is_dashed = true;
        self
    }

    /// Marks every point, with a shape that goes with the colour.
    pub fn markers(mut self) -> Self {
        self.has_markers = true;
        self
    }

    /// Adds a vertical bar to each point in turn, from (low, high) pairs.
    pub fn spread(mut self, bars: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.spread = bars.into_iter().collect();
        self
    }
}
