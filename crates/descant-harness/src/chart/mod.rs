//! Line charts as self-contained SVG.
//!
//! ```
//! use descant_harness::chart::{Axis, Chart, Series};
//!
//! let svg = Chart::new("Convergence")
//!     .x(Axis::linear("seconds"))
//!     .y(Axis::log("duality gap"))
//!     .series(Series::new("async", [(0.0, 1.0), (0.5, 1e-3), (1.0, 1e-7)]).markers())
//!     .svg();
//! assert!(svg.starts_with("<svg"));
//! ```

mod axis;
mod canvas;
mod legend;
mod plot;
mod scale;
mod series;
mod ticks;

pub use axis::Axis;
pub use plot::stacked;
pub use series::Series;

/// A titled plot of some series, with their legend beneath it.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
}

impl Chart {
    /// An empty chart with linear axes.
    pub fn new(title: impl Into<String>) -> Self {
        Chart { title: title.into(), x: Axis::linear(""), y: Axis::linear(""), series: Vec::new() }
    }

    /// Sets the horizontal axis.
    pub fn x(mut self, axis: Axis) -> Self {
        self.x = axis;
        self
    }

    /// Sets the vertical axis.
    pub fn y(mut self, axis: Axis) -> Self {
        self.y = axis;
        self
    }

    /// Adds a series, drawn over the earlier ones.
    pub fn series(mut self, mut series: Series) -> Self {
        series.colour.get_or_insert(self.series.len());
        self.series.push(series);
        self
    }
}
