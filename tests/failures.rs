//! Bad input and bad usage: the exit status, and a message that names the cause.

use std::fs;

use crate::descant;

#[test]
fn each_fault_has_its_status_and_its_message() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("line", "3 1:1\n5 1:2\n7 1:3\n"),
        ("bad", "1 1:1\n1 2:x\n"),
        ("split", "1 1:1\n-1 1:-1\n"),
        ("two", "1\n1\n"),
    ];
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let faults: [(&str, i32, &[&str]); 14] = [
        ("solve missing.svm", 1, &["missing.svm"]),
        ("solve bad", 1, &["bad", "2", "x"]),
        ("solve line --loss hinge --l2 1", 1, &["line", "3 classes"]),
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
    for (arguments, code, parts) in faults {
        let output = descant(arguments).current_dir(&folder).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(code), "{arguments}: {message}");
        assert!(
            output.stdout.is_empty() && parts.iter().all(|part| message.contains(part)),
            "{arguments}: {message}"
        );
    }
}

#[test]
fn an_output_never_replaces_an_input() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("line"), "3 1:1\n").unwrap();
    assert!(
        !descant("solve line --coefficients ./line")
            .current_dir(&folder)
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(fs::read_to_string(folder.path().join("line")).unwrap(), "3 1:1\n");
}
