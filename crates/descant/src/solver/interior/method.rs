//! Mehrotra's predictor-corrector method on the user's whole problem, in its saddle form
//!
//! ```text
//! min over x, max over y of   y·A·x − Σ_j loss_j*(y_j) + Σ_i penalty_i(x_i)
//! ```
//!
//! A piecewise quadratic loss's conjugate is a quadratic on an interval, as each part of a penalty
//! is, so one kind of variable serves both. Any other loss is smooth: y is its gradient, and a line
//! search keeps the step safe. The rows of a linear term lie below A, with multipliers of their own.

use super::bounded::{Aim, Bounded, StepEffect};
use super::cone::{Cone, ConeStep, Scaling};
use super::multipliers;
use super::system::{Factored, SaddleSystem};
use super::variables::{Coefficient, Difference};
use crate::duality::scaling::{fused_value, penalty_value};
use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::line_search::{MAX_HALVINGS, backtrack, is_sufficient};
use crate::linalg::newton_system::{VectorMap, diagonal_map};
use crate::linalg::vector::{parallel_dot, parallel_sum, parallel_total};
use crate::parallel::team::Team;
use crate::problem::datafit::row_loss::RowLoss;
use crate::solver::outer::step::Model;

/// The fraction-to-the-boundary rule: no step removes more than this of a slack or a multiplier.
const BOUNDARY_FRACTION: f64 = 0.995;
/// With a smooth loss, the target for Σ s·z stays above this fraction of the last change in the
/// objective, so that the barrier does not shrink faster than Newton's method converges.
const NEWTON_LEAD: f64 = 0.1;

pub(crate) struct InteriorPoint<'a> {
    form: &'a Formulation,
    system: &'a SaddleSystem,
    team: &'a dyn Team,
    coefficients: Vec<Coefficient>,
    /// One for each penalised group. They need a piecewise quadratic loss or a linear term.
    cones: Vec<Cone>,
    /// The dual variables y, or empty for a smooth loss. If the conjugates have kinks, y is split:
    /// all positive parts come first, then all negative parts.
    rows: Vec<Bounded>,
    scores: Vec<f64>,
    /// The linear term's multipliers, and its C·x.
    multipliers: Vec<Bounded>,
    linear_values: Vec<f64>,
    /// The number of finite bounds and cones, at least 1.
    bounds: f64,
    /// Whether the problem is a linear program, so that primal and dual step lengths may differ.
    is_linear: bool,
    /// The last predictor's changes of the coefficients' parts.
    predicted: Vec<[f64; 2]>,
    predicted_multipliers: Vec<f64>,
    pub objective: f64,
    /// An estimate of the gap: Σ s·z, or with a smooth loss the last change in the objective if
    /// that is larger.
    pub remaining: f64,
    gain: f64,
}

/// A Newton direction, with its effect on the coefficients' bounds and on the rows' bounds.
struct NewtonStep {
    parts: Vec<[f64; 2]>,
    rows: Vec<f64>,
    multipliers: Vec<f64>,
    cones: Vec<ConeStep>,
    effects: [StepEffect; 2],
}

/// The complementarity target of a step, and the predictor step if it is to be corrected.
#[derive(Clone, Copy)]
struct Aims<'a> {
    target: f64,
    predictor: Option<&'a NewtonStep>,
}

