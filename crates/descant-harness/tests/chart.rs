//! Charts, checked through an XML parser.

use descant_harness::chart::{Axis, Chart, Series};
use roxmltree::Document;

const BLUE: &str = "#0072B2";

fn texts(chart: &Chart) -> Vec<String> {
    let svg = chart.svg();
    let document = Document::parse(&svg).unwrap();
    let nodes = document.descendants().filter(|node| node.has_tag_name("text"));
    nodes
        .filter_map(|node| Some(node.text()?.trim().to_owned()))
        .filter(|text| !text.is_empty())
        .collect()
}

/// The corners of each line drawn in the first colour.
fn blue_lines(chart: &Chart) -> Vec<Vec<(i32, i32)>> {
    let svg = chart.svg();
    let document = Document::parse(&svg).unwrap();
    let corner = |pair: &str| {
        let (x, y) = pair.split_once(',').unwrap();
        (x.parse().unwrap(), y.parse().unwrap())
    };
    document
        .descendants()
        .filter(|node| node.attribute("stroke") == Some(BLUE))
        .filter_map(|node| node.attribute("points"))
        .map(|points| points.split_whitespace().map(corner).collect())
        .collect()
}

/// A chart whose only texts are "x" and the ticks of its vertical axis.
fn of_values(axis: Axis, values: &[f64]) -> Chart {
    let points = (0..).map(f64::from).zip(values.iter().copied());
    Chart::new("").x(Axis::linear("").ticks([(0.0, "x")])).y(axis).series(Series::new("", points))
}

#[test]
fn a_chart_has_a_view_box_and_a_white_background() {
    let svg = Chart::new("title").svg();
    let document = Document::parse(&svg).unwrap();
    let root = document.root_element();
    assert_eq!(root.attribute("width"), Some("720"));
    assert!(root.has_attribute("viewBox"));
    assert_eq!(root.first_element_child().unwrap().attribute("fill"), Some("#FFFFFF"));
}

#[test]
fn text_stays_text() {
    let name = "</text><b>&\"'";
    let chart = Chart::new(name)
        .x(Axis::linear(name).ticks([(1.0, name)]))
        .y(Axis::log(name))
        .series(Series::new(name, [(1.0, 1.0)]))
        .series(Series::new("a\0b", []));
    let texts = texts(&chart);
    assert_eq!(texts.iter().filter(|text| *text == name).count(), 5);
    assert!(texts.contains(&"a b".to_owned()));
    assert!(!chart.svg().contains("<b>"));
}

#[test]
fn tick_labels_are_tidy() {
    let labels = |axis, values: &[f64]| texts(&of_values(axis, values))[1..].join(" ");
    assert_eq!(labels(Axis::linear(""), &[0.0, 0.4]), "0 0.1 0.2 0.3 0.4");
    assert_eq!(labels(Axis::linear("").include(0.0), &[3.9e6]), "0 1e6 2e6 3e6 4e6");
    assert_eq!(labels(Axis::log(""), &[1e-6, 1e-3]), "1e-6 1e-5 1e-4 1e-3");
    assert_eq!(labels(Axis::log(""), &[30.0, 400.0]), "20 50 100 200 500");
    assert_eq!(labels(Axis::log(""), &[4.8, 19.0]), "2 5 10 20");
}

#[test]
fn a_log_axis_spaces_decades_evenly_and_breaks_at_zero() {
    let lines = blue_lines(&of_values(Axis::log(""), &[1.0, 10.0, 100.0, 0.0, 1.0, 1000.0]));
    assert_eq!(lines.iter().map(Vec::len).collect::<Vec<_>>(), [3, 2]);
    let [a, b, c] = [0, 1, 2].map(|k| lines[0][k].1);
    assert!(a > b && a - b == b - c);
}

#[test]
fn awkward_values_stay_inside_the_picture() {
    let values = [
        0.0,
        -1.0,
        1.0,
        1.0 + 1e-15,
        1.0 + 1e-9,
        3.0,
        1e-300,
        5e-324,
        1e300,
        -1e300,
        f64::MAX,
        f64::INFINITY,
        f64::NAN,
    ];
    for axis in [Axis::linear("axis"), Axis::log("axis")] {
        let mut corners = 0;
        for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
            let series = Series::new("", [(a, b), (b, a)]).spread([(a, b), (0.0, b)]);
            let chart = Chart::new("").x(axis.clone()).y(axis.clone()).series(series);
            for (x, y) in blue_lines(&chart).concat() {
                assert!((700..7200).contains(&x) && (500..3600).contains(&y), "{a} {b}");
                corners += 1;
            }
            assert!(texts(&chart).len() < 30, "{a} {b}");
        }
        assert!(corners > 0, "no line was drawn");
    }
}

#[test]
fn a_lone_point_shows_and_an_empty_chart_says_so() {
    assert!(of_values(Axis::log(""), &[5.0]).svg().contains("<circle"));
    assert_eq!(texts(&of_values(Axis::log(""), &[])), ["no data"]);
    assert_eq!(texts(&of_values(Axis::log(""), &[0.0, f64::NAN])), ["no data"]);
}

#[test]
fn a_long_trace_makes_a_small_file() {
    let values: Vec<f64> = (1..200_000).map(|k| 1.0 / f64::from(k)).collect();
    assert!(of_values(Axis::log(""), &values).svg().len() < 20_000);
}
