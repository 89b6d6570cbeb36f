//! Nesterov's Lasso with a known optimum, as used by Richtárik and Takáč, section 6.1.1.
//!
//! x* minimises ½‖Ax − b‖² + λ‖x‖₁ exactly when the residual r = b − Ax* has
//!
//! ```text
//! aᵢᵀr = λ·sign(x*ᵢ)  where x*ᵢ ≠ 0,        |aᵢᵀr| ≤ λ  elsewhere.
//! ```
//!
//! So r and a matrix are drawn first, each column is scaled to meet its condition, and
//! b = r + Ax*. The matrix is never stored: one pass measures its columns, and a second replays
//! the same draws to write its rows. The draws are integers, which makes the measuring exact.

use std::ops::RangeInclusive;

use super::random::{Random, Stream};
use super::sink::Sink;
use super::{Error, Instance, filled};

/// Magnitudes of an entry before scaling; two digits keep the file short.
const ENTRY: RangeInclusive<i64> = 1..=99;
/// Residuals are drawn in units of λ/1000.
const UNITS_PER_L1: f64 = 1000.0;
/// Magnitudes of a residual. None is near 0, so a column of one entry can still reach λ.
const RESIDUAL: RangeInclusive<i64> = 500..=1500;
/// Off the support |aᵢᵀr| stays under this fraction of λ, so rounding cannot change the support.
const OFF_SUPPORT_FRACTION: f64 = 0.9;
/// The largest |x*ᵢ| over √(rows/support). At λ = 1 it makes ‖Ax*‖ about twice ‖r‖ for any shape,
/// so that x = 0 is far from optimal in relative terms too.
const SIGNAL: f64 = 4.0;

/// Takes the sorted columns of one row's nonzeros.
pub(super) type RowVisitor<'a> = dyn FnMut(&[u32]) -> Result<(), Error> + 'a;

/// A sparsity pattern, in which at least min(rows, columns) columns have a nonzero.
pub(super) trait Pattern {
    /// Rows and columns.
    fn shape(&self) -> (usize, usize);
    fn nonzeros(&self) -> u64;
    /// Visits the rows in order, and the same rows on every call.
    fn visit_rows(&self, visit: &mut RowVisitor<'_>) -> Result<(), Error>;
}

pub(super) struct Lasso {
    pub pattern: Box<dyn Pattern>,
    pub support: usize,
    pub l1: f64,
    pub seed: u64,
}

/// Sums over the unscaled entries of one column.
#[derive(Clone, Copy, Default)]
struct ColumnSums {
    entries: u32,
    squares: i64,
    correlation: i64,
    /// The correlation if every entry had the sign of its row's residual.
    aligned_correlation: i64,
}

impl ColumnSums {
    fn norm(&self) -> f64 {
        (self.squares as f64).sqrt()
    }

    /// Whether scaling |aᵢᵀr| to λ would take ‖aᵢ‖ above 2. That cannot happen once the column's
    /// signs are aligned with the residual's.
    fn is_weak(&self) -> bool {
        (self.correlation.abs() as f64) < *RESIDUAL.start() as f64 * self.norm()
    }
}

/// How one column's draws become entries of A, and its coefficient in x*.
#[derive(Clone, Copy, Default)]
struct Column {
    divisor: f64,
    coefficient: f64,
    aligned: bool,
}

impl Lasso {
    pub fn generate(&self, sink: &mut dyn Sink) -> Result<Instance, Error> {
        let columns = self.scale(&self.measure()?)?;

        let (mut nonzeros, mut residual_squares) = (0, 0);
        let mut values = Vec::new();
        self.visit_draws(|indices, entries, residual| {
            let mut prediction = 0.0;
            values.clear();
            values.extend(indices.iter().zip(entries).map(|(&index, &entry)| {
                let column = &columns[index as usize];
                let entry = if column.aligned { entry.abs() * residual.signum() } else { entry };
                let value = entry as f64 / column.divisor;
                prediction += value * column.coefficient;
                value
            }));
            nonzeros += indices.len() as u64;
            residual_squares += residual * residual;
            sink.row(prediction + residual as f64 * self.l1 / UNITS_PER_L1, indices, &values)
        })?;

        let coefficients = columns.iter().map(|column| column.coefficient);
        let solution: Vec<_> = coefficients.enumerate().filter(|&(_, x)| x != 0.0).collect();
        let solution_norm: f64 = solution.iter().map(|(_, x)| x.abs()).sum();
        let unit = self.l1 / UNITS_PER_L1;
        Ok(Instance {
            rows: self.pattern.shape().0,
            columns: columns.len(),
            nonzeros,
            l1: self.l1,
            optimum: 0.5 * residual_squares as f64 * unit * unit + self.l1 * solution_norm,
            solution,
        })
    }

