//! Recovers a shape from a noisy picture by a minimum cut, and writes both side by side.
//!
//! `cargo run --release --example segment -- segmented.png`

use std::error::Error;
use std::fs::File;

use descant::Settings;
use descant_apps::submodular::Sum;
use rand::{Rng, SeedableRng};

const SIDE: usize = 256;
/// What it costs to give two neighbours different labels.
const SMOOTHNESS: f64 = 0.5;

/// A ring with five lobes.
fn is_inside(pixel: usize) -> bool {
    let [x, y] = [pixel % SIDE, pixel / SIDE].map(|k| 2.0 * k as f64 / SIDE as f64 - 1.0);
    (0.25..0.7 + 0.15 * (5.0 * y.atan2(x)).cos()).contains(&x.hypot(y))
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).unwrap_or("segmented.png".to_owned());
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
    let mut noise = || (0..3).map(|_| random.random_range(-0.8..0.8)).sum::<f64>();
    let noisy: Vec<f64> =
        (0..SIDE * SIDE).map(|pixel| f64::from(is_inside(pixel)) + noise()).collect();

    let mut energy = Sum::new(noisy.len());
    for (pixel, brightness) in noisy.iter().enumerate() {
        // How much worse 1 explains the pixel than 0 does, by half the squared error.
        energy.modular(pixel, 0.5 - brightness);
        let left = (pixel % SIDE > 0).then(|| pixel - 1);
        for other in left.into_iter().chain(pixel.checked_sub(SIDE)) {
            energy.edge(pixel, other, SMOOTHNESS).edge(other, pixel, SMOOTHNESS);
        }
    }
    let minimum = energy.minimise(Settings::default())?;

    let wrong = |label: &dyn Fn(usize) -> bool| {
        (0..noisy.len()).filter(|&k| label(k) != is_inside(k)).count()
    };
    let (before, after) = (wrong(&|k| noisy[k] > 0.5), wrong(&|k| minimum.is_member[k]));
    println!(
        "energy {:.3}, gap {:.1e}; wrong pixels: {before} before, {after} after",
        minimum.value, minimum.gap
    );
    let mut greys = Vec::new();
    for (noisy, labels) in noisy.chunks(SIDE).zip(minimum.is_member.chunks(SIDE)) {
        greys.extend(noisy.iter().map(|brightness| (85.0 * (brightness + 1.0)) as u8));
        greys.extend(labels.iter().map(|&label| 255 * u8::from(label)));
    }
    let encoder = png::Encoder::new(File::create(&path)?, 2 * SIDE as u32, SIDE as u32);
    Ok(encoder.write_header()?.write_image_data(&greys)?)
}
