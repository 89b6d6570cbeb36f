//! How strongly a matrix couples its coordinates, and what that leaves of a parallel speed-up.

use crate::formulation::form::Form;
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
    /// β: how many times shorter the steps are, on average, when τ are taken at once.
    pub fn overlap(&self, tau: usize) -> f64 {
        let others = tau.clamp(1, self.coordinates.max(1)) - 1;
        1.0 + (self.omega_bar - 1.0).max(0.0) * others as f64 / (self.coordinates.max(2) - 1) as f64
    }

    /// How many times fewer steps the bounds need with τ coordinates in each: τ/√β with momentum
    /// and τ/β without. Hardware does not enter into it.
    pub fn predicted_speedup(&self, tau: usize, with_momentum: bool) -> f64 {
        let beta = self.overlap(tau);
        tau.min(self.coordinates.max(1)) as f64 / if with_momentum { beta.sqrt() } else { beta }
    }
}

impl Problem {
    /// The structure of the matrix or, for [`Form::Dual`], of its transpose.
    pub fn structure(&self, form: Form) -> Structure {
        let scales = &self.objective.penalties.scales;
        // The nonzeros and the squared norm of each of the data's columns, or else of its rows.
        let lines = |of_columns: bool| {
            let design = if of_columns { self.design.clone() } else { self.design.transposed() };
            let mut sums = vec![(0.0, 0.0); design.shape().1];
            design.fold_columns(
                &mut sums,
                |_| true,
                &Alone,
                |(degree, square), across, a| {
                    *degree += f64::from(a != 0.0);
                    *square += if of_columns { a * a } else { (a / scales.get(across)).powi(2) };
                },
            );
            if of_columns {
                (0..).zip(&mut sums).for_each(|(column, sum)| sum.1 /= scales.get(column).powi(2));
            }
            sums
        };
        let (coordinates, rows) = (lines(form != Form::Dual), lines(form == Form::Dual));
        let total: f64 = rows.iter().map(|(_, square)| square).sum();
        Structure {
            coordinates: coordinates.iter().filter(|(degree, _)| *degree > 0.0).count(),
            omega: rows.iter().map(|&(degree, _)| degree as usize).max().unwrap_or(0),
            omega_bar: rows.iter().map(|(degree, square)| degree * square).sum::<f64>()
                / total.max(f64::MIN_POSITIVE),
        }
    }
}
