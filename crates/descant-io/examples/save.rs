//! From a LIBSVM file to a saved model, and from that to predictions.
//!
//! `cargo run --release --example save -- data/heart_scale.svm heart.json`

use descant::{Loss, Problem, Settings};
use descant_io::{ModelFile, ReadOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, data, model] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("expected a LIBSVM file of two classes, and a name for the model".into());
    };
    let data = descant_io::read(data, &ReadOptions::default())?;
    let targets = data.targets.ok_or("the file has no targets")?;
    let builder = Problem::builder(data.matrix.clone(), targets.numbers()?);
    let problem = builder.loss(Loss::Logistic).l2(1.0).build()?;
    let solution = descant::solve(problem.clone(), Settings::default())?;
    ModelFile::solved(&problem, &[solution])?.save(model)?;

    let ModelFile { model, labels, .. } = ModelFile::read(model)?;
    let (scores, classes) = (model.scores(&data.matrix), targets.places_in(&labels));
    let is_right = |(score, class): &(f64, Option<usize>)| model.class(&[*score]) == *class;
    let right = scores.into_iter().zip(classes).filter(is_right).count();
    println!("{right} of {} rows are right, with the labels {labels:?}", problem.rows());
    Ok(())
}
