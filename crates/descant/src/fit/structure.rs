//! How strongly a matrix couples its coordinates, and the parallel speed-up that theory predicts
//! from that.

use crate::formulation::form::Form;
use crate::linalg::interface::Entry;
use crate::parallel::team::Alone;
use crate::problem::statement::Problem;

/// The degrees of separability of Fercoq and Richtárik's Theorem 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Structure {
    /// The number of coordinates whose column is not empty.
    pub coordinates: usize,
    /// ω: the most coordinates that share one row.
    pub omega: usize,
    /// ω̄: the mean number that share a row, each row weighted by its squared norm.
    pub omega_bar: f64,
}

impl Structure {
    /// β = 1 + (ω̄ - 1)(τ - 1)/(n - 1), for n coordinates: the average factor by which steps shrink
    /// when τ coordinates are updated at once (Fercoq and Richtárik, Theorem 1).
    pub fn overlap(&self, tau: usize) -> f64 {
        let others = tau.clamp(1, self.coordinates.max(1)) - 1;
        1.0 + (self.omega_bar - 1.0).max(0.0) * others as f64 / (self.coordinates.max(2) - 1) as f64
    }

    /// The factor by which updating τ coordinates at once reduces the bound on iterations: τ/√β
    /// with momentum and τ/β without. It does not depend on the hardware.
    pub fn predicted_speedup(&self, tau: usize, with_momentum: bool) -> f64 {
        let beta = self.overlap(tau);
        tau.min(self.coordinates.max(1)) as f64 / if with_momentum { beta.sqrt() } else { beta }
    }
}

impl Problem {
    /// The structure of the matrix or, for [`Form::Dual`], of its transpose.
    pub fn structure(&self, form: Form) -> Structure {
        let scales = &self.objective.penalties.scales;
        // The number of nonzeros and the squared norm of each row and each column of the data.
        let mut rows = vec![(0.0, 0.0); self.rows()];
        let mut coordinates = vec![(0.0, 0.0); self.design.shape().1];
        let mut count = |Entry { row, column, value }| {
            for (degree, square) in [&mut rows[row], &mut coordinates[column]] {
                *degree += f64::from(value != 0.0);
                *square += (value / scales.get(column)).powi(2);
            }
        };
        self.design.store.visit_entries(&mut count, &Alone);
        if form == Form::Dual {
            std::mem::swap(&mut rows, &mut coordinates);
        }
        let total: f64 = rows.iter().map(|(_, square)| square).sum();
        Structure {
            coordinates: coordinates.iter().filter(|(degree, _)| *degree > 0.0).count(),
            omega: rows.iter().map(|&(degree, _)| degree as usize).max().unwrap_or(0),
            omega_bar: rows.iter().map(|(degree, square)| degree * square).sum::<f64>()
                / total.max(f64::MIN_POSITIVE),
        }
    }
}
