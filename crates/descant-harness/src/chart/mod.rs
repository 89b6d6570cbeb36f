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

    /// One `<svg>` element, fit for a file of its own or for an HTML page.
    ///
    /// It is 720 pixels wide, scales through its `viewBox` and has a white background. All text
    /// is escaped, and shortened where it would not fit.
    #[must_use]
    pub fn svg(&self) -> String {
        plot::render(self).0
    }
}

/// One `<svg>` element that holds the charts, each below the last.
#[must_use]
pub fn stacked(charts: &[Chart]) -> String {
    let (mut body, mut right, mut bottom) = (String::new(), 0.0_f64, 0.0);
    for (svg, (width, height)) in charts.iter().map(plot::render) {
        body += &format!("<g transform=\"translate(0 {bottom})\">{svg}</g>");
        (right, bottom) = (right.max(width), bottom + height);
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{right}\" height=\"{bottom}\" \
         viewBox=\"0 0 {right} {bottom}\">{body}</svg>\n"
    )
}
