//! The interior-point method's iterate: its variables, its start, and the pair that it stands for.

use super::bounded::Bounded;
use super::cone::Cone;
use super::multipliers;
use super::system::SaddleSystem;
use super::variables::{Coefficient, Difference};
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::vector::parallel_dot;
use crate::parallel::team::Team;
use crate::problem::datafit::row_loss::RowLoss;

pub(crate) struct InteriorPoint<'a> {
    pub(super) form: &'a Formulation,
    pub(super) system: &'a SaddleSystem,
    pub(super) team: &'a dyn Team,
    pub(super) coefficients: Vec<Coefficient>,
    /// One for each penalised group. They need a piecewise quadratic loss or a linear term.
    pub(super) cones: Vec<Cone>,
    /// The dual variables y, or empty for a smooth loss. If the conjugates have kinks, y is split:
    /// all positive parts come first, then all negative parts.
    pub(super) rows: Vec<Bounded>,
    pub(super) scores: Vec<f64>,
    /// The linear term's multipliers, and its C·x.
    pub(super) multipliers: Vec<Bounded>,
    pub(super) linear_values: Vec<f64>,
    /// The number of finite bounds and cones, at least 1.
    pub(super) bounds: f64,
    /// Whether the problem is a linear program, so that primal and dual step lengths may differ.
    pub(super) is_linear: bool,
    /// The last predictor's changes of the coefficients' parts.
    pub(super) predicted: Vec<[f64; 2]>,
    pub(super) predicted_multipliers: Vec<f64>,
    pub objective: f64,
    /// An estimate of the gap: Σ s·z or, with a smooth loss or a linear term, `gain` if that is
    /// larger.
    pub remaining: f64,
    /// The size of the last iteration's change in the objective.
    pub(super) gain: f64,
}

impl<'a> InteriorPoint<'a> {
    /// Starts near x = 0, with every s·z equal to the loss at 0 divided by rows + columns.
    pub(crate) fn new(form: &'a Formulation, system: &'a SaddleSystem, team: &'a dyn Team) -> Self {
        let (data, observed) = (&system.data, &form.objective.observed);
        let (height, width) = (form.matrix.scores(), data.width());
        let objective = form.datafit.value(&vec![0.0; height], team).max(f64::MIN_POSITIVE.sqrt());
        let product = objective / (height + width) as f64;
        let spread = match form.objective.loss.depends_on_residual_alone() {
            true => parallel_dot(&observed.targets, &observed.targets, team),
            false => height as f64,
        };
        let coefficients = data.map_columns(team, |i, column| {
            let term = form.objective.penalties.elastic(i);
            match column.square() {
                0.0 => Coefficient::at_rest(term),
                square => Coefficient::new(term, (spread / width as f64 / square).sqrt(), product),
            }
        });
        let x = team.tabulate(width, |i| coefficients[i].value());
        let mut scores = data.matvec(&x, team);
        let linear_values = scores.split_off(height);
        let residuals =
            form.linear.as_ref().map_or(Vec::new(), |linear| linear.residuals(&x, team));
        let sizes = [(spread / width as f64).sqrt(), product];
        let multipliers = multipliers::first_multipliers(form, &residuals, sizes, team);
        let cones =
            Vec::from_iter((0..form.units()).map(|unit| form.unit(unit)).filter_map(|group| {
                let weight = form.objective.penalties.group_weight(group.start);
                (weight > 0.0).then(|| Cone::new(group, &x, weight, product))
            }));
        let losses = form.datafit.by_rows().filter(|losses| losses.loss.is_piecewise());
        let term = |j: usize| match losses?.row(j) {
            RowLoss::Conjugate(term) => Some(term),
            RowLoss::Smooth(_) => None,
        };
        let is_split = (0..height).map_while(term).any(|term| term.l1 > 0.0);
        let part = |place: usize| {
            let (j, sign) = if place < height { (place, 1.0) } else { (place - height, -1.0) };
            let Some(term) = term(j) else { return Bounded::fixed(0.0) };
            let term = if sign > 0.0 { term } else { term.mirrored() };
            let term = if is_split { Difference::positive(term) } else { term };
            Bounded::new(term, observed.weight_of_score(j), product).balanced(-sign * scores[j])
        };
        let rows = team.tabulate(losses.map_or(0, |_| height << usize::from(is_split)), part);
        let all =
            || rows.iter().chain(&multipliers).chain(coefficients.iter().flat_map(|x| &x.parts));
        Self {
            bounds: (all().map(Bounded::bounds).sum::<usize>() + cones.len()).max(1) as f64,
            is_linear: !rows.is_empty() && cones.is_empty() && all().all(Bounded::is_linear),
            predicted: vec![[0.0; 2]; width],
            predicted_multipliers: vec![0.0; multipliers.len()],
            multipliers,
            linear_values,
            remaining: objective,
            gain: objective,
            form,
            system,
            team,
            coefficients,
            cones,
            rows,
            scores,
            objective,
        }
    }

    pub(super) fn slopes(&self) -> Vec<f64> {
        match self.rows.as_slice() {
            [] => self.form.datafit.gradient(&self.scores, self.team),
            rows => {
                let (positive, negative) = rows.split_at(self.scores.len());
                self.team.tabulate(positive.len(), |j| {
                    positive[j].value - negative.get(j).map_or(0.0, |y| y.value)
                })
            }
        }
    }

    /// The current primal-dual pair. If `is_rounded`, coefficients are snapped to the zeros and
    /// bounds that the predictor indicates to be active.
    pub(crate) fn evaluation(&self, is_rounded: bool) -> Evaluation {
        let Self { form, team, coefficients, predicted, .. } = self;
        let value =
            |i: usize| coefficients[i].rounded(if is_rounded { predicted[i] } else { [0.0; 2] });
        let mut multipliers = form.datafit.clip_slopes(&self.slopes(), *team);
        team.update(&mut multipliers, |_, y| *y = -*y);
        let mut x = team.tabulate(coefficients.len(), value);
        for cone in self.cones.iter().filter(|cone| is_rounded && cone.is_vanishing) {
            cone.coordinates.clone().for_each(|i| x[i] = form.term(i).confine(0.0));
        }
        let predicted = is_rounded.then_some(&self.predicted_multipliers[..]);
        let linear = multipliers::linear_point(form, &self.multipliers, predicted);
        let mut pair = form.evaluate_pair(x, &multipliers, &linear.multipliers, *team);
        pair.linear = linear;
        pair
    }
}
