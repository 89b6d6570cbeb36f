//! The documentation: the manual's commands print what its pages show, and the built-in help works.

use crate::Scratch;

/// In a `console` block, `$ descant …` is a command, `$ cat NAME` gives a file, and the lines after a
/// command are the beginnings of lines of its output.
fn follow(page: &str) {
    let scratch = Scratch::with(&[]);
    let blocks = page.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    let steps: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(!steps.is_empty());
    for step in steps {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        if let Some(name) = command.strip_prefix("cat ") {
            scratch.write(name, shown);
            continue;
        }
        let (out, aside) = scratch.run(command.strip_prefix("descant ").unwrap(), 0);
        for line in shown.lines().map(|line| line.trim_end_matches('…')) {
            assert!(
                out.lines().chain(aside.lines()).any(|found| found.starts_with(line)),
                "{command} does not print {line:?}:\n{out}"
            );
        }
    }
}

#[test]
fn the_tutorial_works() {
    follow(include_str!("../docs/tutorial.md"));
}

#[test]
fn the_applications_worked_examples_work() {
    follow(include_str!("../docs/applications.md"));
}

#[test]
fn completions_the_manual_page_and_help_cover_subcommands() {
    let scratch = Scratch::with(&[]);
    assert!(scratch.run("completions bash", 0).0.contains("--checkpoint-every"));
    assert!(scratch.run("man", 0).0.contains("DESCANT NEAREST-CORRELATION"));
    assert!(scratch.run("path --help", 0).0.starts_with("Examples:"));
}
