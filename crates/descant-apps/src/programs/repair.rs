//! Makes a nearly feasible point exactly feasible, changing its sum as little as is practical.
//!
//! Scaling all variables by one factor would let the worst constraint decide the whole objective.
//! So each variable is scaled by the worst constraint that it appears in, and then greedily takes
//! up any slack. The load of constraint j is (Ax)_j.

use descant::SparseMatrix;

/// Covering divides a variable by no less than this, since dividing by a tiny load would inflate
/// the sum. A constraint that is still short is fixed by raising one variable.
const MIN_COVER_DIVISOR: f64 = 0.5;

/// The constraint matrix, stored both by variable and by constraint.
pub struct Constraints<'a> {
    pub of_variable: &'a SparseMatrix,
    pub of_constraint: &'a SparseMatrix,
}

/// The positive entries of one row (CSR) or column (CSC), as (index, value).
fn positive_entries(matrix: &SparseMatrix, index: usize) -> impl Iterator<Item = (usize, f64)> {
    let range = matrix.indptr().outer_inds_sz(index);
    let entries = matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]);
    entries.map(|(&other, &a)| (other as usize, a)).filter(|&(_, a)| a > 0.0)
}

impl Constraints<'_> {
    /// Returns a point near `x` with Ax ≤ 1. Every variable must appear in some constraint.
    pub fn pack(&self, mut x: Vec<f64>) -> Vec<f64> {
        let loads = self.loads(&x);
        for (i, x) in x.iter_mut().enumerate().filter(|(_, x)| **x > 0.0) {
            *x /= positive_entries(self.of_variable, i)
                .map(|(j, _)| loads[j])
                .fold(f64::MIN_POSITIVE, f64::max);
        }
        let mut loads = self.loads(&x);
        // Nonzero variables take up slack first: they are the likely support of the optimum.
        let (used, unused): (Vec<_>, Vec<_>) = (0..x.len()).partition(|&i| x[i] > 0.0);
        for i in used.into_iter().chain(unused) {
            let room = self.max_step(i, |j, a| (1.0 - loads[j]) / a);
            self.shift(i, room, &mut x, &mut loads);
        }
        let worst = self.loads(&x).into_iter().fold(0.0, f64::max);
        let divisor = worst * (1.0 + self.rounding_bound());
        x.iter().map(|x| x / divisor).collect()
    }

    /// Returns a point near `x` with Ax ≥ 1. Every constraint must contain some variable.
    pub fn cover(&self, mut x: Vec<f64>) -> Vec<f64> {
        let loads = self.loads(&x);
        for (i, x) in x.iter_mut().enumerate().filter(|(_, x)| **x > 0.0) {
            *x /= positive_entries(self.of_variable, i)
                .map(|(j, _)| loads[j])
                .fold(f64::MAX, f64::min)
                .max(MIN_COVER_DIVISOR);
        }
        let mut loads = self.loads(&x);
        for j in 0..loads.len() {
            if loads[j] < 1.0
                && let Some((i, a)) = positive_entries(self.of_constraint, j)
                    .max_by(|p, q| p.1.total_cmp(&q.1).then(x[p.0].total_cmp(&x[q.0])))
            {
                self.shift(i, (1.0 - loads[j]) / a, &mut x, &mut loads);
            }
        }
        for i in 0..x.len() {
            if x[i] > 0.0 {
                let spare = self.max_step(i, |j, a| (loads[j] - 1.0) / a).min(x[i]);
                self.shift(i, -spare, &mut x, &mut loads);
            }
        }
        let worst = self.loads(&x).into_iter().fold(f64::INFINITY, f64::min);
        let divisor = worst * (1.0 - self.rounding_bound());
        x.iter().map(|x| x / divisor).collect()
    }

    /// Ax.
    fn loads(&self, x: &[f64]) -> Vec<f64> {
        let mut loads = vec![0.0; self.of_constraint.outer_dims()];
        for (i, x) in x.iter().enumerate().filter(|(_, x)| **x > 0.0) {
            positive_entries(self.of_variable, i).for_each(|(j, a)| loads[j] += a * x);
        }
        loads
    }

    /// The minimum of `room(j, a)` over the variable's constraints j, or 0 if that is not positive.
    fn max_step(&self, variable: usize, room: impl Fn(usize, f64) -> f64) -> f64 {
        let narrow = |step: f64, (j, a)| Some(step.min(room(j, a))).filter(|&step| step > 0.0);
        positive_entries(self.of_variable, variable).try_fold(f64::INFINITY, narrow).unwrap_or(0.0)
    }

    /// Adds `change` to one variable, and updates `loads` = Ax.
    fn shift(&self, variable: usize, change: f64, x: &mut [f64], loads: &mut [f64]) {
        if change != 0.0 {
            x[variable] += change;
            positive_entries(self.of_variable, variable).for_each(|(j, a)| loads[j] += a * change);
        }
    }

    /// A bound on the relative rounding error of a load, summed here and by the caller in any
    /// order.
    fn rounding_bound(&self) -> f64 {
        f64::EPSILON * (self.of_constraint.max_outer_nnz() + 3) as f64
    }
}
