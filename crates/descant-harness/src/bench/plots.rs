//! The report's plots.

use std::collections::BTreeSet;

use super::report::Report;
use super::summary::{Percentiles, QUANTILES, Run};
use crate::chart::{Axis, Chart, Series};

/// An axis with a tick at each count, on which doublings are equally far apart. Counts above `usable`
/// get a star.
fn threads_axis(label: &str, counts: impl Iterator<Item = usize>, usable: usize) -> Axis {
    let tick =
        |count: usize| (count as f64, format!("{count}{}", if count > usable { "*" } else { "" }));
    Axis::log(label).ticks(BTreeSet::from_iter(counts).into_iter().map(tick))
}

impl Report {
    /// Speed-up against threads, as SVG.
    pub fn speedup_plot(&self) -> String {
        let threads = self.runs.iter().map(|run| run.threads);
        let mut chart = Chart::new("Speed-up over serial mode")
            .x(threads_axis("threads", threads, self.machine.usable_threads))
            .y(Axis::linear("speed-up").include(0.0).include(1.0));
        let modes: Vec<&[Run]> = self
            .runs
            .chunk_by(Run::has_scheme_of)
            .filter(|runs| runs[0].mode != "serial")
            .collect();
        let points = |runs: &[Run], figure: fn(&Run) -> Option<f64>| {
            runs.iter()
                .filter_map(|run| Some((run.threads as f64, figure(run)?)))
                .collect::<Vec<_>>()
        };
        for (colour, runs) in modes.iter().enumerate() {
            let bars =
                runs.iter().filter_map(|run| run.speedup_range).map(|[low, high]| (low, high));
            let time = Series::new(
                format!("{}, time to tolerance", runs[0].scheme()),
                points(runs, |run| run.speedup),
            );
            let rate = Series::new(
                format!("{}, throughput", runs[0].scheme()),
                points(runs, |run| run.throughput_speedup),
            );
            chart = chart
                .series(time.colour(colour).markers().spread(bars))
                .series(rate.colour(colour).dashed());
        }
        let predicted =
            points(modes.first().copied().unwrap_or(&self.runs), |run| Some(run.predicted_speedup));
        chart
            .series(Series::new("predicted by the ESO", predicted).colour(Series::GREY).dashed())
            .svg()
    }

    /// The simulated speed-ups, in a separate plot so that no prediction passes for a measurement.
    pub(super) fn simulated_plot(&self) -> Option<String> {
        self.simulated.first()?;
        let mut runs = Vec::from_iter(self.simulated.iter().chain(&self.simulated_curve));
        runs.retain(|run| run.speedup.is_some());
        runs.sort_by_key(|run| run.workers);
        let mut chart = Chart::new("Predicted speed-up over serial mode")
            .x(threads_axis("simulated cores", runs.iter().map(|run| run.workers), usize::MAX))
            .y(Axis::linear("predicted speed-up").include(0.0).include(1.0));
        let mut colours = 0..;
        for mode in self.simulated.chunk_by(|a, b| a.mode == b.mode).map(|runs| runs[0].mode) {
            let curve = || runs.iter().filter(|run| run.mode == mode);
            let points = curve().filter_map(|run| Some((run.workers as f64, run.speedup?)));
            let bars = curve().filter_map(|run| run.speedup_range).map(Into::into);
            let colour = if mode == "serial" { Series::GREY } else { colours.next().unwrap_or(0) };
            let series = Series::new(format!("{mode}, predicted"), points);
            chart = chart.series(series.colour(colour).dashed().markers().spread(bars));
        }
        Some(chart.svg())
    }

    pub(super) fn plots(&self) -> [String; 4] {
        let gaps = Chart::new("Duality gap against time")
            .x(Axis::linear("seconds").include(0.0))
            .y(Axis::log("gap"));
        [
            self.speedup_plot(),
            self.plot_extreme_runs(gaps, |run| run.trace.clone()),
            self.percentile_plot("Update latency", Axis::log("nanoseconds"), |run| &run.latency_ns),
            self.percentile_plot("Staleness", Axis::linear("other updates").include(0.0), |run| {
                &run.staleness
            }),
        ]
    }

    fn percentile_plot(
        &self,
        title: &str,
        axis: Axis,
        of: fn(&Run) -> &Option<Percentiles>,
    ) -> String {
        let place = |quantile: f64| 1.0 / (1.0 - quantile);
        let ticks = [(0.0, "min"), (0.5, "p50"), (0.9, "p90"), (0.99, "p99"), (0.999, "p99.9")];
        let chart = Chart::new(title)
            .x(Axis::log("percentile").ticks(ticks.map(|(q, label)| (place(q), label))))
            .y(axis);
        let curve = |run: &Run| {
            let values = of(run).iter().flat_map(|percentiles| percentiles.curve);
            QUANTILES.into_iter().zip(values).map(|(q, value)| (place(q), value as f64)).collect()
        };
        self.plot_extreme_runs(chart, curve)
    }

    /// Plots each mode's run with the fewest threads, dashed, and its run with the most.
    fn plot_extreme_runs(
        &self,
        mut chart: Chart,
        points: impl Fn(&Run) -> Vec<(f64, f64)>,
    ) -> String {
        let mut colours = 0..;
        for runs in self.runs.chunk_by(Run::has_scheme_of) {
            let colour =
                if runs[0].mode == "serial" { Series::GREY } else { colours.next().unwrap_or(0) };
            let series = |run: &Run| Series::new(run.label(), points(run)).colour(colour);
            if let [first, _, ..] = runs {
                chart = chart.series(series(first).dashed());
            }
            chart = chart.series(series(&runs[runs.len() - 1]));
        }
        chart.svg()
    }
}
