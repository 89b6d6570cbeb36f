//! The Newton direction from an iterate, towards a target for each product s·z.

use super::bounded::{Aim, Bounded, StepEffect};
use super::cone::{ConeStep, Scaling};
use super::point::InteriorPoint;
use super::system::Factored;
use super::variables::Difference;

/// A Newton direction, with its effect on the coefficients' bounds and on the rows' bounds.
pub(super) struct NewtonStep {
    pub(super) parts: Vec<[f64; 2]>,
    pub(super) rows: Vec<f64>,
    pub(super) multipliers: Vec<f64>,
    pub(super) cones: Vec<ConeStep>,
    pub(super) effects: [StepEffect; 2],
}

/// The complementarity target of a step, and the predictor step if it is to be corrected.
#[derive(Clone, Copy)]
pub(super) struct Aims<'a> {
    pub(super) target: f64,
    pub(super) predictor: Option<&'a NewtonStep>,
}

impl Aims<'_> {
    #[inline(always)]
    pub(super) fn of_row(self, row: usize) -> Aim {
        Aim { target: self.target, predicted: self.predictor.map(|step| step.rows[row]) }
    }

    #[inline(always)]
    pub(super) fn of_multiplier(self, k: usize) -> Aim {
        Aim { target: self.target, predicted: self.predictor.map(|step| step.multipliers[k]) }
    }

    pub(super) fn of_parts(self, i: usize) -> [Aim; 2] {
        [0, 1].map(|k| Aim {
            target: self.target,
            predicted: self.predictor.map(|step| step.parts[i][k]),
        })
    }
}

impl InteriorPoint<'_> {
    /// Solves the `factored` system for these aims. `coupling` is Aᵀy.
    pub(super) fn newton_step(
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
}

/// Row j's two parts, if it has two.
#[inline(always)]
pub(super) fn difference(rows: &[Bounded], height: usize, j: usize) -> Option<Difference> {
    rows.get(height + j).map(|&negative| Difference([rows[j], negative]))
}

impl NewtonStep {
    /// Δx.
    pub(super) fn of_coefficients(&self) -> Vec<f64> {
        self.parts.iter().map(|[positive, negative]| positive - negative).collect()
    }

    pub(super) fn complementarity(&self, [x, y]: [f64; 2]) -> f64 {
        self.effects[0].complementarity(x, y) + self.effects[1].complementarity(y, x)
    }
}
