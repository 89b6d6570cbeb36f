//! Making a point that is nearly feasible exactly so, at little cost to its sum.
//!
//! One factor for all variables would pay for the worst constraint everywhere. So each variable is
//! scaled by its own worst constraint, and then takes up whatever slack that leaves it.

use descant::SparseMatrix;

/// A constraint that is covered less than this is patched, since scaling could cost without bound.
const LEAST_SCALED_COVER: f64 = 0.5;

/// One matrix in both orders.
pub struct Constraints<'a> {
    pub of_variable: &'a SparseMatrix,
    pub of_constraint: &'a SparseMatrix,
}

fn line(matrix: &SparseMatrix, index: usize) -> impl Iterator<Item = (usize, f64)> {
    let places = matrix.indptr().outer_inds_sz(index);
    let entries = matrix.indices()[places.clone()].iter().zip(&matrix.data()[places]);
    entries.map(|(&other, &a)| (other as usize, a)).filter(|&(_, a)| a > 0.0)
}

impl Constraints<'_> {
    /// Every variable must be in some constraint.
    pub fn pack(&self, mut x: Vec<f64>) -> Vec<f64> {
        let loads = self.loads(&x);
        for (i, x) in x.iter_mut().enumerate().filter(|(_, x)| **x > 0.0) {
            *x /=
                line(self.of_variable, i).map(|(j, _)| loads[j]).fold(f64::MIN_POSITIVE, f64::max);
        }
        let mut loads = self.loads(&x);
        // Those in use come first: they are the ones that the optimum has room for.
        let (used, unused): (Vec<_>, Vec<_>) = (0..x.len()).partition(|&i| x[i] > 0.0);
        for i in used.into_iter().chain(unused) {
            let room = self.least(i, |j, a| (1.0 - loads[j]) / a);
            self.shift(i, room, &mut x, &mut loads);
        }
        let worst = self.loads(&x).into_iter().fold(0.0, f64::max);
        let divisor = worst * (1.0 + self.rounding());
        x.iter().map(|x| x / divisor).collect()
    }

    /// Every constraint must have some variable.
    pub fn cover(&self, mut x: Vec<f64>) -> Vec<f64> {
        let loads = self.loads(&x);
        for (i, x) in x.iter_mut().enumerate().filter(|(_, x)| **x > 0.0) {
            *x /= line(self.of_variable, i)
                .map(|(j, _)| loads[j])
                .fold(f64::MAX, f64::min)
                .max(LEAST_SCALED_COVER);
        }
        let mut loads = self.loads(&x);
        for j in 0..loads.len() {
            if loads[j] < 1.0
                && let Some((i, a)) = line(self.of_constraint, j)
                    .max_by(|p, q| p.1.total_cmp(&q.1).then(x[p.0].total_cmp(&x[q.0])))
            {
                self.shift(i, (1.0 - loads[j]) / a, &mut x, &mut loads);
            }
        }
        for i in 0..x.len() {
            if x[i] > 0.0 {
                let spare = self.least(i, |j, a| (loads[j] - 1.0) / a).min(x[i]);
                self.shift(i, -spare, &mut x, &mut loads);
            }
        }
        let worst = self.loads(&x).into_iter().fold(f64::INFINITY, f64::min);
        let divisor = worst * (1.0 - self.rounding());
        x.iter().map(|x| x / divisor).collect()
    }

    fn loads(&self, x: &[f64]) -> Vec<f64> {
        let mut loads = vec![0.0; self.of_constraint.outer_dims()];
        for (i, x) in x.iter().enumerate().filter(|(_, x)| **x > 0.0) {
            line(self.of_variable, i).for_each(|(j, a)| loads[j] += a * x);
        }
        loads
    }

    /// The least room that a variable's constraints leave it; 0 if one of them leaves none.
    fn least(&self, variable: usize, room: impl Fn(usize, f64) -> f64) -> f64 {
        let narrow = |least: f64, (j, a)| Some(least.min(room(j, a))).filter(|&least| least > 0.0);
        line(self.of_variable, variable).try_fold(f64::INFINITY, narrow).unwrap_or(0.0)
    }

    fn shift(&self, variable: usize, change: f64, x: &mut [f64], loads: &mut [f64]) {
        if change != 0.0 {
            x[variable] += change;
            line(self.of_variable, variable).for_each(|(j, a)| loads[j] += a * change);
        }
    }

    /// Enough for this sum of a constraint and for the user's, in whatever order.
    fn rounding(&self) -> f64 {
        f64::EPSILON * (self.of_constraint.max_outer_nnz() + 3) as f64
    }
}
