//! `descant convert`, and the other commands on what it writes.

use crate::{Scratch, number};

#[test]
fn a_converted_table_gives_what_its_text_does() {
    let scratch = Scratch::with(&[]);
    let reading = "--target species --missing mean --ignore year";
    scratch.report(&format!("convert data/penguins.csv {reading} --output p"));
    for flags in ["--loss multinomial --l2 1 --standardize --intercept", "--loss hinge --l2 1"] {
        let text = scratch.report(&format!("solve data/penguins.csv {reading} {flags} --model m"));
        for data in ["p", &format!("p {reading}")] {
            let found = scratch.report(&format!("solve {data} {flags} --model n"));
            assert!((number(&found, "objective") / number(&text, "objective") - 1.0).abs() < 2e-6);
        }
        assert_eq!(
            scratch.run("predict m p", 0).0,
            scratch.run("predict m data/penguins.csv", 0).0
        );
        scratch.run("predict n data/penguins.csv", 0);
    }
    assert_eq!(scratch.report("inspect p")["format"], "converted");
    scratch.report("path p --loss logistic --steps 3 --folds 2 --standardize");
    scratch.assert_refused("solve p --target sex", 2, &["--target sex", "descant convert"]);
    scratch.assert_refused("convert p --output p", 2, &["input"]);
    scratch.assert_refused("convert p --output -", 2, &["regular file"]);
}

#[test]
fn a_model_finds_its_levels_and_its_means_in_other_converted_data() {
    let training = "x,town,y\n1,a,11\n3,a,13\n1,c,31\n3,c,33\n";
    let scratch = Scratch::with(&[("old", training), ("new", "town,x\nc,\nb,8\nc,8\nb,8\n")]);
    scratch.report("solve old --target y --missing mean --model m");
    scratch.report("convert new --missing mean --output n");
    let (out, aside) = scratch.run("predict m n", 0);
    let found = Vec::from_iter(out.lines().map(|line| line.parse::<f64>().unwrap().round()));
    assert!(found == [32.0, 8.0, 38.0, 8.0] && aside.contains("town=b"), "{out} {aside}");
}

#[test]
fn converted_data_meets_a_model_as_its_table_does() {
    let training = "x,X,g,y\n1,0,7,2\n0,1,8,5\n1,1,7,7\n2,1,8,9\n3,3,7,21\n";
    let scratch = Scratch::with(&[
        ("old", training),
        ("new", "x,X,g\n1,2,7.0\n4,0,word\n"),
        ("gap", "x,X,g\n,2,7\n1,2,8\n"),
    ]);
    scratch.report("solve old --target y --categorical g --l2 0.1 --model m");
    scratch.report("convert new --categorical g --output n");
    assert_eq!(scratch.run("predict m n", 0).0, scratch.run("predict m new", 0).0);
    scratch.report("convert gap --categorical g --missing mean --output n");
    scratch.assert_refused("predict m n", 1, &["row 1", "--missing mean"]);
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_ends_a_conversion_that_waits_for_input_and_leaves_nothing() {
    use std::process::{Command, Stdio};

    let scratch = Scratch::with(&[]);
    let mut child = scratch.command("convert - --output c").stdin(Stdio::piped()).spawn().unwrap();
    let _input = child.stdin.take();
    // Wait for the program's second thread, which starts once the output path has been checked, and
    // for the partial file that this thread creates.
    let count = |folder: &std::path::Path| folder.read_dir().unwrap().count();
    while count(format!("/proc/{}/task", child.id()).as_ref()) < 2 || count(&scratch.path("")) == 0
    {
        assert!(child.try_wait().unwrap().is_none(), "the conversion ended before the signal");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let kill = Command::new("sh").args(["-c", "kill -INT $0", &child.id().to_string()]).status();
    assert!(kill.unwrap().success());
    assert_eq!((child.wait().unwrap().code(), count(&scratch.path(""))), (Some(130), 0));
}
