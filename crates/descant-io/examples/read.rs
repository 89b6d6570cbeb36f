//! Reads a raw table, with its gaps filled in, and prints its shape as a matrix.
//!
//! `cargo run --release --example read -- data/penguins.csv body_mass_g year`

use std::time::Instant;

use descant_io::{Missing, ReadOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, table, target, categories @ ..] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("expected a table, its target, and any categories that are numbered".into());
    };
    let mut options = ReadOptions::default();
    options.target = Some(target.clone());
    options.categorical = categories.to_vec();
    options.missing = Some(Missing::Mean);

    let began = Instant::now();
    let (rows, columns) = descant_io::read(table, &options)?.matrix.shape();
    let seconds = began.elapsed().as_secs_f64();
    println!(r#"{{"rows": {rows}, "columns": {columns}, "read_seconds": {seconds}}}"#);
    Ok(())
}
