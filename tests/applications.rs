//! The commands of the other applications: their files, and their messages.

use crate::{Scratch, number, numbers_in};

const GRAPH: &str =
    "c two paths\np max 4 5\nn 1 s\nn 4 t\na 1 2 3\na 1 3 2\na 2 3 5\na 2 4 2\na 3 4 1\n";

#[test]
fn each_writes_its_answer() {
    let scratch = Scratch::with(&[
        ("g", GRAPH),
        ("a", "1,2,0\n0,0,4\n"),
        ("b", "5\n8\n"),
        ("c", "1,3\n3,1\n"),
    ]);
    let written = |name: &str| {
        numbers_in(&scratch.path(name)).iter().map(|x| (1e3 * x).round() / 1e3).collect::<Vec<_>>()
    };
    assert_eq!(scratch.report("cut g --coefficients x")["objective"], 3.0);
    assert_eq!(scratch.text("x"), "1\n1\n1\n0\n");
    assert!(number(&scratch.report("linear a b --coefficients x"), "residual") <= 1e-6);
    assert_eq!(written("x"), [1.0, 2.0, 2.0]);
    scratch.report("packing a --coefficients x --dual y");
    assert_eq!([written("x"), written("y")], [vec![1.0, 0.0, 0.25], vec![1.0, 0.25]]);
    scratch.report("covering a --coefficients x");
    assert_eq!(written("x"), [0.0, 0.5, 0.25]);
    assert!(
        (number(&scratch.report("nearest-correlation c --output x"), "objective") - 4.0).abs()
            < 1e-9
    );
    assert!(number(&scratch.report("nearest-correlation x"), "objective") < 1e-20);
}

#[test]
fn bad_input_is_named() {
    let scratch = Scratch::with(&[
        ("twice", "1,1\n2,2\n"),
        ("hole", "1,0\n0,0\n"),
        ("negative", "1,2\n-3,4\n"),
        ("flat", "1,2,3\n4,5,6\n"),
        ("b", "1\n3\n"),
        ("long", "1\n2\n3\n"),
        ("short", &GRAPH.replace("a 3 4 1\n", "")),
        ("minus", &GRAPH.replace("2 4 2", "2 4 -2")),
        ("beyond", &GRAPH.replace("2 4 2", "2 5 2")),
        ("sinkless", &GRAPH.replace("n 4 t\n", "")),
        ("loop", &GRAPH.replace("n 4 t", "n 1 t")),
    ]);
    let faults: &[(&str, &[&str])] = &[
        ("linear twice b", &["inconsistent", "least squares", "descant solve twice"]),
        ("linear hole b", &["inconsistent", "row 2"]),
        ("linear twice long", &["3 values for 2 rows"]),
        ("packing negative", &["negative", "row 2, column 1 is -3"]),
        ("packing hole", &["unbounded", "column 2"]),
        ("covering hole", &["infeasible", "row 2"]),
        ("nearest-correlation flat", &["flat", "square"]),
        ("cut short", &["after 4 arcs", "promises 5"]),
        ("cut minus", &["line 8", "not negative"]),
        ("cut beyond", &["line 8", "from 1 to 4"]),
        ("cut sinkless", &["no sink"]),
        ("cut loop", &["line 4", "different nodes"]),
        ("cut flat", &["line 1", "p max"]),
    ];
    faults.iter().for_each(|(arguments, parts)| scratch.assert_refused(arguments, 1, parts));
}
