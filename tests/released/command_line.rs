//! The commands, flags, exit statuses and JSON keys in the lists beside this file.

use serde_json::Value;

use super::entries;
use crate::{Scratch, descant};

fn inputs() -> Scratch {
    let graph = "p max 3 2\nn 1 s\nn 3 t\na 1 2 3\na 2 3 2\n";
    Scratch::with(&[("table", "1,3\n3,1\n"), ("vector", "5\n7\n"), ("graph", graph)])
}

/// Arguments are parsed in order, so `--help` is reached only if those before it are valid.
fn is_accepted(arguments: &str) -> bool {
    descant(arguments).arg("--help").output().unwrap().status.success()
}

#[test]
fn every_flag_takes_its_values() {
    for wrong in ["sole", "solve --los hinge", "solve --loss hing", "solve --l1", "generate lass"] {
        assert!(!is_accepted(wrong), "{wrong}");
    }
    let (mut commands, mut calls) = ("", Vec::new());
    for line in entries(include_str!("flags.txt")) {
        if line.starts_with('[') {
            commands = line.trim_matches(['[', ']']);
            continue;
        }
        let (name, values) = line.split_once(' ').unwrap_or((line, ""));
        let flag = if name.starts_with('-') { name } else { "" };
        for command in commands.split(' ').map(|command| command.trim_start_matches("descant")) {
            calls.extend(values.split(' ').map(|value| format!("{command} {flag} {value}")));
        }
    }
    calls.retain(|call| !is_accepted(call));
    assert!(calls.is_empty(), "refused: {calls:#?}");
}

#[test]
fn every_exit_status_keeps_its_meaning() {
    let scratch = inputs();
    for line in entries(include_str!("exits.txt")) {
        let (code, arguments) = line.split_once(' ').unwrap();
        match code.parse().unwrap() {
            130 if cfg!(unix) => assert_eq!(interrupted(&scratch, arguments), Some(130)),
            130 => {}
            code => drop(scratch.run(arguments, code)),
        }
    }
}

fn interrupted(scratch: &Scratch, arguments: &str) -> Option<i32> {
    let mut child = scratch.command(arguments).stdout(std::process::Stdio::null()).spawn().unwrap();
    while !scratch.path("saved").exists() {
        assert!(child.try_wait().unwrap().is_none(), "{arguments}");
        std::thread::yield_now();
    }
    let kill = format!("kill -INT {}", child.id());
    std::process::Command::new("sh").args(["-c", &kill]).status().unwrap();
    child.wait().unwrap().code()
}

#[test]
fn every_json_key_keeps_its_type() {
    let scratch = inputs();
    let mut lines = entries(include_str!("keys.txt")).peekable();
    while lines.peek().is_some() {
        let mut reports = Vec::new();
        while let Some(line) = lines.next_if(|line| line.starts_with('$')) {
            let output = scratch.command(&line[1..]).arg("--json").output().unwrap();
            let report: Value = serde_json::from_slice(&output.stdout)
                .unwrap_or_else(|_| panic!("{line}: {}", String::from_utf8_lossy(&output.stderr)));
            reports.push((line, report));
        }
        while let Some(line) = lines.next_if(|line| !line.starts_with('$')) {
            let (key, types) = line.split_once(' ').unwrap();
            let steps: Vec<&str> = key.split('.').collect();
            for (command, report) in &reports {
                assert!(holds(report, &steps, types), "{command}: no {line} in {report:#}");
            }
        }
    }
}

/// Whether these steps lead from `value` to values of these types alone.
fn holds(value: &Value, steps: &[&str], types: &str) -> bool {
    let [step, rest @ ..] = steps else {
        return types.split('|').any(|name| match name {
            "null" => value.is_null(),
            "boolean" => value.is_boolean(),
            "integer" => value.is_u64(),
            "number" => value.is_number(),
            "string" => value.is_string(),
            quoted => *value == serde_json::from_str::<Value>(quoted).unwrap(),
        });
    };
    match step.split_once("[]") {
        None => value.get(step).is_some_and(|inner| holds(inner, rest, types)),
        Some((key, mark)) => value[key].as_array().is_some_and(|items| {
            (mark == "?" || !items.is_empty()) && items.iter().all(|item| holds(item, rest, types))
        }),
    }
}
