//! The coefficients as bounded variables. One with an l1 term is split as x = x⁺ − x⁻, x± ≥ 0.

use super::bounded::{Aim, Bounded};
use crate::linalg::vector::clip;
use crate::problem::elastic::Elastic;

#[derive(Clone, Copy)]
pub(super) struct Coefficient {
    term: Elastic,
    /// `[x⁺, x⁻]` if the coefficient is split, and otherwise x and a variable fixed at 0.
    pub parts: [Bounded; 2],
    is_split: bool,
}

impl Coefficient {
    /// `size` estimates the coefficient's magnitude, and `product` is the initial s·z.
    pub(super) fn new(term: Elastic, size: f64, product: f64) -> Self {
        let margin = size.min(product / term.l1).min((product / term.l2).sqrt());
        let positive = |term| Bounded::new(Difference::positive(term), margin, product);
        let (is_split, none) =
            (term.l1 > 0.0 && term.lower < 0.0 && term.upper > 0.0, Bounded::fixed(0.0));
        let parts = match is_split {
            true => [positive(term), positive(term.mirrored())],
            false => {
                let linear = if term.upper > 0.0 { term.l1 } else { -term.l1 };
                [Bounded::new(Elastic { linear, ..term }, margin, product), none]
            }
        };
        Self { term, parts, is_split }
    }

    /// The coefficient of an all-zero column, fixed at the minimiser of its penalty.
    pub(super) fn at_rest(term: Elastic) -> Self {
        let value = term.minimiser(0.0, 0.0);
        Self { term, parts: [value, 0.0].map(Bounded::fixed), is_split: false }
    }

    pub(super) fn value(&self) -> f64 {
        self.parts[0].value - self.parts[1].value
    }

    /// The value, snapped to 0 or to a bound if the predictor step indicates that it is active.
    pub(super) fn rounded(&self, predicted: [f64; 2]) -> f64 {
        let Elastic { lower, upper, .. } = self.term;
        let value = match [0, 1].map(|k| self.parts[k].active_bound(predicted[k])) {
            [Some(1), _] => upper,
            [Some(_), None] if !self.is_split => lower,
            [_, Some(1)] => lower,
            [Some(_), Some(_)] => 0.0,
            _ => self.value(),
        };
        clip(value, lower, upper)
    }

    pub(super) fn curvature(&self) -> f64 {
        if self.is_split { Difference(self.parts).curvature() } else { self.parts[0].curvature() }
    }

    /// The gradient of the cost and the barrier, without the coupling term Aᵀy.
    pub(super) fn gradient(&self, aims: [Aim; 2]) -> f64 {
        if self.is_split {
            Difference(self.parts).gradient(aims)
        } else {
            self.parts[0].gradient(aims[0])
        }
    }

    pub(super) fn split_change(&self, change: f64, aims: [Aim; 2]) -> [f64; 2] {
        if self.is_split {
            Difference(self.parts).split_change(change, aims)
        } else {
            [change, 0.0]
        }
    }
}

/// A split variable x⁺ − x⁻, with its two parts eliminated from the Newton system. If they have
/// curvatures h± and gradients g±, it has h = 1/(1/h⁺ + 1/h⁻) and g = h·(g⁺/h⁺ − g⁻/h⁻).
pub(super) struct Difference(pub [Bounded; 2]);

impl Difference {
    /// The term of the positive part. That of the negative part comes from the mirrored term.
    pub(super) fn positive(term: Elastic) -> Elastic {
        Elastic { linear: term.linear + term.l1, lower: term.lower.max(0.0), ..term }
    }

    pub(super) fn curvature(&self) -> f64 {
        1.0 / (1.0 / self.0[0].curvature() + 1.0 / self.0[1].curvature())
    }

    pub(super) fn gradient(&self, aims: [Aim; 2]) -> f64 {
        let step = |k: usize| self.0[k].gradient(aims[k]) / self.0[k].curvature();
        self.curvature() * (step(0) - step(1))
    }

    /// Solves Δx⁺ − Δx⁻ = `change` and h⁺·Δx⁺ + h⁻·Δx⁻ = −(g⁺ + g⁻). The part with the larger
    /// curvature is computed first, to avoid cancellation.
    pub(super) fn split_change(&self, change: f64, aims: [Aim; 2]) -> [f64; 2] {
        let [first, second] = self.0.map(|part| part.curvature());
        let both = self.0[0].gradient(aims[0]) + self.0[1].gradient(aims[1]);
        if first > second {
            let positive = (second * change - both) / (first + second);
            [positive, positive - change]
        } else {
            let negative = -(first * change + both) / (first + second);
            [negative + change, negative]
        }
    }
}
