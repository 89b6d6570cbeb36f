//! The quadratics of Wright, "Coordinate descent algorithms", section 3.8, as least squares.
//!
//! ```text
//! Q = WΣWᵀ + ζ11ᵀ,    W = ηV + (1 − η)E,    scaled so that its largest diagonal entry is 1
//! ```
//!
//! V has r random orthonormal columns and E the first r columns of the identity. The rows of A
//! are those of Σ^½Wᵀ and then √ζ·1ᵀ, so AᵀA = Q. With b = Ax* the objective is
//! ½(x − x*)ᵀQ(x − x*), and as x* is standard normal, x = 0 is the paper's random start.

use super::random::{Random, Stream};
use super::sink::Sink;
use super::{Error, Instance, filled};

pub(super) struct Quadratic {
    pub columns: usize,
    pub rank: usize,
    pub eta: f64,
    pub zeta: f64,
    pub condition: f64,
    pub seed: u64,
}

impl Quadratic {
    pub fn rows(&self) -> usize {
        self.rank + usize::from(self.zeta > 0.0)
    }

    pub fn generate(&self, sink: &mut dyn Sink) -> Result<Instance, Error> {
        let matrix = self.factor()?;
        let mut random = Random::new(self.seed, Stream::Solution);
        let solution: Vec<f64> = (0..self.columns).map(|_| random.normal()).collect();

        let mut nonzeros = 0;
        for row in matrix.chunks(self.columns) {
            let entries = (0u32..).zip(row.iter().copied());
            let (indices, values): (Vec<_>, Vec<_>) =
                entries.filter(|&(_, value)| value != 0.0).unzip();
            nonzeros += indices.len() as u64;
            sink.row(dot(row, &solution), &indices, &values)?;
        }
        Ok(Instance {
            rows: self.rows(),
            columns: self.columns,
            nonzeros,
            l1: 0.0,
            optimum: 0.0,
            solution: solution.into_iter().enumerate().collect(),
        })
    }

    /// The factor A of Q = AᵀA, row-major.
    fn factor(&self) -> Result<Vec<f64>, Error> {
        let mut random = Random::new(self.seed, Stream::Values);
        let mut matrix = filled(self.rows() * self.columns, self.zeta.sqrt())?;
        let directions = &mut matrix[..self.rank * self.columns];
        directions.fill_with(|| random.normal());
        orthonormalise(directions, self.columns);

        for (k, row) in directions.chunks_mut(self.columns).enumerate() {
            scale(row, self.eta);
            row[k] += 1.0 - self.eta;
            // Σ is log-uniform, with both ends pinned so that its condition number is as asked.
            let exponent = match k {
                0 => 0.0,
                _ if k + 1 == self.rank => 1.0,
                _ => random.unit(),
            };
            scale(row, libm::pow(self.condition, -exponent).sqrt());
        }

        let mut diagonal = filled(self.columns, 0.0)?;
        for row in matrix.chunks(self.columns) {
            for (sum, value) in diagonal.iter_mut().zip(row) {
                *sum += value * value;
            }
        }
        let largest = diagonal.into_iter().fold(0.0, f64::max);
        scale(&mut matrix, 1.0 / largest.sqrt());
        Ok(matrix)
    }
}

/// Modified Gram-Schmidt on the rows, with a second sweep to reorthogonalise.
fn orthonormalise(matrix: &mut [f64], width: usize) {
    for start in (0..matrix.len()).step_by(width) {
        let (finished, rest) = matrix.split_at_mut(start);
        let row = &mut rest[..width];
        for earlier in finished.chunks(width).chain(finished.chunks(width)) {
            let overlap = dot(row, earlier);
            for (value, along) in row.iter_mut().zip(earlier) {
                *value -= overlap * along;
            }
        }
        scale(row, 1.0 / dot(row, row).sqrt());
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

fn scale(values: &mut [f64], factor: f64) {
    for value in values {
        *value *= factor;
    }
}