    /// Visits each row's columns, unscaled entries and residual; the same on every call.
    fn visit_draws(
        &self,
        mut visit: impl FnMut(&[u32], &[i64], i64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut random = Random::new(self.seed, Stream::Values);
        let mut entries = Vec::new();
        self.pattern.visit_rows(&mut |indices| {
            entries.clear();
            entries.extend(indices.iter().map(|_| random.signed(ENTRY)));
            visit(indices, &entries, random.signed(RESIDUAL))
        })
    }

    fn measure(&self) -> Result<Vec<ColumnSums>, Error> {
        let mut measures = filled(self.pattern.shape().1, ColumnSums::default())?;
        self.visit_draws(|indices, entries, residual| {
            for (&index, &entry) in indices.iter().zip(entries) {
                let measure = &mut measures[index as usize];
                measure.entries += 1;
                measure.squares += entry * entry;
                measure.correlation += entry * residual;
                measure.aligned_correlation += (entry * residual).abs();
            }
            Ok(())
        })?;
        Ok(measures)
    }

    /// Picks the support and x*, and scales every column to meet its optimality condition.
    fn scale(&self, measures: &[ColumnSums]) -> Result<Vec<Column>, Error> {
        let mut columns = filled(measures.len(), Column::default())?;
        for (column, measure) in columns.iter_mut().zip(measures) {
            let least = measure.correlation.abs() as f64 / (OFF_SUPPORT_FRACTION * UNITS_PER_L1);
            column.divisor = short_divisor(least.max(measure.norm()));
        }

        let mut random = Random::new(self.seed, Stream::Solution);
        let rows_per_coefficient = self.pattern.shape().0 as f64 / self.support.max(1) as f64;
        let largest = SIGNAL * rows_per_coefficient.sqrt();
        for index in choose_support(measures, self.support, &mut random) {
            let measure = &measures[index as usize];
            let aligned = measure.is_weak();
            let correlation =
                if aligned { measure.aligned_correlation } else { measure.correlation } as f64;
            // Sixteenths are short in decimal and add up to ‖x*‖₁ without rounding.
            let magnitude = (16.0 * largest * random.unit()).ceil() / 16.0;
            columns[index as usize] = Column {
                divisor: correlation.abs() / UNITS_PER_L1,
                coefficient: magnitude.copysign(correlation),
                aligned,
            };
        }
        Ok(columns)
    }
}

/// Picks `size` random non-empty columns. Weak columns come late, and last come those with one
/// entry, which may be parallel to each other.
fn choose_support(measures: &[ColumnSums], size: usize, random: &mut Random) -> Vec<u32> {
    let mut candidates: Vec<u32> =
        (0..measures.len() as u32).filter(|&index| measures[index as usize].entries > 0).collect();
    random.shuffle(&mut candidates);
    candidates.sort_by_key(|&index| {
        let measure = &measures[index as usize];
        (measure.entries == 1, measure.is_weak())
    });
    candidates.truncate(size);
    candidates
}

/// A divisor from `least` to 2·`least` that turns an integer into a short decimal.
fn short_divisor(least: f64) -> f64 {
    let mut decade = 1.0;
    loop {
        let steps = [1.0, 2.0, 2.5, 4.0, 5.0].map(|step| step * decade);
        if let Some(divisor) = steps.into_iter().find(|&divisor| divisor >= least) {
            return divisor;
        }
        decade *= 10.0;
    }
}
