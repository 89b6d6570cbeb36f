//! Lays a chart out and draws it.

use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, Font, Point};
use super::legend::Legend;
use super::scale::Scale;
use super::{Chart, Series};

// The layout, in pixels.
const WIDTH: f64 = 720.0;
const PADDING: f64 = 16.0;
const PLOT_TOP: f64 = 52.0;
const PLOT_BOTTOM: f64 = 352.0;
const LEGEND_TOP: f64 = PLOT_BOTTOM + 54.0;
const MIN_PLOT_LEFT: f64 = 76.0;
const MIN_RIGHT_MARGIN: f64 = 28.0;
const TICK_LABEL_ROOM: f64 = 140.0;
const TICK_LABEL_GAP: f64 = 8.0;
const TICK_LABEL_HEIGHT: f64 = 14.0;

const GRID_LIGHTNESS: u8 = 230;
const AXIS_LIGHTNESS: u8 = 130;

impl Chart {
    /// One `<svg>` element, fit for a file of its own or for an HTML page.
    ///
    /// It is 720 pixels wide, scales through its `viewBox` and has a white background. All text
    /// is escaped, and shortened where it would not fit.
    #[must_use]
    pub fn svg(&self) -> String {
        render(self).0
    }
}

/// One `<svg>` element that holds the charts, each below the last.
#[must_use]
pub fn stacked(charts: &[Chart]) -> String {
    let (mut body, mut right, mut bottom) = (String::new(), 0.0_f64, 0.0);
    for (svg, (width, height)) in charts.iter().map(render) {
        body += &format!("<g transform=\"translate(0 {bottom})\">{svg}</g>");
        (right, bottom) = (right.max(width), bottom + height);
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{right}\" height=\"{bottom}\" \
         viewBox=\"0 0 {right} {bottom}\">{body}</svg>\n"
    )
}

/// The SVG, with its width and height in pixels.
fn render(chart: &Chart) -> (String, (f64, f64)) {
    let plot = Plot::fit(chart);
    let legend = Legend::arrange(&chart.series, WIDTH - PADDING - plot.left);
    let height = LEGEND_TOP + legend.height() + PADDING / 2.0;
    let svg = Canvas::record(WIDTH, height, |canvas| {
        plot.draw_headings(canvas);
        plot.draw_axes(canvas);
        for series in &chart.series {
            plot.draw_series(canvas, series);
        }
        legend.draw(canvas, (plot.left, LEGEND_TOP));
    });
    (svg, (WIDTH, height))
}

struct Plot<'a> {
    chart: &'a Chart,
    x: Scale,
    y: Scale,
    left: f64,
    right: f64,
    is_empty: bool,
}

impl<'a> Plot<'a> {
    fn fit(chart: &'a Chart) -> Self {
        let points = || {
            chart
                .series
                .iter()
                .flat_map(|series| &series.points)
                .filter(|&&point| chart.can_show(point))
        };
        let bar_ends = chart
            .series
            .iter()
            .flat_map(|series| chart.bars(series))
            .flat_map(|(_, low, high)| [low, high]);
        let mut x = Scale::fit(&chart.x, points().map(|point| point.0));
        let mut y = Scale::fit(&chart.y, points().map(|point| point.1).chain(bar_ends));
        for tick in x.ticks.iter_mut().chain(&mut y.ticks) {
            tick.label = Font::TICK.fit(&tick.label, TICK_LABEL_ROOM);
        }
        let widest_label = |scale: &Scale| {
            scale.ticks.iter().map(|tick| Font::TICK.width(&tick.label)).fold(0.0, f64::max)
        };
        Plot {
            chart,
            left: MIN_PLOT_LEFT
                .max(2.0 * PADDING + widest_label(&y) + 2.0 * TICK_LABEL_GAP)
                .round(),
            right: WIDTH - MIN_RIGHT_MARGIN.max(widest_label(&x) / 2.0).round(),
            is_empty: points().next().is_none(),
            x,
            y,
        }
    }

    fn pixel_x(&self, x: f64) -> f64 {
        self.left + self.x.fraction(x) * (self.right - self.left)
    }

