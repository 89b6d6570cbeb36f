//! What is known of the sampling error of a fit's coefficients.

use std::collections::{BTreeMap, BTreeSet};

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The share of a coefficient's distribution that lies on each side of its interval.
pub(super) const TAIL: f64 = 0.025;

/// The sampling error of one coefficient.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The lower end of the 95% confidence interval.
    pub lower: f64,
    /// The upper end of the 95% confidence interval.
    pub upper: f64,
    /// The standard error, from [`Problem::standard_errors`](crate::Problem::standard_errors).
    pub std_error: Option<f64>,
    /// With a standard error, the two-sided p-value of the hypothesis that the coefficient is 0.
    pub p_value: Option<f64>,
    /// From [`Fitter::bootstrap`](crate::Fitter::bootstrap): the share of the refits in which the
    /// coefficient is not 0.
    pub selected: Option<f64>,
}

/// The sampling errors of one predictor.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The intercept's interval, if there is an intercept.
    pub intercept: Option<Interval>,
    /// The interval of each column, counted from 0. A column is absent if it is empty or held by
    /// its bounds, or in a bootstrap if no refit used it.
    pub columns: BTreeMap<usize, Interval>,
    /// The columns that have no interval because the data does not determine their coefficients: they
    /// separate the outcomes, or in too many resamples they do so or have no rows.
    pub undetermined: BTreeSet<usize>,
}

impl Uncertainty {
    /// These standard errors and p-values, with the intervals of a bootstrap.
    #[doc(hidden)]
    #[must_use]
    pub fn with_intervals_of(self, mut bootstrap: Self) -> Self {
        let join = |own: Interval, other: &mut Interval| {
            (other.std_error, other.p_value) = (own.std_error, own.p_value);
        };
        if let Some((own, other)) = self.intercept.zip(bootstrap.intercept.as_mut()) {
            join(own, other);
        }
        let unused = Interval { selected: Some(0.0), ..Interval::default() };
        bootstrap.undetermined.extend(self.undetermined);
        bootstrap.columns.retain(|column, _| !bootstrap.undetermined.contains(column));
        for (column, own) in
            self.columns.into_iter().filter(|own| !bootstrap.undetermined.contains(&own.0))
        {
            join(own, bootstrap.columns.entry(column).or_insert(unused));
        }
        bootstrap
    }
}

/// The distribution of an estimate over its standard error: Student's, or else the normal one.
pub(super) struct Reference {
    student: Option<StudentsT>,
    /// The half width of an interval, in standard errors.
    reach: f64,
}

impl Reference {
    pub(super) fn new(freedom: Option<f64>) -> Self {
        let student = freedom.and_then(|freedom| StudentsT::new(0.0, 1.0, freedom).ok());
        let mut reference = Self { student, reach: 0.0 };
        // Bisection on `tail` finds the interval's half-width, so intervals and p-values agree.
        let (mut low, mut high) = (1.0, f64::MAX.sqrt());
        for _ in 0..u64::BITS {
            reference.reach = f64::sqrt(low * high);
            *(if reference.tail(reference.reach) > TAIL { &mut low } else { &mut high }) =
                reference.reach;
        }
        reference
    }

    fn tail(&self, ratio: f64) -> f64 {
        self.student.map_or_else(|| Normal::standard().sf(ratio), |student| student.sf(ratio))
    }

    pub(super) fn interval(&self, value: f64, std_error: f64) -> Interval {
        let ratio = if value == 0.0 { 0.0 } else { (value / std_error).abs() };
        Interval {
            lower: value - self.reach * std_error,
            upper: value + self.reach * std_error,
            std_error: Some(std_error),
            p_value: Some(2.0 * self.tail(ratio)),
            selected: None,
        }
    }
}
