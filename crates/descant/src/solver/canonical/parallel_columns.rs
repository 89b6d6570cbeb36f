//! Columns that are multiples of each other, which are found without a factorisation.
//!
//! If a_i = c_i·a, only t = Σ c_i·x_i is determined, and the least norm has x_i = t·c_i/Σ c².

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::movable::Movable;
use crate::formulation::form::Formulation;
use crate::parallel::team::Team;

/// The relative tolerance within which two normalised columns' products with a vector are equal.
const EQUAL_SHARE: f64 = 1e-10;

/// Finds the classes of parallel columns by their products with a random vector, and gives each
/// class its least-norm coefficients. Returns the indices in `movable` of all their members.
pub(super) fn spread_evenly(
    form: &Formulation,
    movable: &mut [Movable],
    team: &dyn Team,
) -> Vec<usize> {
    // Multiples have equal gradients per unit of norm, which rules out most columns at no cost.
    // Without a penalty the gradients are all 0, and say nothing.
    let key =
        |entry: &Movable| if entry.slope == 0.0 { 0.0 } else { entry.gradient.abs() / entry.norm };
    let places = (0..movable.len()).filter(|&k| !movable[k].is_intercept).collect();
    let suspects = equal_runs(places, |k| key(&movable[k]));
    if suspects.is_empty() {
        return Vec::new();
    }
    let mut ascending = suspects.concat();
    ascending.sort_unstable();
    let (data, outputs) = (&form.matrix.data, form.matrix.outputs as u32);
    let columns = Vec::from_iter(ascending.iter().map(|&k| movable[k].coordinate / outputs));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let probe = Vec::from_iter((0..data.height()).map(|_| random.random_range(-1.0..1.0)));
    let products = data.rmatvec(&probe, &columns, team);
    let mut signatures = vec![0.0; movable.len()];
    for (&k, product) in ascending.iter().zip(products) {
        signatures[k] = product / movable[k].norm;
    }
    let classes = suspects.into_iter().flat_map(|run| equal_runs(run, |k| signatures[k].abs()));
    let classes = Vec::from_iter(classes);
    classes.iter().for_each(|class| spread_class(class, &signatures, movable));
    classes.concat()
}

/// Sorts `places` by key, and returns the groups of two or more whose keys are nearly equal.
fn equal_runs(places: Vec<usize>, key: impl Fn(usize) -> f64) -> Vec<Vec<usize>> {
    let mut keyed = Vec::from_iter(places.into_iter().map(|place| (key(place), place)));
    keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let runs = keyed.chunk_by(|a, b| b.0 - a.0 <= EQUAL_SHARE * b.0).filter(|run| run.len() > 1);
    runs.map(|run| run.iter().map(|&(_, place)| place).collect()).collect()
}

/// Sets x_i = t·c_i/Σ c² in one class, unless that would violate a bound or the penalty slopes per
/// unit of t differ between its columns.
fn spread_class(class: &[usize], signatures: &[f64], movable: &mut [Movable]) {
    let multiples = Vec::from_iter(class.iter().map(|&k| movable[k].norm.copysign(signatures[k])));
    let members = || class.iter().map(|&k| &movable[k]).zip(&multiples);
    let total: f64 = members().map(|(entry, c)| c * entry.x).sum();
    let unit = total / multiples.iter().map(|c| c * c).sum::<f64>();
    let unit_slope = movable[class[0]].slope / multiples[0];
    let is_free = |(entry, c): (&Movable, &f64)| {
        (entry.slope / c - unit_slope).abs() <= EQUAL_SHARE * unit_slope.abs()
            && (entry.lower..=entry.upper).contains(&(unit * c))
    };
    if members().all(is_free) {
        class.iter().zip(multiples).for_each(|(&k, c)| movable[k].x = unit * c);
    }
}
