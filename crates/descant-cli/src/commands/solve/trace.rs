//! `--trace` and `--plot`: the objective and gap over time, for one run or for one run per class.

use std::io::{self, Write};
use std::path::Path;

use descant::Progress;
use descant_harness::chart::{Axis, Chart, Series};

pub fn write(out: &mut dyn Write, traces: &[Vec<Progress>]) -> io::Result<()> {
    let has_classes = traces.len() > 1;
    writeln!(
        out,
        "seconds,epochs,objective,gap,nonzeros{}",
        if has_classes { ",class" } else { "" }
    )?;
    for (number, trace) in (1..).zip(traces) {
        let class = if has_classes { format!(",{number}") } else { String::new() };
        for Progress { elapsed, epochs, objective, gap, nonzeros, .. } in trace {
            let seconds = elapsed.as_secs_f64();
            let gap = gap.map_or_else(String::new, |gap| format!("{gap:?}"));
            writeln!(out, "{seconds:.6},{epochs:?},{objective:?},{gap},{nonzeros}{class}")?;
        }
    }
    Ok(())
}

pub fn draw(data: &Path, traces: &[Vec<Progress>], labels: &[String]) -> String {
    let chart =
        Chart::new(format!("Convergence on {}", data.file_name().unwrap_or_default().display()))
            .x(Axis::linear("seconds").include(0.0));
    let seconds = |point: &Progress| point.elapsed.as_secs_f64();
    let gaps = |name: &str, trace: &[Progress]| {
        let points = trace.iter().filter_map(|point| Some((seconds(point), point.gap?)));
        Series::new(name, points).markers()
    };
    let [trace] = traces else {
        let classes = labels.iter().zip(traces).map(|(label, trace)| gaps(label, trace));
        return classes.fold(chart.y(Axis::log("duality gap")), Chart::series).svg();
    };
    let least = trace.iter().map(|point| point.objective).fold(f64::INFINITY, f64::min);
    let excesses = trace.iter().map(|point| (seconds(point), point.objective - least));
    chart
        .y(Axis::log("distance from the optimum"))
        .series(gaps("duality gap", trace))
        .series(Series::new("objective above the best found", excesses).dashed())
        .svg()
}
