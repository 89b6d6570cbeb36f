//! The column kernels alone, in nonzeros a second: `cargo bench -p descant`.
//!
//! Each case is (rows, nonzeros a column). The first three keep their residuals in the first, second
//! and last level of cache; the fourth is dense and takes the SIMD path.

use std::hint::black_box;

use divan::Bencher;
use divan::counter::ItemsCount;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

// The kernels are private to the library, so their files are compiled in here.
#[allow(dead_code)]
#[path = "../crates/descant/src/linalg/cache.rs"]
mod cache;
#[allow(dead_code)]
#[path = "../crates/descant/src/linalg/compensated.rs"]
mod compensated;
#[allow(dead_code)]
#[path = "../crates/descant/src/linalg/column.rs"]
mod kernels;
use kernels::Column;

const CASES: [(usize, usize); 4] = [(1_000, 30), (25_000, 200), (500_000, 20), (1_000, 1_000)];
const NONZEROS: usize = 1_000_000;

fn main() {
    divan::main();
}

fn time<C: Copy>(
    bencher: Bencher,
    (height, len): (usize, usize),
    cell: C,
    kernel: impl Fn(Column, &mut [C]),
) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    // One row from each of `len` bands keeps the rows ascending and below the height.
    let band = height / len;
    let rows: Vec<u32> =
        (0..NONZEROS).map(|k| (k % len * band + random.random_range(0..band)) as u32).collect();
    let values: Vec<f64> = (0..NONZEROS).map(|_| random.random_range(-1.0..1.0)).collect();
    let mut cells = vec![cell; height];
    bencher.counter(ItemsCount::new(NONZEROS)).bench_local(|| {
        for (rows, values) in rows.chunks(len).zip(values.chunks(len)) {
            kernel(Column::new(rows, values, height, false), &mut cells);
        }
    });
}

#[divan::bench(args = CASES)]
fn gradient(bencher: Bencher, case: (usize, usize)) {
    time(bencher, case, 1.0, |column, cells| _ = black_box(column.dot(cells)));
}

#[divan::bench(args = CASES)]
fn gradient_with_momentum(bencher: Bencher, case: (usize, usize)) {
    time(bencher, case, [1.0; 2], |column, cells| _ = black_box(column.sum(cells, |cell| *cell)));
}

#[divan::bench(args = CASES)]
fn write(bencher: Bencher, case: (usize, usize)) {
    time(bencher, case, [1.0], |column, cells| column.add_to(cells, black_box([0.5])));
}

#[divan::bench(args = CASES)]
fn write_with_momentum(bencher: Bencher, case: (usize, usize)) {
    time(bencher, case, [1.0; 2], |column, cells| column.add_to(cells, black_box([0.5; 2])));
}
