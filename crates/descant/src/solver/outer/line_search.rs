//! Shortening the step to a Newton subproblem's minimiser until the true objective has not risen.

use crate::formulation::form::Formulation;
use crate::linalg::vector::accurate_sum;
use crate::parallel::team::Team;

/// Halvings before the step is as good as none.
const MAX_HALVINGS: usize = 40;
/// A rise of the objective by less than this share is rounding.
const OBJECTIVE_BLUR: f64 = 1e-13;

/// `point` and `image` are the minimiser's on entry, and the accepted point's on return.
pub(crate) fn backtrack(
    form: &Formulation,
    coordinates: &[u32],
    (old_values, old_image): (&[f64], &[f64]),
    (point, image): (&mut [f64], &mut Vec<f64>),
    team: &dyn Team,
) {
    let objective = |point: &[f64], image: &[f64]| {
        let losses = image.iter().enumerate().map(|(row, &score)| form.row(row).value(score));
        form.joined(
            accurate_sum(losses),
            form.penalty(point, coordinates.iter().map(|&i| i as usize)),
            team,
        )
    };
    let new_values: Vec<f64> = coordinates.iter().map(|&i| point[i as usize]).collect();
    let place = |point: &mut [f64], share: f64| {
        for ((&i, &old), &new) in coordinates.iter().zip(old_values).zip(&new_values) {
            point[i as usize] = form.term(i as usize).confine(new + (1.0 - share) * (old - new));
        }
    };
    place(point, 0.0);
    let before = objective(point, old_image);
    let mut share = 1.0;
    for _ in 0..MAX_HALVINGS {
        place(point, share);
        if objective(point, image) <= before * (1.0 + OBJECTIVE_BLUR) {
            break;
        }
        share *= 0.5;
        image.iter_mut().zip(old_image).for_each(|(new, old)| *new = 0.5 * (*new + old));
    }
    if share < 1.0 {
        *image = form.image(point, team);
    }
}
