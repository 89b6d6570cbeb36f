//! Placing a working set's values in the whole problem.

use std::sync::Arc;

use crate::formulation::form::Formulation;
use crate::formulation::point::Smoothing;
use crate::parallel::ranges::even_ranges;
use crate::parallel::team::Team;

/// Where a working set lies in the whole problem.
#[derive(Clone)]
pub(crate) struct Embedding {
    pub form: Arc<Formulation>,
    pub smoothing: Arc<Smoothing>,
    /// The values of the coordinates outside the set.
    pub point: Arc<Vec<f64>>,
    pub coordinates: Arc<Vec<u32>>,
}

impl Embedding {
    /// The whole point, given the working set's values, which are clamped into ψ's domain.
    pub(crate) fn into_point(self, values: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut point = Arc::unwrap_or_clone(self.point);
        scatter(&self.form, &self.coordinates, &|k| values[k], &mut point, team);
        self.form.project_blocks(&mut point);
        point
    }
}

/// Sets `point[coordinates[k]] = value(k)`, clamped into the domain of the separable term ψ.
/// `coordinates` must be ascending.
pub(crate) fn scatter(
    form: &Formulation,
    coordinates: &[u32],
    value: &(dyn Fn(usize) -> f64 + Sync),
    point: &mut [f64],
    team: &dyn Team,
) {
    let members = team.shares(coordinates.len(), 4 * coordinates.len()).len();
    let ranges = even_ranges(point.len(), members);
    team.update_ranges(point, &ranges, &|chunk, range| {
        let place = |end: usize| coordinates.partition_point(|&i| (i as usize) < end);
        let places = place(range.start)..place(range.end);
        for (k, &i) in places.clone().zip(&coordinates[places]) {
            let i = i as usize;
            chunk[i - range.start] = form.term(i).confine(value(k));
        }
    });
}
