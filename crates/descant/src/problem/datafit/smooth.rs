//! Smooth losses of one score. Each is a file that implements [`SmoothLoss`].

use crate::linalg::vector::clip;

/// Newton's method needs a handful of iterations; the rest allow for bisecting a wide bracket.
const MAX_ITERATIONS: usize = 400;

/// A convex, differentiable loss of one score, for a row of weight 1.
pub(crate) trait SmoothLoss: Send + Sync {
    fn value(&self, score: f64, target: f64) -> f64;

    fn slope(&self, score: f64, target: f64) -> f64;

    /// As `slope`, for a SIMD loop, where the standard library's `exp` would be slower.
    #[inline(always)]
    fn slope_in_lanes(&self, score: f64, target: f64) -> f64 {
        self.slope(score, target)
    }

    /// The second derivative at a score whose slope is known.
    fn curvature(&self, score: f64, slope: f64, target: f64) -> f64;

    /// The supremum of `slope·score − value(score)` over scores, for a slope in
    /// [`slope_range`](Self::slope_range).
    fn conjugate(&self, slope: f64, target: f64) -> f64;

    /// `value(score) + conjugate(slope) − slope·score`. Override this where the terms cancel.
    #[inline(always)]
    fn fenchel_gap(&self, score: f64, slope: f64, target: f64) -> f64 {
        self.value(score, target) + self.conjugate(slope, target) - slope * score
    }

    /// An interval that holds every slope of the loss.
    fn slope_range(&self, _target: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A finite score whose slope is about `slope`. It is only a starting guess for the dual's
    /// steps.
    fn score_near(&self, _slope: f64, _target: f64) -> f64 {
        0.0
    }

    /// The Lipschitz constant of the slope. Without one, only Newton models can be run.
    fn curvature_bound(&self) -> f64 {
        f64::INFINITY
    }

    /// A curvature under which a Newton step from this slope is not too long. By default that
    /// step moves the score by 1, which suits a logarithm or a logit.
    #[inline(always)]
    fn safe_curvature(&self, slope: f64) -> f64 {
        slope.abs()
    }

    /// The rule that a target breaks, such as "must not be negative"; `None` if it is valid.
    fn target_fault(&self, _target: f64) -> Option<&'static str> {
        None
    }

    /// For a deviance with a log link, the p for which the variance is proportional to mean^p.
    fn variance_power(&self) -> Option<f64> {
        None
    }
}

/// A smooth loss with its row's target, its weight, which is positive, and its offset.
#[derive(Clone, Copy)]
pub(crate) struct SmoothRow<'a> {
    pub loss: &'a dyn SmoothLoss,
    pub target: f64,
    pub weight: f64,
    pub offset: f64,
}

impl SmoothRow<'_> {
    #[inline(always)]
    pub(crate) fn value(&self, score: f64) -> f64 {
        self.weight * self.loss.value(score + self.offset, self.target)
    }

    #[inline(always)]
    pub(crate) fn slope(&self, score: f64) -> f64 {
        self.weight * self.loss.slope(score + self.offset, self.target)
    }

    #[inline(always)]
    pub(crate) fn curvature(&self, score: f64, slope: f64) -> f64 {
        self.weight * self.loss.curvature(score + self.offset, slope / self.weight, self.target)
    }

    pub(crate) fn conjugate(&self, slope: f64) -> f64 {
        self.weight * self.loss.conjugate(slope / self.weight, self.target) - slope * self.offset
    }

    #[inline(always)]
    pub(crate) fn fenchel_gap(&self, score: f64, slope: f64) -> f64 {
        self.weight * self.loss.fenchel_gap(score + self.offset, slope / self.weight, self.target)
    }

    #[inline(always)]
    pub(crate) fn slope_range(&self) -> (f64, f64) {
        let (lower, upper) = self.loss.slope_range(self.target);
        (self.weight * lower, self.weight * upper)
    }

    /// The `y` that minimises `conjugate(y) + curvature/2·y² − tilt·y`, searched from `near`.
    ///
    /// That y is slope(s) at the root of `s + curvature·slope(s) − tilt`, whose derivative is at
    /// least 1. The root is found by Newton's method, safeguarded by bisection.
    pub(crate) fn conjugate_minimiser(&self, tilt: f64, curvature: f64, near: f64) -> f64 {
        let (lower, upper) = self.slope_range();
        let (mut low, mut high) = (tilt - curvature * upper, tilt - curvature * lower);
        let guess = self.loss.score_near(near / self.weight, self.target) - self.offset;
        let mut score = clip(guess, low, high);
        let mut last_step = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            let slope = self.slope(score);
            let excess = score + curvature * slope - tilt;
            (low, high) = match excess > 0.0 {
                true => (low.max(score - excess), score),
                false => (score, high.min(score - excess)),
            };
            let step = -excess / (1.0 + curvature * self.curvature(score, slope));
            // Convergence is quadratic, so a step this short lands at rounding level.
            if step.abs() <= 1e-8 {
                return self.slope(score + step);
            }
            let converges = (low..=high).contains(&(score + step)) && step.abs() < 0.75 * last_step;
            let next = if converges { score + step } else { 0.5 * (low + high) };
            (last_step, score) = ((next - score).abs(), next);
        }
        self.slope(score)
    }
}