    fn pixel_y(&self, y: f64) -> f64 {
        PLOT_BOTTOM - self.y.fraction(y) * (PLOT_BOTTOM - PLOT_TOP)
    }

    fn draw_headings(&self, canvas: &Canvas<'_>) {
        let centre = ((self.left + self.right) / 2.0, (PLOT_TOP + PLOT_BOTTOM) / 2.0);
        let title = Font::TITLE.fit(&self.chart.title, WIDTH - 2.0 * PADDING);
        canvas.text(&title, (PADDING, 24.0), Font::TITLE, HPos::Left);
        let label = Font::LABEL;
        let x_label = label.fit(&self.chart.x.label, self.right - self.left);
        canvas.text(&x_label, (centre.0, PLOT_BOTTOM + 38.0), label, HPos::Center);
        let y_label = label.fit(&self.chart.y.label, PLOT_BOTTOM);
        canvas.upright_text(&y_label, (PADDING + 6.0, centre.1), label);
        if self.is_empty {
            canvas.text("no data", centre, label, HPos::Center);
        }
    }

    /// Draws the grid and the tick labels, leaving out a label that would touch the one before.
    fn draw_axes(&self, canvas: &Canvas<'_>) {
        let ticks = |scale: &'_ Scale| {
            if self.is_empty { Vec::new() } else { scale.ticks.clone() }
        };
        let mut free_from = f64::NEG_INFINITY;
        for tick in ticks(&self.x) {
            let x = self.pixel_x(tick.value);
            canvas.rule((x, PLOT_TOP), (x, PLOT_BOTTOM), GRID_LIGHTNESS);
            let half_width = Font::TICK.width(&tick.label) / 2.0;
            if x - half_width >= free_from {
                canvas.text(&tick.label, (x, PLOT_BOTTOM + 16.0), Font::TICK, HPos::Center);
                free_from = x + half_width + TICK_LABEL_GAP;
            }
        }
        let mut free_above = f64::INFINITY;
        for tick in ticks(&self.y) {
            let y = self.pixel_y(tick.value);
            canvas.rule((self.left, y), (self.right, y), GRID_LIGHTNESS);
            if y <= free_above {
                let at = (self.left - TICK_LABEL_GAP, y);
                canvas.text(&tick.label, at, Font::TICK, HPos::Right);
                free_above = y - TICK_LABEL_HEIGHT;
            }
        }
        let origin = (self.left, PLOT_BOTTOM);
        canvas.rule(origin, (self.left, PLOT_TOP), AXIS_LIGHTNESS);
        canvas.rule(origin, (self.right, PLOT_BOTTOM), AXIS_LIGHTNESS);
    }

    fn draw_series(&self, canvas: &Canvas<'_>, series: &Series) {
        for (x, low, high) in self.chart.bars(series) {
            canvas.bar(self.pixel_x(x), self.pixel_y(low), self.pixel_y(high), series);
        }
        for run in series.points.split(|&point| !self.chart.can_show(point)) {
            let mut points: Vec<Point> =
                run.iter().map(|&(x, y)| (self.pixel_x(x), self.pixel_y(y))).collect();
            // A long trace has far more points than the plot has pixels.
            points.dedup_by(|next, kept| (next.0 - kept.0).hypot(next.1 - kept.1) < 1.0);
            if points.len() > 1 {
                canvas.line(&points, series);
            }
            // Without a marker a lone point would be invisible.
            if series.has_markers || points.len() == 1 {
                for &point in &points {
                    canvas.marker(point, series);
                }
            }
        }
    }
}

impl Chart {
    fn can_show(&self, (x, y): (f64, f64)) -> bool {
        self.x.can_show(x) && self.y.can_show(y)
    }

    /// The (x, low, high) of each spread bar that can be drawn.
    fn bars(&self, series: &Series) -> impl Iterator<Item = (f64, f64, f64)> {
        let bars = series.points.iter().zip(&series.spread);
        bars.filter(|&(&point, (low, high))| {
            self.can_show(point) && !low.is_nan() && !high.is_nan()
        })
        .map(|(&(x, _), &(low, high))| (x, low, high))
    }
}
