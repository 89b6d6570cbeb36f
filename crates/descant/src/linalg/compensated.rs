//! Compensated summation: Sum2 and Dot2 of Ogita, Rump and Oishi, "Accurate sum and dot product"
//! (2005).

/// A sum whose rounding error does not grow with the number of terms.
#[inline]
pub(crate) fn accurate_sum(terms: impl Iterator<Item = f64>) -> f64 {
    terms.fold(Compensated::default(), Compensated::plus).value()
}

/// A running sum and its accumulated rounding error.
#[derive(Clone, Copy, Default)]
pub struct Compensated {
    sum: f64,
    error: f64,
}

impl Compensated {
    /// Adds `term` by Knuth's TwoSum: with s = fl(a + b) and z = fl(s − a), the rounding error is
    /// exactly (a − (s − z)) + (b − z).
    #[inline(always)]
    pub(crate) fn plus(self, term: f64) -> Self {
        let sum = self.sum + term;
        let z = sum - self.sum;
        Self { sum, error: self.error + ((self.sum - (sum - z)) + (term - z)) }
    }

    /// Adds a·b as if in twice the precision. The product's rounding error is fma(a, b, −fl(a·b)).
    #[inline(always)]
    pub(crate) fn plus_product(self, a: f64, b: f64) -> Self {
        let Self { sum, error } = self.plus(a * b);
        Self { sum, error: error + a.mul_add(b, -(a * b)) }
    }

    /// The rounded sum and its error term.
    pub fn parts(self) -> [f64; 2] {
        [self.sum, self.error]
    }

    #[inline(always)]
    pub(crate) fn value(self) -> f64 {
        if self.sum.is_finite() { self.sum + self.error } else { self.sum }
    }
}
