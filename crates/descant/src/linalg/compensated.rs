//! Sums that keep what rounding takes off them.

/// A sum whose rounding error does not grow with the number of terms.
#[inline]
pub(crate) fn accurate_sum(terms: impl Iterator<Item = f64>) -> f64 {
    terms.fold(Compensated::default(), Compensated::plus).value()
}

/// A running sum, and what rounding has taken off it (Knuth's two-sum).
#[derive(Clone, Copy, Default)]
pub(crate) struct Compensated {
    sum: f64,
    lost: f64,
}

impl Compensated {
    #[inline(always)]
    pub(crate) fn plus(self, term: f64) -> Self {
        let sum = self.sum + term;
        let taken = sum - self.sum;
        Self { sum, lost: self.lost + ((self.sum - (sum - taken)) + (term - taken)) }
    }

    /// Keeps the rounding of the product too, so the result is as if in twice the precision.
    #[inline(always)]
    pub(crate) fn plus_product(self, a: f64, b: f64) -> Self {
        let Self { sum, lost } = self.plus(a * b);
        Self { sum, lost: lost + a.mul_add(b, -(a * b)) }
    }

    /// Two numbers whose sum it is.
    pub(super) fn parts(self) -> [f64; 2] {
        [self.sum, self.lost]
    }

    #[inline(always)]
    pub(crate) fn value(self) -> f64 {
        if self.sum.is_finite() { self.sum + self.lost } else { self.sum }
    }
}
