//! What a model file records of the problem that was solved, and of how the run ended.

use descant::{PathPoint, Penalty, Problem};
use serde::{Deserialize, Serialize};

/// A record of a problem's settings, each named after its flag. Predicting needs none of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Statement {
    /// The weight of ‖x‖₁.
    pub l1: f64,
    /// The weight of ‖x‖²/2.
    pub l2: f64,
    /// The weight of the sum of the groups' norms.
    pub group_l2: f64,
    /// The lower bound, if it is finite.
    pub lower: Option<f64>,
    /// The upper bound, if it is finite.
    pub upper: Option<f64>,
    /// Whether an intercept was fitted.
    pub intercept: bool,
    /// Whether the penalties acted on standardised columns.
    pub standardize: bool,
    /// The size of consecutive groups.
    pub group_size: Option<usize>,
    /// The name of the file of groups.
    pub groups: Option<String>,
    /// The name of the file of weights.
    pub weights: Option<String>,
    /// The name of the file of penalty factors.
    pub penalty_factors: Option<String>,
    /// The class weights, as the flag spelled them.
    pub class_weights: Option<String>,
    /// The name of the file of offsets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offsets: Option<String>,
    /// The name of the file of events.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events: Option<String>,
    /// The name of the file of bounds for each column.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bounds: Option<String>,
    /// Whether each feature's columns were one group.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub group_levels: bool,
    /// The name of the concave penalty in place of the l1 term.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub concave: Option<String>,
    /// The concave penalty's γ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
    /// `sqrt-size`, or the name of the file of group weights.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group_weights: Option<String>,
    /// For a point of a relaxed path, the share of the penalised fit in the coefficients.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blend: Option<f64>,
    /// The kind of standard errors: `model` or `robust`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_errors: Option<String>,
    /// The number of refits behind the bootstrap's intervals.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bootstrap: Option<usize>,
    /// The weight of the fused penalty, unless it is 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fused: Option<f64>,
    /// The order of the fused penalty's differences.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fused_order: Option<usize>,
    /// The name of the file of the fused penalty's matrix.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fused_matrix: Option<String>,
    /// The name of the file of the constraints' matrix.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub constraints: Option<String>,
    /// The name of the file of the constraints' bounds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub constraint_bounds: Option<String>,
    /// The value that the sum of the coefficients is constrained to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sum_to: Option<f64>,
    /// The features whose effects never fall.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub increasing: Vec<String>,
    /// The features whose effects never rise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub decreasing: Vec<String>,
}

/// The state of the run when its model was saved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Outcome {
    /// The status as in the JSON report, or `running` in a checkpoint.
    pub status: String,
    /// The objective, summed over the predictors.
    pub objective: Option<f64>,
    /// The duality gap, summed over the predictors.
    pub gap: Option<f64>,
}

impl Statement {
    /// Records a problem's penalties, bounds and switches. The file names are left empty.
    pub fn of(problem: &Problem) -> Self {
        let (lower, upper) = problem.bounds();
        Self {
            l1: problem.penalty(Penalty::L1),
            l2: problem.penalty(Penalty::L2),
            group_l2: problem.penalty(Penalty::GroupL2),
            fused: Some(problem.penalty(Penalty::Fused)).filter(|&fused| fused > 0.0),
            lower: lower.is_finite().then_some(lower),
            upper: upper.is_finite().then_some(upper),
            intercept: problem.has_intercept(),
            standardize: problem.is_standardized(),
            ..Self::default()
        }
    }

    /// The same record with the weights of a point on a path of this penalty.
    #[must_use]
    #[doc(hidden)]
    pub fn at(&self, penalty: Penalty, point: &PathPoint) -> Self {
        let blend = point.relaxed.as_ref().map(|relaxed| relaxed.blend);
        let mut statement = Self { l2: point.l2, blend, ..self.clone() };
        *match penalty {
            Penalty::L1 => &mut statement.l1,
            Penalty::L2 => &mut statement.l2,
            Penalty::Fused => statement.fused.insert(0.0),
            _ => &mut statement.group_l2,
        } = point.weight;
        statement
    }

    /// Whether the problem had constraints or a fused penalty.
    pub(super) fn has_linear_term(&self) -> bool {
        self.fused.or(self.sum_to).is_some()
            || self.fused_order.is_some()
            || self.fused_matrix.as_ref().or(self.constraints.as_ref()).is_some()
            || self.increasing.len() + self.decreasing.len() > 0
    }
}
