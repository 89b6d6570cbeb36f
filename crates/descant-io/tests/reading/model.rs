//! Model files.

use descant_io::ModelFile;

use crate::{assert_refused, with_file};

pub const SAVED: &str = r#"{"format":"descant-model","version":1,"loss":"hinge","delta":null,
"problem":{"l1":0,"l2":1.5,"group_l2":0,"intercept":true,"standardize":false},
"columns":2,"index_base":1,"labels":["cat","dog"],"target_name":"y","column_names":["a","b c"],
"predictors":[{"intercept":-1e-300,"coefficients":{"2":0.30000000000000004},"multipliers":[1,0]}]}"#;

pub const WITH_SCHEMA: &str = r#"{"format":"descant-model","version":2,"loss":"squared","delta":null,
"problem":{"l1":0,"l2":0,"group_l2":0,"intercept":false,"standardize":false},
"columns":3,"index_base":1,"labels":[],"target_name":"y","schema":{"unnamed_columns":null,"features":[
{"name":"c","kind":"category","levels":["","red"]},{"name":"x","kind":"number","mean":2.5}]},
"predictors":[{"intercept":0,"coefficients":{"2":1,"3":2}}]}"#;

pub fn load_model(content: impl AsRef<[u8]>) -> descant_io::Result<ModelFile> {
    with_file(content, |path| ModelFile::read(path))
}

#[test]
fn a_schema_must_suit_its_model() {
    let changes = [
        ("\"\",\"red\"", "\"red\"", "fill 2 columns"),
        ("\"\",\"red\"", "\"red\",\"red\"", "levels or the mean of \"c\""),
        ("category", "number", "levels or the mean of \"c\""),
    ];
    for (old, new, reason) in changes {
        assert_refused(load_model(WITH_SCHEMA.replace(old, new)), &[reason]);
    }
}

#[test]
fn a_file_is_written_back_whole() {
    let mut text = Vec::new();
    load_model(SAVED).unwrap().write(&mut text).unwrap();
    let saved = load_model(text).unwrap();
    let predictor = &saved.model.predictors()[0];
    assert_eq!((predictor.coefficients(), predictor.intercept()), (vec![0.0, 0.1 + 0.2], -1e-300));
    assert_eq!((predictor.multipliers(), saved.problem.l2), (Some(&[1.0, 0.0][..]), 1.5));
    assert!(saved.labels == ["cat", "dog"] && saved.column_names.unwrap() == ["a", "b c"]);
}

#[test]
fn a_damaged_or_later_file_gets_its_reason() {
    let changes = [
        ("\"version\":1", "\"version\":5", "version 5"),
        ("descant-model", "other", "descant-model"),
        ("hinge", "cubic", "name of a loss"),
        ("{\"2\"", "{\"3\"", "no column 3"),
        ("{\"2\"", "{\"0\"", "damaged"),
        ("{\"2\"", "{\"2\":1,\"2\"", "two coefficients"),
        ("\"cat\",", "", "1 labels"),
        ("\"a\",", "", "1 column names"),
        ("-1e-300", "1e999", "line 4"),
        ("]}]}", "", "cut short"),
    ];
    for (old, new, reason) in changes {
        assert_refused(load_model(SAVED.replace(old, new)), &[reason]);
    }
}

#[test]
fn a_solved_problems_file_keeps_its_labels_and_settings() {
    let matrix = descant::SparseMatrix::new((2, 1), vec![0, 1, 2], vec![0, 0], vec![1.0, -1.0]);
    let builder = descant::Problem::builder(matrix, [7.0, -4.0]).loss(descant::Loss::Hinge);
    let problem = builder.l2(4.0).lower(0.0).build().unwrap();
    let solution = descant::solve(problem.clone(), descant::Settings::default()).unwrap();
    let saved = with_file("earlier", |path| {
        ModelFile::solved(&problem, &[solution])?.save(path)?;
        ModelFile::read(path)
    })
    .unwrap();
    assert_eq!(saved.labels, ["-4", "7"]);
    assert_eq!((saved.problem.l2, saved.problem.lower), (4.0, Some(0.0)));
    // 2·(1 − x) + 2·x² is least at a half.
    assert!((saved.outcome.unwrap().objective.unwrap() - 1.5).abs() < 1e-5);
}
