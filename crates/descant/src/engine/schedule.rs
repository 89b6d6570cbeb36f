//! θ_k and α_k in closed form, so that workers need share only the count k.

/// With θ held, α falls by a factor e every 1/θ steps, and is folded into u after this many such
/// falls. Underflow would allow hundreds, but an asynchronous worker that was descheduled meanwhile
/// would use an α that is too large by the whole factor.
const FOLD_AFTER_DECAYS: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Momentum {
    /// θ/p_i = 1 for every i, so u stays 0: UCDC, RCDC, PCDM and gradient descent.
    Off,
    /// θ = θ₀ throughout: ALPHA without acceleration.
    Held,
    /// θ_k = 2/(k + 2/θ₀): APPROX, and ALPHA with acceleration.
    Decaying,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    momentum: Momentum,
    first_theta: f64,
    /// 2/θ₀.
    c: f64,
    /// 1/((c − 1)·c).
    normaliser: f64,
}

/// The parameters of one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct StepParameters {
    pub theta: f64,
    pub alpha: f64,
    pub inverse_alpha: f64,
}

impl Schedule {
    pub(super) fn new(momentum: Momentum, first_theta: f64) -> Self {
        let c = 2.0 / first_theta;
        Self { momentum, first_theta, c, normaliser: 1.0 / ((c - 1.0) * c) }
    }

    /// θ_k and α_k, where α_0 = 1 and α_(k+1) = (1 − θ_(k+1))·α_k (Qu and Richtárik, Algorithm 7).
    /// With decaying θ that is α_k = (c − 1)·c/((k + c − 1)·(k + c)).
    #[inline(always)]
    pub(super) fn parameters(&self, k: u64) -> StepParameters {
        match self.momentum {
            Momentum::Off => {
                StepParameters { theta: self.first_theta, alpha: 1.0, inverse_alpha: 1.0 }
            }
            Momentum::Held => {
                let k = (k % self.fold_period()) as f64;
                let alpha = ((-self.first_theta).ln_1p() * k).exp();
                StepParameters { theta: self.first_theta, alpha, inverse_alpha: 1.0 / alpha }
            }
            Momentum::Decaying => {
                let shifted = k as i64 as f64 + self.c;
                let inverse_alpha = (shifted - 1.0) * shifted * self.normaliser;
                StepParameters { theta: 2.0 / shifted, alpha: 1.0 / inverse_alpha, inverse_alpha }
            }
        }
    }

    /// The α for which x = z + α·u after `steps` steps, which is the α of the last of them.
    pub(super) fn final_alpha(&self, steps: u64) -> f64 {
        self.parameters(steps.saturating_sub(1)).alpha
    }

    /// The number of steps after which α is reset to 1 and u is multiplied by
    /// [`Self::fold_factor`].
    pub(super) fn fold_period(&self) -> u64 {
        match self.momentum {
            Momentum::Held => (FOLD_AFTER_DECAYS / -(-self.first_theta).ln_1p()).ceil() as u64,
            _ => u64::MAX,
        }
    }

    /// (1 − θ₀)^period: the value that α would have had at the reset.
    pub(super) fn fold_factor(&self) -> f64 {
        self.final_alpha(self.fold_period()) * (1.0 - self.first_theta)
    }
}
