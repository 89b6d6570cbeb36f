//! Bad input and bad usage: the exit status, and a message that names the cause.

use crate::Scratch;

#[test]
fn each_fault_has_its_status_and_its_message() {
    let files = [
        ("line", "3 1:1\n5 1:2\n7 1:3\n"),
        ("bad", "1 1:1\n1 2:x\n"),
        ("labels", "1 2 1:1\n3 1:2\n"),
        ("split", "1 1:1\n-1 1:-1\n"),
        ("nan", "1 1:1\n2 1:NaN\n"),
        ("far", "1 1:1\n2 2:1\n3 2000000000:1\n"),
        ("negative", "1\n-1\n1\n"),
        ("two", "1\n1\n"),
    ];
    let faults: &[(&str, i32, &[&str])] = &[
        ("solve nan", 1, &["nan", "line 2", "NaN"]),
        ("solve far", 1, &["far", "line 3", "limit"]),
        ("solve line --weights negative", 1, &["negative", "line 2"]),
        ("solve line --checkpoint-every 1", 2, &["--model"]),
        ("solve line --start two", 1, &["two", "no model"]),
        ("path line --l1 1", 2, &["leave out --l1"]),
        ("path line --folds 4", 2, &["4 folds", "3 rows"]),
        ("path line --ratio 2", 2, &["ratio"]),
        ("solve missing.svm", 1, &["missing.svm"]),
        ("solve labels", 1, &["line 1"]),
        ("solve bad", 1, &["bad, line 2", "\"2:x\""]),
        ("solve two --loss hinge --l2 1 --format libsvm", 1, &["two", "only one class"]),
        ("solve split --loss logistic", 1, &["no finite optimum", "--l2"]),
        ("solve line --weights two", 1, &["two", "found 2", "3 rows"]),
        ("solve line --coefficients nowhere/x", 1, &["nowhere"]),
        ("solve line --trace x --coefficients x", 2, &["two outputs"]),
        ("solve line --l1 -1", 2, &["--l1", "negative"]),
        ("solve line --lower 1 --upper -1", 2, &["--lower"]),
        ("solve line --delta 1", 2, &["huber"]),
        ("solve line --group-l2 1", 2, &["--group-size"]),
        ("solve line --mode async --sampling nice", 2, &["nice"]),
        ("solve line --intercep", 2, &["--intercept"]),
        ("solve line --importance-power 1", 2, &["--sampling importance"]),
    ];
    let scratch = Scratch::with(&files);
    faults
        .iter()
        .for_each(|(arguments, code, parts)| scratch.assert_refused(arguments, *code, parts));
}

#[test]
fn an_output_never_replaces_an_input_but_the_model_may_replace_its_start() {
    let scratch = Scratch::with(&[("line", "3 1:1\n")]);
    scratch.report("solve line --l1 1 --model m");
    let commands = [
        "solve line --coefficients ./line",
        "solve line --model line",
        "solve line --start m --trace m",
        "predict m line --output m",
        "export m --liblinear m",
    ];
    commands.iter().for_each(|command| scratch.assert_refused(command, 2, &["input"]));
    assert_eq!(scratch.text("line"), "3 1:1\n");
    assert_eq!(scratch.report("solve line --l1 1 --start m --model m")["objective"], 2.5);
}