impl Aims<'_> {
    #[inline(always)]
    fn of_row(self, row: usize) -> Aim {
        Aim { target: self.target, predicted: self.predictor.map(|step| step.rows[row]) }
    }

    #[inline(always)]
    fn of_multiplier(self, k: usize) -> Aim {
        Aim { target: self.target, predicted: self.predictor.map(|step| step.multipliers[k]) }
    }

    fn of_parts(self, i: usize) -> [Aim; 2] {
        [0, 1].map(|k| Aim {
            target: self.target,
            predicted: self.predictor.map(|step| step.parts[i][k]),
        })
    }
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

    fn slopes(&self) -> Vec<f64> {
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

    /// One iteration of Mehrotra's method ("On the implementation of a primal-dual interior point
    /// method", 1992). Returns `None` if no step can be taken.
    ///
    /// The predictor aims at s·z = 0 and would reduce the mean of s·z from μ to μ_aff. The
    /// corrector reuses the factorisation, and aims at s·z = σ·μ with σ = (μ_aff/μ)³.
    pub(crate) fn iterate(&mut self) -> Option<()> {
        let (form, system, team) = (self.form, self.system, self.team);
        let (height, mut y) = (self.scores.len(), self.slopes());
        let mut weights = match self.rows.as_slice() {
            [] => form.datafit.curvature(&self.scores, &y, team),
            rows => team.tabulate(y.len(), |j| {
                difference(rows, y.len(), j)
                    .map_or_else(|| rows[j].curvature(), |y| y.curvature())
                    .recip()
            }),
        };
        let is_smooth = self.rows.is_empty();
        let has_linear_term = !self.multipliers.is_empty();
        let curvatures =
            if is_smooth && has_linear_term { team.copy(&weights) } else { Vec::new() };
        let hessian = form.datafit.hessian(&self.scores, &y, team);
        if has_linear_term {
            let mean = parallel_total(&weights, team) / height as f64;
            weights.extend(multipliers::weights(form, &self.multipliers, mean, team));
            y.extend(self.multipliers.iter().map(|own| own.value));
        }
        let mut diagonal =
            team.tabulate(self.coefficients.len(), |i| self.coefficients[i].curvature());
        let scalings: Vec<Scaling> = self.cones.iter().map(Cone::scaling).collect::<Option<_>>()?;
        let mut blocks = Vec::new();
        for (cone, scaling) in self.cones.iter().zip(&scalings) {
            diagonal[cone.coordinates.clone()].iter_mut().for_each(|entry| *entry += scaling.eta);
            blocks.push(cone.rank_one(scaling));
        }
        let factored = system.factor(
            form,
            (weights, hessian.as_deref()),
            diagonal,
            blocks,
            parallel_dot(&y, &y, team).sqrt(),
            team,
        )?;
        let coupling =
            system.data.products(&Vec::from_iter(0..system.data.width() as u32), &y, team);

        let predictor = self.newton_step(
            &factored,
            &scalings,
            &coupling,
            Aims { target: 0.0, predictor: None },
            false,
        );
        let [now, affine] =
            [[0.0; 2], self.step_lengths(&predictor, 1.0)].map(|s| predictor.complementarity(s));
        let centring = if now > 0.0 { (affine / now).powi(3).min(1.0) } else { 0.0 };
        let aims = match is_smooth {
            // With a smooth loss, only the uncorrected direction is sure to descend on the barrier objective.
            true => Aims {
                target: (centring * now).max((NEWTON_LEAD * self.gain).min(now)) / self.bounds,
                predictor: has_linear_term.then_some(&predictor),
            },
            false => Aims { target: centring * now / self.bounds, predictor: Some(&predictor) },
        };
        let step = self.newton_step(&factored, &scalings, &coupling, aims, true);
        let mut alphas = self.step_lengths(&step, BOUNDARY_FRACTION);
        if is_smooth && has_linear_term {
            alphas =
                [self.model_search(&step, alphas[0], &y[..height], &|change| match &hessian {
                    Some(hessian) => hessian.matvec(change, team),
                    None => diagonal_map(&curvatures, team)(change),
                })?; 2];
        } else if is_smooth {
            alphas[0] = self.line_search(&step, alphas[0], aims.target)?;
        }
        team.update(&mut self.multipliers, |k, y| {
            y.advance(step.multipliers[k], aims.of_multiplier(k), [alphas[1], alphas[0]])
        });
        team.update(&mut self.coefficients, |i, x| {
            (0..2).for_each(|k| x.parts[k].advance(step.parts[i][k], aims.of_parts(i)[k], alphas));
        });
        team.update(&mut self.rows, |j, y| {
            y.advance(step.rows[j], aims.of_row(j), [alphas[1], alphas[0]])
        });
        for (k, cone) in self.cones.iter_mut().enumerate() {
            cone.advance(&predictor.cones[k], &step.cones[k], alphas[0]);
        }

        let x = team.tabulate(self.coefficients.len(), |i| self.coefficients[i].value());
        self.scores = system.data.matvec(&x, team);
        self.linear_values = self.scores.split_off(height);
        let penalty =
            penalty_value(form, &x, None, team) + fused_value(form, &self.linear_values, team);
        let objective = form.datafit.value(&self.scores, team) + penalty;
        (self.gain, self.objective) = ((self.objective - objective).abs(), objective);
        self.remaining = step.complementarity(alphas).max(if is_smooth || has_linear_term {
            self.gain
        } else {
            0.0
        });
        (self.predicted, self.predicted_multipliers) = (predictor.parts, predictor.multipliers);
        (objective + self.remaining).is_finite().then_some(())
    }

    fn newton_step(
        &self,
        factored: &Factored,
        scalings: &[Scaling],
        coupling: &[f64],
        aims: Aims,
        is_accurate: bool,
    ) -> NewtonStep {
        let Self { team, coefficients, rows, scores, multipliers, linear_values, .. } = self;
        let mut f = team
            .tabulate(coupling.len(), |i| coefficients[i].gradient(aims.of_parts(i)) + coupling[i]);
        let cones = || self.cones.iter().zip(scalings);
        cones().for_each(|(cone, scaling)| cone.add_gradient(scaling, aims.target, &mut f));
        let (height, both) =
            (scores.len(), |j: usize| [j, scores.len() + j].map(|k| aims.of_row(k)));
        let r = team.tabulate(height + multipliers.len(), |j| match difference(rows, height, j) {
            _ if j >= height => {
                let k = j - height;
                multipliers[k].gradient(aims.of_multiplier(k)) - linear_values[k]
            }
            Some(y) => y.gradient(both(j)) - scores[j],
            None => rows.get(j).map_or(0.0, |y| y.gradient(aims.of_row(j)) - scores[j]),
        });
        let (dx, mut dy) = factored.solve(&f, &r, is_accurate, *team);
        let of_linear = dy.split_off(height);
        if rows.len() > height {
            let split_change = team.tabulate(height, |j| {
                difference(rows, height, j).map_or([0.0; 2], |y| y.split_change(dy[j], both(j)))
            });
            dy = team.tabulate(rows.len(), |k| {
                if k < height { split_change[k][0] } else { split_change[k - height][1] }
            });
        }
        let parts =
            team.tabulate(dx.len(), |i| coefficients[i].split_change(dx[i], aims.of_parts(i)));
        let mut of_coefficients = team.map_chunks(dx.len(), |chunk| {
            let mut effect = StepEffect::default();
            for (i, k) in chunk.flat_map(|i| [(i, 0), (i, 1)]) {
                coefficients[i].parts[k].add_effect(parts[i][k], aims.of_parts(i)[k], &mut effect);
            }
            effect
        });
        let mut of_rows = team.map_chunks(rows.len(), |chunk| {
            let mut effect = StepEffect::default();
            chunk.for_each(|j| rows[j].add_effect(dy[j], aims.of_row(j), &mut effect));
            effect
        });
        of_rows.extend(team.map_chunks(multipliers.len(), |chunk| {
            let mut effect = StepEffect::default();
            chunk.for_each(|k| {
                multipliers[k].add_effect(of_linear[k], aims.of_multiplier(k), &mut effect)
            });
            effect
        }));
        let cones =
            Vec::from_iter(cones().map(|(cone, scaling)| {
                cone.step(scaling, aims.target, &dx[cone.coordinates.clone()])
            }));
        of_coefficients.extend(self.cones.iter().zip(&cones).map(|(cone, step)| cone.effect(step)));
        let effects = [of_coefficients, of_rows]
            .map(|chunks| chunks.into_iter().fold(StepEffect::default(), StepEffect::joined));
        NewtonStep { parts, rows: dy, multipliers: of_linear, cones, effects }
    }

    /// The step lengths for x and y by the ratio test. The multipliers of y's bounds move with x,
    /// and those of x's bounds with y.
    fn step_lengths(&self, step: &NewtonStep, boundary_fraction: f64) -> [f64; 2] {
        let [of_x, of_y] = step.effects.map(|effect| effect.max_ratios);
        let ratios = [of_x[0].max(of_y[1]), of_x[1].max(of_y[0])];
        let [x, y] = ratios.map(|ratio| (boundary_fraction / ratio).min(1.0));
        if self.is_linear || self.rows.is_empty() && self.multipliers.is_empty() {
            [x, y]
        } else {
            [x.min(y); 2]
        }
    }

    /// Halves the step length until a smooth loss's Newton model holds. Under a linear term the iterates
    /// are not feasible, so there is no barrier objective to judge by.
    fn model_search(
        &self,
        step: &NewtonStep,
        length: f64,
        slopes: &[f64],
        hessian: &VectorMap,
    ) -> Option<f64> {
        let Self { form, team, scores, .. } = self;
        let change = &self.system.data.matvec(&step.of_coefficients(), *team)[..scores.len()];
        let curvature = parallel_dot(change, &hessian(change), *team);
        let value = form.datafit.value(scores, *team);
        Model { scores, slopes, change, curvature }.longest_step(
            &*form.datafit,
            value,
            length,
            *team,
        )
    }

    /// Halves the step length until the barrier objective does not rise.
    fn line_search(&self, step: &NewtonStep, length: f64, target: f64) -> Option<f64> {
        let Self { form, team, coefficients, scores, .. } = self;
        let dx = step.of_coefficients();
        let (change, before) =
            (self.system.data.matvec(&dx, *team), form.datafit.value(scores, *team));
        backtrack(length, MAX_HALVINGS, |length| {
            let part = |i: usize, k: usize| {
                coefficients[i].parts[k].rise(length * step.parts[i][k], target)
            };
            let moved = team.tabulate(scores.len(), |j| scores[j] + length * change[j]);
            let rise = parallel_sum(dx.len(), *team, |i| part(i, 0) + part(i, 1));
            is_sufficient(before, form.datafit.value(&moved, *team) + rise, 0.0)
        })
    }
}

/// Row j's two parts, if it has two.
#[inline(always)]
fn difference(rows: &[Bounded], height: usize, j: usize) -> Option<Difference> {
    rows.get(height + j).map(|&negative| Difference([rows[j], negative]))
}

impl NewtonStep {
    /// Δx.
    fn of_coefficients(&self) -> Vec<f64> {
        self.parts.iter().map(|[positive, negative]| positive - negative).collect()
    }

    fn complementarity(&self, [x, y]: [f64; 2]) -> f64 {
        self.effects[0].complementarity(x, y) + self.effects[1].complementarity(y, x)
    }
}
